"""Spike trains as sorters and archives keep them: Phy and Kilosort folders, NWB files, and their Python objects."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.errors import InputError
from dynsim.base.files import check_input
from dynsim.readers.formats.numpy_files import read_numpy
from dynsim.readers.formats.nwb import open_nwb
from dynsim.readers.recordings.units import SpikeTrain, check_size, merged_spans, spike_trains, without
from dynsim.readers.tables.cells import label_of
from dynsim.readers.tables.column_names import squeezed
from dynsim.readers.tables.sources import tables_in

# Columns that label a unit as good or as noise. A curator's comes before a sorter's.
QUALITY_COLUMNS = ("quality", "group", "clustergroup", "unitquality", "clusterquality", "label", "kslabel")


class SortedSpikes(NamedTuple):
    """`labels` has each train's quality. `sample_rate` is given where the times are in samples."""

    trains: list[SpikeTrain]
    labels: Sequence[Any] | None = None
    sample_rate: float | None = None


def quality_column(names: Iterable[str]) -> str | None:
    by_meaning = {squeezed(str(name)): name for name in names}
    return next((by_meaning[name] for name in QUALITY_COLUMNS if name in by_meaning), None)


def _dataset(group: h5py.Group, name: str) -> Floats:
    """One that lies in this very file, and is within the limit."""
    dataset = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(dataset, h5py.Dataset) or dataset.is_virtual or dataset.external:
        raise InputError(f"{group.name[1:]}/{name} is missing, or lies in another file. Save that table whole.")
    check_size(1, dataset.size)
    return dataset[()]


def _ragged(group: h5py.Group, name: str) -> list[Floats]:
    values = _dataset(group, name)
    ends = _dataset(group, f"{name}_index").astype(np.int64)
    check_size(len(ends), len(values))
    if (np.diff(ends, prepend=0) < 0).any() or ends[-1] != len(values):
        raise InputError(f"units/{name}_index does not match units/{name}. Check that the file is whole.")
    return np.split(values, ends[:-1])


def _group(file: h5py.File, *names: str) -> h5py.Group | None:
    """The group at this path, if it lies in this very file."""
    group = file
    for name in names:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return None
        group = group[name]
    return group


def _valid(trains: Sequence[SpikeTrain], start: Any, stop: Any) -> list[SpikeTrain]:
    invalid = merged_spans(np.column_stack([start, stop]))
    return [train._replace(observed=without(train.observed, invalid)) for train in trains]


def nwb_units(path: Path) -> SortedSpikes | None:
    """None if the file has no units table."""
    with open_nwb(path) as file:
        units = _group(file, "units")
        if units is None:
            return None
        observed = _ragged(units, "obs_intervals") if "obs_intervals" in units else None
        trains = spike_trains(_dataset(units, "id"), _ragged(units, "spike_times"), observed)
        invalid = _group(file, "intervals", "invalid_times")
        if invalid is not None:
            trains = _valid(trains, _dataset(invalid, "start_time"), _dataset(invalid, "stop_time"))
        column = quality_column(units)
        return SortedSpikes(trains, list(_dataset(units, column)) if column else None)


def _units_frame(frame: Any) -> SortedSpikes:
    """A table with a row for each unit, whose spike_times are arrays."""
    column = quality_column(frame.columns)
    trains = spike_trains(frame.index, frame["spike_times"], frame.get("obs_intervals"))
    return SortedSpikes(trains, list(frame[column]) if column else None)


def from_objects(source: Any) -> SortedSpikes | None:
    """pynapple's and PyNWB's own types, which are told by name so that neither package need be there."""
    package = type(source).__module__.partition(".")[0]
    kind = type(source).__name__
    if package == "pynapple":
        if kind not in ("TsGroup", "Ts"):
            raise InputError(f"a {kind} holds no spike trains. Pass a TsGroup, or unit, start, stop and response.")
        units = dict(source.items()) if kind == "TsGroup" else {0: source}
        trains = spike_trains(units, [unit.t for unit in units.values()], [source.time_support.values] * len(units))
        column = quality_column(getattr(source, "metadata_columns", ()))
        return SortedSpikes(trains, list(source.get_info(column)) if column else None)
    if package == "pynwb" and kind == "NWBFile" and source.units is not None:
        return from_objects(source.units)
    if package == "pynwb" and kind == "Units":
        wanted = {"spike_times", "obs_intervals", quality_column(source.colnames)}
        found = _units_frame(source.to_dataframe(exclude=set(source.colnames) - wanted))
        invalid = getattr(source.get_ancestor("NWBFile"), "invalid_times", None)
        if invalid is None:
            return found
        return found._replace(trains=_valid(found.trains, invalid["start_time"][:], invalid["stop_time"][:]))
    if "spike_times" in getattr(source, "columns", ()) and len(source) and np.ndim(source["spike_times"].iloc[0]):
        return _units_frame(source)
    return None


def _phy_labels(folder: Path) -> dict[str, str]:
    """By cluster. Phy's curation overrules Kilosort's own labels."""
    labels: dict[str, str] = {}
    for name in ("cluster_KSLabel.tsv", "cluster_groups.csv", "cluster_group.tsv"):
        if (folder / name).is_file():
            (table,) = tables_in(folder / name, None, ("clusterid",))
            if len(table.columns) < 2:
                raise InputError(f"{name} needs two columns, the cluster and its label. Save it again from Phy.")
            cells = table.read([0, 1])[1]
            labels |= dict(zip(map(label_of, cells[0]), map(label_of, cells[1]), strict=True))
    return labels


def _phy_sample_rate(folder: Path) -> float | None:
    """params.py is searched as text, and never run."""
    path = folder / "params.py"
    if not path.is_file():
        return None
    check_input(path)
    number = r"\d+\.?\d*(?:[eE][-+]?\d+)?"
    found = re.search(rf"^sample_rate\s*=\s*({number})\s*(#.*)?$", path.read_text(errors="replace"), re.MULTILINE)
    return float(found[1]) if found else None


def phy_folder(folder: Path, sample_rate: float | None) -> SortedSpikes:
    """The output of Kilosort, curated in Phy or not."""
    assigned = [folder / name for name in ("spike_clusters.npy", "spike_templates.npy") if (folder / name).is_file()]
    if not assigned or not (folder / "spike_times.npy").is_file():
        raise InputError(
            f"{folder} is a folder with no spike_times.npy and spike_clusters.npy. Give Kilosort's output, or a file."
        )
    sample_rate = sample_rate or _phy_sample_rate(folder)
    if not sample_rate:
        raise InputError(f"{folder} has no params.py with a sample_rate. Give it with --sample-rate HZ.")
    for path in (folder / "spike_times.npy", assigned[0]):
        check_input(path)
    samples = np.ravel(read_numpy(folder / "spike_times.npy"))
    clusters = np.ravel(read_numpy(assigned[0]))
    if len(samples) != len(clusters):
        raise InputError(
            f"{assigned[0].name} has {len(clusters):,} values for {len(samples):,} spikes. Export both anew."
        )
    names, counts = np.unique(clusters, return_counts=True)
    check_size(len(names), len(samples))
    trains = spike_trains(names, np.split(samples[np.argsort(clusters, kind="stable")], np.cumsum(counts)[:-1]))
    labels = _phy_labels(folder)
    return SortedSpikes(
        trains, [labels.get(train.name, "unsorted") for train in trains] if labels else None, sample_rate
    )
