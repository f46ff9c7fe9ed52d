"""Tables of recorded units: a row for each spike or for each window, or a matrix of trials × units."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.errors import InputError, concerning, listing
from dynsim.readers.recordings import codes
from dynsim.readers.recordings.sorted_spikes import quality_column
from dynsim.readers.recordings.units import (
    Recorded,
    SpikeTrain,
    TrialResponses,
    WindowedUnit,
    check_size,
    of_quality,
)
from dynsim.readers.tables.cells import is_missing
from dynsim.readers.tables.column_names import column_named, squeezed, without_unit
from dynsim.readers.tables.named_columns import SECONDS, NamedColumns
from dynsim.readers.tables.table import RawTable

_NAMES = {
    "unit": "unit units unitid cluster clusters clusterid spikeclusters neuron neuronid cell cellid roi roiid",
    "start": "start starttime windowstart tstart onset",
    "stop": "stop stoptime windowstop tstop end endtime",
    "count": "count counts spikecount spikecounts nspikes spikes",
    "response": "response responses dff rate ratehz firingrate",
    "time": "time times t spiketime spiketimes timestamp timestamps",
}
ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
# In a matrix, these columns number the rows.
_ROW_NUMBERS = ("", "unnamed0", "index", "trial", "trials", "trialid", "trialnumber")


class Reading(NamedTuple):
    """The user's options. `columns` names a column for some roles; `seconds` is the length of the unit of time."""

    columns: Mapping[str, str] = {}
    seconds: float | None = None
    session: Sequence[str] = ()
    quality: Sequence[str] | None = None


def role_of(name: str) -> str | None:
    return ROLES.get(squeezed(name)) or ROLES.get(without_unit(name))


def _position(table: RawTable, name: str, purpose: str) -> int:
    with concerning(purpose):
        return column_named(table.columns, name)


def roles_in(table: RawTable, reading: Reading) -> dict[str, list[int]]:
    """The positions of the columns that may play each role."""
    roles: dict[str, list[int]] = {}
    named = {role: [_position(table, name, f"columns.{role}")] for role, name in reading.columns.items()}
    for index, name in enumerate(table.columns):
        role = role_of(name)
        if role and [index] not in named.values():
            roles.setdefault(role, []).append(index)
    for role, found in roles.items():
        # The plain name wins, as `unit` does beside `cell`.
        roles[role] = [index for index in found if squeezed(table.columns[index]) == role] or found
    return roles | named


def _seconds(columns: NamedColumns, role: str, reading: Reading) -> Floats:
    stated = columns.unit(role)
    if reading.seconds is None and stated in ("samples", "frames"):
        raise InputError(f"column {columns.name(role)!r} is in {stated}. Convert it to seconds, or give --sample-rate.")
    if reading.seconds is not None and stated is not None and SECONDS.get(stated, reading.seconds) != reading.seconds:
        raise InputError(f"column {columns.name(role)!r} is in {stated}, and the options say otherwise. Drop them.")
    values = columns.numbers(role, SECONDS) if reading.seconds is None else columns.numbers(role) * reading.seconds
    columns.refuse(role, np.isnan(values), "is no time. Mend it, or drop the row.")
    return values


def _rows_by_unit(columns: NamedColumns, keys: Sequence[str]) -> dict[tuple[str, ...], Ints]:
    """The rows of each combination of a unit's name and its session's labels, in order of appearance."""
    import pandas as pd

    labelled = [columns.labels(key) for key in keys]
    group = np.zeros(len(columns.rows), np.int64)
    for key, (labels, which) in zip(keys, labelled, strict=True):
        missing = np.array([is_missing(label) for label in labels])
        columns.refuse(key, missing[which], f"names no {key.split()[0]}. Mend it, or drop the row.")
        group = pd.factorize(group * len(labels) + which)[0]
    check_size(int(group.max()) + 1, len(group))
    parts = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    return {tuple(labels[which[rows[0]]] for labels, which in labelled): rows for rows in parts}


def read_rows(table: RawTable, reading: Reading) -> Recorded:
    """A table with a row for each spike, or for each unit and window."""
    roles = roles_in(table, reading)
    value = next((role for role in ("count", "response") if role in roles), None)
    wanted = ("unit", "start", "stop", value) if value else ("unit", "time")
    if not all(role in roles for role in wanted):
        raise InputError(
            f"the columns are: {listing(table.columns)}. For spike times give unit and time alone; for windows give "
            "unit, start, stop, and count or response."
        )
    meanings = {index: str(role) for role in wanted for index in roles[str(role)]}
    sessions = {_position(table, name, "session"): f"session {name}" for name in reading.session}
    quality = quality_column(table.columns)
    if quality and table.columns.index(quality) not in meanings | sessions:
        meanings[table.columns.index(quality)] = "quality"
    columns = NamedColumns(table, meanings | sessions, texts=("unit", "quality", *sessions.values()))
    groups = _rows_by_unit(columns, ["unit", *sessions.values()])
    diagnostics = list(table.diagnostics)
    units: list[SpikeTrain] | list[WindowedUnit]
    if value is None:
        time = _seconds(columns, "time", reading)
        units = [SpikeTrain(key[0], np.sort(time[rows]), None, key[1:]) for key, rows in groups.items()]
    else:
        start = _seconds(columns, "start", reading)
        stop = _seconds(columns, "stop", reading)
        values = columns.numbers(value)
        columns.refuse("stop", stop - start < 1e-6, "is not after the start. Mend it.")
        if value == "count":
            columns.refuse(value, (values < 0) | (values % 1 > 0), "is no count. For rates, name the column response.")
        empty = np.isnan(values)
        if empty.any():
            text = f"{empty.sum():,} rows have no {value}, and are left out."
            diagnostics.append(codes.VALUES_MISSING(text, rows=int(empty.sum())))
        filled = {key: rows[~empty[rows]] for key, rows in groups.items()}
        units = [WindowedUnit(key[0], start[rows], stop[rows], values[rows], key[1:]) for key, rows in filled.items()]
    labels = None
    if "quality" in columns:
        texts, which = columns.labels("quality")
        labels = [texts[which[rows[0]]] for rows in groups.values()]
    units, excluded = of_quality(units, labels, reading.quality)
    return Recorded(units, value != "response", diagnostics + excluded, reading.session)


def read_matrix(table: RawTable) -> Recorded | None:
    """A row for each trial and a column for each unit. None if the table is not all numbers."""
    names = {index: name for index, name in enumerate(table.columns) if squeezed(name) not in _ROW_NUMBERS}
    if not names or len(set(names.values())) < len(names):
        return None
    check_size(len(names), 0)
    columns = NamedColumns(table, names)
    if not all(map(columns.are_numbers, names.values())):
        return None
    labels = names.values() if table.has_header else map(str, names)
    units = [TrialResponses(label, columns.numbers(name)) for label, name in zip(labels, names.values(), strict=True)]
    counted = not any(((unit.values < 0) | (unit.values % 1 > 0)).any() for unit in units)
    kind = "spike counts" if counted else "continuous responses"
    text = f"The data are read as {kind} of {len(units):,} units on {len(columns.rows):,} trials."
    return Recorded(units, counted, [*table.diagnostics, codes.READ_AS_MATRIX(text, units=len(units), counts=counted)])
