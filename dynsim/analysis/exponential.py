"""Fit one exponential to a stretch of a time course."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dynsim.base.arrays import Floats

# One exponential fits badly when the smooth part of the residual is this share of the change.
_POOR = 0.02
# An interval wider than this factor each way bounds nothing.
_UNBOUNDED = 1e3


@dataclass(frozen=True)
class TimeConstant:
    """value = final + (initial − final)·exp(−(t − start)/tau), with a 95% interval on tau. Times are seconds.

    `flag` is empty for a good fit, and otherwise says what is wrong with it.
    """

    phase: str
    start: float
    stop: float
    tau: float = np.nan
    tau_low: float = np.nan
    tau_high: float = np.nan
    initial: float = np.nan
    final: float = np.nan
    flag: str = ""

    @property
    def poor_fit(self) -> bool:
        return bool(self.flag)

    def curve(self, time: Floats) -> Floats:
        return self.final + (self.initial - self.final) * np.exp(-(time - self.start) / self.tau)


def _projected(log_tau: float, elapsed: Floats, values: Floats) -> tuple[Floats, Floats]:
    design = np.column_stack([np.ones_like(elapsed), np.exp(-elapsed / np.exp(log_tau))])
    levels = np.linalg.lstsq(design, values, rcond=None)[0]
    return levels, values - design @ levels


def _half_width(jacobian: Floats, residuals: Floats) -> float:
    """Half the 95% interval of the last parameter, where neighbouring residuals are correlated.

    The fit absorbs part of any slow fluctuation. So the correlation length is the one at which an AR(1) noise
    would leave, after the fit, the ratio of roughness to variance that is seen.
    """
    from scipy import signal, stats

    count, basis = len(residuals), np.linalg.qr(jacobian)[0]
    influence = np.linalg.pinv(jacobian)[-1]

    def smoothed(vectors: Floats, rho: float) -> Floats:
        forward = signal.lfilter([1], [1, -rho], vectors, axis=0)
        return forward + signal.lfilter([1], [1, -rho], vectors[::-1], axis=0)[::-1] - vectors

    def left_over(rho: float) -> float:
        return float(count - np.sum(basis * smoothed(basis, rho)))

    # The lag at which the residuals lose half their correlation is steadier than lag 1 for a smooth noise.
    correlation = signal.correlate(residuals, residuals)[count - 1 :] / (residuals @ residuals)
    lag = max(int(np.argmax(correlation < 0.5)), 1)
    lengths = np.geomspace(0.2, count, 40)
    rho = 0.0
    for rho in np.exp(-1 / lengths):
        absorbed = count - left_over(rho)
        if ((count - lag) * rho**lag - absorbed) / left_over(rho) >= correlation[lag]:
            break
    variance = residuals @ residuals / left_over(rho) * influence @ smoothed(influence, rho)
    freedom = np.clip(left_over(rho) * (1 - rho) / (1 + rho), min(4, count - 3), count - 3)
    return float(stats.t.ppf(0.975, freedom) * np.sqrt(variance))


def fit_exponential(phase: str, start: float, stop: float, time: Floats, values: Floats) -> TimeConstant:
    from scipy.optimize import minimize_scalar

    inside = (time >= start) & (time <= stop) & np.isfinite(values)
    time, values = time[inside], values[inside]
    if len(time) < 6:
        return TimeConstant(phase, start, stop, flag="too few samples")
    if np.ptp(values) <= 1e-9 * max(np.abs(values).max(), 1e-3):
        return TimeConstant(phase, start, stop, initial=values[0], final=values[-1], flag="no change")
    elapsed = time - time[0]

    def cost(log_tau: float) -> float:
        return float(np.sum(_projected(log_tau, elapsed, values)[1] ** 2))

    grid = np.linspace(np.log(elapsed[1] / 5), np.log(elapsed[-1] * 100), 50)
    best = int(np.clip(np.argmin([cost(point) for point in grid]), 1, len(grid) - 2))
    log_tau = minimize_scalar(cost, bounds=grid[[best - 1, best + 1]], method="bounded", options={"xatol": 1e-10}).x
    (final, change), residuals = _projected(log_tau, elapsed, values)
    tau, decay = float(np.exp(log_tau)), np.exp(-elapsed / np.exp(log_tau))
    jacobian = np.column_stack([np.ones_like(decay), decay, change * decay * elapsed / tau])
    half = _half_width(jacobian, residuals) if residuals.any() else 0.0

    # Products of neighbours drop white noise and keep a systematic miss. A long plateau must not dilute it.
    early = max(int(np.searchsorted(elapsed, 4 * tau)), 6)
    miss = max(np.sqrt(max(np.mean(part[1:] * part[:-1]), 0)) for part in (residuals, residuals[:early])) / abs(change)
    problems = {
        f"one exponential misses by {miss:.0%} of the change": miss > _POOR,
        "faster than the sampling": tau < elapsed[1] / 2,
        "slower than the window shows": tau > elapsed[-1] and (half > 0.1 or tau > 50 * elapsed[-1]),
    }
    flag = "; ".join(problem for problem, found in problems.items() if found)
    initial = final + change * np.exp(min((time[0] - start) / tau, 50))
    spread = float(np.exp(half)) if half < np.log(_UNBOUNDED) else np.inf
    return TimeConstant(phase, start, stop, tau, tau / spread, tau * spread, float(initial), float(final), flag)


def fit_phases(windows: Iterable[tuple[str, float, float]], time: Floats, values: Floats) -> list[TimeConstant]:
    """A fit for each (phase, start, stop)."""
    fits: list[TimeConstant] = []
    for phase, start, stop in windows:
        after = time > start  # the sample on a boundary is measured under the block before
        fit = fit_exponential(phase, start, stop, time[after], values[after])
        if phase == "recovery" and fits and np.isfinite(fit.tau + fits[-1].tau) and not fit.flag:
            onset = fits[-1]
            if (fit.final - fit.initial) * (onset.final - onset.initial) > 0:
                fit = replace(fit, flag="moves the same way as the onset")
        fits.append(fit)
    return fits
