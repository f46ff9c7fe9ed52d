"""A GIF of the tuning curves and gains as they adapt."""

from pathlib import Path

import numpy as np

from dynsim.analysis.assumptions import state_diagnostics
from dynsim.analysis.block_roles import block_before
from dynsim.analysis.settled import SettledResponses
from dynsim.analysis.states import last_tick, recorded_ticks, replay_error
from dynsim.base.angles import even_grid
from dynsim.base.clock import SECOND
from dynsim.base.diagnostics import first_of_each_code
from dynsim.base.errors import InputError
from dynsim.base.files import StrPath, atomic
from dynsim.plots.landmarks import landmarks_of
from dynsim.plots.overview import scattered_rows, shown_neurons
from dynsim.plots.profiles import CURVES
from dynsim.plots.style import GREY, RED, SMALL_PRINT, caveat_lines, legend_above, new_figure, plain, styled
from dynsim.plots.typical_states import averaged_remark, averaging_at, typical_states
from dynsim.runs.run import Run, experiment_of, spread_rows

_MOST_FRAMES = 1000
_NEURONS = 1000
# The frames share so many samples for their averages.
_SAMPLES = 4000


def animate(run: Run, path: StrPath, *, frames: int = 90, baseline: float | str = "rest") -> Path:
    """Write a GIF of six settled tuning curves and of the gains, at evenly spaced moments of a run.

    As in `tuning`, a variable that follows single flashes is taken at its mean over the last half of the block so far.

    Parameters
    ----------
    run : Run
        The run to draw.
    path : path
        The file to write, which ends in `.gif`.
    frames : int
        How many moments, from 2 to 1,000. Twelve are shown each second.
    baseline : str or float
        The state that is drawn in grey, and to which the curves are scaled: `rest`, `uniform` or a time.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> dynsim.plots.animate(dynsim.simulate("adaptation"), "adaptation.gif", frames=4).name
    'adaptation.gif'
    """
    from matplotlib.animation import FuncAnimation, PillowWriter

    path = Path(path)
    experiment = experiment_of(run)
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is saved as .gif. Use that ending.")
    if not (isinstance(frames, int | np.integer) and 2 <= frames <= _MOST_FRAMES):
        raise InputError(f"frames: {frames!r} is not allowed. Give a whole number from 2 to {_MOST_FRAMES:,}.")
    period = experiment.period
    if replay_error(run):
        available = recorded_ticks(run)
        ticks = available[spread_rows(0, len(run), frames)]
    else:
        available = scattered_rows(last_tick(run) + 1, _SAMPLES)
        ticks = spread_rows(0, last_tick(run) + 1, frames)
    landmarks = landmarks_of(experiment)
    averagings = {tick: averaging_at(experiment, landmarks, tick, available) for tick in ticks.tolist()}
    settled = SettledResponses(run, baseline, landmarks.angles[0] + even_grid(CURVES, period))
    shown = shown_neurons(settled.network.preferred, _NEURONS)
    curves = []
    gains = []
    titles = []
    of_states = []
    for (tick, averaging), state in zip(averagings.items(), typical_states(run, averagings), strict=True):
        block = block_before(experiment, tick)
        adapted = settled.in_state(state, block)
        curves.append(adapted.read("tuning"))
        gains.append(state["gains"][shown])
        when = f"{tick / SECOND:.2f} s"
        titles.append(plain(f"t = {when}, {experiment.stream.trains[block].name}\n{averaged_remark(averaging)}"))
        of_states += [each.about(f"From {when}") for each in state_diagnostics(adapted.experiment, state)]
    caveats = caveat_lines([*experiment.cautions, *first_of_each_code(of_states), *settled.baseline_diagnostics()], 150)

    figure = new_figure(9, 3.8 + 0.125 * len(caveats))
    if caveats:
        figure.supxlabel("\n".join(caveats), x=0.01, ha="left", **SMALL_PRINT)
    left, right = figure.subplots(1, 2)
    styled(left, "stimulus", f"Response, scaled to {settled.baseline}", period=period)
    styled(right, "preferred", "Gain", period=period)
    grid = settled.objective.grid
    preferred = settled.network.preferred[shown]
    before = settled.baseline_state()
    left.plot(grid, before.read("tuning").T, color=GREY, linewidth=0.8)
    right.plot(preferred, before.gains[shown], color=GREY, linewidth=0.8, label=f"Baseline: {settled.baseline}")
    lines = left.plot(grid, curves[0].T, color=RED)
    (profile,) = right.plot(preferred, gains[0], color=RED, label="Now")
    for ax, values in ((left, np.array(curves)), (right, np.array(gains))):
        known = values[np.isfinite(values)]
        if known.size:
            ax.update_datalim([(0, known.min()), (0, known.max())])
            ax.autoscale(axis="y")
    legend_above(right)
    title = figure.suptitle(titles[0], fontsize="medium")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # so that the panels stand still

    def show(frame: int) -> list:
        for line, curve in zip(lines, curves[frame], strict=True):
            line.set_ydata(curve)
        profile.set_ydata(gains[frame])
        title.set_text(titles[frame])
        return []

    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as scratch:
        FuncAnimation(figure, show, len(ticks)).save(scratch, PillowWriter(fps=12), dpi=80)
    return path
