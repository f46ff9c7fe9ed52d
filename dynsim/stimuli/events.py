"""Events, in ticks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints


class TickEvents(NamedTuple):
    """Sorted events that do not overlap. Each holds on [onset, offset); between them the screen is blank."""

    onset: Ints
    offset: Ints
    orientation: Floats
    contrast: Floats

    def select(self, which: slice | Ints) -> "TickEvents":
        return TickEvents(*(column[which] for column in self))

    def delayed(self, ticks: int) -> "TickEvents":
        return self._replace(onset=self.onset + ticks, offset=self.offset + ticks)


NO_EVENTS = TickEvents(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))


def join(parts: Sequence[TickEvents]) -> TickEvents:
    return TickEvents(*(np.concatenate(columns) for columns in zip(NO_EVENTS, *parts, strict=True)))
