"""The panels that set the network before an adapter beside the network after it: profiles and tuning curves."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from dynsim.analysis.assumptions import state_diagnostics
from dynsim.analysis.block_roles import block_before
from dynsim.analysis.settled import SettledResponses
from dynsim.analysis.states import (
    held_names,
    last_tick,
    recorded_columns,
    recorded_ticks,
    tick_at,
    values_at,
)
from dynsim.base.angles import even_grid
from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND, format_instant
from dynsim.base.diagnostics import Diagnostic
from dynsim.plots.layers import Layer
from dynsim.plots.over_time import optimum_of
from dynsim.plots.overview import is_large, overview, shown_neurons
from dynsim.plots.style import (
    ABOVE,
    BLUE,
    GREEN,
    GREY,
    RED,
    plain,
    remark,
    say_instead,
    sentence,
    styled,
    unless_listed,
)
from dynsim.plots.typical_states import Averaging, averaged_remark, averaging_at, typical_states
from dynsim.runs.run import Run, experiment_of

CURVES = 6
_NEURONS = 1000
_COLOURS = (GREY, RED, BLUE, GREEN)


def _moments(run: Run, time: float | str | None) -> dict[int, str]:
    """The ticks to draw, and their labels. If the scenario is not run again, they are those of recorded samples."""
    view = overview(run)
    wanted = np.array([view.landmarks.before, *view.landmarks.after])
    ticks = np.minimum(wanted, last_tick(run))
    if not view.replayed:
        recorded = recorded_ticks(run)
        rows = np.searchsorted(recorded, ticks, "right") - 1
        if ticks[0] not in view.experiment.stream.edges:  # just after a reset, which an earlier sample would miss
            rows[0] += 1
        ticks = np.unique(recorded[rows.clip(0, len(recorded) - 1)])
    if time is not None:
        chosen = tick_at(run, "time", time)
        ticks = np.array([min(ticks[0], chosen), chosen])
    labels = {int(tick): f"t = {format_instant(round(tick / SECOND, 7))}" for tick in ticks}
    if time is None and np.array_equal(ticks, wanted):
        labels |= {tick: plain(f"After “{name[:16]}”") for tick, name in view.landmarks.after.items() if name}
    return labels


def _averaging(run: Run, tick: int, time: float | str | None) -> Averaging:
    """Nothing is averaged at a time that the user has chosen."""
    if time is not None:
        return Averaging()
    view = overview(run)
    return averaging_at(view.experiment, view.landmarks, tick, None if view.replayed else recorded_ticks(run))


def _draw_optima(run: Run, ax: Axes, ticks: list[int]) -> None:
    """The optimum of the block that led up to each tick."""
    settled = SettledResponses(run, "rest")
    shown = shown_neurons(settled.network.preferred, _NEURONS)
    for tick in ticks:
        block = block_before(settled.experiment, tick)
        best = optimum_of(settled, block)
        if best is None:
            continue
        label = "Analytic optimum" if settled.experiment.stream.trains[block].stationary else "Whole block's optimum"
        if len(ticks) > 1:
            label = "Optimum"
        ax.plot(settled.network.preferred[shown], best[shown], "k--", linewidth=1, label=unless_listed(ax, label))


def profile(run: Run, name: str, ax: Axes | None = None, *, time: float | str | None = None, **options: Any) -> Axes:
    """A variable across the neurons, before the main adapter and at `time`, by default its end."""
    view = overview(run)
    x = view.preferred if view.has_angles(name) else None
    x_label = "Index" if x is None else "preferred"
    ax = styled(ax, x_label, plain(view.variables[name].label), period=view.experiment.period)
    if name not in view.values:
        return say_instead(ax, plain(f"The run did not record {name}"))
    layer = Layer(ax, options)
    moments = _moments(run, time)
    is_averaged = False
    for (tick, label), colour in zip(moments.items(), _COLOURS, strict=False):
        names, samples = _averaging(run, tick, time)
        if name in names:
            values = values_at(run, samples, name, view.neurons).mean(axis=0)
            is_averaged = True
        elif view.replayed and tick in view.ticks:
            values = view.values[name][np.searchsorted(view.ticks, tick)]
        else:
            values = values_at(run, np.array([tick]), name, view.neurons)[0]
        dots = {"marker": "o", "markersize": 4} if len(values) < 20 else {}
        layer.plot(np.arange(len(values)) if x is None else x, values, color=colour, label=label, **dots)
    if name == "gains" and view.landmarks.around_adapter:
        _draw_optima(run, ax, list(moments)[1:] or list(moments))
    layer.finish(plain(view.experiment.name), ncols=4, **ABOVE)
    remark(ax, "Averaged over half a block" if is_averaged else "", above_legend=True)
    return ax


def gain_profile(run: Run, ax: Axes | None = None, *, time: float | str | None = None, **options: Any) -> Axes:
    """Draw the gains across the neurons, before and after the main adapter, with the analytic optimum.

    The main adapter is the block that shows one orientation for longest. A run of many brief blocks or sessions has
    none, and is drawn at its start and its end.

    Parameters
    ----------
    run : Run
        The run to draw.
    ax : Axes, optional
        Where to draw. It may hold the profiles of other runs already.
    time : float or str, optional
        The later moment, in seconds or with a unit. By default it is the adapter's end.
    **options
        Matplotlib's keywords for the lines, such as `label` and `linewidth`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = dynsim.plots.gain_profile(dynsim.simulate("adaptation"), time="14 s")
    """
    return profile(run, "gains", ax, time=time, **options)


class TuningCurves(NamedTuple):
    """What the tuning panel draws: (neuron, stimulus) by each moment's label; or why there are no curves."""

    curves: dict[str, Floats]
    baseline: str = "rest"
    remark: str = ""
    diagnostics: tuple[Diagnostic, ...] = ()


def _why_no_curves(run: Run) -> str:
    experiment = experiment_of(run)
    if len(run) == 0:
        return "No sample was recorded"
    if overview(run).replayed:
        return ""
    everyone = np.arange(experiment.scenario.network.neurons)
    if recorded_columns(run, held_names(experiment), everyone) is None:
        need = "need every neuron's state"
    elif is_large(experiment):
        need = "take long in a network of this size"
    else:
        return ""
    return f"Tuning curves {need}.\n`dynsim plot RUN --replay` draws them,\nas does `summary(run, replay=True)`."


def tuning_curves(run: Run, time: float | str | None = None, baseline: float | str = "rest") -> TuningCurves:
    experiment = experiment_of(run)
    at = overview(run).landmarks.angles[0] + even_grid(CURVES, experiment.period)
    settled = SettledResponses(run, baseline, at)
    reason = _why_no_curves(run)
    if reason:
        return TuningCurves({}, settled.baseline, reason)
    moments = _moments(run, time)
    averagings = {tick: _averaging(run, tick, time) for tick in moments}
    curves = {}
    diagnostics = []
    for (tick, label), state in zip(moments.items(), typical_states(run, averagings), strict=True):
        adapted = settled.in_state(state, block_before(experiment, tick))
        curves[label] = adapted.read("tuning")
        diagnostics += [each.about(label) for each in state_diagnostics(adapted.experiment, state)]
    text = plain(sentence("settled responses", averaged_remark(*averagings.values())))
    return TuningCurves(curves, settled.baseline, text, (*diagnostics, *settled.baseline_diagnostics()))


def draw_tuning(run: Run, ax: Axes | None, tuning: TuningCurves, **options: Any) -> Axes:
    experiment = experiment_of(run)
    ax = styled(ax, "stimulus", f"Response, scaled to {tuning.baseline}", period=experiment.period)
    if not tuning.curves:
        return say_instead(ax, tuning.remark)
    layer = Layer(ax, options)
    for (label, curves), colour in zip(tuning.curves.items(), _COLOURS, strict=False):
        layer.plot(experiment.objective.grid, curves.T, color=colour, linewidth=1.2, label=label)
    layer.finish(plain(experiment.name), caveats=tuning.diagnostics, ncols=4, **ABOVE)
    remark(ax, tuning.remark, above_legend=True)
    return ax


def tuning(
    run: Run, ax: Axes | None = None, *, time: float | str | None = None, baseline: float | str = "rest", **options: Any
) -> Axes:
    """Draw the settled tuning curves of six neurons, before and after the main adapter.

    A variable that is fast enough to follow single flashes, such as depression, is taken at its mean over the second
    half of the block. With `time`, every variable is taken at that very moment.

    Parameters
    ----------
    run : Run
        The run to draw.
    ax : Axes, optional
        Where to draw. It may hold the curves of other runs already.
    time : float or str, optional
        The later moment, in seconds or with a unit. By default it is the adapter's end.
    baseline : str or float
        The state in which each curve runs from 0 to 1: `rest`, `uniform` or a time.
    **options
        Matplotlib's keywords for the lines, such as `label` and `linewidth`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = dynsim.plots.tuning(dynsim.simulate("adaptation"), baseline="uniform")
    """
    return draw_tuning(run, ax, tuning_curves(run, time, baseline), **options)
