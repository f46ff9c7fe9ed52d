"""τ dx/dt = −x + g∘f and τ dr/dt = −r + φ(Mx)."""

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.jit import kernel
from dynsim.base.matvec import multiply
from dynsim.model.circuits.circuit import GAINS, RATES, Circuit, StateSpace, transfer
from dynsim.model.network import Network

FIRST_LAYER = RATES + 1


@kernel
def slopes(state: Floats, drive: Floats, mixing: Floats, threshold: float, exponent: float, out: Floats) -> None:
    multiply(mixing, state[FIRST_LAYER], out[RATES])
    for i in range(len(drive)):
        out[RATES, i] = transfer(out[RATES, i], threshold, exponent) - state[RATES, i]
        out[FIRST_LAYER, i] = state[GAINS, i] * drive[i] - state[FIRST_LAYER, i]


def linearised(network: Network, gains: Floats, slope: Floats) -> StateSpace:
    eye = np.eye(network.size)
    dynamics = np.block([[-eye, slope[:, None] * network.weights.amplification], [0 * eye, -eye]])
    return StateSpace(dynamics, np.vstack([0 * eye, eye]))


TWO_LAYER = Circuit(
    name="two-layer",
    layers=2,
    slopes=slopes,
    matrix=lambda network: network.weights.amplification,
    linearised=linearised,
    settled_input=lambda network, inputs: network.weights.amplify(inputs),
    decay_rates=lambda network: np.ones(1),
)
