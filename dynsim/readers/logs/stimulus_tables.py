"""Find each stimulus of a log in its table, and time it. A table is read once, for all the stimuli in it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError
from dynsim.readers import codes
from dynsim.readers.logs.angles_and_contrasts import Appearance, appearance
from dynsim.readers.logs.column_choice import find_column, names_given
from dynsim.readers.logs.column_roles import ColumnRoles
from dynsim.readers.logs.kept_columns import keep_columns
from dynsim.readers.logs.layouts.known import completed
from dynsim.readers.logs.refusal import Refusal, concerning_stimulus
from dynsim.readers.logs.rows import LogRows, conditions_of
from dynsim.readers.logs.sessions import SessionNumbers, likely_session_columns, trial_counters, unnamed_session_columns
from dynsim.readers.logs.table_choice import choose_table
from dynsim.readers.logs.timing import (
    StimulusTimes,
    check_for_unnamed_clock,
    is_timed_by_layout,
    last_until_next,
    play_in_order,
)
from dynsim.readers.logs.unused_columns import unused_columns, unused_tables
from dynsim.readers.tables.cells import decimal_mark
from dynsim.readers.tables.column_names import squeezed
from dynsim.readers.tables.sources import tables_in
from dynsim.readers.tables.table import RawTable
from dynsim.scenario.file_block import EventOptions, Stimulus


@dataclass(frozen=True)
class StimulusSource:
    """Where a stimulus is. `index` is its position in the block's list, if the block has one."""

    stimulus: Stimulus
    index: int | None
    table: RawTable
    name: str
    # What tells it from the other parts, in messages; empty where there are none.
    title: str

    def blamed(self) -> AbstractContextManager[None]:
        """Name this stimulus in any refusal, and aim the remedy at it."""
        return concerning_stimulus(self.title, self.index)


@dataclass(frozen=True)
class TimedStimulus:
    """One stimulus in one table. A log is made of such parts."""

    place: StimulusSource
    rows: LogRows
    times: StimulusTimes
    shows: Appearance


class StimulusLog:
    """The tables of a log, and its `parts`, which are on one clock but not yet merged."""

    def __init__(self, source: Any, options: EventOptions) -> None:
        self.options = options
        self.diagnostics: list[Diagnostic] = []
        self.session_numbers = SessionNumbers()
        self.session_columns: list[str] = []
        named = {squeezed(name) for stimulus in options.stimuli() for name in names_given(stimulus).values()}
        self.tables = list(map(completed, tables_in(source, options.encoding, named)))
        places = list(self._places())
        played = {place.table.name: place.table for place in places}
        rows: dict[int, LogRows] = {}
        for table in played.values():
            here = [place for place in places if place.table is table]
            rows |= dict(zip(map(id, here), self._read(table, here), strict=True))
        self.diagnostics += unused_tables(self.tables, played.values())
        self.diagnostics += self.session_numbers.look_alikes()
        overrule_layout = all(map(is_timed_by_layout, rows.values()))
        timed = []
        for place in places:
            with place.blamed():
                timed.append(StimulusTimes(rows[id(place)], len(places) == 1, overrule_layout))
        self._set_clock(places, timed)
        self.parts = []
        for place, times in zip(places, timed, strict=True):
            with place.blamed():
                times.skip_untimed()
                self.parts.append(TimedStimulus(place, times.rows, times, appearance(times.rows)))
                if options.session:
                    self.session_numbers.refuse_unnamed(times.rows, self.session_columns)

    def unnamed_session_columns(self) -> list[str]:
        """The columns that seem to divide the log into sessions, beyond those that the user named."""
        if self.options.session == []:
            return []
        first = self.parts[0]
        return unnamed_session_columns(first.rows, first.times.onset if first.times.clocked else None)

    def kept_columns(self) -> dict[str, Floats]:
        """What a run keeps of the table's columns. Rows of several tables cannot be lined up."""
        rows = self.parts[0].rows
        if any(part.rows.table is not rows.table for part in self.parts):
            return {}
        decimal = self.options.decimal or ("comma" if rows.decimal == "comma" else None)
        return keep_columns(rows.table, rows.numbered, self.options.keep, decimal)

    def _places(self) -> Iterator[StimulusSource]:
        listed = self.options.stimulus is not None
        for position, stimulus in enumerate(self.options.stimuli()):
            index = position if listed else None
            names = list(dict.fromkeys(stimulus.table)) if isinstance(stimulus.table, list) else [stimulus.table]
            own = stimulus.name or ""
            if listed and not own:
                own = names_given(stimulus).get("orientation") or names[0] or f"stimulus {position + 1}"
            for name in names:
                with concerning_stimulus(own, index):
                    table, cautions = choose_table(self.tables, name, stimulus)
                self.diagnostics += cautions
                title = own
                if len(names) > 1:
                    title = f"{own} in {table.name}" if own else table.name
                yield StimulusSource(stimulus, index, table, own or title, title)

    def _read(self, table: RawTable, places: list[StimulusSource]) -> list[LogRows]:
        choices = []
        filters = set[int]()
        for place in places:
            with place.blamed():
                choices.append(ColumnRoles(table, place.stimulus, [p.stimulus for p in places if p is not place]))
                filters |= set(conditions_of(choices[-1]))
        used = [
            (role, term.column)
            for columns in choices
            for role, choice in columns.chosen.items()
            for term in choice.terms
            if term.column is not None
        ]
        dividing = [find_column(table, name, "session") for name in self.options.session or []]
        wanted = {index for _, index in used} | filters | set(dividing)
        replaced = {columns.replaced_contrast() for columns in choices}
        required = wanted | {index for index in replaced if index is not None}
        clues = likely_session_columns(table)
        if clues:
            clues += trial_counters(table)
        try:
            cells = table.read(sorted(required.union(clues) or {0}))
        except InputError:  # a loose variable named `run` need not be a column
            cells = table.read(sorted(required or {0}))
        if len(cells[0]) == 0:
            raise InputError("the table has no rows below its header. Add a row for each event.")
        session = np.zeros(len(cells[0]), np.int64)
        if dividing:
            session = self.session_numbers.of_rows([cells[1][index] for index in dividing])
            self.session_columns = [table.columns[index] for index in dividing]
        numeric = {index for role, index in used if role != "label"}
        decimal = self.options.decimal or decimal_mark(cells[1][index] for index in numeric)
        given = all(columns.chosen["orientation"].given for columns in choices)
        self.diagnostics += table.diagnostics
        self.diagnostics += unused_columns(table, wanted, given, self.options.stimulus is not None)
        return [LogRows(columns, cells, decimal, session) for columns in choices]

    def _set_clock(self, places: list[StimulusSource], timed: list[StimulusTimes]) -> None:
        clocked = [times.rows.chosen["onset"].name for times in timed if times.clocked]
        if len(clocked) == len(timed):
            self.diagnostics += last_until_next(timed)
            return
        place = next(place for place, times in zip(places, timed, strict=True) if not times.clocked)
        if any(other.table is not place.table for other in places):
            message = "it has no onsets, so it shares no clock with the other tables. Give --onset NAME, or play each"
            raise Refusal(f"{place.table.name}: {message} table in a block of its own.")
        if clocked:
            with place.blamed():
                message = f"it has no onsets, and another stimulus has. Give it --onset {clocked[0]} and a --delay."
                raise Refusal(message, onset=clocked[0], gap=None)
        if not any("gap" in times.seconds for times in timed):
            self.diagnostics += check_for_unnamed_clock(timed[0].rows)
            text = "There is no onset or gap column, so the rows play back to back."
            self.diagnostics.append(codes.TIMING_ASSUMED(text, gap=0))
        own = self.options.stimulus
        play_in_order(timed, [own is not None and own[place.index or 0].gap is not None for place in places])
