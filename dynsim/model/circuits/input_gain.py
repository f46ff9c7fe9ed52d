"""τ dr/dt = −r + φ(g∘f + Wr)."""

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.jit import kernel
from dynsim.base.matvec import multiply
from dynsim.model.circuits.circuit import (
    GAINS,
    RATES,
    Circuit,
    StateSpace,
    recurrent_fixed_point,
    transfer,
)
from dynsim.model.network import Network


@kernel
def slopes(state: Floats, drive: Floats, weights: Floats, threshold: float, exponent: float, out: Floats) -> None:
    multiply(weights, state[RATES], out[RATES])
    for i in range(len(drive)):
        out[RATES, i] = transfer(state[GAINS, i] * drive[i] + out[RATES, i], threshold, exponent) - state[RATES, i]


def linearised(network: Network, gains: Floats, slope: Floats) -> StateSpace:
    return StateSpace(slope[:, None] * network.weights.matrix - np.eye(network.size), np.diag(slope))


INPUT_GAIN = Circuit(
    name="input-gain",
    layers=1,
    slopes=slopes,
    matrix=lambda network: network.weights.matrix,
    linearised=linearised,
    settled_input=recurrent_fixed_point,
    decay_rates=lambda network: 1 - network.weights.eigenvalues,
)
