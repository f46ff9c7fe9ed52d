"""What a solver is given and what it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.stimuli.events import TickEvents, layered


class Lookup(NamedTuple):
    """A vector for each segment: `scale` times a row of `table`."""

    table: Floats
    choice: Ints
    scale: Floats

    def vectors(self) -> Floats:
        """Every segment's vector, written out."""
        return self.scale[:, None] * self.table[self.choice]

    def largest(self) -> float:
        """A bound on the size of any value."""
        return float(np.abs(self.table).max() * np.abs(self.scale).max())


@dataclass(frozen=True)
class Segments:
    """Stretches of time in which neither stimulus nor target changes.

    There may be several branches, which start from one state and share the edges. Arrays over segments then hold
    one branch after another.
    """

    edges: Ints  # ticks
    orientations: Floats  # the distinct ones
    stimulus: Ints  # (segment, layer): indices into `orientations`, for all that is shown at once
    contrast: Floats  # (segment, layer)
    row: Ints  # the row of output that takes the state at each segment's end, or −1; the last is always kept
    # Whether each segment counts as a block of its own, in place of the stream's.
    as_blocks: bool = False

    @property
    def span(self) -> int:
        """The segments of one branch."""
        return len(self.edges) - 1

    @property
    def branches(self) -> int:
        return len(self.row) // self.span

    @property
    def kept(self) -> int:
        return int(self.row[-1]) + 1

    def each(self, values: Ints) -> Ints:
        """Values for the segments of one branch, for those of all."""
        return np.tile(values, self.branches)

    @cached_property
    def lengths(self) -> tuple[Ints, Ints]:
        """The distinct lengths in ticks, and each segment's index into them."""
        ticks, choice = np.unique(np.diff(self.edges), return_inverse=True)
        return ticks, self.each(choice)

    @cached_property
    def seconds(self) -> Floats:
        return self.lengths[0] / SECOND

    @cached_property
    def durations(self) -> Floats:
        """Each segment's length in seconds."""
        return self.seconds[self.lengths[1]]

    def summed(self, table: Floats, power: int = 1) -> Lookup:
        """Σ c^power·value over the layers, where `table` has a row of values for each orientation."""
        scales = self.contrast**power
        if scales.shape[1] == 1:
            return Lookup(table, self.stimulus.ravel(), scales.ravel())
        if (self.stimulus == self.stimulus[0]).all():  # as the channels of a series are
            sums = scales @ table[self.stimulus[0]]
        else:
            sums = sum(scale[:, None] * table[shown] for scale, shown in zip(scales.T, self.stimulus.T, strict=True))
        return Lookup(np.ascontiguousarray(sums), np.arange(len(scales)), np.ones(len(scales)))


def cut(edges: Ints, kept: Ints, events: TickEvents) -> Segments:
    """Segments between `edges`, which hold every onset and offset in their range and every `kept` time."""
    which, contrast = layered(edges, events)
    orientations, stimulus = np.unique(events.orientation if len(events.onset) else np.zeros(1), return_inverse=True)
    row = np.full(len(which), -1)
    row[np.searchsorted(edges[1:], kept)] = np.arange(len(kept))
    return Segments(edges, orientations, stimulus[which], contrast, row)


def multiples(period: int, start: int, stop: int) -> Ints:
    """The ticks of a clock that fall in [start, stop)."""
    return np.arange(-(-start // period), -(-stop // period)) * period


class Given(NamedTuple):
    """What the solver is told of each segment, besides the stimulus."""

    rule_inputs: Lookup | None = None
    # (cell, 2, node): the noise on the rates and its own τ·d/dt; and each segment's cell.
    noise: tuple[Floats, Ints] | None = None
    # An injected current on the nodes. It joins the summed input, where fatigue is taken off.
    current: Lookup | None = None


class StepHistory(NamedTuple):
    """What a stepped solver carries from chunk to chunk."""

    step: float = 0.0
    steps: int = 0


class Failure(NamedTuple):
    time: float
    cause: str


class Stretch(NamedTuple):
    states: Floats  # (row of the state, kept row, node)
    step_history: StepHistory
    failure: Failure | None = None
