"""What the gain rule is told in each segment: the optimum to relax toward, or what the stimulus should decode to."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dynsim.base.angles import grid_histogram, grid_neighbours
from dynsim.base.arrays import Floats, Ints
from dynsim.base.errors import InputError
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.loop.memory import StimulusMemory
from dynsim.runs.loop.presentation import Presentation
from dynsim.runs.loop.resolution import Resolution, Resolutions
from dynsim.runs.loop.source import Source, Supply
from dynsim.runs.loop.state import Snapshot, State
from dynsim.solvers.histograms import Histograms
from dynsim.solvers.segments import Lookup, Segments, multiples
from dynsim.solvers.targets import Targets
from dynsim.stimuli.trains import Train, require_few_stimuli


class DecodingTargets(Source):
    """What the stimulus should decode to, for a rule that asks."""

    def __init__(self, experiment: Experiment) -> None:
        self.rule = experiment.model.rule
        self.objective = experiment.objective
        self._tables: dict[int, Floats | None] = {}

    def _table(self, resolution: Resolution) -> Floats | None:
        if resolution.nodes not in self._tables:
            table = self.rule.rule_inputs(resolution.objective)
            if table is not None:
                resolution.optimum(self.objective.uniform)  # these inputs come from the decoder, which this checks
            self._tables[resolution.nodes] = table
        return self._tables[resolution.nodes]

    def start(self, resolution: Resolution) -> dict[str, Floats]:
        self._table(resolution)
        return {}

    def over(self, state: State, shown: Presentation, resolution: Resolution) -> Supply:
        table = self._table(resolution)
        if table is None:
            return Supply()
        segments = shown.segments
        indices, shares = grid_neighbours(segments.orientations, self.objective.stimuli, self.objective.network.period)
        return Supply({"rule_inputs": segments.summed(np.einsum("sk,skn->sn", shares, table[indices], order="C"))})


class KnownTargets(Source):
    """The optimum for each block's true ensemble."""

    def __init__(self, experiment: Experiment, resolutions: Resolutions) -> None:
        self.objective = experiment.objective
        self.resolutions = resolutions
        self._targets = WeakKeyDictionary[Train, Floats]()

    def _target(self, train: Train) -> Floats:
        if train not in self._targets:
            self._targets[train] = self.resolutions.optimum(train.moment)
        return self._targets[train]

    def check(self, trains: Sequence[Train]) -> None:
        for index, train in enumerate(trains):
            try:
                self._target(train)
            except InputError as error:
                raise InputError(f"{error} This is for the ensemble of block {index}, {train.name}.") from None

    def _targets_of_segments(self, segments: Segments) -> tuple[list[Floats], Ints]:
        """For segments that each count as a block of their own."""
        angles = segments.orientations[segments.stimulus[:, 0]]
        powers = segments.contrast[:, 0] ** 2
        screens = np.column_stack([np.where(powers > 0, angles, 0), powers])
        screens, choice = np.unique(screens, axis=0, return_inverse=True)
        targets = []
        nodes = 0
        for screen in screens:
            share = grid_histogram(screen[:1], screen[1:], self.objective.stimuli, self.objective.network.period)
            targets.append(self.resolutions.optimum(share, nodes))
            nodes = len(targets[-1])
        return targets, choice.ravel()

    def over(self, state: State, shown: Presentation, resolution: Resolution) -> Supply:
        if shown.segments.as_blocks:
            targets, choice = self._targets_of_segments(shown.segments)
        else:
            targets = [self._target(train) for train in shown.trains]
            choice = shown.segments.each(shown.train_of_segment)
        table = np.array([resolution.taking(target) for target in targets])
        return Supply({"rule_inputs": Lookup(table, choice, np.ones(choice.size))})


class _ChunkTargets(NamedTuple):
    histograms: Histograms
    table: Floats  # (target, node)
    choice: Ints  # for each segment
    carried: dict[str, Floats]


class EstimatedTargets(StimulusMemory):
    """The optimum for the remembered ensemble, worked out at each refresh and held in between."""

    def __init__(self, experiment: Experiment, resolutions: Resolutions) -> None:
        super().__init__(experiment)
        self.objective = experiment.objective
        self.resolutions = resolutions
        self.starts_uniform = experiment.scenario.adaptation.start == "uniform"
        self.refresh = experiment.scenario.adaptation.refresh.ticks
        self.clock = ("adaptation.refresh", self.refresh)
        self._solver: Targets | None = None
        # A chunk may be prepared ahead, and the dynamics ask for it again each time that they move to a larger basis.
        self._prepared = WeakKeyDictionary[Presentation, _ChunkTargets]()

    def _solver_on(self, resolution: Resolution) -> Targets:
        if self._solver is None or self._solver.nodes != resolution.nodes:
            self._solver = Targets(resolution.objective, self.refresh, self.shares, self.resolutions.slack)
        return self._solver

    def start(self, resolution: Resolution) -> dict[str, Floats]:
        smallest = self.resolutions.climb(0, lambda smallest: smallest)
        self._solver_on(smallest)
        histogram = self.objective.uniform if self.starts_uniform else np.zeros(self.objective.stimuli)
        # The target is worked out at time 0, so its value here does not matter; its size says which basis is in use.
        return {"target": smallest.objective.baseline, "histogram": np.array([histogram] * len(self.memories))}

    def check(self, trains: Sequence[Train]) -> None:
        if any(train.overlaps for train in trains):
            require_few_stimuli(self.objective.stimuli)

    def add_to(self, snapshot: Snapshot) -> None:
        super().add_to(snapshot)
        target = snapshot.carried.pop("target")
        snapshot.values["held target"] = self.resolutions.at(len(target)).basis.expand(target)

    def take_from(self, snapshot: Snapshot) -> None:
        """A target that is held stays until the next refresh. Where there is none, one is worked out at once."""
        snapshot.carried.setdefault("histogram", np.zeros((1, self.objective.stimuli)))
        super().take_from(snapshot)
        if "held target" in snapshot.values:
            held = snapshot.values["held target"]
            snapshot.carried["target"] = self.resolutions.climb(0, lambda resolution: resolution.holding(held))
        else:
            ensemble = np.tensordot(self.shares, snapshot.carried["histogram"], 1)
            snapshot.carried["target"] = self.resolutions.optimum(ensemble)

    def _solve(self, histograms: Histograms, refreshes: Ints, held: Floats) -> Floats:
        """(branch, 1 + refresh, node), from the target that is held from before."""
        hardest: Floats | None = None

        def check(resolution: Resolution, ensemble: Floats, gains: Floats) -> None:
            resolution.check_tail(gains, np.abs(gains).max())
            resolution.check_optimum(ensemble, gains)

        def solve_on(resolution: Resolution) -> Floats:
            nonlocal hardest
            if hardest is not None and not resolution.basis.exact:  # one solve rules most sizes out
                check(resolution, hardest, resolution.objective.solve(hardest))
            table = np.empty((histograms.segments.branches, 1 + len(refreshes), resolution.nodes))
            table[:, 0] = resolution.taking(held)
            if len(refreshes) == 0:
                return table
            targets = self._solver_on(resolution).solve(histograms, refreshes)
            table[:, 1:] = targets
            if not resolution.basis.exact:
                tails = resolution.tails(targets)
                branch, worst = divmod(int(tails.argmax()) // tails.shape[1], len(refreshes))
                hardest = np.tensordot(self.shares, histograms.at(int(refreshes[worst]), branch), 1)
                check(resolution, hardest, targets[branch, worst])
            return table

        return self.resolutions.climb(len(held), solve_on)

    def prepare(self, state: State, shown: Presentation) -> dict[str, Floats]:
        if shown not in self._prepared:
            refreshes = multiples(self.refresh, shown.start, shown.stop)
            histograms = self.histograms(state, shown)
            table = self._solve(histograms, refreshes, state.carried["target"])
            since = np.searchsorted(refreshes, shown.segments.edges[:-1], "right")
            choice = np.add.outer(np.arange(len(table)) * table.shape[1], since).ravel()
            carried = {"target": table[0, -1].copy(), "histogram": histograms.at(shown.stop)}
            self._prepared[shown] = _ChunkTargets(histograms, table.reshape(-1, table.shape[2]), choice, carried)
        return self._prepared[shown].carried

    def over(self, state: State, shown: Presentation, resolution: Resolution) -> Supply:
        self.prepare(state, shown)
        histograms, table, choice, carried = self._prepared[shown]
        rule_inputs = Lookup(resolution.taking(table), choice, np.ones(len(choice)))
        return Supply({"rule_inputs": rule_inputs}, carried, self.samples(histograms, shown))


def rule_sources(experiment: Experiment, resolutions: Resolutions) -> tuple[StimulusMemory, list[Source]]:
    """The source that keeps the memory, and all the sources that serve the gain rule."""
    follows_target = experiment.model.rule.follows_target
    if follows_target and experiment.scenario.adaptation.ensemble == "estimated":
        targets = EstimatedTargets(experiment, resolutions)
        return targets, [targets]
    memory = StimulusMemory(experiment)
    rule_inputs = KnownTargets(experiment, resolutions) if follows_target else DecodingTargets(experiment)
    return memory, [rule_inputs, memory]
