"""What a simulator has played, kept as the blocks of a scenario, so that a driven run is an ordinary one."""

import copy
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.clock import SECOND, exact_time
from dynsim.readers.logs.events import interpret
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.assembly.inputs import Inputs, Place, digest_of, places, reading_at
from dynsim.runs.assembly.model_changes import WHOLE_RUN_KEYS, is_under, merged_changes
from dynsim.scenario.block import by_dotted_key
from dynsim.scenario.checking import checked
from dynsim.scenario.fields import IN_MEMORY
from dynsim.scenario.file_block import PLAIN_UNITS, File
from dynsim.scenario.overrides import value_at
from dynsim.stimuli.events import Grating

# More gratings than this in a row are written as one log, and not as a block each.
_MOST_BLOCKS_SHOWN = 100
_KINDS_WITHOUT_DRAWS = ("hold", "blank", "file", "series")


class Blocks(NamedTuple):
    """Blocks that were played, as plain values, with the inputs that they name."""

    blocks: list[dict[str, Any]]
    inputs: Inputs


@dataclass(frozen=True, slots=True)
class History:
    """The latest call, and a link to those before. So copies share their past, and a call costs the same at any age."""

    earlier: "History | None" = None
    latest: Grating | Blocks | None = None
    # How many blocks have been played. A block's place among them chooses its random draws.
    count: int = 0

    def then(self, played: Grating | Blocks, count: int) -> "History":
        return History(self, played, self.count + count)

    def calls(self) -> list[Grating | Blocks]:
        calls = []
        history = self
        while history.earlier and history.latest:
            calls.append(history.latest)
            history = history.earlier
        return calls[::-1]

    def __reduce__(self) -> tuple[Any, ...]:
        """As a list, since pickle would recurse along the links."""
        return _linked, (self.calls(), self.count)

    def as_experiment(self, base: Experiment) -> Experiment:
        """`base` with these blocks in place of its own."""
        inputs = Inputs(base.period)
        inputs.absorb(base.inputs, "")
        calls = self.calls()
        # Joining blocks would change the places, and so the draws, of any random ones after them.
        random = [index for index, call in enumerate(calls) if isinstance(call, Blocks) and _draws(call.blocks)]
        last_random = max(random, default=-1)
        blocks: list[dict[str, Any]] = []
        for shown, group in itertools.groupby(enumerate(calls), lambda item: isinstance(item[1], Grating)):
            indices, played = zip(*group, strict=True)
            if not shown:
                for index, call in zip(indices, played, strict=True):
                    blocks += _adding_inputs(call, inputs, f"call.{index}.")
            elif indices[0] > last_random:
                blocks += _joined(played, inputs, f"call.{indices[0]}")
            else:
                blocks += [grating.as_block() for grating in played]
        return Experiment(base.scenario, inputs, base.name).changed({"block": blocks, "compare": None})


def _linked(calls: Sequence[Grating | Blocks], count: int) -> History:
    history = History()
    for call in calls:
        history = History(history, call, count)
    return history


def _draws(blocks: list[dict[str, Any]]) -> bool:
    return any(block["kind"] not in _KINDS_WITHOUT_DRAWS for block in blocks)


def _adding_inputs(call: Blocks, inputs: Inputs, prefix: str) -> list[dict[str, Any]]:
    """The call's blocks. A file that has been rewritten since an earlier call read it is named by its digest."""
    blocks = copy.deepcopy(call.blocks)
    for place in places({"block": blocks}):
        reading = reading_at(place, inputs.period)
        entry = call.inputs.data[call.inputs.keys[reading]]
        earlier = inputs.data[inputs.keys[reading]] if reading in inputs.keys else entry
        if earlier is not entry and digest_of(earlier) != digest_of(entry):
            place.table[place.name] = IN_MEMORY + digest_of(entry)
            inputs.add(place._replace(key=prefix + place.key), entry)
    inputs.absorb(call.inputs, prefix)
    return blocks


def _joined(gratings: Sequence[Grating], inputs: Inputs, key: str) -> list[dict[str, Any]]:
    orientations, contrasts, ticks = (np.array(column) for column in zip(*gratings, strict=True))
    visible = contrasts > 0
    if len(gratings) <= _MOST_BLOCKS_SHOWN or not visible.any():
        return [grating.as_block() for grating in gratings]
    log = {
        "onset": (np.cumsum(ticks) - ticks)[visible] / SECOND,
        "duration": ticks[visible] / SECOND,
        "orientation": orientations[visible],
        "contrast": contrasts[visible],
    }
    block = {"kind": "file", "name": "shown", "path": log, "length": exact_time(int(ticks.sum()))} | PLAIN_UNITS
    entry = interpret(log, checked(File, block), inputs.period).as_arrays()
    entry["diagnostics"] = entry["diagnostics"][:0]  # nothing about this log is a guess
    block["path"] = IN_MEMORY + digest_of(entry)
    inputs.add(Place(key, block, "path", "log"), entry)
    return [block]


def history_until(experiment: Experiment, time: int) -> History:
    """That of a simulator which has played the experiment up to a tick."""
    if time == 0:
        return History()
    schedule = experiment.schedule
    last = int(np.searchsorted(schedule.ends, time))
    blocks = experiment.scenario.as_dict(defaults=False)["block"][: last + 1]
    if time < schedule.ends[last]:
        begun = int(schedule.ends[last - 1]) if last else 0
        blocks[last]["stop_after"] = exact_time(time - begun)
    return History().then(Blocks(blocks, experiment.inputs), schedule.stream.block_at(time - 1) + 1)


def continued(earlier: Experiment, time: int, following: Experiment) -> tuple[Experiment, dict[str, Any]]:
    """`earlier` up to a tick, and then the blocks of `following`; and the keys that `following` changes there."""
    stated = following.scenario.as_dict(defaults=False)
    blocks = stated.pop("block")
    for key in ("compare", "fitted"):
        stated.pop(key, None)
    in_force = earlier.model_at(time).scenario
    changes = {key: value for key, value in by_dotted_key(stated).items() if value != value_at(in_force, key)}
    whole_run = {key: changes.pop(key) for key in list(changes) if is_under(key, WHOLE_RUN_KEYS)}
    if changes:
        blocks[0]["set"] = merged_changes(changes, blocks[0].get("set", {}))
    history = history_until(earlier, time).then(Blocks(blocks, following.inputs), len(blocks))
    experiment = history.as_experiment(earlier.with_start_stream().changed(whole_run))
    return replace(experiment, name=following.name), changes
