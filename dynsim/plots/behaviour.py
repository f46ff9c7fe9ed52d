"""Fits to people's reports and choices."""

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from dynsim.plots.ranking import draw_data_and_models, draw_history_effects, draw_ranking, model_colours
from dynsim.plots.style import GREY, new_figure, plain, styled

if TYPE_CHECKING:
    from dynsim.inference.behaviour.result import BehaviourFit


def behaviour_fit(result: "BehaviourFit", **options: Any) -> Figure:
    """The ranking and the bias by lag. Below them, the bias by the earlier angle, or psychometric curves by adapter."""
    figure = new_figure(9, 6.6, **options)
    cells = figure.add_gridspec(2)
    top, bottom = (figure.add_subfigure(cell) for cell in (cells[0], cells[1]))
    ranking, history = top.subplots(1, 2)
    draw_ranking(ranking, result)
    draw_history_effects(history, result, "Peak bias toward that stimulus (°)")

    panels = dict(iter(result.curves.groupby("panel", sort=False)))
    if not panels:
        return figure
    colours = model_colours(result)
    x_label, y_label = result.axis_labels
    axes = bottom.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (title, rows) in zip(axes, panels.items(), strict=True):
        styled(ax, x_label, "", title.replace("-", "−"))
        drawn = draw_data_and_models(ax, rows["x"], rows["observed"], rows["sem"], rows, colours)
        ax.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    axes[0].set_ylabel(y_label)
    labels = ["Data ± SEM", *map(plain, colours)]
    figure.legend(drawn, labels, loc="outside lower center", ncols=min(len(labels), 5), frameon=False)
    return figure
