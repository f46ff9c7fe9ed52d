"""What a fit to reports or choices gives, beside the ranking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynsim.base.statistics import t_quantile
from dynsim.inference.behaviour.curves import Plottable, binned
from dynsim.inference.behaviour.observer import ENOUGH_PEOPLE, Observer, Task, clusters_of, observers_of
from dynsim.inference.behaviour.trials import Trials
from dynsim.inference.observation import Estimate
from dynsim.inference.result import RankedFit


@dataclass(frozen=True)
class BehaviourFit(RankedFit):
    """The result of a fit to reports or choices. Angles are degrees.

    Attributes
    ----------
    p_value, adapts, verdict, ranking, best, parameters, estimates, scenario, scenarios, history_effects, individuals
        As in every fit that ranks models; see `RankedFit`.
    observers : pandas.DataFrame
        For each person: the number of `responses`, their `noise`, their `lapse` rate, the mean and the standard
        deviation of their bias by angle (`bias`, `bias_sd`), and their `attraction` to the last response.
    attraction : pandas.DataFrame
        The mean bias toward the response `lag` trials back, with a 95% interval. For reports it is that toward a
        correct response 24° away, or 48° on a ring of directions. For choices it is the psychometric curve's shift.
    curves : pandas.DataFrame
        What the figure shows: the mean response in each bin, and what each model expects there.
    response : str
        ``"report"`` or ``"choice"``.
    axis_labels : tuple of str
        What `x` and `observed` are in `curves`.

    Examples
    --------
    >>> log = pd.DataFrame({"orientation": np.random.default_rng(0).uniform(0, 180, 200)})
    >>> block = {"kind": "file", "path": log, "duration": "0.5 s", "gap": "1 s"}
    >>> scenario = {"network": {"neurons": 24}, "objective": {"stimuli": 48}, "block": [block]}
    >>> result = dynsim.fit(scenario, dynsim.synthesize(scenario, "reports", noise=5), ["objective.alpha"])
    >>> round(result.observers["noise"].item())
    5
    """

    observers: pd.DataFrame
    attraction: pd.DataFrame
    curves: pd.DataFrame
    response: str
    axis_labels: tuple[str, str]

    _drawn_by = "behaviour", "behaviour_fit"


def observer_table(observers: Sequence[Observer], estimate: Estimate) -> pd.DataFrame:
    rows = []
    for observer, own in zip(observers, estimate.nuisance, strict=True):
        percepts = observer.percepts(estimate.prediction, own)
        bias = observer.bias(own)
        last_attraction = (observer.attraction_contrasts[:1] @ own).sum()
        rows.append(
            (observer.name, len(bias), percepts.noise, percepts.lapse, bias.mean(), bias.std(), last_attraction)
        )
    return pd.DataFrame(rows, columns=["observer", "responses", "noise", "lapse", "bias", "bias_sd", "attraction"])


def attraction_table(observers: Sequence[Observer], estimate: Estimate) -> pd.DataFrame:
    """The mean over people. With too few for their scatter, the interval comes from each one's own uncertainty."""
    pairs = list(zip(observers, estimate.nuisance, strict=True))
    effects = np.array([observer.attraction_contrasts @ own for observer, own in pairs])
    count = len(observers)
    if count >= ENOUGH_PEOPLE:
        half_width = t_quantile(count - 1) * effects.std(axis=0, ddof=1) / np.sqrt(count)
    else:
        variance = np.zeros(effects.shape[1])
        for observer, own in pairs:
            _, information = observer.linearised(estimate.prediction, own).totals()
            contrasts = observer.attraction_contrasts
            variance += np.diag(contrasts @ np.linalg.solve(information + observer.prior_precision, contrasts.T))
        half_width = 1.96 * np.sqrt(variance) / count
    mean = effects.mean(axis=0)
    lags = np.arange(1, len(mean) + 1)
    return pd.DataFrame({"lag": lags, "effect": mean, "low": mean - half_width, "high": mean + half_width})


def curve_table(
    task: Task, trials: Trials, observers: Sequence[Observer], estimates: Mapping[str, Estimate]
) -> pd.DataFrame:
    no_shift = np.zeros(len(trials))
    values = Plottable(np.zeros(len(trials)), np.zeros(len(trials)), np.zeros((len(estimates), len(trials))))
    cluster = np.zeros(len(trials), np.int64)
    without_history = observers_of(task, trials, attraction=0)
    for index, (observer, own_cluster) in enumerate(zip(observers, clusters_of(observers), strict=True)):
        plain = without_history[index]
        plain_nuisance, _ = plain.fit(no_shift, plain.first_guess(no_shift))
        models = [observer.percepts(each.prediction, each.nuisance[index]) for each in estimates.values()]
        own_values = task.plotted(observer.trials, plain.percepts(no_shift, plain_nuisance), models)
        for whole, part in zip(values, own_values, strict=True):
            whole[..., observer.place] = part
        cluster[observer.place] = own_cluster
    return binned(task.panels(trials), values, cluster, list(estimates))
