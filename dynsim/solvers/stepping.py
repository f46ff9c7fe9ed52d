"""The Runge–Kutta loop that every stepped method, circuit and rule shares.

The circuit and the rule arrive as function pointers, so the loop is compiled once for all of them.
"""

from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.jit import flushed, kernel
from dynsim.base.lanes import LANES, load, spread, store
from dynsim.model.circuits.circuit import GAINS, RATES
from dynsim.solvers.segments import Cues

DONE, DIVERGED, GAIN_AT_ZERO, STALLED = range(4)
# Where the circuit divides by the gain, this counts as zero: steps would shrink without end.
LEAST_GAIN = 1e-4


class Equations(NamedTuple):
    circuit_matrix: Floats
    threshold: float
    exponent: float
    rule_matrix: Floats
    baseline: Floats
    parameters: Floats
    speeds: Floats  # 1/τ for each variable that has dynamics; a further row of the state is ∫r dt
    lowest_gain: float
    highest_gain: float
    divides_by_gain: bool
    ceilings: Floats  # past these, a variable has diverged


class Inputs(NamedTuple):
    seconds: Floats
    drives: Floats
    stimulus: Ints
    contrast: Floats
    row: Ints
    cues: Cues
    noise: Floats  # (cell, 2, node): the noise on the rates, and its own τ·d/dt; empty without noise
    cell: Ints


class Scheme(NamedTuple):
    tableaus: Floats  # (choice, variable, stages + 1, stages)
    choice: Ints  # for each segment
    steps: Ints  # for each segment; unused by an adaptive method
    error_weights: Floats  # empty for a fixed step
    tolerance: float
    longest: float


@kernel
def _combine(state: Floats, slopes: Floats, weights: Floats, stage: int, steps: Floats, out: Floats) -> None:
    """out = state + step·Σⱼ weightⱼ·slopeⱼ."""
    size = state.shape[1]
    for v in range(len(state)):
        for block in range(size // LANES):
            total = spread(0.0)
            for j in range(stage):
                total += spread(weights[v, stage, j]) * load(slopes[j, v], block)
            store(out[v], block, load(state[v], block) + spread(steps[v]) * total)
        for i in range(size - size % LANES, size):
            rest = 0.0
            for j in range(stage):
                rest += weights[v, stage, j] * slopes[j, v, i]
            out[v, i] = state[v, i] + steps[v] * rest


@kernel
def _error(slopes: Floats, weights: Floats, steps: Floats, trial: Floats, peaks: Floats, scratch: Floats) -> float:
    """The largest estimated error of a step, each variable's relative to its largest size so far."""
    worst = 0.0
    for v in range(len(peaks)):
        scratch[:] = 0.0
        for j in range(len(weights)):
            for i in range(len(scratch)):
                scratch[i] += weights[j] * slopes[j, v, i]
        error, size, total = 0.0, peaks[v], 0.0
        for i in range(len(scratch)):
            error, size, total = max(error, abs(scratch[i])), max(size, abs(trial[v, i])), total + scratch[i]
        if not np.isfinite(total):
            return np.inf
        worst = max(worst, steps[v] * error / size)
    return worst


@kernel
def _lowest_gain(state: Floats) -> float:
    """The lowest gain, or 1 if all are higher."""
    lowest = 1.0
    for i in range(state.shape[1]):
        lowest = min(lowest, state[GAINS, i])
    return lowest


@kernel
def _accept(trial: Floats, state: Floats, peaks: Floats, equations: Equations) -> int:
    status = DONE
    for v in range(len(state)):
        size, total = 0.0, 0.0
        for i in range(state.shape[1]):
            state[v, i] = flushed(trial[v, i])
            size, total = max(size, abs(trial[v, i])), total + trial[v, i]
        if v < len(peaks):
            peaks[v] = max(peaks[v], size)
            if not (np.isfinite(total) and size < equations.ceilings[v]):
                status = DIVERGED
    return GAIN_AT_ZERO if equations.divides_by_gain and _lowest_gain(state) < LEAST_GAIN else status


@kernel
def integrate(
    circuit: Any,
    rule: Any,
    equations: Equations,
    inputs: Inputs,
    scheme: Scheme,
    work: tuple[Floats, Floats, Floats],
    state: Floats,
    peaks: Floats,
    proposal: float,
    out: Floats,
) -> tuple[int, int, float, float, int]:
    """Returns the status, the last segment and the time reached in it, the next step, and the steps taken."""
    variables, size = state.shape
    stages, dynamic = scheme.tableaus.shape[3], len(equations.speeds)
    adaptive, noisy = len(scheme.error_weights) > 0, len(inputs.noise) > 0
    low, high = equations.lowest_gain, equations.highest_gain
    bounded = low > -np.inf or high < np.inf
    slopes, trial, seen = work[0][2:], work[0][0], work[0][1]
    drive, cue, scratch, steps = work[1][0], work[1][1], work[1][2], work[2]
    taken, opening = 0, proposal

    for s in range(len(inputs.seconds)):
        for i in range(size):
            drive[i] = inputs.contrast[s] * inputs.drives[inputs.stimulus[s], i]
            cue[i] = inputs.cues.scale[s] * inputs.cues.table[inputs.cues.choice[s], i]
        weights, cell = scheme.tableaus[scheme.choice[s]], inputs.cell[s]
        left, pieces, attempts, first_stage = inputs.seconds[s], scheme.steps[s], 0, 0
        # A new stimulus starts a transient, so begin with the step that suited the last one.
        proposal = min(proposal, opening)

        while left > 0:
            if adaptive:
                longest = scheme.longest * (_lowest_gain(state) if equations.divides_by_gain else 1.0)
                pieces = int(np.ceil(left / min(proposal, longest)))
            h = left / pieces
            for v in range(variables):
                steps[v] = h * equations.speeds[v] if v < dynamic else h

            for stage in range(first_stage, stages + 1):
                _combine(state, slopes, weights, stage, steps, trial)
                if bounded:
                    for i in range(size):
                        trial[GAINS, i] = min(max(trial[GAINS, i], low), high)
                if stage == stages and not adaptive:
                    break
                slope, given = slopes[stage], trial
                if noisy:
                    for v in range(dynamic):
                        for i in range(size):
                            seen[v, i] = trial[v, i] + (inputs.noise[cell, 0, i] if v == RATES else 0.0)
                    given = seen
                circuit(given, drive, equations.circuit_matrix, equations.threshold, equations.exponent, slope)
                rule(given, drive, cue, equations.rule_matrix, equations.baseline, equations.parameters, slope)
                for i in range(size if noisy else 0):
                    slope[RATES, i] -= inputs.noise[cell, 1, i]
                for i in range(size if bounded else 0):
                    if trial[GAINS, i] == (high if slope[GAINS, i] > 0 else low):
                        slope[GAINS, i] = 0.0
                for i in range(size if variables > dynamic else 0):
                    slope[dynamic, i] = trial[RATES, i]

            if adaptive:
                excess = _error(slopes, scheme.error_weights, steps, trial, peaks, scratch) / scheme.tolerance
                suited = h * max(0.9 * excess**-0.2, 0.1)
                # A step that was cut short to fit the segment says nothing against a longer one.
                proposal = min(suited, max(5 * h, proposal))
                attempts, first_stage = attempts + 1, 1
                if excess > 1:
                    elapsed = inputs.seconds[s] - left
                    if proposal < 1e-12 * scheme.longest or attempts > 1e5 + 1e3 * elapsed / scheme.longest:
                        return STALLED if excess < np.inf else DIVERGED, s, elapsed, proposal, taken
                    continue
                if left == inputs.seconds[s]:
                    opening = min(suited, 1.2 * opening)
                for v in range(variables):
                    for i in range(size):
                        slopes[0, v, i] = slopes[stages, v, i]

            left, pieces, taken = (left - h if pieces > 1 else 0.0), pieces - 1, taken + 1
            status = _accept(trial, state, peaks, equations)
            if status != DONE:
                return status, s, inputs.seconds[s] - left, proposal, taken

        for v in range(variables if inputs.row[s] >= 0 else 0):
            for i in range(size):
                out[v, inputs.row[s], i] = state[v, i]
    return DONE, len(inputs.seconds), 0.0, proposal, taken
