"""`measure`: a read-out of the settled responses, or a variable, at one time of a run."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dynsim.analysis.arguments import as_angles
from dynsim.analysis.assumptions import run_state_diagnostics
from dynsim.analysis.block_roles import adapting_block, block_before
from dynsim.analysis.codes import RECORDED_TIMES_ONLY
from dynsim.analysis.definitions import MeasureDefinition, definition_of, without_objective
from dynsim.analysis.readouts.readout import missing_among
from dynsim.analysis.settled import USUAL_CONTRASTS, AdaptedState, SettledResponses
from dynsim.analysis.states import last_tick, recorded_ticks, replay_error, state_at, tick_at, values_at
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND, format_instant
from dynsim.base.conversions import labelled
from dynsim.base.diagnostics import Diagnostic, caveats_among, notes_among
from dynsim.base.display import Detail, Plotted
from dynsim.base.errors import InputError
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.runs.run import Run, experiment_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Measure(Plotted):
    """The values of one measure, over named axes.

    Attributes
    ----------
    name, label : str
        The measure's name, and its label for an axis of a figure.
    values : ndarray
        One dimension for each entry of `axes`.
    axes : dict
        Degrees along `preferred`, `preferred_2` or `stimulus`, seconds along `lag`, and fractions along `contrast`.
    baseline : str or None
        `rest`, `uniform` or a time such as `12 s`. It is None where the measure compares with nothing.
    time : float or None
        Seconds. It is None for a steady state.
    period : float
        The period of the angles: 180 for orientations and 360 for directions.
    caveats, notes : list of Diagnostic
        What the values assume and the run does not bear out; and how the inputs were read.
    """

    name: str
    label: str
    values: Floats
    axes: dict[str, Floats]
    baseline: str | None = None
    time: float | None = None
    period: float = 180.0
    caveats: list[Diagnostic] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)

    _drawn_by = "measures", "measure"

    def _headline(self) -> str:
        headline = self.name
        if self.time is not None:
            headline += f" at {format_instant(self.time)}"
        if self.baseline:
            headline += f", against {self.baseline}"
        return f"{headline}: {extent(self.values, self.axes)}"

    def _details(self) -> list[Detail]:
        return [self.label, axes_table(self.axes)]

    def to_xarray(self) -> Any:
        """The values with their axes, for xarray.

        Returns
        -------
        xarray.DataArray
            Its attributes hold the baseline, the time, the period and the caveats.

        Examples
        --------
        >>> shift = dynsim.measure(dynsim.simulate("adaptation"), "shift").to_xarray()
        >>> shift.dims
        ('preferred',)
        """
        about = {"baseline": self.baseline, "time": self.time, "period": self.period, "caveats": self.caveats}
        return labelled(self.name, self.values, self.axes, long_name=self.label, **about)

    def table(self) -> "pd.DataFrame":
        """The values as a long table.

        Returns
        -------
        DataFrame
            A row for each value, with a column for each axis, and the time and the baseline where there are any.

        Examples
        --------
        >>> list(dynsim.measure(dynsim.simulate("adaptation"), "shift", at=[10, 20]).table())
        ['preferred', 'shift', 'time', 'baseline']
        """
        import pandas as pd

        grids = np.meshgrid(*self.axes.values(), indexing="ij")
        columns = {axis: grid.ravel() for axis, grid in zip(self.axes, grids, strict=True)}
        about = {key: value for key, value in (("time", self.time), ("baseline", self.baseline)) if value is not None}
        return pd.DataFrame(columns | {self.name: np.ravel(self.values)} | about)


def extent(values: Floats, axes: dict[str, Floats]) -> str:
    """The values in a few words."""
    known = values[np.isfinite(values)]
    words = "no value"
    if known.size:
        words = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (known.min(), known.max())))
    if axes:
        words += " over " + " × ".join(f"{len(points):,} {axis}" for axis, points in axes.items())
    return words


def axes_table(axes: dict[str, Floats]) -> dict[str, list[Any]]:
    return {
        "axis": list(axes),
        "points": [len(points) for points in axes.values()],
        "from": [points.min() for points in axes.values()],
        "to": [points.max() for points in axes.values()],
    }


def with_diagnostics(result: Measure, diagnostics: Iterable[Diagnostic]) -> Measure:
    """The measure with these ahead of its own."""
    everything = [*diagnostics, *result.caveats, *result.notes]
    return replace(result, caveats=caveats_among(everything), notes=notes_among(everything))


def _axis_points(axis: str, definition: MeasureDefinition, settled: SettledResponses) -> Floats:
    if definition.size:
        return np.arange(definition.size, dtype=float)
    if axis in ("preferred", "preferred_2"):
        return settled.network.preferred[settled.neurons]
    if axis == "contrast":
        return np.array(USUAL_CONTRASTS)
    if "preferred" in definition.axes:  # `at` chose the neurons, and each has its whole tuning curve
        return settled.objective.grid
    return settled.objective.grid[settled.columns] if definition.variable else settled.stimuli


def _labelled(name: str, definition: MeasureDefinition, settled: SettledResponses, values: Floats | float) -> Measure:
    axes = {axis: _axis_points(axis, definition, settled) for axis in definition.axes}
    values = np.broadcast_to(values, [len(points) for points in axes.values()]).copy()
    baseline = settled.baseline if definition.uses_baseline else None
    return Measure(name, definition.label, values, axes, baseline, None, settled.period)


def values_in(adapted: AdaptedState, name: str, definition: MeasureDefinition) -> Floats:
    """A measure's bare values in a state."""
    circuit = adapted.experiment.circuit
    if definition.needs_objective and not circuit.has_objective:
        raise without_objective(name, circuit.name)
    return np.asarray(definition.formula(adapted))


def diagnose(adapted: AdaptedState, definition: MeasureDefinition, values: Floats) -> list[Diagnostic]:
    """What limits the values that a measure took in a state."""
    diagnostics = []
    if definition.uses_baseline:
        diagnostics += adapted.settled.baseline_diagnostics()
    if definition.settled:
        diagnostics += adapted.diagnostics()
    if definition.readout:
        diagnostics += definition.readout.diagnostics(adapted.table_for(definition.readout), values)
    else:
        diagnostics += missing_among(values, definition.undefined_where)
    return diagnostics


def evaluate(name: str, adapted: AdaptedState, *, caveats: bool = False) -> Measure:
    """A measure in a state, with its diagnostics if `caveats` is set. It is NaN in a state that is not known."""
    definition = definition_of(adapted.settled.source, name)
    if not definition.variable and not adapted.known:
        return _labelled(name, definition, adapted.settled, np.nan)
    values = values_in(adapted, name, definition)
    result = _labelled(name, definition, adapted.settled, values)
    return with_diagnostics(result, diagnose(adapted, definition, values)) if caveats else result


def variable_at(settled: SettledResponses, definition: MeasureDefinition, ticks: Ints) -> Floats:
    """A measure that is a variable, with a row for each tick. It needs the chosen neurons only."""
    assert definition.variable
    if "preferred" in definition.axes:
        return values_at(settled.source, ticks, definition.variable, settled.neurons)
    values = values_at(settled.source, ticks, definition.variable, settled.experiment.recorded[:1])
    return values[:, settled.columns] if "stimulus" in definition.axes else values


def _default_tick(run: Run) -> tuple[int, list[Diagnostic]]:
    """The end of the first adapter, or the last sample before it if the run cannot give its state there."""
    experiment = experiment_of(run)
    end = int(experiment.stream.edges[adapting_block(experiment) + 1])
    tick = min(end, last_tick(run))
    recorded = recorded_ticks(run)
    if tick not in recorded and replay_error(run):
        tick = int(recorded[max(int(np.searchsorted(recorded, tick)) - 1, 0)])
    if tick == end:
        return tick, []
    text = (
        f"The adapter ends at {format_instant(end / SECOND)}, but this is the sample at "
        f"{format_instant(tick / SECOND)}, for the run is unfinished or cannot be run again."
    )
    return tick, [RECORDED_TIMES_ONLY(text, wanted=end / SECOND, time=tick / SECOND)]


@with_notebook_bar("Measuring")
def measure(
    run: Run, name: str, time: float | str | None = None, *, baseline: float | str = "rest", at: object = None
) -> Measure:
    """Freeze all that adapts at one time of a run, show each test grating until the rates settle, and read those rates.

    What the run recorded does not matter, for the scenario is played again where a sample is missing.

    Parameters
    ----------
    run : Run
        From `simulate`, `load` or a `Simulator`.
    name : str
        A read-out, such as `tuning`, `maximum`, `shift`, `width`, `vector-bias` or `threshold`; a term of the
        objective; or a variable of the model, such as `gain`.
    time : float or str, optional
        Seconds, or text such as "30 s". By default it is the end of the first adapting block.
    baseline : str or float
        `rest` compares with the state before any stimulus, `uniform` with the scenario's own rest under a uniform
        stream, and a time with the run's state then.
    at : float or list of float, optional
        Degrees. Only the neurons nearest to these are measured, or for a measure of the population, only these tests.

    Returns
    -------
    Measure
        With `.values`, `.axes`, `.caveats`, `.table()` and `.plot()`.

    Examples
    --------
    >>> run = dynsim.simulate("adaptation", overrides={"adaptation.ensemble": "known"})
    >>> dynsim.measure(run, "maximum", baseline="uniform", at=0).values.round(2)
    array([0.86])
    """
    experiment = experiment_of(run)
    definition = definition_of(run, name)
    if definition.size and at is not None:
        raise InputError(f"at: the values of {name} have no orientations. Leave it out, and index the result.")
    settled = SettledResponses(run, baseline, as_angles(at))
    if time is None:
        tick, diagnostics = _default_tick(run)
    else:
        tick = tick_at(run, "time", time)
        diagnostics = []
    if definition.variable:
        result = _labelled(name, definition, settled, variable_at(settled, definition, np.array([tick]))[0])
        diagnostics += run_state_diagnostics(run, [tick])
    else:
        result = evaluate(name, settled.in_state(state_at(run, tick), block_before(experiment, tick)), caveats=True)
    return with_diagnostics(replace(result, time=tick / SECOND), [*experiment.diagnostics, *diagnostics])
