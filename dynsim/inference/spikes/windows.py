"""The windows in which spikes are counted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dynsim.base.arrays import Ints, members_of
from dynsim.base.clock import SECOND, UNITS, to_seconds
from dynsim.base.errors import InputError
from dynsim.stimuli.events import TickEvents

MOST_WINDOWS = 10**6
MOST_VALUES = 5 * 10**7
# Default windows last this long at most. A shorter blank than the second gets no window of its own.
_LONGEST = 250 * UNITS["ms"]
_SHORTEST = 20 * UNITS["ms"]


def check_size(windows: int, values: int) -> None:
    if windows > MOST_WINDOWS or values > MOST_VALUES:
        raise InputError(
            f"data: there are {windows:,} windows and {values:,} values; the limits are {MOST_WINDOWS:,} and "
            f"{MOST_VALUES:,}. Use longer windows, the same for all units, or fewer units."
        )


def distinct(start: Ints, stop: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct windows in order, and which of them each given one is."""
    starts, first = np.unique(start, return_inverse=True)
    stops, second = np.unique(stop, return_inverse=True)
    pairs, which = np.unique(first * len(stops) + second, return_inverse=True)
    return starts[pairs // len(stops)], stops[pairs % len(stops)], which


def _tiles(events: TickEvents, end: int) -> tuple[Ints, Ints]:
    """Each stimulus and the start of the blank after it, cut into equal windows."""
    onsets = np.unique(events.onset)
    reach = np.maximum.accumulate(events.offset)
    following = np.append(onsets[1:], max(end, reach[-1]))
    off = np.minimum(reach[np.searchsorted(events.onset, onsets, "right") - 1], following)
    off = np.where(following - off < _SHORTEST, following, off)
    start = np.append(onsets, off)
    length = np.append(off, np.minimum(off + _LONGEST, following)) - start
    # A stimulus that a frame's jitter makes a little longer gets no further window.
    counts = np.ceil((length - 10 * UNITS["ms"]) / _LONGEST).clip(1).astype(np.int64)
    counts[length <= 0] = 0
    check_size(int(counts.sum()), 0)
    whole, part = members_of(counts)
    opens, closes = (start[whole] + length[whole] * (part + side) // counts[whole] for side in (0, 1))
    return opens, closes


def _in_ticks(window: Sequence[Any]) -> Ints:
    """The user's windows from each onset, (window, 2)."""
    pairs = np.array(window, object)
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2 or pairs.size == 0:
        raise InputError(f"window: {window!r:.60} is not one. Give (start, stop) from each onset, or a list of them.")
    ticks = np.array([round(to_seconds("window", edge) * SECOND) for edge in pairs.ravel()]).reshape(-1, 2)
    if any(not isinstance(edge, str) and abs(edge) >= 20 for edge in pairs.ravel()):
        raise InputError(f'window: {window!r:.60} may be milliseconds. Give a unit, as in "50 ms" or "50 s".')
    if (ticks[:, 1] <= ticks[:, 0]).any():
        raise InputError(f"window: {window!r:.60} does not stop after it starts. Give a start and a later stop.")
    return ticks


def stimulus_windows(events: TickEvents, end: int, window: Sequence[Any] | None) -> tuple[Ints, Ints]:
    """The user's windows after each onset, or else the default ones. They are sorted and distinct."""
    if window is None:
        return distinct(*_tiles(events, end))[:2]
    ticks = _in_ticks(window)
    check_size(len(ticks) * len(events.onset), 0)
    return distinct(*(np.add.outer(events.onset, edge).ravel() for edge in ticks.T))[:2]


def trial_windows(events: TickEvents, window: Sequence[Any] | None) -> tuple[Ints, Ints, Ints]:
    """One window for each onset, which is its stimulus unless `window` says otherwise; and that stimulus's index."""
    onset, first = np.unique(events.onset, return_index=True)
    if window is None:
        return onset, events.offset[first], first
    ticks = _in_ticks(window)
    if len(ticks) > 1:
        raise InputError("window: a matrix has one value for each trial. Give the one window in which it was taken.")
    return onset + ticks[0, 0], onset + ticks[0, 1], first
