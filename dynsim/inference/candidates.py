"""The models to compare: each scenario with its free keys, and the same with nothing that adapts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.display import told_apart
from dynsim.base.errors import InputError
from dynsim.inference.keys import Free, FreeKey, FreeKeys, free_key, with_bounds
from dynsim.runs.assembly.experiment import Experiment
from dynsim.scenario.overrides import flatten, value_at
from dynsim.scenario.ranges import as_number

NO_ADAPTATION = "no adaptation"
# Seconds. By default no time goes below this, where the solver's steps would shrink for nothing that the data show.
_SHORTEST_TIME = 0.005
_GAIN_KEYS = ("adaptation.", "objective.")


class Candidate(NamedTuple):
    """A scenario to rank. `static` are those of its keys that also matter where nothing adapts."""

    name: str
    experiment: Experiment
    keys: FreeKeys
    static: FreeKeys
    adapts: bool
    # Whether the user gave it.
    given: bool = True


class _AdaptingPart(NamedTuple):
    """The gain rule, the mechanisms or the circuit: how its keys begin, and those that are free by default."""

    prefixes: tuple[str, ...]
    usual_keys: list[str]


def _has(experiment: Experiment, key: str) -> bool:
    try:
        return value_at(experiment.scenario, key) is not None
    except InputError:
        return False


def _strengths_and_times(values: dict[str, Any]) -> list[str]:
    """Among a part's dotted keys: its strength or its own parameters, and its time constants."""
    positive = [key for key, value in values.items() if (as_number(key, value) or (0,))[0] > 0]
    strengths = [key for key in positive if key.endswith(".strength") or ".parameters." in key]
    return strengths + [key for key in positive if key.endswith(".tau") and key not in strengths]


def _memories(experiment: Experiment) -> list[str]:
    memory = value_at(experiment.scenario, "adaptation.memory")
    if isinstance(memory, list):
        return [f"adaptation.memory.{index}" for index in range(len(memory))]
    return ["adaptation.memory"]


def _gains_adapt(experiment: Experiment) -> bool:
    return experiment.scenario.adaptation.rule != experiment.unadapted.scenario.adaptation.rule


def _adapting_parts(experiment: Experiment, slow: bool = False) -> list[_AdaptingPart]:
    scenario = experiment.scenario
    values = scenario.as_dict(defaults=True)
    parts = []
    if _gains_adapt(experiment):
        usual = ["objective.alpha", "adaptation.tau"]
        if slow and "ensemble" in experiment.model.variables:
            usual = ["objective.alpha", *_memories(experiment)]
        if experiment.has_own_rule:
            usual = _strengths_and_times(flatten({"adaptation": values["adaptation"]}))
        parts.append(_AdaptingPart(_GAIN_KEYS, usual))
    if scenario.mechanism:
        each = (flatten(table, f"mechanism.{index}.") for index, table in enumerate(values["mechanism"]))
        parts.append(_AdaptingPart(("mechanism.",), [key for table in each for key in _strengths_and_times(table)]))
    stills = experiment.circuit.without_adaptation
    if any(value_at(scenario, key) != still for key, still in stills.items()):
        usual = [key for key in experiment.circuit.usual_keys if _has(experiment, key)]
        parts.append(_AdaptingPart(tuple(usual), usual))
    return parts


def _applies(experiment: Experiment, key: str) -> bool:
    idle = key.startswith(_GAIN_KEYS) and not _gains_adapt(experiment)
    return _has(experiment, key) and not idle


def _free_key(experiment: Experiment, name: str, bounds: Sequence[Any] | None) -> FreeKey:
    if name.startswith(("block", "noise", "record", "solver")):
        raise InputError(f"{name}: this fit takes the stimuli as given, and mean rates. Free a key of the model.")
    key = free_key(experiment, name, bounds)
    if key.is_time and bounds is None:
        return replace(key, low=max(key.low, min(_SHORTEST_TIME, key.start)))
    return key


def _check_stimuli(experiments: Sequence[Experiment], names: Sequence[str]) -> None:
    first, *others = (experiment.stream.between(0, experiment.stream.duration) for experiment in experiments)
    for name, experiment, events in zip(names[1:], experiments[1:], others, strict=True):
        if experiment.period != experiments[0].period or not all(map(np.array_equal, first, events)):
            raise InputError(
                f"scenario: {name} and {names[0]} play different stimuli. Give both the same blocks, seed and "
                "period, or play one log on all with --events."
            )


def network_of(experiment: Experiment) -> dict[str, Any]:
    """What sets the responses where nothing adapts."""
    values = experiment.scenario.as_dict(defaults=True)
    values["objective"] = values["objective"]["baseline"]
    idle = ("adaptation", "mechanism", "block", "seed", "noise", "solver", "record", "compare", "fitted")
    return {key: value for key, value in values.items() if key not in idle}


def families(experiments: Sequence[Experiment], free: Free, slow: bool) -> list[list[Candidate]]:
    """Each list starts with a model that does not adapt, and goes on with those that adapt from it."""
    names = told_apart([experiment.name for experiment in experiments])
    _check_stimuli(experiments, names)
    wanted = with_bounds(free)
    # A key that applies to none goes to all, which refuse it or name it as not determined.
    spare = [key for key in wanted if not any(_applies(experiment, key) for experiment in experiments)]
    found: list[list[Candidate]] = []
    # Those that do not adapt come first, so that they can serve as the others' null.
    named = sorted(zip(names, experiments, strict=True), key=lambda pair: bool(_adapting_parts(pair[1])))
    for name, experiment in named:
        parts = _adapting_parts(experiment, slow)
        bounds = {key: ends for key, ends in wanted.items() if key in spare or _applies(experiment, key)}
        bounds = bounds or {key: None for part in parts for key in part.usual_keys}
        keys = FreeKeys(_free_key(experiment, key, ends) for key, ends in bounds.items())
        # The null keeps the free keys of the network, lest a better network be taken for adaptation.
        static = FreeKeys(key for key in keys if not any(key.key.startswith(part.prefixes) for part in parts))
        if not parts:
            found.append([Candidate(name, experiment, keys, static, adapts=False)])
            continue
        null = experiment.unadapted
        alike = [each for each in found if network_of(each[0].experiment) == network_of(null)]
        alike = [each for each in alike if each[0].keys == static]
        if not alike:
            label = f"{NO_ADAPTATION} ({name})" if found else NO_ADAPTATION
            alike = [[Candidate(label, null, static, static, adapts=False, given=False)]]
            found += alike
        alike[0].append(Candidate(name, experiment, keys, static, adapts=True))
    return found
