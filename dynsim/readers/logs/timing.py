"""When each row's stimuli begin and end, in seconds on the clock of the row's session."""

from collections.abc import Sequence

import numpy as np

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError, listing
from dynsim.readers import codes
from dynsim.readers.logs.column_choice import TIME_ROLES, ColumnChoice
from dynsim.readers.logs.refusal import Refusal
from dynsim.readers.logs.rows import IN_EACH_CELL, LogRows
from dynsim.readers.tables.cells import numbers
from dynsim.readers.tables.quantities import PER_SECOND
from dynsim.readers.tables.value_checks import LONGEST_USUAL

_COUNTS = ("frames", "samples")


def _time_roles(rows: LogRows) -> list[str]:
    """Those that a column or a constant gives."""
    return [role for role in TIME_ROLES if role in rows.chosen and not rows.chosen[role].is_next]


def _time_terms(rows: LogRows) -> list[ColumnChoice]:
    return [term for role in _time_roles(rows) for term in rows.chosen[role].terms]


def _has_layout_unit(rows: LogRows, term: ColumnChoice) -> bool:
    if term.column is None or term.column in rows.table.declared_units:
        return False
    return term.unit is not None and term.unit == rows.table.layout_units.get(term.column)


def is_timed_by_layout(rows: LogRows) -> bool:
    """Whether every time but a constant with a unit has its layout's unit, so `time_unit` can only mean those."""
    terms = [term for term in _time_terms(rows) if term.column is not None or term.unit is None]
    return all(_has_layout_unit(rows, term) for term in terms)


class StimulusTimes:
    """One stimulus's times. `onset` and `offset` are NaN for a row that has none, and until they are known."""

    def __init__(self, rows: LogRows, alone: bool, overrule_layout: bool) -> None:
        self.rows = rows
        self._overrule_layout = overrule_layout
        self.stated = "frames" if rows.options.time_unit == "frame" else rows.options.time_unit
        self.until_next = "duration" in rows.chosen and rows.chosen["duration"].is_next
        # The roles that are read as seconds for want of any unit.
        self.assumed: set[str] = set()
        # The rows whose gap has an empty cell.
        self.lacks_gap = np.zeros(len(rows), bool)
        if alone:
            self._refuse_idle_option()
        self.seconds = {role: self._sum_of_terms(role) for role in _time_roles(rows)}
        self.clocked = "onset" in self.seconds
        if self.until_next and not self.clocked:
            message = '--duration next needs onsets. Give --onset NAME, or a time such as "32 ms".'
            raise Refusal(message)
        missing = np.full(len(rows), np.nan)
        self.onset = self.seconds.get("onset", missing) + self.seconds.get("delay", 0)
        self.offset = self.seconds.get("offset", self.onset + self.seconds.get("duration", np.nan))
        self.duration = self.seconds.get("duration", self.offset - self.onset)
        self.ending = "offset" if "offset" in self.seconds else "duration"
        problem = "ends the event before it starts. Mend it, name another column, or give a constant, as in --duration "
        usual = self.usual()
        remedy = {"duration": usual, "offset": None} if usual else {}
        rows.refuse(self.duration < 0, self.ending, f'{problem}"{usual or "32 ms"}".', **remedy)

    def usual(self) -> str | None:
        """The usual duration, to suggest where some are missing, unless it may not be in seconds."""
        known = self.duration[self.rows.kept & (self.duration > 0)]
        if len(known) == 0 or (self.ending in self.assumed and np.median(known) > LONGEST_USUAL):
            return None
        return f"{np.median(known):.4g} s"

    def _refuse_idle_option(self) -> None:
        table = self.rows.table
        not_by_name = {None, *table.declared_units, *table.layout_units}
        marked = {term.unit for term in _time_terms(self.rows) if term.column not in not_by_name}
        if self.stated and marked and not marked & {None, self.stated, "samples"}:
            message = f"--time-unit: the columns' names say {listing(marked)}, not {self.stated}. Drop the option."
            raise Refusal(message, time_unit=None)

    def _sum_of_terms(self, role: str) -> Floats:
        total = np.zeros(len(self.rows))
        for term in self.rows.chosen[role].terms:
            seconds = self._seconds(role, term)
            empty = np.isnan(seconds) & self.rows.kept
            if role == "gap" and empty.any() and not np.isnan(seconds).all():  # as where nobody responded
                seconds = np.where(empty, np.nanmedian(seconds), seconds)
                self.lacks_gap |= empty
            total += seconds
        return total

    def _stated_unit(self, choice: ColumnChoice) -> str | None:
        """From the column's name or type, else the option, else the file."""
        if self.stated and self._overrule_layout and _has_layout_unit(self.rows, choice):
            return self.stated
        described = self.rows.described(choice)
        if choice.unit or self.stated or described in (None, "n/a"):
            return choice.unit or self.stated
        if described != "s" and choice.name in ("onset", "duration"):
            text = (
                f"the sidecar gives {choice.name!r} in {described}, and so it is read, though BIDS requires seconds. "
                "Confirm the unit with --time-unit."
            )
            self.rows.diagnostics.append(codes.MAYBE_NOT_SECONDS(text, units=[described]))
        return described

    def _seconds(self, role: str, choice: ColumnChoice) -> Floats:
        rows = self.rows
        rate = rows.options.frame_rate
        per_second = PER_SECOND | dict.fromkeys(_COUNTS, rate) if rate else PER_SECOND
        cells = rows.parsed(choice, per_second)
        way_out = "Mend it, empty it to skip the row, or keep only other rows with --where."
        rows.refuse(cells.unreadable, role, f"is not a finite number. {way_out}", choice)
        rows.refuse(np.abs(cells.bare) > 1e19, role, f"is no time in any unit. {way_out}", choice)
        unit = self._stated_unit(choice)
        if unit is None and cells.any_own:
            problem = "has no unit, though other cells of its column have. Give it one, or use --time-unit."
            rows.refuse(np.abs(cells.bare) > 0, role, problem, choice)
            unit = "s"
        if unit is None and rate:
            if np.nanmax(cells.bare[rows.kept] % 1, initial=0) > 0:
                message = f"{choice.name!r} is not in whole frames. Say what it is in with --time-unit s, ms or frames."
                raise Refusal(f"--frame-rate: {message}", time_unit="s")
            unit = "frames"
        if unit is None:
            self.assumed.add(role)
            unit = "s"
        if unit == "s" and not self.stated and _has_layout_unit(rows, choice) and not (cells.bare % 1 > 0).any():
            self.assumed.add(role)  # PsychoPy's own times are never whole seconds
        if unit in _COUNTS and not rate:
            raise Refusal(f"{choice.name!r} is in {unit}. Give their number a second with --frame-rate.")
        if unit not in per_second:
            raise _no_time_unit(role, choice, unit)
        rows.units[role, choice.name] = IN_EACH_CELL if cells.any_own else unit
        return np.where(rows.kept, cells.joined(cells.bare / per_second[unit]), np.nan)

    def skip_untimed(self) -> None:
        self.rows.skip(np.isnan(self.onset + self.offset), "no time")
        self.rows.skip(self.duration < 1 / SECOND, "zero duration")


def _no_time_unit(role: str, choice: ColumnChoice, unit: str) -> Refusal:
    message = (
        f"--{role}: {choice.name!r} is in {unit}, which is not a time. Use us, ms, s, min, h or frames, as in "
        f'--time-unit s or --{role} "NAME [s]".'
    )
    if not choice.unit:
        return Refusal(message, time_unit="s")
    return Refusal(message, **{role: None if choice.column is None else f"{choice.name} [s]"})


def _next_onsets(onset: Floats, session: Ints, onsets: Floats, sessions: Ints) -> Floats:
    """For each `onset`, the first of `onsets` that is later and in its session, or NaN."""
    times, rank = np.unique(onsets, return_inverse=True)
    # One whole number orders the events by session, and within it by time.
    stride = len(times) + 1
    keys = np.append(np.unique(sessions * stride + rank), -1)
    later = np.searchsorted(times, onset + 1 / SECOND, "right")
    found = keys[np.searchsorted(keys[:-1], session * stride + later)]
    return np.where(found // stride == session, np.append(times, np.nan)[found % stride], np.nan)


def last_until_next(stimuli: Sequence[StimulusTimes]) -> list[Diagnostic]:
    """End events at the next onset of any stimulus in their session, blanks included."""
    waiting = [times for times in stimuli if times.until_next]
    if not waiting:
        return []
    onsets = np.concatenate([times.onset[times.rows.kept] for times in stimuli])
    sessions = np.concatenate([times.rows.session[times.rows.kept] for times in stimuli])
    timed = ~np.isnan(onsets)
    notes = []
    for times in waiting:
        times.offset = _next_onsets(times.onset, times.rows.session, onsets[timed], sessions[timed])
        times.duration = times.offset - times.onset
        last = np.isnan(times.offset) & ~np.isnan(times.onset) & times.rows.kept
        known = times.duration[times.rows.kept]
        if last.any() and np.isnan(known).all():
            raise Refusal('--duration next: there is no next onset. Give a time such as "32 ms".')
        if last.any():
            usual = float(np.nanmedian(known))
            times.duration[last] = usual
            times.offset[last] = times.onset[last] + usual
            text = f"The last row has no next onset, so it lasts the median duration, {usual:.6g} s."
            notes.append(codes.TIMING_ASSUMED(text, duration=usual))
        if not times.rows.kept.all():
            notes.append(codes.TIMING_ASSUMED("A row that --where leaves out ends no event."))
    return notes


def _one_after_another(lengths: Floats, session: Ints) -> Floats:
    """When each trial starts, if those of a session follow one another from 0."""
    order = np.argsort(session, kind="stable")
    first_of_session = np.searchsorted(session[order], session[order])
    ticks = lengths[order] * SECOND
    whole = np.rint(ticks)
    starts = np.zeros(len(lengths))
    for part in (whole, ticks - whole):  # summed apart, so that a million rows gather no rounding
        before = np.append(0.0, np.cumsum(part[:-1]))
        starts[order] += before - before[first_of_session]
    return starts / SECOND


def _has_next_trial(played: Flags, session: Ints) -> Flags:
    last = np.full(session.max() + 1, -1)
    np.maximum.at(last, session[played], np.flatnonzero(played))
    return np.arange(len(session)) < last[session]


def _check_gaps(times: StimulusTimes, needed: Flags) -> None:
    rows = times.rows
    rows.refuse(needed & ~(times.seconds["gap"] >= 0), "gap", "is no gap. Give a time of zero or more.", gap=0)
    filled = rows.numbered[needed & times.lacks_gap]
    if len(filled):
        text = (
            f"where the gap, {rows.chosen['gap'].name!r}, has an empty cell, the median of that column is used: "
            f"rows {listing(filled, 6)}. If you know those times, fill them in."
        )
        rows.diagnostics.append(codes.GAP_MISSING(text, count=len(filled)))


def play_in_order(stimuli: Sequence[StimulusTimes], own_gaps: Sequence[bool]) -> None:
    """Give onsets to a table that has none. A trial ends with its last stimulus and that one's gap.

    A stimulus with no delay starts with its trial, or after the one before it, if that has a gap of its own.
    """
    session = stimuli[0].rows.session
    played = [times.rows.kept & ~np.isnan(times.duration + times.seconds.get("delay", 0)) for times in stimuli]
    has_next = _has_next_trial(np.any(played, axis=0), session)
    length = np.zeros(len(session))
    follows = np.zeros(len(session))
    starts = []
    for times, plays, own_gap in zip(stimuli, played, own_gaps, strict=True):
        start = times.seconds.get("delay", follows)
        if "delay" in times.seconds:
            times.rows.refuse(start < 0, "delay", "comes before its trial. Give a time of zero or more.", delay=0)
        if "gap" in times.seconds:
            places_another = own_gap and times is not stimuli[-1]
            _check_gaps(times, plays & (has_next | places_another))
        end = np.where(plays, start + times.duration + np.nan_to_num(times.seconds.get("gap", 0)), follows)
        length = np.maximum(length, end)
        if own_gap:
            follows = end
        starts.append(start)
    trial = _one_after_another(length, session)
    for times, plays, start in zip(stimuli, played, starts, strict=True):
        times.onset = np.where(plays, trial + start, np.nan)
        times.offset = times.onset + times.duration


def check_for_unnamed_clock(rows: LogRows) -> list[Diagnostic]:
    """A column that only ever rises, and is no row counter, may hold onsets under an unusual name.

    That is refused. An index that rises draws a warning alone, since choosing some rows of a table also leaves one.
    """
    found = []
    first_session = np.flatnonzero(rows.session == 0)[:1000]
    for index, name in enumerate(rows.table.columns):
        if index in rows.cells:
            continue
        try:
            column = rows.table.read([index])[1][index]
        except InputError:
            continue
        values = numbers(column[first_session[first_session < len(column)]], rows.decimal).values
        steps = np.diff(values[~np.isnan(values)])
        if not ((steps > 0).all() and (steps != 1).any()):
            continue
        if name == "index" and rows.table.index is not None:
            text = (
                f"the rows play back to back, but the table's index ({values[0]:g}, {values[1]:g}, …) may hold their "
                "onsets. If so, use --onset index; if not, --gap 0."
            )
            found.append(codes.COLUMN_GUESSED(text, role="onset", column=name))
        elif len(steps) > 1:
            raise Refusal(
                f"there is no onset column by a usual name, but {name!r} could be one. Use --onset {name}, or "
                "--gap 0 to play the events back to back.",
                onset=name,
            )
    return found
