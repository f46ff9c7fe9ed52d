"""Intervals of fitted keys, and which of them the data cannot tell apart."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.statistics import t_quantile
from dynsim.inference import codes
from dynsim.inference.keys import FreeKey

# Estimates this strongly correlated trade off against each other.
_TIED = 0.95
# The variance given to a direction that changes no prediction.
_UNKNOWN = 1e4
_ENOUGH_CLUSTERS = 20


class Uncertainty(NamedTuple):
    """The keys' covariance on the search's scale, and half the 95% interval of any weighted sum of them."""

    covariance: Floats
    half_width: Callable[[Floats], float]

    def ends(self, position: Floats) -> Floats:
        """The low and high end of each key's interval, (2, key)."""
        halves = np.array([self.half_width(axis) for axis in np.eye(len(position))])
        return np.array([position - halves, position + halves])


def _standard_error(covariance: Floats, weights: Floats) -> float:
    return float(np.sqrt(max(weights @ covariance @ weights, 0)))


def invert(information: Floats, precision: float = 1e-12) -> tuple[Floats, Floats]:
    """The inverse in the directions that the data bear on, and a vast covariance in the others."""
    values, vectors = np.linalg.eigh(information)
    # Below this a direction is flat to within the error of the finite differences.
    flat = values <= precision * values.max(initial=1e-280)
    inverse = (vectors[:, ~flat] / values[~flat]) @ vectors[:, ~flat].T
    return inverse, _UNKNOWN * vectors[:, flat] @ vectors[:, flat].T


def least_squares_uncertainty(
    jacobian: Floats, residuals: Floats, groups: Ints, reweighted: Flags, absorbed: Floats
) -> Uncertainty:
    """From the scatter of the residuals.

    Each group of rows has a variance of its own, estimated with the freedom that the fit leaves it; `absorbed` is
    each row's share of the offsets and scales. Where that estimate also set the weights, its error adds to the
    covariance: 4/freedom as for a mean with estimated weights, and as much again because the weights follow the fit's
    own error. The freedoms are combined by Satterthwaite's rule.
    """
    inverse, unknown = invert(jacobian.T @ jacobian)
    parts = []
    freedoms = []
    extra = np.zeros_like(inverse)
    for group in np.unique(groups):
        rows = groups == group
        information = jacobian[rows].T @ jacobian[rows]
        freedom = max(rows.sum() - np.trace(inverse @ information) - absorbed[rows].sum(), 0.5)
        variance = residuals[rows] @ residuals[rows] / freedom
        part = inverse @ information @ inverse
        parts.append(variance * part)
        freedoms.append(freedom)
        if reweighted[rows].all():
            extra += variance * 8 / freedom * (part - part @ information @ inverse)

    covariance = sum(parts) + extra + unknown

    def half_width(weights: Floats) -> float:
        shares = np.array([weights @ part @ weights for part in parts])
        freedom = shares.sum() ** 2 / (shares**2 / freedoms).sum() if shares.sum() > 1e-100 else sum(freedoms)
        return t_quantile(freedom) * _standard_error(covariance, weights)

    return Uncertainty(covariance, half_width)


def clustered_uncertainty(information: Floats, scores: Floats) -> Uncertainty:
    """From the scatter of the scores between clusters (a sandwich).

    A few clusters may agree by chance, so their interval is never narrower than the likelihood's own.
    """
    inverse, unknown = invert(information, 1e-7)
    clusters = len(scores)
    deviations = (scores - scores.mean(axis=0)) @ inverse
    sandwich = deviations.T @ deviations * clusters / max(clusters - 1, 1) + unknown

    def half_width(weights: Floats) -> float:
        robust = t_quantile(max(clusters - 1, 1)) * _standard_error(sandwich, weights)
        if clusters >= _ENOUGH_CLUSTERS:
            return robust
        return max(robust, t_quantile(np.inf) * _standard_error(inverse + unknown, weights))

    return Uncertainty(inverse + unknown, half_width)


def _trade_offs(
    keys: Sequence[FreeKey], position: Floats, uncertainty: Uncertainty
) -> tuple[list[tuple], list[Diagnostic]]:
    """A diagnostic for each pair of keys that trade off, and a row for their ratio where that is determined better."""
    rows = []
    diagnostics = []
    covariance = uncertainty.covariance
    axes = np.eye(len(keys))
    for i, j in itertools.combinations(range(len(keys)), 2):
        correlation = covariance[i, j] / (np.sqrt(abs(covariance[i, i] * covariance[j, j])) or 1)
        if abs(correlation) <= _TIED:
            continue
        pair = [keys[i].key, keys[j].key]
        text = f"The data cannot tell {pair[0]} from {pair[1]} (correlation {correlation:+.3f})."
        diagnostics.append(codes.KEYS_TRADE_OFF(text, keys=pair, correlation=float(correlation)))
        if correlation > 0 and keys[i].logarithmic and keys[j].logarithmic:
            half = min(uncertainty.half_width(axes[i] - axes[j]), 100)
            rows.append((" / ".join(pair), *np.exp(position[i] - position[j] + np.array([0, -half, half])), ""))
    return rows, diagnostics


def parameter_table(
    keys: Sequence[FreeKey], position: Floats, ends: Floats, uncertainty: Uncertainty | None
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Each key's value and interval, from positions on the search's scale. `uncertainty` adds the keys' trade-offs."""
    rows = []
    diagnostics = []
    for key, best, low, high in zip(keys, position, *ends, strict=True):
        interval = (max(key.value(low), key.low), min(key.value(high), key.high))
        rows.append((key.key, key.value(best), *interval, "s" if key.is_time else ""))
        if high - low > (np.log(100) if key.logarithmic else 1):
            diagnostics.append(codes.KEY_NOT_DETERMINED(f"{key.key} is not determined by these data.", key=key.key))
        if min(best - key.position(key.low), key.position(key.high) - best) < 1e-3:
            diagnostics.append(codes.KEY_AT_BOUND(f"{key.key} is at a bound, so its interval is rough.", key=key.key))
    if uncertainty is not None:
        ratios, trade_offs = _trade_offs(keys, position, uncertainty)
        rows += ratios
        diagnostics += trade_offs
    table = pd.DataFrame(rows, columns=["key", "value", "low", "high", "unit"])
    return table.astype(dict.fromkeys(["value", "low", "high"], float)), diagnostics
