"""Feedforward drive f(θ). Called with S orientations, a tuning returns an (S, N) array."""

from dataclasses import dataclass

import numpy as np

from dynsim.base.angles import PERIOD, bump, fold
from dynsim.base.arrays import Floats


@dataclass(frozen=True)
class GaussianTuning:
    preferred: Floats
    fwhm: float

    def __call__(self, orientations: Floats) -> Floats:
        return bump(np.subtract.outer(orientations, self.preferred), self.fwhm) / bump(np.zeros(1), self.fwhm)

    def harmonics(self, tolerance: float) -> int:
        """The harmonic past which the curve's Fourier coefficients are under `tolerance` of its mean."""
        sigma = self.fwhm / np.sqrt(8 * np.log(2)) * 2 * np.pi / PERIOD
        return int(np.ceil(np.sqrt(-2 * np.log(tolerance)) / sigma))


class TableTuning:
    """A user's (N, columns) table, read linearly between its columns, round the circle."""

    def __init__(self, table: Floats, orientations: Floats) -> None:
        order = np.argsort(fold(orientations))
        angles = fold(orientations)[order]
        self.angles = np.concatenate([angles[-1:] - PERIOD, angles, angles[:1] + PERIOD])
        self.rows = np.ascontiguousarray(table.T[np.concatenate([order[-1:], order, order[:1]])])

    def __call__(self, orientations: Floats) -> Floats:
        folded = fold(orientations)
        upper = np.searchsorted(self.angles, folded, "right")
        share = ((folded - self.angles[upper - 1]) / (self.angles[upper] - self.angles[upper - 1]))[:, None]
        return (1 - share) * self.rows[upper - 1] + share * self.rows[upper]
