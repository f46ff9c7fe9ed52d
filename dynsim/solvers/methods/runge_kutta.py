"""Explicit Runge–Kutta methods, with fixed or adaptive steps, and the loop that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.compiled.jit import inlined, kernel
from dynsim.compiled.simd import LANES, larger, largest_lane, load, spread, store
from dynsim.model.parts import GAINS
from dynsim.solvers.methods.method import Method
from dynsim.solvers.stepping import (
    DIVERGED,
    DONE,
    STALLED,
    Control,
    Equations,
    Outcome,
    SegmentInputs,
    Work,
    begin_segment,
    copy,
    evaluate,
    has_stalled,
    keep,
    lowest_gain,
    status_after_step,
)


class Scheme(NamedTuple):
    tableaus: Floats  # (choice, piece of the state, stages + 1, stages)
    choice: Ints  # for each segment
    steps: Ints  # for each segment; unused by an adaptive method
    error_weights: Floats  # (estimate, stages + 1); none for a fixed step
    control: Control


@inlined
def _combine(equations: Equations, work: Work, weights: Floats, stage: int, h: float) -> None:
    """trial = state + h·Σⱼ weightⱼ·derivativeⱼ/τ, for up to six derivatives."""
    derivatives = work.derivatives
    apart = work.state.size // LANES
    for piece in range(len(equations.speeds)):
        step = h * equations.speeds[piece]
        if step > 0:
            a = spread(step * weights[piece, stage, 0])
            b = spread(step * weights[piece, stage, 1] if stage > 1 else 0.0)
            c = spread(step * weights[piece, stage, 2] if stage > 2 else 0.0)
            d = spread(step * weights[piece, stage, 3] if stage > 3 else 0.0)
            e = spread(step * weights[piece, stage, 4] if stage > 4 else 0.0)
            f = spread(step * weights[piece, stage, 5] if stage > 5 else 0.0)
            for place in range(equations.edges[piece], equations.edges[piece + 1]):
                total = load(work.state, place)
                if stage > 0:
                    total += a * load(derivatives, place)
                if stage > 1:
                    total += b * load(derivatives, apart + place)
                if stage > 2:
                    total += c * load(derivatives, 2 * apart + place)
                if stage > 3:
                    total += d * load(derivatives, 3 * apart + place)
                if stage > 4:
                    total += e * load(derivatives, 4 * apart + place)
                if stage > 5:
                    total += f * load(derivatives, 5 * apart + place)
                store(work.trial, place, total)


@inlined
def _measure(equations: Equations, work: Work, weights: Floats, h: float) -> float:
    """Note the trial's sizes, and return its largest estimated error, each piece's relative to its peak."""
    worst = spread(0.0)
    apart = work.state.size // LANES
    for piece in range(len(equations.speeds)):
        sizes = spread(0.0)
        errors = spread(0.0)
        for place in range(equations.edges[piece], equations.edges[piece + 1]):
            sizes = larger(sizes, load(work.trial, place))
            for estimate in range(len(weights)):
                total = spread(0.0)
                for j in range(7):
                    total += spread(weights[estimate, j]) * load(work.derivatives, j * apart + place)
                errors = larger(errors, total)
        work.sizes[piece] = largest_lane(sizes)
        worst = larger(worst, errors * spread(h * equations.speeds[piece] / max(work.peaks[piece], work.sizes[piece])))
    error = largest_lane(worst)
    return error if error < np.inf else np.inf


@inlined
def _stop_at_bounds(equations: Equations, before: Floats, now: Floats, derivatives: Floats) -> None:
    """Hold the gains that began the step at a bound. One that gets there is clipped, so its slope need not jump."""
    for i in range(before.shape[1]):
        bound = equations.highest_gain if derivatives[GAINS, i] > 0 else equations.lowest_gain
        held = (before[GAINS, i] == bound) & (now[GAINS, i] == bound)
        derivatives[GAINS, i] = 0.0 if held else derivatives[GAINS, i]


@kernel
def integrate(
    kernels: Any,
    setups: Any,
    equations: Equations,
    inputs: SegmentInputs,
    scheme: Scheme,
    work: Work,
    start: Floats,
    opening: float,
    out: Floats,
) -> Outcome:
    """Step through the segments from `start`. `opening` is the step to try first."""
    control = scheme.control
    stages = scheme.tableaus.shape[3]
    adaptive = len(scheme.error_weights) > 0
    # Among corners the estimate jumps from step to step, and a bold step is mostly wasted.
    safety, retreat, growth = (0.85, 0.3, 1.5) if len(scheme.error_weights) > 1 else (0.9, 0.2, 5.0)
    taken = 0
    proposal = opening

    for s in range(len(inputs.seconds)):
        begin_segment(inputs, s, start, work)
        weights = scheme.tableaus[scheme.choice[s]]
        left = inputs.seconds[s]
        steps_left = scheme.steps[s]
        attempts = 0
        first_stage = 0
        # A new stimulus starts a transient, so begin with the step that suited the last one.
        proposal = min(proposal, opening)

        while left > 0:
            if adaptive:
                longest = control.longest * (lowest_gain(work.state) if equations.divides_by_gain else 1.0)
                steps_left = int(np.ceil(left / min(proposal, longest)))
            h = left / steps_left

            # The last stage is taken at the result: it opens the next step, and sets what takes no steps.
            for stage in range(first_stage, stages + 1):
                _combine(equations, work, weights, stage, h)
                derivatives = work.derivatives[stage]
                evaluate(kernels, setups, equations, inputs.noise, inputs.cell[s], work, work.trial, derivatives)
                if equations.bounded:
                    _stop_at_bounds(equations, work.state, work.trial, derivatives)
            first_stage = 1
            excess = _measure(equations, work, scheme.error_weights, h) / control.tolerance

            if adaptive:
                suited = h * max(safety * excess ** -(retreat if excess > 1 else 0.2), 0.1)
                # A step that was cut short to fit the segment says nothing against a longer one.
                proposal = min(suited, max(growth * h, proposal))
                attempts += 1
                if excess > 1:
                    elapsed = inputs.seconds[s] - left
                    if has_stalled(proposal, attempts, elapsed, control.longest):
                        return Outcome(STALLED if excess < np.inf else DIVERGED, s, elapsed, proposal, taken)
                    continue
                if left == inputs.seconds[s]:
                    opening = min(suited, 1.2 * opening)

            left = left - h if steps_left > 1 else 0.0
            steps_left -= 1
            taken += 1
            status = status_after_step(equations, work, work.trial)
            if status != DONE:
                return Outcome(status, s, inputs.seconds[s] - left, proposal, taken)
            copy(work.trial, work.state)
            copy(work.derivatives[stages], work.derivatives[0])
            if equations.bounded:
                _stop_at_bounds(equations, work.state, work.state, work.derivatives[0])

        if inputs.row[s] >= 0:
            keep(work.state, inputs.row[s], out)
    return Outcome(DONE, len(inputs.seconds), 0.0, proposal, taken)


@dataclass(frozen=True, kw_only=True)
class RungeKutta(Method):
    """A method whose weights may depend on z, the step over a variable's own leak time."""

    order: int
    # For each z, a (stages + 1, stages) matrix: row i weighs the derivatives that give stage i, the last the result.
    tableau: Callable[[Floats], Floats]
    # dt, where none is given, is the fastest time constant over this.
    steps_per_tau: int = 1
    # Weights of the derivatives, and of the slope at the result, that estimate the error. They make a method adaptive.
    # A second row serves across corners.
    error_weights: Floats | None = None
    integrate: Any = field(default_factory=lambda: integrate)
    buffers: int = 7
    longest: float = 2.0

    @property
    def adaptive(self) -> bool:
        return self.error_weights is not None

    def growth(self, leak: float, decays: Floats) -> Floats:
        """The factor by which one step multiplies a solution of dy/dt = −decay·y, in units of the step."""
        stages: list[Floats] = []
        for weights in self.tableau(np.array(leak)):
            stages.append(1 - decays * sum(weight * stage for weight, stage in zip(weights, stages, strict=False)))
        return np.abs(stages[-1])


def constant(rows: list) -> Callable[[Floats], Floats]:
    matrix = np.array(rows, dtype=float)
    return lambda leak: np.broadcast_to(matrix, leak.shape + matrix.shape)
