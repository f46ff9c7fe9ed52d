"""Decide which table, and which of its columns, play each role."""

from dataclasses import dataclass

from dynsim.base.clock import split_quantity
from dynsim.base.errors import InputError, listing, suggest
from dynsim.readers.names import fit, squeezed, unit_in, words
from dynsim.readers.table import Table
from dynsim.scenario.file_block import EventOptions

TIME_ROLES = ("onset", "duration", "offset", "gap")
ROLES = (*TIME_ROLES, "orientation", "contrast", "label")


@dataclass(frozen=True)
class Choice:
    """A column by its position, or else a constant."""

    name: str
    unit: str | None
    column: int | None = None
    constant: float = 0.0


def _column(table: Table, index: int) -> Choice:
    return Choice(table.columns[index], unit_in(table.columns[index]), index)


def find_column(table: Table, name: str, option: str) -> int:
    exact = [index for index, column in enumerate(table.columns) if column == name]
    found = exact or [index for index, column in enumerate(table.columns) if squeezed(column) == squeezed(name)]
    if len(found) > 1:
        raise InputError(f"--{option}: {len(found)} columns are named {name!r}. Rename all but one.")
    if not found:
        raise InputError(f"--{option}: there is no column {name!r}. {suggest(name, table.columns)}")
    return found[0]


def _given(table: Table, role: str, value: str | float) -> Choice:
    quantity = None if value in table.columns or role == "label" else split_quantity(str(value))
    if quantity is None:
        return _column(table, find_column(table, str(value), role))
    if role in ("onset", "offset"):
        raise InputError(f"--{role}: every event would have the same {role}, {value!r}. Name a column.")
    unit = quantity[1] if quantity[1] in ("", "min", "h") else unit_in(quantity[1]) or quantity[1]
    return Choice(str(value), unit or None, constant=float(quantity[0]))


def candidates(table: Table, role: str, taken: set[int | None]) -> list[int]:
    """The columns that fit the role best."""
    fits = {index: fit(name, role) for index, name in enumerate(table.columns) if index not in taken}
    best = max(fits.values(), default=0)
    found = [index for index, score in fits.items() if score == best > 0]
    # BIDS fixes the names "onset" and "duration", so they win over a lab's own columns.
    standard = [index for index in found if role in TIME_ROLES and squeezed(table.columns[index]) == role]
    # "time" or "frame" names the onset only for want of anything plainer.
    plainer = [index for index in found if {"onset", "start"} & set(words(table.columns[index]))]
    return standard or (plainer if role == "onset" and best == 2 and plainer else found)


def _partner(table: Table, onset: Choice | None) -> list[int]:
    """`grating.stopped` for `grating.started`, and the like."""
    pairs = (
        ("started", "stopped"),
        ("onset", "offset"),
        ("start", "stop"),
        ("start", "end"),
        ("stimon", "stimoff"),
    )
    names = {squeezed(onset.name).replace(a, b) for a, b in pairs if a in squeezed(onset.name)} if onset else set()
    return [index for index, name in enumerate(table.columns) if squeezed(name) in names]


def _several(table: Table, role: str, found: list[int]) -> InputError:
    names = listing(table.columns[index] for index in found)
    return InputError(f"several columns could be the {role}: {names}. Choose one with --{role} NAME.")


def choose_columns(table: Table, options: EventOptions) -> dict[str, Choice]:
    chosen = {role: _given(table, role, value) for role in ROLES if (value := getattr(options, role)) is not None}

    def search(role: str) -> list[int]:
        return candidates(table, role, {choice.column for choice in chosen.values()})

    def settle(role: str, found: list[int]) -> None:
        if role not in chosen and len(found) > 1:
            raise _several(table, role, found)
        if role not in chosen and found:
            chosen[role] = _column(table, found[0])

    if "duration" in chosen and "offset" in chosen:
        raise InputError("--duration and --offset both say when an event ends. Give one of them.")
    if "gap" in chosen and ("onset" in chosen or "offset" in chosen):
        raise InputError("--gap places each event after the last, so it cannot go with --onset or --offset. Drop one.")
    settle("orientation", [0] if len(table.columns) == 1 and not table.has_header else search("orientation"))
    if "orientation" not in chosen:
        raise InputError(
            f"there is no orientation column among: {listing(table.columns)}. Name one with --orientation NAME. "
            "Trigger codes are not angles: add a column that gives each code's orientation."
        )
    if "gap" not in chosen:
        settle("onset", search("onset"))
    if "duration" not in chosen and "offset" not in chosen:
        durations, offsets = search("duration"), search("offset") if "onset" in chosen else []
        plain = [index for index in durations if fit(table.columns[index], "duration") == 2]
        partner = _partner(table, chosen.get("onset"))
        if partner and not (plain and fit(chosen["onset"].name, "onset") == 2):
            settle("offset", partner)
        elif plain or (durations and not offsets):
            settle("duration", durations)
        elif offsets and (not durations or fit(table.columns[offsets[0]], "offset") == 2):
            settle("offset", offsets)
        else:
            names = listing(table.columns[index] for index in durations + offsets) or listing(table.columns)
            raise InputError(
                f"it is unclear when events end; the columns are: {names}. Name one with --duration NAME or "
                '--offset NAME, or give a constant, as in --duration "32 ms".'
            )
    if "onset" not in chosen and "gap" not in chosen:
        gaps = search("gap")
        if "offset" in chosen or any(fit(table.columns[index], "gap") < 2 for index in gaps):
            raise InputError(
                f"there is no onset column among: {listing(table.columns)}. Name one with --onset NAME, or play the "
                f"events in order with --gap {table.columns[gaps[0]] if gaps else 'NAME'} or --gap 0."
            )
        settle("gap", gaps)
    settle("contrast", search("contrast"))
    settle("label", search("label")[:1])
    return chosen


def choose_table(tables: list[Table], options: EventOptions) -> Table:
    names = [table.name for table in tables]
    if not tables:
        raise InputError("it holds no table. Save a column of orientations and their times.")
    if options.table is not None:
        if options.table not in names:
            raise InputError(f"--table: there is no table {options.table!r}. {suggest(options.table, names)}")
        return tables[names.index(options.table)]

    def has_angles(table: Table) -> bool:
        if isinstance(options.orientation, str):
            return squeezed(options.orientation) in map(squeezed, table.columns)
        return bool(candidates(table, "orientation", set()))

    fitting = [table for table in tables if has_angles(table)] or tables
    if len(fitting) > 1:
        raise InputError(
            f"several tables could be meant: {listing(t.name for t in fitting)}. Choose with --table NAME."
        )
    return fitting[0]
