"""dg/dt = 0."""

from dynsim.base.arrays import Floats
from dynsim.base.jit import kernel
from dynsim.model.circuits.circuit import GAINS
from dynsim.model.rules.rule import Rule


@kernel
def slope(state: Floats, drive: Floats, cue: Floats, _: Floats, rest: Floats, values: Floats, out: Floats) -> None:
    out[GAINS] = 0.0


class Frozen(Rule):
    name = "frozen"
    slope = staticmethod(slope)
    reads_rates = False
