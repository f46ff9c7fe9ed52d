"""How earlier stimuli bias people's responses, by regression and with no model of adaptation.

A stimulus's effect is a curve of its angle from the judged one, and the figure given is that curve's peak. For choices
the angle is taken from the reference, so that the effect shifts the psychometric curve and cannot trade off against its
slope. Each person's bias by angle is fitted with it: where angles are uneven, that bias would otherwise pass for
history. So are the effects of all the other recent trials, because an order drawn without replacement ties every lag
to the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.statistics import t_quantile
from dynsim.inference.behaviour.observer import Task, clusters_of, observers_of
from dynsim.inference.behaviour.shapes import PEAKS, USUAL_PEAK, pull_curve
from dynsim.inference.behaviour.trials import Trials
from dynsim.inference.lags import trials_in
from dynsim.inference.observation import Lag

PAST_LAGS: tuple[Lag, ...] = (0, 1, 2, 3, (4, 9), (10, 20))
# The fall in deviance at which another width replaces the usual one. Noise alone gets there about once in 300 times.
_OTHER_WIDTH = 10
# A column that keeps less than this share of its information, beside all the others, cannot be told from them.
_CONFOUNDED = 1e-3
_CHI_SQUARED_95 = 3.84
_MOST_ROUNDS = 20


class Effect(NamedTuple):
    """In degrees, positive toward the earlier stimulus."""

    effect: float
    low: float
    high: float
    # How far from the judged angle the earlier one lies, where its effect peaks.
    peak_at: float
    # For any shift on each person's answered trials in turn, `weights @ shift` is the effect found in it.
    weights: Floats


class _LeastSquares(NamedTuple):
    """Weighted least squares for some columns, from which each person's own parameters have been taken out."""

    # (column, observation)
    rows: Floats
    residuals: Floats
    # The row of a shift of 1° on the observation's own trial.
    unit: Floats
    # Each column's information before anything was taken out.
    whole: Floats


def _solve(information: Floats, right: Floats) -> Floats:
    """A faint ridge leaves at zero the coefficient of a column that is empty."""
    return np.linalg.solve(information + 1e-9 * np.eye(information.shape[-1]), right)


class HistoryRegression:
    """The regression on the usual past lags is fitted once. Any other lag is one step of Fisher scoring from it."""

    def __init__(self, task: Task, trials: Trials) -> None:
        self.trials = trials
        self.observers = observers_of(task, trials, attraction=0)
        self.shift = np.zeros(len(trials))
        self.nuisance = [observer.first_guess(self.shift) for observer in self.observers]
        self._longest = int(np.bincount(trials.session).max())
        self._effects: dict[Lag, Effect] = {}

        columns = np.array([self._column(trials_in(lag), USUAL_PEAK) for lag in PAST_LAGS])
        cost = self._refit()
        for _ in range(_MOST_ROUNDS):
            regression = self._regression(columns)
            # The ridge keeps the step short along a column that the people's own parameters can mimic.
            information = regression.rows @ regression.rows.T + np.diag(_CONFOUNDED * regression.whole)
            step = _solve(information, regression.rows @ regression.residuals)
            self.shift = self.shift + step @ columns
            previous_cost = cost
            cost = self._refit()
            if abs(previous_cost - cost) < 0.05:
                break

    def _refit(self) -> float:
        fits = [observer.fit(self.shift, own) for observer, own in zip(self.observers, self.nuisance, strict=True)]
        self.nuisance = [own for own, _ in fits]
        return sum(cost for _, cost in fits)

    def _column(self, lags: Sequence[int], peak: float) -> Floats:
        column = np.zeros(len(self.trials))
        for lag in lags:
            if abs(lag) < self._longest:
                column += pull_curve(self.trials.offset_of_earlier(lag), peak, self.trials.period)
        # Earlier angles that are all equal or orthogonal to the judged one leave nothing but rounding.
        return column.round(9)

    def _regression(self, columns: Floats) -> _LeastSquares:
        """The observations are the answered trials of each person in turn."""
        parts = []
        whole = np.zeros(len(columns))
        for observer, own in zip(self.observers, self.nuisance, strict=True):
            rows, residuals = observer.linearised(self.shift, own)
            own_rows = rows[:, 0]
            # The first of a person's parameters is a constant shift.
            unit = own_rows[0]
            shared_rows = columns[:, observer.place] * unit
            whole += (shared_rows**2).sum(axis=1)
            following = np.linalg.solve(own_rows @ own_rows.T + observer.prior_precision, own_rows @ shared_rows.T)
            parts.append((shared_rows - following.T @ own_rows, residuals[0], unit))
        rows, residuals, unit = (np.hstack(part) for part in zip(*parts, strict=True))
        return _LeastSquares(rows, residuals, unit, whole)

    def effect(self, lag: Lag) -> Effect:
        if lag not in self._effects:
            self._effects[lag] = self._estimate(trials_in(lag))
        return self._effects[lag]

    def _estimate(self, lags: range) -> Effect:
        shapes = [self._column(lags, peak) for peak in PEAKS]
        other_lags = [[back for back in trials_in(past) if back not in lags] for past in PAST_LAGS]
        others = [self._column(each, USUAL_PEAK) for each in other_lags]
        regression = self._regression(np.array([*shapes, *others, self.shift]))
        # What was fitted so far is put back, to be shared out anew among these columns.
        observed = regression.residuals + regression.rows[-1]
        other_rows = regression.rows[len(shapes) : -1]
        rows = np.vstack([regression.rows[: len(shapes)], observed])
        rows -= _solve(other_rows @ other_rows.T, other_rows @ rows.T).T @ other_rows
        observed = rows[-1]

        information = (rows[:-1] ** 2).sum(axis=1)
        chosen = PEAKS.index(USUAL_PEAK)
        if not information[chosen] > _CONFOUNDED * regression.whole[chosen]:
            return Effect(np.nan, np.nan, np.nan, np.nan, np.full(len(observed), np.nan))
        # A narrow curve may be next to nothing at every angle that was shown.
        information = information.clip(min=_CONFOUNDED * information[chosen])
        gains = (rows[:-1] @ observed) ** 2 / information
        if gains.max() > gains[chosen] + _OTHER_WIDTH:
            chosen = int(gains.argmax())

        effects = rows[:-1] @ observed / information
        half_widths = np.array([self._half_width(row * observed, row**2) for row in rows[:-1]])
        effect = float(effects[chosen])
        near = abs(effect) - half_widths[chosen]
        far = abs(effect) + half_widths[chosen]
        if near > 0:
            # A curve of the wrong width understates the peak, so the far end allows for every width that fits.
            room = 1 - (gains.max() - gains) / _CHI_SQUARED_95
            fits = room > 0
            far = max(far, (np.sign(effect) * effects[fits] + half_widths[fits] * np.sqrt(room[fits])).max())
        low, high = (near, far) if effect > 0 else (-far, -near)
        weights = rows[chosen] * regression.unit / information[chosen]
        return Effect(effect, low, high, PEAKS[chosen] * self.trials.period, weights)

    def _half_width(self, scores: Floats, information: Floats) -> float:
        """Of a 95% interval, by the jackknife over clusters."""
        cluster = np.concatenate(clusters_of(self.observers))
        cluster_information = np.bincount(cluster, information)
        informative = cluster_information > 1e-9 * information.sum()
        count = informative.sum()
        if count < 2:
            return np.inf
        cluster_scores = np.bincount(cluster, scores)
        left_out = (scores.sum() - cluster_scores[informative]) / (information.sum() - cluster_information[informative])
        # Clusters of unequal weight count as fewer.
        freedom = max(information.sum() ** 2 / (cluster_information**2).sum() - 1, 1)
        return float(t_quantile(freedom) * np.sqrt((count - 1) * left_out.var()))
