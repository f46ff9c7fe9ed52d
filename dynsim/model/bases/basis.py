"""A basis is a quadrature rule for the neurons: nodes with masses, whose weighted sums equal sums over the neurons.

Values on the nodes stand for a smooth function of the preferred angle. The base classes are the network itself.
"""

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.model.weights import DenseWeights, ScatteredWeights, Weights

# The targets and the dynamics may each need a new basis at once, and one basis builds on the work for the last.
_building = threading.RLock()


class Basis:
    # Whether it leaves nothing out, and so needs no check.
    exact = True
    # The largest value at a neuron, for node values of unit weighted length.
    spread = 1.0
    # (nodes, 4): gives the amplitudes of its highest harmonics.
    top: Floats

    def __init__(self, angles: Floats, mass: Floats) -> None:
        """The masses have a mean of 1."""
        self.angles = angles
        self.mass = mass
        self.nodes = len(angles)

    def reader(self, neurons: Ints) -> Floats:
        """The (nodes, neurons) matrix that reads node values at those neurons."""
        raise NotImplementedError

    def _expand(self, values: Floats) -> Floats:
        return values

    def _project(self, values: Floats) -> Floats:
        return values

    def expand(self, values: Floats) -> Floats:
        """Node values on all neurons. The level is taken out, so that a constant keeps every bit."""
        return values if type(self) is Basis else values[..., :1] + self._expand(values - values[..., :1])

    def project(self, values: Floats) -> Floats:
        """The node values nearest to these on all neurons."""
        return values if type(self) is Basis else values[..., :1] + self._project(values - values[..., :1])

    @cached_property
    def _transfers(self) -> dict[int, Floats]:
        return {}

    def taking(self, other: "Basis", values: Floats) -> Floats:
        """Values on a smaller basis, on this one."""
        if other is self or type(self) is Basis:
            return values if other is self else other.expand(values)
        if other.nodes not in self._transfers:
            self._transfers[other.nodes] = self._project(other._expand(np.eye(other.nodes)))
        return values[..., :1] + (values - values[..., :1]) @ self._transfers[other.nodes]

    def reduced(self, weights: Weights) -> Weights:
        """W between the nodes, by Galerkin's projection."""
        assert isinstance(weights, ScatteredWeights)
        reached = self._project(weights.basis) * self.mass * (weights.size / self.nodes)
        return DenseWeights(self._project(weights.left).T @ reached)


class Bases:
    """The bases that a network has, by their number of nodes."""

    def __init__(self, preferred: Floats, period: float) -> None:
        self.preferred = preferred
        self.period = period
        self.size = len(preferred)
        self._built: dict[int, Basis] = {self.size: Basis(preferred, np.ones(self.size))}

    def _build(self, nodes: int) -> Basis:
        raise NotImplementedError

    def at(self, nodes: int) -> Basis:
        if nodes not in self._built:
            with _building:
                self._built[nodes] = self._built.get(nodes) or self._build(nodes)
        return self._built[nodes]

    def sizes(self, tuning: int, baseline: Floats, responses: Callable[[], Floats], slack: float) -> list[int]:
        """Those worth trying, smallest first, for drives with `tuning` harmonics. The last is the network's own."""
        return [self.size]

    def finer(self, nodes: int) -> int:
        """The size against which a result on `nodes` is checked."""
        return self.size

    def suits(self, nodes: int) -> bool:
        return True


def rungs(first: int, stop: float) -> list[int]:
    sizes: list[int] = []
    while first | 3 < stop:
        # One short of a multiple of four is odd and wastes least in the blocked solver.
        sizes.append(first | 3)
        first = max(sizes[-1] + 4, int(1.2 * sizes[-1]) - 10)
    return sizes
