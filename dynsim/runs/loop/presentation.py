"""Cut a stretch of the stream into the segments that a solver takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dynsim.base.arrays import Ints
from dynsim.solvers.segments import Lookup, Segments, cut
from dynsim.stimuli.events import NO_EVENTS, TickEvents
from dynsim.stimuli.stream import Stream
from dynsim.stimuli.trains import Train


@dataclass(frozen=True, eq=False)
class Presentation:
    """What is shown and injected during one chunk. Times are ticks on the session's own clock."""

    segments: Segments
    # The times of each branch's samples.
    ticks: Ints
    # The blocks' trains, and each segment's index into them.
    trains: Sequence[Train]
    train_of_segment: Ints
    # On all neurons.
    current: Lookup | None = None
    # Whether every segment shows the same orientations, as the channels of a series.
    has_channels: bool = False

    @property
    def start(self) -> int:
        return int(self.segments.edges[0])

    @property
    def stop(self) -> int:
        return int(self.segments.edges[-1])


def present(
    stream: Stream, span: tuple[int, int], ticks: Ints, cuts: Sequence[Ints], origin: int, events: TickEvents | None
) -> Presentation:
    """The stream over a span, cut at every change, at each sample in `ticks`, and at the further `cuts`.

    `events` are shown in place of the stream's own. The session's clock starts at `origin`.
    """
    start, stop = span
    first = stream.block_at(start)
    trains = stream.trains[first : stream.block_at(stop - 1) + 1]
    block_edges = stream.edges[first : first + len(trains) + 1]
    kept = np.append(ticks[(ticks > start) & (ticks < stop)], stop)
    cuts = [np.array([start]), kept, block_edges, *cuts, *_current_changes(trains, block_edges, start, stop)]

    series = trains[0].channels if events is None else None
    if series is not None:  # a chunk that begins in a series also ends in it
        begin = int(block_edges[0])
        edges = _merged([*cuts, begin + series.changes(start - begin, stop - begin)], start, stop)
        contrast = series.at(edges[:-1] - begin)
        channel = np.tile(np.arange(contrast.shape[1]), (len(contrast), 1))
        segments = Segments(edges, trains[0].angles, channel, contrast, cut(edges, kept, NO_EVENTS).row)
    else:
        events = stream.between(start, stop) if events is None else events
        edges = _merged([*cuts, events.onset, events.offset], start, stop)
        segments = cut(edges, kept, events)

    train_of_segment = np.searchsorted(block_edges[1:-1], edges[:-1], "right")
    current = _summed_currents(trains, block_edges, edges[:-1])
    segments = replace(segments, edges=edges - origin)
    return Presentation(segments, ticks - origin, trains, train_of_segment, current, series is not None)


def _merged(cuts: Sequence[Ints], start: int, stop: int) -> Ints:
    edges = np.sort(np.concatenate(cuts).clip(start, stop), kind="stable")  # it merges the sorted runs
    return edges[np.append(True, edges[1:] > edges[:-1])]


def _current_changes(trains: Sequence[Train], block_edges: Ints, start: int, stop: int) -> list[Ints]:
    changes = []
    for index, train in enumerate(trains):
        for current in train.currents:
            begin = int(block_edges[index])
            changes.append(begin + current.changes(max(start - begin, 0), min(stop - begin, train.duration)))
    return changes


def _summed_currents(trains: Sequence[Train], block_edges: Ints, onsets: Ints) -> Lookup | None:
    """A row for each stretch in which the current stays the same."""
    if not any(train.currents for train in trains):
        return None
    tables = []
    choice = np.zeros(len(onsets), np.int64)
    scale = np.zeros(len(onsets))
    firsts = np.searchsorted(onsets, block_edges)
    rows = 0
    for index, train in enumerate(trains):
        inside = slice(firsts[index], firsts[index + 1])
        if not train.currents or inside.start == inside.stop:
            continue
        times = onsets[inside] - block_edges[index]
        steps = sum(current.rows_at(times) for current in train.currents)
        _, changed, row = np.unique(steps, return_index=True, return_inverse=True)
        tables.append(sum(current.at(times[changed]) for current in train.currents))
        choice[inside] = rows + row
        scale[inside] = 1.0
        rows += len(changed)
    return Lookup(np.vstack(tables), choice, scale) if tables else None
