"""What a gain rule provides."""

from typing import Any, ClassVar

import numpy as np
from numba import types

from dynsim.base.arrays import Floats
from dynsim.base.errors import InputError
from dynsim.model.circuits.circuit import MATRIX, VECTOR
from dynsim.model.objective import Objective
from dynsim.scenario.tables import Adaptation

# slope(state, drive, cue, matrix, baseline, parameters, out) writes τ_g·dg/dt into out[GAINS].
# `cue` is what the rule is told about the present segment: a target, or what the stimulus should decode to.
RULE_SIGNATURE = types.void(MATRIX, VECTOR, VECTOR, MATRIX, VECTOR, VECTOR, MATRIX)


class Rule:
    name: str
    slope: Any
    # Whether the cue is the optimum g*(p̂).
    follows_target: ClassVar[bool] = False
    reads_rates: ClassVar[bool] = True
    # Whether it has the form τ_g dg/dt = −f∘(Br − cue) − (g − g₀).
    closed_form_rest: ClassVar[bool] = False
    # Whether the rule means the same on a coarser ring.
    coarsens = True
    # Whether its slope may have a corner or a jump, across which an adaptive step needs more care.
    has_corners = False

    def __init__(self, settings: Adaptation) -> None:
        self.settings = settings

    def matrix(self, objective: Objective) -> Floats:
        return np.zeros((1, 1))

    def parameters(self, objective: Objective) -> Floats:
        return np.zeros(1)

    def cues(self, objective: Objective) -> Floats | None:
        """The cue for each grid stimulus at unit contrast, (K, N), where the stimulus sets it."""
        return None

    def feedback(self, objective: Objective) -> Floats:
        """B, where the rule has a closed-form rest."""
        raise NotImplementedError

    def coupling(self, objective: Objective) -> float:
        """How strongly the rates move the gains; a few at the defaults."""
        return objective.largest_share(self.feedback(objective)) if self.closed_form_rest else 10.0

    def gamma(self, objective: Objective) -> float:
        if objective.costs.gamma == 0:
            raise InputError(f"objective.gamma: the {self.name} rule divides by gamma, which is 0. Make it positive.")
        return objective.costs.gamma
