"""Play a whole experiment and hand its samples to a store, with spike counts and reports of progress."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Protocol

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.base.errors import choose
from dynsim.base.second_core import second_core
from dynsim.model.variables import RATE_INTEGRAL
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.loop.chunk import Chunk
from dynsim.runs.loop.core import SimulatorCore
from dynsim.runs.loop.engine import refuse_endless
from dynsim.runs.loop.pipeline import pipelined
from dynsim.runs.loop.samples import RegularSamples
from dynsim.runs.loop.state import State
from dynsim.solvers.segments import Failure
from dynsim.stimuli.random_draws import GENERATORS, SPIKES

# Called with the work done and the work in all.
Progress = Callable[[float, float], None]
# The shape and type of each array that is recorded.
Layout = dict[str, tuple[tuple[int, ...], type]]


class Store(Protocol):
    def rows(self, name: str, first: int, count: int) -> AbstractContextManager[Floats]:
        """An array to fill with these rows. Several threads may call this at once."""

    def reached(self, state: State) -> None:
        """All rows up to `state` are in."""


class Recorder:
    """It records what the scenario asks for, from time 0 or from a checkpoint."""

    def __init__(self, experiment: Experiment, checkpoint: State | None = None) -> None:
        scenario = experiment.scenario
        self.experiment = experiment
        self.samples = RegularSamples(scenario.record, experiment.stream.duration)
        self.spike_rate = scenario.noise.spike_rate
        names = list(scenario.record.variables)
        for name in names:
            choose("record.variables", name, experiment.variables)
        self.core = SimulatorCore(
            experiment, experiment.recorded, [*names, RATE_INTEGRAL] if self.spike_rate else names, checkpoint
        )
        self.core.check(experiment.schedule)
        refuse_endless("record.every", self.samples.count)

        self.layout: Layout = {"time": ((self.samples.count,), np.float64)}
        for name in names:
            self.layout[name] = (self.samples.count, *self.core.at_rest[name].shape), np.float64
        if self.spike_rate:
            self.layout["spikes"] = (self.samples.count, len(experiment.recorded)), np.int64

    @property
    def size(self) -> int:
        """Bytes of samples and events."""
        return 8 * sum(int(np.prod(shape)) for shape, _ in self.layout.values()) + 32 * self.experiment.stream.count

    def describe_solver(self) -> str:
        solver = self.core.engine.describe(self.core.state)
        models = len({id(model) for model in self.experiment.schedule.models})
        return solver if models == 1 else f"{solver}, for the last of {models} models"

    def advance(self) -> tuple[Chunk, Ints | None]:
        """The next chunk, and its spike counts if there are any."""
        return self._with_spikes(self.core.advance(self.experiment.schedule, self.samples))

    def _with_spikes(self, chunk: Chunk) -> tuple[Chunk, Ints | None]:
        if not (self.spike_rate and len(chunk.ticks)):
            return chunk, None
        spikes = self._count_spikes(chunk)
        return replace(chunk, state=self.core.state), spikes

    def run(self, store: Store, progress: Progress | None) -> Failure | None:
        """While the engine works on a chunk, the next is prepared and the two before it are handed to the store."""
        duration = self.experiment.stream.duration
        deliveries = deque[Future]()
        failure = None
        with second_core() as helper:
            for played in pipelined(self.core, self.experiment.schedule, self.samples, helper):
                chunk, spikes = self._with_spikes(played)
                failure = chunk.failure
                finished = failure is not None or chunk.state.time == duration
                deliveries.append(helper.submit(self._deliver, chunk, spikes, store))
                while deliveries and (finished or len(deliveries) > 2 or deliveries[0].done()):
                    delivered = helper.result(deliveries.popleft())
                    if not failure:
                        store.reached(delivered)
                if progress:
                    progress(chunk.state.time / SECOND, duration / SECOND)
        return failure

    def _deliver(self, chunk: Chunk, spikes: Ints | None, store: Store) -> State:
        if len(chunk.ticks) == 0:
            return chunk.state
        for name in self.layout:
            with store.rows(name, chunk.first_row, len(chunk.ticks)) as out:
                if name == "time":
                    out[:] = chunk.ticks / SECOND
                elif name == "spikes":
                    out[:] = spikes
                else:
                    chunk.fill(name, out)
        return chunk.state

    def _count_spikes(self, chunk: Chunk) -> Ints:
        """Poisson counts since the previous sample, from the integral of the rate over that time."""
        scenario = self.core.engine.experiment.scenario
        draws = GENERATORS[scenario.noise.generator](scenario.seed, SPIKES)
        carried = chunk.state.carried
        integrals = chunk.values(RATE_INTEGRAL)
        since = np.diff(integrals, axis=0, prepend=carried["counted"][None] if "counted" in carried else 0)
        spikes, place = draws.poisson(
            carried.get("spikes_draws", draws.start()), self.spike_rate * np.maximum(since, 0)
        )
        self.core.state = replace(
            chunk.state, carried=carried | {"counted": integrals[-1].copy(), "spikes_draws": place}
        )
        return spikes
