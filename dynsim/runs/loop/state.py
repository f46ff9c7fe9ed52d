"""All that a simulation carries from one moment to the next."""

from dataclasses import dataclass, field

from dynsim.base.arrays import Floats
from dynsim.solvers.segments import StepHistory

# Among what is carried: ∫r dt on all neurons up to the last change of the model, since when the solver counts anew.
EARLIER_INTEGRAL = "earlier_integral"


@dataclass(frozen=True)
class State:
    """As an engine holds it. It is never changed in place, so a chunk can be redone and a checkpoint is whole."""

    time: int
    rows: int  # samples handed out so far
    variables: Floats  # (row, node), laid out by `Rows`, on the basis in use
    peaks: Floats  # the largest size of each variable so far
    step_history: StepHistory = field(default_factory=StepHistory)
    carried: dict[str, Floats] = field(default_factory=dict)  # by the sources, and by the count of spikes
    origin: int = 0  # when the session began; the clocks of refreshes and noise count from here

    @property
    def nodes(self) -> int:
        return self.variables.shape[1]

    @property
    def session_time(self) -> int:
        return self.time - self.origin


@dataclass
class Snapshot:
    """A state on all neurons, which is free of any basis and so can be read, edited, or passed to another model."""

    state: State  # that it was taken from
    values: dict[str, Floats]  # by variable
    peaks: dict[str, float]
    carried: dict[str, Floats]
