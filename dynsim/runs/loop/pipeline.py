"""Play a schedule on two cores: while one chunk is solved, another thread prepares the next."""

from collections.abc import Iterator
from dataclasses import replace

from dynsim.base.second_core import SecondCore
from dynsim.runs.assembly.schedule import Schedule
from dynsim.runs.loop.chunk import Chunk
from dynsim.runs.loop.core import SimulatorCore
from dynsim.runs.loop.samples import Samples


def pipelined(core: SimulatorCore, schedule: Schedule, samples: Samples, helper: SecondCore) -> Iterator[Chunk]:
    """The chunks that `core.advance` would give, bit for bit, up to the schedule's end or a failure.

    The stimuli and the gains' targets do not depend on the rates, so they can be worked out a chunk ahead.
    """
    while core.state.time < schedule.stream.duration:
        core.begin_due_block(schedule)
        for chunk in _on_one_basis(core, schedule, samples, helper):
            yield chunk
            if chunk.failure:
                return


def _on_one_basis(core: SimulatorCore, schedule: Schedule, samples: Samples, helper: SecondCore) -> Iterator[Chunk]:
    """The chunks up to the schedule's next break, or to a change of basis, which changes the length of chunks."""
    state = core.state
    next_break = schedule.next_break(state.time)
    shown = core.next_presentation(state, schedule, samples)
    preparing = None
    while state.origin + shown.stop < next_break:
        after = replace(state, time=state.origin + shown.stop, rows=state.rows + len(shown.ticks))
        following = core.next_presentation(after, schedule, samples)
        carried = helper.result(preparing) if preparing else core.engine.prepare(state, shown)
        state = replace(after, carried=state.carried | carried)
        preparing = helper.submit(core.engine.prepare, state, following)
        yield core.play(shown)
        shown = following
        if core.state.nodes != state.nodes:
            break
    if preparing:
        helper.result(preparing)
    if core.state.nodes == state.nodes:
        yield core.play(shown)
