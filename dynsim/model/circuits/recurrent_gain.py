"""τ dr/dt = g⁻¹∘(−r + Wr) + f: the input-gain circuit with each neuron's speed divided by its gain."""

from dataclasses import replace

from dynsim.base.arrays import Floats
from dynsim.base.jit import kernel
from dynsim.model.circuits import input_gain
from dynsim.model.circuits.circuit import GAINS, RATES, StateSpace
from dynsim.model.circuits.input_gain import slopes as input_gain_slopes
from dynsim.model.network import Network


@kernel
def slopes(state: Floats, drive: Floats, weights: Floats, threshold: float, exponent: float, out: Floats) -> None:
    input_gain_slopes(state, drive, weights, threshold, exponent, out)
    for i in range(len(drive)):
        out[RATES, i] /= state[GAINS, i]


def linearised(network: Network, gains: Floats, slope: Floats) -> StateSpace:
    return StateSpace(*(matrix / gains[:, None] for matrix in input_gain.linearised(network, gains, slope)))


RECURRENT_GAIN = replace(
    input_gain.INPUT_GAIN, name="recurrent-gain", slopes=slopes, linearised=linearised, divides_by_gain=True
)
