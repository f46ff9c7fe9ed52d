"""Fits to recorded units."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynsim.plots.ranking import draw_data_and_models, draw_history_effects, draw_ranking, model_colours
from dynsim.plots.style import new_figure, plain, say_instead, styled

if TYPE_CHECKING:
    import pandas as pd

    from dynsim.inference.spikes.observation import SpikeFit


def _curves(ax: Axes, rows: "pd.DataFrame", colours: dict[str, str]) -> list:
    """The data with 95% intervals, and each model. Returns what the legend shows."""
    if rows.empty:
        say_instead(ax, "No such stimuli")
        return []
    return draw_data_and_models(ax, rows["x"], rows["observed"], 1.96 * rows["sem"], rows, colours)


def spike_fit(result: "SpikeFit") -> Figure:
    """The history effects and the ranking, then data and models pooled over units, by stimulus and by history."""
    from dynsim.inference.spikes.summaries import RECENT

    figure = new_figure(11, 6.6)
    period = result.scenario.network.period
    axes = figure.subplot_mosaic("AAABBB;CCDDEE")
    colours = model_colours(result)
    response = "Rate / unit's mean" if result.likelihood == "Poisson" else "Response (z-score)"
    history = result.history

    draw_history_effects(axes["A"], result, "Relative change per unit of drive")
    draw_ranking(axes["B"], result)
    title = "Tuning of 1 unit" if len(result.units) == 1 else f"Tuning of {len(result.units):,} units"
    drawn = _curves(styled(axes["C"], "Stimulus − preferred (°)", response, title), result.tuning, colours)
    styled(axes["D"], "Previous stimulus − preferred (°)", response, "Preferred stimuli, by the one before")
    _curves(axes["D"], history[history["by"] == "previous"], colours)
    label = f"Mean contrast at preferred ± {period / 8:g}°"
    styled(axes["E"], label, response, f"Preferred stimuli, by the {RECENT} s before")
    _curves(axes["E"], history[history["by"] == "share"], colours)
    axes["E"].locator_params(axis="x", nbins=5)
    for name in "CD":
        axes[name].set_xticks(np.linspace(-0.5, 0.5, 5) * period)
    labels = ["Data, with 95% intervals", *map(plain, colours)][: len(drawn)]
    figure.legend(drawn, labels, loc="outside upper center", ncols=4, frameon=False)
    return figure
