"""The look that all figures share: colours, axis labels, legends and footnotes; and saving a figure."""

import base64
import io
import textwrap
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.ticker import AutoLocator, ScalarFormatter

from dynsim.base.diagnostics import Diagnostic, audible, caveats_among
from dynsim.base.display import diagnostic_line
from dynsim.base.errors import InputError, listing
from dynsim.base.files import StrPath, atomic

# Okabe & Ito's palette, which stays distinct with any common colour blindness.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "#000000")
GREY = "#777777"
FORMATS = ("png", "pdf", "svg")
AXIS_LABELS = {
    "preferred": "Preferred orientation (°)",
    "preferred_2": "Preferred orientation (°)",
    "stimulus": "Stimulus orientation (°)",
    "time": "Time (s)",
}
SMALL_PRINT: dict[str, Any] = {"fontsize": 7, "color": "#555555"}
_MOST_CAVEAT_LINES = 8
_DOTS_PER_INCH = 150
_FIGURE_KEYWORDS = ("figsize", "dpi", "facecolor", "edgecolor", "linewidth", "frameon", "label")


def use_style() -> AbstractContextManager[None]:
    """Give your own Matplotlib figures the look of dynsim's.

    The colours ``"C0"`` to ``"C6"`` become blue, red, green, orange, purple, sky blue and black, which stay distinct
    with any common colour blindness. Axes lose their top and right lines, and legends their frames.

    Returns
    -------
    context manager
        In a ``with`` statement the style ends with the block. Otherwise it lasts as long as the process.

    Examples
    --------
    >>> from matplotlib import pyplot
    >>> with dynsim.plots.use_style():
    ...     figure, ax = pyplot.subplots()
    ...     lines = ax.plot([0, 1, 2], [1.0, 0.9, 0.85])
    >>> lines[0].get_color()
    '#0072B2'
    """
    settings: dict[Any, Any] = {
        "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titlesize": "medium",
        "axes.formatter.useoffset": False,
        "figure.constrained_layout.use": True,
        "legend.frameon": False,
        "legend.fontsize": "small",
        "legend.title_fontsize": "small",
        "savefig.dpi": _DOTS_PER_INCH,
    }
    undo: Any = ExitStack()
    undo.callback(matplotlib.rcParams.update, {key: matplotlib.rcParams[key] for key in settings})
    matplotlib.rcParams.update(settings)
    return undo


def plain(text: object) -> str:
    """Users' text, kept from being read as maths."""
    return str(text).replace("$", r"\$")


def degrees(angle: float) -> str:
    return f"{round(angle):d}°".replace("-", "−")


def sentence(*parts: str, separator: str = ", ") -> str:
    """The parts that are not empty, joined, with a capital first letter."""
    text = separator.join(part for part in parts if part)
    return text[:1].upper() + text[1:]


def distinct_colours(count: int) -> list[Any]:
    """The palette's colours, or shades from dark to light if it has too few."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


class _NotebookFigure(Figure):
    """A figure that a notebook can show. It learns how to show plain ones only once pyplot has drawn something."""

    unseen = True

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        self.unseen = False
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return {"image/png": base64.b64encode(picture.getvalue()).decode()}


class Gallery(dict[str, Figure]):
    """Figures by name, which a notebook shows one after another."""

    @property
    def unseen(self) -> bool:
        return all(getattr(figure, "unseen", False) for figure in self.values())

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self.values())


def new_figure(width: float, height: float, layout: str = "constrained", /, **options: Any) -> Figure:
    """A figure that pyplot does not track, so that it needs no screen and no closing. The size is in inches.

    `options` are the user's keywords for Matplotlib's `Figure`.
    """
    for keyword in options:
        if keyword not in _FIGURE_KEYWORDS:
            raise InputError(
                f"{keyword}: this result is drawn as a whole figure, whose keywords are {listing(_FIGURE_KEYWORDS)}. "
                "Restyle its panels through the figure's `axes`."
            )
    settings: dict[str, Any] = {"figsize": (width, height), "layout": layout}
    return _NotebookFigure(**(settings | options))


def unmagnified(low: float, high: float) -> tuple[float, float]:
    """Limits for a scale. They are widened if the values are constant, so that rounding shows as no pattern."""
    size = max(abs(low), abs(high))
    if size < 1e-10:
        return low - 0.05, high + 0.05
    if high - low < 1e-4 * size:
        return low - 0.05 * size, high + 0.05 * size
    return low, high


class _UnmagnifiedLocator(AutoLocator):
    def view_limits(self, vmin: float, vmax: float) -> tuple[float, float]:
        return super().view_limits(*unmagnified(vmin, vmax))


def axis_label(name: str, period: float) -> str:
    """The label for a name in AXIS_LABELS. Any other text is its own label."""
    if name not in AXIS_LABELS:
        return name
    angle = {180: "orientation", 360: "direction"}.get(round(period), "angle")
    return AXIS_LABELS[name].replace("orientation", angle)


def styled(ax: Axes | None, x: str = "", y: str = "", title: str = "", period: float = 180) -> Axes:
    """Label the axes, or new ones. `x` and `y` are labels, or names in AXIS_LABELS, whose angles have this period."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_yscale() == "linear":
        ax.yaxis.set(major_locator=_UnmagnifiedLocator(), major_formatter=ScalarFormatter(useOffset=False))
    for name, axis, set_limits in ((x, ax.xaxis, ax.set_xlim), (y, ax.yaxis, ax.set_ylim)):
        if name:
            axis.set_label_text(axis_label(name, period))
        if name in AXIS_LABELS and name != "time":
            axis.set_ticks([period * quarter / 4 for quarter in range(-2, 3)])
            set_limits(-period * 91 / 180, period * 91 / 180)
    if title:
        ax.set_title(title, loc="left", fontsize="medium")
    return ax


# Places for a legend, as keywords of `legend`.
ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "columnspacing": 1.2}
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"frameon": False, "fontsize": "small", "title_fontsize": "small"} | options)


def unless_listed(ax: Axes, label: str) -> str | None:
    """The label for a line, or None if the legend has it already."""
    return None if label in ax.get_legend_handles_labels()[1] else label


def legend_above(ax: Axes, columns: int = 4) -> None:
    legend(ax, ncols=columns, **ABOVE)


def remark(ax: Axes, *parts: str, above_legend: bool = False) -> None:
    """Say in small print, in place of a title, how a panel was made. Empty parts are left out."""
    text = "; ".join(part for part in parts if part)
    # A stated height spares Matplotlib from measuring the axes, which takes a tenth of the drawing.
    ax.set_title(text, loc="left", fontsize="small", color=GREY, pad=20 if above_legend else 3, y=1)


def say_instead(ax: Axes, text: str) -> Axes:
    """Write on a panel why it is empty."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
    return ax


def caveat_lines(caveats: Iterable[Diagnostic], characters: int, most: int = _MOST_CAVEAT_LINES) -> list[str]:
    """The caveats that are not silenced, the serious ones first. Those beyond `most` lines are given by their codes."""
    lines: list[str] = []
    left_out: list[str] = []
    for caveat in audible(caveats_among(caveats)):
        wrapped = textwrap.wrap(diagnostic_line(caveat), characters, break_on_hyphens=False)
        if left_out or (lines and len(lines) + len(wrapped) > most):
            left_out.append(f"[{caveat.code}]")
        else:
            lines += wrapped
    if left_out:
        lines += textwrap.wrap(f"Also {', '.join(dict.fromkeys(left_out))}.", characters, break_on_hyphens=False)
    return [plain(line) for line in lines]


def footnote(ax: Axes, caveats: Iterable[Diagnostic]) -> Annotation | None:
    """Print the caveats below the axes, where a layout engine makes room for them."""
    width_in_points = 72 * ax.bbox.width / ax.figure.dpi
    lines = caveat_lines(caveats, max(int(width_in_points / 3.7), 30))
    if not lines:
        return None
    key = ax.get_legend()
    legend_is_lowest = key is not None and key.get_window_extent().y1 <= ax.bbox.y0
    anchor = key if legend_is_lowest else ax.xaxis.label
    place: dict[str, Any] = {"xycoords": ("axes fraction", anchor), "textcoords": "offset points", "va": "top"}
    return ax.annotate("\n".join(lines), (0, 0), (0, -6), annotation_clip=False, **SMALL_PRINT, **place)


def save(drawing: Figure | Axes, path: StrPath) -> Path:
    """Save a figure as PNG, PDF or SVG, according to the file's ending.

    Parameters
    ----------
    drawing : Figure or Axes
        What a plot function returned. Of axes, their whole figure is saved.
    path : path
        The file to write. Its folder is made if it is missing.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> run = dynsim.simulate("adaptation")
    >>> dynsim.plots.save(dynsim.plots.gains(run), "gains.pdf").name
    'gains.pdf'
    """
    path = Path(path)
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{path}: a figure is saved as .png, .pdf or .svg. Use one of those endings.")
    owner: Any = drawing.figure  # this may be a subfigure
    options = {}
    if path.suffix.lower() == ".png":
        options["pil_kwargs"] = {"compress_level": 3}  # twice as quick as the default, for a slightly larger file
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as scratch:
        owner.figure.savefig(scratch, dpi=_DOTS_PER_INCH, **options)
    return path
