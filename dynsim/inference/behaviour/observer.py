"""One person: their noise, lapses, bias by angle and attraction to recent responses.

On each trial the percept is the stimulus's angle plus a shift, in degrees:

    shift = the model's shift + the person's bias at that angle + their attraction to each recent response

The model's shift has no free factor, so the size of an aftereffect is left to the scenario's keys. A `Task` gives the
probability of each response to that percept.

Attraction has terms for a recent trial's stimulus as well as for its response. With the response alone, a bias that
drifts, and so makes successive errors alike, would inflate the attraction, and the excess would pass for adaptation.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from dynsim.base.arrays import Floats, Ints
from dynsim.inference.behaviour.curves import CurvePanel, Plottable
from dynsim.inference.behaviour.trials import Trials
from dynsim.inference.observation import Group, Linearised

FOLDS = 20
# With fewer people than this, their scatter says too little to set an interval by.
ENOUGH_PEOPLE = 4
# A person's parameters are the weights of the columns of their design, then these two.
_LOG_NOISE = -2
_LOGIT_LAPSE = -1


class Percepts(NamedTuple):
    """Each trial's mean shift and the noise about it, in degrees, and the share of responses that are guesses."""

    shift: Floats
    noise: float
    lapse: float


class Task(Protocol):
    """How a percept becomes a response. The likelihood is only asked for trials that were answered."""

    noun: str
    likelihood: str
    # For the figure's curves.
    axis_labels: tuple[str, str]

    def deviances(self, trials: Trials, percepts: Percepts) -> Floats:
        """−2 × the log-likelihood of each response."""

    def linearised(self, trials: Trials, percepts: Percepts) -> Linearised:
        """Rows (3, part, trial), for the shift, the log of the noise and the logit of the lapse rate.

        Of the parts, only the first may depend on the shift.
        """

    def first_guess(self, trials: Trials) -> tuple[float, float]:
        """One person's constant bias and their noise, in degrees."""

    def bias_columns(self, trials: Trials) -> Floats:
        """Columns that add up to one person's bias by angle. The first is constant."""

    def attraction_columns(self, trials: Trials, lag: int) -> Floats:
        """Columns that add up to the attraction to the trial `lag` back. The first is that to its response."""

    def stated_attraction(self, period: float) -> Floats:
        """The values of those columns on the kind of trial for which attraction is reported."""

    def respond(self, trials: Trials, percepts: Percepts, random: np.random.Generator) -> Floats:
        """Draw a response to each trial. The numbers that it takes from `random` must not depend on the shifts."""

    def plotted(self, trials: Trials, plain: Percepts, models: Sequence[Percepts]) -> Plottable:
        """One person's responses for the figure. `plain` has their bias by angle, and nothing of history."""

    def panels(self, trials: Trials) -> list[CurvePanel]:
        """How the figure sorts the trials."""


class Observer(Group):
    """The answered trials of one person. `place` finds them among all trials, which a prediction covers."""

    def __init__(self, task: Task, trials: Trials, place: Ints, attraction: int) -> None:
        self.task = task
        self.place = place
        self.trials = trials.select(place)
        self.name = trials.names[self.trials.observer[0]]
        self.fold = np.arange(len(place)) * FOLDS // len(place)

        # Missed trials count among the lags.
        self._with_missed = trials.select(trials.observer == self.trials.observer[0])
        self._bias_columns = task.bias_columns(self.trials)
        self._design = np.hstack([self._bias_columns, _attraction_columns(task, self._with_missed, attraction)])
        count = self._design.shape[1]
        self._attraction_terms = slice(self._bias_columns.shape[1], count)
        # `attraction_contrasts @ nuisance` is the stated attraction to each recent response.
        self.attraction_contrasts = np.zeros((attraction, count + 2))
        stated = task.stated_attraction(trials.period)
        self.attraction_contrasts[:, self._attraction_terms] = np.kron(np.eye(attraction), stated)

        # Weak priors keep a parameter finite where the trials say nothing of it, as when nobody ever lapses.
        bias, noise = task.first_guess(self.trials)
        self.prior_mean = np.array([bias, *np.zeros(count - 1), np.log(noise), -3.5])
        prior_sd = np.array([*np.full(count, trials.period / 18), 2.0, 1.5])
        self.prior_precision = np.diag(prior_sd**-2)
        self.bounds = np.full((2, count + 2), [[-np.inf], [np.inf]])
        self.bounds[:, _LOG_NOISE] = np.log([trials.period / 3600, trials.period])
        self.bounds[:, _LOGIT_LAPSE] = [-10, 5]

        # Each fitted parameter takes up some of the noise, which would make every model's gain look larger than it is.
        freedom = len(place) - np.linalg.matrix_rank(self._design) - 2
        self.dispersion = len(place) / freedom

    def percepts(self, prediction: Floats, nuisance: Floats) -> Percepts:
        shift = prediction[self.place] + self._design @ nuisance[:_LOG_NOISE]
        return Percepts(shift, float(np.exp(nuisance[_LOG_NOISE])), float(expit(nuisance[_LOGIT_LAPSE])))

    def bias(self, nuisance: Floats) -> Floats:
        """The bias by angle on each trial."""
        return self._bias_columns @ nuisance[: self._attraction_terms.start]

    def first_guess(self, prediction: Floats) -> Floats:
        return self.prior_mean

    def deviances(self, prediction: Floats, nuisance: Floats) -> Floats:
        return self.task.deviances(self.trials, self.percepts(prediction, nuisance))

    def linearised(self, prediction: Floats, nuisance: Floats, derivatives: Sequence[Floats] = ()) -> Linearised:
        rows, residuals = self.task.linearised(self.trials, self.percepts(prediction, nuisance))
        by_shift = rows[0]
        by_design = self._design.T[:, None, :] * by_shift
        by_key = [derivative[None, None, self.place] * by_shift for derivative in derivatives]
        scale = self.dispersion**-0.5
        return Linearised(scale * np.concatenate([by_design, rows[1:], *by_key]), scale * residuals)

    def draw(self, prediction: Floats, nuisance: Floats, random: np.random.Generator) -> Floats:
        """Made-up responses to the answered trials."""
        percepts = self.percepts(prediction, nuisance)._replace(shift=prediction[self.place] + self.bias(nuisance))
        attraction = nuisance[self._attraction_terms]
        return draw_responses(self.task, self._with_missed, percepts, attraction, random)


def _attraction_columns(task: Task, trials: Trials, lags: int) -> Floats:
    """For the answered trials."""
    columns = [task.attraction_columns(trials, lag) for lag in range(1, lags + 1)]
    return np.hstack([np.empty((len(trials), 0)), *columns])[trials.answered]


def draw_responses(
    task: Task, trials: Trials, percepts: Percepts, attraction: Floats, random: np.random.Generator
) -> Floats:
    """Responses to the answered trials, with these `percepts` and these weights of the columns of attraction.

    Each response depends on those before it. All are drawn at once, again and again with the same noise, until none
    changes. That ends where drawing them in turn would, and takes a few dozen passes.
    """
    seed = random.integers(2**63)
    lags = len(attraction) // len(task.stated_attraction(trials.period))
    answered = trials.select(trials.answered)
    responses = trials.response.copy()
    for _ in range(len(answered)):
        shift = percepts.shift + _attraction_columns(task, replace(trials, response=responses), lags) @ attraction
        drawn = task.respond(answered, percepts._replace(shift=shift), np.random.default_rng(seed))
        if np.abs(drawn - responses[trials.answered]).max() < 1e-9:
            break
        responses[trials.answered] = drawn
    return drawn


def observers_of(task: Task, trials: Trials, attraction: int) -> list[Observer]:
    """Everyone who responded, each drawn to their last `attraction` responses."""
    return [Observer(task, trials, place, attraction) for place in trials.answered_by_person().values()]


def clusters_of(observers: Sequence[Observer]) -> list[Ints]:
    """The sets of trials whose scatter gives an interval: people if there are enough, and else stretches of trials."""
    if len(observers) >= ENOUGH_PEOPLE:
        return [np.full(len(observer.place), index) for index, observer in enumerate(observers)]
    return [index * FOLDS + observer.fold for index, observer in enumerate(observers)]
