"""Gain rules."""

from dynsim.model.rules.frozen import Frozen
from dynsim.model.rules.gradient import Gradient
from dynsim.model.rules.local import Local
from dynsim.model.rules.relax import Relax
from dynsim.model.rules.rule import Rule

RULES: dict[str, type[Rule]] = {rule.name: rule for rule in (Relax, Gradient, Local, Frozen)}
