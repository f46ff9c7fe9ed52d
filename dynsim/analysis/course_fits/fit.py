"""Fit a shape to each phase of a time course, and say how far to trust it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dynsim.analysis.course_fits.half_time import half_time
from dynsim.analysis.course_fits.residuals import Residuals
from dynsim.analysis.course_fits.result import TimeConstant
from dynsim.analysis.course_fits.shapes import FORMS, Shape
from dynsim.base.arrays import Floats
from dynsim.base.errors import choose
from dynsim.base.statistics import t_quantile

SHAPES = (*FORMS, "best")
# A shape fits badly when the smooth part of the residual is this share of the change.
_POOR = 0.02
# Residuals under this share of the course's range are the solver's error.
_EXACT = 1e-5
# An interval wider than this factor each way bounds nothing.
_UNBOUNDED = 1e3
# Scores closer than this do not tell two shapes apart.
_CLOSE = 2.0
# A power law with a larger exponent is an exponential in all but name.
_STEEPEST = 20
_MOST_GROUPS = 20
_SLOW = (
    "The residuals are about as slow as the course, so the intervals are rough, and mostly too wide. "
    "If the stream is random, sweep over seeds."
)


def _jackknife(shape: Shape, logs: Floats, elapsed: Floats, courses: Floats) -> Floats:
    """Half the 95% interval of each log, from fits that each leave out one seed, or one group of them."""
    groups = np.array_split(courses, min(len(courses), _MOST_GROUPS))
    total = courses.sum(axis=0)
    means = [(total - group.sum(axis=0)) / (len(courses) - len(group)) for group in groups]
    refits = np.array([shape.search(elapsed, mean, logs) for mean in means])
    return t_quantile(len(groups) - 1) * np.sqrt((len(groups) - 1) * refits.var(axis=0))


def _problems(shape: Shape, logs: Floats, halves: Floats, elapsed: Floats, miss: float) -> str:
    taus = np.exp(logs[: shape.terms])
    step = elapsed[1] - elapsed[0]
    span = elapsed[-1] - elapsed[0]
    exponent = np.exp(logs[-1]) if "exponent" in shape.parameters else np.nan
    problems = {
        f"{shape.words} misses by {miss:.0%} of the change": miss > _POOR,
        "faster than the sampling": taus[0] < step / 2,
        "slower than the window shows": taus[-1] > span and (halves[shape.terms - 1] > 0.1 or taus[-1] > 50 * span),
        "no second time constant shows": shape.terms == 2 and (np.ptp(logs) < 0.1 or halves.sum() > np.ptp(logs)),
        "the exponent is so large that this is an exponential": exponent > _STEEPEST,
        "the exponent is so small that no final level shows": exponent < 0.05,
    }
    return "; ".join(problem for problem, found in problems.items() if found)


def _fit_shape(unfitted: TimeConstant, name: str, elapsed: Floats, courses: Floats) -> TimeConstant:
    shape = FORMS[name]
    values = courses.mean(axis=0)
    logs = shape.search(elapsed, values)
    levels, residuals = shape.project(logs, elapsed, values)
    jacobian = shape.jacobian(logs, levels, elapsed)
    floor = _EXACT * np.ptp(values)
    noise = Residuals(elapsed, jacobian, residuals, floor)
    halves = _jackknife(shape, logs, elapsed, courses) if len(courses) > 1 else noise.half_widths(len(logs))
    # A term too small to see, or a value held at the edge of the search, is not bounded by the data.
    held = np.abs(shape.bounds(elapsed) - logs).min(axis=0) < 1e-3
    halves[held | (shape.terms == 2 and np.abs(levels[1:]) < floor)] = np.inf
    if held.any():  # the score must not credit the shape with what lies past the edge
        noise = Residuals(elapsed, np.delete(jacobian, len(levels) + np.flatnonzero(held), 1), residuals, floor)

    found: dict[str, Any] = {}
    for parameter, value, half in zip(shape.parameters, np.exp(logs).tolist(), halves, strict=True):
        spread = float(np.exp(half)) if half < np.log(_UNBOUNDED) else np.inf
        found |= {parameter: value, f"{parameter}_low": value / spread, f"{parameter}_high": value * spread}
    changes = levels[1:] * np.exp(np.minimum(-shape.log_terms(np.exp(logs), elapsed[:1])[:, 0], 50))
    if shape.terms == 2:
        found["slow_share"] = float(changes[1] / changes.sum())
    found |= {"final": float(levels[0]), "initial": float(levels[0] + changes.sum())}

    # Products of neighbours drop white noise and keep a systematic miss. A long plateau must not dilute it.
    early = max(int(np.searchsorted(elapsed - elapsed[0], 4 * found["tau"])), 6)
    miss = max(np.sqrt(max(np.mean(part[1:] * part[:-1]), 0)) for part in (residuals, residuals[:early]))
    flag = _problems(shape, logs, halves, elapsed, miss / max(abs(levels[1:].sum()), np.ptp(values - residuals)))
    caveat = _SLOW if len(courses) == 1 and noise.slower_than(found["tau"] / 2) else ""
    return replace(unfitted, shape=name, flag=flag, score=noise.score(shape.size), caveat=caveat, **found)


def _fit_phase(phase: str, start: float, stop: float, time: Floats, courses: Floats, shape: str) -> TimeConstant:
    # The sample on a boundary is measured under the block before.
    inside = (time > start) & (time <= stop)
    elapsed = time[inside] - start
    values = courses[:, inside].mean(axis=0)
    asked = list(FORMS) if shape == "best" else [shape]
    unfitted = TimeConstant(phase, start, stop, shape=asked[0], seeds=len(courses))
    names = [name for name in asked if len(elapsed) >= 2 * FORMS[name].size]
    if not names:
        return replace(unfitted, flag="too few samples")
    if np.ptp(values) <= 1e-9 * max(np.abs(values).max(), 1e-3):
        return replace(unfitted, initial=float(values[0]), final=float(values[-1]), flag="no change")
    fits = [_fit_shape(unfitted, name, elapsed, courses[:, inside]) for name in names]
    fits = [fit for fit in fits if not fit.exponent > _STEEPEST] or fits
    fit, *rivals = sorted(fits, key=lambda fit: fit.score)
    half, caveat = half_time(phase, start, stop, time, courses.mean(axis=0))
    caveats = [fit.caveat, caveat]
    if rivals:
        fit = replace(fit, rival=rivals[0].shape, margin=rivals[0].score - fit.score)
        if fit.margin < _CLOSE:
            caveats.append(f"{FORMS[fit.rival].words.capitalize()} fits about as well.")
    return replace(fit, half_time=half, caveat=" ".join(filter(None, caveats)))


def fit_phases(
    windows: Iterable[tuple[str, float, float]], time: Floats, values: Floats, shape: str = "exponential"
) -> list[TimeConstant]:
    """A fit for each (phase, start, stop). `values` is one course, or a row for each seed, whose mean is fitted."""
    choose("shape", shape, dict.fromkeys(SHAPES))
    courses = np.atleast_2d(np.asarray(values, float))
    known = np.isfinite(courses).all(axis=0)
    fits: list[TimeConstant] = []
    for phase, start, stop in windows:
        fit = _fit_phase(phase, start, stop, np.asarray(time, float)[known], courses[:, known], shape)
        if phase == "recovery" and fits and np.isfinite(fit.tau + fits[-1].tau) and not fit.flag:
            onset = fits[-1]
            if (fit.final - fit.initial) * (onset.final - onset.initial) > 0:
                fit = replace(fit, flag="moves the same way as the onset")
        fits.append(fit)
    return fits
