"""The core of the simulator, and the only driver of engines: it plays a schedule of blocks, a chunk at a time.

Recording, sampling, brief tests and the public `Simulator` all advance time through it.
"""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.base.threads import one_blas_thread
from dynsim.model.variables import RATE_INTEGRAL
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.assembly.schedule import Schedule
from dynsim.runs.loop import engine as engines
from dynsim.runs.loop import single_stimulus
from dynsim.runs.loop.chunk import Chunk
from dynsim.runs.loop.engine import Engine, refuse_endless
from dynsim.runs.loop.presentation import Presentation, present
from dynsim.runs.loop.resolution import TooCoarse
from dynsim.runs.loop.samples import ListedSamples, Samples
from dynsim.runs.loop.snapshots import restarted, snapshot_of, state_from
from dynsim.runs.loop.state import State
from dynsim.scenario.checking import BLOCK_KINDS
from dynsim.stimuli.events import Grating
from dynsim.stimuli.trains import Train

NO_TICKS = np.empty(0, np.int64)
_ENGINES_KEPT = 8


class SimulatorCore:
    """The model in force and its state. Times are ticks.

    What a block changes as it begins takes effect just after its first tick, so a sample at that tick still belongs
    to the block before.
    """

    def __init__(
        self, experiment: Experiment, neurons: Ints, names: Collection[str], state: State | None = None
    ) -> None:
        """`names` are the variables that will be read at `neurons`. It starts at rest, or from a checkpoint."""
        self.neurons = neurons
        self.at_rest = {name: experiment.sample_at_rest(name, len(neurons)) for name in names}
        self._engines: dict[int, Engine] = {}
        self._start_stream = experiment.with_start_stream().scenario.adaptation.start_stream
        self._adapted: tuple[Engine, State] | None = None
        self._short_path: tuple[tuple[Engine, int, int], single_stimulus.SingleStimulus] | None = None
        self._sums: single_stimulus.MemorySums | None = None
        with one_blas_thread():
            self.engine = self._engine_for(experiment.model_at(state.time) if state else experiment)
            self.state = state or self._start_of(self.engine)

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code cannot travel, so the engine is rebuilt from its model."""
        return vars(self) | {"engine": self.engine.experiment, "_engines": {}, "_short_path": None, "_adapted": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        with one_blas_thread():
            self.engine = self._engine_for(attributes["engine"])
            self.engine.start()  # it finds the bases, among which is that of the state

    def copy(self) -> Self:
        core = object.__new__(type(self))
        vars(core).update(vars(self))
        return core

    def _engine_for(self, model: Experiment) -> Engine:
        if id(model) not in self._engines:
            kept = dict(list(self._engines.items())[1 - _ENGINES_KEPT :])
            self._engines = kept | {id(model): Engine(model, self.neurons, self.at_rest)}
        return self._engines[id(model)]

    def _start_of(self, engine: Engine) -> State:
        """The state in which a run or a session starts."""
        if engine.experiment.scenario.adaptation.start != "adapted":
            return engine.start()
        if self._adapted is None or self._adapted[0] is not engine:
            from dynsim.runs.adapted_start import adapted_values  # it plays a stream, with a core of its own

            assert self._start_stream is not None
            values = adapted_values(engine.experiment, self._start_stream)
            self._adapted = engine, state_from(engine, snapshot_of(engine, engine.start()), values)
        return self._adapted[1]

    def check(self, schedule: Schedule) -> None:
        """Meet every fault of the schedule that can be met before the first step."""
        stream = schedule.stream
        refuse_endless("block.flash", stream.count)
        trains: dict[int, tuple[Experiment, list[Train]]] = {}
        for model, train in zip(schedule.models, stream.trains, strict=True):
            trains.setdefault(id(model), (model, []))[1].append(train)
        with one_blas_thread():
            for model, own_trains in trains.values():
                engine = self._engine_for(model)
                engine.check_duration(sum(train.duration for train in own_trains))
                engine.start()
                for source in engine.sources:
                    source.check(own_trains)

    def change(self, model: Experiment, assigned: Mapping[str, Floats]) -> None:
        """Go on under this model, with new values for the variables `assigned`."""
        engine = self._engine_for(model)
        self.state = state_from(engine, snapshot_of(self.engine, self.state), assigned)
        self.engine = engine

    def values(self) -> dict[str, Floats]:
        """Every variable of the model in force, on all neurons."""
        values = snapshot_of(self.engine, self.state).values
        return {name: values[name] for name in self.engine.model.variables}

    def begin_block(self, schedule: Schedule, index: int) -> None:
        """Make the changes that a block brings as it begins."""
        played = schedule.played[index]
        model = schedule.models[index]
        if played.train.session is not None:
            engine = self._engine_for(model)
            at_rest = self._start_of(engine)
            if engine is self.engine:
                at_rest = engine.on_bases_of(at_rest, self.state)
            self.state = restarted(self.engine, self.state, at_rest)
            self.engine = engine
        if played.state or model is not self.engine.experiment:
            self.change(model, played.state)

    def skip_to_session(self, start: int) -> None:
        """A session starts from rest, so what comes before it need not be played, unless it draws noise."""
        self.state = replace(self.state, time=start)

    def advance(self, schedule: Schedule, samples: Samples, until: int | None = None) -> Chunk:
        """Play the next chunk."""
        with one_blas_thread():
            self.begin_due_block(schedule)
            return self.play(self.next_presentation(self.state, schedule, samples, until))

    def begin_due_block(self, schedule: Schedule) -> None:
        index = schedule.stream.block_at(self.state.time)
        if self.state.time == schedule.stream.edges[index]:
            self.begin_block(schedule, index)

    def next_presentation(
        self, state: State, schedule: Schedule, samples: Samples, until: int | None = None
    ) -> Presentation:
        """The chunk that follows `state`. Its end depends on the state alone, so a resumed run repeats every bit."""
        stop = self._chunk_end(state, schedule, samples, until)
        ticks = samples.times(state.rows, samples.until(stop))
        cuts = self.engine.clock_ticks(state, stop)
        return present(schedule.stream, (state.time, stop), ticks, cuts, state.origin, None)

    def play(self, shown: Presentation) -> Chunk:
        """Play one chunk. Of several branches, the last one's state is kept."""
        chunk = self.engine.through(self.state, shown)
        self.state = chunk.state
        return chunk

    def _chunk_end(self, state: State, schedule: Schedule, samples: Samples, until: int | None) -> int:
        stream = schedule.stream
        count, clock_end = self.engine.reach(state)
        last_row = samples.until(state.time) + min(count, self.engine.most_samples(state))
        ends = [schedule.next_break(state.time), *samples.times(last_row - 1, last_row).tolist()]
        ends += [end for end in (clock_end, until) if end is not None]
        series = stream.trains[stream.block_at(state.time)].channels
        if series is None:
            ends.append(stream.horizon(state.time, count, min(ends)))
        for each in (series, schedule.finest_current):
            if each is not None and each.step:
                rows = min(count, max(8 * engines.CHUNK_VALUES // each.values.shape[1], 1))
                ends.append(state.time + rows * each.step)
        return min(ends)

    def run_to(self, schedule: Schedule, time: int) -> None:
        """Play up to `time`, and sample nothing."""
        self.state = replace(self.state, rows=0)
        while self.state.time < time:
            self.advance(schedule, ListedSamples(NO_TICKS), time).require_success()

    def sample(self, schedule: Schedule, ticks: Ints) -> Iterator[Chunk]:
        """Play up to the last of `ticks`, which are sorted and distinct, and yield the chunks that sample them."""
        self.state = replace(self.state, rows=0)
        samples = ListedSamples(ticks)
        while self.state.rows < len(ticks):
            chunk = self.advance(schedule, samples, max(int(ticks[-1]), self.state.time + 1))
            if self.state.rows < len(ticks):
                chunk.require_success()
            yield chunk

    def mean_rates(self, schedule: Schedule) -> Floats:
        """Play the schedule, and return each neuron's mean rate over it."""
        span = schedule.stream.edges[[0, -1]]
        start, end = np.concatenate([chunk.values(RATE_INTEGRAL) for chunk in self.sample(schedule, span)])
        return (end - start) / (np.diff(span) / SECOND)

    def show(self, grating: Grating) -> Floats:
        """Play one grating, and return every neuron's mean rate during it."""
        state = self.state
        if single_stimulus.suits(self.engine, state, grating.ticks):
            key = self.engine, state.nodes, len(state.carried.get("target", ()))
            if self._short_path is None or self._short_path[0] != key:
                with one_blas_thread():
                    self._short_path = key, single_stimulus.SingleStimulus(*key)
            with contextlib.suppress(TooCoarse):
                self.state, self._sums, rates = self._short_path[1].show(state, self._sums, *grating)
                return rates
        return self.mean_rates(self.schedule_of(grating))

    def schedule_of(self, grating: Grating) -> Schedule:
        """One grating or blank, which goes on from here."""
        model = self.engine.experiment
        block = grating.as_block()
        return Schedule([BLOCK_KINDS[block["kind"]](**block)], model.inputs, model, self.state.time)  # type: ignore[list-item]
