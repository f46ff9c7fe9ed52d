"""What every part of a model provides: a circuit, a gain rule or a mechanism."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numba
import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.diagnostics import Diagnostic
from dynsim.compiled.operators import NO_OPERATOR, Operator
from dynsim.model.objective import Objective
from dynsim.model.variables import Variable

# The first rows of every state.
GAINS = 0
RATES = 1

# The rows of the signals, which pass between parts.
(
    SHOWN,  # c·f(θ)
    DRIVE,  # that, as the mechanisms leave it
    POWERED,  # f(θ) times the circuit's power of c
    OFFSET,  # what the mechanisms take off the summed input, less any injected current
    RULE_INPUT,  # what the rule is told: a target, or what the stimulus should decode to
    BASELINE,  # g₀
    MASS,  # the share of all neurons that each node stands for
    CONTRAST,  # in its first place, the sum of the contrasts shown
    SPARE,  # for a kernel's own use
) = range(9)


# How a stepped run can fail: its values grow without bound, or its steps shrink to nothing.
Trouble = Literal["diverged", "stalled"]


class Setup(NamedTuple):
    rows: Ints  # where each of the part's variables begins
    values: Floats
    operator: Operator
    nodes: int  # rows are padded past this with idle neurons, which a kernel may treat like any other


# kernel(state, signals, setup, out) writes τ·d/dt of the part's variables into their rows of `out`, or else
# changes the signals.
NO_SETUP = Setup(np.zeros(1, np.int64), np.zeros(1), NO_OPERATOR, 0)
_MATRIX = numba.types.float64[:, ::1]
SIGNATURE = numba.types.void(_MATRIX, _MATRIX, numba.typeof(NO_SETUP), _MATRIX)


class Stage(NamedTuple):
    """A kernel with what it is to be given."""

    kernel: Any
    values: Sequence[float] | Floats = ()
    operator: Operator = NO_OPERATOR


class LinearSynapse(NamedTuple):
    """A variable x with τ dx/dt = (supply + gain·f) − (leak + depletion·f)·x, where f is the drive.

    It scales the drive by offset + slope·x. The defaults are those of depression.
    """

    depletion: float
    leak: float = 1.0
    supply: float = 1.0
    gain: float = 0.0
    offset: float = 0.0
    slope: float = 1.0


class Part:
    """A part states what it allows, and solvers/plan.py decides from that."""

    name: str
    variables: tuple[Variable, ...] = ()
    # What keeps the run from the closed-form step, in words; None if nothing does.
    obstacle: str | None = None
    # Whether it means the same on a reduced basis.
    coarsens = True
    # Whether its equations are linear in all variables together, for as long as the stimulus stays the same.
    linear = False
    # Whether its slope may have a corner or a jump, across which an adaptive step needs more care.
    has_corners = False
    # The error allowed in a step of rk45 across one. The true error is at most 100 times its estimate.
    corner_tolerance = 6e-9
    # Whether it feeds the rates back other than through a fixed matrix. Noise then acts on the equations.
    reads_rates = False
    # Whether its variables never change, and so need no steps.
    still = False
    # Two kinds of mechanism have a closed form. One scales the drive, as depression does.
    synapse: LinearSynapse | None = None
    # The other takes a off the summed input, where τ da/dt = br − a: this is b.
    self_inhibition: float | None = None

    def effect(self, objective: Objective) -> Stage | None:
        """How it changes the signals, before any slope is taken."""
        return None

    def derivatives(self, objective: Objective) -> Stage:
        raise NotImplementedError

    def coupling(self, objective: Objective) -> float:
        """How strongly the rates move its first variable. Such a loop can oscillate, and keep a step's error."""
        return 0.0

    def remedy(self, trouble: Trouble) -> str:
        """A sentence on which of its own keys to change; empty if it cannot be the cause."""
        return ""

    def diagnose(self, objective: Objective, state: Mapping[str, Floats]) -> list[Diagnostic]:
        """What is amiss in a state, which holds each adapting variable on all neurons."""
        return []
