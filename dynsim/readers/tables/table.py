"""A table from any format, before its columns have a meaning."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError
from dynsim.readers.formats.limits import check_unpacked
from dynsim.readers.tables.cells import in_seconds, numbers, text_of
from dynsim.readers.tables.column_names import is_usual_name, unit_in, unit_named

MOST_ROWS = 10**7
# Row numbers as the user's editor shows them, and the columns by position: floats, or objects to be parsed.
Cells = tuple[Ints, dict[int, Floats]]


@dataclass
class RawTable:
    """Columns by position. `read` fetches those that are asked for, so a large file is never held whole."""

    name: str
    columns: list[str]
    read: Callable[[Sequence[int]], Cells]
    has_header: bool = True
    # What was assumed in opening it.
    diagnostics: list[Diagnostic] = field(default_factory=list)
    # What was assumed in computing a column, by its name. It is known once the column is read.
    assumptions: dict[str, list[Diagnostic]] = field(default_factory=dict)
    # Units that the column itself declares: by its type, or in a row of units.
    declared_units: dict[int, str] = field(default_factory=dict)
    # Units in which a known program writes its times. A log may have been converted since, or only look like one.
    layout_units: dict[int, str] = field(default_factory=dict)
    # Units that a sidecar or a standard gives. The user's options overrule these.
    units: dict[int, str] = field(default_factory=dict)
    # What each code in a column stands for, in words.
    levels: dict[int, dict[str, str]] = field(default_factory=dict)
    # The columns with several values a row, and those that a program keeps for its own use.
    vectors: set[int] = field(default_factory=set)
    bookkeeping: set[int] = field(default_factory=set)
    # A DataFrame's index, if it has no name and does more than count the rows.
    index: Floats | None = None
    format: str = ""
    # Whether it is taken only if no other table of its file fits.
    second_choice: bool = False

    def own_unit(self, index: int) -> str | None:
        """The unit that a column declares, or else that the layout or its name gives it."""
        return self.declared_units.get(index) or self.layout_units.get(index) or unit_in(self.columns[index])

    def unit_of(self, index: int) -> str | None:
        """A column's own unit, or else a sidecar's."""
        return self.own_unit(index) or self.units.get(index)

    def numbers(self, names: Sequence[str], strict: Collection[str] = ()) -> dict[str, Floats]:
        """These columns by name. A cell that is no number is NaN, or in the `strict` columns is refused."""
        positions = {name: self.columns.index(name) for name in names}
        rows, cells = self.read(list(positions.values()))
        found = {}
        for name, index in positions.items():
            found[name], unreadable = numbers(cells[index], "either")
            if name in strict and unreadable.any():
                row = unreadable.argmax()
                value = text_of(cells[index][row])
                raise InputError(f"row {rows[row]}, column {name!r}: {value!r:.60} is not a finite number. Mend it.")
        return found

    def with_columns(self, computed: Mapping[str, Callable[[], Floats]]) -> "RawTable":
        """The table with more columns, each computed when it is read. One replaces a column of the same name."""
        names = self.columns + [name for name in computed if name not in self.columns]

        def read(wanted: Sequence[int]) -> Cells:
            rows, cells = self.read([index for index in wanted if names[index] not in computed] or [0])
            cells |= {index: computed[names[index]]() for index in wanted if names[index] in computed}
            count = max(len(rows), *map(len, cells.values()))
            if len(rows) < count:  # all that was read were single values, which stand for whole columns
                rows = np.arange(1, count + 1)
            return rows, {index: np.broadcast_to(cells[index], count) for index in wanted}

        return replace(self, columns=names, read=read)


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"the table has over {MOST_ROWS:,} rows, which is the limit. Split it into several files.")


def unnamed(count: int) -> list[str]:
    return [f"column{index + 1}" for index in range(count)]


def _cell(value: Any) -> Any:
    """A vector of one value is that value, and an empty one is missing."""
    if isinstance(value, np.ndarray) and value.size <= 1:
        return next(iter(value.flat), None)
    if isinstance(value, list | tuple) and len(value) <= 1:
        return next(iter(value), None)
    return value


def _is_time(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M")


def _declared_unit(values: Any) -> str | None:
    """That of a column of times, or of an array from quantities, Pint or Astropy."""
    if _is_time(values):
        return "s"
    for attribute in ("dimensionality", "units", "unit"):
        if hasattr(type(values), attribute) and "[" not in str(getattr(values, attribute)):
            text = str(getattr(values, attribute))
            return None if text in ("", "dimensionless") else unit_named(text) or text
    return None


def _column(values: Any) -> Floats:
    if callable(values):
        values = values()
    if hasattr(values, "toarray"):
        check_unpacked(8.0 * np.prod(values.shape, dtype=float))
        values = values.toarray()
    if hasattr(values, "to_numpy"):
        has_time_zone = getattr(values.dtype, "tz", None)
        values = values.to_numpy("datetime64[ns]") if has_time_zone else values.to_numpy()
    if isinstance(values, list | tuple):
        return np.fromiter(map(_cell, values), object, len(values))
    array = np.asarray(values)
    if array.ndim > 1 and array.size == max(array.shape):
        array = array.ravel()
    if _is_time(array):
        return in_seconds(array)
    return array.astype(float) if array.dtype.kind in "fiu" else array.astype(object)


def from_columns(name: str, columns: Sequence[tuple[Any, Any]], has_header: bool = True) -> RawTable:
    """A table of named vectors, or of functions that fetch them. A single value stands for a whole column."""
    names = [str(key).strip() for key, _ in columns]

    def read(wanted: Sequence[int]) -> Cells:
        arrays = {index: _column(columns[index][1]) for index in wanted}
        lengths = {names[index]: array.shape for index, array in arrays.items() if array.ndim}
        if len(set(lengths.values())) > 1 or any(len(shape) > 1 for shape in lengths.values()):
            shapes = ", ".join(f"{key} has {'×'.join(map(str, shape))}" for key, shape in lengths.items())
            raise InputError(f"the columns do not line up: {shapes}. Give one value a row in each.")
        count = next(iter(lengths.values()), (1,))[0]
        check_rows(count)
        return np.arange(1, count + 1), {index: np.broadcast_to(array, count) for index, array in arrays.items()}

    table = RawTable(name, names, read, has_header)
    for index, (_, values) in enumerate(columns):
        unit = _declared_unit(values)
        if unit:
            table.declared_units[index] = unit
    return table


def from_frame(name: str, frame: Any) -> RawTable:
    """A DataFrame. Its index is a column if it has a name, or holds times."""
    columns = list(frame.items())
    unnamed_index = None
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if label is None and _is_time(values):
            label = "index" if any(is_usual_name(str(key), "onset") for key in frame.columns) else "time"
        if label is not None and label not in frame.columns:
            columns.append((label, values))
        elif label is None and values.dtype.kind in "fiu" and (np.diff(values) != 1).any():
            unnamed_index = values.to_numpy(float)
    table = from_columns(name, columns)
    table.index = unnamed_index
    return table


def from_matrix(name: str, values: Any) -> RawTable:
    matrix = np.atleast_1d(values)
    matrix = matrix.reshape(-1, 1) if matrix.size in (0, max(matrix.shape)) else matrix
    return from_columns(name, list(zip(unnamed(matrix.shape[1]), matrix.T, strict=False)), has_header=False)
