"""The stream of stimuli: blocks played one after another."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynsim.base.arrays import Ints
from dynsim.base.clock import LONGEST, UNITS
from dynsim.base.errors import InputError
from dynsim.stimuli.events import TickEvents, join
from dynsim.stimuli.trains import DrawKey, Train


class Stream:
    """It gives any stretch of events on demand, so that a long run never holds them all. Times are ticks."""

    def __init__(self, trains: Sequence[Train], draws: Sequence[DrawKey], start: int = 0) -> None:
        """It begins at `start`, if it goes on from other blocks. `duration` then includes those."""
        self.trains = trains
        self.draws = draws
        self.duration = start + sum(train.duration for train in trains)
        if self.duration > LONGEST:
            raise InputError(f"block: the blocks last {self.duration / UNITS['h']:,.0f} h. The limit is 1000 h.")
        self.edges: Ints = np.cumsum([start, *(train.duration for train in trains)])
        self.count = sum(train.count for train in trains)
        self.overlaps = any(train.overlaps for train in trains)
        self.session_starts: Ints = self.edges[:-1][np.array([train.session is not None for train in trains], bool)]

    def block_at(self, time: int) -> int:
        """The block that is playing at `time`; the last one at the very end."""
        return min(int(np.searchsorted(self.edges, time, "right")), len(self.trains)) - 1

    def horizon(self, start: int, events: int, latest: int) -> int:
        """A time after `start` by which about `events` events or blocks have begun, or else `latest`."""
        for index in range(self.block_at(start), self.block_at(latest) + 1):
            train = self.trains[index]
            origin = int(self.edges[index])
            first = train.begun_before(start - origin)
            if first + events < train.count:
                return min(max(origin + train.onset_of(first + events), start + 1), latest)
            events -= train.count - first + 1
            if events <= 0:
                return min(origin + train.duration, latest)
        return latest

    def between(self, start: int, stop: int) -> TickEvents:
        """The events that show at some time in [start, stop), uncut."""
        parts = []
        for index in range(self.block_at(start), self.block_at(stop - 1) + 1):
            train = self.trains[index]
            origin = int(self.edges[index])
            last = min(train.begun_before(stop - origin), train.count)
            first = min(train.ended_by(start - origin), last)
            if first < last:
                parts.append(train.events(first, last, self.draws[index]).delayed(origin))
        events = join(parts)
        return events.select(events.offset > start)

    def pages(self, size: int = 1 << 16) -> Iterator[TickEvents]:
        """Every event once, in order."""
        start = int(self.edges[0])
        while start < self.duration:
            stop = self.horizon(start, size, self.duration)
            page = self.between(start, stop)
            yield page.select(page.onset >= start)
            start = stop
