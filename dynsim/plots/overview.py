"""A whole run at the resolution of a figure, for the summary's panels and for the explorer.

The scenario is run again with a sample for each column of pixels, so that a figure does not depend on what the run
recorded. Where that would take long, the recorded samples are used, and the panels say so.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from dynsim.analysis.states import last_tick, recorded_ticks, replay_error
from dynsim.base.angles import even_grid, nearest
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.model.variables import NEURON, PAIR, RATE_INTEGRAL, STIMULUS, Variable
from dynsim.plots.landmarks import Landmarks, landmarks_of
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.recording import Progress
from dynsim.runs.run import Run, event_count, experiment_of, spread_rows
from dynsim.runs.sampling import replay

COLUMNS = 1500
_NEURONS = 256
_NEURONS_WITH_PAIRS = 96
# A network of more neurons is not run again, unless the solver can work on a small basis.
_LARGE_NETWORK = 10_000
# Seconds of CPU time that running the scenario again may take, and those after which its speed is judged.
_BUDGET = 20.0
_TRIAL = 0.5
# Of a recording, at most so many values or single rows are read.
_MOST_VALUES = 5e7
_MOST_ROWS = 12_000
_PAGE_VALUES = 1 << 21


@dataclass(frozen=True)
class Overview:
    """The variables of a run over time, on a few hundred neurons."""

    experiment: Experiment
    landmarks: Landmarks
    # The times of the samples, and the places among them of the evenly spaced columns.
    ticks: Ints
    columns: Ints
    # The neurons in order of preferred orientation, and the places among them of those at the landmarks' angles.
    neurons: Ints
    traced: list[int]
    # By variable, (sample, neuron). One over pairs has the weights onto the first traced neuron, and one that has
    # no value for each neuron has all of its own.
    values: dict[str, Floats]
    # (column, neuron): the rates, averaged over `window` ticks. That is None if the recorded samples were used.
    mean_rates: Floats | None
    window: int | None
    # Whole states on all neurons, at the ticks that the caller asked for.
    states: dict[str, Floats] = field(default_factory=dict)

    @property
    def replayed(self) -> bool:
        return self.window is not None

    @property
    def variables(self) -> dict[str, Variable]:
        return self.experiment.variables

    @property
    def time(self) -> Floats:
        """Of the columns, in seconds."""
        return self.ticks[self.columns] / SECOND

    @property
    def preferred(self) -> Floats:
        return self.experiment.objective.network.preferred[self.neurons]

    def has_angles(self, name: str) -> bool:
        """It has none if it belongs to other cells than the neurons, such as a circuit's interneurons."""
        return self.variables[name].axes in (NEURON, PAIR, STIMULUS)

    def image(self, name: str, rows: int) -> Floats:
        """A variable as (row, column). The rows are evenly spaced angles, if it has angles."""
        values = self.mean_rates if name == "rates" else self.values[name][self.columns]
        assert values is not None
        if not self.has_angles(name):
            return values.T
        period = self.experiment.period
        angles = self.experiment.objective.grid if self.variables[name].axes == STIMULUS else self.preferred
        return values[:, nearest(angles, even_grid(rows, period), period)].T


class _TooSlowError(Exception):
    """Running the scenario again would take more than its budget."""


_MADE: WeakKeyDictionary[Run, Overview] = WeakKeyDictionary()


def overview(run: Run, always_replay: bool = False) -> Overview:
    """The run's overview, which is kept for its other panels."""
    if run not in _MADE or (always_replay and not _MADE[run].replayed):
        _MADE[run] = _made(run, always_replay)
    return _MADE[run]


def _made(run: Run, always_replay: bool) -> Overview:
    experiment = experiment_of(run)
    if len(run) == 0 or last_tick(run) == 0:
        return _from_recording(run)
    if not always_replay:
        # The user's own code is not run for a figure, as long as the recording will do.
        recording_suffices = {"rates", "gains"} <= set(run.variables)
        if not experiment.inputs.functions.all_loaded and (recording_suffices or replay_error(run)):
            return _from_recording(run)
        if is_large(experiment):
            return _from_recording(run)
    end = last_tick(run)
    columns = spread_rows(0, end + 1, COLUMNS + 1)
    window = min(_window(run, end / COLUMNS), end)
    try:
        return replayed_overview(experiment, columns, window, progress=None if always_replay else _within_budget())
    except _TooSlowError:
        return _from_recording(run)


def is_large(experiment: Experiment) -> bool:
    """Whether the solver has to work on each neuron of a large network, so that every second of it is costly."""
    scenario = experiment.scenario
    if scenario.network.neurons <= _LARGE_NETWORK:
        return False
    own_arrays = scenario.recurrence.weights is not None or scenario.network.tuning is not None
    if own_arrays or not experiment.inputs.functions.all_loaded:  # asking the parts would run the user's code
        return True
    return not all(part.coarsens for part in experiment.model.parts)


def _within_budget() -> Progress:
    """A callback that stops a replay which would take too long. The first chunk is not timed, as it may compile."""
    first: list[float] = []

    def check(done: float, total: float) -> None:
        if not first:
            first.extend([time.process_time(), done])
        spent = time.process_time() - first[0]
        if spent >= _TRIAL and spent * (total - done) > _BUDGET * (done - first[1]):
            raise _TooSlowError

    return check


def column_ticks(end: int, step: int) -> Ints:
    """The multiples of `step` that lie before `end`, and then `end`."""
    return np.append(np.arange(0, max(end, 1), step), end)


def shown_neurons(preferred: Floats, most: int) -> Ints:
    """At most so many, evenly spread, in order of preferred orientation."""
    return np.argsort(preferred, kind="stable")[spread_rows(0, len(preferred), most)]


def scattered_rows(count: int, most: int) -> Ints:
    """At most so many of `count` rows. Their spacing is irregular, so that it cannot fall in step with a rhythm."""
    if count <= most:
        return np.arange(count)
    steps = np.arange(most)
    jitter = steps * (np.sqrt(5) - 1) / 2 % 1
    return np.unique(((steps + jitter) * count / most).astype(np.int64))


def _chosen(experiment: Experiment, among: Ints, most: int, angles: list[float]) -> tuple[Ints, list[int]]:
    """The places in `among` of the neurons to draw, and the places among those of the ones at `angles`."""
    preferred = experiment.objective.network.preferred[among]
    traced = nearest(preferred, angles, experiment.period)
    places = np.union1d(shown_neurons(preferred, most), traced)
    places = places[np.argsort(preferred[places], kind="stable")]
    return places, [places.tolist().index(place) for place in dict.fromkeys(traced.tolist())]


def _window(run: Run, column: float) -> int:
    """The ticks to average the rates over: two columns, so that a brief response lies whole in one window.

    Flashes that come too fast to be told apart would beat against that, so they get a whole number of their periods.
    """
    window = 2 * column
    if event_count(run) > 20:
        intervals = np.diff(np.unique(run.read("events/onset", slice(2000)))) * SECOND
        period = np.median(intervals) if len(intervals) else np.inf
        if period < 5 * column:
            window = period * np.ceil(window / period - 0.01)
    return max(round(window), 2)


def _thinned(variable: Variable, values: Floats, places: Ints, traced: int) -> Floats:
    """Samples of a variable, on the neurons at `places`."""
    if variable.axes == PAIR:
        return values[:, places[traced], places]
    return values[:, places] if variable.axes == NEURON else values


def replayed_overview(
    experiment: Experiment,
    columns: Ints,
    window: int,
    stops: Ints | None = None,
    held: Collection[str] = (),
    progress: Progress | None = None,
) -> Overview:
    """Run the scenario, and sample it at the ticks `columns`.

    It is also sampled at the ticks `stops`, where the variables in `held` are kept on all neurons. `progress` is
    called after each chunk, and may raise an exception to give the run up.
    """
    landmarks = landmarks_of(experiment)
    variables = {name: about for name, about in experiment.variables.items() if about.axes != STIMULUS}
    has_pairs = any(about.axes == PAIR for about in variables.values())
    everyone = np.arange(experiment.scenario.network.neurons)
    neurons, traced = _chosen(experiment, everyone, _NEURONS_WITH_PAIRS if has_pairs else _NEURONS, landmarks.angles)
    sampled = everyone if held else neurons
    places = neurons if held else np.arange(len(neurons))
    stops = np.empty(0, np.int64) if stops is None else stops
    shown = np.union1d(columns, stops)
    end = int(columns[-1])
    starts = np.clip(columns - window // 2, 0, end - window)
    ticks = np.unique(np.concatenate([shown, starts, starts + window]))
    pieces = defaultdict[str, list[Floats]](list)
    states = defaultdict[str, list[Floats]](list)
    for chunk in replay(experiment, ticks, sampled, True):
        if len(chunk.ticks):
            pieces[RATE_INTEGRAL].append(chunk.values(RATE_INTEGRAL)[:, places])
            for name, about in variables.items():
                samples = chunk.values(name)
                pieces[name].append(_thinned(about, samples, places, traced[0]))
                if name in held:
                    states[name].append(samples[np.isin(chunk.ticks, stops)])
        if progress:
            progress(chunk.state.time / SECOND, end / SECOND)
    integrals = np.concatenate(pieces.pop(RATE_INTEGRAL))
    within = integrals[np.searchsorted(ticks, starts + window)] - integrals[np.searchsorted(ticks, starts)]
    return Overview(
        experiment=experiment,
        landmarks=landmarks,
        ticks=shown,
        columns=np.searchsorted(shown, columns),
        neurons=neurons,
        traced=traced,
        values={name: np.concatenate(parts)[np.searchsorted(ticks, shown)] for name, parts in pieces.items()},
        mean_rates=within * SECOND / window,
        window=window,
        states={name: np.concatenate(parts) for name, parts in states.items()},
    )


def _from_recording(run: Run) -> Overview:
    experiment = experiment_of(run)
    landmarks = landmarks_of(experiment)
    places, traced = _chosen(experiment, experiment.recorded, _NEURONS, landmarks.angles)
    end = experiment.stream.duration
    every = run.scenario.record.every.ticks
    # Columns that were out of step with the samples would leave some of them empty.
    ticks = column_ticks(end, every * max(math.ceil(end / every / COLUMNS), 1))
    names = [name for name in run.variables if name != "spikes" and len(run) > 0]
    values = {name: _pooled(run, run.about(name), ticks, places, traced[0]) for name in names}
    columns = np.arange(len(ticks))
    neurons = experiment.recorded[places]
    return Overview(experiment, landmarks, ticks, columns, neurons, traced, values, values.get("rates"), None)


def _pooled(run: Run, variable: Variable, ticks: Ints, places: Ints, traced: int) -> Floats:
    """The mean of the recorded samples around each of `ticks`; NaN where there is none."""
    width = run.read(variable.name, slice(1)).size
    reads_all = len(run) * width <= _MOST_VALUES
    most = len(run) if reads_all else int(np.clip(_MOST_VALUES / width, 2, _MOST_ROWS))
    rows = scattered_rows(len(run), most)
    position = np.interp(recorded_ticks(run)[rows], ticks, np.arange(len(ticks)))
    # Dense samples count toward the columns on both sides, and sparse ones toward the nearest.
    dense = len(rows) > 2 * len(ticks)
    targets = [np.floor(position), np.ceil(position)] if dense else [np.rint(position)]
    totals = None
    counts = np.zeros(len(ticks))
    step = max(_PAGE_VALUES // width, 1)
    for first in range(0, len(rows), step):
        page = slice(first, first + step)
        values = _thinned(variable, run.read(variable.name, page if reads_all else rows[page]), places, traced)
        if totals is None:
            totals = np.zeros((len(ticks), values.shape[1]))
        for target in targets:
            in_order = target[page].astype(np.int64)
            columns, firsts, numbers = np.unique(in_order, return_index=True, return_counts=True)
            totals[columns] += np.add.reduceat(values, firsts)
            counts[columns] += numbers
    means = totals / np.where(counts > 0, counts, np.nan)[:, None]
    if len(rows) == len(run) or run.scenario.record.windows:
        return means
    filled = np.flatnonzero(counts)  # the rows that were passed over must leave no hole
    return means[filled[np.searchsorted(filled, np.arange(len(ticks))).clip(max=len(filled) - 1)]]
