"""Whether the best model reproduces the history effects that a regression finds in the data.

A model may beat no adaptation by far and still be wrong, and its intervals then miss the truth.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from dynsim.base.diagnostics import Diagnostic
from dynsim.inference import codes
from dynsim.inference.lags import lag_text, trials_in

_LEVEL = 0.01
# Ample data show any model to be wrong, so the misfit must also be this share of the effects.
_LEAST_SHARE = 0.25


def missed_effects(effects: pd.DataFrame, name: str) -> list[Diagnostic]:
    """`effects` is a fit's table of history effects, and `name` that of one of its models."""
    is_past = np.array([trials_in(lag).start >= 0 for lag in effects["lag"]])
    past = effects[is_past & (effects["high"] > effects["low"])]
    standard_error = (past["high"] - past["low"]) / (2 * ndtri(0.975))
    predicted = past[f"model {name}"]
    squares = ((past["effect"] - predicted) / standard_error) ** 2
    is_clear = chdtrc(len(past), squares.sum()) < _LEVEL
    is_large = squares.sum() > _LEAST_SHARE**2 * ((past["effect"] / standard_error) ** 2).sum()
    if not (is_clear and is_large):
        return []
    worst = squares.idxmax()
    lag = lag_text(past["lag"][worst])
    text = (
        f"{name} does not reproduce the history effects: at lag {lag} it predicts {predicted[worst]:.2g}, and the data "
        f"show {past['effect'][worst]:.2g}. Its keys may lie far outside their intervals. Rank other mechanisms and "
        'networks too, such as one with recurrence.kernel = "none".'
    )
    return [codes.EFFECTS_MISSED(text, scenario=name, lag=lag)]
