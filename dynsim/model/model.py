"""Everything that defines the equations of one simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.model.circuits.circuit import Circuit
from dynsim.model.mechanisms.mechanism import Mechanism
from dynsim.model.network import Network
from dynsim.model.objective import Objective
from dynsim.model.parts import Part, Setup, Stage
from dynsim.model.rules.rule import Rule
from dynsim.model.variables import STIMULUS, Rows, Variable

UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True)
class Model:
    objective: Objective
    circuit: Circuit
    rule: Rule
    mechanisms: tuple[Mechanism, ...] = ()

    @property
    def network(self) -> Network:
        return self.objective.network

    @property
    def tau(self) -> float:
        return self.circuit.tau

    @property
    def gain_tau(self) -> float:
        return self.rule.settings.tau.seconds

    @property
    def gain_bounds(self) -> tuple[float, float]:
        low = self.rule.settings.min_gain
        high = self.rule.settings.max_gain
        return -np.inf if low is None else low, np.inf if high is None else high

    @property
    def parts(self) -> tuple[Part, ...]:
        """In the order in which their derivatives are taken."""
        return self.circuit, self.rule, *self.mechanisms

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """By name; the gains first, and the rates second."""
        declared = [self.rule.variables[0], *(variable for part in self.parts for variable in part.variables)]
        return {variable.name: variable for variable in declared}

    def kernels(self, rows: Rows, moving: Sequence[Part]) -> list[tuple[Part, Any, Setup]]:
        """In the order of one evaluation: every part's effect, and then the derivatives of the `moving` parts."""
        stages: list[tuple[Part, Stage | None]] = [(part, part.effect(self.objective)) for part in self.parts]
        stages += [(part, part.derivatives(self.objective)) for part in moving]
        kernels = []
        for part, stage in stages:
            if stage:
                first = np.array([rows.first.get(variable.name, -1) for variable in part.variables], np.int64)
                setup = Setup(first, np.array(stage.values, float), stage.operator, rows.nodes)
                kernels.append((part, stage.kernel, setup))
        return kernels

    def shape_of(self, name: str, neurons: int) -> tuple[int, ...]:
        """The shape of one sample of a variable, or of a count or an area, for so many neurons."""
        if name not in self.variables:
            return (neurons,)
        variable = self.variables[name]
        if variable.size:
            return (variable.size,)
        if variable.axes == STIMULUS:
            return (self.objective.stimuli,)
        return (neurons,) * len(variable.axes)

    @property
    def at_rest(self) -> dict[str, Floats]:
        """Each variable that adapts, before any stimulus."""
        return {
            name: np.broadcast_to(variable.start, self.shape_of(name, self.network.size))
            for name, variable in self.variables.items()
            if variable.adapts
        } | {"gains": self.objective.baseline}

    @cached_property
    def settles_by_integration(self) -> bool:
        """Whether settled rates must be found by integrating, since some part of the user's has no closed form."""
        return not self.circuit.has_fixed_point_form or any(
            mechanism.effect_follows_drives(self.objective) or mechanism.effect_follows_rates(self.objective)
            for mechanism in self.mechanisms
        )

    @property
    def responds_linearly(self) -> bool:
        """Whether the settled rates are M(g∘f) with a fixed factor and offset, while all that adapts is held."""
        return self.circuit.has_objective and self.network.transfer.linear and not self.settles_by_integration

    @property
    def has_corners(self) -> bool:
        return any(part.has_corners for part in self.parts)

    @property
    def has_kinks(self) -> bool:
        return not self.network.transfer.linear or self.gain_bounds != UNBOUNDED
