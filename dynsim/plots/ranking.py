"""Panels that every fit to responses has: the ranking of its models, and the effects of earlier stimuli."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from dynsim.plots.style import COLOURS, GREY, plain, styled

if TYPE_CHECKING:
    from dynsim.inference.result import RankedFit


def model_colours(result: "RankedFit") -> dict[str, str]:
    """By each model's name. Those that do not adapt are grey."""
    adapting = result.ranking["scenario"][result.ranking["adapts"]]
    colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(adapting)}
    return colours | {name: GREY for name in result.ranking["scenario"] if name not in colours}


def draw_data_and_models(ax: Axes, x: Any, data: Any, errors: Any, table: Any, colours: dict[str, str]) -> list[Any]:
    """The data with their error bars, and over them each model's column of `table`. Returns what a legend shows."""
    drawn: list[Any] = [ax.errorbar(x, data, errors, fmt="o", color="black", markersize=3.5, linewidth=1, zorder=3)]
    for name, colour in colours.items():
        drawn += ax.plot(x, table[f"model {name}"], "--" if colour == GREY else "-", color=colour, linewidth=1.3)
    return drawn


def draw_ranking(ax: Axes, result: "RankedFit") -> None:
    """Each model's gain over no adaptation, with its 95% interval."""
    from dynsim.inference.significance import p_text

    title = "Ranking"
    if not np.isnan(result.p_value):
        title += f": {'adaptation' if result.adapts else 'no adaptation'} found, {p_text(result.p_value)}"
    styled(ax, "Fall in held-out deviance from no adaptation", "", title)
    colours = model_colours(result)
    for place, row in enumerate(result.ranking.itertuples()):
        errors = [[row.gain - row.gain_low], [row.gain_high - row.gain]]
        ax.errorbar(row.gain, place, xerr=errors, fmt="o", color=colours[row.scenario], capsize=3)
    names = [plain(textwrap.fill(name, 18)) for name in result.ranking["scenario"]]
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    ax.locator_params(axis="x", nbins=4)


def draw_history_effects(ax: Axes, result: "RankedFit", y_label: str) -> None:
    """The data's effect at each lag with its 95% interval, and each model's over it."""
    from dynsim.inference.lags import lag_text

    table = result.history_effects
    places = np.arange(len(table))
    styled(ax, "Trials back", y_label, "Effect of an earlier stimulus")
    errors = [table["effect"] - table["low"], table["high"] - table["effect"]]
    draw_data_and_models(ax, places, table["effect"], errors, table, model_colours(result))
    ax.set_xticks(places, ["next" if lag == -1 else lag_text(lag).replace("-", "−") for lag in table["lag"]])
    ax.set_xlim(-0.5, len(table) - 0.5)
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
