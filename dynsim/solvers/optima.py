"""The optimum g*(p̂) at every refresh of a leaky histogram p̂.

The normal equations are linear in p̂, so they leak and fill as p̂ does: each deposit of weight w on grid
stimulus k adds w·fₖfₖᵀ to the second moment. Eight successive refreshes are built and solved together.
"""

from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.jit import flushed, kernel
from dynsim.base.lanes import LANES, aligned_zeros, load, spread, store
from dynsim.model.objective import Objective
from dynsim.solvers.cholesky import BLOCK, factor, substitute


class Deposits(NamedTuple):
    """Additions to p̂, sorted by the first refresh that sees them, and leaked until that refresh."""

    refresh: Ints
    stimulus: Ints
    weight: Floats


class System(NamedTuple):
    """The objective's arrays, padded to a multiple of four with neurons that nothing drives."""

    curvature: Floats
    drives: Floats
    pulls: Floats
    anchor: Floats
    gamma: float


class Workspace(NamedTuple):
    matrix: Floats
    vector: Floats
    inverse_pivots: Floats
    weights: Floats
    weighted: Floats


@kernel
def _assemble(system: System, moment: Floats, pull: Floats, leak: Floats, stimuli: Ints, work: Workspace) -> None:
    """Build eight systems from the carried sums and the deposits, and carry the last lane's sums on."""
    curvature, drives, pulls, anchor, gamma = system
    matrix, vector, _, weights, weighted = work
    size, count, kept = len(anchor), len(stimuli), load(leak, 0)
    for i in range(size):
        total = kept * spread(pull[i])
        for m in range(count):
            total += load(weights, m) * spread(pulls[stimuli[m], i])
            store(weighted, m, load(weights, m) * spread(drives[stimuli[m], i]))
        store(vector, i, total)
        pull[i] = flushed(vector[i, LANES - 1])
        store(vector, i, total + spread(anchor[i]))
        for j in range(0, i + 1, BLOCK):
            a, b = kept * spread(moment[i, j]), kept * spread(moment[i, j + 1])
            c, d = kept * spread(moment[i, j + 2]), kept * spread(moment[i, j + 3])
            for m in range(count):
                k, share = stimuli[m], load(weighted, m)
                a += share * spread(drives[k, j])
                b += share * spread(drives[k, j + 1])
                c += share * spread(drives[k, j + 2])
                d += share * spread(drives[k, j + 3])
            for column, entry in ((j, a), (j + 1, b), (j + 2, c), (j + 3, d)):
                place = i * size + column
                store(matrix, place, entry)
                moment[i, column] = flushed(matrix[place, LANES - 1])
                store(matrix, place, entry * spread(curvature[i, column]))
        store(matrix, i * size + i, load(matrix, i * size + i) + spread(gamma))


@kernel
def _solve_all(
    system: System,
    moment: Floats,
    pull: Floats,
    leak: Floats,
    deposits: Deposits,
    work: Workspace,
    out: Floats,
) -> None:
    size, first = len(pull), 0
    for batch in range(0, len(out), LANES):
        last = first
        while last < len(deposits.refresh) and deposits.refresh[last] < batch + LANES:
            for lane in range(LANES):
                age = batch + lane - deposits.refresh[last]
                work.weights[last - first, lane] = deposits.weight[last] * leak[1, age] if age >= 0 else 0.0
            last += 1
        # The sums given are those at refresh 0; carried ones are a refresh older than their batch.
        _assemble(system, moment, pull, leak[1:] if batch == 0 else leak, deposits.stimulus[first:last], work)
        factor(work.matrix, work.inverse_pivots, size)
        substitute(work.matrix, work.inverse_pivots, size, work.vector)
        for lane in range(min(LANES, len(out) - batch)):
            for i in range(out.shape[1]):
                out[batch + lane, i] = work.vector[i, lane]
        first = last


class Optima:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.padding = pad = -objective.network.size % BLOCK
        gamma = float(objective.costs.gamma)
        self.system = System(
            np.pad(objective.curvature, (0, pad)),
            np.pad(objective.drives, ((0, 0), (0, pad))),
            np.ascontiguousarray(np.pad(objective.pulls, ((0, 0), (0, pad)))),
            np.pad(gamma * objective.baseline, (0, pad)),
            gamma,
        )
        self.matrix = aligned_zeros(len(self.system.anchor) ** 2)

    def solve(self, histogram: Floats, leak: float, deposits: Deposits, out: Floats) -> None:
        """Fill `out`, a row a refresh. `histogram` is p̂ at refresh 0 without the deposits."""
        size = len(self.system.anchor)
        busiest = int(np.bincount(deposits.refresh // LANES, minlength=1).max())
        work = Workspace(self.matrix, *(aligned_zeros(rows) for rows in (size, size, busiest, busiest)))
        leaks = leak ** (np.arange(LANES) + np.array([[1], [0]]))
        moment = np.pad(self.objective.second_moment(histogram), (0, self.padding))
        _solve_all(self.system, moment, histogram @ self.system.pulls, leaks, deposits, work, out)
