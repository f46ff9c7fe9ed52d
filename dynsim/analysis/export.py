"""`event_responses`: one row for each event, to regress against recordings or reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dynsim.analysis.aftereffect import aftereffects
from dynsim.analysis.arguments import as_angles, window_ticks
from dynsim.analysis.assumptions import run_state_diagnostics
from dynsim.analysis.codes import ONE_NOISE_DRAW
from dynsim.analysis.readouts import READOUTS
from dynsim.analysis.states import variables_at
from dynsim.base.angles import nearest
from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.base.errors import InputError, suggest
from dynsim.base.memory import require_memory
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.model.variables import NEURON
from dynsim.runs.assembly.experiment import Experiment, pick_neurons
from dynsim.runs.run import Run, experiment_of
from dynsim.runs.sampling import mean_rates
from dynsim.scenario.file_block import File
from dynsim.stimuli.events import TickEvents

if TYPE_CHECKING:
    import pandas as pd


def _from_log(log: dict[str, Any], events: slice, session: int | None) -> dict[str, Any]:
    """What a log says of some of its events, which are all of one session."""
    onset = log["onset"][events] / SECOND + log["dropped"]
    columns = {"file_row": log["row"][events], "file_onset": onset, "label": log["labels"][log["label"][events]]}
    if any(log.get("names", ())):  # a log stored in format 1 has none
        columns["stimulus"] = log["names"][log["name"][events]]
    if session is not None:
        since_start = log["onset"][events] - log["session_start"][session]
        columns["file_onset"] = (since_start + log["session_dropped"][session]) / SECOND
        values = log["session_values"][session].tolist()
        columns["session"] = "/".join(values)
        if len(values) > 1:
            columns |= {f"session_{name}": value for name, value in zip(log["session_columns"], values, strict=True)}
    return columns


def _origins(experiment: Experiment) -> dict[str, Any]:
    """Each event's block and stimulus and, for an event from a log, its row, onset, label and session there."""
    import pandas as pd

    trains = experiment.stream.trains
    counts = [train.count for train in trains]
    names = np.repeat(np.array([train.name for train in trains], object), counts)
    columns = {"block": np.repeat(np.arange(len(trains)), counts), "block_name": names, "stimulus": names.copy()}
    firsts = np.cumsum([0, *counts])
    for index, train in enumerate(trains):
        events = getattr(train, "table_events", None)
        block = experiment.blocks[index]
        if events is None or not isinstance(block, File):
            continue
        for name, values in _from_log(experiment.inputs.table(block), events, train.session).items():
            if name not in columns:
                is_number = name in ("file_row", "file_onset")
                columns[name] = np.full(firsts[-1], np.nan) if is_number else np.full(firsts[-1], "", object)
            columns[name][firsts[index] : firsts[index + 1]] = values
    if "file_row" in columns:
        columns["file_row"] = pd.array(columns["file_row"], "Int64")
    return columns


def _named(origins: dict[str, Any], only: str | Sequence[str]) -> Flags:
    """The events of these stimuli. A name that is no stimulus's may be a label."""
    columns = [origins[key] for key in ("stimulus", "label") if key in origins]
    names = only if isinstance(only, list | tuple) and only else [only]
    wanted = np.zeros(len(columns[0]), bool)
    for name in map(str, names):
        holding = [column for column in columns if name in column]
        if not holding:
            known = dict.fromkeys(text for column in columns for text in column if text)
            raise InputError(f"only: no stimulus or label is named {name!r}. {suggest(name, known)}")
        wanted |= holding[0] == name
    return wanted


def _windows(events: TickEvents, window: Sequence[float | str] | None) -> tuple[Ints, Ints]:
    if window is None:
        return events.onset, events.offset
    start, stop = window_ticks("window", window)
    return events.onset + start, events.onset + stop


def _chosen_neurons(experiment: Experiment, neurons: Sequence[int] | None, at: object) -> Ints:
    preferred = experiment.objective.network.preferred
    angles = as_angles(at)
    if neurons is not None and angles is not None:
        raise InputError("neurons: both `neurons` and `at` choose the neurons. Give one of them.")
    if angles is not None:
        return np.array(list(dict.fromkeys(nearest(preferred, angles, experiment.period))))
    return experiment.recorded if neurons is None else pick_neurons("neurons", neurons, len(preferred))


def _previous_orientations(experiment: Experiment, events: TickEvents) -> Floats:
    """That of the last event to begin before each, in the same session."""
    previous = np.searchsorted(events.onset, events.onset) - 1
    sessions = np.searchsorted(experiment.stream.session_starts, events.onset, "right")
    return np.where((previous >= 0) & (sessions[previous] == sessions), events.orientation[previous], np.nan)


def _adaptation_at(run: Run, onsets: Ints, neurons: Ints) -> dict[str, Floats]:
    """Each adapting variable of the neurons, as the events meet it."""
    experiment = experiment_of(run)
    names = [name for name, variable in experiment.variables.items() if variable.adapts and variable.axes == NEURON]
    require_memory(24 * len(onsets) * len(neurons) * len(names), "neurons: this", "Choose fewer neurons")
    # A block's `state`, and a session's return to rest, act just after the sample at the block's edge.
    changing = [played.changes_anything for played in experiment.schedule.played]
    ticks = onsets + np.isin(onsets, experiment.stream.edges[:-1][changing])
    values = variables_at(run, ticks, names, neurons)
    return {"gain" if name == "gains" else name: values[name] for name in names}


@with_notebook_bar("Exporting")
def event_responses(
    run: Run,
    window: Sequence[float | str] | None = None,
    *,
    neurons: Sequence[int] | None = None,
    at: object = None,
    only: str | Sequence[str] | None = None,
    aftereffect: bool = False,
) -> "pd.DataFrame":
    """Give each chosen neuron's mean rate in a window after each event's onset, and its adaptation at the onset.

    The mean is the integral of the rate over the window, whatever the run recorded. After the end of the run, or of
    the event's session, the screen is blank.

    Parameters
    ----------
    run : Run
        It must be complete.
    window : pair of times, optional
        (start, stop) from each onset, in seconds or as text. By default it is the event itself.
    neurons, at : list, optional
        Indices, or degrees for the neurons nearest to them. By default they are the recorded neurons.
    only : str or list of str, optional
        The stimuli or labels to keep, such as "test". The others are still shown to the network.
    aftereffect : bool
        Add the population vector of all neurons' mean rates, and its difference from that of the unadapted model.

    Returns
    -------
    DataFrame
        A row for each event, with `rate_I` and `gain_I` for each neuron I. `onset` is on the run's clock. An event from
        a log also has its `file_row`, its `label`, and its `file_onset` on the log's own clock. With sessions that is
        the session's clock, and `session` names it. Where several columns name a session, `session` joins their values
        with "/", and `session_COLUMN` has each.

        `attrs["preferred"]` gives each neuron's preferred orientation by its index. `attrs["caveats"]` and
        `attrs["notes"]` list the diagnostics.

    Examples
    --------
    >>> log = {"onset": [0, 3], "duration": [2, 0.1], "orientation": [0, 20]}
    >>> run = dynsim.simulate({"block": [{"kind": "file", "path": log}]})
    >>> table = dynsim.event_responses(run, at=20, aftereffect=True)
    >>> bool(table["aftereffect"][1] > 0)
    True
    """
    import pandas as pd

    from dynsim.base.caveated_frame import CaveatedFrame, caveated

    experiment = experiment_of(run)
    chosen = _chosen_neurons(experiment, neurons, at)
    if run.status != "complete":
        raise InputError(f"run: its status is {run.status!r}. Only a complete run is exported.")
    if experiment.stream.count == 0:
        raise InputError("run: it shows no event, so there is nothing to export.")
    shown = experiment.stream.between(0, experiment.stream.duration)
    origins = _origins(experiment)
    kept = np.arange(len(shown.onset)) if only is None else np.flatnonzero(_named(origins, only))
    events = shown.select(kept)
    opens, closes = _windows(events, window)

    columns = {
        "event": kept,
        "onset": events.onset / SECOND,
        "duration": (events.offset - events.onset) / SECOND,
        "orientation": events.orientation,
        "contrast": events.contrast,
        "window_start": (opens - events.onset) / SECOND,
        "window_stop": (closes - events.onset) / SECOND,
    }
    columns |= {name: column[kept] for name, column in origins.items()}
    by_neuron = {"rate": mean_rates(experiment, np.column_stack([opens, closes]), chosen, events.onset)}
    by_neuron |= _adaptation_at(run, events.onset, chosen)
    diagnostics = [*experiment.diagnostics, *run_state_diagnostics(run)]
    if aftereffect:
        columns["previous_orientation"] = _previous_orientations(experiment, shown)[kept]
        columns |= aftereffects(experiment, opens, closes, events.onset)
        diagnostics += READOUTS["vector-bias"].missing_among(columns["aftereffect"])
        if any(model.scenario.noise.sigma > 0 for model in experiment.schedule.models):
            text = "Each aftereffect holds one draw of the noise. For its mean, run with noise.sigma = 0."
            diagnostics.append(ONE_NOISE_DRAW(text))

    tables = [pd.DataFrame(columns)]
    for name, values in by_neuron.items():
        tables.append(pd.DataFrame(values, columns=[f"{name}_{index}" for index in chosen]))
    table = caveated(CaveatedFrame(pd.concat(tables, axis=1)), diagnostics)
    preferred = experiment.objective.network.preferred[chosen]
    table.attrs["preferred"] = dict(zip(chosen.tolist(), preferred.tolist(), strict=True))
    return table
