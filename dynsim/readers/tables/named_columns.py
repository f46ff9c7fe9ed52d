"""Reading the columns of a table of data by their meanings, in seconds and degrees."""

from collections.abc import Mapping

import numpy as np

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.base.clock import SECOND, UNITS
from dynsim.base.errors import InputError, listing
from dynsim.readers.tables.cells import decimal_mark, label_of, numbers
from dynsim.readers.tables.table import RawTable

# For each kind of quantity, the units that a column may be in, and what to multiply it by.
SECONDS: dict[str | None, float] = {None: 1.0} | {unit: ticks / SECOND for unit, ticks in UNITS.items()}
DEGREES: dict[str | None, float] = {None: 1.0, "deg": 1.0, "rad": 180 / np.pi}
PLAIN: dict[str | None, float] = {None: 1.0, "deg": 1.0}


class NamedColumns:
    """Some columns of a table. `meanings` has that of each column, by its position; `texts` are those of words."""

    def __init__(self, table: RawTable, meanings: Mapping[int, str], texts: tuple[str, ...] = ()) -> None:
        self.table = table
        self.position = {meaning: index for index, meaning in meanings.items()}
        for meaning in self.position:
            rivals = [table.columns[index] for index, other in meanings.items() if other == meaning]
            if len(rivals) > 1:
                raise InputError(f"the columns {listing(rivals)} mean the same, {meaning}. Keep one.")
        self.unused = [name for index, name in enumerate(table.columns) if index not in meanings]
        self.rows, self._cells = table.read(list(meanings) or [0])
        if len(self.rows) == 0:
            raise InputError("the table has no rows below its header. Add some.")
        self._decimal = decimal_mark(self._cells[index] for index, each in meanings.items() if each not in texts)

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.position

    def name(self, meaning: str) -> str:
        return self.table.columns[self.position[meaning]]

    def unit(self, meaning: str) -> str | None:
        return self.table.unit_of(self.position[meaning])

    def check_rows(self, most: int) -> None:
        if len(self.rows) > most:
            raise InputError(f"the table has {len(self.rows):,} rows, and the limit is {most:,}. Average or thin it.")

    def refuse(self, meaning: str, bad: Flags, problem: str) -> None:
        """Raise for the first bad row, with its number and its cell."""
        if bad.any():
            row = int(bad.argmax())
            cell = label_of(self._cells[self.position[meaning]][row])
            raise InputError(f"row {self.rows[row]}, column {self.name(meaning)!r}: {cell!r:.60} {problem}")

    def are_numbers(self, meaning: str) -> bool:
        return not numbers(self._cells[self.position[meaning]], self._decimal)[1].any()

    def numbers(self, meaning: str, factors: Mapping[str | None, float] | None = None) -> Floats:
        """NaN for an empty cell. With `factors`, the column's unit must be one of them, and is converted."""
        unit = self.unit(meaning)
        if factors is not None and unit not in factors:
            raise InputError(
                f"column {self.name(meaning)!r} is in {unit}. Convert it to seconds, degrees or fractions."
            )
        values, unreadable = numbers(self._cells[self.position[meaning]], self._decimal)
        self.refuse(meaning, unreadable, "is not a finite number. Mend it.")
        return values if factors is None else values * factors[unit]

    def labels(self, meaning: str) -> tuple[list[str], Ints]:
        """The distinct labels in order of appearance, and which each row has."""
        import pandas as pd

        codes, cells = pd.factorize(self._cells[self.position[meaning]], use_na_sentinel=False)
        merged, labels = pd.factorize(np.array([label_of(cell) for cell in cells], object))
        return list(labels), merged[codes]

    def texts(self, meaning: str) -> list[str]:
        return [label_of(cell) for cell in self._cells[self.position[meaning]]]
