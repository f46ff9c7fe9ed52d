"""The test against no adaptation.

It is a score test: at the fit with no adaptation, do the residuals lean the way that a model which adapts would have
them? With no adaptation a time constant has no meaning, so several are tried, and the largest z counts. Its chance
level comes from flipping the signs of whole clusters at random, which allows for trying several, and for any noise
that a cluster shares. The scenarios may all be wrong about how the data adapt, so any scores that need no model are
tried along with theirs.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND
from dynsim.base.errors import DynsimError
from dynsim.inference.assessment import assess
from dynsim.inference.candidates import Candidate
from dynsim.inference.observation import Scores, TrialModel
from dynsim.inference.search import Optimum, Search
from dynsim.inference.uncertainty import invert

LEVEL = 0.05
FLIPS = 19_999
_TIME_SCALES = 5
# More are merged, which saves memory and loses next to no power.
_MOST_CLUSTERS = 200


class ScoreTest(NamedTuple):
    """`z` is (1 + FLIPS, time scale): first of the data, and then by chance. The rest are of the best time scale."""

    z: Floats
    position: Floats
    prediction: Floats


def _trial_positions(candidate: Candidate) -> list[Floats]:
    """The start of the search, and the same with its time constants scaled across the range that the stimuli span."""
    keys = candidate.keys
    timed = [index for index, key in enumerate(keys) if key.is_time and key.logarithmic and key not in candidate.static]
    if not timed:
        return [keys.start]
    stream = candidate.experiment.stream
    onsets = np.unique(stream.between(0, stream.duration).onset) / SECOND
    interval = float(np.median(np.diff(onsets))) if len(onsets) > 1 else 1.0
    longest = min(max(60 * interval, 20), stream.duration / SECOND / 10)
    positions = [keys.start]
    for seconds in np.geomspace(interval / 2, max(longest, 2 * interval), _TIME_SCALES):
        position = keys.start
        position[timed] += np.log(seconds) - position[timed].max()
        position = position.clip(*keys.bounds)
        if all(np.abs(position - other).max() > 0.4 for other in positions):
            positions.append(position)
    return positions


def _z_scores(observation: TrialModel, null: Optimum, predictions: Sequence[Floats]) -> Floats:
    """The z towards each prediction, (1 + FLIPS, prediction): first of the data, and then by chance."""
    directions = [observation.tested_part(prediction - null.estimate.prediction) for prediction in predictions]
    assessment = assess(observation, null.estimate, [*null.derivatives, *directions])
    static = len(null.derivatives)
    information = assessment.information
    # What the null's own keys could take up is no evidence.
    inverse, _ = invert(information[:static, :static], 1e-7)
    projection = np.vstack([-inverse @ information[:static, static:], np.eye(len(directions))])
    # A direction that changes nothing but the rounding has no z.
    informative = np.einsum("ij,ik,kj->j", projection, information, projection) > 1e-9
    return informative * _flipped(Scores(assessment.total_score @ projection, assessment.test_scores @ projection))


@lru_cache(1)
def _signs(clusters: int) -> Floats:
    """The same flips every time make the p-value reproducible, and let the z of several scenarios be compared."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (FLIPS, clusters))


def _flipped(scores: Scores) -> Floats:
    """The z of each total, and then those by chance."""
    merged = np.zeros((min(len(scores.clusters), _MOST_CLUSTERS), len(scores.total)))
    np.add.at(merged, np.arange(len(scores.clusters)) % len(merged), scores.clusters)
    return np.vstack([scores.total, _signs(len(merged)) @ merged]) / np.sqrt((merged**2).sum(axis=0) + 1e-300)


def score_test(observation: TrialModel, candidate: Candidate, search: Search, null: Optimum) -> ScoreTest:
    """Test one scenario against the fit with no adaptation."""
    positions = _trial_positions(candidate)
    for position in positions:
        position[[key in candidate.static for key in candidate.keys]] = null.estimate.position
    # The first runs alone: it compiles what the others need, and an error at the user's own values is theirs to see.
    predictions = [search.predict(positions[0]), *search.predictions(positions[1:])]
    tried = [(at, each) for at, each in zip(positions, predictions, strict=True) if not isinstance(each, DynsimError)]
    z = _z_scores(observation, null, [prediction for _, prediction in tried])
    return ScoreTest(z, *tried[int(z[0].argmax())])


def joint_p_value(observation: TrialModel, tested: Sequence[Floats]) -> float:
    """Of the z of several scenarios, together with the evidence that needs no model. NaN if none was tested."""
    if not tested:
        return np.nan
    return p_value_of(np.hstack([*tested, _flipped(observation.model_free_scores())]))


def p_value_of(z: Floats) -> float:
    """How often chance gives a largest z as large as the data's."""
    largest = z.max(axis=1)
    return float(np.mean(largest >= largest[0] - 1e-9))


def p_text(p_value: float) -> str:
    """The flips cannot resolve a smaller p-value than 1 in their number."""
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"
