"""The optimum g*(p̂) at every refresh, by conjugate gradients from the last one.

The system is well conditioned and moves little in a refresh, so a few products solve it, at n² each where a
factorisation costs n³/6. Only the lower triangle is kept, in tiles of 4 rows by 8 columns, in the order of use.
"""

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.compiled.jit import TINY, inner, kernel
from dynsim.compiled.simd import LANES, aligned_array, aligned_zeros, lane, load, spread, store
from dynsim.model.objective import Objective
from dynsim.solvers.optima import Deposits, System, stride_of, sums_of

_ROWS = 4
_MOST_ROUNDS = 2000


@kernel
def _pack(matrix: Floats, size: int, tiles: Floats) -> None:
    place = 0
    for top in range(0, size, _ROWS):
        for block in range(top // LANES + 1):
            for row in range(_ROWS):
                store(tiles, place + row, load(matrix[top + row], block))
            place += _ROWS


@inner
def _update(
    system: System, tiles: Floats, leak: float, deposits: Deposits, memory: int, matrix: Floats, pull: Floats
) -> None:
    """Leak one memory's share of the system, and add the deposits. The floor keeps denormal numbers away."""
    drives = system.drives
    size = len(system.anchor)
    count = len(deposits.stimulus)
    for i in range(size):
        pull[i] = leak * pull[i] + TINY * TINY
    for m in range(count):
        weight = deposits.weight[m, memory]
        told = system.readout[deposits.stimulus[m]]
        seen = drives[deposits.partner[m]]
        for i in range(size):
            pull[i] += weight * told[i] * seen[i]
    place = 0
    kept = spread(leak)
    floor = spread(TINY * TINY)
    for top in range(0, size, _ROWS):
        for block in range(top // LANES + 1):
            a = b = c = d = floor
            for m in range(count):
                across = spread(deposits.weight[m, memory]) * load(drives[deposits.partner[m]], block)
                down = drives[deposits.stimulus[m]]
                a = a + across * spread(down[top])
                b = b + across * spread(down[top + 1])
                c = c + across * spread(down[top + 2])
                d = d + across * spread(down[top + 3])
            for added in (a, b, c, d):
                store(matrix, place, kept * load(matrix, place) + added * load(tiles, place))
                place += 1


@inner
def _product(matrix: Floats, gamma: float, vector: Floats, out: Floats) -> None:
    """out = (matrix + γI)·vector."""
    for i in range(len(out)):
        out[i] = gamma * vector[i]
    place = 0
    for top in range(0, len(out), _ROWS):
        v0 = spread(vector[top])
        v1 = spread(vector[top + 1])
        v2 = spread(vector[top + 2])
        v3 = spread(vector[top + 3])
        a = b = c = d = spread(0.0)
        for block in range(top // LANES + 1):
            t0 = load(matrix, place)
            t1 = load(matrix, place + 1)
            t2 = load(matrix, place + 2)
            t3 = load(matrix, place + 3)
            across = load(vector, block)
            place = place + _ROWS
            a = a + t0 * across
            b = b + t1 * across
            c = c + t2 * across
            d = d + t3 * across
            if block < top // LANES:  # a tile on the diagonal is whole, and has no mirror image
                store(out, block, load(out, block) + (t0 * v0 + t1 * v1) + (t2 * v2 + t3 * v3))
        row = top
        for sums in (a, b, c, d):
            total = 0.0
            for index in range(LANES):
                total += lane(sums, index)
            out[row] += total
            row += 1


@inner
def _refine(matrix: Floats, gamma: float, limit: float, vectors: Floats) -> None:
    """Improve the solution, at least once, until the residual is under `limit`. It comes as the right-hand side."""
    solution = vectors[0]
    residual = vectors[1]
    direction = vectors[2]
    product = vectors[3]
    _product(matrix, gamma, solution, product)
    length = 0.0
    for i in range(len(solution)):
        residual[i] = direction[i] = residual[i] - product[i]
        length += residual[i] * residual[i]
    for _ in range(_MOST_ROUNDS):
        if length <= 1e-12 * limit * limit:
            return
        _product(matrix, gamma, direction, product)
        bend = 0.0
        previous = length
        length = 0.0
        for i in range(len(solution)):
            bend += direction[i] * product[i]
        step = previous / bend
        for i in range(len(solution)):
            solution[i] += step * direction[i]
            residual[i] -= step * product[i]
            length += residual[i] * residual[i]
        if length <= limit * limit:
            return
        turn = length / previous
        for i in range(len(solution)):
            direction[i] = residual[i] + turn * direction[i]
    solution[:] = np.nan


@kernel
def _track(
    system: System,
    tiles: Floats,
    start: Floats,
    leaks: Floats,
    deposits: Deposits,
    stride: int,
    limit: float,
    matrices: Floats,
    vectors: Floats,
    out: Floats,
) -> None:
    """`matrices` has one for each memory, and last their sum if there are several."""
    size = len(system.anchor)
    memories = len(start)
    first = 0
    total = matrices[len(matrices) - 1]
    pulls = vectors[4:]
    for branch in range(len(out)):
        for memory in range(memories):
            _pack(start[memory], size, matrices[memory])
            for i in range(len(total)):
                matrices[memory, i] *= tiles[i]
            for i in range(size):
                pulls[memory, i] = start[memory, size, i]
                vectors[0, i] = system.anchor[i] / system.gamma
        for refresh in range(out.shape[1]):
            last = first
            while last < len(deposits.refresh) and deposits.refresh[last] <= branch * stride + refresh:
                last += 1
            new = Deposits(
                deposits.refresh[first:last],
                deposits.stimulus[first:last],
                deposits.partner[first:last],
                deposits.weight[first:last],
            )
            for i in range(size):
                vectors[1, i] = system.anchor[i]
            for memory in range(memories):
                leak = leaks[refresh - 1, memory] if refresh else 1.0
                _update(system, tiles, leak, new, memory, matrices[memory], pulls[memory])
                for i in range(size):
                    vectors[1, i] += pulls[memory, i]
                if memories > 1:
                    for i in range(len(total)):
                        total[i] = matrices[memory, i] + (total[i] if memory else 0.0)
            _refine(total, system.gamma, limit, vectors)
            for i in range(out.shape[2]):
                out[branch, refresh, i] = vectors[0, i]
            first = last


class Tracking:
    def __init__(self, objective: Objective, system: System, error: float) -> None:
        """No eigenvalue is under γ, so a residual under γ·`error` bounds the error of every gain."""
        self.objective = objective
        size = len(system.anchor)
        self.limit = error * system.gamma
        self.tiles = aligned_zeros(size * (size // LANES + 1) // 2).ravel()
        _pack(system.curvature, size, self.tiles)

    def solve(self, system: System, histograms: Floats, leaks: Floats, deposits: Deposits, out: Floats) -> None:
        """As `Factorising.solve`."""
        start = sums_of(self.objective, system, histograms)
        count = len(histograms) + 1 if len(histograms) > 1 else 1
        matrices = aligned_array(count, len(self.tiles))
        vectors = aligned_array(4 + len(histograms), len(system.anchor))
        _track(system, self.tiles, start, leaks, deposits, stride_of(out.shape[1]), self.limit, matrices, vectors, out)
