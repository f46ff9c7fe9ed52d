"""A scenario's own uniform stream: one of its blocks, with every orientation drawn uniformly."""

import math
from typing import Any, NamedTuple

import numpy as np

from dynsim.analysis.settling.long_run import BlockOfLength, lengthened
from dynsim.analysis.settling.times import is_frozen
from dynsim.base.angles import fold
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND, as_time
from dynsim.base.errors import InputError
from dynsim.runs.assembly.experiment import Experiment
from dynsim.scenario.file_block import PLAIN_UNITS
from dynsim.stimuli.events import TickEvents

# Seconds: the flashes of a uniform block, which stand in for a held grating.
_USUAL_FLASH = 0.032
_KEPT_KEYS = ("flash", "gap", "contrast", "plaid", "plaid_contrast")
# A log counts as regular flashes if its lengths and intervals vary by under this share.
_REGULAR = 0.1
# So many steps of a longer series stand for all of it, where it has to be simulated.
_MOST_STEPS = 5000


class UniformStream(NamedTuple):
    block: BlockOfLength
    # Seconds from one stimulus to the next.
    interval: float
    # The keys of a `uniform` block that is the same stream, or nearly; None for an irregular log.
    as_flashes: dict[str, Any] | None
    # The share of a log's time that is neither lead-in nor tail; None for a generated block or a series.
    active_share: float | None = None


def template_block(experiment: Experiment, adapter: int) -> int:
    """The block on which an adapter's control is modelled: the uniform one before it, or after it, or else itself."""
    uniform = [block for block, train in enumerate(experiment.stream.trains) if train.is_uniform]
    if not uniform:
        return adapter
    return max((block for block in uniform if block <= adapter), default=uniform[0])


def adapting_model(experiment: Experiment, block: int) -> Experiment:
    """The model of a block. If its gains have been frozen, it gets back the rule that last moved them."""
    in_force = experiment.in_block(block)
    if is_frozen(in_force):
        for earlier in map(experiment.in_block, reversed(range(block))):
            if not is_frozen(earlier):
                return in_force.changed({"adaptation": earlier.scenario.adaptation.as_dict(defaults=False)})
    return in_force


def uniform_stream(experiment: Experiment, block: int, field: str) -> UniformStream:
    """The block with its orientations drawn uniformly. `field` names the argument that asked for it."""
    train = experiment.stream.trains[block]
    if train.interval is not None or train.stationary:
        keys = _uniform_keys(experiment, block)
        interval = _USUAL_FLASH if train.interval is None else train.interval / SECOND
        return UniformStream(lengthened(keys), interval, keys)
    if train.count == 0:
        raise InputError(
            f"{field}: block {block} shows nothing, so it has no uniform control. Add a uniform block, or give a time "
            f'in the run as the {field}, such as "12 s".'
        )
    if train.channels is not None:
        return _turned_series(experiment, block)
    events = experiment.stream.between(*experiment.stream.edges[block : block + 2])
    span = _span(events)
    interval = span / len(events.onset) / SECOND
    redrawn = _redrawn(experiment, events, span, np.arange(len(events.onset)), 0.0)
    return UniformStream(redrawn, interval, _as_flashes(events, span), span / train.duration)


def _turned_series(experiment: Experiment, block: int) -> UniformStream:
    """The series with all channels of each step turned by one random angle, so that a plaid stays that plaid."""
    train = experiment.stream.trains[block]
    step = train.stimulus_length or train.duration
    span = min(train.duration, _MOST_STEPS * step)
    start = int(experiment.stream.edges[block]) + min(train.onset_of(0), train.duration - span)
    events = experiment.stream.between(start, start + span)
    steps = np.unique(events.onset, return_inverse=True)[1]
    return UniformStream(_redrawn(experiment, events, span, steps, events.orientation), step / SECOND, None)


def _uniform_keys(experiment: Experiment, block: int) -> dict[str, Any]:
    train = experiment.stream.trains[block]
    keys = experiment.blocks[block].stimulus_keys()
    if train.is_uniform:
        return {key: value for key, value in keys.items() if key not in ("current", "current_step")}
    uniform = {"kind": "uniform"} | {key: keys[key] for key in _KEPT_KEYS if key in keys}
    if train.is_blank:
        uniform["contrast"] = 0
    return uniform


def _span(events: TickEvents) -> int:
    """Ticks from the first onset to the last offset, and one usual gap more, as if the log then began again."""
    ends = np.maximum.accumulate(events.offset)
    gaps = np.maximum(events.onset[1:] - ends[:-1], 0)
    return int(ends[-1] - events.onset[0] + (gaps.mean() if len(gaps) else 0))


def _as_flashes(events: TickEvents, span: int) -> dict[str, Any] | None:
    """A log as a uniform block, if it has one contrast and is regular."""
    lengths = events.offset - events.onset
    intervals = np.diff(events.onset)
    period = span / len(lengths)
    flash = lengths.mean()
    regular = lengths.std() < _REGULAR * flash and (len(intervals) == 0 or intervals.std() < _REGULAR * period)
    overlapping = (intervals < lengths[:-1]).any()
    if not regular or overlapping or np.ptp(events.contrast) > 0:
        return None
    timing = {"flash": as_time(flash / SECOND), "gap": as_time(max(period - flash, 0) / SECOND)}
    return {"kind": "uniform", "contrast": float(events.contrast[0])} | timing


def _redrawn(
    experiment: Experiment, events: TickEvents, span: int, draw: Ints, angles: Floats | float
) -> BlockOfLength:
    """The events' own times and contrasts, over and over, at `angles` plus an angle drawn uniformly from the grid.

    Events with the same number in `draw` share their drawn angle.
    """

    def block(seconds: float) -> dict[str, Any]:
        repeats = math.ceil(seconds * SECOND / span) + 1
        grid = experiment.objective.grid
        onsets = np.add.outer(np.arange(repeats) * span, events.onset - events.onset[0]).ravel()
        draws = np.random.PCG64(experiment.scenario.seed).random_raw((repeats, int(draw[-1]) + 1))[:, draw]
        table = {
            "onset": onsets / SECOND,
            "duration": np.tile(events.offset - events.onset, repeats) / SECOND,
            "orientation": fold(grid[draws % np.uint64(len(grid))] + angles, experiment.period).ravel(),
            "contrast": np.tile(events.contrast, repeats),
        }
        keys = {"kind": "file", "path": table, **PLAIN_UNITS}
        if (events.onset[1:] < events.offset[:-1]).any():
            keys["overlap"] = "sum"
        return keys

    return block
