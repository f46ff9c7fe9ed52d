"""The panels of a run's variables over time: maps across the neurons, and the traces of single ones."""

import contextlib
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dynsim.analysis.definitions import definition_of
from dynsim.analysis.settled import SettledResponses
from dynsim.analysis.states import values_at
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND, format_time
from dynsim.base.display import counted
from dynsim.base.errors import InputError
from dynsim.model.variables import PAIR, STIMULUS
from dynsim.plots.layers import Layer
from dynsim.plots.overview import Overview, overview
from dynsim.plots.style import (
    ABOVE,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    degrees,
    plain,
    remark,
    say_instead,
    styled,
    unless_listed,
    unmagnified,
)
from dynsim.runs.run import Run, experiment_of
from dynsim.stimuli.stream import Stream

# A block that fills less of the run than this is too narrow for its edges and its optimum to be drawn.
_NARROWEST_BLOCK = 0.02
_MOST_EDGES = 12
ROWS = 512


def _wide_blocks(stream: Stream) -> Ints:
    return np.flatnonzero(np.diff(stream.edges) >= _NARROWEST_BLOCK * stream.duration)


def marked_edges(stream: Stream) -> Floats:
    """The times at which a line parts two blocks, in seconds. There are none if they would crowd the plot."""
    wide = _wide_blocks(stream)
    edges = np.setdiff1d(stream.edges[[*wide, *(wide + 1)]], [0, stream.duration])
    return edges / SECOND if len(edges) <= _MOST_EDGES else np.empty(0)


def time_axes(run: Run, ax: Axes | None, y: str) -> Axes:
    experiment = experiment_of(run)
    ax = styled(ax, "time", y, period=experiment.period)
    ax.set_xlim(0, experiment.stream.duration / SECOND or 1)
    ax.vlines(marked_edges(experiment.stream), 0, 1, color=GREY, linewidth=0.6, transform=ax.get_xaxis_transform())
    return ax


def show_image(ax: Axes, image: Floats, time: Floats, span: tuple[float, float], label: str, **options: Any) -> None:
    """Draw an image of (row, column) with its colour bar. `span` is that of the rows, and `time` has the columns'."""
    limits = ax.get_xlim()
    extent = (-time[1] / 2, time[-2] + 1.5 * time[1], *span)  # the last column may follow sooner than the others
    # Colouring the pixels of the figure is several times quicker than colouring the image and then resampling it.
    defaults: dict[str, Any] = {"origin": "lower", "aspect": "auto", "extent": extent, "interpolation_stage": "data"}
    drawn = ax.imshow(image, **(defaults | options))
    if not {"vmin", "vmax", "norm"} & set(options):
        drawn.set_clim(unmagnified(*drawn.get_clim()))
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.01, 0, 0.012, 1)), label=plain(textwrap.fill(label, 16)))
    ax.set_xlim(limits)


def angle_span(period: float) -> tuple[float, float]:
    half_row = period / ROWS / 2
    return -period / 2 - half_row, period / 2 - half_row


def _recording_remark(run: Run) -> str:
    """Empty unless the panels are drawn from the recorded samples."""
    if overview(run).replayed:
        return ""
    return f"From the recording: {counted(len(run.neuron), 'neuron')}, every {run.scenario.record.every}"


def _with_values_of(run: Run, name: str) -> Overview:
    """The overview, which gets the variables over stimuli only when they are asked for."""
    view = overview(run)
    if name not in view.values and view.replayed:
        view.values[name] = values_at(run, view.ticks, name, view.neurons)
    return view


def variable(run: Run, name: str, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw any variable of the model as a map over time and angle.

    Parameters
    ----------
    run : Run
        The run to draw.
    name : str
        Such as `rates`, `gains`, `ensemble` or a mechanism's name. Of a variable over pairs of neurons, the weights
        onto the neuron at the adapter are drawn. One that has no angles is drawn against its index.
    ax : Axes, optional
        Where to draw.
    **options
        Matplotlib's keywords for the image, such as `cmap` and `vmax`. `label` is that of the colour bar.

    Returns
    -------
    Axes

    Examples
    --------
    >>> run = dynsim.simulate("adaptation", overrides={"mechanism": [{"kind": "fatigue"}]})
    >>> ax = dynsim.plots.variable(run, "fatigue")
    """
    key = name if name in overview(run).variables else definition_of(run, name).variable
    if key is None:
        raise InputError(f"name: {name} is a measure, and no variable. Draw it with plots.measure or time_course.")
    view = _with_values_of(run, key)
    about = view.variables[key]
    ax = time_axes(run, ax, "preferred" if view.has_angles(key) else "Index")
    if view.has_angles(key):
        ax.set_ylabel("Stimulus (°)" if about.axes == STIMULUS else "Preferred (°)")
    if key not in view.values:
        return say_instead(ax, plain(f"The run did not record {key}"))
    image = view.image(key, ROWS)
    span = angle_span(view.experiment.period) if view.has_angles(key) else (-0.5, len(image) - 0.5)
    style = {"cmap": "magma" if key == "rates" else "viridis", "label": about.label} | options
    if not view.has_angles(key):
        style.setdefault("interpolation", "nearest")
        ax.locator_params("y", integer=True)
    show_image(ax, image, view.time, span, **style)
    label_is_shared = sum(other.label == about.label for other in view.variables.values()) > 1
    remark(
        ax,
        plain(key) if label_is_shared else "",
        f"Onto the neuron at {degrees(view.preferred[view.traced[0]])}" if about.axes == PAIR else "",
        f"Means over {format_time(view.window, 3)}" if key == "rates" and view.window else "",
        _recording_remark(run),
    )
    return ax


def rates(run: Run, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw the rates as a map over time and preferred orientation, averaged over the width of a pixel or two.

    Parameters
    ----------
    run : Run
        The run to draw.
    ax : Axes, optional
        Where to draw.
    **options
        Matplotlib's keywords for the image, such as `cmap` and `vmax`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = dynsim.plots.rates(dynsim.simulate("adaptation"), vmin=0)
    """
    return variable(run, "rates", ax, **options)


def gains(run: Run, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw the gains as a map over time and preferred orientation.

    Parameters
    ----------
    run : Run
        The run to draw.
    ax : Axes, optional
        Where to draw.
    **options
        Matplotlib's keywords for the image, such as `cmap` and `vmax`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = dynsim.plots.gains(dynsim.simulate("adaptation"), cmap="cividis")
    """
    return variable(run, "gains", ax, **options)


def optimum_of(settled: SettledResponses, block: int) -> Floats | None:
    """The best gains for a block. None if its circuit has no objective, or the objective does not determine them."""
    if settled.experiment.in_block(block).circuit.has_objective:
        with contextlib.suppress(InputError):
            return settled.optimum(block)
    return None


def _trace_colours(count: int) -> list[str]:
    """Red is the neuron at the adapter, and blue the one far from it."""
    return [*(RED, GREEN, PURPLE)[: max(count - 1, 1)], BLUE][:count]


def _draw_optima(view: Overview, ax: Axes) -> None:
    stream = view.experiment.stream
    settled = SettledResponses(view.experiment, "rest")
    optima = {block: optimum_of(settled, block) for block in _wide_blocks(stream).tolist()}
    for block, best in optima.items():
        if best is not None:
            start, stop = stream.edges[block : block + 2] / SECOND
            levels = best[view.neurons[view.traced]]
            ax.hlines(levels, start, stop, colors=_trace_colours(len(levels)), linestyle="--", linewidth=1)
    if any(best is not None for best in optima.values()):
        ax.plot([], [], "--", color="black", linewidth=1, label=unless_listed(ax, "Optimum of the block"))


def _traced(view: Overview, name: str) -> dict[int, str]:
    """The places to trace, with their labels. Of a variable with no angles, its highest and lowest after adaptation."""
    if view.has_angles(name):
        whose = "From the neuron" if view.variables[name].axes == PAIR else "Neuron"
        return {place: f"{whose} at {degrees(view.preferred[place])}" for place in view.traced}
    adapted = np.nan_to_num(view.values[name][np.searchsorted(view.ticks[:-1], max(view.landmarks.after))])
    return {int(place): f"Index {place}" for place in (adapted.argmax(), adapted.argmin())}


def traces(run: Run, name: str, ax: Axes | None = None, **options: Any) -> Axes:
    """A variable in the neurons at the adapters, and in one far from them."""
    view = overview(run)
    about = view.variables[name]
    layer = Layer(time_axes(run, ax, plain(textwrap.fill(about.label, 16))), options)
    if name not in view.values:
        return say_instead(layer.ax, plain(f"The run did not record {name}"))
    labels = _traced(view, name)
    for (place, label), colour in zip(labels.items(), _trace_colours(len(labels)), strict=True):
        layer.plot(view.ticks / SECOND, view.values[name][:, place], color=colour, label=label)
    if name == "gains":
        _draw_optima(view, layer.ax)
    layer.finish(plain(view.experiment.name), ncols=5, **ABOVE)
    remark(layer.ax, "" if view.replayed else "From the recording")
    return layer.ax


def gain_traces(run: Run, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw the gains of the neurons at the adapters and of one far from them, with each block's optimum.

    Parameters
    ----------
    run : Run
        The run to draw.
    ax : Axes, optional
        Where to draw. It may hold the traces of other runs already.
    **options
        Matplotlib's keywords for the lines, such as `label` and `linewidth`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = dynsim.plots.gain_traces(dynsim.simulate("adaptation"), label="Estimated")
    >>> known = dynsim.simulate("adaptation", overrides={"adaptation.ensemble": "known"})
    >>> ax = dynsim.plots.gain_traces(known, ax, label="Known")
    """
    return traces(run, "gains", ax, **options)
