"""Read a stimulus table: put the events of all its stimuli on one clock, and account for every row left out."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dynsim.base.angles import fold
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import LONGEST, SECOND
from dynsim.base.diagnostics import Diagnostic, distinct, warn
from dynsim.base.errors import concerning
from dynsim.readers import codes
from dynsim.readers.logs import overlaps, plausibility
from dynsim.readers.logs.column_matching import OTHERS, TESTS, owner
from dynsim.readers.logs.event_table import EventTable
from dynsim.readers.logs.refusal import Refusal
from dynsim.readers.logs.sessions import Sessions, maybe_sessions, session_flags
from dynsim.readers.logs.stimulus_tables import StimulusLog, TimedStimulus
from dynsim.readers.tables.value_checks import LONGEST_USUAL
from dynsim.scenario.checking import checked
from dynsim.scenario.file_block import EventOptions
from dynsim.scenario.tables import NetworkSettings
from dynsim.stimuli.events import TickEvents

_LONG_LEAD_IN = 30


def read_events(source: Any, *, period: float = 180, **options: Any) -> EventTable:
    """Read a stimulus table as `dynsim events` does.

    Parameters
    ----------
    source : path, DataFrame, dict or array
        A file; a table of pandas, Arrow, pynapple or PyNWB; a dict of arrays; or a bare array of orientations.
    period : float
        The period of the ring that the angles are folded onto, in degrees: 180 for orientations, 360 for directions.
    **options
        The keys of a file block, such as ``orientation="centre"``, ``time_unit="ms"`` or
        ``stimulus=[{"name": "adapter", "duration": "3 s"}, {"name": "test", "delay": "3.5 s", "duration": "50 ms"}]``.

    Returns
    -------
    EventTable
        The events in order, with an account of how each column and row was read.

    Examples
    --------
    >>> log = pd.DataFrame({"onset_ms": [0, 500], "duration_ms": [100, 100], "orientation": [45, 135]})
    >>> events = dynsim.read_events(log)
    >>> events.onset.tolist(), events.orientation.tolist()
    ([0.0, 0.5], [45.0, -45.0])
    """
    source = Path(source) if isinstance(source, os.PathLike) else source
    period = checked(NetworkSettings, {"period": period}).period
    table = interpret(source, checked(EventOptions, options), period, keep_columns=False)
    warn(*table.caveats)
    return table


def interpret(source: Any, options: EventOptions, period: float, keep_columns: bool = True) -> EventTable:
    """Read a table and warn of nothing. With `keep_columns`, the result also holds what a run keeps of its columns."""
    with concerning(str(Path(source)) if isinstance(source, str | Path) else ""):
        log = StimulusLog(source, options)
        table = _MergedStimuli(log).table(period)
        if keep_columns:
            table.kept_columns = log.kept_columns()
        return table


def _about(part: TimedStimulus, diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    title = part.place.title
    return [diagnostic.about(title) if title else diagnostic for diagnostic in diagnostics]


def _runs_backward(part: TimedStimulus, shown: Ints) -> bool:
    return bool(((np.diff(part.times.onset[shown]) < 0) & (np.diff(part.rows.session[shown]) == 0)).any())


def _in_ticks(seconds: Floats) -> Ints:
    return np.rint(seconds * SECOND).astype(np.int64)


class _MergedStimuli:
    """The shown rows of all parts, by session and then by onset."""

    def __init__(self, log: StimulusLog) -> None:
        self.log = log
        self.parts = log.parts
        self.options = log.options
        self.diagnostics = list(log.diagnostics)
        self.adjusted = {
            f"{reason} for {part.place.title}" if part.place.title else reason: rows
            for part in self.parts
            for reason, rows in part.rows.adjusted.items()
        }
        self.shown = [np.flatnonzero(part.rows.kept & ~part.shows.blank) for part in self.parts]
        if not any(map(len, self.shown)):
            raise self._nothing_left()
        self.order: Ints | slice = slice(None)
        onset = self._gathered([part.times.onset for part in self.parts])
        session = self._gathered([part.rows.session for part in self.parts])
        self.order = np.lexsort((onset, session))
        if any(map(_runs_backward, self.parts, self.shown)):
            self.diagnostics.append(codes.READ_AS("The rows were sorted by onset."))
        self.onset = onset[self.order]
        # A session that shows nothing is left out, so `played` has the log's numbers of those that remain.
        self.played, self.first, self.session = np.unique(session[self.order], return_index=True, return_inverse=True)
        self.rows = self._gathered([part.rows.numbered for part in self.parts])
        self.part = np.repeat(np.arange(len(self.parts)), list(map(len, self.shown)))[self.order]

    def _gathered(self, columns: Sequence[Floats]) -> Floats:
        return np.concatenate([column[shown] for column, shown in zip(columns, self.shown, strict=True)])[self.order]

    def _nothing_left(self) -> Refusal:
        reasons = "; ".join(f"{len(rows):,} {reason}" for reason, rows in self.adjusted.items())
        untimed = "no time" in reasons or "zero duration" in reasons
        return Refusal(
            f"no row is left to show: {reasons}. Check the options; where a table logs no durations, give one, "
            'as in --duration "32 ms" or --duration next.',
            **({} if untimed else {"where": None, "blank": None}),
        )

    def _by_log_session(self, values: Floats) -> Floats:
        """Values of the played sessions, indexed by the log's numbers, with NaN for the other sessions."""
        spread = np.full(max(len(self.log.session_numbers.known), 1), np.nan)
        spread[self.played] = values
        return spread

    def _lead_in(self) -> Floats:
        """The seconds to drop from the start of each session's clock."""
        first = self.onset[self.first]
        if self.options.drop_lead_in:
            text = f"The first {first[0]:.6f} s of the file's clock are dropped."
            if len(first) > 1:
                text = f"Each session's clock starts at its first event, which drops up to {first.max():.6f} s."
            self.diagnostics.append(codes.READ_AS(text, dropped=float(first.max())))
            return first
        if first.min() < 0:
            message = f"row {self.rows[self.first[first.argmin()]]} has a negative onset, {first.min():g} s."
            raise Refusal(f"{message} Use --drop-lead-in to start the clock at the first event.", drop_lead_in=True)
        earliest_row = self._by_log_session(first)
        for part in self.parts:
            np.fmin.at(earliest_row, part.rows.session[part.rows.kept], part.times.onset[part.rows.kept])
        late = first[earliest_row[self.played] > _LONG_LEAD_IN]
        if len(late):
            event = "A session's first event" if len(first) > 1 else "The first event"
            text = f"{event} comes after {late.max():,.1f} s of blank. --drop-lead-in starts the clock there."
            self.diagnostics.append(codes.LONG_LEAD_IN(text, seconds=float(late.max())))
        return np.zeros(len(first))

    def _lengths(self, dropped: Floats) -> Ints:
        """Each session lasts until the last offset of any of its rows, blanks included."""
        last = self._by_log_session(self.onset[self.first])
        for part in self.parts:
            np.fmax.at(last, part.rows.session[part.rows.kept], part.times.offset[part.rows.kept])
        last = last[self.played]
        lengths = last - dropped
        if lengths.sum() * SECOND <= LONGEST:
            return _in_ticks(lengths)
        if lengths.max() * SECOND > LONGEST:
            rows = [part.rows.numbered[part.times.offset == last[lengths.argmax()]] for part in self.parts]
            finding = f"row {np.concatenate(rows)[0]} is at {lengths.max():,.0f} s"
        else:
            finding = f"the sessions together last {lengths.sum():,.0f} s"
        message = (
            f"{finding}, past the limit of 1000 h. Check --time-unit, or use --drop-lead-in if the clock began long "
            "before."
        )
        if (last - self.onset[self.first]).sum() * SECOND <= LONGEST:
            raise Refusal(message, drop_lead_in=True)
        if self.options.time_unit == "ms":
            raise Refusal(message, time_unit="us")
        raise Refusal(message, time_unit="ms") if any(part.times.assumed for part in self.parts) else Refusal(message)

    def _sessions(self, start: Ints, dropped: Floats) -> Sessions | None:
        if not self.options.session:
            return None
        if np.abs(dropped).max() * SECOND >= 2**63:
            raise Refusal(f"a session begins at {np.abs(dropped).max():,.0f} s. Check --time-unit.", time_unit="ms")
        values = np.array(list(self.log.session_numbers.known), str)[self.played]
        return Sessions(self.log.session_columns, values, start, _in_ticks(dropped))

    def _place(self, event: int) -> str:
        title = self.parts[self.part[event]].place.title
        return f"{self.rows[event]} ({title})" if title else str(self.rows[event])

    def _refuse_overlap(self, starts: Ints, stops: Ints, found: Ints) -> None:
        """The remedy is the likeliest: sessions, a test after its adapter, durations in milliseconds, or a plaid."""
        refusal = overlaps.overlap_refusal(starts, stops, found, self._place)
        unnamed = self.log.unnamed_session_columns()
        if unnamed:
            columns = [*self.log.session_columns, *unnamed]
            raise Refusal(
                f"events overlap, and the table seems to hold several sessions, each on its own clock. To play each "
                f"from rest, use {session_flags(columns)}. If they were shown together, use --overlap sum.",
                session=columns[0] if len(columns) == 1 else columns,
            )
        event = found[0]
        first = self.parts[self.part[event]]
        second = self.parts[self.part[event + 1]]
        words = owner(first.place.name, "orientation") | owner(second.place.name, "orientation")
        in_turn = first is not second and words & (TESTS | {"adapter"}) and not words & (OTHERS - {"adapter"})
        duration = first.rows.chosen.get("duration")
        is_long = "duration" in first.times.assumed and stops[event] - starts[event] > LONGEST_USUAL * SECOND
        if in_turn and second.place.stimulus.delay is None:
            longest = (stops - starts)[self.part == self.part[event]].max()
            refusal.remedy = {"delay": f"{longest / SECOND:.12g} s"}
            refusal.stimulus = second.place.index
        elif {"onset", "offset"} <= set(first.rows.own_times):
            refusal.remedy = first.rows.own_times | {"duration": None}
            refusal.stimulus = first.place.index
        elif is_long and duration and duration.column is not None and starts[event + 1] > starts[event]:
            refusal.remedy = {"duration": f"{duration.name} [ms]"}
            refusal.stimulus = first.place.index
        elif first is not second or (starts[event], stops[event]) == (starts[event + 1], stops[event + 1]):
            refusal.remedy = {"overlap": "sum"}
        raise refusal

    def _ticks(self, dropped: Floats, bounds: Ints) -> tuple[Ints, Ints]:
        """Onsets and offsets, with the sessions laid end to end between their `bounds`."""
        offset = self._gathered([part.times.offset for part in self.parts])
        starts = bounds[self.session] + _in_ticks(self.onset - dropped[self.session])
        stops = bounds[self.session] + _in_ticks(offset - dropped[self.session])
        rounding = 1 + int(4 * SECOND * np.spacing(np.abs(offset).max()))
        stops = np.minimum(overlaps.joined(starts, stops, rounding), bounds[self.session + 1])
        if self.options.overlap == "sum":
            together = int((np.maximum.accumulate(stops)[:-1] > starts[1:]).sum())
            if together:
                text = f"Events that begin while another shows, and add to it: {together:,}."
                self.diagnostics.append(codes.READ_AS(text, overlapping=together))
            return starts, stops
        rate = next((part.place.stimulus.frame_rate for part in self.parts if part.place.stimulus.frame_rate), None)
        found = overlaps.too_far(starts, stops, rate, rounding)
        if len(found):
            self._refuse_overlap(starts, stops, found)
        stops, trimmed = overlaps.trimmed(starts, stops)
        if trimmed.any():
            self.adjusted["trimmed (overlap of a frame or less)"] = self.rows[trimmed]
        return starts, stops

    def table(self, period: float) -> EventTable:
        parts = self.parts
        dropped = self._lead_in()
        bounds = np.append(0, np.cumsum(self._lengths(dropped)))
        shift = self._by_log_session(bounds[:-1] / SECOND - dropped)
        unfolded = self._gathered([part.shows.angle for part in parts])
        angle = fold(unfolded, period)
        ticks = TickEvents(
            *self._ticks(dropped, bounds), angle, self._gathered([part.shows.contrast for part in parts])
        )
        labels = np.concatenate([part.rows.labels(shown) for part, shown in zip(parts, self.shown, strict=True)])
        self.diagnostics += plausibility.angle_cautions(parts) + plausibility.time_cautions(parts)
        for part, shown in zip(parts, self.shown, strict=True):
            own = part.rows.diagnostics + plausibility.endless_rows(part, ticks, shift)
            own += plausibility.unlikely_onsets(part)
            if len(shown) == 0:
                own.append(codes.ROWS_NOT_PLAYED("no row shows it. Check its columns and --where."))
            self.diagnostics += _about(part, own)
        self.diagnostics += maybe_sessions(self.log.session_columns, self.log.unnamed_session_columns())
        self.diagnostics += plausibility.folding_notes(parts, period)
        names = list(dict.fromkeys(part.place.name for part in parts))
        return EventTable(
            ticks=ticks,
            unfolded=unfolded,
            row=self.rows,
            label=labels[self.order],
            end=int(bounds[-1]),
            dropped=float(dropped[0]),
            columns=self._roles(),
            adjusted=self.adjusted,
            diagnostics=distinct(self.diagnostics),
            names=names,
            name=np.array([names.index(part.place.name) for part in parts])[self.part],
            period=period,
            choices=self._choices(),
            session=self.session,
            sessions=self._sessions(bounds[:-1], dropped),
        )

    def _roles(self) -> dict[str, str]:
        """What was read for each role. The block's gap follows the trial, and not each stimulus."""
        listed = self.options.stimulus
        roles = {}
        for part in self.parts:
            of_block = listed is not None and len(listed) > 1 and listed[part.place.index or 0].gap is None
            for role, text in part.rows.roles().items():
                key = "gap after each trial" if role == "gap" and of_block else f"{part.place.title} {role}".strip()
                roles[key] = text
        if self.log.session_columns:
            roles["session"] = ", ".join(self.log.session_columns)
        return roles

    def _choices(self) -> list[dict[str, str]]:
        """For each stimulus, the table and the columns that were chosen for the user, where its parts agree."""
        found: dict[int | None, dict[str, str]] = {}
        for part in self.parts:
            choices = {role: choice.name for role, choice in part.rows.chosen.items() if not choice.given}
            if len(self.log.tables) > 1 and not isinstance(part.place.stimulus.table, list):
                choices = {"table": part.place.table.name} | choices
            known = found.setdefault(part.place.index, choices)
            found[part.place.index] = {key: name for key, name in known.items() if choices.get(key) == name}
        return list(found.values())
