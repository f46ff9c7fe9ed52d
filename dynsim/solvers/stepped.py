"""Set up the stepping loop for a model, and word its failures."""

from typing import Any

import numba
import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND, format_time
from dynsim.base.errors import InputError
from dynsim.base.matvec import packed
from dynsim.model.circuits.circuit import CIRCUIT_SIGNATURE, GAINS
from dynsim.model.model import Model
from dynsim.model.rules.rule import RULE_SIGNATURE
from dynsim.solvers import stepping
from dynsim.solvers.methods.method import Method
from dynsim.solvers.segments import Cues, Failure, Pace, Segments, Stretch

# A run has diverged once gains or rates are this many times the size that their inputs explain.
_GAIN_CEILING, _RATE_CEILING = 1e3, 1e9


def _decays(model: Model, gains: Floats) -> Floats:
    """Decay rates of the linear circuit, per second."""
    slowed = gains.min() if model.circuit.divides_by_gain else 1.0
    return model.circuit.decay_rates(model.network) / (model.tau * slowed)


def _tolerance(model: Model) -> float:
    """The error allowed in one adaptive step, so that a whole run stays within 1e-6.

    Decay forgets old errors, and a run's error is then a tenth of this. Oscillation keeps them, in the circuit
    or in its loop with the gains; and across a kink the estimate runs low.
    """
    decays = _decays(model, np.ones(1))
    damping = float((decays.real / np.abs(decays)).min())
    tolerance = 1.5e-6 if model.network.weights.symmetric else 3e-7 * damping
    if model.rule.reads_rates:
        tolerance /= max(2.0, (40 * model.tau / model.gain_tau * model.rule.coupling(model.objective)) ** 0.7)
    return max(min(tolerance, 2e-10) if model.has_kinks or model.rule.has_corners else tolerance, 1e-12)


def default_step(model: Model, method: Method) -> int:
    fastest = max(float(np.abs(_decays(model, np.ones(1))).max()), 1 / model.tau, 1 / model.gain_tau)
    return max(round(SECOND * float(f"{1 / (fastest * method.steps_per_tau):.1g}")), 1)


def check_step(model: Model, method: Method, step: int) -> None:
    """Refuse a fixed step at which a decaying mode would grow."""
    modes = [
        (model.tau, _decays(model, model.objective.baseline)),
        (model.gain_tau, np.array([1 / model.gain_tau])),
    ]

    def stable(seconds: float) -> bool:
        return all(method.growth(seconds / tau, seconds * decays).max() <= 1 for tau, decays in modes)

    limit = step / SECOND
    if not stable(limit):
        while not stable(limit):
            limit *= 0.99
        raise InputError(
            f"solver.dt: {method.name} is unstable at dt = {format_time(step)}. Keep dt well under "
            f'{format_time(limit * SECOND, 2)}, or use method = "auto".'
        )


class Stepped:
    def __init__(self, model: Model, method: Method, step: int | None) -> None:
        """`step` is dt in ticks. For an adaptive method it is an optional upper limit."""
        self.model, self.method, self.step = model, method, step
        objective, network = model.objective, model.network
        self.speeds = 1 / np.array([model.gain_tau] + [model.tau] * model.circuit.layers)
        self.drive_size = max(float(np.abs(network.drive(objective.grid)).max()), 1e-30)
        gain_size = max(float(np.abs(objective.baseline).max()), 1.0)
        ceilings = np.full(len(self.speeds), _RATE_CEILING * gain_size * self.drive_size)
        ceilings[GAINS] = gain_size * (_GAIN_CEILING if model.rule.reads_rates else _RATE_CEILING)
        self.equations = stepping.Equations(
            packed(model.circuit.matrix(network)),
            float(network.transfer.threshold),
            float(network.transfer.exponent),
            packed(model.rule.matrix(objective)),
            np.ascontiguousarray(objective.baseline),
            model.rule.parameters(objective),
            self.speeds,
            float(model.gain_bounds[0]),
            float(model.gain_bounds[1]),
            model.circuit.divides_by_gain,
            ceilings,
        )
        # Steps well inside the stability limit let a state at rest settle to rounding, not to the tolerance.
        self.longest = 2 / max(float(np.abs(_decays(model, np.ones(1))).max()), *self.speeds)
        self.tolerance = _tolerance(model)
        if step is not None:
            self.longest = min(self.longest, step / SECOND)

    def describe(self, pace: Pace, duration: int) -> str:
        if self.method.error_weights is None:
            return f"{self.method.name} (dt = {format_time(self.step or 0)}; {pace.steps:,} steps)"
        mean = format_time(duration / max(pace.steps, 1), 3)
        return f"{self.method.name} (adaptive step, mean dt = {mean}; {pace.steps:,} steps)"

    def _scheme(self, segments: Segments, variables: int) -> stepping.Scheme:
        ticks, choice = segments.lengths
        leaks = np.pad(self.speeds, (0, variables - len(self.speeds)))
        if self.method.error_weights is None:
            assert self.step is not None
            steps, errors = -(-ticks // self.step), np.empty(0)
            tableaus = self.method.tableau(np.outer(segments.seconds / steps, leaks))
        else:
            steps, errors, choice = np.ones(1, np.int64), self.method.error_weights, np.zeros_like(choice)
            tableaus = self.method.tableau(leaks[None])
        return stepping.Scheme(
            np.array(tableaus, order="C"), choice, steps[choice], errors, self.tolerance, self.longest
        )

    def advance(
        self,
        state: Floats,
        pace: Pace,
        peaks: Floats,
        segments: Segments,
        cues: Cues,
        noise: tuple[Floats, Ints] | None = None,
    ) -> Stretch:
        inputs = stepping.Inputs(
            segments.seconds[segments.lengths[1]],
            self.model.objective.drives_at(segments.orientations),
            segments.stimulus,
            segments.contrast,
            segments.row,
            cues,
            *(noise or (np.empty((0, 2, 1)), segments.row)),
        )
        # Error is relative to the peak so far. The floor gives it a meaning while the rates are still zero.
        floor = max(1e-6 * self.drive_size * segments.contrast.max(), 1e-100)
        if noise is not None:  # taking it out of the slopes leaves its rounding in them, even in a blank
            floor = max(floor, 1e-3 * float(np.abs(noise[0][:, 0]).max()))
        states, state = np.empty((len(state), segments.kept, state.shape[1])), state.copy()
        scheme, peaks = self._scheme(segments, len(state)), np.maximum(peaks, floor)
        work = (
            np.zeros((scheme.tableaus.shape[3] + 3, *state.shape)),
            np.empty((3, state.shape[1])),
            np.empty(len(state)),
        )
        status, segment, elapsed, step, taken = self._call(
            self.equations, inputs, scheme, work, state, peaks, pace.step or self.longest / 10, states
        )
        pace = Pace(step, pace.steps + taken)
        if status == stepping.DONE:
            return Stretch(states, pace)
        failure = Failure(segments.edges[segment] / SECOND + elapsed, self._cause(status, state))
        return Stretch(states[:, : int(segments.row[:segment].max(initial=-1)) + 1], pace, failure)

    def _call(self, *arguments: Any) -> Any:
        pointers = (numba.types.FunctionType(CIRCUIT_SIGNATURE), numba.types.FunctionType(RULE_SIGNATURE))
        compiled = stepping.integrate.compile((*pointers, *map(numba.typeof, arguments)))
        try:
            return compiled(self.model.circuit.slopes, self.model.rule.slope, *arguments)
        except IndexError:
            raise InputError(
                f"adaptation.rule: {self.model.rule.name}() read past the end of an array. Keep indices below "
                f"the number of neurons, {self.model.network.size}."
            ) from None

    def _cause(self, status: int, state: Floats) -> str:
        fixed_step = "" if self.method.error_weights is not None else " A shorter solver.dt may also be needed."
        if status == stepping.GAIN_AT_ZERO:
            preferred = self.model.network.preferred[np.argmin(state[GAINS])]
            return (
                f"the gain of the neuron near {preferred:.0f}° reached zero, and the recurrent-gain circuit divides by "
                f"it. Lower objective.alpha, set adaptation.min_gain, or use the input-gain circuit.{fixed_step}"
            )
        if status == stepping.STALLED:
            return (
                "the step shrank to nothing: the equations are too stiff, or the rule jumps to and fro. Raise "
                'objective.gamma or adaptation.tau, smooth the rule, or use method = "rk4" with a dt.'
            )
        remedy = "Lower recurrence.norm or network.exponent."
        if self.model.rule.closed_form_rest:
            remedy = "Gains that are fast against the rates can oscillate: raise adaptation.tau or objective.gamma."
        elif self.model.rule.reads_rates:
            remedy = "Check that the rule pulls large gains back down, or set adaptation.min_gain and max_gain."
        return f"the run diverged: gains or rates grew without bound or stopped being numbers. {remedy}{fixed_step}"
