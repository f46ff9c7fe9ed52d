"""The target g*(p̂) that `relax` follows under an estimated ensemble, at each refresh of a chunk."""

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.second_core import second_core
from dynsim.compiled.simd import LANES
from dynsim.model.objective import Objective
from dynsim.solvers.blanks import Outline, filled_in, outline
from dynsim.solvers.cholesky import BLOCK
from dynsim.solvers.histograms import Histograms
from dynsim.solvers.optima import Deposits, Factorising, stride_of, system_of
from dynsim.solvers.tracking import Tracking

_LARGEST_FACTORISED = 72
# What an iteration or an interpolation may cost, relative to the gains.
_ERROR = 1e-8


def _between(deposits: Deposits, first: int, stop: int, origin: int) -> Deposits:
    part = slice(*np.searchsorted(deposits.refresh, [first, stop]))
    return Deposits(deposits.refresh[part] - origin, *(column[part] for column in deposits[1:]))


class Targets:
    def __init__(self, objective: Objective, refresh: int, shares: Floats, slack: float) -> None:
        """`shares` weigh the memories."""
        gamma = objective.costs.gamma
        self.roots = np.sqrt(objective.masses)
        largest = gamma + objective.largest_share(objective.curvature / np.outer(self.roots, self.roots))
        objective.require_regular(gamma, largest)
        self.strength = largest / gamma - 1
        self.error = _ERROR * slack
        self.nodes = objective.network.size
        self.refresh = refresh
        self.shares = shares
        self.optima: list[Factorising] | list[Tracking]
        # The rounds of conjugate gradients grow as the root of the condition number.
        if self.nodes > max(_LARGEST_FACTORISED, 12 * np.sqrt(largest / gamma)):
            size = float(np.abs(objective.baseline).max())
            if objective.mass is not None:  # a basis is checked against the targets' own size, which may be far less
                size = min(size, float(np.abs(objective.solve(objective.uniform)).max()))
            error = self.error * size
            self.system = system_of(objective, LANES)
            self.optima = [Tracking(objective, self.system, error)] * 2
        else:
            self.system = system_of(objective, BLOCK)
            self.optima = [Factorising(objective, self.system) for _ in range(2)]

    def _weighed(self, histograms: Floats, kept: Floats | float = 1.0) -> Floats:
        return (histograms.T * (self.shares * kept)).T

    def _deposits(self, histograms: Histograms, refreshes: Ints) -> tuple[Outline, Deposits]:
        """The refreshes to solve at, and the deposits, which count those alone."""
        branch, end, stimulus, partner, weight = histograms.entries
        refresh = -((refreshes[0] - end) // self.refresh)
        weight = weight * self.shares * histograms.left_after(refreshes[0] + refresh * self.refresh - end)
        seen = refresh < len(refreshes)
        strength = self.strength * histograms.greatest_mass
        chosen = outline(refresh[seen], len(refreshes), histograms.memories / self.refresh, strength, self.error)
        place = branch[seen] * stride_of(len(chosen.solved)) + np.searchsorted(chosen.solved, refresh[seen])
        return chosen, Deposits(place, stimulus[seen], partner[seen], weight[seen])

    def solve(self, histograms: Histograms, refreshes: Ints) -> Floats:
        """The targets at successive refreshes, (branch, refresh, node)."""
        chosen, deposits = self._deposits(histograms, refreshes)
        return filled_in(chosen, self._solve_at(histograms, refreshes[chosen.solved], deposits))

    def _solve_at(self, histograms: Histograms, times: Ints, deposits: Deposits) -> Floats:
        """Half the branches, or else half the times, are solved beside the other half."""
        branches = histograms.segments.branches
        count = len(times)
        out = np.empty((branches, count, self.nodes))
        system = self.system._replace(
            drives=histograms.terms_of(self.system.drives), readout=histograms.terms_of(self.system.readout)
        )
        leaks = np.exp(-np.minimum(np.diff(times)[:, None] / histograms.memories, 30))
        opening = self._weighed(histograms.initial, histograms.left_after(times[0] - histograms.segments.edges[0]))
        if branches > 1:
            half = branches // 2 * stride_of(count)
            first, second = np.split(out, [branches // 2])
            later = (opening, leaks, _between(deposits, half, branches * stride_of(count), half))
        else:
            half = stride_of(-(-count // 2))
            first, second = np.split(out, [half], axis=1)
            middle = self._weighed(histograms.at(int(times[min(half, count - 1)])))
            later = (middle, leaks[half:], _between(deposits, half + 1, count, half))
        with second_core() as helper:
            beside = helper.submit(self.optima[1].solve, system, *later, second) if second.size else None
            self.optima[0].solve(system, opening, leaks, _between(deposits, 0, half, 0), first)
            if beside:
                helper.result(beside)
        out /= self.roots
        return out
