"""Between scattered preferences the nodes are those of Szegő's quadrature, the circle's form of Gauss's.

With n nodes it sums every harmonic below n as the neurons do, just as an even ring of n nodes does.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dynsim.base.angles import fold
from dynsim.base.arrays import Floats, Ints
from dynsim.model.bases.basis import Bases, Basis, rungs
from dynsim.model.weights import LARGEST_DENSE

_MOST_FUNCTIONS = 721
_MOST_VALUES = 250_000_000
# A node in a gap between the neurons has next to no mass, and its values mean little.
_LEAST_MASS = 1e-6


def _quadrature(turn: Floats, phase: float) -> tuple[Floats, Floats]:
    """Nodes in radians, and orthogonal eigenvectors, of the multiplication by exp(iθ) once it is made unitary.

    It is unitary but for one direction, and any `phase` given to that one yields a valid rule.
    """
    defect = np.eye(len(turn)) - turn.conj().T @ turn
    right = defect[:, np.argmax(defect.diagonal().real)]
    right = right / np.linalg.norm(right)
    unitary = turn + np.outer(np.exp(1j * phase) * right.conj() - turn @ right, right.conj())
    # Its real and imaginary parts are symmetric and commute. Cayley's transform, with its pole in the widest gap,
    # makes one real symmetric matrix of them.
    near = np.arccos(np.linalg.eigvalsh(unitary.real).clip(-1, 1))
    near = np.sort(np.concatenate([near, -near, [2 * np.pi - near.max()]]))
    pole = (near[:-1] + np.diff(near) / 2)[np.argmax(np.diff(near))]
    turned = -unitary * np.exp(-1j * pole)
    tangents, vectors = np.linalg.eigh(np.linalg.solve(np.eye(len(turn)) + turned.real, turned.imag))
    return 2 * np.arctan(tangents) + pole + np.pi, vectors * np.where(vectors[0] < 0, -1, 1)


class SzegoBasis(Basis):
    exact = False

    def __init__(self, bases: "ScatteredBases", nodes: int) -> None:
        self.functions = bases.functions(nodes)
        turn = bases.multiplication(nodes)
        rules = []
        for phase in 2 * np.pi * np.array([0, 4, 2, 6, 1, 5, 3, 7]) / 8:
            rules.append(_quadrature(turn, phase))
            if nodes * rules[-1][1][0].min() ** 2 > 0.02:
                break
        radians, vectors = max(rules, key=lambda rule: rule[1][0].min())
        roots = np.maximum(vectors[0], 1e-9)
        super().__init__(fold(radians * bases.period / (2 * np.pi), bases.period), nodes * roots**2)
        self.to_amplitudes = (vectors * roots).T
        self.from_amplitudes = vectors / roots
        self.top = self.to_amplitudes[:, -4:] * np.abs(self.functions[-4:]).max()
        self.spread = float(np.sqrt(np.einsum("fn,fn->n", self.functions, self.functions).max() / nodes))

    def reader(self, neurons: Ints) -> Floats:
        return self.to_amplitudes @ self.functions[:, neurons]

    def _expand(self, values: Floats) -> Floats:
        return values @ self.to_amplitudes @ self.functions

    def _project(self, values: Floats) -> Floats:
        return values @ self.functions.T @ self.from_amplitudes / self.functions.shape[1]


class GroupedBasis(Basis):
    """Neurons with the same preference behave alike, so one node for each preference is exact."""

    def __init__(self, preferred: Floats) -> None:
        angles, self.group, self.counts = np.unique(preferred, return_inverse=True, return_counts=True)
        super().__init__(angles, self.counts / self.counts.mean())

    def reader(self, neurons: Ints) -> Floats:
        return (np.arange(self.nodes)[:, None] == self.group[neurons]).astype(float)

    def _expand(self, values: Floats) -> Floats:
        return values[..., self.group]

    def _project(self, values: Floats) -> Floats:
        sums = [np.bincount(self.group, row) for row in values.reshape(-1, len(self.group))]
        return np.reshape(sums, (*values.shape[:-1], -1)) / self.counts


class ScatteredBases(Bases):
    def __init__(self, preferred: Floats, period: float) -> None:
        super().__init__(preferred, period)
        self.distinct = len(np.unique(preferred))
        self.most = (min(self.distinct - 2, _MOST_FUNCTIONS, _MOST_VALUES // self.size) - 1) | 1
        self._count = 1
        self._last = np.ones(self.size, complex)
        self._whole = self.size

    @cached_property
    def _circle(self) -> Floats:
        return np.exp(2j * np.pi * self.preferred / self.period)

    @cached_property
    def _functions(self) -> Floats:
        functions = np.empty((max(self.most, 1), self.size))  # rows that are never reached take no memory
        functions[0] = 1
        return functions

    def functions(self, count: int) -> Floats:
        """The first harmonics, made orthonormal over the neurons by Arnoldi's process."""
        while self._count < count:
            known = self._functions[: self._count]
            self._last = self._last * self._circle
            pair = np.array([self._last.real, self._last.imag])
            for _ in range(2):
                before = np.linalg.norm(pair)
                pair -= (pair @ known.T) @ known / self.size
                if np.linalg.norm(pair) > 0.9 * before:
                    break
            unit, parts = np.linalg.qr(pair.T)
            self._functions[self._count : self._count + 2] = unit.T * np.sqrt(self.size)
            # Go on from the part that is orthogonal to its own conjugate, as Arnoldi's process on exp(iθ) alone would.
            first, second = parts @ [1, 1j]
            self._last = unit @ np.array([second, -first]) * np.sqrt(self.size) / np.linalg.norm(parts)
            self._count += 2
        return self._functions[:count]

    def multiplication(self, count: int) -> Floats:
        """By exp(iθ), between those functions. It moves a harmonic by one at most, so the matrix is banded."""
        functions = self.functions(count)
        turn = np.zeros((count, count), complex)
        for row, function in enumerate(functions):
            near = slice(row, row + 4)
            moved = function * self._circle
            turn[row, near] = turn[near, row] = (
                functions[near] @ moved.real + 1j * (functions[near] @ moved.imag)
            ) / self.size
        return turn

    def _build(self, nodes: int) -> Basis:
        return GroupedBasis(self.preferred) if nodes == self.distinct else SzegoBasis(self, nodes)

    def _holds(self, nodes: int, values: Floats, allowed: float) -> bool:
        functions = self.functions(nodes)
        return bool(
            np.abs(values - values @ functions.T @ functions / self.size).max() <= allowed * np.abs(values).max()
        )

    def sizes(self, tuning: int, baseline: Floats, responses: Callable[[], Floats], slack: float) -> list[int]:
        last = [self.size]
        if self.distinct < min(self.size, LARGEST_DENSE + 1):
            grouped = self.at(self.distinct)
            if np.allclose(grouped.expand(grouped.project(baseline)), baseline, rtol=1e-13, atol=0):
                last.insert(0, self.distinct)
        sizes = rungs(
            2 * tuning + 5, min(0.6 * last[0], self.most + 1 if last[0] <= LARGEST_DENSE else self.most / 1.4)
        )
        usual = responses()
        while sizes and not (self._holds(sizes[0], usual, 4e-9 * slack) and self._holds(sizes[0], baseline, 1e-11)):
            sizes.pop(0)
        self._whole = last[0]
        return sizes + last

    def finer(self, nodes: int) -> int:
        finer = int(1.4 * nodes) | 1
        return finer if finer <= self.most else self._whole

    def suits(self, nodes: int) -> bool:
        return bool(self.at(nodes).mass.min() > _LEAST_MASS or self.at(nodes).exact)
