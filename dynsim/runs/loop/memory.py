"""The model's memory of the stimuli: the estimated ensemble, as a leaky histogram for each time constant."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.loop.presentation import Presentation
from dynsim.runs.loop.resolution import Resolution
from dynsim.runs.loop.source import Source, Supply
from dynsim.runs.loop.state import Snapshot, State
from dynsim.solvers.histograms import Histograms
from dynsim.solvers.series_histograms import SeriesHistograms
from dynsim.stimuli.trains import require_few_stimuli


def _diagonals(histograms: Floats) -> Floats:
    return histograms if histograms.ndim == 2 else histograms.diagonal(0, 1, 2)


def _as_matrices(histograms: Floats) -> Floats:
    """Stimuli that show at once need the K×K second moment, of which a histogram is the diagonal."""
    if histograms.ndim == 3:
        return histograms
    require_few_stimuli(histograms.shape[1])
    return np.array([np.diag(histogram) for histogram in histograms])


class StimulusMemory(Source):
    """Once a model has had a memory, the memory keeps up with the stream, even while no rule reads it."""

    def __init__(self, experiment: Experiment) -> None:
        settings = experiment.scenario.adaptation
        self.period = experiment.period
        self.shares = np.array(settings.memory_shares)
        self.memories = np.array([memory.ticks for memory in settings.memories])
        # Each variable that shows the memory is a weighted sum of the histograms.
        self.weights = {"ensemble": self.shares}
        for number, row in enumerate(np.eye(len(self.shares)), 1):
            self.weights[f"memory_{number}"] = row

    def histograms(self, state: State, shown: Presentation) -> Histograms:
        initial = state.carried["histogram"]
        if shown.segments.contrast.shape[1] > 1:
            initial = _as_matrices(initial)
        kind = SeriesHistograms if shown.has_channels and initial.ndim == 3 else Histograms
        return kind(shown.segments, initial, self.memories, self.period)

    def samples(self, histograms: Histograms, shown: Presentation) -> dict[str, Callable[[], Floats]]:
        sampled = cache(partial(histograms.sampled, shown.ticks))

        def weighted(weights: Floats) -> Floats:
            return weights @ sampled()

        return {name: partial(weighted, weights) for name, weights in self.weights.items()}

    def prepare(self, state: State, shown: Presentation) -> dict[str, Floats]:
        """Work out now what `over` will need, where that is slow. Returns what the work carries to the next chunk."""
        return {}

    def over(self, state: State, shown: Presentation, resolution: Resolution) -> Supply:
        if "histogram" not in state.carried:
            return Supply()
        histograms = self.histograms(state, shown)
        return Supply({}, {"histogram": histograms.at(shown.stop)}, self.samples(histograms, shown))

    def add_to(self, snapshot: Snapshot) -> None:
        if "histogram" in snapshot.carried:
            diagonals = _diagonals(snapshot.carried["histogram"])
            snapshot.values |= {name: weights @ diagonals for name, weights in self.weights.items()}

    def take_from(self, snapshot: Snapshot) -> None:
        """Memories are matched by their order. A further one starts empty."""
        if "histogram" in snapshot.carried:
            before = snapshot.carried["histogram"][: len(self.memories)]
            histograms = np.zeros((len(self.memories), *before.shape[1:]))
            histograms[: len(before)] = before
            snapshot.carried["histogram"] = histograms

    def assign(self, snapshot: Snapshot, name: str, values: Floats) -> None:
        """Set one memory, or with `ensemble` all of them."""
        histograms = snapshot.carried["histogram"].copy()
        chosen = slice(None) if name == "ensemble" else self.weights[name] > 0
        histograms[chosen] = values if histograms.ndim == 2 else np.diag(values)
        snapshot.carried["histogram"] = histograms
