"""What a circuit provides, and the pieces that circuits share."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.errors import RunError
from dynsim.compiled.jit import flushed, inner, kernel
from dynsim.compiled.matvec import largest
from dynsim.compiled.operators import Operator, apply
from dynsim.model.network import Network
from dynsim.model.parts import Part, Trouble
from dynsim.model.variables import Variable
from dynsim.scenario.schema import Scenario


class StateSpace(NamedTuple):
    """τ dx/dt = dynamics·x + inputs·(g∘f) for small changes. The rates are the first N entries of x."""

    dynamics: Floats
    inputs: Floats


class FrozenInputs(NamedTuple):
    """What a circuit settles under. Arrays over stimuli have a row for each."""

    inputs: Floats  # g∘f, with what the mechanisms do to it
    offset: Floats | float = 0.0
    tuning: Floats | None = None  # f alone
    variables: Mapping[str, Floats] = {}


class Circuit(Part):
    # The kind of closed-form step that it has, if any.
    closed_form: ClassVar[str | None] = None
    # Whether its linear steady state is M(g∘f), to which the paper's objective belongs.
    has_objective: ClassVar[bool] = True
    takes_noise: ClassVar[bool] = True
    # Whether currents and additive mechanisms have a place to enter.
    has_summed_input = True
    takes_gains = True
    uses_tuning_width: ClassVar[bool] = True
    # Whether it writes `settled_input`. If not, its settled rates are found by integrating.
    has_fixed_point_form: ClassVar[bool] = True
    divides_by_gain: ClassVar[bool] = False
    contrast_power: ClassVar[int] = 1
    # The keys that stop its own adaptation, if it has any, and those that a fit of that adaptation usually frees.
    without_adaptation: Mapping[str, float] = {}
    usual_keys: Sequence[str] = ()

    def __init__(self, scenario: Scenario) -> None:
        self.tau = scenario.network.tau.seconds
        rectifies = scenario.network.transfer != "linear"
        self.transfer = scenario.network.transfer
        self.variables = (Variable("rates", "Rate (a.u.)", self.tau),)
        self.has_corners = rectifies
        self.coarsens = not rectifies
        self.reads_rates = rectifies or self.divides_by_gain
        if not self.closed_form:
            self.obstacle = f"the {self.name} circuit"
        elif rectifies:
            self.obstacle = "a transfer function"
        self.linear = self.obstacle is None
        # Whether the rates relax toward a value that is never negative.
        self.rectified = rectifies and self.has_objective

    def remedy(self, trouble: Trouble) -> str:
        if not self.has_objective:
            return f"Weaken the feedback of the {self.name} circuit, whose keys are under [{self.table}]."
        if self.transfer == "power-law":
            return "Lower recurrence.norm or network.exponent, or raise network.threshold."
        # A linear circuit is known to be stable.
        return "Lower recurrence.norm, or raise network.threshold." if self.rectified and trouble == "diverged" else ""

    @property
    def table(self) -> str:
        """The scenario's table that holds its own keys."""
        return self.name

    def own_network(self, plain: Network, even: bool) -> Network:
        """For a circuit with no objective: its network, from one with the scenario's tuning and no weights."""
        return plain

    def linearised(self, network: Network, gains: Floats, slope: Floats) -> StateSpace:
        """From the gains, and the slope of the transfer function at each neuron."""
        raise NotImplementedError

    def settled_input(self, network: Network, held: FrozenInputs) -> Floats:
        """What the transfer function sees at the steady state."""
        raise NotImplementedError

    def decay_rates(self, network: Network) -> Floats:
        """Those of the linear circuit at unit gains, times τ."""
        return 1 - network.weights.eigenvalues


@inner
def transfer(summed: Floats, threshold: float, exponent: float) -> None:
    """Apply φ in place."""
    if exponent != 0:
        for i in range(len(summed)):
            summed[i] = summed[i] - threshold if summed[i] > threshold else 0.0
    if exponent == 2:
        for i in range(len(summed)):
            summed[i] *= summed[i]
    elif exponent not in (0.0, 1.0):
        for i in range(len(summed)):
            summed[i] **= exponent


@kernel
def _settle(
    weights: Operator,
    inputs: Floats,
    threshold: float,
    exponent: float,
    step: float,
    momentum: float,
    most: int,
    work: Floats,
    out: Floats,
) -> bool:
    rates = work[0]
    change = work[1]
    velocity = work[2]
    for row in range(len(inputs)):
        rates[:] = 0.0
        velocity[:] = 0.0
        ceiling = 1e9 * largest(inputs[row]) + 1
        for turn in range(most + 1):
            apply(weights, rates, out[row])
            for i in range(len(rates)):
                out[row, i] += inputs[row, i]
                change[i] = out[row, i]
            transfer(change, threshold, exponent)
            for i in range(len(rates)):
                change[i] -= rates[i]
                velocity[i] = momentum * velocity[i] + step * change[i]
                rates[i] = flushed(rates[i] + velocity[i])
            size = largest(rates)
            if largest(change) <= 1e-12 * size:
                break
            if turn == most or not size < ceiling:
                return False
    return True


def recurrent_fixed_point(network: Network, inputs: Floats, remedy: str) -> Floats:
    """The x = inputs + Wφ(x) that the dynamics reach from rest. The `remedy` is given if they reach none."""
    if network.transfer.linear:
        return network.weights.amplify(inputs)
    weights = network.weights
    threshold, exponent = network.transfer
    decay = 1 - weights.eigenvalues
    summed = np.empty(inputs.shape)
    decay = decay[decay.real > 0]  # rectification alone holds any other mode
    step = float((decay.real / np.abs(decay) ** 2).min(initial=1))
    settle = partial(_settle, weights.operator(), np.ascontiguousarray(inputs), float(threshold), float(exponent))
    # A rectified contraction has one fixed point, which momentum finds sooner. Any other is approached from rest.
    if exponent == 1 and weights.reach < 1:
        slow, fast = np.sqrt([min(decay.real.min(), 1), max(np.abs(decay).max(), 1)])
        if settle(
            4 / (slow + fast) ** 2, ((fast - slow) / (fast + slow)) ** 2, 300, np.empty((3, network.size)), summed
        ):
            return summed
    if settle(step, 0.0, 20_000, np.empty((3, network.size)), summed):
        return summed
    raise RunError(f"network: the rates reach no stable fixed point from rest. {remedy}")
