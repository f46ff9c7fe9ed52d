"""`fit`: adjust keys of a scenario to match data."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dynsim.base.errors import InputError
from dynsim.base.files import StrPath, refuse_existing
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.base.threads import one_blas_thread
from dynsim.inference.keys import Free
from dynsim.inference.measures.fit import fit_targets
from dynsim.inference.ranking import rank
from dynsim.inference.result import Fit, RankedFit, write
from dynsim.inference.sources import refuse_options, sources_in, target_of, trial_data
from dynsim.model.own_function import own_parameters
from dynsim.runs.api import Overrides, ScenarioLike, prepare
from dynsim.runs.assembly.experiment import Experiment


def _with_own_parameters(experiment: Experiment) -> Experiment:
    """The parameters that a user's function leaves at their defaults become keys, so that they can be free."""
    if not experiment.inputs.functions.keys:
        return experiment
    parameters = own_parameters(experiment.model.parts)
    return experiment.changed(parameters) if parameters else experiment


def _prepared(scenarios: Sequence[ScenarioLike], overrides: Overrides) -> list[Experiment]:
    """A rival that has no blocks plays those of the first scenario."""
    first = prepare(scenarios[0], overrides)
    rivals = [prepare(each, overrides, needs_blocks=False) for each in scenarios[1:]]
    return [first, *(each if each.scenario.block else each.with_stimuli_of(first) for each in rivals)]


@with_notebook_bar("Fitting")
def fit(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    data: Any,
    free: Free = None,
    *,
    baseline: float | str | None = None,
    grid: int | None = None,
    holdout: bool = False,
    window: Sequence[Any] | None = None,
    individual: bool = False,
    out: StrPath | None = None,
    overwrite: bool = False,
    overrides: Overrides = None,
    progress: Callable[[float, float | None], None] | None = None,
) -> Fit | RankedFit:
    """Fit keys of a scenario to data, starting from the scenario's values.

    Measures are fitted by least squares. Responses to a stream of stimuli, which are spikes, reports or choices, are
    fitted by their likelihood, and tested against no adaptation.

    Parameters
    ----------
    scenario
        A name, a file, a dict or a run. For responses, also a list of scenarios to rank. Those with no blocks play the
        first one's.
    data
        Measures: a file, a DataFrame or a dict of arrays, a data set of the scoreboard, or a list of several. Or
        responses: `Reports`, `Choices`, or recorded units in any form that `read_spikes` takes or returns. For a log
        with sessions, also a list with a recording for each.
    free
        Dotted keys, or a dict that gives each (low, high) bounds or None. By default they are α and γ for measures.
        For responses they are α and one time of the gains, and each mechanism's strength and time constant. That time
        is `adaptation.tau` for spikes, and `adaptation.memory` for reports and choices.
    baseline
        What the measures were compared with: `rest`, unless this or the table says `uniform` or a time.
    grid
        For measures: search a grid with this many values of each key, as the paper does.
    holdout
        For measures: also predict each point from a fit that leaves it out; of several data sets, each from the others.
    window
        For spike times: (start, stop) from each onset in which to count, in seconds or with units, or a list of them.
        For a matrix of trials × units: the window in which its values were taken, if not the stimulus.
    individual
        For responses: also fit the best scenario to each observer or unit alone.
    out
        A folder for the tables, `caveats.txt` and `fitted.toml`.
    overwrite
        Whether to replace an earlier fit in `out`.
    overrides
        Dotted keys to change in every scenario before the fit.
    progress
        Called with the number of models tried so far, and None, as the total is not known.

    Returns
    -------
    Fit or RankedFit
        Both have the fitted `scenario`, `parameters` with 95% intervals, `caveats` and `plot`. A fit to responses also
        has `p_value` and `ranking`.

    Examples
    --------
    >>> result = dynsim.fit("cat-v1-broad", "cat-v1", ["recurrence.norm"])
    >>> round(result.values["recurrence.norm"], 2)
    0.91
    """
    if out is not None:
        refuse_existing(Path(out, "fitted.toml"), overwrite)
    scenarios: Sequence[Any] = scenario if isinstance(scenario, list | tuple) else [scenario]
    if not scenarios:
        raise InputError("scenario: the list is empty. Give at least one.")
    experiments = [_with_own_parameters(each) for each in _prepared(scenarios, overrides)]
    tried = itertools.count(1)

    def tick() -> None:
        if progress:
            progress(next(tried), None)

    sources = sources_in(data)
    responses = trial_data(sources, experiments[0], window)
    result: Fit | RankedFit
    with one_blas_thread():
        if responses is not None:
            refuse_options("it is for measures, and not for a fit to units or trials.", baseline=baseline, grid=grid)
            result = rank(experiments, responses, free, individual, tick)
        else:
            refuse_options("it is for spike times.", window=window)
            refuse_options("it is for spikes, reports and choices.", individual=individual)
            if len(experiments) > 1:
                raise InputError("scenario: several are ranked only on spikes, reports or choices. Fit one at a time.")
            targets = [target_of(source, experiments[0].period, baseline) for source in sources]
            result = fit_targets(experiments[0], targets, free, grid, holdout, tick)
    if out is not None:
        write(result, Path(out))
    return result
