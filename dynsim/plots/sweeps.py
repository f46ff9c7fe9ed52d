"""Plots of a sweep: one column of its table against the varied keys, and its time courses."""

import re
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from dynsim.base.diagnostics import Diagnostic, Severity
from dynsim.base.errors import choose
from dynsim.plots.layers import Layer
from dynsim.plots.style import (
    ABOVE,
    BESIDE,
    RED,
    distinct_colours,
    footnote,
    legend_above,
    plain,
    say_instead,
    styled,
    unless_listed,
    unmagnified,
)

if TYPE_CHECKING:
    import pandas as pd

    from dynsim.sweeps.result import Sweep

_MOST_COURSES = 16
_MOST_TICKS = 8
# How many characters of tick labels fit side by side.
_AXIS_WIDTH = 32
# Values that span this factor get a logarithmic scale.
_WIDE = 20
_COLUMN_LABELS = {
    "adapted": "{}, adapted",
    "recovered": "{}, recovered",
    "onset_tau": "Onset time constant (s)",
    "recovery_tau": "Recovery time constant (s)",
    "onset_half_time": "Time to half onset (s)",
    "recovery_half_time": "Time to half recovery (s)",
}
_POOR_FIT: dict[str, Any] = {"color": RED, "markeredgecolor": "white", "markersize": 9, "zorder": 3}


def _short(value: Any) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else str(value)
    if text.startswith("["):
        text = textwrap.fill(text.replace('"', ""), 24)
    return plain(text)


def _is_numeric(values: Any) -> bool:
    return values.dtype.kind in "if"


def _varied(result: "Sweep") -> list[str]:
    """The keys that take several values; or else the first."""
    return [key for key in result.axes if result.table[key].nunique() > 1] or list(result.axes)[:1]


def _is_wide(values: Any) -> bool:
    return bool(0 < _WIDE * np.nanmin(values) <= np.nanmax(values))


def heat_map(ax: Axes, table: "pd.DataFrame", label: str, **options: Any) -> None:
    """`table` has the y values as its index and the x values as its columns."""
    defaults: dict[str, Any] = {"cmap": "viridis", "origin": "lower", "aspect": "auto"}
    image = ax.imshow(table.to_numpy(float), **(defaults | options))
    image.set_clim(unmagnified(*image.get_clim()))
    for axis, values in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        labels = [_short(value) for value in values]
        most = _MOST_TICKS
        if axis is ax.xaxis:
            most = np.clip(_AXIS_WIDTH // (1 + max(map(len, labels))), _MOST_TICKS // 2, _MOST_TICKS)
        step = -(-len(values) // most)
        axis.set_ticks(range(0, len(values), step), labels[::step])
    ax.figure.colorbar(image, ax=ax, label=label)


def _as_grid(series: "pd.Series") -> "pd.DataFrame":
    """A series over two keys as a table. Numbers are put in rising order, and anything else stays as it was given."""
    import pandas as pd

    levels = [series.index.unique(level) for level in (0, 1)]
    x, y = (values.sort_values() if _is_numeric(values) else values for values in levels)
    return pd.DataFrame([[series.get((across, up), np.nan) for across in x] for up in y], y, x)


def _estimates(result: "Sweep", column: str, keys: list[str]) -> tuple["pd.DataFrame", str]:
    """For each value of `keys`: the column's `value`, `low`, `high` and `poor`; and what that interval is."""
    ordered = all(_is_numeric(result.table[key]) for key in keys)
    fitted = re.fullmatch(r"(.+)_(onset|recovery)_(tau|half_time|tau_slow|exponent)", column)
    if fitted and result.axes and not result.fits.empty:
        name, phase, part = fitted.groups()
        # Single streams fit so unevenly that the mean of their time constants is biased.
        fits = result.fits[(result.fits["measure"] == name) & (result.fits["phase"] == phase)].drop_duplicates("point")
        points = result.table.drop_duplicates("point")[["point", *keys]].merge(fits.drop(columns=keys), how="left")
        points["poor"] = (points["flag"].fillna("") != "") & (part != "half_time")  # a half time needs no fit
        points[["low", "high"]] = points.reindex(columns=[f"{part}_low", f"{part}_high"])
        table = points.groupby(keys, sort=ordered).agg(
            value=(part, "mean"), low=("low", "mean"), high=("high", "mean"), poor=("poor", "any")
        )
        return table, "Fit to the mean course, 95% interval"
    table = result.table.groupby(keys, sort=ordered)[column].agg(value="mean", sem="sem")
    table = table.assign(low=table["value"] - table["sem"], high=table["value"] + table["sem"], poor=False)
    return table, "Mean ± SEM across seeds"


def _serious(result: "Sweep", column: str) -> list[Diagnostic]:
    """The serious caveats on the measure that a column belongs to. Those on the inputs bear on every measure."""
    return [
        caveat
        for caveat in result.caveats
        if caveat.severity == Severity.SERIOUS
        and any(f"{column}_".startswith(f"{name}_") for name in caveat.facts.get("measures", [column]))
    ]


def _mark_poor_fits(ax: Axes, x: Any, y: Any) -> None:
    if len(x):
        ax.plot(x, y, "X", label=unless_listed(ax, "Poor fit"), **_POOR_FIT)


def _against_one_key(layer: Layer, table: "pd.DataFrame", meaning: str) -> None:
    ax = layer.ax
    numeric = _is_numeric(table.index)
    x = table.index.to_numpy() if numeric else np.array([_short(value) for value in table.index])
    y = table["value"].to_numpy()
    poor = table["poor"].to_numpy(bool)
    errors = np.abs(table[["low", "high"]].to_numpy().T - y)
    too_wide = np.isinf(errors).any(axis=0) | (poor & (errors[1] > 10 * y))
    errors[:, too_wide] = np.nan  # they would dwarf every other point
    has_errors = np.isfinite(errors).any()
    layer.plot(x, y, marker="o", linestyle="-" if numeric else "", label=meaning if has_errors else None)
    if has_errors:
        ax.errorbar(x, y, np.nan_to_num(errors), fmt="none", ecolor=layer.colour)
    for position in x[too_wide]:
        ax.axvline(position, color=layer.colour, linestyle=":", label=unless_listed(ax, "Interval too wide to show"))
    _mark_poor_fits(ax, x[poor], y[poor])
    if numeric and _is_wide(x):
        ax.set_xscale("log")
    elif table.index.dtype.kind == "i":
        ax.locator_params("x", integer=True)


def sweep(result: "Sweep", column: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a column of a sweep's table: as a line for one varied key, and as a heat map for two.

    Values are averaged over seeds and over any further keys. A time constant or a half time is that of the mean time
    course, and a cross marks a time constant whose fit is flagged.

    Parameters
    ----------
    result : Sweep
        From `dynsim.sweep`.
    column : str, optional
        A numeric column of `result.table`; by default the first measure's adapted level.
    ax : Axes, optional
        Where to draw. It may hold the lines of other sweeps already.
    **options
        Matplotlib's keywords for the line, such as `label` and `color`; or for a heat map, such as `cmap`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> result = dynsim.sweep("adaptation", {"adaptation.memory": "0.5s,2s"}, measures=["gain"], workers=1)
    >>> ax = dynsim.plots.sweep(result, "gain_recovery_half_time")
    """
    if isinstance(column, Axes):  # `.plot(ax)`, as for any other result
        return sweep(result, None, column, **options)
    if not result.labels:
        return say_instead(styled(ax), "Every point failed")
    labels = {
        f"{name}_{ending}": text.format(label)
        for name, label in result.labels.items()
        for ending, text in _COLUMN_LABELS.items()
    }
    column = column or next(iter(labels))
    choose("column", column, dict.fromkeys(result.table.select_dtypes("number")))
    keys = _varied(result) or ["seed"]
    label = textwrap.fill(labels.get(column, plain(column)), 40)
    key_labels = [plain(result.axes.get(key, key)) for key in keys]
    table, meaning = _estimates(result, column, keys[:2])
    if table["value"].isna().all():
        return say_instead(styled(ax, key_labels[0], label), "No point has a value")
    if len(keys) == 1:
        layer = Layer(styled(ax, key_labels[0], label), options)
        _against_one_key(layer, table, meaning)
        return layer.finish(caveats=_serious(result, column), ncols=2, **ABOVE)
    title = f"Mean over {', '.join(key_labels[2:])}" if len(keys) > 2 else ""
    ax = styled(ax, key_labels[0], key_labels[1], title)
    defaults = {"label": label}
    if table["poor"].any() and _is_wide(table["value"]):
        defaults["norm"] = "log"  # or one wild fit would give all the others one colour
    heat_map(ax, _as_grid(table["value"]), **(defaults | options))
    rows, columns = np.nonzero(_as_grid(table["poor"]).to_numpy(float) > 0)
    _mark_poor_fits(ax, columns, rows)
    if len(rows):
        legend_above(ax)
    footnote(ax, _serious(result, column))
    return ax


def sweep_courses(result: "Sweep", name: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw each point's mean time course of a measure, with its 95% band across seeds.

    Parameters
    ----------
    result : Sweep
        From `dynsim.sweep`.
    name : str, optional
        One of the sweep's measures; by default the first.
    ax : Axes, optional
        Where to draw. It may hold the courses of other sweeps already.
    **options
        Matplotlib's keywords for the lines, such as `label` and `linewidth`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> result = dynsim.sweep("adaptation", {"adaptation.memory": "0.5s,2s"}, measures=["gain"], workers=1)
    >>> ax = dynsim.plots.sweep_courses(result)
    """
    if not result.labels:
        return say_instead(styled(ax), "Every point failed")
    name = name or next(iter(result.labels))
    ax = styled(ax, "time", textwrap.fill(choose("measure", name, result.labels), 40))
    layer = Layer(ax, options)
    courses = [course for _, course in result.courses[result.courses["measure"] == name].groupby("point")]
    shown = courses[:: -(-len(courses) // _MOST_COURSES)]
    keys = _varied(result)
    for course, colour in zip(shown, distinct_colours(len(shown)), strict=True):
        label = ", ".join(_short(course[key].iloc[0]) for key in keys)
        if label.startswith("_"):  # Matplotlib would drop it
            label = f" {label}"
        (line,) = layer.plot(course["time"], course["mean"], color=colour, linewidth=1.3, label=label)
        ax.fill_between(course["time"], course["low"], course["high"], color=line.get_color(), alpha=0.2, linewidth=0)
    return layer.finish(
        f"{len(shown)} of {len(courses)} points" if len(shown) < len(courses) else "",
        "mean and 95% band across seeds" if result.courses["sem"].notna().any() else "",
        caveats=_serious(result, name),
        title=",\n".join(plain(result.axes[key]) for key in keys),
        **BESIDE,
    )
