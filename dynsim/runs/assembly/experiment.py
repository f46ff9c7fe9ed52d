"""A scenario together with its inputs: all that a run needs, with no further file."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.diagnostics import Diagnostic, caveats_among, distinct, notes_among
from dynsim.base.errors import DynsimWarning, InputError
from dynsim.model.circuits.circuit import Circuit
from dynsim.model.model import Model
from dynsim.model.objective import Objective
from dynsim.model.rules import RULES
from dynsim.model.variables import STIMULUS, Variable
from dynsim.runs.assembly.building import build_objective
from dynsim.runs.assembly.inputs import Inputs, block_tables, diagnostics_in, gather
from dynsim.runs.assembly.model_changes import is_under
from dynsim.runs.assembly.parts import build_circuit, build_mechanisms, build_rule, meaningful
from dynsim.runs.assembly.schedule import Schedule
from dynsim.runs.assembly.start_stream import own_uniform_flashes
from dynsim.scenario.checking import NO_BLOCKS
from dynsim.scenario.fields import IN_MEMORY
from dynsim.scenario.overrides import with_overrides
from dynsim.scenario.schema import AnyBlock, Scenario
from dynsim.scenario.tables import is_own_code
from dynsim.stimuli.stream import Stream


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario
    inputs: Inputs
    name: str = "scenario"
    # The scenario file's path and its flattened values, which `resume` compares.
    origin: dict[str, Any] = field(default_factory=dict)
    # For a stored run: checks, up to a tick, that a replay gives what was stored.
    replay_check: Callable[[int], None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Workers are sent the definition, and rebuild the rest."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"replay_check": None}

    def changed(self, overrides: Mapping[str, Any]) -> "Experiment":
        scenario, inputs = gather(with_overrides(self.scenario, overrides), self.inputs)
        from_python = any(source.startswith(IN_MEMORY) for source in self.inputs.functions.keys)
        unchanged = self.replay_check and not from_python
        replay_check = self.replay_check if unchanged and _replays(scenario, self.scenario) else None
        return Experiment(scenario, inputs, self.name, self.origin, replay_check)

    def derived(self, overrides: Mapping[str, Any]) -> "Experiment":
        """`changed`, for a run of dynsim's own making. It repeats none of the warnings that this scenario has drawn."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DynsimWarning)
            experiment = self.changed(overrides)
            _ = experiment.model
        return experiment

    def with_stimuli_of(self, other: "Experiment") -> "Experiment":
        """This model, with the other's blocks and seed."""
        known = self.inputs.joined({"other.": other.inputs})
        stimuli = {"block": other.scenario.as_dict(defaults=False)["block"], "seed": other.scenario.seed}
        return replace(self, inputs=known).changed(stimuli)

    def check_replay(self, until: int) -> None:
        if self.replay_check:
            self.replay_check(until)

    @property
    def period(self) -> float:
        return self.scenario.network.period

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """How the input files were read, and what looked wrong in them. Every result passes these on."""
        return distinct(each for entry in self.inputs.data.values() for each in diagnostics_in(entry))

    @property
    def notes(self) -> list[Diagnostic]:
        """How the input files were read. Every result tells them."""
        return notes_among(self.diagnostics)

    @property
    def cautions(self) -> list[Diagnostic]:
        """What looked wrong in the input files. Each was warned of when they were read."""
        return caveats_among(self.diagnostics)

    @cached_property
    def objective(self) -> Objective:
        return build_objective(self.scenario, self.inputs, self.circuit)

    @cached_property
    def circuit(self) -> Circuit:
        return build_circuit(self.scenario, self.inputs)

    @cached_property
    def model(self) -> Model:
        return meaningful(replace(self.frozen_model, rule=build_rule(self.scenario, self.inputs)))

    @cached_property
    def frozen_model(self) -> Model:
        """The model without its gain rule, which needs none of the user's code."""
        frozen = RULES["frozen"](self.scenario.adaptation)
        return meaningful(Model(self.objective, self.circuit, frozen, build_mechanisms(self.scenario, self.inputs)))

    @property
    def unadapted(self) -> "Experiment":
        """The same network and stream, with nothing that adapts."""
        still: dict[str, Any] = {"adaptation.rule": "frozen", "mechanism": [], **self.circuit.without_adaptation}
        blocks = self.scenario.as_dict(defaults=False)
        adapting = {name for name, variable in self.variables.items() if variable.adapts or variable.axes == STIMULUS}
        for _, block in block_tables(blocks):
            changes = block.pop("set", {}).items()
            block["set"] = {key: value for key, value in changes if not is_under(key, ("adaptation", *still))}
            block["state"] = {name: value for name, value in block.get("state", {}).items() if name not in adapting}
        if any(played.changes or played.state for played in self.schedule.played):
            still["block"] = blocks["block"]
        return self.changed(still | {"record.variables": ["rates"]})

    @property
    def has_own_rule(self) -> bool:
        return is_own_code(self.scenario.adaptation.rule)

    @property
    def has_own_arrays(self) -> bool:
        """Whether the user gave the preferences, the tuning or W, any of which may mark out a place on the ring."""
        network = self.scenario.network
        return any(array is not None for array in (network.preferred, network.tuning, self.scenario.recurrence.weights))

    @cached_property
    def schedule(self) -> Schedule:
        if not self.scenario.block:
            raise InputError(NO_BLOCKS)
        return Schedule(self.scenario.block, self.inputs, self)

    @cached_property
    def blocks(self) -> list[AnyBlock]:
        """The blocks as played: repeats are written out, and a log stands once for each of its sessions."""
        return [played.block for played in self.schedule.played]

    @property
    def stream(self) -> Stream:
        return self.schedule.stream

    def with_start_stream(self) -> "Experiment":
        """With the flashes of start = "adapted" written out, so that they hold whatever blocks are played."""
        settings = self.scenario.adaptation
        if settings.start != "adapted" or settings.start_stream:
            return self
        return self.changed({"adaptation.start_stream": own_uniform_flashes(self.stream)})

    def model_at(self, tick: int) -> "Experiment":
        """The model in force, perhaps without the blocks. At an edge it is that of the block that ends there."""
        return self.schedule.models[self.stream.block_at(max(tick - 1, 0))]

    def in_force(self, tick: int) -> "Experiment":
        """The same blocks, under the model that is in force at a time."""
        return self._under(self.model_at(tick))

    def in_block(self, index: int) -> "Experiment":
        """The same blocks, under the model that is in force during one of them."""
        return self._under(self.schedule.models[index])

    @cached_property
    def _with_other_models(self) -> dict[int, "Experiment"]:
        return {id(self): self}

    def _under(self, model: "Experiment") -> "Experiment":
        if id(model) not in self._with_other_models:
            inputs = model.inputs.joined({"run.": self.inputs}, self.period)
            scenario = model.scenario.model_copy(update={"block": self.scenario.block})
            self._with_other_models[id(model)] = Experiment(scenario, inputs, self.name)
        return self._with_other_models[id(model)]

    @cached_property
    def _model_of_variable(self) -> dict[str, Model]:
        """For each variable, the first model that has it."""
        models = [self, *self.schedule.models] if self.scenario.block else [self]
        found: dict[str, Model] = {}
        for experiment in {id(each): each for each in models}.values():
            model = experiment.frozen_model
            for name in model.variables:
                first = found.setdefault(name, model)
                if first.shape_of(name, 1) != model.shape_of(name, 1):
                    raise InputError(
                        f"set: the variable {name!r} would change its size. Give the new one another name."
                    )
        return found

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Every variable that exists at any time of the run, by name."""
        return {name: model.variables[name] for name, model in self._model_of_variable.items()}

    def sample_at_rest(self, name: str, neurons: int) -> Floats:
        """One sample of a variable at rest, for so many neurons. Any other name is of a sum that starts at 0."""
        if name not in self.variables:
            return np.zeros(neurons)
        return np.broadcast_to(float(self.variables[name].start), self._model_of_variable[name].shape_of(name, neurons))

    @cached_property
    def recorded(self) -> Ints:
        return pick_neurons("record.neurons", self.scenario.record.neurons, self.scenario.network.neurons)


def pick_neurons(key: str, choice: int | Sequence[int] | None, size: int) -> Ints:
    """Indices from a list of them, or from a count: so many, evenly spread, the middle one among them."""
    if choice is None:
        return np.arange(size)
    if isinstance(choice, int | np.integer):
        if not 1 <= choice <= size:
            raise InputError(f"{key}: {choice} neurons were asked for. Ask for 1 to {size}.")
        return size // 2 + np.trunc((np.arange(choice) - choice // 2) * size / choice).astype(np.int64)
    for index in choice:
        if not isinstance(index, int | np.integer) or not 0 <= index < size:
            raise InputError(f"{key}: there is no neuron {index}. Indices run from 0 to {size - 1}.")
    if not 0 < len(set(choice)) == len(choice):
        raise InputError(f"{key}: the list is empty or names a neuron twice. List each neuron once.")
    return np.array(choice)


def _replays(new: Scenario, old: Scenario) -> bool:
    """Whether `new` is `old` again, but for what is recorded and for further blocks at its end."""
    after = new.as_dict(defaults=True)
    before = old.as_dict(defaults=True)
    return after | {"record": before["record"], "block": after["block"][: len(before["block"])]} == before
