"""The page's scenario as TOML that `dynsim run` reproduces, with any data that are in no file written into it."""

import json
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND, exact_time
from dynsim.base.errors import InputError
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.assembly.inputs import Inputs, places
from dynsim.scenario.block import BlockSettings
from dynsim.scenario.checking import checked
from dynsim.scenario.fields import IN_MEMORY
from dynsim.scenario.file_block import PLAIN_UNITS
from dynsim.scenario.loading import LARGEST_SCENARIO
from dynsim.scenario.schema import Scenario


def _session_columns(table: dict[str, Floats], columns: dict[str, Floats]) -> dict[str, Floats]:
    """The columns with each session on its own clock. A blank row fills any time after a session's last event."""
    starts = table["session_start"]
    lengths = np.diff(starts, append=table["end"])
    session = table["session"]
    shown_until = np.zeros(len(starts), np.int64)
    np.maximum.at(shown_until, session, table["offset"] - starts[session])
    padded = np.flatnonzero(shown_until < lengths)
    events = columns | {"onset": (table["onset"] - starts[session]) / SECOND, "session": session}
    blanks = {
        "onset": shown_until[padded] / SECOND,
        "duration": (lengths - shown_until)[padded] / SECOND,
        "orientation": np.zeros(len(padded)),
        "contrast": np.zeros(len(padded)),
        "session": padded,
    }
    order = np.argsort(np.append(session, padded), kind="stable")
    return {name: np.append(events[name], blanks[name])[order] for name in events}


def block_of(table: dict[str, Floats]) -> dict[str, Any]:
    """A file block that holds its events itself, from a table as a run keeps it."""
    onset = table["onset"]
    offset = table["offset"]
    overlaps = (onset[1:] < np.maximum.accumulate(offset)[:-1]).any()
    block = {"kind": "file", **PLAIN_UNITS, "overlap": "sum" if overlaps else "refuse"}
    columns = {
        "onset": onset / SECOND,
        "duration": (offset - onset) / SECOND,
        "orientation": table["orientation"],
        "contrast": table["contrast"],
    }
    if "session" in table:
        return block | {"session": "session", "path": _session_columns(table, columns)}
    return block | {"length": exact_time(int(table["end"])), "path": columns}


def _recordable(experiment: Experiment) -> Experiment:
    """The experiment recording only what its model has, since a control may have taken a variable away."""
    record = experiment.scenario.record
    kept = [name for name in record.variables if name in experiment.variables or name in experiment.model.variables]
    changes: dict[str, Any] = {"record.variables": kept or ["rates", "gains"]}
    if any(start.ticks > experiment.stream.duration for start, _ in record.windows or []):
        changes["record.windows"] = None  # they were meant for other blocks than a dropped log
    return experiment.changed(changes)


def _with_data(value: Any, inputs: Inputs) -> Any:
    """Plain values, with the array or function itself in place of each digest that stands for one."""
    if isinstance(value, dict):
        return {key: _with_data(item, inputs) for key, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_with_data(item, inputs) for item in value]
    if not (isinstance(value, str) and value.startswith(IN_MEMORY)):
        return value
    if value in inputs.functions.loaded:
        return inputs.functions.loaded[value]
    key = next(key for reading, key in inputs.keys.items() if json.loads(reading)[0] == value)
    array = inputs.array(key)
    return (array.toarray() if hasattr(array, "toarray") else np.asarray(array[...])).tolist()


def standalone(experiment: Experiment) -> Scenario:
    """Its scenario, holding whatever is in no file on this disk, such as a dropped log's events."""
    experiment = _recordable(experiment)
    values = experiment.scenario.as_dict(defaults=False)
    for place in list(places(values)):
        if place.form == "log" and place.source.startswith(IN_MEMORY):
            block = block_of(experiment.inputs.data[place.key])
            block["path"] = {name: column.tolist() for name, column in block["path"].items()}
            block |= {key: place.table[key] for key in (*BlockSettings.model_fields, "length") if key in place.table}
            place.table.clear()
            place.table.update(block)
    return checked(Scenario, _with_data(values, experiment.inputs))


def as_toml(experiment: Experiment) -> str:
    for source, key in experiment.inputs.functions.keys.items():
        if source.startswith(IN_MEMORY):
            raise InputError(
                f"{key}: a Python function cannot be saved as TOML. Keep it in a file, and open the page with "
                '"file.py:function" in its place.'
            )
    text = standalone(experiment).to_toml()
    if len(text.encode()) > LARGEST_SCENARIO:
        raise InputError("scenario: its data are too large for a TOML file. Keep them in files, and name those.")
    return text
