"""What the stepping loops share: their arguments, the start and end of a segment, and one evaluation of the equations.

The parts arrive as function pointers, so a loop is compiled once for all of them, and knows none by name.
"""

from typing import Any, NamedTuple

from dynsim.base.arrays import Floats, Ints
from dynsim.compiled.jit import TINY, inlined, inner
from dynsim.compiled.simd import LANES, load, spread, store
from dynsim.model.parts import CONTRAST, DRIVE, GAINS, OFFSET, POWERED, RATES, RULE_INPUT, SHOWN
from dynsim.solvers.segments import Lookup

DONE, DIVERGED, GAIN_AT_ZERO, STALLED = range(4)
# Where the circuit divides by the gain, this counts as zero: steps would shrink without end.
LEAST_GAIN = 1e-4
# The rows of `Work.scratch`.
_CLEAN_RATES, _NO_EFFECT = range(2)


class Equations(NamedTuple):
    kernels: int  # the number in use; the rest are padding
    has_effects: bool
    # The state is cut into pieces, one for each variable and one for ∫r dt. These arrays run over the pieces.
    edges: Ints  # in blocks of lanes
    speeds: Floats  # 1/τ, or 0 if it takes no steps
    ceilings: Floats  # past these, it has diverged
    integrals: int  # the row of ∫r dt, or −1
    bounded: bool
    lowest_gain: float
    highest_gain: float
    divides_by_gain: bool
    rectified: bool  # whether the rates can never fall below zero


class SegmentInputs(NamedTuple):
    seconds: Floats
    shown: Lookup
    powered: Lookup
    rule_inputs: Lookup
    current: Lookup  # with no segments if there is none
    contrast: Floats
    row: Ints
    span: int
    noise: Floats  # (cell, 2, node): the noise on the rates, and its own τ·d/dt; empty without noise
    cell: Ints


class Control(NamedTuple):
    """What an adaptive method is held to."""

    tolerance: float  # for the error of a step
    longest: float  # step, in seconds
    quickest: float  # the model's shortest time constant, in seconds


class Work(NamedTuple):
    """Rows are padded to whole blocks of lanes."""

    derivatives: Floats  # (buffer, row, node): a method's stages, past steps or terms
    state: Floats
    trial: Floats
    signals: Floats
    scratch: Floats  # (2, node): the rates without their noise, and the offset before any mechanism adds to it
    peaks: Floats  # each piece's largest size so far, to which its error is relative
    sizes: Floats  # each piece's largest size in the trial
    weights: Floats  # those of the terms of a series


class Outcome(NamedTuple):
    status: int
    segment: int  # the one in which the loop ended
    elapsed: float  # seconds into that segment
    step: float  # to begin the next chunk with
    taken: int


@inlined
def flushed_lanes(values: Any) -> Any:
    """Adding and taking off a tiny number rounds decaying values to zero, before they become denormal."""
    return (values + spread(TINY * 1e15)) - spread(TINY * 1e15)


@inlined
def copy(source: Floats, target: Floats) -> None:
    for place in range(source.size // LANES):
        store(target, place, flushed_lanes(load(source, place)))


@inlined
def _look_up(lookup: Lookup, s: int, factor: float, out: Floats) -> None:
    scale = factor * lookup.scale[s]
    values = lookup.table[lookup.choice[s]]
    for i in range(len(values)):
        out[i] = scale * values[i]


@inner
def begin_segment(inputs: SegmentInputs, s: int, start: Floats, work: Work) -> None:
    """Set the signals, and the state if a branch begins."""
    signals = work.signals
    if s % inputs.span == 0:
        copy(start, work.state)
        copy(start, work.trial)
        work.scratch[_NO_EFFECT] = 0.0
    _look_up(inputs.shown, s, 1.0, signals[SHOWN])
    _look_up(inputs.powered, s, 1.0, signals[POWERED])
    _look_up(inputs.rule_inputs, s, 1.0, signals[RULE_INPUT])
    if len(inputs.current.choice) > 0:
        _look_up(inputs.current, s, -1.0, work.scratch[_NO_EFFECT])
    copy(signals[SHOWN], signals[DRIVE])
    copy(work.scratch[_NO_EFFECT], signals[OFFSET])
    size = inputs.rule_inputs.table.shape[1]
    signals[RULE_INPUT, size:] = signals[RULE_INPUT, size - 1]
    signals[CONTRAST, 0] = inputs.contrast[s]


@inner
def keep(state: Floats, kept_row: int, out: Floats) -> None:
    for row in range(len(state)):
        for i in range(out.shape[2]):
            out[row, kept_row, i] = state[row, i]


@inlined
def clip_gains(equations: Equations, state: Floats) -> None:
    for i in range(state.shape[1]):
        state[GAINS, i] = min(max(state[GAINS, i], equations.lowest_gain), equations.highest_gain)


@inlined
def evaluate(
    kernels: Any, setups: Any, equations: Equations, noise: Floats, cell: int, work: Work, state: Floats, out: Floats
) -> None:
    """Write τ·d/dt of every variable into `out`. The kernels also set the variables of `state` that take no steps."""
    signals = work.signals
    if equations.bounded:
        clip_gains(equations, state)
    if len(noise) > 0:
        for i in range(noise.shape[2]):
            work.scratch[_CLEAN_RATES, i] = state[RATES, i]
            state[RATES, i] += noise[cell, 0, i]
    if equations.has_effects:
        copy(signals[SHOWN], signals[DRIVE])
        copy(work.scratch[_NO_EFFECT], signals[OFFSET])
    for index in range(equations.kernels):
        kernels[index](state, signals, setups[index], out)
    if len(noise) > 0:
        for i in range(noise.shape[2]):
            state[RATES, i] = work.scratch[_CLEAN_RATES, i]
            out[RATES, i] -= noise[cell, 1, i]
    if equations.integrals >= 0:
        copy(state[RATES], out[equations.integrals])


@inlined
def lowest_gain(state: Floats) -> float:
    """The lowest gain, or 1 if all are higher."""
    lowest = 1.0
    for i in range(state.shape[1]):
        lowest = min(lowest, state[GAINS, i])
    return lowest


@inlined
def status_after_step(equations: Equations, work: Work, state: Floats) -> int:
    """Check a step that has been accepted, and note its sizes."""
    status = DONE
    for piece in range(len(work.sizes)):
        work.peaks[piece] = max(work.peaks[piece], work.sizes[piece])
        if not work.sizes[piece] < equations.ceilings[piece]:
            status = DIVERGED
    if equations.divides_by_gain and lowest_gain(state) < LEAST_GAIN:
        status = GAIN_AT_ZERO
    return status


@inlined
def has_stalled(step: float, attempts: int, elapsed: float, longest: float) -> bool:
    return step < 1e-12 * longest or attempts > 1e5 + 1e3 * elapsed / longest
