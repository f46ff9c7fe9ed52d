"""The search over a scenario's keys, which every fit uses.

It is Fisher scoring within a trust region; for least squares that is the Gauss–Newton method. The groups' nuisance
parameters are fitted anew at every point, and eliminated from each step by a Schur complement.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.errors import DynsimError, InputError
from dynsim.base.threads import helper_threads, one_core
from dynsim.inference.keys import FreeKeys
from dynsim.inference.observation import Estimate, ObservationModel
from dynsim.runs.assembly.experiment import Experiment

# Each thread holds a simulation in memory.
_MOST_THREADS = 4
# Derivatives are simulated anew once a key has moved by this many finite-difference steps.
_STALE_AFTER = 5


class Optimum(NamedTuple):
    """Where a search ended. `derivatives` has the prediction's derivative in each key there."""

    estimate: Estimate
    derivatives: list[Floats]
    converged: bool
    # The cost that a further step promised to save.
    remaining: float = 0.0


class _Quadratic(NamedTuple):
    """The profiled log-likelihood near an estimate, and how each group's nuisance parameters move with the keys."""

    gradient: Floats
    information: Floats
    moves: list[Floats]


@dataclass
class Search:
    """`tick` is called for each simulation."""

    observation: ObservationModel
    experiment: Experiment
    keys: FreeKeys
    tick: Callable[[], None]

    def experiment_at(self, position: Floats) -> Experiment:
        return self.experiment.changed(self.keys.settings(position))

    def predict(self, position: Floats) -> Floats:
        self.tick()
        return self.observation.predict(self.experiment_at(position))

    def predictions(self, positions: Sequence[Floats]) -> list[Floats | DynsimError]:
        """Side by side, as the solvers release the GIL. A scenario that is refused or diverges gives its error."""

        def attempt(position: Floats) -> Floats | DynsimError:
            try:
                return self.observation.predict(self.experiment_at(position))
            except DynsimError as error:
                return error

        def attempt_on_one_core(position: Floats) -> Floats | DynsimError:
            with one_core():
                return attempt(position)

        for _ in positions:
            self.tick()
        if len(positions) < 2 or not self.observation.side_by_side:
            return [attempt(position) for position in positions]
        with helper_threads(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            return list(threads.map(attempt_on_one_core, positions))

    def estimate(self, position: Floats, prediction: Floats, starts: Sequence[Floats] | None = None) -> Estimate:
        """With each group's nuisance parameters fitted, from `starts` or from its first guess."""
        groups = self.observation.groups
        if starts is None:
            starts = [group.first_guess(prediction) for group in groups]
        fits = [group.fit(prediction, start) for group, start in zip(groups, starts, strict=True)]
        return Estimate(position, prediction, [nuisance for nuisance, _ in fits], sum(cost for _, cost in fits))

    def derivatives(self, estimate: Estimate, moving: Sequence[int]) -> list[Floats]:
        """By finite differences. A key whose step is refused is tried on the other side."""
        size = self.observation.key_step
        axes = np.eye(len(self.keys))
        steps = [size if estimate.position[index] + size <= self.keys.bounds[1, index] else -size for index in moving]
        found = self.predictions([estimate.position + step * axes[i] for i, step in zip(moving, steps, strict=True)])
        derivatives = []
        for index, step, prediction in zip(moving, steps, found, strict=True):
            if isinstance(prediction, DynsimError):
                step = -step
                (prediction,) = self.predictions([estimate.position + step * axes[index]])
            if isinstance(prediction, DynsimError):
                raise InputError(f"{self.keys[index].key}: it cannot be varied here ({prediction}) Give other bounds.")
            derivatives.append((prediction - estimate.prediction) / step)
        return derivatives

    def _quadratic(self, estimate: Estimate, derivatives: list[Floats]) -> _Quadratic:
        gradient = np.zeros(len(derivatives))
        information = np.zeros((len(derivatives), len(derivatives)))
        moves = []
        for group, nuisance in zip(self.observation.groups, estimate.nuisance, strict=True):
            own = slice(len(nuisance))
            keys = slice(len(nuisance), None)
            score, whole = group.linearised(estimate.prediction, nuisance, derivatives).totals()
            own_gradient, curvature = group.with_prior(nuisance, score[own], whole[own, own])
            move = -np.linalg.solve(curvature, whole[own, keys])
            gradient += score[keys] + own_gradient @ move
            information += whole[keys, keys] + whole[keys, own] @ move
            moves.append(move)
        return _Quadratic(gradient, information, moves)

    def _step(self, quadratic: _Quadratic, room: Floats, ridge: float) -> Floats:
        """The best step within `room`. The ridge holds a key still where the data say nothing of it."""
        from scipy.optimize import lsq_linear

        information = quadratic.information
        root = np.linalg.cholesky(information + np.diag(ridge + 1e-9 * np.abs(np.diag(information)))).T
        return lsq_linear(root, np.linalg.solve(root.T, quadratic.gradient), tuple(room), method="bvls").x

    def run(self, estimate: Estimate, rounds: int, fixed: int | None = None, tolerance: float | None = None) -> Optimum:
        """Climb from an estimate for at most `rounds` steps. The key with the index `fixed` stays where it is."""
        moving = [index for index in range(len(self.keys)) if index != fixed]
        if not moving:
            return Optimum(estimate, [], True)
        derivatives = self.derivatives(estimate, moving)
        derivatives_taken_at = estimate.position
        quadratic = self._quadratic(estimate, derivatives)
        radius = 1.0
        for _ in range(rounds):
            enough = tolerance or self.observation.tolerance(estimate)
            room = (self.keys.bounds - estimate.position)[:, moving].clip(-radius, radius)
            step = self._step(quadratic, room, enough)
            promised = 2 * step @ quadratic.gradient - step @ quadratic.information @ step
            if promised < enough or np.abs(step).max() < self.observation.key_step / 100:
                return Optimum(estimate, derivatives, True, promised)
            position = estimate.position.copy()
            position[moving] += step
            starts = [own + move @ step for own, move in zip(estimate.nuisance, quadratic.moves, strict=True)]
            try:
                trial = self.estimate(position, self.predict(position), starts)
            except DynsimError:
                trial = estimate
            gained = estimate.cost - trial.cost
            if not gained > 0.25 * promised:
                radius = np.abs(step).max() / 3
            elif gained > 0.6 * promised:
                radius = min(2 * radius, 1.5)
            if gained > 0:
                estimate = trial
                if np.abs(position - derivatives_taken_at).max() > _STALE_AFTER * self.observation.key_step:
                    derivatives = self.derivatives(estimate, moving)
                    derivatives_taken_at = position
                quadratic = self._quadratic(estimate, derivatives)
        return Optimum(estimate, derivatives, False)
