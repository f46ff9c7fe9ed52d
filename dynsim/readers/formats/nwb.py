"""The tables of times in an NWB file. A column is fetched only when it is read, so the file may be of any size."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dynsim.base.errors import InputError, listing
from dynsim.base.files import check_input
from dynsim.readers.formats.hdf5 import open_hdf5
from dynsim.readers.formats.limits import check_unpacked
from dynsim.readers.tables.cells import label_of, text_of
from dynsim.readers.tables.column_names import unit_named
from dynsim.readers.tables.table import RawTable, check_rows, from_columns

# Where tables are found beside /intervals, and how many groups deep.
_OTHER_PLACES = {"stimulus": 2, "events": 1, "processing": 2}
_LARGEST = 10**15


@contextlib.contextmanager
def open_nwb(path: Path) -> Iterator[h5py.File]:
    """The file may be of any size. Whatever fails while it is open is put down to the file."""
    check_input(path, limit=_LARGEST)
    try:
        with open_hdf5(path) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, IndexError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"this cannot be read as an NWB file ({error}). Check that it is whole.") from None


def _whole(dataset: h5py.Dataset) -> Any:
    check_unpacked(dataset.nbytes)
    check_rows(len(dataset))
    return dataset[()]


def _values(path: Path, name: str, through: str | None = None) -> Any:
    """A column. With an `_index` beside it, it holds a list for each row; `through` picks rows by their numbers."""
    with open_nwb(path) as file:
        values = _whole(file[name])
        elements = file[name].attrs.get("elements")
        if isinstance(elements, h5py.Reference):  # an EnumData column holds positions in a list of its values
            values = _whole(file[elements])[values]
        if f"{name}_index" in file:
            ends = _whole(file[f"{name}_index"]).astype(np.int64)
            if not np.array_equal(ends, np.arange(len(values)) + 1):
                values = np.split(values, ends)[:-1]
    if through is None:
        return values
    with open_nwb(path):
        return [[values[row] for row in np.ravel(rows)] for rows in _values(path, through)]


def _refuse_region(name: str, columns: list[str]) -> None:
    raise InputError(
        f"column {name!r} holds row numbers of another table. Name one of its columns: {listing(columns)}."
    )


def _members(group: Any, kind: type) -> dict[str, Any]:
    """The datasets or the groups in a group, but for links to other files."""
    if not isinstance(group, h5py.Group):
        return {}
    own = {key: group.get(key) for key in group if not isinstance(group.get(key, getlink=True), h5py.ExternalLink)}
    return {key: item for key, item in own.items() if isinstance(item, kind)}


def _own_columns(group: h5py.Group) -> dict[str, h5py.Dataset]:
    datasets = _members(group, h5py.Dataset)
    helpers = {f"{key}{ending}" for key in datasets for ending in ("_index", "_elements")}
    return {key: item for key, item in datasets.items() if item.ndim and key not in helpers}


def _meanings(group: h5py.Group, key: str) -> dict[str, str]:
    """What each code in a column stands for, from its MeaningsTable."""
    meanings = _members(group.get(f"meanings_tables/{key}_meanings"), h5py.Dataset)
    if not {"value", "meaning"} <= set(meanings):
        return {}
    return dict(zip(map(label_of, _whole(meanings["value"])), map(text_of, _whole(meanings["meaning"])), strict=True))


def _table(path: Path, name: str, group: h5py.Group) -> RawTable:
    own = _own_columns(group)
    columns: list[tuple[str, Any]] = []
    for key, item in own.items():
        target = item.attrs.get("table")
        if not isinstance(target, h5py.Reference):
            columns.append((key, partial(_values, path, item.name)))
            continue
        linked = {f"{key}.{inner}": part.name for inner, part in _own_columns(group.file[target]).items()}
        linked.pop(f"{key}.id", None)
        columns.append((key, partial(_refuse_region, key, list(linked))))
        columns += [(dotted, partial(_values, path, inner, item.name)) for dotted, inner in linked.items()]
    table = from_columns(name, columns)
    table.format = "NWB"
    for index, (key, _) in enumerate(columns):
        if key not in own:
            continue
        unit = unit_named(text_of(own[key].attrs.get("unit", "")))
        if unit:
            table.declared_units[index] = unit
        if own[key].size > len(own[key]) or own[key].size > len(own.get("id", own[key])):
            table.vectors.add(index)
        table.levels[index] = _meanings(group, key)
    return table


def _timed_groups(group: Any, depth: int) -> Iterator[h5py.Group]:
    for inner in _members(group, h5py.Group).values():
        if "start_time" in inner or "timestamp" in inner:
            yield inner
        elif depth > 1:
            yield from _timed_groups(inner, depth - 1)


def nwb_tables(path: Path) -> list[RawTable]:
    """Each is named as in the file, or by its whole path if that name is taken."""
    tables: dict[str, RawTable] = {}
    with open_nwb(path) as file:
        places = _members(file, h5py.Group)
        for name, group in _members(places.get("intervals"), h5py.Group).items():
            tables[name] = _table(path, name, group)
        for place, depth in _OTHER_PLACES.items():
            for group in _timed_groups(places.get(place), depth):
                name = group.name.rpartition("/")[2]
                if name in tables:
                    name = group.name
                tables[name] = _table(path, name, group)
                tables[name].second_choice = True
    return list(tables.values())
