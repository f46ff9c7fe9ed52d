"""What an estimate would be without each stretch of time: held-out deviance, and scores by cluster.

A cluster is a part of the data whose noise is independent of the others': a person, or a stretch of time. The scatter
of the keys' scores between clusters gives tests and intervals that do not lean on the likelihood being right.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.inference.observation import Estimate, Group, TrialModel


class Assessment(NamedTuple):
    """Scores are the log-likelihood's derivatives in the keys, less what the nuisance parameters could take up."""

    deviance: float
    # Of each cluster, with each stretch of time predicted from the others.
    held_out: Floats
    information: Floats
    total_score: Floats
    # Fitting shrinks the residuals, and so the scores. That is undone in both of these, which are (cluster, key).
    # The first is for a test, in which the keys were not fitted, and the second for their intervals.
    test_scores: Floats
    interval_scores: Floats


class _GroupTerms(NamedTuple):
    """One group's part. All but `information` have a first axis of stretches.

    Without a stretch, the keys' gradient and information are `gradient_without` and `information_without`. If the keys
    then move by δ, the deviance of that stretch is the quadratic form `held_out` of (1, δ), and its scores grow by
    `score_growth` @ (1, δ).
    """

    deviance: Floats
    information: Floats
    scores: Floats
    score_growth: Floats
    gradient_without: Floats
    information_without: Floats
    held_out: Floats


def _terms(
    group: Group, prediction: Floats, nuisance: Floats, derivatives: Sequence[Floats], folds: int
) -> _GroupTerms:
    own = slice(len(nuisance))
    keys = slice(len(nuisance), None)
    linearised = group.linearised(prediction, nuisance, derivatives)
    ends = np.searchsorted(group.fold, np.arange(folds + 1))
    totals = [linearised.totals(slice(ends[fold], ends[fold + 1])) for fold in range(folds)]
    scores = np.array([score for score, _ in totals], float)
    parts = np.array([part for _, part in totals], float)
    whole = parts.sum(axis=0)
    _, curvature = group.with_prior(nuisance, scores[:, own].sum(axis=0), whole[own, own])
    # Each key's direction in the space of all parameters, with the nuisance parameters following it.
    following = np.vstack([-np.linalg.solve(curvature, whole[own, keys]), np.eye(len(derivatives))])

    # One Newton step from the full fit leads to the fit without a stretch: `steps` @ (1, δ).
    rest = whole - parts
    steps = np.zeros((folds, len(whole), 1 + len(derivatives)))
    steps[:, own] = -np.linalg.solve(curvature - parts[:, own, own], np.dstack([scores[:, own], rest[:, own, keys]]))
    steps[:, keys, 1:] = np.eye(len(derivatives))
    through = rest[:, keys] @ steps
    moved = parts @ steps
    deviance = np.bincount(group.fold, group.deviances(prediction, nuisance), folds)
    held_out = steps.transpose(0, 2, 1) @ moved
    held_out[:, 0] -= 2 * np.einsum("fp,fpk->fk", scores, steps)
    held_out *= group.dispersion
    held_out[:, 0, 0] += deviance
    return _GroupTerms(
        deviance=deviance,
        information=whole[keys] @ following,
        scores=scores @ following,
        score_growth=-following.T @ moved,
        gradient_without=-scores[:, keys] - through[:, :, 0],
        information_without=through[:, :, 1:],
        held_out=held_out,
    )


def assess(observation: TrialModel, estimate: Estimate, derivatives: Sequence[Floats]) -> Assessment:
    """`derivatives` has the prediction's derivative in each key."""
    each = [
        _terms(group, estimate.prediction, nuisance, derivatives, observation.folds)
        for group, nuisance in zip(observation.groups, estimate.nuisance, strict=True)
    ]
    terms = _GroupTerms(*map(np.array, zip(*each, strict=True)))
    # A prior of one unit keeps an undetermined key within reach of its derivatives.
    information_without = terms.information_without.sum(axis=0) + np.eye(len(derivatives))
    key_steps = np.linalg.solve(information_without, terms.gradient_without.sum(axis=0)[:, :, None])[:, :, 0]
    steps = np.column_stack([np.ones(observation.folds), key_steps])
    held_out = np.einsum("fi,gfij,fj->gf", steps, terms.held_out, steps)

    # Fitted residuals are too small by as much as left-out ones are too large. So intervals take half of the growth,
    # and the test, which should err on the safe side, takes all of it.
    test_scores = terms.scores + terms.score_growth[..., 0]
    if observation.independent_groups:
        held_out = held_out.sum(axis=1)
        interval_scores = terms.scores.sum(axis=1)
        # Where nothing adapts, groups cannot differ in their adaptation, so each of their stretches counts alone.
        test_scores = np.concatenate(test_scores)
    else:
        held_out = held_out.sum(axis=0)
        interval_scores = terms.scores.sum(axis=0) + np.einsum("gfki,fi->fk", terms.score_growth, steps) / 2
        test_scores = test_scores.sum(axis=0)
    return Assessment(
        deviance=float(terms.deviance.sum()),
        held_out=held_out,
        information=terms.information.sum(axis=0),
        total_score=terms.scores.sum(axis=(0, 1)),
        test_scores=test_scores,
        interval_scores=interval_scores,
    )
