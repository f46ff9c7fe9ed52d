"""The optimum g*(p̂) at every refresh, by factorisation.

The normal equations are linear in p̂, so they leak and fill as each memory does: a deposit of weight w at (k, l)
adds w·fₖf_lᵀ to the second moment. Eight successive refreshes are built and solved together.
"""

from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.compiled.jit import TINY, inner, kernel
from dynsim.compiled.simd import LANES, aligned_array, aligned_zeros, load, spread, store
from dynsim.model.objective import Objective
from dynsim.solvers.cholesky import BLOCK, factor, substitute


class Deposits(NamedTuple):
    """Additions to p̂, sorted by the first refresh that sees them, and leaked until that refresh."""

    refresh: Ints
    stimulus: Ints
    partner: Ints
    weight: Floats  # (deposit, memory)


class System(NamedTuple):
    """The objective's arrays for the unknown √U·g, which keeps γ a number; padded with neurons that nothing drives."""

    curvature: Floats
    drives: Floats
    readout: Floats
    anchor: Floats
    gamma: float


class Workspace(NamedTuple):
    matrix: Floats
    vector: Floats
    inverse_pivots: Floats
    weights: Floats  # each deposit's in each lane
    weighted: Floats
    carried: Floats  # each deposit's in each memory, at the next batch
    kept: Floats  # (memory, 9): the share of the sums that is left in each lane, and at the next batch
    sums: Floats  # (memory, size + 1, padded size): the second moment, then the pull
    stimuli: Ints  # each deposit's
    partners: Ints


@inner
def _assemble(system: System, stimuli: Ints, partners: Ints, work: Workspace) -> None:
    """Build eight systems from the carried sums and the deposits."""
    curvature, drives, readout, anchor, gamma = system
    matrix, vector, _, weights, weighted, _, leaks, sums, _, _ = work
    size = len(anchor)
    count = len(stimuli)
    for i in range(size):
        total = spread(anchor[i])
        for memory in range(len(sums)):
            total += load(leaks[memory], 0) * spread(sums[memory, size, i])
        for m in range(count):
            total += load(weights, m) * spread(readout[stimuli[m], i] * drives[partners[m], i])
            store(weighted, m, load(weights, m) * spread(drives[stimuli[m], i]))
        store(vector, i, total)
        for j in range(0, i + 1, BLOCK):
            a = b = c = d = spread(0.0)
            for memory in range(len(sums)):
                kept = load(leaks[memory], 0)
                a += kept * spread(sums[memory, i, j])
                b += kept * spread(sums[memory, i, j + 1])
                c += kept * spread(sums[memory, i, j + 2])
                d += kept * spread(sums[memory, i, j + 3])
            for m in range(count):
                k = partners[m]
                share = load(weighted, m)
                a += share * spread(drives[k, j])
                b += share * spread(drives[k, j + 1])
                c += share * spread(drives[k, j + 2])
                d += share * spread(drives[k, j + 3])
            for column, entry in ((j, a), (j + 1, b), (j + 2, c), (j + 3, d)):
                store(matrix, i * size + column, entry * spread(curvature[i, column]))
        store(matrix, i * size + i, load(matrix, i * size + i) + spread(gamma))


@inner
def _carry(system: System, stimuli: Ints, partners: Ints, work: Workspace) -> None:
    """Move the sums on by eight refreshes. The floor keeps them clear of denormal numbers in a long blank."""
    drives = system.drives
    size = len(system.anchor)
    floor = spread(TINY * TINY)
    for memory in range(len(work.sums)):
        kept = spread(work.kept[memory, LANES])
        sums = work.sums[memory]
        for block in range(drives.shape[1] // LANES):
            total = kept * load(sums[size], block) + floor
            for m in range(len(stimuli)):
                weighted = spread(work.carried[m, memory]) * load(drives[partners[m]], block)
                store(work.weighted, m, weighted)
                total += weighted * load(system.readout[stimuli[m]], block)
            store(sums[size], block, total)
            for i in range(block * LANES, size, 2):
                a = kept * load(sums[i], block) + floor
                b = kept * load(sums[i + 1], block) + floor
                for m in range(len(stimuli)):
                    a += load(work.weighted, m) * spread(drives[stimuli[m], i])
                    b += load(work.weighted, m) * spread(drives[stimuli[m], i + 1])
                store(sums[i], block, a)
                store(sums[i + 1], block, b)


@inner
def _gather(leaks: Floats, deposits: Deposits, first: int, opening: int, work: Workspace) -> tuple[int, int]:
    """Weigh the deposits of the batch that begins at the refresh `opening`, and merge those of one stimulus.

    Returns the index of the next batch's first deposit, and the number of merged ones.
    """
    for memory in range(len(work.kept)):
        work.kept[memory, 0] = 1.0
        for lane in range(LANES):
            work.kept[memory, lane + 1] = work.kept[memory, lane] * (leaks[lane, memory] if lane < len(leaks) else 1.0)
    count = 0
    index = first
    while index < len(deposits.refresh) and deposits.refresh[index] < opening + LANES:
        stimulus = deposits.stimulus[index]
        partner = deposits.partner[index]
        slot = 0
        while slot < count and (work.stimuli[slot] != stimulus or work.partners[slot] != partner):
            slot += 1
        if slot == count:
            work.stimuli[slot] = stimulus
            work.partners[slot] = partner
            work.weights[slot] = 0.0
            work.carried[slot] = 0.0
            count += 1
        wait = deposits.refresh[index] - opening
        for memory in range(len(work.kept)):
            weight = deposits.weight[index, memory] / work.kept[memory, wait]
            work.carried[slot, memory] += weight * work.kept[memory, LANES]
            for lane in range(wait, LANES):
                work.weights[slot, lane] += weight * work.kept[memory, lane]
        index += 1
    return index, count


@kernel
def _solve_all(system: System, start: Floats, leaks: Floats, deposits: Deposits, work: Workspace, out: Floats) -> None:
    size = len(system.anchor)
    first = np.int64(0)  # Numba would compile `_gather` once more for a literal 0
    branches, refreshes, _ = out.shape
    stride = (refreshes + LANES - 1) // LANES * LANES
    for branch in range(branches):
        for memory in range(len(start)):
            for i in range(size + 1):
                for j in range(start.shape[2]):
                    work.sums[memory, i, j] = start[memory, i, j]
        for batch in range(0, refreshes, LANES):
            first, count = _gather(leaks[batch:], deposits, first, branch * stride + batch, work)
            _assemble(system, work.stimuli[:count], work.partners[:count], work)
            _carry(system, work.stimuli[:count], work.partners[:count], work)
            factor(work.matrix, work.inverse_pivots, size)
            substitute(work.matrix, work.inverse_pivots, size, work.vector)
            for lane in range(min(LANES, refreshes - batch)):
                for i in range(out.shape[2]):
                    out[branch, batch + lane, i] = work.vector[i, lane]


def stride_of(refreshes: int) -> int:
    """Deposits count refreshes on through the branches, and each branch begins at a multiple of this."""
    return -(-refreshes // LANES) * LANES


def system_of(objective: Objective, multiple: int) -> System:
    nodes = objective.network.size
    gamma = float(objective.costs.gamma)
    roots = np.sqrt(objective.masses)
    wide = ((0, 0), (0, -nodes % LANES))
    return System(
        np.pad(objective.curvature / np.outer(roots, roots), (0, -nodes % multiple)),
        np.pad(objective.drives, wide),
        np.ascontiguousarray(np.pad(objective.costs.reconstruction * objective.readout / roots, wide)),
        np.pad(gamma * roots * objective.baseline, (0, -nodes % multiple)),
        gamma,
    )


def sums_of(objective: Objective, system: System, histograms: Floats) -> Floats:
    """(memory, size + 1, padded size): the second moment, then the pull."""
    size = len(system.anchor)
    nodes = objective.network.size
    start = np.zeros((len(histograms), size + 1, system.drives.shape[1]))
    for sums, histogram in zip(start, histograms, strict=True):
        sums[:nodes, :nodes], pull = objective.sums(histogram)
        sums[size, :nodes] = pull / np.sqrt(objective.masses)
    return start


class Factorising:
    def __init__(self, objective: Objective, system: System) -> None:
        self.objective = objective
        self.matrix = aligned_zeros(len(system.anchor) ** 2)

    def solve(self, system: System, histograms: Floats, leaks: Floats, deposits: Deposits, out: Floats) -> None:
        """Fill `out`, (branch, refresh, node). `histograms` add up to p̂ at refresh 0 without the deposits.

        `leaks` is (refresh, memory): the share that is left from each refresh to the next.
        """
        size = len(system.anchor)
        start = sums_of(self.objective, system, histograms)
        busiest = int(np.bincount(deposits.refresh // LANES, minlength=1).max())
        work = Workspace(
            matrix=self.matrix,
            vector=aligned_zeros(size),
            inverse_pivots=aligned_zeros(size),
            weights=aligned_zeros(busiest),
            weighted=aligned_zeros(busiest),
            carried=np.empty((busiest, len(histograms))),
            kept=np.empty((len(histograms), LANES + 1)),
            sums=aligned_array(*start.shape),
            stimuli=np.empty(busiest, np.int64),
            partners=np.empty(busiest, np.int64),
        )
        _solve_all(system, start, leaks, deposits, work, out)
