"""The model's variables at any time of a run, whatever the run recorded."""

from collections.abc import Generator, Iterator, Sequence

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND, format_instant, to_seconds
from dynsim.base.errors import InputError
from dynsim.model.variables import NEURON, PAIR, Variable
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.run import Run, experiment_of
from dynsim.runs.sampling import replay
from dynsim.solvers.methods import METHODS

Source = Run | Experiment
# Variables by name. The state that a measure holds has each variable that adapts, on every neuron.
State = dict[str, Floats]
_PAGE_VALUES = 1 << 20


def experiment_in(source: Source) -> Experiment:
    return source if isinstance(source, Experiment) else experiment_of(source)


def models_of(experiment: Experiment) -> list[Experiment]:
    """Each model that is in force at some time, once."""
    return list({id(model): model for model in experiment.schedule.models}.values())


def replay_error(source: Source) -> InputError | None:
    """Why the scenario cannot be run again, as when the file with a stored run's own code is gone."""
    try:
        for experiment in models_of(experiment_in(source)):
            _ = experiment.model
    except InputError as error:
        return error
    return None


def adapting_names(experiment: Experiment) -> list[str]:
    """The variables that are adaptation, as opposed to the rates and what moves with them."""
    return [name for name, variable in experiment.frozen_model.variables.items() if variable.adapts]


def held_by_model(experiment: Experiment) -> list[str]:
    """The variables on which the settled responses depend. An own rule's act on them only through the gains."""
    return [name for name in adapting_names(experiment) if name not in experiment.scenario.adaptation.variables]


def held_names(experiment: Experiment) -> list[str]:
    """Those that the model holds at any time of the run."""
    return list(dict.fromkeys(name for model in models_of(experiment) for name in held_by_model(model)))


def last_tick(source: Source) -> int:
    """The end of the stream, or of the part of it that an unfinished run has been through."""
    if isinstance(source, Experiment) or source.status == "complete":
        return experiment_in(source).stream.duration
    if len(source) == 0:
        raise InputError(f"run: it is {source.status} and has no samples yet. Finish it with `dynsim resume`.")
    return int(recorded_ticks(source)[-1])


def tick_at(source: Source, field: str, time: float | str) -> int:
    """The argument `field` as a tick within the run."""
    seconds = to_seconds(field, time)
    end = last_tick(source)
    if not 0 <= round(seconds * SECOND) <= end:
        raise InputError(
            f"{field}: {format_instant(seconds)} is outside the run. Choose a time from 0 s to "
            f"{format_instant(end / SECOND)}."
        )
    return round(seconds * SECOND)


def recorded_ticks(run: Run) -> Ints:
    return np.rint(run.time * SECOND).astype(np.int64)


def recorded_columns(run: Run, names: Sequence[str], neurons: Ints) -> Ints | None:
    """Where these neurons stand in the recording, if it has them and these variables."""
    experiment = experiment_of(run)
    column = np.full(experiment.scenario.network.neurons, -1)
    column[experiment.recorded] = np.arange(len(experiment.recorded))
    if set(names) <= set(run.variables) and (column[neurons] >= 0).all():
        return column[neurons]
    return None


def _recorded_rows(run: Run, ticks: Ints) -> Ints | None:
    recorded = recorded_ticks(run)
    rows = np.searchsorted(recorded, ticks)
    return rows if (rows < len(recorded)).all() and (recorded[rows] == ticks).all() else None


def _steps_end_at_samples(experiment: Experiment) -> bool:
    """Whether the solver has fixed steps, whose error then depends on where the samples cut them."""
    method = METHODS.get(experiment.scenario.solver.method)
    return method is not None and not method.adaptive


def _read(run: Run, names: Sequence[str], rows: Ints, columns: Ints) -> Iterator[State]:
    row_size = max(run.read(name, slice(1)).size for name in names)
    count = max(_PAGE_VALUES // row_size, 1)
    for first in range(0, len(rows), count):
        page = {name: run.read(name, rows[first : first + count]) for name in names}
        yield {name: on_neurons(run.about(name), values, columns) for name, values in page.items()}


def on_neurons(variable: Variable, values: Floats, neurons: Ints) -> Floats:
    """Pick neurons along each of the variable's neuron axes, which come last."""
    if variable.axes not in (NEURON, PAIR):
        return values
    for axis in range(len(variable.axes)):
        values = np.take(values, neurons, axis=-1 - axis)
    return values


def pages_at(source: Source, ticks: Ints, names: Sequence[str], neurons: Ints) -> Iterator[State]:
    """Variables at `ticks`, which are sorted and distinct, some rows at a time.

    They come from the recording where that holds the very same numbers, and otherwise from a run of the scenario.
    """
    experiment = experiment_in(source)
    if isinstance(source, Run):
        rows = _recorded_rows(source, ticks)
        columns = recorded_columns(source, names, neurons)
        if rows is not None and columns is not None and (not _steps_end_at_samples(experiment) or replay_error(source)):
            yield from _read(source, names, rows, columns)
            return
        error = replay_error(source)
        if error:
            lacks = "at this time" if columns is not None else f"of {' and '.join(names)} on the neurons needed"
            raise InputError(f"{error} The scenario has to be run again, for the run holds no sample {lacks}.")
    for chunk in replay(experiment, ticks, neurons):
        if len(chunk.ticks):
            yield {name: chunk.values(name) for name in names}


def variables_at(source: Source, ticks: Ints, names: Sequence[str], neurons: Ints) -> State:
    """Variables of some neurons, with a row for each of `ticks`. Ticks and neurons may be in any order."""
    distinct_ticks, rows = np.unique(ticks, return_inverse=True)
    distinct_neurons, columns = np.unique(neurons, return_inverse=True)
    pages = list(pages_at(source, distinct_ticks, names, distinct_neurons))
    variables = experiment_in(source).variables
    return {
        name: on_neurons(variables[name], np.concatenate([page[name] for page in pages]), columns)[rows]
        for name in names
    }


def values_at(source: Source, ticks: Ints, name: str, neurons: Ints) -> Floats:
    """`variables_at` for one variable."""
    return variables_at(source, ticks, [name], neurons)[name]


def states_at(source: Source, ticks: Ints, names: Sequence[str] | None = None) -> Generator[State, None, None]:
    """The state at each of `ticks`, which are sorted and distinct. They come one at a time, for they may be large.

    By default a state has the variables that any of the run's models holds.
    """
    experiment = experiment_in(source)
    names = names or held_names(experiment)
    for page in pages_at(source, ticks, names, np.arange(experiment.scenario.network.neurons)):
        for row in range(len(page[names[0]])):
            yield {name: values[row] for name, values in page.items()}


def state_at(source: Source, tick: int) -> State:
    (state,) = states_at(source, np.array([tick]))
    return state
