"""What a least-squares fit needs to know of a data set."""

from typing import NamedTuple, Protocol, runtime_checkable

import pandas as pd

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic
from dynsim.datasets.codes import NEAREST_NEURON
from dynsim.runs.assembly.experiment import Experiment

# A hold-out has at most so many folds.
MOST_FOLDS = 12


class Panel(NamedTuple):
    """How to draw one measure. `x` and `series` name columns of the target's table."""

    x: str
    x_label: str
    y_label: str
    series: tuple[str, ...] = ()


@runtime_checkable
class Target(Protocol):
    """Observations, and a way to predict them.

    `table` has a row for each number, and these columns beside any of its own:

    measure
        Rows of one measure share an RMSE and a panel.
    observed, sd
        Where `sd` is NaN, the measure is weighted by its own scatter about the fit.
    fold
        Whole numbers. A hold-out leaves out the rows of one fold at a time.
    own_offset, own_scale
        Optional labels, empty for none. Rows with one label get a fitted offset, or a fitted scale and offset.
    """

    @property
    def name(self) -> str: ...

    @property
    def table(self) -> pd.DataFrame: ...

    @property
    def credit(self) -> str: ...

    def predict(self, experiment: Experiment) -> Floats:
        """A value for each row. A DynsimError makes the optimiser step back."""

    def caveats(self, experiment: Experiment) -> list[Diagnostic]:
        """What was guessed or idealised, given the fitted experiment."""

    def panel(self, measure: str) -> Panel: ...


def nearest_neuron(distance: float, period: float) -> list[Diagnostic]:
    """A diagnostic if the model's neurons lie this many degrees from those of the data, and that is far."""
    if distance <= period / 180:
        return []
    text = f"Values are those of the nearest neuron, up to {distance:.2g}° away. Use more neurons."
    return [NEAREST_NEURON(text, distance=distance)]
