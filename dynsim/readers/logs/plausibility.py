"""What looks wrong in a log that could be read. Units are never guessed, but an unlikely default is pointed out."""

from collections.abc import Sequence

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import listing
from dynsim.readers import codes
from dynsim.readers.logs.stimulus_tables import TimedStimulus
from dynsim.readers.logs.timing import StimulusTimes
from dynsim.readers.tables import value_checks
from dynsim.readers.tables.column_names import is_usual_name
from dynsim.stimuli.events import TickEvents

_LONGEST_RECORDING = 2 * 3600
_TIME_REMEDY = "Say which with --time-unit s or ms, or give --frame-rate HZ for frames."


def _angles(parts: Sequence[TimedStimulus]) -> tuple[str, Floats]:
    """The names and the values of their columns of angles, taken together."""
    parts = [part for part in parts if part.rows.chosen["orientation"].column is not None]
    names = dict.fromkeys(repr(part.rows.chosen["orientation"].name) for part in parts)
    values = [np.unique(part.shows.angle[part.rows.kept & ~part.shows.blank]) for part in parts]
    return " or ".join(names), np.concatenate([[], *values])


def folding_notes(parts: Sequence[TimedStimulus], period: float) -> list[Diagnostic]:
    notes = []
    for part in parts:
        name, angles = _angles([part])
        notes += value_checks.folding(name, angles, period, codes.ANGLES_FOLDED)
        if not notes and len(angles) and np.ptp(angles) == period < 360:
            text = f"{angles[0]:g}° and {angles[-1]:g}° fold into one angle. For directions, set network.period = 360."
            notes.append(codes.ANGLES_FOLDED(text, smallest=float(angles[0]), largest=float(angles[-1])))
    return notes


def angle_cautions(parts: Sequence[TimedStimulus]) -> list[Diagnostic]:
    cautions = []
    for part in parts:
        name, angles = _angles([part])
        if part.rows.unit("orientation") == "rad":  # a code is a whole number as it stands in the file
            logged = np.radians(angles).round(9)
            angles = np.where((logged % 1 == 0) & ((logged < 0) | (logged > 7)), logged, angles)
        options = " ".join(f"--blank {code:g}" for code in value_checks.likely_codes(angles)[:5])
        cautions += value_checks.blank_codes(name, angles, f"If so, use {options}.")
    name, angles = _angles([part for part in parts if part.shows.unit_assumed])
    remedy = "If so, give each its angle, as in --angles 1=0 --angles 2=45; if not, use --angle-unit deg."
    if sum(np.count_nonzero(part.rows.kept) for part in parts) >= 5:  # fewer show no pattern
        cautions += value_checks.condition_codes(name, angles, remedy)
    return cautions + value_checks.radians(name, angles, "Say which is meant with --angle-unit rad or deg.")


def _is_plausible_bids(times: StimulusTimes) -> bool:
    """BIDS requires seconds, and fMRI has long events. Files do break that rule, but then seem to last for hours."""
    last = times.offset[times.rows.kept].max(initial=0)
    return times.rows.table.name.endswith("_events.tsv") and last < _LONGEST_RECORDING


def _frame_counts(timed: Sequence[StimulusTimes]) -> list[Diagnostic]:
    """Times that are all whole numbers, where even the shortest stimulus would last for several seconds."""
    if not all(times.ending in times.assumed and times.rows.chosen[times.ending].column is not None for times in timed):
        return []
    values = np.concatenate([times.seconds[role][times.rows.kept] for times in timed for role in times.assumed])
    durations = np.concatenate([times.duration[times.rows.kept] for times in timed])
    shortest = 6 if timed[0].clocked else 3  # a clock that ticks in whole seconds is common in a planned schedule
    if len(durations) < 4 or durations.min() < shortest or np.nanmax(values % 1) > 0:
        return []
    text = (
        f"every time is a whole number, and no stimulus lasts under {durations.min():g} s. The times are read as "
        f"seconds, but may be frames. {_TIME_REMEDY}"
    )
    return [codes.MAYBE_NOT_SECONDS(text, units=["frames"])]


def time_cautions(parts: Sequence[TimedStimulus]) -> list[Diagnostic]:
    """The first sign of another unit. A short test shows that a long adapter in the same unit is in earnest."""
    timed = [part.times for part in parts]
    if all(map(_is_plausible_bids, timed)):
        return []
    unsure = [times for times in timed if times.assumed & {times.ending, "onset" if times.until_next else ""}]
    durations = np.concatenate([[], *(times.duration[times.rows.kept] for times in unsure)])
    cautions = value_checks.long_spans("the duration", durations, _TIME_REMEDY)
    lasts = max(np.median(times.duration[times.rows.kept]) for times in timed if times.rows.kept.any())
    for times in timed:
        for role in sorted(times.assumed - {times.ending}):
            name = repr(times.rows.chosen[role].name)
            values = times.seconds[role][times.rows.kept]
            if role == "onset":
                sessions = times.rows.session[times.rows.kept]
                values = values[sessions == sessions[:1]]
            if role != "onset" and len(values) and np.nanmax(values, initial=0) > 5 * lasts:
                cautions += value_checks.long_spans(name, values, _TIME_REMEDY)
            elif role == "onset" and times not in unsure:
                cautions += value_checks.far_apart(name, values, _TIME_REMEDY, lasts)
            elif role == "onset" and len(values) and (own := np.median(times.duration[times.rows.kept])) >= 5:
                cautions += value_checks.far_apart(name, values, _TIME_REMEDY, min(own, lasts) / 2)
            elif role == "onset" and len(values) >= 5:
                remedy = f'Say which with --onset "{times.rows.chosen[role].name} [ms]", or --time-unit s.'
                cautions += value_checks.far_apart(name, values, remedy, lasts)
    return cautions[:1] or _frame_counts(timed)


def endless_rows(part: TimedStimulus, events: TickEvents, shift: Floats) -> list[Diagnostic]:
    """Rows that began to show something and have no end. One that begins during an event is a response or the like.

    `shift` takes each session's times, in seconds, to the clock of the events.
    """
    rows = part.rows
    times = part.times
    skipped = np.isin(rows.numbered, rows.adjusted.get("skipped (no time)", []))
    lost = np.flatnonzero(skipped & ~np.isnan(times.onset) & ~part.shows.blank)
    onsets = (times.onset[lost] + shift[rows.session[lost]]) * SECOND
    before = np.searchsorted(events.onset, onsets, "right") - 1
    lost = lost[(before < 0) | (events.offset[before] <= onsets)]
    if len(lost) == 0:
        return []
    usual = times.usual() or "32 ms"
    text = (
        f"rows with an onset and an angle have no {rows.chosen[times.ending].name!r}, and are not played: "
        f'{listing(rows.numbered[lost], 6)}. If they were shown, give a constant, as in --duration "{usual}".'
    )
    return [codes.ROWS_NOT_PLAYED(text, rows=rows.numbered[lost[:6]].tolist())]


def _often_runs_backward(part: TimedStimulus) -> bool:
    kept = part.rows.kept
    steps = np.diff(part.times.onset[kept])[np.diff(part.rows.session[kept]) == 0]
    return len(steps) > 1 and (steps < 0).mean() >= 0.3


def unlikely_onsets(part: TimedStimulus) -> list[Diagnostic]:
    """Warn of a column that was guessed to hold onsets, and may count from each trial's start."""
    choice = part.rows.chosen.get("onset")
    if choice is None or choice.given or is_usual_name(choice.name, "onset") or not _often_runs_backward(part):
        return []
    text = (
        f"{choice.name!r} often runs backward, so it may count from each trial's start. If so, give it as --delay, "
        f"with --onset or --gap for the trials; if not, confirm it with --onset {choice.name}."
    )
    return [codes.COLUMN_GUESSED(text, role="onset", column=choice.name)]
