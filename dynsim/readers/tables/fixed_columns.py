"""A small table whose columns go by fixed names, each perhaps with a unit, as in `gap_ms`."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynsim.base.errors import InputError, concerning
from dynsim.readers.tables.column_names import squeezed, without_unit
from dynsim.readers.tables.named_columns import DEGREES, PLAIN, SECONDS, NamedColumns
from dynsim.readers.tables.sources import tables_in
from dynsim.readers.tables.table import RawTable

# TIMES is text: one time, or several with spaces between.
ANGLE = "angle"
NUMBER = "number"
TEXT = "text"
TIME = "time"
TIMES = "times"
MOST_ROWS = 100_000
_FACTORS = {TIME: SECONDS, TIMES: SECONDS, ANGLE: DEGREES, NUMBER: PLAIN}


def _tables(source: Any, keys: Collection[str]) -> list[RawTable]:
    return tables_in(source, None, set(map(squeezed, keys)))


def keys_in(source: Any, keys: Collection[str]) -> set[str]:
    """Those that name a column. None, where the source is no table."""
    try:
        names = {without_unit(name) for table in _tables(source, keys) for name in table.columns}
    except InputError:
        return set()
    return {key for key in keys if squeezed(key) in names}


def _values(columns: NamedColumns, key: str, kind: str) -> Any:
    if kind == TEXT or (kind == TIMES and not columns.are_numbers(key) and columns.unit(key) in (None, "s")):
        return columns.texts(key)
    values = columns.numbers(key, _FACTORS[kind])
    if kind != TIMES:
        return values
    columns.refuse(key, np.isnan(values), "is no time. Mend it.")
    return [repr(value) for value in values.tolist()]


def read_keyed(field: str, source: Any, kinds: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """The columns that `kinds` names, in seconds and degrees with NaN for an empty cell; and the names of the rest."""
    known = {without_unit(key): key for key in kinds}

    def keys_of(table: RawTable) -> dict[int, str]:
        names = map(without_unit, table.columns)
        return {index: known[name] for index, name in enumerate(names) if name in known}

    with concerning(field):
        table = max(_tables(source, kinds), key=lambda table: len(keys_of(table)))
        keys = keys_of(table)
        columns = NamedColumns(table, keys, texts=tuple(key for key, kind in kinds.items() if kind == TEXT))
        columns.check_rows(MOST_ROWS)
        return pd.DataFrame({key: _values(columns, key, kinds[key]) for key in keys.values()}), columns.unused
