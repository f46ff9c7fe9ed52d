"""`time_course`: a measure over time, with the time constants of its onsets and recoveries."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dynsim.analysis.arguments import window_ticks
from dynsim.analysis.assumptions import run_state_diagnostics
from dynsim.analysis.baselines import as_baseline
from dynsim.analysis.block_roles import phases
from dynsim.analysis.codes import POOR_COURSE_FIT, RECORDED_TIMES_ONLY, ROUGH_TIME_CONSTANT
from dynsim.analysis.course_fits import SHAPES, TimeConstant, fit_phases
from dynsim.analysis.course_times import course_ticks
from dynsim.analysis.course_values import FollowedMeasure, followed, place_of
from dynsim.analysis.definitions import MeasureDefinition, definition_of
from dynsim.analysis.states import (
    Source,
    experiment_in,
    held_names,
    last_tick,
    recorded_ticks,
    replay_error,
    states_at,
)
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND, UNITS
from dynsim.base.conversions import labelled
from dynsim.base.diagnostics import Diagnostic, caveats_among, notes_among
from dynsim.base.display import Detail, Plotted, counted
from dynsim.base.errors import InputError, choose
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.run import Run, spread_rows

if TYPE_CHECKING:
    import pandas as pd

Window = Sequence[float | str] | None
_MOST_PHASES = 20
_MOST_POINTS = 1_000_000
# States with up to so many values in all are kept, for the next measure.
_MOST_KEPT = 10_000_000
# The widest first step after an edge, for what adapts and for the rates.
SLOW_STEP = 32 * UNITS["ms"]
_FAST_STEP = UNITS["ms"]


@dataclass(frozen=True)
class TimeCourse(Plotted):
    """One number through a run, with a fit to each onset and recovery.

    Attributes
    ----------
    name, label : str
        The measure's name, and its label for an axis of a figure.
    at : tuple of float
        Degrees: the neuron or the test that was followed, one for each axis of the measure.
    baseline : str or None
        What the measure is compared with.
    time, values : ndarray
        Seconds, and the measure at those times.
    fits : list of TimeConstant
        In the order of the run.
    period : float
        The period of the angles, in degrees.
    caveats, notes : list of Diagnostic
        What the values and fits assume; and how the inputs were read.
    """

    name: str
    label: str
    at: tuple[float, ...]
    baseline: str | None
    time: Floats
    values: Floats
    fits: list[TimeConstant]
    period: float = 180.0
    caveats: list[Diagnostic] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)

    _drawn_by = "measures", "time_course"

    def _headline(self) -> str:
        headline = self.name
        if self.at:
            headline += " at " + " and ".join(f"{angle:.4g}°" for angle in self.at)
        if self.baseline:
            headline += f", against {self.baseline}"
        return f"{headline}: {counted(len(self.time), 'time')}, {counted(len(self.fits), 'phase')}"

    def _details(self) -> list[Detail]:
        usual = ["phase", "start", "stop", "shape", "tau", "tau_low", "tau_high", "tau_slow", "exponent", "half_time"]
        table = self.fit_table().reindex(columns=[*usual, "initial", "final", "flag"]).dropna(axis=1, how="all")
        return [f"{self.label}. Times are seconds, and intervals are 95%.", table]

    def to_xarray(self) -> Any:
        """The values over time, for xarray.

        Returns
        -------
        xarray.DataArray
            Its attributes hold the place, the baseline, the period and the caveats.

        Examples
        --------
        >>> dynsim.time_course(dynsim.simulate("adaptation"), points=50).to_xarray().dims
        ('time',)
        """
        about = self._about() | {"long_name": self.label, "period": self.period, "caveats": self.caveats}
        return labelled(self.name, self.values, {"time": self.time}, **about)

    def _first(self, phase: str) -> TimeConstant:
        missing = TimeConstant(phase, np.nan, np.nan, flag=f"the run has no {phase}")
        return next((fit for fit in self.fits if fit.phase == phase), missing)

    @property
    def onset(self) -> TimeConstant:
        """The fit to the first onset."""
        return self._first("onset")

    @property
    def recovery(self) -> TimeConstant:
        """The fit to the first recovery."""
        return self._first("recovery")

    def table(self) -> "pd.DataFrame":
        """The course as a table.

        Returns
        -------
        DataFrame
            A row for each time.

        Examples
        --------
        >>> list(dynsim.time_course(dynsim.simulate("adaptation"), points=50).table())
        ['time', 'gain', 'at']
        """
        import pandas as pd

        return pd.DataFrame({"time": self.time, self.name: self.values} | self._about())

    def fit_table(self) -> "pd.DataFrame":
        """The fits as a table.

        Returns
        -------
        DataFrame
            A row for each onset and recovery, with a column for each attribute of a `TimeConstant`.

        Examples
        --------
        >>> dynsim.time_course(dynsim.simulate("adaptation"), points=50).fit_table()["phase"].tolist()
        ['onset', 'recovery']
        """
        import pandas as pd

        return pd.DataFrame([{"measure": self.name} | asdict(fit) | self._about() for fit in self.fits])

    def _about(self) -> dict[str, object]:
        about: dict[str, object] = dict(zip(("at", "at_2"), self.at, strict=False))
        if self.baseline:
            about["baseline"] = self.baseline
        return about


def as_window(name: str, window: Window, end: float = np.inf) -> tuple[float, float] | None:
    """Start and stop in seconds, for a run that lasts until `end`."""
    if window is None:
        return None
    start, stop = (window_ticks(name, window) / SECOND).tolist()
    if not 0 <= start < end:
        raise InputError(f"{name}: {window!r} is no window of this run. Give a start within the run.")
    return start, stop


def windows_to_fit(source: Source, onset: Window, recovery: Window) -> list[tuple[str, float, float]]:
    """Each phase's name, start and stop: those given, or else those of the blocks."""
    if onset is None and recovery is None:
        return [(phase.name, phase.start, phase.stop) for phase in phases(experiment_in(source))[:_MOST_PHASES]]
    end = last_tick(source) / SECOND
    given = {"onset": as_window("onset", onset, end), "recovery": as_window("recovery", recovery, end)}
    return [(name, *window) for name, window in given.items() if window]


def window_edges(windows: list[tuple[str, float, float]]) -> list[int]:
    return [round(time * SECOND) for _, start, stop in windows for time in (start, stop)]


def _ticks(
    source: Source, definition: MeasureDefinition, windows: list[tuple[str, float, float]], points: int
) -> tuple[Ints, list[Diagnostic]]:
    if isinstance(source, Run) and replay_error(source):
        text = "The scenario cannot be run again without its own code, so the times are those that were recorded."
        return recorded_ticks(source)[spread_rows(0, len(source), points)], [RECORDED_TIMES_ONLY(text)]
    edges = window_edges(windows)
    block_edges = experiment_in(source).stream.edges
    if len(block_edges) <= points / 10:
        edges += block_edges.tolist()
    step = _FAST_STEP if definition.variable == "rates" else SLOW_STEP
    return course_ticks(edges, last_tick(source), points, step), []


def fit_diagnostics(fits: list[TimeConstant]) -> list[Diagnostic]:
    """The flags and caveats of several fits, with each said once."""
    diagnostics = []
    poor = sum(fit.poor_fit and bool(np.isfinite(fit.tau)) for fit in fits)
    if poor:
        text = f"A fit that is flagged as poor ({poor} of {len(fits)} here) gives only a rough time constant."
        diagnostics.append(POOR_COURSE_FIT(text, poor=poor, fits=len(fits)))
    phases_by_sentence: dict[str, set[str]] = {}
    for fit in fits:
        for sentence in filter(None, re.split(r"(?<=\.) ", fit.caveat)):
            phases_by_sentence.setdefault(sentence, set()).add(fit.phase)
    sentences_by_phases: dict[str, list[str]] = {}
    for sentence, names in phases_by_sentence.items():
        sentences_by_phases.setdefault(" and ".join(sorted(names)), []).append(sentence)
    for where, sentences in sentences_by_phases.items():
        diagnostics.append(ROUGH_TIME_CONSTANT(f"{where.capitalize()}: {' '.join(sentences)}", phases=where))
    return diagnostics


def fitted_course(
    experiment: Experiment,
    name: str,
    label: str,
    baseline: str | None,
    ticks: Ints,
    course: FollowedMeasure,
    windows: list[tuple[str, float, float]],
    shape: str,
) -> TimeCourse:
    """The course, with a shape fitted in each window."""
    time = ticks / SECOND
    fits = fit_phases(windows, time, course.values, shape)
    diagnostics = [*experiment.diagnostics, *course.diagnostics, *fit_diagnostics(fits)]
    caveats = caveats_among(diagnostics)
    at = tuple(course.place.tolist())
    return TimeCourse(
        name, label, at, baseline, time, course.values, fits, experiment.period, caveats, notes_among(diagnostics)
    )


@with_notebook_bar("Measuring")
def time_course(
    run: Source,
    name: str = "gain",
    *,
    at: object = None,
    baseline: float | str = "rest",
    onset: Window = None,
    recovery: Window = None,
    points: int = 2000,
    shape: str = "exponential",
) -> TimeCourse:
    """Follow one number through a run, and fit a shape to each onset and recovery.

    The times and the neuron do not depend on what the run recorded.

    Parameters
    ----------
    run : Run
        From `simulate`, `load` or a `Simulator`.
    name : str
        Any measure or variable that `measure` takes.
    at : float or pair of float, optional
        Degrees: the neuron or the test, or a pair for a measure with two axes. By default it is the adapter, or 20°
        past it for shifts and biases. A `contrast-response` is followed at full contrast.
        For a variable with a size of its own, it is an index.
    baseline : str or float
        As for `measure`.
    onset, recovery : pair of times, optional
        (start, stop), in seconds or as text. These windows are fitted in place of the blocks, as a run from one log
        needs.
    points : int
        About this many times are taken, most densely where a block or a window begins.
    shape : str
        `exponential`, `two-exponentials`, `power-law`, or `best` for whichever of them scores best.

    Returns
    -------
    TimeCourse
        With `.time`, `.values`, `.onset`, `.recovery`, `.caveats` and `.plot()`.

    Examples
    --------
    >>> run = dynsim.simulate("adaptation", overrides={"adaptation.ensemble": "known"})
    >>> round(dynsim.time_course(run, "gain").onset.tau, 3)
    0.5
    """
    (course,) = time_courses(
        run, [name], at=at, baseline=baseline, onset=onset, recovery=recovery, points=points, shape=shape
    )
    return course


def time_courses(
    source: Source,
    names: Sequence[str],
    *,
    at: object = None,
    baseline: float | str = "rest",
    onset: Window = None,
    recovery: Window = None,
    points: int = 2000,
    shape: str = "exponential",
) -> list[TimeCourse]:
    """Several measures, from one run of the scenario where its states fit in memory."""
    choose("shape", shape, dict.fromkeys(SHAPES))
    if not 10 <= points <= _MOST_POINTS:
        raise InputError(f"points: {points} is out of range for a time course. Use 10 to {_MOST_POINTS:,}.")
    experiment = experiment_in(source)
    baseline = as_baseline(baseline)
    windows = windows_to_fit(source, onset, recovery)
    state_size = sum(values.size for values in experiment.frozen_model.at_rest.values())
    held = (None, *held_names(experiment))
    of_states = [name for name in names if definition_of(source, name).variable in held]
    of_state = run_state_diagnostics(source)
    courses = []
    states = None
    for name in names:
        definition = definition_of(source, name)
        ticks, time_diagnostics = _ticks(source, definition, windows, points)
        worth_keeping = len(of_states) > 1 and state_size * len(ticks) <= _MOST_KEPT
        if name in of_states and states is None and worth_keeping:
            states = dict(zip(ticks, states_at(source, ticks), strict=True))
        place = place_of(source, name, at)
        course = followed(source, name, place, baseline, ticks, states if name in of_states else None)
        known_codes = {each.code for each in course.diagnostics}
        course.diagnostics.extend(each for each in (*time_diagnostics, *of_state) if each.code not in known_codes)
        label = f"{definition.label} {place[0]:.0f}" if definition.size else definition.label
        against = baseline if definition.uses_baseline else None
        courses.append(fitted_course(experiment, name, label, against, ticks, course, windows, shape))
    return courses
