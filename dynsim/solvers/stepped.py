"""The stepped solver: it sets up a stepping loop for a model, and words its failures."""

from typing import Any

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND, format_time
from dynsim.compiled.pointers import compiled_for
from dynsim.compiled.simd import LANES, aligned_array
from dynsim.model.model import Model
from dynsim.model.own_equations import source_of_nan
from dynsim.model.parts import BASELINE, GAINS, MASS, NO_SETUP, SIGNATURE, SPARE, Trouble
from dynsim.model.rules.frozen import idle
from dynsim.model.variables import RATE_INTEGRAL, Rows
from dynsim.solvers import stepping
from dynsim.solvers.methods.method import Method
from dynsim.solvers.methods.runge_kutta import RungeKutta, Scheme
from dynsim.solvers.segments import Failure, Given, Lookup, Segments, StepHistory, Stretch
from dynsim.solvers.step_sizes import fastest, step_tolerance

# A run has diverged once gains or rates are this many times the size that their inputs explain.
_GAIN_CEILING = 1e3
_RATE_CEILING = 1e9
# A chunk is cut off at about this many steps, so that progress and checkpoints keep coming.
_STEPS_PER_CHUNK = 20_000
# A loop is compiled for each length of its list of kernels, so the list is padded to a multiple of this.
_KERNELS = 8
_NO_CURRENT = Lookup(np.empty((0, 1)), np.empty(0, np.int64), np.empty(0))
# Room for the weights of a series, with those of its far tail.
_WEIGHTS = 64


class Stepped:
    def __init__(self, model: Model, rows: Rows, method: Method, step: int | None, slack: float) -> None:
        """`step` is dt in ticks. For an adaptive method it is an optional upper limit."""
        self.model = model
        self.rows = rows
        self.method = method
        self.step = step
        self.width = rows.nodes + -rows.nodes % LANES
        self.drive_size = max(model.network.drive.height, 1e-30)
        # The pieces of the state, each by its index among the variables; ∫r dt has the one past their end.
        self.pieces = rows.owner[list(rows.first.values())]
        still = [variable for part in model.parts if part.still for variable in part.variables]
        leaks = [0.0 if variable in still or not variable.tau else 1 / variable.tau for variable in rows.variables]
        self.leaks = self._by_piece(leaks, 0.0)
        self.ceilings = self._ceilings()
        moving = [part for part in model.parts if not part.still]
        _, kernels, setups = zip(*model.kernels(rows, moving), strict=True)
        padding = -len(kernels) % _KERNELS
        self.kernels = (*kernels, *[idle] * padding)
        self.setups = (*setups, *[NO_SETUP] * padding)
        low, high = model.gain_bounds
        self.equations = stepping.Equations(
            kernels=len(kernels),
            has_effects=len(kernels) > len(moving),
            edges=np.array([*rows.first.values(), len(rows.owner)]) * (self.width // LANES),
            speeds=self._by_piece(leaks, 1.0),
            ceilings=self.ceilings.copy(),
            integrals=rows.first.get(RATE_INTEGRAL, -1),
            bounded=bool(low > -np.inf or high < np.inf),
            lowest_gain=float(low),
            highest_gain=float(high),
            divides_by_gain=model.circuit.divides_by_gain,
            rectified=model.circuit.rectified,
        )
        self.work = self._work()
        self.quickest = 1 / fastest(model)
        self.longest = min(method.longest * self.quickest, np.inf if step is None else step / SECOND)
        self.tolerance = max(slack * step_tolerance(model, method), 1e-13)
        steps = _STEPS_PER_CHUNK * min(1.0, 4096 / self.work.state.size)
        self.reach = max(int(steps * (step or self.quickest * SECOND / 2)), 1)
        self._loop: Any = None

    def _by_piece(self, by_variable: Any, for_integrals: float) -> Floats:
        return np.append(by_variable, for_integrals)[self.pieces]

    def _ceilings(self) -> Floats:
        gain_size = max(float(np.abs(self.model.objective.baseline).max()), 1.0)
        ceilings = np.full(len(self.rows.variables), _RATE_CEILING * gain_size * max(self.drive_size, 1.0))
        ceilings[GAINS] = gain_size * (_GAIN_CEILING if self.model.rule.reads_rates else _RATE_CEILING)
        return self._by_piece(ceilings, np.inf)

    def _work(self) -> stepping.Work:
        objective = self.model.objective
        nodes = self.rows.nodes
        shape = (len(self.rows.owner), self.width)
        signals = aligned_array(SPARE + 1, self.width)
        signals[BASELINE] = np.pad(objective.baseline, (0, self.width - nodes), "edge")
        signals[MASS, :nodes] = objective.masses / nodes
        return stepping.Work(
            derivatives=aligned_array(self.method.buffers, *shape),
            state=aligned_array(*shape),
            trial=aligned_array(*shape),
            signals=signals,
            scratch=aligned_array(2, self.width),
            peaks=np.zeros(len(self.pieces)),
            sizes=np.zeros(len(self.pieces)),
            weights=np.zeros(_WEIGHTS),
        )

    def describe(self, step_history: StepHistory, duration: int) -> str:
        if not self.method.adaptive:
            return f"{self.method.name} (dt = {format_time(self.step or 0)}; {step_history.steps:,} steps)"
        mean = format_time(duration / max(step_history.steps, 1), 3)
        return f"{self.method.name} (adaptive step, mean dt = {mean}; {step_history.steps:,} steps)"

    def _scheme(self, segments: Segments) -> Scheme | stepping.Control:
        control = stepping.Control(self.tolerance, self.longest, self.quickest)
        if not isinstance(self.method, RungeKutta):
            return control
        ticks, choice = segments.lengths
        if self.method.error_weights is None:
            assert self.step is not None
            steps = -(-ticks // self.step)
            errors = np.empty((0, 7))
            tableaus = self.method.tableau(np.outer(segments.seconds / steps, self.leaks))
        else:
            steps = np.ones(1, np.int64)
            errors = self.method.error_weights[: 2 if self.model.has_corners else 1]
            choice = np.zeros_like(choice)
            tableaus = self.method.tableau(self.leaks[None])
        tableaus = np.array(tableaus, order="C")
        return Scheme(tableaus, choice, steps[choice], errors, control)

    def _inputs(self, segments: Segments, given: Given) -> stepping.SegmentInputs:
        drives = self.model.objective.drives_at(segments.orientations)
        count = len(segments.row)
        shown = segments.summed(drives)
        power = self.model.circuit.contrast_power
        noise, cell = given.noise or (np.empty((0, 2, 1)), segments.row)
        return stepping.SegmentInputs(
            seconds=segments.durations,
            shown=shown,
            powered=shown if power == 1 else segments.summed(drives, power),
            rule_inputs=given.rule_inputs or Lookup(drives, np.zeros(count, np.int64), np.zeros(count)),
            current=given.current or _NO_CURRENT,
            contrast=segments.contrast.sum(axis=1),
            row=segments.row,
            span=segments.span,
            noise=noise,
            cell=cell,
        )

    def _set_scales(self, peaks: Floats, segments: Segments, given: Given) -> None:
        """Error is relative to the peak so far. A floor gives it a meaning while the rates are still zero."""
        floor = max(1e-6 * self.drive_size * segments.contrast.max() ** self.model.circuit.contrast_power, 1e-100)
        if given.noise is not None:  # taking it out of the derivatives leaves its rounding in them, even in a blank
            floor = max(floor, 1e-3 * float(np.abs(given.noise[0][:, 0]).max()))
        if given.current is not None:
            injected = given.current.largest()
            floor = max(floor, 1e-6 * injected)
            # The ceilings stay raised after the current ends, since its effects outlast it.
            raised = self.ceilings * max(injected / max(self.drive_size, 1.0), 1.0)
            np.maximum(self.equations.ceilings, raised, out=self.equations.ceilings)
        self.work.peaks[:] = self._by_piece(np.maximum(peaks, floor), np.inf)

    def advance(
        self, state: Floats, step_history: StepHistory, peaks: Floats, segments: Segments, given: Given
    ) -> Stretch:
        nodes = state.shape[1]
        self._set_scales(peaks, segments, given)
        # Idle neurons have no drive, and the gain of the last real one.
        start = np.zeros((len(state), self.width))
        start[:, :nodes] = state
        start[GAINS, nodes:] = state[GAINS, -1]
        states = np.empty((len(state), segments.kept, nodes))
        problem = (self.setups, self.equations, self._inputs(segments, given), self._scheme(segments))
        arguments = (*problem, self.work, start, float(step_history.step or self.longest / 10), states)
        if self._loop is None:
            self._loop = compiled_for(self.method.integrate, SIGNATURE, len(self.kernels), *arguments)
        outcome = self._loop(self.kernels, *arguments)
        step_history = StepHistory(outcome.step, step_history.steps + outcome.taken)
        if outcome.status == stepping.DONE:
            return Stretch(states, step_history)
        time = segments.edges[outcome.segment % segments.span] / SECOND + outcome.elapsed
        finished = int(segments.row[: outcome.segment].max(initial=-1)) + 1
        return Stretch(states[:, :finished], step_history, Failure(time, self._cause(outcome.status)))

    def _cause(self, status: int) -> str:
        model = self.model
        if status == stepping.GAIN_AT_ZERO:
            lowest = np.minimum(self.work.state, self.work.trial)[GAINS, : model.network.size].argmin()
            cause = (
                f"the gain of the neuron near {model.network.preferred[lowest]:.0f}° reached zero, and the "
                f"{model.circuit.name} circuit divides by it."
            )
            remedies = ["Lower objective.alpha, set adaptation.min_gain, or use the input-gain circuit."]
        else:
            own_fault = source_of_nan(model, self.rows, self.work.state, self.work.signals)
            if own_fault:
                return own_fault
            trouble: Trouble = "stalled" if status == stepping.STALLED else "diverged"
            remedies = list(dict.fromkeys(part.remedy(trouble) for part in model.parts))
            cause = "the run diverged: gains or rates grew without bound or stopped being numbers."
            if trouble == "stalled":
                cause = "the step shrank to nothing: the equations are too stiff, or they jump to and fro."
                remedies.append('For equations that jump, use solver.method = "rk4" with a dt.')
        if not self.method.adaptive:
            remedies.append("A shorter solver.dt may also be needed.")
        return " ".join([cause, *filter(None, remedies)])
