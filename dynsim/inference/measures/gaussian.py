"""The observation model of measures: each value is its prediction plus Gaussian noise.

The noise has the sd that the data give. A measure with none gets one sd for all its rows, the scatter about the fit,
which maximises the likelihood. Rows may also share an offset, or a scale and an offset. All of these have closed forms,
so they are worked out for each prediction, and the search sees no nuisance parameters.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.base.display import told_apart
from dynsim.base.errors import RunError
from dynsim.datasets.target import Target
from dynsim.inference.observation import Estimate, Group, Linearised, ObservationModel
from dynsim.runs.assembly.experiment import Experiment

_KEY_STEP = 1e-4


class ScaledRows(NamedTuple):
    """Rows that share an offset, and perhaps a scale, of their own."""

    label: str
    rows: Ints
    scaled: bool


class Measurements:
    """The rows of one target or several, in one table."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self.targets = targets
        self.names = told_apart([target.name for target in targets])
        tables = [target.table.assign(dataset=name) for name, target in zip(self.names, targets, strict=True)]
        self.table = pd.concat(tables, ignore_index=True)
        self.observed = self.table["observed"].to_numpy(float)
        self.sd = self.table["sd"].to_numpy(float)
        self.measure: Ints = self.table.groupby(["dataset", "measure"], sort=False).ngroup().to_numpy()
        self.scaled_rows = [
            ScaledRows(label if len(targets) == 1 else f"{name}: {label}", rows, column == "own_scale")
            for column in ("own_scale", "own_offset")
            if column in self.table
            for (name, label), rows in self.table.groupby(["dataset", column], sort=False).indices.items()
            if isinstance(label, str) and label
        ]
        self.scales_and_offsets = sum(1 + each.scaled for each in self.scaled_rows)
        # Fits that leave out different rows pass through many of the same scenarios.
        self._predictions: dict[tuple[str, str], Floats] = {}

    def predict(self, experiment: Experiment, wanted: Collection[str]) -> Floats:
        """Targets that are not wanted get zeros, and cost no time."""
        scenario = repr(experiment.scenario.as_dict(defaults=False))
        parts = []
        for name, target in zip(self.names, self.targets, strict=True):
            if name in wanted and (name, scenario) not in self._predictions:
                self._predictions[name, scenario] = target.predict(experiment)
            parts.append(self._predictions[name, scenario] if name in wanted else np.zeros(len(target.table)))
        return np.concatenate(parts)


class GaussianModel(ObservationModel, Group):
    """The rows that are `used` make up the one group. A search ends at a step that gains under `least_gain`."""

    side_by_side = False
    key_step = _KEY_STEP
    prior_mean = np.empty(0)
    prior_precision = np.empty((0, 0))

    def __init__(self, data: Measurements, used: Flags | None = None, least_gain: float = 1e-6) -> None:
        self.data = data
        self.used = np.ones(len(data.table), bool) if used is None else used
        self.least_gain = least_gain
        self.groups = [self]
        self.predict = self._predict

    def _predict(self, experiment: Experiment) -> Floats:
        values = self.data.predict(experiment, set(self.data.table["dataset"][self.used]))
        if not np.isfinite(values).all():
            raise RunError("the scenario gives no number for some of these measures.")
        return values

    def scale_and_offset(self, part: ScaledRows, prediction: Floats) -> tuple[float, float]:
        """From the rows that are used; from all of them if none is."""
        rows = part.rows[self.used[part.rows]] if self.used[part.rows].any() else part.rows
        weights = np.nan_to_num(self.data.sd[rows], nan=1) ** -2.0
        x = np.average(prediction[rows], weights=weights)
        y = np.average(self.data.observed[rows], weights=weights)
        spread = weights @ (prediction[rows] - x) ** 2
        scale = 1.0
        if part.scaled and spread > 0:
            scale = max(weights @ ((prediction[rows] - x) * (self.data.observed[rows] - y)) / spread, 0.0)
        return scale, y - scale * x

    def expected(self, prediction: Floats) -> Floats:
        """The prediction in the data's own units."""
        values = prediction.copy()
        for part in self.data.scaled_rows:
            scale, offset = self.scale_and_offset(part, prediction)
            values[part.rows] = scale * prediction[part.rows] + offset
        return values

    def _mean_by_measure(self, values: Floats) -> Floats:
        """For each row, the mean over the used rows of its measure; NaN if there are none."""
        return pd.Series(np.where(self.used, values, np.nan)).groupby(self.data.measure).transform("mean").to_numpy()

    def noise_sd(self, deviations: Floats) -> Floats:
        """Each row's sd as given, or else the root mean square of its measure's `deviations`."""
        sd = np.where(np.isnan(self.data.sd), np.sqrt(self._mean_by_measure(deviations**2)), self.data.sd)
        return np.nan_to_num(sd, nan=1).clip(1e-6 * np.abs(self.data.observed).max() + 1e-12)

    def grid_cost(self, prediction: Floats) -> float:
        """The mean squared residual. A measure with no sd is scaled by the spread of its data."""
        observed = self.data.observed
        sd = self.noise_sd(observed - self._mean_by_measure(observed))
        return float(np.mean(((self.expected(prediction) - observed) / sd)[self.used] ** 2))

    def first_guess(self, prediction: Floats) -> Floats:
        return self.prior_mean

    def fit(self, prediction: Floats, start: Floats) -> tuple[Floats, float]:
        return start, self.cost(prediction, start)

    def deviances(self, prediction: Floats, nuisance: Floats) -> Floats:
        residuals = self.data.observed - self.expected(prediction)
        sd = self.noise_sd(residuals)
        return ((residuals / sd) ** 2 + np.where(np.isnan(self.data.sd), 2 * np.log(sd), 0))[self.used]

    def linearised(self, prediction: Floats, nuisance: Floats, derivatives: Sequence[Floats] = ()) -> Linearised:
        expected = self.expected(prediction)
        residuals = self.data.observed - expected
        sd = self.noise_sd(residuals)
        rows = [
            (self.expected(prediction + _KEY_STEP * derivative) - expected) / _KEY_STEP for derivative in derivatives
        ]
        return Linearised(
            (np.reshape(rows, (len(derivatives), len(sd))) / sd)[:, self.used], (residuals / sd)[self.used]
        )

    def tolerance(self, estimate: Estimate) -> float:
        """A share of the sum of squares, as only the ratios of the sds are taken on trust."""
        residuals = self.linearised(estimate.prediction, self.prior_mean).residuals
        return max(self.least_gain * float(residuals @ residuals), 1e-30)
