"""What plays a role: a column that the user named, a constant, or a sum of those."""

import re
from dataclasses import dataclass, replace

from dynsim.base.clock import split_quantity
from dynsim.base.errors import InputError, concerning, suggest
from dynsim.readers.logs.refusal import Refusal
from dynsim.readers.tables.column_names import column_named, columns_named, unit_in, unit_named
from dynsim.readers.tables.table import RawTable
from dynsim.scenario.file_block import Stimulus

TIME_ROLES = ("onset", "delay", "duration", "offset", "gap")
ROLES = (*TIME_ROLES, "orientation", "contrast", "label")
NEXT = "next"
# Not a sign, nor that of an exponent.
_PLUS = re.compile(r"(?<=\S)(?<!\d[eE])\s*\+\s*(?=\S)")


@dataclass(frozen=True)
class ColumnChoice:
    """A column by its position, a sum of `summands`, or else a constant."""

    name: str
    unit: str | None
    column: int | None = None
    constant: float = 0.0
    # Whether the user named it.
    given: bool = True
    summands: tuple["ColumnChoice", ...] = ()

    @property
    def terms(self) -> tuple["ColumnChoice", ...]:
        return self.summands or (self,)

    @property
    def is_next(self) -> bool:
        return self.column is None and self.name == NEXT


def column_at(table: RawTable, index: int, given: bool = False) -> ColumnChoice:
    return ColumnChoice(table.columns[index], table.own_unit(index), index, given=given)


def _split_unit(name: str) -> tuple[str, str | None]:
    """The column and the unit of "duration [ms]"."""
    match = re.fullmatch(r"(.+?)\s*\[(\w+|%)\]", name)
    unit = unit_named(match[2]) if match else None
    return (match[1], unit) if match and unit else (name, None)


def find_column(table: RawTable, name: str, option: str) -> int:
    """The column that an option names. The remedy for one that is not there is to drop the option."""
    if not columns_named(table.columns, name):
        raise Refusal(f"--{option}: there is no column {name!r}. {suggest(name, table.columns)}", **{option: None})
    with concerning(f"--{option}"):
        return column_named(table.columns, name)


def _constant(role: str, value: str, stimulus: Stimulus) -> ColumnChoice | None:
    if role == "duration" and value.casefold() == NEXT:
        return ColumnChoice(NEXT, None)
    if role == "orientation" and stimulus.angles and value in stimulus.angles:
        return ColumnChoice(value, "deg", constant=stimulus.angles[value])
    quantity = None if role == "label" else split_quantity(value.replace("%", " percent").replace("°", " deg"))
    if quantity is None:
        return None
    unit = quantity[1] if quantity[1] in ("", "min", "h") else unit_in(quantity[1]) or quantity[1]
    return ColumnChoice(value, unit or None, constant=float(quantity[0]))


def _term(table: RawTable, role: str, text: str, stimulus: Stimulus) -> ColumnChoice:
    constant = None if text in table.columns else _constant(role, text, stimulus)
    if constant:
        return constant
    name, unit = (text, None) if columns_named(table.columns, text) else _split_unit(text)
    choice = column_at(table, find_column(table, name, role), given=True)
    return replace(choice, unit=unit) if unit and choice.column not in table.declared_units else choice


def given_choice(table: RawTable, role: str, stimulus: Stimulus) -> ColumnChoice:
    """What the user's option for a role names. A time may be a sum, as in "rt [ms] + 0.5 s"."""
    text = str(getattr(stimulus, role))
    is_sum = role in TIME_ROLES and text not in table.columns
    terms = tuple(_term(table, role, part, stimulus) for part in (_PLUS.split(text) if is_sum else [text]))
    if role in ("onset", "offset") and all(term.column is None for term in terms):
        message = f"--{role}: every event would have the same {role}, {text!r}. Name a column, or for a time "
        raise Refusal(message + "from each trial's start use --delay and --duration.", **{role: None})
    if len(terms) == 1:
        return terms[0]
    if any(term.is_next for term in terms):
        raise InputError(f"--{role}: {NEXT!r} cannot be part of a sum. Give it alone.")
    return ColumnChoice(text, None, summands=terms)


def names_given(stimulus: Stimulus) -> dict[str, str]:
    """The options that name a column, by role."""
    texts = {role: value for role in ROLES if isinstance(value := getattr(stimulus, role), str)}
    return {role: text for role, text in texts.items() if _constant(role, text, stimulus) is None}


def has_column(table: RawTable, name: str) -> bool:
    return bool(columns_named(table.columns, name) or columns_named(table.columns, _split_unit(name)[0]))
