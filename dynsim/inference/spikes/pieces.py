"""The stream of stimuli, cut into short pieces within which a unit's rate is taken as constant.

A piece begins at every onset and offset, and at fixed times after each. So a piece has one stimulus, which shows or was
the last to show, and one stage: how long ago that stimulus came on or went off.
"""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dynsim.base.arrays import Flags, Floats, Ints, members_of
from dynsim.base.clock import SECOND, UNITS
from dynsim.base.memory import require_memory
from dynsim.inference.spikes.recording import Recording
from dynsim.stimuli.events import layered

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MS = UNITS["ms"]
# The delays between a piece and a window from which a unit's latency is blended.
DELAYS = np.arange(-80, 261, 20) * _MS
_SHORTEST_PIECE = 25 * _MS
_LONGEST_PIECE = 250 * _MS
# The model's rates take about this long to settle, so a long first piece is cut there.
_RISE = 60 * _MS
_EVEN_STAGES = 16


def _cuts(window: int, showing: bool) -> Ints:
    """Ticks after an onset or an offset. They are a window apart at first, and then ever further."""
    step = int(np.clip(window, _SHORTEST_PIECE, _LONGEST_PIECE))
    if showing:
        steps = np.append(np.arange(_EVEN_STAGES), _EVEN_STAGES * 1.5 ** np.arange(8))
    else:
        steps = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64])
    cuts = np.rint(step * steps).astype(np.int64)
    return np.insert(cuts, 1, _RISE) if step > 2 * _RISE else cuts


def _resolved(cuts: Ints, window: int) -> Ints:
    """A number for each stage. Stages that windows of this length cannot tell apart share one."""
    begins = np.zeros(len(cuts), bool)
    last = 0
    for stage, cut in enumerate(cuts):
        if cut - last >= 0.9 * window:
            begins[stage] = True
            last = cut
    return np.cumsum(begins)


@dataclass(frozen=True)
class Pieces:
    """Piece i lasts from `edges[i]` to `edges[i + 1]`, in ticks.

    Attributes
    ----------
    event
        The stimulus that shows, or showed last. Of several at once, it is the one of highest contrast.
    contrast
        That stimulus's, over the largest. It is 0 before a session's first.
    stage, phase
        How long ago the stimulus came on or went off. The second is coarser: as fine as the windows can tell.
    """

    edges: Ints
    showing: Flags
    event: Ints
    contrast: Floats
    stage: Ints
    phase: Ints

    @property
    def seconds(self) -> Floats:
        return np.diff(self.edges) / SECOND


def cut_into_pieces(recording: Recording) -> Pieces:
    events = recording.events
    bounds = np.array([session.span for session in recording.sessions]).ravel()
    changes = np.unique(np.concatenate([[0], bounds, events.onset, events.offset]))
    which, contrasts = layered(changes, events)
    showing = contrasts.max(axis=1) > 0
    event = which[np.arange(len(which)), contrasts.argmax(axis=1)]
    # A blank takes the stimulus of the last segment that showed one, unless a session began since.
    latest = np.maximum.accumulate(np.where(showing | np.isin(changes[:-1], bounds), np.arange(len(event)), 0))
    contrast = contrasts.max(axis=1)[latest] / contrasts.max()

    window = int(np.median(recording.stop - recording.start))
    on_cuts = _cuts(window, showing=True)
    off_cuts = _cuts(window, showing=False)
    # No piece is cut so near its segment's end that a jittered duration would leave a sliver.
    room = np.maximum(np.diff(changes) - 10 * _MS, 1)
    counts = np.where(showing, np.searchsorted(on_cuts, room), np.searchsorted(off_cuts, room))
    segment, place = members_of(counts)
    stage = np.where(showing[segment], place, len(on_cuts) + place)
    phases = np.append(_resolved(on_cuts, window), len(on_cuts) + _resolved(off_cuts, window))
    return Pieces(
        edges=np.append(changes[segment] + np.append(on_cuts, off_cuts)[stage], changes[-1]),
        showing=showing[segment],
        event=event[latest][segment],
        contrast=contrast[segment],
        stage=stage,
        phase=phases[stage],
    )


class Overlaps:
    """The share of each window that each piece fills, after each of `DELAYS`."""

    def __init__(self, edges: Ints, start: Ints, stop: Ints) -> None:
        from scipy.sparse import csr_array

        count = len(edges) - 1
        first = (np.searchsorted(edges, start - DELAYS[-1], "right") - 1).clip(0, count)
        sizes = np.searchsorted(edges, stop - DELAYS[0]).clip(0, count) - first
        require_memory(4 * (len(DELAYS) + 12) * int(sizes.sum()), "data: a fit to these windows", "Use fewer windows")
        row_ends = np.append(0, np.cumsum(sizes)).astype(np.int32)
        window, place = members_of(sizes)
        piece = (first[window] + place).astype(np.int32)
        self._pattern = csr_array((np.ones(len(piece)), piece, row_ends), (len(start), count))
        opens = edges[piece] - start[window]
        closes = edges[piece + 1] - start[window]
        length = (stop - start)[window]
        self._shares = np.empty((len(DELAYS), len(window)), np.float32)
        for shares, delay in zip(self._shares, DELAYS, strict=True):
            shares[:] = ((closes + delay).clip(0, length) - (opens + delay).clip(0, length)) / length

    def matrix(self, weights: Floats) -> "csr_array":
        """From rates in pieces to mean rates in windows, with a weight for each delay."""
        # Building a sparse matrix anew would take longer than using it.
        matrix = copy.copy(self._pattern)
        matrix.data = (weights.astype(np.float32) @ self._shares).astype(float)
        return matrix


def categories(values: Floats, most: int) -> Ints:
    """A number for each distinct value, or for each of `most` equally full bins where there are more."""
    distinct, which, counts = np.unique(values.round(6), return_inverse=True, return_counts=True)
    if len(distinct) <= most:
        return which
    bins = (np.cumsum(counts) - counts) * most // len(values)
    return np.unique(bins, return_inverse=True)[1][which]


def crossed(*numbers: Ints) -> Ints:
    """A number for each combination that occurs."""
    return np.unique(np.ravel_multi_index(numbers, [each.max() + 1 for each in numbers]), return_inverse=True)[1]
