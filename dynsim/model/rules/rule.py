"""What a gain rule provides."""

from typing import ClassVar

from dynsim.base.arrays import Floats
from dynsim.base.errors import InputError
from dynsim.model.objective import Objective
from dynsim.model.parts import Part, Trouble
from dynsim.model.variables import STIMULUS, Variable
from dynsim.scenario.tables import AdaptationSettings


class Rule(Part):
    # Whether its input is the optimum g*(p̂).
    follows_target: ClassVar[bool] = False
    needs_objective: ClassVar[bool] = False
    # Whether it has the form τ_g dg/dt = −f∘(Br − input) − (g − g₀).
    closed_form_rest: ClassVar[bool] = False
    reads_rates = True

    def __init__(self, settings: AdaptationSettings) -> None:
        self.settings = settings
        self.variables = (Variable("gains", "Gain", settings.tau.seconds, 1.0, adapts=True),)
        # Declared from the settings alone, so that a stored run's variables are known without its rule.
        self.variables += tuple(
            Variable(name, name, table.tau.seconds, table.start, adapts=True)
            for name, table in settings.variables.items()
        )
        if settings.rule == "relax" and settings.ensemble == "estimated":
            self.variables += (Variable("ensemble", "Estimated probability", None, axes=STIMULUS),)
            self.variables += tuple(
                Variable(f"memory_{number}", f"Probability over {memory}", memory.seconds, axes=STIMULUS)
                for number, memory in enumerate(settings.memories if len(settings.memories) > 1 else [], 1)
            )
        self.linear = self.closed_form_rest or not self.reads_rates
        if settings.min_gain is not None or settings.max_gain is not None:
            self.obstacle = "gain bounds"
            self.has_corners = True
            self.linear = False
            self.coarsens = False
        if self.reads_rates:
            self.obstacle = f"the {self.name} rule"

    def rule_inputs(self, objective: Objective) -> Floats | None:
        """Its input for each grid stimulus at unit contrast, (K, N), where the stimulus sets it."""
        return None

    def feedback(self, objective: Objective) -> Floats:
        """B, where the rule has a closed-form rest."""
        raise NotImplementedError

    def coupling(self, objective: Objective) -> float:
        return objective.largest_share(self.feedback(objective)) if self.closed_form_rest else 10.0 * self.reads_rates

    def remedy(self, trouble: Trouble) -> str:
        if self.closed_form_rest:
            return "Gains that are fast against the rates can oscillate: raise adaptation.tau or objective.gamma."
        if not self.reads_rates:
            return ""
        if trouble == "stalled":
            return "Smooth the rule, or raise adaptation.tau."
        return "Check that the rule pulls large gains back down, or set adaptation.min_gain and max_gain."

    def gamma(self, objective: Objective) -> float:
        if objective.costs.gamma == 0:
            raise InputError(f"objective.gamma: the {self.name} rule divides by gamma, which is 0. Make it positive.")
        return objective.costs.gamma
