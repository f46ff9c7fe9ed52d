"""Settled responses: freeze all that adapts, show each test grating until the rates settle, and report those rates."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from dynsim.analysis.assumptions import state_diagnostics, testing_diagnostics
from dynsim.analysis.baselines import Baseline, as_baseline, find_baseline
from dynsim.analysis.block_roles import adapter_before, adapters, contrast_of
from dynsim.analysis.readouts import READOUTS, Readout, ResponseTable
from dynsim.analysis.readouts.estimators import estimate, peaks
from dynsim.analysis.settling.uniform_stream import template_block
from dynsim.analysis.states import Source, State, experiment_in
from dynsim.base.angles import fold, nearest
from dynsim.base.arrays import Floats, Ints
from dynsim.base.diagnostics import Diagnostic, distinct
from dynsim.base.memory import require_memory
from dynsim.model.reduction import optimum
from dynsim.model.responses import Responses
from dynsim.runs.assembly.experiment import Experiment

# A large network's responses are worked out about this many at a time.
_PAGE_VALUES = 1 << 22
USUAL_CONTRASTS = (0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.0)


def _pages(items: Floats, values_each: int) -> list[Floats]:
    count = -(-len(items) * values_each // _PAGE_VALUES)
    return np.array_split(items, min(count, len(items)))


class SettledTable(ResponseTable):
    """A table that works out its responses a page at a time, and finds its control only when that is needed.

    Its tuning curves lie on the fine stimulus grid, so their shapes are read from the curves themselves, with no fit.
    """

    def __init__(
        self,
        rates: Responses,
        neurons: Ints,
        tests: Floats,
        probabilities: Floats,
        control: Callable[[], ResponseTable],
    ) -> None:
        self._rates = rates
        self._neurons = neurons
        self._find_control = control
        self.tests = tests
        self.preferred = rates.network.preferred[neurons]
        self.period = rates.network.period
        self.probabilities = probabilities
        self.objective = rates.model.objective

    def with_tests(self, tests: Floats) -> "SettledTable":
        """The same neurons, for `per_test` at other tests."""
        return SettledTable(self._rates, self._neurons, tests, self.probabilities, self._find_control)

    @cached_property
    def control(self) -> ResponseTable:
        return self._find_control()

    @cached_property
    def responses(self) -> Floats:  # type: ignore[override]
        shape = (len(self._neurons), len(self.tests))
        require_memory(80 * shape[0] * shape[1], "at: a table of these tuning curves", "Name some neurons with --at")
        curves = np.empty(shape)
        for page in _pages(np.arange(shape[0]), shape[1]):
            curves[page] = self._rates.curves(self._neurons[page])
        return curves

    def per_neuron(self, reduce: Callable[[Floats], Floats]) -> Floats:
        pages = _pages(self._neurons, len(self.tests))
        if len(pages) == 1:
            return reduce(self.responses)
        return np.concatenate([reduce(self._rates.curves(page)) for page in pages], axis=-1)

    def pages_of_tests(self, turn: float = 0.0) -> Iterator[Floats]:
        for page in _pages(self.tests, len(self._neurons)):
            yield self._rates.to(page + turn).T

    @cached_property
    def centres(self) -> Floats:
        return self.per_neuron(partial(peaks, period=self.period))

    @cached_property
    def widths(self) -> Floats:
        return self.per_neuron(lambda curves: estimate("peak", self.tests, curves, self.period).width)

    @cached_property
    def amplitudes(self) -> Floats:
        return np.where(self.flat, 0, self.levels.highest - self.levels.lowest)

    def estimator_diagnostics(self) -> list[Diagnostic]:
        return []


class SettledResponses:
    """The settled responses of an experiment in any of its states, and the baseline to compare them with.

    Parameters
    ----------
    source
        A run, or an experiment.
    baseline
        `rest`, `uniform` or a time.
    at
        Degrees. Only the neurons nearest to these are read, or for a measure of the population, only these tests.
    whole_blocks
        Whether the states belong to blocks as a whole, and not to moments of a run.
    """

    def __init__(self, source: Source, baseline: object, at: Floats | None = None, whole_blocks: bool = False) -> None:
        self.source = source
        self.baseline = as_baseline(baseline)
        self.experiment = experiment_in(source)
        self.objective = self.experiment.objective
        self.period = self.experiment.period
        self.network = self.objective.network
        self.neurons: Ints = np.arange(self.network.size)
        self.stimuli: Floats = self.objective.grid
        # The grid stimuli nearest to `stimuli`.
        self.columns: Ints = np.arange(len(self.stimuli))
        if at is not None:
            self.neurons = nearest(self.network.preferred, at, self.period)
            self.stimuli = fold(at, self.period)
            self.columns = nearest(self.objective.grid, at, self.period)
        self._whole_blocks = whole_blocks
        self._adapters = adapters(self.experiment)
        self._templates: dict[int, int] = {}
        self._optima: dict[tuple[int, int], Floats] = {}
        self._baselines: dict[tuple[int, int], Baseline] = {}
        self._last_baseline_state: dict[tuple[int, float], AdaptedState] = {}

    def optimum(self, block: int) -> Floats:
        """The gains g* that are best for a block's ensemble."""
        objective = self.experiment.in_block(block).objective
        train = self.experiment.stream.trains[block]
        key = (id(objective), id(train))
        if key not in self._optima:
            self._optima[key] = optimum(objective, train.moment)
        return self._optima[key]

    def adapter_before(self, block: int) -> int:
        return adapter_before(self._adapters, block)

    def _template(self, block: int) -> int:
        """The block on which a uniform baseline is modelled."""
        adapter = self.adapter_before(block)
        if adapter not in self._templates:
            self._templates[adapter] = template_block(self.experiment, adapter)
        return self._templates[adapter]

    def contrast(self, block: int) -> float:
        """Of the tests. The paper's circuits are tested at 1, and any other at the contrast of its adapter."""
        if self.experiment.in_block(block).circuit.has_objective:
            return 1.0
        return contrast_of(self.experiment, self.adapter_before(block))

    def baseline_for(self, block: int) -> Baseline:
        """What the states of a block are compared with."""
        template = self._template(block) if self.baseline == "uniform" else 0
        key = (id(self.experiment.in_block(block)), id(self.experiment.stream.trains[template]))
        if key not in self._baselines:
            self._baselines[key] = find_baseline(self.source, self.baseline, block, template, self._whole_blocks)
        return self._baselines[key]

    def baseline_state(self, block: int = 0) -> "AdaptedState":
        """The network in that baseline, under a uniform ensemble. Only the last is kept, for it may be large."""
        baseline = self.baseline_for(block)
        key = (id(baseline), self.contrast(block))
        if key not in self._last_baseline_state:
            state = AdaptedState(self, baseline.experiment, baseline.state, block, self.objective.uniform)
            self._last_baseline_state = {key: state}
        return self._last_baseline_state[key]

    def baseline_diagnostics(self) -> list[Diagnostic]:
        """Those of the baselines that have been used so far."""
        return distinct(each for baseline in self._baselines.values() for each in baseline.diagnostics)

    def in_state(self, state: State, block: int) -> "AdaptedState":
        """The network with its adapting variables at these values, in the model and the ensemble of a block."""
        share = self.experiment.stream.trains[block].share
        probabilities = share / share.sum() if share.any() else self.objective.uniform
        return AdaptedState(self, self.experiment.in_block(block), state, block, probabilities)


class AdaptedState:
    """The network with all that adapts frozen at some values. `SettledResponses.in_state` makes one.

    `experiment` has the model in force, and `probabilities` is the ensemble for means, which sums to one.
    """

    def __init__(
        self, settled: SettledResponses, experiment: Experiment, state: State, block: int, probabilities: Floats
    ) -> None:
        self.settled = settled
        self.experiment = experiment
        self.state = state
        self.block = block
        self.probabilities = probabilities

    @property
    def gains(self) -> Floats:
        return self.state["gains"]

    @property
    def known(self) -> bool:
        """It is not, for a block that has no steady state."""
        return not any(np.isnan(values.flat[0]) for values in self.state.values())

    @property
    def baseline(self) -> "AdaptedState":
        """The baseline state, under a uniform ensemble."""
        return self.settled.baseline_state(self.block)

    @property
    def unadapted(self) -> "AdaptedState":
        """The baseline state, under this block's ensemble."""
        baseline = self.baseline
        return AdaptedState(self.settled, baseline.experiment, baseline.state, self.block, self.probabilities)

    @cached_property
    def responses(self) -> Responses:
        return Responses(self.experiment.frozen_model, self.state, self.settled.contrast(self.block))

    @cached_property
    def tuning_table(self) -> SettledTable:
        """The chosen neurons' responses to every grid stimulus."""
        return self._table(self.settled.neurons, self.settled.objective.grid, "tuning_table")

    @cached_property
    def population_table(self) -> SettledTable:
        """Every neuron's responses to the chosen stimuli."""
        return self._table(np.arange(self.settled.network.size), self.settled.stimuli, "population_table")

    def _table(self, neurons: Ints, tests: Floats, attribute: str) -> SettledTable:
        # The table must not refer back to this state, or a large network's arrays would outlive their use.
        baseline = partial(self.settled.baseline_state, self.block)
        return SettledTable(self.responses, neurons, tests, self.probabilities, lambda: getattr(baseline(), attribute))

    @cached_property
    def _rates_by_contrast(self) -> Floats:
        """Each chosen neuron's response to its own preferred angle, (neuron, contrast)."""
        neurons = self.settled.neurons
        size = self.settled.network.size
        require_memory(32 * len(neurons) * size, "at: these contrast responses", "Name some neurons with --at")
        tests = self.settled.network.preferred[neurons]
        each = (Responses(self.experiment.frozen_model, self.state, contrast) for contrast in USUAL_CONTRASTS)
        return np.column_stack([responses.to(tests)[np.arange(len(neurons)), neurons] for responses in each])

    def _contrast_table(self, control: ResponseTable | None = None) -> ResponseTable:
        """Its last axis is the contrast, in place of the test's angle."""
        preferred = self.settled.network.preferred[self.settled.neurons]
        rates = self._rates_by_contrast
        return ResponseTable(rates, np.zeros(1), preferred, self.settled.period, control=control, contrast_axis=-1)

    def table_for(self, readout: Readout) -> ResponseTable:
        if readout.needs == "contrasts":
            return self._contrast_table(self.baseline._contrast_table())
        return self.tuning_table if "preferred" in readout.axes else self.population_table

    @property
    def curves(self) -> Floats:
        """The chosen neurons' tuning curves, (neuron, K), in the model's own units."""
        return self.tuning_table.responses

    def read(self, name: str) -> Floats:
        """The values of a read-out, such as `tuning` or `shift`."""
        return READOUTS[name].values(self.table_for(READOUTS[name]))

    def diagnostics(self) -> list[Diagnostic]:
        """What is amiss in this state, and how the run's own responses differ from settled ones."""
        adapter = self.settled.adapter_before(self.block)
        of_state = state_diagnostics(self.experiment, self.state)
        return of_state + testing_diagnostics(self.settled.experiment, self.block, adapter)
