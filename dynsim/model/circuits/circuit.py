"""What a circuit provides, and the pieces that circuits share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import types

from dynsim.base.arrays import Floats
from dynsim.base.errors import RunError
from dynsim.base.jit import kernel
from dynsim.model.network import Network

# Rows of the state. Further layers of a circuit follow the rates.
GAINS, RATES = 0, 1

VECTOR, MATRIX = types.float64[::1], types.float64[:, ::1]
# slopes(state, drive, matrix, threshold, exponent, out) writes τ·d/dt of each layer into its row of `out`.
# The matrix comes packed for `multiply`.
CIRCUIT_SIGNATURE = types.void(MATRIX, VECTOR, MATRIX, types.float64, types.float64, MATRIX)


class StateSpace(NamedTuple):
    """τ dx/dt = dynamics·x + inputs·(g∘f) for small changes. The rates are the first N entries of x."""

    dynamics: Floats
    inputs: Floats


@dataclass(frozen=True)
class Circuit:
    name: str
    layers: int
    slopes: Any
    matrix: Callable[[Network], Floats]
    # From the network, the gains and the slope of the transfer function at each neuron.
    linearised: Callable[[Network, Floats, Floats], StateSpace]
    # The summed input that the transfer function sees at the steady state, from g∘f.
    settled_input: Callable[[Network, Floats], Floats]
    # The decay rates of the linear circuit at unit gains, times τ.
    decay_rates: Callable[[Network], Floats]
    divides_by_gain: bool = False

    def steady_rates(self, network: Network, inputs: Floats) -> Floats:
        """r* for each row g∘f of `inputs`: M(g∘f), or the fixed point where there is a transfer function."""
        return network.transfer.apply(self.settled_input(network, inputs))


@kernel
def transfer(summed: float, threshold: float, exponent: float) -> float:
    if exponent == 0:
        return summed
    above = max(summed - threshold, 0.0)
    return above if exponent == 1 else above * above if exponent == 2 else above**exponent


def recurrent_fixed_point(network: Network, inputs: Floats) -> Floats:
    """The x = g∘f + Wφ(x) that the dynamics reach from rest."""
    if network.transfer.linear:
        return network.weights.amplify(inputs)
    rates, matrix = np.zeros_like(inputs), network.weights.matrix
    decay = 1 - network.weights.eigenvalues
    step = min(1.0, float((decay.real / np.abs(decay) ** 2).min()))
    for _ in range(20_000):
        summed = inputs + rates @ matrix.T
        change = network.transfer.apply(summed) - rates
        if np.abs(change).max() <= 1e-13 * np.abs(rates).max():
            return summed
        rates += step * change
        if np.abs(rates).max() > 1e9 * np.abs(inputs).max() + 1:
            break
    raise RunError(
        "network.transfer: the rates reach no stable fixed point from rest. Lower recurrence.norm or "
        "network.exponent, or raise network.threshold."
    )
