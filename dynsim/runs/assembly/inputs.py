"""Gather the files and arrays that a scenario names, so that nothing later needs them."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic, caveats_among, warn
from dynsim.base.errors import InputError, concerning
from dynsim.base.files import file_digest
from dynsim.base.long_arrays import ArrayInFile, LongArray, pages_of
from dynsim.readers.logs.events import interpret
from dynsim.readers.networks.arrays import read_input
from dynsim.runs.assembly.long_inputs import open_if_long
from dynsim.runs.assembly.model_changes import changed_model, refuse_resizing
from dynsim.runs.assembly.own_functions import OwnFunctions, part_tables
from dynsim.runs.assembly.parts import fill_in_mechanisms
from dynsim.runs.codes import STORED_CAUTION, STORED_NOTE
from dynsim.scenario.checking import checked
from dynsim.scenario.fields import IN_MEMORY
from dynsim.scenario.file_block import File
from dynsim.scenario.overrides import value_at
from dynsim.scenario.schema import Scenario
from dynsim.scenario.tables import BASELINES

ARRAY_KEYS = (
    "network.preferred",
    "network.tuning",
    "network.tuning_orientations",
    "recurrence.weights",
    "objective.baseline",
)
Arrays = dict[str, Any]


class Place(NamedTuple):
    """Where a scenario, as plain values, names an input: `table[name]`, known as `key`."""

    key: str
    table: dict[str, Any]
    name: str
    # How it is read: as a "log", an array of the "network", a "plain" array, or a "series" that may be long.
    form: str

    @property
    def source(self) -> Any:
        return self.table[self.name]

    @property
    def block(self) -> File | None:
        return checked(File, self.table) if self.form == "log" else None


def places(values: dict[str, Any]) -> Iterator[Place]:
    """Every input of a scenario, but for those in a block's `set`."""
    for key in ARRAY_KEYS:
        table, name = key.split(".")
        source = values.get(table, {}).get(name)
        if source is not None and not (isinstance(source, str) and source in BASELINES):
            yield Place(key, values[table], name, "network")
    for key, part, _ in part_tables(values):
        yield from _arrays_among(part.get("parameters", {}), f"{key}.parameters", "plain")
    for key, block in block_tables(values):
        if block["kind"] == "file":
            yield Place(key, block, "path", "log")
        yield from _arrays_among(block.get("state", {}), f"{key}.state", "plain")
        for name in ("energy", "current"):
            if name in block and not _is_number(block[name]):
                yield Place(f"{key}.{name}", block, name, "series")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _arrays_among(table: dict[str, Any], key: str, form: str) -> Iterator[Place]:
    for name, value in table.items():
        if not _is_number(value):
            yield Place(f"{key}.{name}", table, name, form)


def block_tables(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each block with its key, in the order in which they first play."""
    for index, block in enumerate(values.get("block", [])):
        yield f"{prefix}block.{index}", block
        yield from block_tables(block, f"{prefix}block.{index}.")


def file_of(source: str) -> str:
    """The path in "network.npz:W", as text, since it may be another system's."""
    return re.sub(r"(?i)(\.(?:npz|mat)):[\w.]+$", r"\1", source)


def _reading(source: str, form: str, block: File | None = None, period: float = 0) -> str:
    """A source and the way that it is read. One file may be read in several ways."""
    return json.dumps([source, block.options(), float(period)] if block else [source, form], sort_keys=True)


def reading_at(place: Place, period: float) -> str:
    return _reading(place.source, place.form, place.block, period)


@dataclass
class Inputs:
    period: float = 180.0
    # By the key that names each, such as `recurrence.weights` or `block.0`.
    data: dict[str, Arrays] = field(default_factory=dict)
    # The key for each source and way of reading it, so that a changed option finds no stale entry.
    keys: dict[str, str] = field(default_factory=dict)
    file_digests: dict[str, str] = field(default_factory=dict)
    functions: OwnFunctions = field(init=False)

    def __post_init__(self) -> None:
        self.functions = OwnFunctions(self.file_digests)

    def add(self, place: Place, entry: Arrays) -> None:
        self.data[place.key] = entry
        self.keys[reading_at(place, self.period)] = place.key

    def array(self, key: str) -> Floats:
        """A sparse matrix stays sparse."""
        if "values" in (entry := self.data[key]):
            return entry["values"]
        from scipy.sparse import csr_array

        matrix = csr_array(
            (entry["data"].astype(float, copy=False), entry["indices"], entry["indptr"]), tuple(entry["shape"])
        )
        try:
            matrix.check_format()  # the kernels trust its indices, and it may come from a stored run
        except ValueError as error:
            raise InputError(f"{key}: this sparse matrix is damaged ({error}). Save it again.") from None
        return matrix

    def parameter(self, source: str) -> Floats:
        """The array that a `parameters` table names."""
        return self.data[self.keys[_reading(source, "plain")]]["values"]

    def numbers(self, source: str | float) -> Floats:
        """The values that a block's `state` gives one variable. A single row or column is a vector."""
        return np.squeeze(self.parameter(source)) if isinstance(source, str) else np.array(float(source))

    def time_series(self, source: str | float) -> LongArray:
        """A block's `energy` or `current`."""
        if not isinstance(source, str):
            return np.array(float(source))
        return self.data[self.keys[_reading(source, "series")]]["values"]

    def absorb(self, other: "Inputs", prefix: str) -> None:
        """Also hold all that `other` holds, under keys that begin with `prefix`."""
        for reading, key in other.keys.items():
            if reading not in self.keys:
                self.keys[reading] = prefix + key
                self.data[prefix + key] = other.data[key]
        self.file_digests |= other.file_digests
        self.functions.loaded |= other.functions.loaded
        for source, key in other.functions.keys.items():
            self.functions.keys.setdefault(source, prefix + key)

    def joined(self, others: Mapping[str, "Inputs"], period: float | None = None) -> "Inputs":
        """A copy that also holds all that `others` hold, each under its prefix. `period` replaces this one's."""
        whole = Inputs(period or self.period)
        for prefix, inputs in [("", self), *others.items()]:
            whole.absorb(inputs, prefix)
        return whole

    def table(self, block: File) -> Arrays:
        return self.data[self.keys[_reading(block.path, "log", block, self.period)]]

    def digest(self) -> str:
        return digest_of({f"{key}/{name}": array for key, entry in self.data.items() for name, array in entry.items()})


def diagnostics_in(entry: Arrays) -> list[Diagnostic]:
    """Those of one input. Runs of format versions 1 and 2 kept sentences with no code."""
    if "diagnostics" in entry:
        return [Diagnostic.from_json(str(text)) for text in entry["diagnostics"]]
    notes = [STORED_NOTE(str(text)) for text in entry.get("notes", ())]
    return notes + [STORED_CAUTION(str(text)) for text in entry.get("cautions", ())]


def digest_of(arrays: Arrays) -> str:
    total = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        total.update(f"{name}{array.shape}".encode())
        if isinstance(array, ArrayInFile):
            for _, page in pages_of(array):
                total.update(page.tobytes())
        else:
            total.update(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return total.hexdigest()[:16]


def _read(place: Place, period: float) -> Arrays:
    block = place.block
    if block:
        return interpret(place.source, block, period).as_arrays()
    long = open_if_long(place.source) if place.form == "series" else None
    return read_input(place.key, place.source, period) if long is None else {"values": long}


def _take(place: Place, inputs: Inputs, known: Inputs) -> None:
    source = place.source
    named = isinstance(source, str)
    reading = reading_at(place, inputs.period) if named else ""
    file = file_of(source) if named else ""
    for earlier in (inputs, known):
        if reading in earlier.keys:
            inputs.add(place, earlier.data[earlier.keys[reading]])
            if file in earlier.file_digests:
                inputs.file_digests[file] = earlier.file_digests[file]
            return
    if file.startswith(IN_MEMORY):
        raise InputError("these data came from Python and are not at hand. Pass them again.")
    entry = _read(place, inputs.period)
    warn(*caveats_among(diagnostics_in(entry)))
    if named:
        inputs.file_digests[file] = file_digest(file)
    else:
        place.table[place.name] = IN_MEMORY + digest_of(entry)
    inputs.add(place, entry)


def gather(scenario: Scenario, known: Inputs | None = None) -> tuple[Scenario, Inputs]:
    """Read all that is not `known`. In the scenario returned, a digest stands for data that came from Python."""
    known = known or Inputs()
    inputs = Inputs(scenario.network.period)
    values = scenario.as_dict(defaults=False)
    for place in places(values):
        with concerning(place.key):
            _take(place, inputs, known)
    inputs.functions.take_all(values, known.functions)
    _infer_sizes(values, inputs)
    fill_in_mechanisms(values)
    _gather_changes(values, inputs, known)
    return checked(Scenario, values), inputs


def _gather_changes(values: dict[str, Any], inputs: Inputs, known: Inputs) -> None:
    """Check each block's `set`, and read the files, arrays and functions that it names."""
    changing = [(key, block["set"]) for key, block in block_tables(values) if block.get("set")]
    if not changing:
        return
    model = checked(Scenario, values | {"block": []})
    at_hand = inputs.joined({"known.": known})
    for key, changes in changing:
        try:
            changed, needed = gather(changed_model(model, changes), at_hand)
            refuse_resizing(model, changed)
        except InputError as error:
            raise InputError(f"{key}.set.{error}") from None
        for name, value in changes.items():
            if not isinstance(value, str | int | float):  # an array or a function gives way to its digest
                changes[name] = value_at(changed, name)
        inputs.absorb(needed, f"{key}.set.")
        at_hand.absorb(needed, f"{key}.set.")
        model = changed


def _infer_sizes(values: dict[str, Any], inputs: Inputs) -> None:
    """Let the user's arrays set the numbers of neurons and stimuli that the scenario leaves open."""
    for key in ARRAY_KEYS:
        if key in inputs.data and key != "network.tuning_orientations":
            array = inputs.array(key)
            neurons = array.shape[0] if key in ("network.tuning", "recurrence.weights") else array.size
            values.setdefault("network", {}).setdefault("neurons", neurons)
            if key == "network.tuning" and "tuning_orientations" not in values["network"]:
                values.setdefault("objective", {}).setdefault("stimuli", int(np.shape(array)[-1]))
