"""What a read-out is: a quantity of a table of responses, and how it is compared with the control's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dynsim.analysis.codes import NO_VALUE
from dynsim.analysis.readouts.table import ResponseTable
from dynsim.base.angles import fold
from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic

NEURONS = ("preferred",)
TESTS = ("test",)
NEURONS_AND_TESTS = ("preferred", "test")
PAIRS = ("preferred", "preferred_2")

# Degrees of orientation from the adapter at which shifts and biases are large.
FLANK = 20.0
# A response under this is rounding error.
_SILENT = 1e-14

# Makes a read-out's values from the adapted quantity, the control's and the period.
Compare = Callable[[Floats, Floats, float], Floats]


def difference(adapted: Floats, control: Floats, period: float) -> Floats:
    return adapted - control


def angle_difference(adapted: Floats, control: Floats, period: float) -> Floats:
    return fold(adapted - control, period)


def ratio(adapted: Floats, control: Floats, period: float) -> Floats:
    return adapted / np.where(control > _SILENT, control, np.nan)


class ReadoutResult(NamedTuple):
    """A read-out's values, and the two quantities that they compare."""

    values: Floats
    adapted: Floats
    control: Floats
    diagnostics: list[Diagnostic]


@dataclass(frozen=True)
class Readout:
    """One way of reading a `ResponseTable`.

    Attributes
    ----------
    title, unit
        For an axis of a figure. The unit is "°", or empty for a pure number.
    meaning
        One sentence, for the manual and for `dynsim measure`.
    axes
        Those of the values, after any leading axes of the table.
    quantity
        What is taken from the adapted table, and from its control.
    compare
        Makes the values from those two. If it is None, the values are the adapted quantity.
    no_effect
        The value where nothing has adapted, if that is one number.
    flank
        Degrees of orientation from the adapter at which a single value is taken by default. It is above zero for an
        effect that changes sign at the adapter.
    uses_control, uses_estimator
        Whether the values depend on the control, and on the estimator of a curve's shape.
    whole_curve
        Whether it needs tests all round the period.
    needs
        What a table must have besides: several `contrasts`, or the paper's `decoder`.
    undefined_where
        Ends the sentence "Some values are missing, where".
    diagnose
        Says what else limits the values.
    """

    title: str
    meaning: str
    axes: tuple[str, ...]
    quantity: Callable[[ResponseTable], Floats]
    compare: Compare | None = None
    unit: str = ""
    no_effect: float | None = None
    flank: float = 0.0
    uses_control: bool = True
    uses_estimator: bool = False
    whole_curve: bool = False
    needs: Literal["contrasts", "decoder"] | None = None
    undefined_where: str = "the control's tuning curve is flat"
    diagnose: Callable[[ResponseTable], list[Diagnostic]] | None = None

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def fits_in_rows(self) -> bool:
        """Whether a table can name each value by a neuron, a test, or both."""
        return set(self.axes) <= set(NEURONS_AND_TESTS)

    def values(self, table: ResponseTable) -> Floats:
        """The values alone, which is quicker than `read`."""
        if self.compare is None:
            return self.quantity(table)
        return self.compare(self.quantity(table), self.quantity(table.control), table.period)

    def read(self, table: ResponseTable) -> ReadoutResult:
        """The values, what they compare, and their diagnostics."""
        adapted = self.quantity(table)
        control = self.quantity(table.control)
        values = adapted if self.compare is None else self.compare(adapted, control, table.period)
        return ReadoutResult(values, adapted, control, self.diagnostics(table, values))

    def diagnostics(self, table: ResponseTable, values: Floats) -> list[Diagnostic]:
        """What limits the values that were read from the table."""
        diagnostics = self.missing_among(values)
        if self.uses_estimator:
            diagnostics += table.estimator_diagnostics() or table.control.estimator_diagnostics()
        if self.diagnose:
            diagnostics += self.diagnose(table)
        return diagnostics

    def missing_among(self, values: Floats) -> list[Diagnostic]:
        return missing_among(values, self.undefined_where)


def missing_among(values: Floats, where: str) -> list[Diagnostic]:
    """A `no-value` diagnostic if some are NaN."""
    missing = int(np.isnan(values).sum())
    if missing == 0:
        return []
    text = f"{missing:,} of {values.size:,} values are missing, where {where}."
    return [NO_VALUE(text, missing=missing, values=values.size)]
