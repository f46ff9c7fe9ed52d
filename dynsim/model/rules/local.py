"""τ_g dg/dt = −κ(α/γ) f∘r − (g − g₀): each neuron uses its own drive and rate only."""

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.jit import kernel
from dynsim.model.circuits.circuit import GAINS, RATES
from dynsim.model.objective import Objective
from dynsim.model.rules.rule import Rule


@kernel
def slope(state: Floats, drive: Floats, cue: Floats, _: Floats, rest: Floats, values: Floats, out: Floats) -> None:
    strength = values[0]
    for i in range(len(drive)):
        out[GAINS, i] = -strength * drive[i] * state[RATES, i] - (state[GAINS, i] - rest[i])


class Local(Rule):
    name = "local"
    slope = staticmethod(slope)
    closed_form_rest = True

    def parameters(self, objective: Objective) -> Floats:
        return np.array([self.settings.kappa * objective.costs.alpha / self.gamma(objective)])

    def feedback(self, objective: Objective) -> Floats:
        return self.parameters(objective)[0] * np.eye(objective.network.size)
