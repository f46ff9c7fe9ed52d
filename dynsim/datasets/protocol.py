"""What every experimental protocol provides, and the model that it is played on."""

from collections.abc import Hashable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from dynsim.analysis.block_roles import adapting_block, contrast_of
from dynsim.analysis.readouts import READOUTS, Readout
from dynsim.base.angles import fold, nearest
from dynsim.base.arrays import Floats, Ints
from dynsim.base.diagnostics import Diagnostic
from dynsim.runs.assembly.experiment import Experiment
from dynsim.scenario.fields import Number, Table, Time


class ScoredModel:
    """A scenario's model. Its own blocks give only its contrast."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.period = experiment.period
        self.preferred = experiment.objective.network.preferred
        self.contrast = contrast_of(experiment, adapting_block(experiment)) if experiment.scenario.block else 1.0
        # Responses that several data sets may share.
        self.played: dict[Hashable, Any] = {}

    def nearest_neurons(self, angles: Any) -> tuple[Ints, Floats]:
        """Their indices, and how far each is from its angle."""
        found = nearest(self.preferred, angles, self.period)
        return found, fold(self.preferred[found] - angles, self.period)

    def with_blocks(self, *blocks: dict[str, Any]) -> Experiment:
        """From rest, and with no noise."""
        return self.experiment.derived({"block": list(blocks), "record": {}, "noise": {}, "adaptation.start": "rest"})


class Prediction(NamedTuple):
    """For each row, a value and its standard error from the random stream."""

    values: Floats
    errors: Floats
    diagnostics: list[Diagnostic]


class Estimator(Table):
    measure: str
    method: str = "von-mises"
    # Whether a shift or a bias counts as positive away from the adapter, and not towards larger angles.
    away: bool = False

    @property
    def readout(self) -> Readout:
        return READOUTS[self.measure]


class Protocol(Table):
    """A key in `columns` may be a column of the table instead, and so differ from row to row."""

    columns: ClassVar[Mapping[str, str]]
    kind: str
    period: Annotated[Number, Field(ge=1, le=720)] = 180

    def can_read(self, name: str) -> bool:
        """Whether a read-out has a meaning here. A row names one neuron, one test or both, at one contrast."""
        return READOUTS[name].fits_in_rows and READOUTS[name].needs != "contrasts"

    def conditions(self, given: pd.DataFrame, estimator: Estimator) -> pd.DataFrame:
        """Each of `columns` for each row, in seconds and degrees. NaN leaves the value to `play`."""
        constants = {}
        for key in self.columns.keys() - set(given):
            value = getattr(self, key)
            if isinstance(value, Time):
                value = value.seconds
            constants[key] = np.nan if value is None or isinstance(value, list) else value
        return given.assign(**constants)[list(self.columns)]

    def play(self, model: ScoredModel, rows: pd.DataFrame, estimator: Estimator) -> Prediction:
        """`rows` are the conditions. Their angles, and those of the result, are in the model's own degrees."""
        raise NotImplementedError


def at_test(values: Floats, tests: Floats, test: float, period: float) -> Floats:
    """Values that have the tests along their last axis, at one angle. Between two tests they are interpolated."""
    return np.apply_along_axis(lambda curve: np.interp(test, tests, curve, period=period), -1, values)


def away_from(adapter: Any, rows: pd.DataFrame, estimator: Estimator, period: float) -> Any:
    """The sign that makes each row's value positive away from the adapter, if the estimator asks for that."""
    return np.sign(fold(rows[estimator.readout.axes[0]] - adapter, period)) if estimator.away else 1
