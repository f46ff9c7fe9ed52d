"""Fit scenarios to responses, test them against no adaptation, and rank them.

The test decides whether anything adapts. The deviance of held-out data then ranks the mechanisms.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic, caveats_among, notes_among
from dynsim.base.errors import InputError, listing
from dynsim.base.statistics import t_quantile
from dynsim.inference import codes
from dynsim.inference.assessment import Assessment, assess
from dynsim.inference.candidates import Candidate, families
from dynsim.inference.keys import Free, FreeKeys
from dynsim.inference.misfit import missed_effects
from dynsim.inference.observation import Estimate, TrialData, TrialModel
from dynsim.inference.profiles import profiled_ends
from dynsim.inference.result import UNCONVERGED, RankedFit
from dynsim.inference.search import Optimum, Search
from dynsim.inference.significance import LEVEL, joint_p_value, p_text, p_value_of, score_test
from dynsim.inference.uncertainty import clustered_uncertainty, parameter_table
from dynsim.runs.assembly.experiment import Experiment
from dynsim.scenario.schema import Scenario

_MOST_ROUNDS = 30
# With no sign of adaptation, a longer search would only follow the noise.
_ROUNDS_WITHOUT_EVIDENCE = 4


class _Outcome(NamedTuple):
    """One fitted model. `z` is that of its `ScoreTest`, and None for a model that does not adapt."""

    candidate: Candidate
    estimate: Estimate
    assessment: Assessment
    parameters: pd.DataFrame
    diagnostics: list[Diagnostic]
    z: Floats | None

    @property
    def scenario(self) -> Scenario:
        return self.candidate.experiment.changed(self.candidate.keys.settings(self.estimate.position)).scenario


def without_noise(experiment: Experiment) -> Experiment:
    """Fits are to mean rates."""
    return experiment.changed({"noise.sigma": 0}) if experiment.scenario.noise.sigma else experiment


def _outcome(
    observation: TrialModel, candidate: Candidate, search: Search, optimum: Optimum, z: Floats | None
) -> _Outcome:
    assessment = assess(observation, optimum.estimate, optimum.derivatives)
    if z is not None and p_value_of(z) > LEVEL:
        return _undetermined(candidate, optimum.estimate, assessment, z)
    uncertainty = clustered_uncertainty(assessment.information, assessment.interval_scores)
    ends = profiled_ends(search, optimum.estimate, uncertainty)
    parameters, diagnostics = parameter_table(candidate.keys, optimum.estimate.position, ends, uncertainty)
    if not optimum.converged:
        diagnostics.append(UNCONVERGED)
    return _Outcome(candidate, optimum.estimate, assessment, parameters, diagnostics, z)


def _undetermined(candidate: Candidate, estimate: Estimate, assessment: Assessment, z: Floats) -> _Outcome:
    """If the adaptation may be nothing at all, its keys may be anything."""
    ends = clustered_uncertainty(assessment.information, assessment.interval_scores).ends(estimate.position)
    ends[:, [key not in candidate.static for key in candidate.keys]] = [[-np.inf], [np.inf]]
    parameters, diagnostics = parameter_table(candidate.keys, estimate.position, ends, None)
    diagnostics = [each for each in diagnostics if each.code == codes.KEY_NOT_DETERMINED.name]
    return _Outcome(candidate, estimate, assessment, parameters, diagnostics, z)


def _fit_adapting(observation: TrialModel, candidate: Candidate, search: Search, null: Optimum) -> _Outcome:
    """Test a model, and fit it from the time scale that the test favours."""
    test = score_test(observation, candidate, search, null)
    z = test.z
    start = search.estimate(test.position, test.prediction, null.estimate.nuisance)
    optimum = search.run(start, _MOST_ROUNDS if p_value_of(z) <= LEVEL else _ROUNDS_WITHOUT_EVIDENCE)
    return _outcome(observation, candidate, search, optimum, z)


def _fit_family(observation: TrialModel, family: Sequence[Candidate], tick: Callable[[], None]) -> list[_Outcome]:
    first, *others = (Search(observation, without_noise(each.experiment), each.keys, tick) for each in family)
    null = first.run(first.estimate(first.keys.start, first.predict(first.keys.start)), _MOST_ROUNDS)
    outcomes = [_outcome(observation, family[0], first, null, None)]
    for candidate, search in zip(family[1:], others, strict=True):
        outcomes.append(_fit_adapting(observation, candidate, search, null))
    return outcomes


def _difference(worse: _Outcome, better: _Outcome) -> tuple[float, float, float]:
    """In held-out deviance, with a 95% interval from its scatter between clusters."""
    each = worse.assessment.held_out - better.assessment.held_out
    half = t_quantile(len(each) - 1) * np.sqrt(len(each)) * each.std(ddof=1)
    return each.sum(), each.sum() - half, each.sum() + half


def _ranked(outcomes: Sequence[_Outcome], adapts: bool) -> tuple[list[_Outcome], pd.DataFrame]:
    """By held-out deviance, except that the first is the best of those that agree with the test."""
    order = sorted(outcomes, key=lambda outcome: outcome.assessment.held_out.sum())
    null = next(outcome for outcome in order if not outcome.candidate.adapts)
    first = next(outcome for outcome in order if outcome.candidate.adapts == adapts)
    order = [first, *(outcome for outcome in order if outcome is not first)]
    rows = [
        {
            "scenario": each.candidate.name,
            "adapts": each.candidate.adapts,
            "keys": len(each.candidate.keys),
            "deviance": each.assessment.deviance,
            "held_out": each.assessment.held_out.sum(),
            **dict(zip(("difference", "low", "high"), _difference(each, first), strict=True)),
            **dict(zip(("gain", "gain_low", "gain_high"), _difference(null, each), strict=True)),
            "p_value": np.nan if each.z is None else p_value_of(each.z),
        }
        for each in order
    ]
    return order, pd.DataFrame(rows)


def _verdict(ranking: pd.DataFrame, p_value: float, adapts_text: str) -> str:
    if np.isnan(p_value):
        return "No scenario given adapts, so the data were not tested for adaptation."
    if p_value > LEVEL:
        return f"No adaptation is found ({p_text(p_value)})."
    first = ranking.iloc[0]
    if not (ranking["p_value"] <= LEVEL).any():
        return f"{adapts_text} ({p_text(p_value)}), but not clearly in the way of any scenario given."
    verdict = (
        f"{adapts_text}: {first['scenario']} ranks first, with a gain in held-out deviance of {first['gain']:,.0f} "
        f"({first['gain_low']:,.0f} to {first['gain_high']:,.0f}). Against no adaptation, {p_text(p_value)}."
    )
    rivals = ranking[1:]
    close = rivals["scenario"][rivals["adapts"] & (rivals["low"] <= 0)]
    if len(close):
        verdict += f" The data cannot tell it from {listing(close)}."
    return verdict


def _individuals(observation: TrialModel, best: _Outcome, tick: Callable[[], None]) -> pd.DataFrame:
    """The best scenario fitted to each group alone, from the shared values."""
    candidate = best.candidate
    if not candidate.keys:
        raise InputError(f"individual: {candidate.name} has no free keys. Free some, or drop the option.")
    starts = zip(candidate.keys, best.estimate.position, strict=True)
    keys = FreeKeys(replace(key, start=key.value(position)) for key, position in starts)
    static = FreeKeys(key for key, old in zip(keys, candidate.keys, strict=True) if old in candidate.static)
    family = [candidate._replace(keys=keys, static=static)]
    if candidate.adapts:
        family.insert(0, Candidate("", candidate.experiment.unadapted, static, static, adapts=False))
    tables = []
    for index, group in enumerate(observation.groups):
        outcome = _fit_family(observation.only(index), family, tick)[-1]
        table = outcome.parameters.assign(p_value=np.nan if outcome.z is None else p_value_of(outcome.z))
        table.insert(0, observation.group_column, group.name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _history_effects(observation: TrialModel, estimates: dict[str, Estimate]) -> pd.DataFrame:
    table = observation.history_effects(None)
    for name, estimate in estimates.items():
        table[f"model {name}"] = observation.history_effects(None, estimate)["effect"]
    return table


def rank(
    experiments: Sequence[Experiment], data: TrialData, free: Free, individual: bool, tick: Callable[[], None]
) -> RankedFit:
    """Fit each experiment to the data, beside the same with no adaptation. All play the same stimuli."""
    observation = data.observation_model(without_noise(experiments[0]).unadapted)
    candidates = families(experiments, free, observation.slow)
    outcomes = [outcome for family in candidates for outcome in _fit_family(observation, family, tick)]
    p_value = joint_p_value(observation, [outcome.z for outcome in outcomes if outcome.z is not None])
    adapts = bool(p_value <= LEVEL)
    if not adapts:
        outcomes = [
            each if each.z is None else _undetermined(each.candidate, each.estimate, each.assessment, each.z)
            for each in outcomes
        ]
    order, ranking = _ranked(outcomes, adapts)
    verdict = _verdict(ranking, p_value, observation.adapts_text)
    best = next(outcome for outcome in order if outcome.candidate.given)
    estimates = {outcome.candidate.name: outcome.estimate for outcome in order}
    fields, fit_diagnostics = observation.describe(estimates, best.candidate.name)
    effects = _history_effects(observation, estimates)

    diagnostics = [*experiments[0].diagnostics, *observation.diagnostics, *fit_diagnostics]
    if not adapts:
        diagnostics.append(codes.NO_ADAPTATION_FOUND(verdict, p_value=p_value))
    elif not (ranking["p_value"] <= LEVEL).any():
        diagnostics.append(codes.MECHANISM_NOT_FOUND(verdict, p_value=p_value))
    else:
        diagnostics += missed_effects(effects, best.candidate.name)
    if best.candidate.experiment.scenario.noise.sigma:
        diagnostics.append(codes.MODEL_IDEALISED("The fit is to mean rates without noise.sigma.", key="noise.sigma"))
    for outcome in order:
        alone = len(experiments) == 1 and outcome is best
        diagnostics += [each if alone else each.about(outcome.candidate.name) for each in outcome.diagnostics]
    parameters = pd.concat([each.parameters for each in order], keys=list(estimates), names=["scenario", None])
    return observation.result_type(
        scenario=best.scenario,
        parameters=best.parameters,
        caveats=caveats_among(diagnostics),
        notes=notes_among(diagnostics),
        ranking=ranking,
        p_value=p_value,
        adapts=adapts,
        verdict=verdict,
        estimates=parameters.reset_index("scenario").reset_index(drop=True),
        scenarios={outcome.candidate.name: outcome.scenario for outcome in order},
        likelihood=observation.likelihood,
        history_effects=effects,
        individuals=_individuals(observation, best, tick) if individual else None,
        _observation=observation,
        _estimate=best.estimate,
        **fields,
    )
