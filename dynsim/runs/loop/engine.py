"""An engine carries the state of one model through a chunk: it joins the solver to its sources and its basis."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.base.errors import InputError
from dynsim.base.memory import require_memory
from dynsim.model.parts import GAINS
from dynsim.model.variables import RATE_INTEGRAL, Rows
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.loop.chunk import Chunk
from dynsim.runs.loop.currents import InjectedCurrents
from dynsim.runs.loop.noise import NoiseSource
from dynsim.runs.loop.presentation import Presentation
from dynsim.runs.loop.resolution import Resolution, Resolutions
from dynsim.runs.loop.rule_inputs import rule_sources
from dynsim.runs.loop.state import State
from dynsim.solvers.exact import Exact
from dynsim.solvers.plan import Plan
from dynsim.solvers.segments import Failure, Given, Segments, Stretch, multiples
from dynsim.solvers.step_sizes import time_constants
from dynsim.solvers.stepped import Stepped

# A chunk's working arrays hold about this many numbers each.
CHUNK_VALUES = 1 << 17
MOST_STEPS = 10**10
# A step holds this many copies of the state.
_COPIES = 14


def refuse_endless(key: str, steps: int) -> None:
    if steps > MOST_STEPS:
        raise InputError(
            f"{key}: the run would take {steps:.2g} steps, and the limit is {MOST_STEPS:.0e}, for time, "
            "memory and disk. Make it longer, or shorten the run."
        )


class Engine:
    def __init__(self, experiment: Experiment, neurons: Ints, at_rest: Mapping[str, Floats]) -> None:
        """`at_rest` has one sample, at rest, of each variable that will be read at these neurons."""
        self.experiment = experiment
        self.model = experiment.model
        self.at_rest = at_rest
        self.integrals = RATE_INTEGRAL in at_rest
        self._check_model()
        noisy = experiment.scenario.noise.sigma > 0
        self.plan = Plan(self.model, experiment.scenario.solver, noisy)
        self.resolutions = Resolutions(self.model.objective, neurons, self.plan.slack)
        self.memory, self.sources = rule_sources(experiment, self.resolutions)
        self.sources.append(InjectedCurrents())
        if noisy:
            self.sources.append(NoiseSource(experiment, self.plan.noise_acts, self.integrals, 4 * CHUNK_VALUES))
        self._sample_size = max([len(neurons), *(sample.size for sample in at_rest.values())])
        self._solvers: dict[int, Exact | Stepped] = {}
        self._rows: dict[int, Rows] = {}
        self._start: State | None = None
        # Copies of a simulator share their engine, whose solvers work in arrays of their own.
        self._busy = threading.Lock()

    def _check_model(self) -> None:
        model = self.model
        if model.circuit.divides_by_gain and not max(model.objective.baseline.min(), model.gain_bounds[0]) > 0:
            raise InputError(
                f"objective.baseline: the {model.circuit.name} circuit divides by the gains. Make all positive."
            )
        for name in Rows(model.variables.values(), 1, False).pairs:
            what = f"network.neurons: the N×N variable {name!r} of {model.network.size:,} neurons"
            require_memory(8 * _COPIES * model.network.size**2, what, "Use fewer neurons")

    def check_duration(self, duration: int) -> None:
        for source in self.sources:
            if source.clock:
                refuse_endless(source.clock[0], duration // source.clock[1])
        if self.plan.step:
            refuse_endless("solver.dt", duration // self.plan.step)
        quickest = round(SECOND * min(time_constants(self.model)))
        if self.plan.method and quickest:
            refuse_endless("network.tau, adaptation.tau or a mechanism's tau", duration // quickest)

    def rows_on(self, nodes: int) -> Rows:
        if nodes not in self._rows:
            self._rows[nodes] = Rows(self.model.variables.values(), nodes, self.integrals)
        return self._rows[nodes]

    def solver_on(self, nodes: int) -> Exact | Stepped:
        if nodes not in self._solvers:
            model = replace(self.model, objective=self.resolutions.at(nodes).objective)
            # A run moves up through the bases, but its copies and branches may stand on earlier ones.
            kept = dict(list(self._solvers.items())[-2:])
            self._solvers = kept | {nodes: self.plan.solver(model, self.rows_on(nodes))}
        return self._solvers[nodes]

    def describe(self, state: State) -> str:
        return self.plan.describe(self.solver_on(state.nodes).describe(state.step_history, state.time), state.nodes)

    @property
    def fewest_nodes(self) -> int:
        """Where to start among the bases; 0 stands for the smallest."""
        return 0 if self.plan.coarsens else self.model.network.size

    def start(self) -> State:
        """The state at time 0, on the smallest basis that passes the checks that can be made up front."""
        if self._start is None:
            self._start = self.resolutions.climb(self.fewest_nodes, self._start_on)
        return self._start

    def _start_on(self, resolution: Resolution) -> State:
        carried: dict[str, Floats] = {}
        for source in self.sources:
            carried |= source.start(resolution)
        gains = resolution.objective.baseline
        if self.experiment.scenario.adaptation.start == "uniform":
            gains = resolution.taking(self.resolutions.optimum(resolution.objective.uniform))
        rows = self.rows_on(resolution.nodes)
        self.solver_on(resolution.nodes)  # it meets faults in the user's functions
        starts = np.array([variable.start for variable in rows.variables] + [0.0])
        variables = np.repeat(starts[rows.owner, None], rows.nodes, axis=1)
        variables[GAINS] = np.clip(gains, *self.model.gain_bounds)
        return State(0, 0, variables, largest_sizes(variables[:, None], rows), carried=carried)

    def reach(self, state: State) -> tuple[int, int | None]:
        """How many segments a chunk from this state may hold, and when it must end, if a clock says so."""
        count = max(CHUNK_VALUES // state.nodes, min(CHUNK_VALUES // 128, 8 * CHUNK_VALUES // state.nodes), 2)
        ends = []
        solver_reach = self.solver_on(state.nodes).reach
        if solver_reach:
            ends.append(state.time + solver_reach)
        for source in self.sources:
            if source.clock:
                period = source.clock[1]
                ends.append(state.origin + (state.session_time // period + source.ticks_per_chunk(count)) * period)
        return count, min(ends, default=None)

    def most_samples(self, state: State) -> int:
        """How many samples a chunk from this state may hold."""
        of_states = 8 * CHUNK_VALUES // state.variables.size
        # Outputs are written once and not worked on, so they may be larger. Each chunk has a fixed cost.
        of_outputs = 16 * CHUNK_VALUES // max(self._sample_size, 1)
        return max(min(of_states, of_outputs), 1)

    @property
    def clock_periods(self) -> list[int]:
        return [source.clock[1] for source in self.sources if source.clock]

    def clock_ticks(self, state: State, stop: int) -> list[Ints]:
        """The times before `stop` at which a source changes what it gives the solver."""
        periods = [source.clock[1] for source in self.sources if source.clock and source.cuts]
        return [state.origin + multiples(period, state.session_time, stop - state.origin) for period in periods]

    def prepare(self, state: State, shown: Presentation) -> dict[str, Floats]:
        """Do the work on a chunk that needs no rates or gains, and return what that work carries to the next."""
        return self.memory.prepare(state, shown)

    def through(self, state: State, shown: Presentation) -> Chunk:
        """Play a chunk from `state`, on a larger basis if need be."""
        with self._busy:
            return self.resolutions.climb(state.nodes, partial(self._through_on, state, shown))

    def on_bases_of(self, state: State, other: State) -> State:
        """The state on bases no smaller than the other's, so that it need not climb to them again."""
        resolution = self.resolutions.at(max(state.nodes, other.nodes))
        carried = dict(state.carried)
        if "target" in carried and len(other.carried["target"]) > len(carried["target"]):
            carried["target"] = self.resolutions.at(len(other.carried["target"])).taking(carried["target"])
        return replace(state, variables=self._moved(state, resolution), carried=carried)

    def _moved(self, state: State, resolution: Resolution) -> Floats:
        """The state's variables on a basis that is no smaller."""
        if state.nodes == resolution.nodes:
            return state.variables
        rows = self.rows_on(state.nodes)
        wider = resolution.taking(state.variables)
        parts = []
        for name in rows.first:
            part = wider[rows.of(name)]
            parts.append(resolution.taking(part.T).T if name in rows.pairs else part)
        return np.ascontiguousarray(np.vstack(parts))

    def _through_on(self, state: State, shown: Presentation, resolution: Resolution) -> Chunk:
        segments = shown.segments
        given: dict[str, Any] = {}
        supplied: dict[str, Callable[[], Floats]] = {}
        carried = dict(state.carried)
        for source in self.sources:
            supply = source.over(state, shown, resolution)
            given |= supply.given
            supplied |= supply.samples
            carried |= supply.carried

        variables = self._moved(state, resolution)
        rows = self.rows_on(resolution.nodes)
        stretch = self.solver_on(resolution.nodes).advance(
            variables, state.step_history, state.peaks, segments, Given(**given)
        )
        stretch, sizes = _finite_part(stretch, segments, rows)
        states, step_history, failure = stretch
        peaks = np.maximum(state.peaks, sizes)
        for variable, peak in zip(rows.variables, peaks, strict=True):
            resolution.check_tail(states[rows.of(variable.name)], peak)

        if len(shown.ticks) and shown.ticks[0] == shown.start:
            first_of_each_branch = np.arange(0, segments.kept, segments.kept // segments.branches)
            states = np.insert(states, first_of_each_branch, variables[:, None], 1)
        ticks = segments.each(state.origin + shown.ticks)[: states.shape[1]]
        after = replace(state, rows=state.rows + len(ticks), step_history=step_history)
        if failure:
            failure = failure._replace(time=failure.time + state.origin / SECOND)
        else:
            stop = state.origin + shown.stop
            after = replace(after, time=stop, variables=states[:, -1].copy(), peaks=peaks, carried=carried)
        states = states[:, : len(ticks)]
        return Chunk(after, state.rows, ticks, states, rows, supplied, resolution, self.at_rest, failure)


def largest_sizes(states: Floats, rows: Rows) -> Floats:
    """Each variable's largest size, which is not finite if any value is not."""
    parts = (states[rows.of(variable.name)] for variable in rows.variables)
    return np.array([np.maximum(part.max(initial=0), -part.min(initial=0)) for part in parts])


def _finite_part(stretch: Stretch, segments: Segments, rows: Rows) -> tuple[Stretch, Floats]:
    """The stretch up to its first value that is not finite, and its sizes. NumPy checks, not a kernel."""
    sizes = largest_sizes(stretch.states, rows)
    if np.isfinite(sizes).all():
        return stretch, sizes
    row = int(np.argmin(np.isfinite(stretch.states).all(axis=(0, 2))))
    cause = "the run diverged: gains or rates stopped being finite numbers. Check the sizes of W, F and g₀."
    failure = Failure(segments.each(segments.edges[1:])[segments.row >= 0][row] / SECOND, cause)
    return _finite_part(Stretch(stretch.states[:, :row], stretch.step_history, failure), segments, rows)
