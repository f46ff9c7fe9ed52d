"""Divisive normalisation whose pool learns by a Hebbian rule, after an idea of Westrick, Heeger & Landy (2016).

    d = g∘c² f,    Z = Σⱼ fⱼ,    R = d / (σ² + max(Ω d / Z, 0)) / R_top
    τ dr/dt = R − r,    τ_w dΩ/dt = 1 − Ω + η (R Rᵀ − T)

The equations are dynsim's own. At Ω = 1 and the reference contrast R is f, so T is F Fᵀ/K.
"""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic
from dynsim.compiled.jit import kernel
from dynsim.compiled.simd import LANES
from dynsim.model.circuits.circuit import Circuit, FrozenInputs, StateSpace
from dynsim.model.codes import POOL_BELOW_ZERO
from dynsim.model.network import Network
from dynsim.model.objective import Objective
from dynsim.model.parts import CONTRAST, DRIVE, GAINS, MASS, POWERED, RATES, SHOWN, SPARE, Setup, Stage, Trouble
from dynsim.model.variables import PAIR, Variable
from dynsim.scenario.schema import Scenario


@kernel
def _derivatives(state: Floats, signals: Floats, setup: Setup, out: Floats) -> None:
    first = setup.rows[1]
    size = setup.nodes
    response = out[RATES]
    shares = signals[SPARE]
    width = state.shape[1]
    floor = setup.values[0]
    top = setup.values[1]
    eta = setup.values[2]
    usual = setup.values[3:]
    total = 0.0
    for i in range(size):
        total += signals[MASS, i] * signals[SHOWN, i]
    inverse = signals[CONTRAST, 0] / total if total != 0 else 0.0
    for i in range(size):
        left = signals[DRIVE, i] / signals[SHOWN, i] if signals[SHOWN, i] != 0 else 0.0
        response[i] = state[GAINS, i] * left * signals[POWERED, i]
        shares[i] = inverse * signals[MASS, i] * response[i]
    for i in range(size):
        pooled = 0.0
        for j in range(width):
            pooled += state[first + i, j] * shares[j]
        response[i] /= (floor + max(pooled, 0.0)) * top
    eta = eta if signals[CONTRAST, 0] > 0 else 0.0
    for i in range(size):
        own = response[i]
        pool = state[first + i]
        change = out[first + i]
        expected = usual[i * width : (i + 1) * width]
        for j in range(width):
            change[j] = 1 - pool[j] + eta * (own * response[j] - expected[j])
    for i in range(size):
        response[i] -= state[RATES, i]


class Normalisation(Circuit):
    name = "normalisation"
    has_objective = has_summed_input = False
    contrast_power = 2
    usual_keys = ("normalisation.eta", "normalisation.tau")
    without_adaptation = MappingProxyType({"normalisation.eta": 0})

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.settings = settings = scenario.normalisation
        self.has_corners = True
        self.top = settings.reference_contrast**2 / (settings.sigma**2 + settings.reference_contrast**2)
        self.variables += (Variable("pool", "Pool weight", settings.tau.seconds, 1.0, axes=PAIR, adapts=True),)

    def derivatives(self, objective: Objective) -> Stage:
        usual = objective.drives.T @ objective.drives / objective.stimuli
        usual = np.pad(usual, ((0, 0), (0, -len(usual) % LANES)))
        return Stage(_derivatives, np.append([self.settings.sigma**2, self.top, self.settings.eta], usual))

    def remedy(self, trouble: Trouble) -> str:
        return "Lower normalisation.eta, or raise normalisation.sigma or normalisation.tau."

    def diagnose(self, objective: Objective, state: Mapping[str, Floats]) -> list[Diagnostic]:
        """Whether learning has taken some neuron's pool below zero, for a test that drives it well."""
        drives = objective.drives
        pools = (drives * state["gains"]) @ state["pool"].T
        count = int(((pools < 0) & (drives > 0.5)).any(axis=0).sum())
        if count == 0:
            return []
        text = (
            f"The pool of {count:,} of {objective.network.size:,} neurons has fallen below zero, so their responses "
            "are not normalised, and stand at a ceiling. Lower normalisation.eta, or show all orientations, at its "
            "reference_contrast."
        )
        return [POOL_BELOW_ZERO(text, neurons=count)]

    def linearised(self, network: Network, gains: Floats, slope: Floats) -> StateSpace:
        return StateSpace(-np.eye(network.size), np.eye(network.size))

    def settled_input(self, network: Network, held: FrozenInputs) -> Floats:
        assert held.tuning is not None
        total = held.tuning.sum(axis=1, keepdims=True)
        pooled = held.inputs @ held.variables["pool"].T / np.where(total == 0, np.inf, total)
        return held.inputs / (self.settings.sigma**2 + np.maximum(pooled, 0)) / self.top
