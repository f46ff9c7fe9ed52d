"""What a solver is given and what it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND


@dataclass(frozen=True)
class Segments:
    """S stretches of time in which neither stimulus nor target changes."""

    edges: Ints  # S + 1 ticks
    orientations: Floats  # the distinct ones
    stimulus: Ints  # each segment's index into `orientations`
    contrast: Floats
    row: Ints  # the row of output that takes the state at each segment's end, or −1; the last is always kept

    @property
    def kept(self) -> int:
        return int(self.row[-1]) + 1

    @cached_property
    def lengths(self) -> tuple[Ints, Ints]:
        """The distinct lengths in ticks, and each segment's index into them."""
        return np.unique(np.diff(self.edges), return_inverse=True)

    @cached_property
    def seconds(self) -> Floats:
        return self.lengths[0] / SECOND


def cut(edges: Ints, kept: Ints, onset: Ints, offset: Ints, orientation: Floats, contrast: Floats) -> Segments:
    """Segments between `edges`, which hold every onset and offset in their range and every `kept` time."""
    starts = edges[:-1]
    event = np.searchsorted(onset, starts, "right") - 1
    # Index −1, before the first event, finds the blank appended to each column.
    showing = starts < np.append(offset, 0)[event]
    orientations, stimulus = np.unique(np.append(orientation, 0.0), return_inverse=True)
    row = np.full(len(starts), -1)
    row[np.searchsorted(edges[1:], kept)] = np.arange(len(kept))
    return Segments(edges, orientations, stimulus[event], np.append(contrast, 0.0)[event] * showing, row)


class Cues(NamedTuple):
    """What the gain rule is told in each segment: `scale` times a row of `table`."""

    table: Floats
    choice: Ints
    scale: Floats


class Pace(NamedTuple):
    """What a stepped solver carries from chunk to chunk."""

    step: float = 0.0
    steps: int = 0


class Failure(NamedTuple):
    time: float
    cause: str


class Stretch(NamedTuple):
    # (variable, kept row, node): gains, rates, further layers, then ∫r dt if that was asked for.
    states: Floats
    pace: Pace
    failure: Failure | None = None
