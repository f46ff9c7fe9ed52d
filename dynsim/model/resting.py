"""Where a rule that reads the rates comes to rest, for independent flashes and slow gains.

With the gains held, the mean rate during a flash of stimulus k is linear in g: its own response, and what is
left of the flashes before. Those are independent of k, so they enter through the mean drive f̄ alone. The
average of the rule is then  τ_g dg/dt = b − Jg,  and the rest is J⁻¹b.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynsim.base.angles import grid_neighbours
from dynsim.base.arrays import Floats
from dynsim.base.errors import RunError
from dynsim.model.model import Model
from dynsim.model.objective import Objective
from dynsim.model.reduction import on_enough_nodes


class Flashes(NamedTuple):
    orientations: Floats
    probabilities: Floats
    contrast: float
    flash: float
    gap: float


class Rest(NamedTuple):
    gains: Floats
    # The largest real part among the eigenvalues of the averaged rule, per second. Negative means stable.
    growth: float


class _Averaged:
    def __init__(self, model: Model, flashes: Flashes) -> None:
        objective = model.objective
        self.model = model
        self.flashes = flashes
        self.feedback = model.rule.feedback(objective)
        self.duty = flashes.flash / (flashes.flash + flashes.gap)
        drives = flashes.contrast * model.network.drive(flashes.orientations)
        self.mean = flashes.probabilities @ drives
        self.moment = (drives.T * flashes.probabilities) @ drives
        self.right = objective.baseline.copy()
        if (rule_inputs := model.rule.rule_inputs(objective)) is not None:
            indices, shares = grid_neighbours(flashes.orientations, objective.stimuli, model.network.period)
            told = flashes.contrast * np.einsum("sk,skn->sn", shares, rule_inputs[indices])
            self.right += self.duty * flashes.probabilities @ (drives * told)

    def matrix(self, gains: Floats) -> Floats:
        """J. It depends on the gains only where they set the circuit's speed."""
        from scipy.linalg import expm

        model = self.model
        size = len(gains)
        dynamics, inputs = model.circuit.linearised(model.network, gains, np.ones(size))
        flash = self.flashes.flash / model.tau
        eye = np.eye(len(dynamics))
        settled = -np.linalg.solve(dynamics, inputs)
        over_flash = expm(dynamics * flash)
        over_gap = expm(dynamics * self.flashes.gap / model.tau) if self.flashes.gap else eye
        lingering = np.linalg.solve(dynamics, over_flash - eye)[:size] / flash  # mean of exp(At) over a flash
        at_onset = np.linalg.solve(eye - over_gap @ over_flash, over_gap @ (eye - over_flash) @ settled)
        own = self.feedback @ (settled[:size] - lingering @ settled)
        earlier = self.feedback @ lingering @ at_onset
        return np.eye(size) + self.duty * (own * self.moment + earlier * np.outer(self.mean, self.mean))

    def rest(self) -> Floats:
        gains = self.model.objective.baseline
        for _ in range(200):
            previous = gains
            gains = np.linalg.solve(self.matrix(gains), self.right)
            if not self.model.circuit.divides_by_gain or np.abs(gains - previous).max() < 1e-12:
                return gains
            if gains.min() <= 0:
                break
        raise RunError("the rule has no rest with positive gains in the recurrent-gain circuit. Lower objective.alpha.")

    def jacobian(self, gains: Floats) -> Floats:
        matrix = self.matrix(gains)
        if not self.model.circuit.divides_by_gain:
            return matrix
        nudges = 1e-6 * np.eye(len(gains))
        return matrix + np.column_stack([(self.matrix(gains + nudge) - matrix) @ gains / 1e-6 for nudge in nudges])


def has_closed_form_rest(model: Model) -> bool:
    plain = model.circuit.has_objective and not model.mechanisms and not model.has_kinks
    return model.rule.closed_form_rest and plain


def resting_point(model: Model, flashes: Flashes) -> Rest:
    solved: list[tuple[_Averaged, Floats]] = []

    def solve(ring: Objective) -> Floats:
        averaged = _Averaged(replace(model, objective=ring), flashes)
        solved.append((averaged, averaged.rest()))
        return solved[-1][1]

    gains = on_enough_nodes(model.objective, solve, small=0)
    averaged, on_ring = solved[-1]
    return Rest(gains, float(-np.linalg.eigvals(averaged.jacobian(on_ring)).real.min() / model.gain_tau))
