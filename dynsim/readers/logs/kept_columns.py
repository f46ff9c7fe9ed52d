"""The columns of a log that a run keeps beside its events, such as responses and observers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.errors import InputError, concerning
from dynsim.readers.logs.column_choice import find_column
from dynsim.readers.tables.cells import decimal_mark, distinct_texts, numbers
from dynsim.readers.tables.column_names import column_named
from dynsim.readers.tables.table import RawTable

MOST_CELLS = 10**7
LONGEST_TEXT = 100


class LogColumn(NamedTuple):
    """One value for each row of a log, played or not."""

    values: Floats  # numbers, with NaN for an empty cell; or text, if any cell is no number
    unit: str | None
    rows: Ints  # as the user's editor numbers them


def _cells(table: RawTable, wanted: Sequence[int], count: int) -> dict[int, Floats]:
    """Those of the columns that have one value a row."""
    try:
        cells = table.read(wanted)[1]
    except InputError:
        if len(wanted) == 1:
            return {}
        return {index: column for one in wanted for index, column in _cells(table, [one], count).items()}
    return {index: np.broadcast_to(column, count) for index, column in cells.items() if len(column) in (1, count)}


def _as_numbers(column: Floats, decimal: str | None) -> Floats | None:
    try:
        values, unreadable = numbers(column, decimal or decimal_mark([column]))
    except InputError:
        return None
    return None if unreadable.any() else values


def keep_columns(table: RawTable, rows: Ints, names: Sequence[str] | None, decimal: str | None) -> dict[str, Floats]:
    """The named columns as arrays for a run to store; by default all of them, if the table is small enough."""
    if names is not None:
        wanted = [find_column(table, name, "keep") for name in names]
    else:
        wanted = [index for index in range(len(table.columns)) if index not in table.vectors]
        if len(wanted) * len(rows) > MOST_CELLS:
            wanted = []
    kept: dict[int, Floats] = {}
    is_text = []
    texts: list[str] = []
    for index, column in (_cells(table, wanted, len(rows)) if wanted else {}).items():
        values = _as_numbers(column, decimal)
        if values is None:
            labels, which = distinct_texts(column)
            if max(map(len, labels)) > LONGEST_TEXT:
                continue
            kept[index] = len(texts) + which
            texts += labels
        else:
            kept[index] = values
        is_text.append(values is None)
    if names is not None and len(kept) < len(set(wanted)):
        name = next(table.columns[index] for index in wanted if index not in kept)
        raise InputError(f"keep: {name!r} does not hold a number, or up to {LONGEST_TEXT} characters, in each row.")
    if not kept:
        return {"table_rows": rows}
    return {
        "table_rows": rows,
        "column_names": np.array([table.columns[index] for index in kept], str),
        "column_units": np.array([table.unit_of(index) or "" for index in kept], str),
        "column_is_text": np.array(is_text),
        "column_values": np.array(list(kept.values()), float),  # for text, its place in `column_texts`
        "column_texts": np.array([*texts, ""], str),
    }


def _check_kept(entry: Mapping[str, Floats], key: str) -> None:
    if key not in entry:
        raise InputError(
            f"the log's columns were not kept: it has over {MOST_CELLS:,} cells, spans several tables, or was stored "
            'by an older dynsim. Name those that you need in its block, as in keep = ["response"].'
        )


def log_column(entry: Mapping[str, Floats], name: str) -> LogColumn:
    """A column of the log that `entry` was read from. Its name matches whatever its case or spacing."""
    _check_kept(entry, "column_names")
    with concerning("the log"):
        index = column_named(list(map(str, entry["column_names"])), name)
    values = entry["column_values"][index]
    if entry["column_is_text"][index]:
        values = entry["column_texts"].astype(object)[values.astype(np.int64)]
    return LogColumn(values, str(entry["column_units"][index]) or None, entry["table_rows"])


def event_rows(entry: Mapping[str, Floats]) -> Ints:
    """Each event's position among the log's rows, by which to index a column."""
    _check_kept(entry, "table_rows")
    return np.searchsorted(entry["table_rows"], entry["row"])
