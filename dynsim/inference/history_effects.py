"""`history_effects`: how responses depend on earlier stimuli, with no model of adaptation."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from dynsim.base.caveated_frame import CaveatedFrame, caveated
from dynsim.base.errors import InputError
from dynsim.base.threads import one_blas_thread
from dynsim.inference.lags import checked_lags
from dynsim.inference.observation import Lag
from dynsim.inference.sources import sources_in, trial_data
from dynsim.runs.api import Overrides, ScenarioLike, prepare


def history_effects(
    scenario: ScenarioLike,
    data: Any,
    lags: Sequence[Lag] | None = None,
    *,
    window: Sequence[Any] | None = None,
    overrides: Overrides = None,
) -> pd.DataFrame:
    """Estimate by regression how each earlier stimulus changes the responses. Nothing is simulated.

    Parameters
    ----------
    scenario
        It gives the stimuli, usually as a log.
    data
        Recorded units, `Reports` or `Choices`, as for `fit`.
    lags
        Counts of trials back, or ranges such as (4, 9) for the mean effect of one trial in the range. The lag −1 is
        the next trial, which is a control: it should have no effect. All lags are estimated together.
    window
        For spike times: (start, stop) from each onset in which to count.
    overrides
        Dotted keys to change in the scenario.

    Returns
    -------
    pandas.DataFrame
        A row for each `lag`, with its `effect` and the `low` and `high` end of a 95% interval. For units, the effect is
        the relative change of a response per unit of the earlier stimulus's drive, which is the unit's mean response
        to that stimulus over its largest. For reports and choices it is the peak bias in degrees, positive toward the
        earlier stimulus. Negative means adaptation in both.

    Examples
    --------
    >>> block = {"kind": "uniform", "duration": "100 s", "flash": "500 ms", "gap": "500 ms", "orientations": 8}
    >>> scenario = {"network": {"neurons": 24}, "block": [block]}
    >>> effects = dynsim.history_effects(scenario, dynsim.synthesize(scenario, units=5), lags=[-1, 1, (2, 4)])
    >>> list(effects.columns)
    ['lag', 'effect', 'low', 'high']
    """
    checked = None if lags is None else checked_lags(lags)
    experiment = prepare(scenario, overrides)
    responses = trial_data(sources_in(data), experiment, window)
    if responses is None:
        raise InputError("data: history effects need responses to each stimulus. Give spikes, Reports or Choices.")
    with one_blas_thread():
        observation = responses.observation_model(experiment.unadapted)
        table = observation.history_effects(checked)
    return caveated(CaveatedFrame(table), [*experiment.diagnostics, *observation.diagnostics])
