"""τ_g dg/dt = g*(p̂) − g."""

from dynsim.base.arrays import Floats
from dynsim.compiled.jit import kernel
from dynsim.model.objective import Objective
from dynsim.model.parts import GAINS, RULE_INPUT, Setup, Stage
from dynsim.model.rules.rule import Rule


@kernel
def _derivatives(state: Floats, signals: Floats, setup: Setup, out: Floats) -> None:
    for i in range(state.shape[1]):
        out[GAINS, i] = signals[RULE_INPUT, i] - state[GAINS, i]


class Relax(Rule):
    name = "relax"
    follows_target = needs_objective = True
    reads_rates = False

    def derivatives(self, objective: Objective) -> Stage:
        return Stage(_derivatives)
