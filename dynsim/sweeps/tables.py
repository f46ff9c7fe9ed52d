"""The cells of a sweep's tables: the varied values, each run's levels and fits, and the means across seeds."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from dynsim.analysis.course_fits import TimeConstant, fit_phases
from dynsim.analysis.time_course import fit_diagnostics
from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic, caveats_among, with_code
from dynsim.base.statistics import t_quantile
from dynsim.scenario.ranges import as_number
from dynsim.sweeps.jobs import PlainCourse

_FIT_COLUMNS = ("tau", "tau_low", "tau_high", "final", "flag", "half_time", "shape")
_FURTHER_COLUMNS = {"two-exponentials": ("tau_slow", "slow_share"), "power-law": ("exponent",)}


class VariedKey(NamedTuple):
    """A key's values as the tables show them. Times are numbers of seconds, and lists are text."""

    cells: list[Any]
    is_time: bool


def _as_text(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, default=lambda item: getattr(item, "__name__", str(item)), ensure_ascii=False)
    return getattr(value, "__name__", value)


def varied_key(key: str, values: list[Any]) -> VariedKey:
    cells = []
    is_time = False
    for value in values:
        try:
            number = as_number(key, value)
        except ValueError:
            number = None
        if number is None:
            return VariedKey([_as_text(value) for value in values], False)
        cells.append(number[0] if isinstance(value, str) else value)
        is_time |= number[1]
    return VariedKey(cells, is_time)


def course_columns(name: str, course: PlainCourse) -> dict[str, Any]:
    """A measure's level at the end of the first onset and recovery, and the fit to each."""
    time = np.array(course["time"])
    values = np.array(course["values"])
    columns = {"at": next(iter(course["at"]), None), "baseline": course["baseline"]}
    for phase, level in (("onset", "adapted"), ("recovery", "recovered")):
        missing = asdict(TimeConstant(phase, np.nan, np.nan, flag=f"the run has no {phase}", shape=""))
        fit = next((fit for fit in course["fits"] if fit["phase"] == phase), missing)
        inside = values[(time > fit["start"]) & (time <= fit["stop"])]
        columns[level] = inside[-1] if len(inside) else np.nan
        for part in (*_FIT_COLUMNS, *_FURTHER_COLUMNS.get(fit["shape"], ())):
            columns[f"{phase}_{part}"] = fit[part]
    columns["caveats"] = " ".join(map(with_code, caveats_among(course["diagnostics"])))
    return {f"{name}_{column}": value for column, value in columns.items()}


def band(values: Floats) -> dict[str, Any]:
    """The mean of the seeds' courses, which are rows, with its 95% interval at each time."""
    seeds = len(values)
    mean = values.mean(axis=0)
    error = np.full(len(mean), np.nan)
    half_width = error
    if seeds > 1:
        error = values.std(axis=0, ddof=1) / np.sqrt(seeds)
        half_width = t_quantile(seeds - 1) * error
    return {"mean": mean, "sem": error, "low": mean - half_width, "high": mean + half_width, "seeds": seeds}


class MeanCourse(NamedTuple):
    """One point's time course of one measure, averaged across seeds, and the fits to that mean."""

    columns: dict[str, Any]
    fits: list[TimeConstant]
    diagnostics: list[Diagnostic]


def across_seeds(courses: Sequence[PlainCourse], shape: str) -> MeanCourse:
    first = courses[0]
    time = np.array(first["time"])
    values = np.array([course["values"] for course in courses])
    fits = [TimeConstant(**fit) for fit in first["fits"]]
    diagnostics: list[Diagnostic] = []
    for course in courses:  # any one seed may have gone wrong, but each code is given for the first that has it
        known_codes = {each.code for each in diagnostics}
        # What is said of one seed's fits does not hold for those of the mean.
        of_its_fits = fit_diagnostics([TimeConstant(**fit) for fit in course["fits"]])
        diagnostics += [
            each for each in course["diagnostics"] if each.code not in known_codes and each not in of_its_fits
        ]
    if len(courses) > 1:
        fits = fit_phases([(fit.phase, fit.start, fit.stop) for fit in fits], time, values, shape)
    return MeanCourse({"time": time} | band(values), fits, diagnostics + fit_diagnostics(fits))
