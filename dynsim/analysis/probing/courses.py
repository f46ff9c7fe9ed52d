"""A read-out of probes over time, as a sweep takes it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dynsim.analysis.block_roles import adapter_of, adapting_block
from dynsim.analysis.codes import NO_VALUE
from dynsim.analysis.course_times import course_ticks
from dynsim.analysis.course_values import FollowedMeasure
from dynsim.analysis.definitions import label_for
from dynsim.analysis.probing.design import Design, design_of
from dynsim.analysis.probing.responses import Prober, neurons_at
from dynsim.analysis.readouts import READOUTS
from dynsim.analysis.readouts.estimators import ESTIMATORS, require_curve
from dynsim.analysis.time_course import SLOW_STEP, TimeCourse, Window, fitted_course, window_edges, windows_to_fit
from dynsim.base.angles import fold, nearest
from dynsim.base.arrays import Ints
from dynsim.base.clock import SECOND, format_time
from dynsim.base.diagnostics import Diagnostic, one_of_each_code
from dynsim.base.errors import InputError, choose
from dynsim.runs.assembly.experiment import Experiment

MOST_POINTS = 100
_OPTIONS = dict.fromkeys(("tests", "duration", "gap", "contrasts", "windows", "estimator"))


def _checked(names: Sequence[str], options: Mapping[str, Any], period: float) -> tuple[Design, str]:
    """The design and the estimator."""
    for key in options:
        choose("probe", key, _OPTIONS)
    estimator = options.get("estimator", "von-mises")
    choose("estimator", estimator, ESTIMATORS)
    design = design_of(period, **{key: value for key, value in options.items() if key != "estimator"})
    for name in names:
        if choose("measure", name, READOUTS).whole_curve:
            require_curve(design.tests, period)
    if design.shape != (1, 1, 1):
        raise InputError("probe: a sweep follows one gap, contrast and window. Give one of each.")
    return design, estimator


def plain_probe(names: Sequence[str], options: Mapping[str, Any], period: float) -> dict[str, Any]:
    """The options, checked, and as plain values that can key a job."""
    design, estimator = _checked(names, options, period)
    tests = {} if options.get("tests") is None else {"tests": design.tests.tolist()}
    times = {"duration": design.duration, "gap": design.gaps[0], "windows": design.windows}
    seconds = {key: (np.asarray(ticks) / SECOND).tolist() for key, ticks in times.items()}
    return tests | seconds | {"contrasts": design.contrasts.tolist(), "estimator": estimator}


def _follow(
    experiment: Experiment, name: str, design: Design, estimator: str, at: float | None, control: str, ticks: Ints
) -> FollowedMeasure:
    """One neuron or test of a read-out, with the stream cut at each tick."""
    readout = READOUTS[name]
    period = experiment.period
    adapter = adapting_block(experiment)
    if at is None:
        at = adapter_of(experiment, adapter) + readout.flank * period / 180
    place = fold([at], period)
    neurons = neurons_at(experiment, place if "preferred" in readout.axes else None)
    prober = Prober(experiment, neurons, design if readout.whole_curve else replace(design, tests=place))
    test = int(nearest(prober.design.tests, place[0], period))
    typical_row = min(np.searchsorted(ticks, experiment.stream.edges[adapter + 1]), len(ticks) - 1)
    values = np.empty(len(ticks))
    diagnostics: list[Diagnostic] = []
    for row, times in enumerate(ticks[:, None]):
        result, rates = prober.read_with_rates(name, times, control, estimator)
        values[row] = result.values.ravel()[test if "test" in readout.axes else 0]
        diagnostics += [each for each in result.diagnostics if each.code != NO_VALUE.name]
        if row == typical_row:
            diagnostics += prober.lingering(times, rates)
    taken = [prober.design.tests[test] if axis == "test" else prober.preferred[0] for axis in readout.axes]
    return FollowedMeasure(values, np.array(taken), one_of_each_code(diagnostics) + readout.missing_among(values))


def probed_courses(
    experiment: Experiment,
    names: Sequence[str],
    options: Mapping[str, Any],
    *,
    at: float | None,
    baseline: str,
    onset: Window,
    recovery: Window,
    points: int,
    shape: str,
) -> list[TimeCourse]:
    """A course for each read-out, with the stream cut at about `points` times, and `MOST_POINTS` at most."""
    windows = windows_to_fit(experiment, onset, recovery)
    design, estimator = _checked(names, options, experiment.period)
    ticks = course_ticks(window_edges(windows), experiment.stream.duration, min(points, MOST_POINTS), SLOW_STEP)
    courses = []
    for name in names:
        course = _follow(experiment, name, design, estimator, at, baseline, ticks)
        label = f"{label_for(READOUTS[name].label, experiment.period)}, {format_time(design.duration)} tests"
        courses.append(fitted_course(experiment, name, label, baseline, ticks, course, windows, shape))
    return courses
