"""Turn a table's times into events that are in order and do not overlap."""

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import LONGEST, SECOND, UNITS, format_time
from dynsim.base.errors import InputError, listing
from dynsim.readers.columns import Choice
from dynsim.scenario.file_block import EventOptions

# The frame by which events may overlap where no frame rate is given: 1/60 s, with room for rounded logs.
_USUAL_FRAME = 0.017


def time_units(chosen: dict[str, Choice], values: dict[str, Floats], options: EventOptions) -> dict[str, str]:
    """Each role's unit: the one in its name, else --time-unit, else frames if there is a frame rate, else seconds."""
    stated = "frames" if options.time_unit == "frame" else options.time_unit
    marked = {choice.unit for choice in chosen.values() if choice.column is not None}
    if stated and marked and None not in marked and stated not in marked and "samples" not in marked:
        raise InputError(f"--time-unit: the columns' names say {listing(marked)}, not {stated}. Drop the option.")
    units = {}
    for role, choice in chosen.items():
        unit = choice.unit or stated or ("frames" if options.frame_rate else "s")
        if options.frame_rate and not (choice.unit or stated) and np.nanmax(values[role] % 1, initial=0) > 0:
            raise InputError(
                f"--frame-rate: {choice.name!r} is not in whole frames. "
                "Say what it is in with --time-unit s, ms or frames."
            )
        if unit in ("frames", "samples") and not options.frame_rate:
            raise InputError(f"{choice.name!r} is in {unit}. Give their number a second with --frame-rate.")
        if unit not in (*UNITS, "frames", "samples"):
            raise InputError(f"--{role}: {choice.name!r} is not a time. Use us, ms, s, min, h or frames.")
        units[role] = unit
    return units


def in_seconds(values: Floats, unit: str, options: EventOptions) -> Floats:
    return values / (SECOND / UNITS[unit] if unit in UNITS else options.frame_rate or np.nan)


def to_ticks(seconds: Floats, rows: Ints) -> Ints:
    if seconds.max() * SECOND > LONGEST:
        raise InputError(
            f"row {rows[seconds.argmax()]} is at {seconds.max():,.0f} s, past the limit of 1000 h. Check --time-unit, "
            "or use --drop-lead-in if the clock began long before."
        )
    return np.rint(seconds * SECOND).astype(np.int64)


def one_after_another(duration: Floats, gap: Floats) -> Floats:
    """Onsets. Whole ticks are summed apart from their fractions, so a million rows gather no rounding."""
    ticks = (duration + gap)[:-1] * SECOND
    whole = np.rint(ticks)
    return np.append(0.0, np.cumsum(whole) + np.cumsum(ticks - whole)) / SECOND


def trim_overlaps(onset: Ints, offset: Ints, rows: Ints, options: EventOptions, rounding: int) -> tuple[Ints, Ints]:
    """The offsets with small overlaps trimmed, and the rows trimmed. Up to `rounding` ticks is no overlap or gap."""
    overlap = offset[:-1] - onset[1:]
    frame = SECOND * (1.001 / options.frame_rate if options.frame_rate else _USUAL_FRAME) + rounding
    refused = np.flatnonzero((overlap > frame) | (onset[:-1] == onset[1:]))
    if len(refused):
        pairs = listing((f"rows {rows[i]} and {rows[i + 1]} by {format_time(overlap[i])}" for i in refused), 3)
        raise InputError(
            f"events overlap by more than a frame, or start together: {pairs}. One stimulus shows at a time. Check "
            "that onset and duration are in the same --time-unit, name other columns with --onset, --duration or "
            "--offset, or keep one stream with --where COLUMN=VALUE."
        )
    joined = np.where(overlap >= -rounding, onset[1:], offset[:-1])
    return np.append(joined, offset[-1:]), rows[:-1][overlap > rounding]
