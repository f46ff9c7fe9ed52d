"""History effects in a recording, by regression and with no model of adaptation.

A unit's response on a trial is its usual response to that stimulus times 1 + Σ effect · drive. The drive of an earlier
stimulus is the unit's mean response to it, over its largest. All units share the effects.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND
from dynsim.base.errors import InputError
from dynsim.base.statistics import t_quantile
from dynsim.inference.lags import trials_in
from dynsim.inference.observation import Lag, Scores
from dynsim.inference.spikes.pieces import categories, crossed
from dynsim.inference.spikes.recording import Recording
from dynsim.inference.spikes.unit import Unit
from dynsim.inference.uncertainty import invert

USUAL_LAGS: list[Lag] = [-1, 1, 2, 3, (4, 9)]
_TESTED_LAGS: list[Lag] = [1, (1, 3)]
# Stimuli are merged into bins of angle until each has about this many trials.
_FEWEST_REPEATS = 5
# Within this time of its offset, the response to one stimulus may spill into the next trial's windows.
_SPILL = 0.3 * SECOND


class _Trials(NamedTuple):
    """One session's trials. `of_window` is −1 for a window that lies in no stimulus."""

    of_window: Ints
    stimulus: Ints
    follows_closely: Floats


def _trials(recording: Recording, index: int) -> _Trials:
    session = recording.sessions[index]
    events = recording.events
    within = np.arange(*np.searchsorted(events.onset, session.span))
    first = within[np.unique(events.onset[within], return_index=True)[1]]
    onset = events.onset[first]
    offset = events.offset[first]
    start = recording.start[session.windows]
    trial = np.searchsorted(onset, (start + recording.stop[session.windows]) // 2, "right") - 1
    during = start < offset[trial] - 1000
    if during.any():
        trial[~during] = -1
    contrast = categories(events.contrast[first], 4)
    angles = int(np.clip(len(first) // (_FEWEST_REPEATS * (contrast.max() + 1)), 2, 36))
    stimulus = crossed(categories(recording.directions[first], angles), contrast)
    return _Trials(trial, stimulus, np.append(False, onset[1:] - offset[:-1] < _SPILL))


def _earlier(values: Floats, back: int) -> Floats:
    """Each trial's value from `back` trials before, and 0 where there is none."""
    index = np.arange(len(values)) - back
    return np.where((index >= 0) & (index < len(values)), values[index % len(values)], 0)


def _drives(stimulus: Ints, responses: Floats, exposure: Floats) -> Floats:
    """Of each trial's stimulus. The trial's own response is left out, lest noise that lasts pass for an effect."""
    sums = np.bincount(stimulus, responses)
    exposures = np.bincount(stimulus, exposure)
    usual = responses.sum() / exposure.sum()
    largest = (sums[exposures > 0] / exposures[exposures > 0]).max()
    others = exposures[stimulus] - exposure
    means = np.where(others > 1e-9, (sums[stimulus] - responses) / np.maximum(others, 1e-9), usual)
    return means / largest if largest > 0 else np.zeros(len(stimulus))


class _Regression(NamedTuple):
    """One unit's trials, scaled to unit noise, and cleared of what its tuning and drift explain."""

    regressors: Floats
    responses: Floats
    fold: Ints
    leverage: Floats
    mean_drive: float


def _regression(unit: Unit, trials: _Trials, lags: Sequence[Lag], values: Floats) -> _Regression:
    trial = trials.of_window[unit.rows]
    used = trial >= 0

    def by_trial(per_window: Floats) -> Floats:
        return np.bincount(trial[used], per_window[used], len(trials.stimulus))

    zero = unit.origin / unit.span
    alone = unit.expected(None, unit.alone)
    exposure = by_trial(unit.exposure)
    seen = exposure > 0
    if not seen.any():
        return _Regression(np.empty((0, len(lags))), np.empty(0), np.empty(0, int), np.empty(0), 0.0)
    usual = by_trial(alone + zero)
    drive = _drives(trials.stimulus, by_trial(unit.values + zero), exposure)
    mean_drive = float(drive.mean())
    history = [usual * sum(_earlier(drive - mean_drive, back) for back in trials_in(lag)) for lag in lags]
    nuisance = [exposure * trials.follows_closely * _earlier(drive, 1)]
    nuisance += [by_trial((alone + zero) * drift) for drift in unit.design.drifts[:, unit.rows]]
    sd = np.sqrt(unit.dispersion * by_trial(unit.variances(alone)))[seen]
    columns = np.column_stack([*nuisance, *history, by_trial(values - alone)])[seen] / sd[:, None]

    # Each stimulus has a mean of its own.
    weight = usual[seen] / sd
    stimulus = trials.stimulus[seen]
    share = weight / (np.bincount(stimulus, weight**2)[stimulus] + 1e-300)
    columns -= share[:, None] * np.array([np.bincount(stimulus, weight * each) for each in columns.T]).T[stimulus]
    slow, rest = np.hsplit(columns, [len(nuisance)])
    solver = slow @ invert(slow.T @ slow, 1e-9)[0]
    rest = rest - solver @ (slow.T @ rest)
    leverage = share * weight + (solver * slow).sum(axis=1)
    fold = np.zeros(len(seen), int)
    fold[trial[used]] = unit.fold[used]
    return _Regression(rest[:, :-1], rest[:, -1], fold[seen], leverage, mean_drive)


class _Sums(NamedTuple):
    """Over all units, by stretch of time. `unshrunk` are the scores as if each trial had not been fitted."""

    information: Floats
    scores: Floats
    unshrunk: Floats
    unshrunk_slopes: Floats
    mean_drive: float


def _sums(recording: Recording, units: Sequence[Unit], lags: Sequence[Lag], values: Sequence[Floats]) -> _Sums:
    trials = [_trials(recording, index) for index in range(len(recording.sessions))]
    information = np.zeros((recording.folds, len(lags), len(lags)))
    scores = np.zeros((recording.folds, len(lags)))
    unshrunk = np.zeros_like(scores)
    unshrunk_slopes = np.zeros_like(information)
    drives = []
    weights = []
    for unit, each in zip(units, values, strict=True):
        regression = _regression(unit, trials[unit.series.session], lags, each)
        drives.append(regression.mean_drive)
        weights.append((regression.regressors**2).sum() + 1e-300)
        ends = np.searchsorted(regression.fold, np.arange(recording.folds + 1))
        widened = regression.regressors / np.maximum(1 - regression.leverage, 0.3)[:, None]
        for fold, part in enumerate(map(slice, ends[:-1], ends[1:])):
            regressors = regression.regressors[part]
            information[fold] += regressors.T @ regressors
            scores[fold] += regression.responses[part] @ regressors
            unshrunk[fold] += regression.responses[part] @ widened[part]
            unshrunk_slopes[fold] += widened[part].T @ regressors
    return _Sums(information, scores, unshrunk, unshrunk_slopes, float(np.average(drives, weights=weights)))


def suppression_scores(recording: Recording, units: Sequence[Unit]) -> Scores:
    """The evidence that responses fall with the drive of the last trial, and of the last few."""
    sums = _sums(recording, units, _TESTED_LAGS, [unit.values for unit in units])
    return Scores(-sums.scores.sum(axis=0), -sums.unshrunk)


def history_effects(
    recording: Recording, units: Sequence[Unit], lags: Sequence[Lag], values: Sequence[Floats]
) -> pd.DataFrame:
    """Of each unit's `values`, which may be a model's in place of the data. The drives are always the data's."""
    if 0 in lags:
        raise InputError("lags: 0 is the trial's own stimulus, which is no history. Start at 1.")
    information, scores, unshrunk, unshrunk_slopes, mean_drive = _sums(recording, units, lags, values)
    inverse, unknown = invert(information.sum(axis=0), 1e-9)
    slopes = inverse @ scores.sum(axis=0)
    deviations = (unshrunk - unshrunk_slopes @ slopes) @ inverse
    half = t_quantile(recording.folds - 1) * np.sqrt(
        (deviations**2).sum(axis=0) * recording.folds / (recording.folds - 1)
    )
    # The slopes are relative to the response after a stimulus of average drive, and the effects to that after none.
    table = pd.DataFrame({"lag": pd.Series(list(lags), dtype=object).infer_objects()})
    for name, slope in (("effect", slopes), ("low", slopes - half), ("high", slopes + half)):
        table[name] = np.where(np.diag(unknown) > 1, np.nan, slope / np.maximum(1 - slope * mean_drive, 0.05))
    return table
