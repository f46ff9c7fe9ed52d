"""One stimulus's view of a table: its cells as numbers, and an account of each row that is left out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.readers.logs.column_choice import ROLES, ColumnChoice, find_column
from dynsim.readers.logs.column_roles import ColumnRoles
from dynsim.readers.logs.refusal import Refusal
from dynsim.readers.tables.cells import label_of, matches, numbers, text_of
from dynsim.readers.tables.quantities import level_values, own_values
from dynsim.readers.tables.table import Cells

IN_EACH_CELL = "as each cell says"


def conditions_of(columns: ColumnRoles) -> dict[int, list[str]]:
    """The values that `where` allows, by column."""
    conditions: dict[int, list[str]] = {}
    for condition in columns.stimulus.where or []:
        name, _, value = condition.partition("=")
        conditions.setdefault(find_column(columns.table, name.strip(), "where"), []).append(value)
    return conditions


class CellValues(NamedTuple):
    """What the cells of a column hold. Each is NaN where a cell is missing, or of the other kind."""

    bare: Floats  # numbers in the column's unit
    own: Floats  # seconds, degrees or fractions, from cells that carry their own unit
    unreadable: Flags

    def joined(self, converted: Floats) -> Floats:
        """All the values, given the bare ones in seconds, degrees or fractions."""
        return np.where(np.isnan(self.own), converted, self.own)

    @property
    def any_own(self) -> bool:
        return not np.isnan(self.own).all()


class LogRows:
    """`kept` marks the rows that are still in play, and `numbered` has their numbers in the file."""

    def __init__(self, columns: ColumnRoles, cells: Cells, decimal: str, session: Ints) -> None:
        self.table = columns.table
        self.options = columns.stimulus
        self.chosen = columns.chosen
        self.numbered, self.cells = cells
        self.decimal = decimal
        self.session = session
        self.own_times = columns.own_times
        self.replaced_contrast = columns.replaced_contrast()
        self.kept = np.ones(len(self.numbered), bool)
        self.adjusted: dict[str, Ints] = {}
        # The unit that each column or constant was read in, by its role and name.
        self.units: dict[tuple[str, str], str] = {}
        self.diagnostics = list(columns.diagnostics)
        for role, choice in self.chosen.items():
            if role != "onset" or "delay" not in self.chosen:  # a delay is the user's own word on the onset
                self.diagnostics += self.table.assumptions.get(choice.name, [])
        for index, values in conditions_of(columns).items():
            self.skip(~matches(self.cells[index], values, decimal), f"--where {self.table.columns[index]}")

    def __len__(self) -> int:
        return len(self.numbered)

    def count(self, reason: str, which: Flags) -> None:
        if (which & self.kept).any():
            self.adjusted[reason] = self.numbered[which & self.kept]

    def skip(self, which: Flags, reason: str) -> None:
        self.count(f"skipped ({reason})", which)
        self.kept &= ~which

    def refuse(self, which: Flags, role: str, problem: str, term: ColumnChoice | None = None, /, **remedy: Any) -> None:
        """Name the first of these rows that is kept, if any is. `term` is the part of a sum that is at fault."""
        choice = term or self.chosen[role]
        bad = np.flatnonzero(which & self.kept)
        if len(bad) == 0:
            return
        place = f"row {self.numbered[bad[0]]}"
        if len(bad) > 1:
            place += f" (and {len(bad) - 1:,} more rows)"
        if choice.summands:
            raise Refusal(f"{place}: {choice.name!r} {problem}", **remedy)
        if choice.column is None:
            raise Refusal(f"--{role}: {choice.name!r} {problem}", **remedy)
        value = text_of(self.cells[choice.column][bad[0]])
        raise Refusal(f"{place}, column {choice.name!r}: {value!r:.60} {problem}", **remedy)

    def parsed(self, choice: ColumnChoice, per_unit: Mapping[str, float]) -> CellValues:
        """The cells of a column, or a constant for each row. `per_unit` has the units that suit its role."""
        if choice.column is None:
            constant = np.full(len(self), choice.constant)
            return CellValues(constant, np.full(len(self), np.nan), np.zeros(len(self), bool))
        column = self.cells[choice.column]
        bare, unreadable = numbers(column, self.decimal)
        own = own_values(column, unreadable, per_unit, self.decimal)
        levels = self.table.levels.get(choice.column)
        if levels and self.described(choice) not in per_unit:
            own = np.where(np.isnan(own), level_values(column, levels, per_unit, self.decimal), own)
        return CellValues(np.where(np.isnan(own), bare, np.nan), own, unreadable & np.isnan(own))

    def described(self, choice: ColumnChoice) -> str | None:
        """The unit that the file gives a column, outside its name."""
        return None if choice.column is None else self.table.units.get(choice.column)

    def unit(self, role: str) -> str:
        """The unit that a role's one column or constant was read in."""
        return self.units[role, self.chosen[role].name]

    def labels(self, which: Ints) -> Floats:
        column = self.chosen["label"].column if "label" in self.chosen else None
        if column is None:
            return np.full(len(which), "", object)
        return np.fromiter(map(label_of, self.cells[column][which]), object, len(which))

    def _in_words(self, role: str, term: ColumnChoice) -> str:
        if term.is_next:
            return "until the next onset"
        text = f"constant {term.name}" if term.column is None else term.name
        return f"{text} [{self.units[role, term.name]}]" if (role, term.name) in self.units else text

    def roles(self) -> dict[str, str]:
        """What was read for each role, in words."""
        return {
            role: " + ".join(self._in_words(role, term) for term in self.chosen[role].terms)
            for role in ROLES
            if role in self.chosen
        }
