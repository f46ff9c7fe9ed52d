"""The shapes, and their least-squares fits. Levels are linear, so only the logs of the other values are searched."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats

_EXPONENTS = (0.02, 50.0)
# Where else to look for two time constants, in logs from the one that fits best alone.
_AROUND = ((-2.5, 0), (-1, -0.2), (0, 2))


@dataclass(frozen=True)
class Shape:
    words: str
    parameters: tuple[str, ...]
    # The log of each decaying term, as (term, time), from the parameters and the time since the phase began.
    log_terms: Callable[[Floats, Floats], Floats]
    terms: int = 1

    @property
    def size(self) -> int:
        """How many numbers are fitted."""
        return 1 + self.terms + len(self.parameters)

    def design(self, logs: Floats, elapsed: Floats) -> Floats:
        """A constant, and each term scaled to 1 at the first sample, lest a late one make it vanish."""
        terms = self.log_terms(np.exp(logs), elapsed)
        return np.vstack([np.ones_like(elapsed), np.exp(terms - terms[:, :1])]).T

    def project(self, logs: Floats, elapsed: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The best levels, and the residuals."""
        design = self.design(logs, elapsed)
        levels = np.linalg.lstsq(design, values, rcond=1e-10)[0]
        return levels, values - design @ levels

    def jacobian(self, logs: Floats, levels: Floats, elapsed: Floats) -> Floats:
        """The curve's derivatives along the levels, then along the logs."""
        steps = 1e-5 * np.eye(len(logs))
        derivatives = [(self.design(logs + h, elapsed) - self.design(logs - h, elapsed)) @ levels / 2e-5 for h in steps]
        return np.column_stack([self.design(logs, elapsed), *derivatives])

    def bounds(self, elapsed: Floats) -> Floats:
        """The least and the greatest of each log, as two rows."""
        taus = ((elapsed[1] - elapsed[0]) / 5, (elapsed[-1] - elapsed[0]) * 100)
        return np.log([_EXPONENTS if name == "exponent" else taus for name in self.parameters]).T

    def search(self, elapsed: Floats, values: Floats, near: Floats | None = None) -> Floats:
        """The logs that fit best: of all, or those closest to `near`."""
        from scipy.optimize import least_squares

        bounds = self.bounds(elapsed)
        scaled = (values - values.mean()) / (np.ptp(values) or 1)

        def residuals(logs: Floats) -> Floats:
            return self.project(logs, elapsed, scaled)[1]

        starts = [near]
        if near is None:
            axes = np.linspace(bounds[0], bounds[1], 32 // len(self.parameters) + 2)[1:-1].T
            grid = itertools.combinations(axes[0], 2) if self.terms == 2 else itertools.product(*axes)
            starts = [min(map(np.array, grid), key=lambda logs: float(np.sum(residuals(logs) ** 2)))]
        if near is None and self.terms == 2:  # its valleys are narrower than the grid, and there are several
            single = FORMS["exponential"].search(elapsed, values)
            starts += [np.clip(single + np.array(offsets), bounds[0] + 0.01, bounds[1] - 0.01) for offsets in _AROUND]
        stops: dict[str, Any] = {"xtol": 1e-9, "ftol": 1e-13, "gtol": 1e-14, "max_nfev": 60}
        logs = min((least_squares(residuals, x, bounds=bounds, **stops) for x in starts), key=lambda fit: fit.cost).x
        return np.sort(logs) if self.terms == 2 else logs


def _exponentials(taus: Floats, elapsed: Floats) -> Floats:
    return -elapsed / taus[:, None]


def _power_law(values: Floats, elapsed: Floats) -> Floats:
    tau, exponent = values
    return -exponent * np.log1p(elapsed / tau)[None]


FORMS = {
    "exponential": Shape("one exponential", ("tau",), _exponentials),
    "two-exponentials": Shape("the sum of two exponentials", ("tau", "tau_slow"), _exponentials, terms=2),
    "power-law": Shape("a power law", ("tau", "exponent"), _power_law),
}
