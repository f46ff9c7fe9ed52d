"""τ_g dg/dt = g*(p̂) − g."""

from dynsim.base.arrays import Floats
from dynsim.base.jit import kernel
from dynsim.model.circuits.circuit import GAINS
from dynsim.model.rules.rule import Rule


@kernel
def slope(state: Floats, drive: Floats, target: Floats, _: Floats, rest: Floats, values: Floats, out: Floats) -> None:
    for i in range(len(drive)):
        out[GAINS, i] = target[i] - state[GAINS, i]


class Relax(Rule):
    name = "relax"
    slope = staticmethod(slope)
    follows_target = True
    reads_rates = False
