"""τ_g dg/dt = −f∘Mᵀ[ρD(Dᵀr − s) + αr]/γ − (g − g₀), with the rates of the moment."""

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.jit import kernel
from dynsim.base.matvec import multiply
from dynsim.model.circuits.circuit import GAINS, RATES
from dynsim.model.objective import Objective
from dynsim.model.rules.rule import Rule


@kernel
def slope(state: Floats, drive: Floats, cue: Floats, matrix: Floats, rest: Floats, _: Floats, out: Floats) -> None:
    multiply(matrix, state[RATES], out[GAINS])
    for i in range(len(drive)):
        out[GAINS, i] = -drive[i] * (out[GAINS, i] - cue[i]) - (state[GAINS, i] - rest[i])


class Gradient(Rule):
    name = "gradient"
    slope = staticmethod(slope)
    closed_form_rest = True

    def matrix(self, objective: Objective) -> Floats:
        decoder, costs = objective.decoder_factors[0], objective.costs
        cost = costs.reconstruction * decoder @ decoder.T + costs.alpha * np.eye(len(decoder))
        return objective.network.weights.amplification.T @ cost / self.gamma(objective)

    def cues(self, objective: Objective) -> Floats:
        return objective.costs.reconstruction * objective.readout / self.gamma(objective)

    def feedback(self, objective: Objective) -> Floats:
        return self.matrix(objective)
