"""τ_g dg/dt = −f∘Mᵀ[ρD(Dᵀr − s) + αr]/γ − (g − g₀), with the rates of the moment."""

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.compiled.jit import kernel
from dynsim.compiled.operators import apply, dense
from dynsim.model.objective import Objective
from dynsim.model.parts import BASELINE, DRIVE, GAINS, RATES, RULE_INPUT, Setup, Stage
from dynsim.model.rules.rule import Rule
from dynsim.model.weights import require_dense


@kernel
def _derivatives(state: Floats, signals: Floats, setup: Setup, out: Floats) -> None:
    change = out[GAINS]
    apply(setup.operator, state[RATES], change)
    for i in range(len(change)):
        change[i] = -signals[DRIVE, i] * (change[i] - signals[RULE_INPUT, i]) - (state[GAINS, i] - signals[BASELINE, i])


class Gradient(Rule):
    name = "gradient"
    closed_form_rest = needs_objective = True

    def derivatives(self, objective: Objective) -> Stage:
        return Stage(_derivatives, operator=dense(self.feedback(objective)))

    def rule_inputs(self, objective: Objective) -> Floats:
        return objective.costs.reconstruction * objective.readout / (self.gamma(objective) * objective.masses)

    def feedback(self, objective: Objective) -> Floats:
        require_dense(objective.network.size, "the gradient rule on this network", ', or the rule "local"')
        decoder = objective.decoder_factors[0]
        costs = objective.costs
        cost = costs.reconstruction * decoder @ decoder.T + costs.alpha * np.diag(objective.masses)
        return objective.network.weights.amplification.T @ cost / (self.gamma(objective) * objective.masses[:, None])
