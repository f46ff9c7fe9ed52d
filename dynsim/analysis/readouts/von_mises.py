"""Least-squares von Mises curves with an offset, for many tuning curves at once.

    y = offset + amplitude · (exp(κ(cos x − 1)) − exp(−2κ)) / (1 − exp(−2κ)),    x = 2π (θ − centre)/period

Written so, the curve runs from `offset` to `offset + amplitude`, and tends to a cosine as κ falls to 0.
"""

from typing import NamedTuple

import numpy as np

from dynsim.base.angles import fold
from dynsim.base.arrays import Floats

_FLATTEST = 1e-4
_SHARPEST = 300.0
_PAGE_VALUES = 1 << 18
_MOST_STEPS = 200


class VonMisesFit(NamedTuple):
    offset: Floats
    amplitude: Floats
    centre: Floats
    concentration: Floats
    # The share of each curve's variance that the fit leaves.
    unexplained: Floats

    def width(self, period: float) -> Floats:
        """Full width, half way from trough to peak."""
        kappa = self.concentration
        return np.arccos(1 + np.log1p(np.expm1(-2 * kappa) / 2) / kappa) * period / np.pi


def _shape(x: Floats, kappa: Floats) -> Floats:
    return 1 - np.expm1(kappa * (np.cos(x) - 1)) / np.expm1(-2 * kappa)


def _start(phases: Floats, curves: Floats) -> Floats:
    """The best of a grid of shapes, so that a curve with two humps gets its best fit and not its nearest."""
    centres, kappas = (grid.ravel() for grid in np.meshgrid(np.arange(72) * np.pi / 36, np.geomspace(0.2, 50, 9)))
    shapes = _shape(phases - centres[:, None], kappas[:, None])
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(centred, axis=1)
    sizes = np.where(shapes.max(axis=1) > 0.3, sizes + 1e-12, np.inf)  # a peak between the tests fits any tail
    best = (curves @ (centred / sizes[:, None]).T).argmax(axis=1)
    amplitude = (curves * centred[best]).sum(axis=1) / sizes[best] ** 2
    offset = curves.mean(axis=1) - amplitude * shapes[best].mean(axis=1)
    return np.column_stack([offset, amplitude, centres[best], kappas[best]])


def _residuals(phases: Floats, curves: Floats, values: Floats) -> Floats:
    offset, amplitude, centre, kappa = values.T[:, :, None]
    return offset + amplitude * _shape(phases - centre, kappa) - curves


def _jacobian(phases: Floats, values: Floats) -> Floats:
    """(curve, test, parameter)."""
    _, amplitude, centre, kappa = values.T[:, :, None]
    x = phases - centre
    span = -np.expm1(-2 * kappa)
    bell = np.exp(kappa * (np.cos(x) - 1))
    shape = _shape(x, kappa)
    by_kappa = (bell * (np.cos(x) - 1) + 2 * np.exp(-2 * kappa) * (1 - shape)) / span
    return np.stack([np.ones_like(x), shape, amplitude * bell * kappa * np.sin(x) / span, amplitude * by_kappa], -1)


def _refined(phases: Floats, curves: Floats, values: Floats) -> Floats:
    """Levenberg–Marquardt, with a damping of its own for each curve."""
    damping = np.full(len(curves), 1e-3)
    todo = np.arange(len(curves))
    for _ in range(_MOST_STEPS):
        now = values[todo]
        wanted = curves[todo]
        residuals = _residuals(phases, wanted, now)
        jacobian = _jacobian(phases, now)
        push = np.einsum("ct,ct->c", jacobian[:, :, 3], residuals)
        jacobian[((now[:, 3] <= _FLATTEST) & (push > 0)) | ((now[:, 3] >= _SHARPEST) & (push < 0)), :, 3] = 0
        normal = jacobian.swapaxes(1, 2) @ jacobian
        normal += np.eye(4) * (damping[todo, None, None] * normal + 1e-14)
        trial = now - np.linalg.solve(normal, jacobian.swapaxes(1, 2) @ residuals[:, :, None])[:, :, 0]
        trial[:, 3] = trial[:, 3].clip(_FLATTEST, _SHARPEST)
        better = (_residuals(phases, wanted, trial) ** 2).sum(axis=1) <= (residuals**2).sum(axis=1)
        better &= trial[:, 1] > 0
        values[todo[better]] = trial[better]
        damping[todo] = np.maximum(damping[todo] * np.where(better, 0.1, 10), 1e-10)
        todo = todo[np.abs(trial - now).max(axis=1) > 1e-10]
        if len(todo) == 0:
            break
    return values


def is_flat(curves: Floats) -> Floats:
    """Whether each curve, along the last axis, varies by no more than the solvers' error."""
    return np.ptp(curves, axis=-1) <= 1e-7 * np.abs(curves).max(axis=-1) + 1e-14


def fit_von_mises(angles: Floats, curves: Floats, period: float) -> VonMisesFit:
    """`curves` has the angles along its last axis. A flat one has no amplitude, and NaN for its centre and κ."""
    rows = curves.reshape(-1, len(angles))
    phases = 2 * np.pi / period * angles
    low = rows.min(axis=1)
    span = np.ptp(rows, axis=1)
    found = np.tile([0, 0, np.nan, np.nan, 0], (len(rows), 1))
    tuned = np.flatnonzero(~is_flat(rows))
    count = max(_PAGE_VALUES // max(len(angles), 64), 1)
    for first in range(0, len(tuned), count):
        page = tuned[first : first + count]
        scaled = (rows[page] - low[page, None]) / span[page, None]
        found[page, :4] = _refined(phases, scaled, _start(phases, scaled))
        found[page, 4] = (_residuals(phases, scaled, found[page, :4]) ** 2).mean(axis=1) / scaled.var(axis=1)
    offset, amplitude, centre, kappa, unexplained = found.T
    parts = low + span * offset, span * amplitude, fold(centre * period / (2 * np.pi), period), kappa, unexplained
    return VonMisesFit(*(part.reshape(curves.shape[:-1]) for part in parts))
