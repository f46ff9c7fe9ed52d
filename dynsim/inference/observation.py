"""The observation model: what links a simulated experiment to data.

A fit has three parts. The data are read and checked with no model in them. An observation model turns a simulated
experiment into a likelihood of those data. The search moves the scenario's keys, and knows only the classes here.

The data come in groups, such as recorded units or people. Each group has nuisance parameters of its own, such as a
unit's tuning or a person's lapse rate, which are fitted anew for every value of the keys.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from dynsim.base.arrays import Floats, Ints
from dynsim.base.diagnostics import Diagnostic
from dynsim.runs.assembly.experiment import Experiment

if TYPE_CHECKING:
    from dynsim.inference.result import RankedFit

# A count of trials back, or the first and last of a range of them.
Lag = int | tuple[int, int]
_MOST_STEPS = 50


class Linearised(NamedTuple):
    """A log-likelihood near one point: its gradient is `rows @ residuals`, and its Fisher information `rows @ rows.T`.

    `rows` is (parameter, observation), with the nuisance parameters first and then the keys. For a mean μ with
    variance v, a row is ∂μ/√v and a residual is (y − μ)/√v. For any other likelihood, a row may hold each
    observation's score, with residuals of 1. Both arrays may have one more axis before the last, which is summed over.
    """

    rows: Floats
    residuals: Floats

    def totals(self, observations: slice = slice(None)) -> tuple[Floats, Floats]:
        """The gradient and the information of these observations."""
        residuals = self.residuals[..., observations].ravel()
        rows = self.rows[..., observations].reshape(len(self.rows), len(residuals))
        return rows @ residuals, rows @ rows.T


class Group(ABC):
    """The observations of one unit or person, in order of time.

    Attributes
    ----------
    fold
        The stretch of time that each observation lies in. It never falls from one observation to the next.
    prior_mean, prior_precision
        A Gaussian prior on the nuisance parameters: a vector, and a matrix that must be positive definite.
    bounds
        The lowest and highest nuisance parameters, (2, parameter), or None.
    dispersion
        How many times noisier the data are than the likelihood says. The deviance is divided by it in the search,
        and `linearised` must already allow for it.
    nuisance_tolerance
        The fit of the nuisance parameters ends when a step promises less deviance than this.
    """

    name: str
    fold: Ints
    prior_mean: Floats
    prior_precision: Floats
    bounds: Floats | None = None
    dispersion: float = 1.0
    nuisance_tolerance: float = 1e-3

    @abstractmethod
    def first_guess(self, prediction: Floats) -> Floats:
        """Nuisance parameters to start from."""

    @abstractmethod
    def deviances(self, prediction: Floats, nuisance: Floats) -> Floats:
        """−2 × the log-likelihood of each observation, up to a constant."""

    @abstractmethod
    def linearised(self, prediction: Floats, nuisance: Floats, derivatives: Sequence[Floats] = ()) -> Linearised:
        """`derivatives` has the derivative of the prediction in each key, and each adds a row."""

    def cost(self, prediction: Floats, nuisance: Floats) -> float:
        """What the search minimises: the deviance, and the prior's penalty."""
        away = nuisance - self.prior_mean
        return float(self.deviances(prediction, nuisance).sum() / self.dispersion + away @ self.prior_precision @ away)

    def within_bounds(self, nuisance: Floats) -> Floats:
        return nuisance if self.bounds is None else np.clip(nuisance, *self.bounds)

    def with_prior(self, nuisance: Floats, gradient: Floats, information: Floats) -> tuple[Floats, Floats]:
        """The gradient and curvature of the log-posterior. A parameter that presses on a bound is held there."""
        gradient = gradient - self.prior_precision @ (nuisance - self.prior_mean)
        held = self.within_bounds(nuisance + 1e-9 * np.sign(gradient)) == nuisance
        held &= gradient != 0
        return np.where(held, 0, gradient), information + self.prior_precision + np.diag(1e12 * held)

    def fit(self, prediction: Floats, start: Floats) -> tuple[Floats, float]:
        """The best nuisance parameters and their cost, by Fisher scoring with Levenberg's damping."""
        nuisance = self.within_bounds(start)
        cost = self.cost(prediction, nuisance)
        damping = 0.0
        for _ in range(_MOST_STEPS):
            gradient, curvature = self.with_prior(nuisance, *self.linearised(prediction, nuisance).totals())
            while True:
                step = np.linalg.solve(curvature + damping * np.eye(len(gradient)), gradient)
                promised = step @ gradient
                if not promised > self.nuisance_tolerance:
                    return nuisance, cost
                trial = self.within_bounds(nuisance + step)
                gained = cost - self.cost(prediction, trial)
                if gained > 0.25 * promised:
                    damping /= 4
                else:
                    damping = max(4 * damping, 0.5 * promised / (step @ step))
                if gained > 0:
                    break
            nuisance = trial
            cost -= gained
        return nuisance, cost


class Estimate(NamedTuple):
    """A model at some values of its keys, with the best nuisance parameters of each group."""

    # On the search's scale; see `FreeKey`.
    position: Floats
    prediction: Floats
    nuisance: list[Floats]
    cost: float


class Scores(NamedTuple):
    """Evidence of several kinds. Each `total` has a mean of 0 where nothing adapts, and above 0 where something does.

    `clusters` has the independent parts of the totals, (cluster, kind), whose scatter says how noisy those are.
    """

    total: Floats
    clusters: Floats


class ObservationModel:
    """All that the search needs.

    Attributes
    ----------
    predict
        From an experiment to one array of a fixed shape, which varies smoothly with the keys and holds all that the
        groups need of the simulation. It may raise a `DynsimError`, and the search then steps back.
    side_by_side
        Whether `predict` may be called from several threads at once.
    key_step
        The step of the finite differences, on the search's scale.
    """

    groups: Sequence[Group]
    predict: Callable[[Experiment], Floats]
    side_by_side: bool = True
    key_step: float = 0.01

    def tolerance(self, estimate: Estimate) -> float:
        """The search ends when a step promises less deviance than this: a fifth of a standard error."""
        return 0.04


class TrialModel(ObservationModel, ABC):
    """An observation model of responses to a stream of stimuli, on which scenarios are tested and ranked.

    Attributes
    ----------
    likelihood, group_noun, adapts_text
        For the report, such as "Poisson", "unit" and "The recording adapts".
    folds
        The number of stretches of time. Each is held out in turn, from all groups at once.
    independent_groups
        Whether tests and intervals rest on the scatter between groups, as for people. If not, they rest on the
        scatter between stretches of time, as for units that share their noise.
    slow
        Whether the stimuli are seconds apart, so that the gains' memory is free by default, and not their speed.
    diagnostics
        What was found in reading the data.
    result_type
        A dataclass that adds the fields from `describe`, and names its figure in `_drawn_by`.
    """

    likelihood: str
    group_noun: str
    # The column that names each group beside its keys, where "unit" is taken for that of the values.
    group_column: str
    adapts_text: str = "The responses adapt"
    folds: int
    independent_groups: bool = False
    slow: bool = False
    diagnostics: list[Diagnostic]
    result_type: "type[RankedFit]"

    @abstractmethod
    def history_effects(self, lags: Sequence[Lag] | None, estimate: Estimate | None = None) -> pd.DataFrame:
        """The columns lag, effect, low and high: of the data, or of what an estimate expects in their place."""

    @abstractmethod
    def sample(self, estimate: Estimate, random: np.random.Generator) -> Any:
        """Made-up data in the form that `fit` takes."""

    @abstractmethod
    def describe(self, estimates: Mapping[str, Estimate], best: str) -> tuple[dict[str, Any], list[Diagnostic]]:
        """The further fields of `result_type`, and any caveats. `estimates` are in the order of the ranking."""

    def tested_part(self, change: Floats) -> Floats:
        """The part of a change in the prediction that counts as evidence in the test against no adaptation."""
        return change

    def model_free_scores(self) -> Scores:
        """Evidence of adaptation that needs no model, by stretch of time. It joins that of the scenarios."""
        return Scores(np.empty(0), np.empty((self.folds, 0)))

    def only(self, index: int) -> Self:
        """The same for one group alone, which then gets keys of its own. A subclass may simulate less for it."""
        alone = copy.copy(self)
        alone.groups = [self.groups[index]]
        alone.independent_groups = False
        return alone


@runtime_checkable
class TrialData(Protocol):
    """Data that `fit` and `history_effects` take: responses to the stimuli of a scenario."""

    def observation_model(self, experiment: Experiment) -> TrialModel:
        """Check the data against the experiment's stimuli. Nothing in it adapts, and nothing is simulated yet."""
