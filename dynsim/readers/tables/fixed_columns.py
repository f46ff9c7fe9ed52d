"""A small table whose columns go by fixed names, each perhaps with a unit, as in `gap_ms`."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynsim.base.clock import SECOND, UNITS
from dynsim.base.errors import InputError, concerning
from dynsim.readers.tables.cells import decimal_mark, label_of, numbers
from dynsim.readers.tables.column_names import UNIT_WORDS, squeezed, words
from dynsim.readers.tables.sources import tables_in
from dynsim.readers.tables.table import RawTable

# TIMES is text: one time, or several with spaces between.
ANGLE = "angle"
NUMBER = "number"
TEXT = "text"
TIME = "time"
TIMES = "times"
MOST_ROWS = 100_000
_SECONDS = {None: 1.0} | {unit: ticks / SECOND for unit, ticks in UNITS.items()}
_FACTORS: dict[str, dict[Any, float]] = {
    TIME: _SECONDS,
    TIMES: _SECONDS,
    ANGLE: {None: 1, "deg": 1, "rad": 180 / np.pi},
    NUMBER: {None: 1, "deg": 1},
}


def _bare(name: str) -> str:
    return "".join(word for word in words(name) if word not in UNIT_WORDS)


def _tables(source: Any, keys: Collection[str]) -> list[RawTable]:
    return tables_in(Path(source) if isinstance(source, str | os.PathLike) else source, None, set(map(squeezed, keys)))


def keys_in(source: Any, keys: Collection[str]) -> set[str]:
    """Those that name a column. None, where the source is no table."""
    try:
        names = {_bare(name) for table in _tables(source, keys) for name in table.columns}
    except InputError:
        return set()
    return {key for key in keys if squeezed(key) in names}


def _read(source: Any, kinds: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    known = {_bare(key): key for key in kinds}
    table = max(_tables(source, kinds), key=lambda table: sum(_bare(name) in known for name in table.columns))
    keys = {index: known[_bare(name)] for index, name in enumerate(table.columns) if _bare(name) in known}
    rows, cells = table.read(list(keys) or [0])
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"the table has {len(rows):,} rows. Give 1 to {MOST_ROWS:,}.")
    columns: dict[str, Any] = {}
    decimal = decimal_mark(cells[index] for index, key in keys.items() if kinds[key] != TEXT)
    for index, key in keys.items():
        name = table.columns[index]
        unit = table.unit_of(index)
        kind = kinds[key]
        if key in columns:
            raise InputError(f"two columns give {key}. Keep one.")
        if kind != TEXT and unit not in _FACTORS[kind]:
            raise InputError(f"column {name!r} is in {unit}. Give seconds, degrees and plain fractions.")
        values, bad = numbers(cells[index], decimal)
        if kind == TEXT or (kind == TIMES and bad.any() and unit in (None, "s")):
            columns[key] = [label_of(cell) for cell in cells[index]]
            continue
        if kind == TIMES:
            bad = bad | np.isnan(values)
        if bad.any():
            value = label_of(cells[index][bad.argmax()])
            raise InputError(f"row {rows[bad.argmax()]}, column {name!r}: {value!r} is no number. Mend it.")
        values = values * _FACTORS[kind][unit]
        columns[key] = [repr(value) for value in values.tolist()] if kind == TIMES else values
    return pd.DataFrame(columns), [name for index, name in enumerate(table.columns) if index not in keys]


def read_keyed(field: str, source: Any, kinds: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """The columns that `kinds` names, in seconds and degrees with NaN for an empty cell; and the names of the rest."""
    with concerning(field):
        return _read(source, kinds)
