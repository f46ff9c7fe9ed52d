"""Recorded units from any source: tell which kind it is, and read it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dynsim.base.diagnostics import caveats_among, warn
from dynsim.base.errors import InputError, choose, concerning
from dynsim.readers.recordings.sorted_spikes import SortedSpikes, from_objects, nwb_units, phy_folder
from dynsim.readers.recordings.unit_tables import ROLES, Reading, read_matrix, read_rows, role_of, roles_in
from dynsim.readers.recordings.units import (
    Recorded,
    SpikeTrain,
    look_alikes,
    of_quality,
    spike_trains,
    without_repeats,
)
from dynsim.readers.tables.named_columns import SECONDS
from dynsim.readers.tables.sources import tables_in

# From a column's name, whether it marks a table of something other than units.
IsMeasure = Callable[[str], bool]


def _is_train(values: Any) -> bool:
    return hasattr(values, "__len__") and not isinstance(values, str | bytes | Mapping) and np.ndim(values) == 1


def _plain_trains(source: Any, is_measure: IsMeasure, reading: Reading) -> SortedSpikes | None:
    """A dict or a list of spike trains. Arrays of one length are trains only if they rise, and else columns or rows."""
    if isinstance(source, Mapping) and not reading.columns:
        if any(role_of(str(name)) or is_measure(str(name)) for name in source):
            return None
        trains = dict(source)
    elif isinstance(source, list | tuple) or getattr(source, "dtype", None) == np.dtype(object):
        trains = dict(enumerate(source))
    else:
        return None
    if not trains or not all(map(_is_train, trains.values())):
        return None
    # neo's and other arrays with a unit are told by their method, so that no package need be there.
    times = [train.rescale("s").magnitude if hasattr(train, "rescale") else train for train in trains.values()]
    if len(set(map(len, times))) == 1:
        arrays = [np.asarray(train) for train in times]
        if not all(train.dtype.kind in "fiu" and (np.diff(train.astype(float)) >= 0).all() for train in arrays):
            return None
    return SortedSpikes(spike_trains(trains, times))


def _sorted_spikes(source: Any, is_measure: IsMeasure, reading: Reading) -> tuple[SortedSpikes | None, float | None]:
    """The trains, and the length in seconds of their unit of time."""
    if isinstance(source, Path) and source.is_dir():
        found = phy_folder(source, reading.seconds and 1 / reading.seconds)
        return found, 1 / (found.sample_rate or 1)
    if isinstance(source, Path):
        return nwb_units(source) if source.suffix.lower() == ".nwb" else None, reading.seconds
    return from_objects(source) or _plain_trains(source, is_measure, reading), reading.seconds


def _read(source: Any, is_measure: IsMeasure, reading: Reading) -> Recorded | None:
    found, seconds = _sorted_spikes(source, is_measure, reading)
    if found is not None:
        trains, diagnostics = of_quality(found.trains, found.labels, reading.quality)
        scale = seconds or 1.0
        return Recorded(
            [
                SpikeTrain(each.name, scale * each.times, None if each.observed is None else scale * each.observed)
                for each in trains
            ],
            diagnostics=diagnostics,
        )
    tables = tables_in(source, None, ROLES)
    for table in tables:
        roles = roles_in(table, reading)
        # Sorted spikes may have an amplitude too, and a table of measures may name its units.
        measures = [name for name in table.columns if is_measure(name) and role_of(name) != "time"]
        if "unit" in roles and ("stop" in roles or not set(map(str.casefold, measures)) - {"amplitude"}):
            return read_rows(table, reading)
    if len(tables) == 1 and not any(is_measure(name) or role_of(name) for name in tables[0].columns):
        return read_matrix(tables[0])
    return None


def read_recording(source: Any, is_measure: IsMeasure, reading: Reading) -> Recorded | None:
    """None where the source is no recording of units."""
    with concerning("data"):
        recorded = _read(Path(source) if isinstance(source, str | os.PathLike) else source, is_measure, reading)
    if recorded is None:
        return None
    diagnostics = look_alikes([unit.name for unit in recorded.units])
    units = recorded.units
    if isinstance(units[0], SpikeTrain):
        units, repeats = without_repeats(units)  # type: ignore[arg-type]
        diagnostics += repeats
    warn(*caveats_among(diagnostics))
    return replace(recorded, units=units, diagnostics=recorded.diagnostics + diagnostics)


def read_spikes(
    source: Any,
    *,
    time_unit: str | None = None,
    sample_rate: float | None = None,
    columns: Mapping[str, str] | None = None,
    session: str | Sequence[str] = (),
    quality: str | Sequence[str] | None = None,
) -> Recorded:
    """Read recorded units with options. `fit` and `history_effects` take the result, or read a source by themselves.

    Parameters
    ----------
    source
        A table of spike times (unit, time) or of windows (unit, start, stop, and count or response); a matrix of
        trials × units; a dict or list of spike trains; a Phy or Kilosort folder; an NWB file; or a pynapple TsGroup.
    time_unit
        Of all its times: s, ms, us, min or h. By default it is the one that a column's name states, or else s.
    sample_rate
        In Hz, where the times are counts of samples or frames.
    columns
        The column for any of unit, time, start, stop, count and response, where its name is not a usual one.
    session
        The columns that tell sessions apart, in the order in which the log names them.
    quality
        The labels of the units to keep, such as "good". By default all are kept that are not labelled as noise.

    Returns
    -------
    Recorded
        The units, with times in seconds, and the `diagnostics` of reading them.

    Examples
    --------
    >>> spikes = {"Neuron": [1, 1, 2], "SpikeTimes": [12.5, 80.0, 31.2]}
    >>> dynsim.read_spikes(spikes, time_unit="ms").units[0].times
    array([0.0125, 0.08  ])
    """
    sessions = [session] if isinstance(session, str) else list(session)
    qualities = [quality] if isinstance(quality, str) else quality
    recorded = read_recording(
        source, lambda name: False, reading_of(time_unit, sample_rate, columns, sessions, qualities)
    )
    if recorded is None:
        raise InputError(
            "data: this is no recording of units. Give spike times as unit and time; windows as unit, start, stop, and "
            "count or response; or a matrix of trials × units. If the columns have other names, name them."
        )
    return recorded


def reading_of(
    time_unit: str | None,
    sample_rate: float | None,
    columns: Mapping[str, str] | None,
    session: Sequence[str],
    quality: Sequence[str] | None,
) -> Reading:
    """The options of `read_spikes`, checked."""
    for role in columns or ():
        choose("columns", role, dict.fromkeys(ROLES.values()))
    seconds = None
    if time_unit is not None and sample_rate is not None:
        raise InputError("sample_rate: the times cannot be both samples and in a unit. Drop one of the options.")
    if time_unit is not None:
        seconds = choose("time_unit", time_unit, {unit: length for unit, length in SECONDS.items() if unit})
    if sample_rate is not None:
        if not isinstance(sample_rate, int | float | np.number) or not 0 < sample_rate < np.inf:
            raise InputError(f"sample_rate: {sample_rate!r} is no rate. Give the samples in a second, as in 30000.")
        seconds = 1 / sample_rate
    return Reading(columns or {}, seconds, session, quality)
