"""The plot of a measure that was taken with brief tests."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from dynsim.analysis.readouts import READOUTS
from dynsim.base.angles import fold
from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND, format_instant, format_time
from dynsim.plots.layers import Layer
from dynsim.plots.style import BESIDE, GREY, degrees, distinct_colours, styled, unless_listed

if TYPE_CHECKING:
    from dynsim.analysis.probing.measures import Probed

_X_LABELS = {"gap": "Gap (s)", "contrast": "Contrast", "window": "Middle of the window (s)", "test": "stimulus"}
_ANGLE_AXES = ("preferred", "test")
_MOST_CURVES = 6


def _x_axis(result: "Probed") -> str:
    """The axis to draw along: the first that has over three values, or else the first that has several."""
    readout = READOUTS[result.name]
    order = ["gap", "test", "preferred", "window", "contrast"]
    if readout.needs == "contrasts":
        order.insert(0, "contrast")
    elif readout.whole_curve and "test" in readout.axes:
        order.insert(0, "test")
    for fewest in (4, 2):
        for axis in order:
            if len(result.axes.get(axis, ())) >= fewest:
                return axis
    return list(result.axes)[-1]


def _named(result: "Probed", axis: str, place: int) -> str:
    value = result.axes[axis][place]
    if axis == "window":
        return " to ".join(map(format_time, result.design.windows[place]))
    if axis == "gap":
        return f"gap {format_time(value * SECOND)}"
    if axis == "contrast":
        return f"contrast {value:g}"
    return f"{'test' if axis == 'test' else 'neuron'} {degrees(value)}"


def _places_shown(result: "Probed", axis: str, x_axis: str) -> list[int]:
    """Of many values, a few that are evenly spread. Of many angles, the one with the largest effect."""
    count = len(result.axes[axis])
    if count <= _MOST_CURVES:
        return list(range(count))
    if axis not in _ANGLE_AXES:
        return np.linspace(0, count - 1, _MOST_CURVES).round().astype(int).tolist()
    if x_axis == "test":  # tuning curves
        return np.argsort(result.axes[axis])[np.arange(_MOST_CURVES) * count // _MOST_CURVES].tolist()
    no_effect = READOUTS[result.name].no_effect
    effect = result.values - (result.unadapted if no_effect is None else no_effect)
    by_place = np.moveaxis(np.nan_to_num(np.abs(effect)), list(result.axes).index(axis), 0).reshape(count, -1)
    return [int(by_place.max(axis=1).argmax())]


def _is_geometric(x: Floats) -> bool:
    return bool(x.min() > 0 and x.max() > 20 * x.min() and np.median(x) < x.max() / 4)


def probed(result: "Probed", ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a probed measure along its gaps, tests, neurons, windows or contrasts, with a line for each other value.

    Parameters
    ----------
    result : Probed
        From `dynsim.probed`.
    ax : Axes, optional
        Where to draw. It may hold other results already.
    **options
        Matplotlib's keywords for the lines, such as `label` and `color`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> run = dynsim.simulate("adaptation")
    >>> ax = dynsim.plots.probed(dynsim.probed(run, "amplitude", "32 s", gap="200 ms"))
    """
    x_axis = _x_axis(result)
    ax = styled(ax, _X_LABELS.get(x_axis, x_axis), result.label, period=result.period)
    layer = Layer(ax, options)
    x = fold(result.axes[x_axis], result.period) if x_axis in _ANGLE_AXES else result.axes[x_axis]
    order = np.argsort(x)
    others = [axis for axis in result.axes if axis != x_axis]
    lines = list(itertools.product(*(_places_shown(result, axis, x_axis) for axis in others)))
    # If no one level means that nothing has adapted, the control is drawn too.
    no_effect = READOUTS[result.name].no_effect
    description = []
    for places, colour in zip(lines, distinct_colours(len(lines)), strict=True):
        chosen = dict(zip(others, places, strict=True))
        index = tuple(chosen.get(axis, order) for axis in result.axes)
        names = [_named(result, axis, place) for axis, place in chosen.items()]
        style: dict[str, Any] = {"marker": "o", "markersize": 4} if len(x) < 20 else {}
        if len(lines) > 1:
            style |= {"color": colour, "label": ", ".join(names)}
        else:
            description = names
        (line,) = layer.plot(x[order], result.values[index], **style)
        if no_effect is None:
            ax.plot(x[order], result.unadapted[index], "--", color=line.get_color(), linewidth=0.8)
    if no_effect is not None:
        ax.axhline(no_effect, color=GREY, linewidth=0.6)
    else:
        ax.plot([], [], "--", color=GREY, linewidth=0.8, label=unless_listed(ax, "control"))
    if x_axis in ("gap", "contrast") and _is_geometric(x):
        ax.set_xscale("log")
    times = result.time
    when = f"at {format_instant(times[0])}" if len(times) == 1 else f"mean of {len(times)} times"
    tests = f"{format_time(result.design.duration)} tests"
    return layer.finish(when, tests, *description, f"control: {result.control}", caveats=result.caveats, **BESIDE)
