"""Events, in ticks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints, members_of
from dynsim.base.clock import exact_time


class TickEvents(NamedTuple):
    """Events in order of onset. Each holds on [onset, offset). Overlapping ones add; between them is blank."""

    onset: Ints
    offset: Ints
    orientation: Floats
    contrast: Floats

    def select(self, which: slice | Ints) -> "TickEvents":
        return TickEvents(*(column[which] for column in self))

    def delayed(self, ticks: int) -> "TickEvents":
        return self._replace(onset=self.onset + ticks, offset=self.offset + ticks)


class Grating(NamedTuple):
    """One stimulus, shown on its own. With no contrast it is a blank."""

    orientation: float
    contrast: float
    ticks: int

    @classmethod
    def blank(cls, ticks: int) -> "Grating":
        return cls(0.0, 0.0, ticks)

    def as_block(self) -> dict[str, Any]:
        duration = exact_time(self.ticks)
        if self.contrast == 0:
            return {"kind": "blank", "duration": duration}
        return {"kind": "hold", "duration": duration, "orientation": self.orientation, "contrast": self.contrast}


NO_EVENTS = TickEvents(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))


def join(parts: Sequence[TickEvents]) -> TickEvents:
    return TickEvents(*(np.concatenate(columns) for columns in zip(NO_EVENTS, *parts, strict=True)))


def layered(edges: Ints, events: TickEvents) -> tuple[Ints, Floats]:
    """What shows between each edge and the next: events and their contrasts, (segment, layer), with 0 for none."""
    first = np.searchsorted(edges[:-1], events.onset)
    stop = np.searchsorted(edges[:-1], events.offset)
    event, place = members_of(stop - first)
    segment = first[event] + place
    order = np.argsort(segment, kind="stable")
    event = event[order]
    segment = segment[order]
    shown = np.bincount(segment, minlength=len(edges) - 1)
    _, layer = members_of(shown)
    which = np.zeros((len(shown), max(int(shown.max()), 1)), np.int64)
    contrast = np.zeros(which.shape)
    which[segment, layer] = event
    contrast[segment, layer] = events.contrast[event]
    return which, contrast
