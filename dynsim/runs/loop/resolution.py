"""A network on a basis of a given size, and the checks that the basis is large enough."""

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.model.objective import Objective
from dynsim.model.reduction import error_bound, reduced, sizes_to_try

# What a reduced basis may cost, relative to the largest value. A state that a run can rest in is held tighter, so
# that long runs meet the closed form to 1e-9.
_ALLOWED = 4e-8
_ALLOWED_AT_REST = 3e-10
T = TypeVar("T")


class TooCoarse(Exception):
    """The basis failed a check, and the work must be redone on a larger one."""


class Resolution:
    def __init__(self, full: Objective, nodes: int, neurons: Ints, slack: float) -> None:
        self.full = full
        self.nodes = nodes
        self.neurons = neurons
        self.slack = slack
        self.bases = full.network.bases
        self.objective = reduced(full, nodes)
        self.basis = self.bases.at(nodes)
        self.is_full = nodes == full.network.size

    @cached_property
    def _finer(self) -> Objective:
        return reduced(self.full, self.bases.finer(self.nodes))

    @cached_property
    def _interpolation(self) -> Floats:
        return self.basis.reader(self.neurons)

    def taking(self, values: Floats) -> Floats:
        """Values on a basis that is no larger, along the last axis, on this one."""
        if values.shape[-1] > self.nodes:
            raise TooCoarse
        return np.ascontiguousarray(self.basis.taking(self.bases.at(values.shape[-1]), values))

    def holding(self, values: Floats, peak: float = 0.0) -> Floats:
        """Values on all neurons, along the last axis, on this basis. It must leave out next to nothing of them."""
        on_nodes = np.ascontiguousarray(self.basis.project(values))
        if not self.is_full:
            size = max(float(np.abs(values).max()), peak)
            if not np.abs(self.basis.expand(on_nodes) - values).max() <= _ALLOWED_AT_REST * self.slack * size:
                raise TooCoarse
        return on_nodes

    def on_neurons(self, values: Floats, out: Floats) -> None:
        """Read rows of values at the chosen neurons."""
        if len(values) > 2 and (values[0] == values[-1]).all() and (values == values[0]).all():  # as settled gains are
            self.on_neurons(values[:1], out[:1])
            out[1:] = out[0].copy()
        elif self.is_full:
            np.take(values, self.neurons, axis=1, out=out, mode="clip")
        else:
            np.matmul(values, self._interpolation, out=out)
            level = np.flatnonzero(values[:, 0] == values[:, -1])
            level = level[(values[level] == values[level, :1]).all(axis=1)]
            out[level] = values[level, :1]  # so that gains of 1 read exactly 1

    def on_pairs(self, values: Floats, out: Floats) -> None:
        """Read a stack of matrices at the chosen neurons."""
        if self.is_full:
            out[:] = values[:, self.neurons[:, None], self.neurons]
        else:
            np.matmul(self._interpolation.T, values @ self._interpolation, out=out)

    def tails(self, values: Floats) -> Floats:
        """The top harmonics of each row, which stand for all that the basis leaves out."""
        # A spectrum that needs many nodes falls off slowly.
        return max(1.5, self.nodes / 30) * np.abs(values.reshape(-1, self.nodes) @ self.basis.top)

    def check_tail(self, values: Floats, size: float, allowed: float = _ALLOWED) -> None:
        if not self.basis.exact and not self.tails(values).max(initial=0) <= allowed * self.slack * size:
            raise TooCoarse

    def check_optimum(self, ensemble: Floats, gains: Floats, allowed: float = _ALLOWED) -> None:
        if not self.basis.exact:
            finer = self.bases.at(self._finer.network.size)
            error = finer.spread * error_bound(self._finer, ensemble, finer.taking(self.basis, gains))
            if not error <= allowed * self.slack * np.abs(gains).max():
                raise TooCoarse

    def optimum(self, ensemble: Floats) -> Floats:
        gains = self.objective.solve(ensemble)
        if not self.basis.exact:
            self.check_tail(gains * self.objective.drives, np.abs(gains).max(), _ALLOWED_AT_REST)
            self.check_optimum(ensemble, gains, _ALLOWED_AT_REST)
        return gains


class Resolutions:
    """A network's resolutions. The targets and the dynamics each climb it as far as they need."""

    def __init__(self, full: Objective, neurons: Ints, slack: float) -> None:
        """`slack` is the user's tolerance over the usual one."""
        self.full = full
        self.neurons = neurons
        self.slack = slack
        self._built: dict[int, Resolution] = {}

    @cached_property
    def sizes(self) -> list[int]:
        return sizes_to_try(self.full, self.slack)

    def at(self, nodes: int) -> Resolution:
        if nodes not in self._built:
            self._built[nodes] = Resolution(self.full, nodes, self.neurons, self.slack)
        return self._built[nodes]

    def climb(self, nodes: int, work: Callable[[Resolution], T]) -> T:
        """The result of `work` on the first resolution, from `nodes` up, that it does not find too coarse."""
        with contextlib.suppress(TooCoarse):
            if nodes:
                return work(self.at(nodes))
        for size in self.sizes:
            if size > nodes and self.full.network.bases.suits(size):
                with contextlib.suppress(TooCoarse):
                    return work(self.at(size))
        raise AssertionError("the full network is never too coarse")

    def optimum(self, ensemble: Floats, nodes: int = 0) -> Floats:
        return self.climb(nodes, lambda resolution: resolution.optimum(ensemble))
