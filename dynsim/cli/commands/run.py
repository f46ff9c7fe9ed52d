"""Simulate a scenario; write run.h5 and summary.png."""

import time
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dynsim.base.diagnostics import warn
from dynsim.base.errors import InputError
from dynsim.cli import shared
from dynsim.cli.console import default_folder, print_diagnostics, print_written, progress_bar
from dynsim.cli.log_options import add_reading_options, overrides_with_events
from dynsim.cli.shared import Parser
from dynsim.runs.codes import NEGATIVE_GAINS

if TYPE_CHECKING:
    from dynsim.runs.assembly.experiment import Experiment
    from dynsim.runs.run import Run


def add_options(parser: Parser) -> None:
    shared.scenario(parser)
    shared.overwrite(parser)
    add_reading_options(parser)
    parser.add_argument("--out", metavar="DIR", help="the folder for run.h5 and summary.png (default: outputs/NAME)")
    shared.events(parser)
    text = "go on from a stored run: play the scenario's blocks after it, and change the keys that the scenario states"
    parser.add_argument("--from", dest="earlier", metavar="RUN", help=text)
    parser.add_argument(
        "--at", metavar="TIME", help='with --from, where to leave that run, such as "20 s" (default: its end)'
    )


def _going_on(options: Namespace, following: "Experiment") -> "Experiment":
    from dynsim.base.clock import SECOND, format_instant
    from dynsim.runs.api import load, prepare
    from dynsim.runs.history import continued
    from dynsim.runs.run import tick_in

    run = load(options.earlier)
    tick = tick_in(run, options.at)
    earlier = prepare(run)
    earlier.check_replay(tick)
    experiment, changes = continued(earlier, tick, following)
    changed = "".join(f", with {key} = {value!r}" for key, value in changes.items())
    print(f"Going on from {run.path} at {format_instant(tick / SECOND)}{changed}.")
    return experiment


def _print_gains(run: "Run") -> None:
    """Of a recorded neuron at recorded times, each of which is named, so that nothing is run again."""
    import numpy as np

    from dynsim.analysis.block_roles import adapter_of, strongest_adapter
    from dynsim.analysis.settling import is_frozen
    from dynsim.base.angles import nearest
    from dynsim.base.clock import SECOND, format_instant
    from dynsim.runs.run import experiment_of

    experiment = experiment_of(run)
    if "gains" not in run.variables or is_frozen(experiment):
        return
    block = strongest_adapter(experiment)
    column = nearest(run.neuron, adapter_of(experiment, block), experiment.period)
    adapted = np.searchsorted(run.time, experiment.stream.edges[block + 1] / SECOND, "right") - 1
    rows = np.unique([0, max(adapted, 0), len(run) - 1])
    values = run.read("gains", rows)
    if values.min() < 0:
        text = f"some gains are negative, such as {values.min():.3g}. To rule that out, set adaptation.min_gain."
        warn(NEGATIVE_GAINS(text, lowest=values.min()))
    gains = (f"{gain:.3f} at {format_instant(at)}" for gain, at in zip(values[:, column], run.time[rows], strict=True))
    print(f"Gain at {run.neuron[column]:.4g}°: {', '.join(gains)}.")


def conclude(run: "Run", seconds: float) -> int:
    from dynsim import plots
    from dynsim.base.clock import format_time
    from dynsim.base.display import counted
    from dynsim.runs.run import experiment_of

    experiment = experiment_of(run)
    path = run.path
    assert path is not None
    stream = experiment.stream
    network = run.scenario.network
    print(
        f"{experiment.name}: {format_time(stream.duration)} and {counted(stream.count, 'event')} "
        f"on {network.neurons:,} neurons, "
        f"complete in {seconds:.2f} s.\nSolver: {run.solver}."
    )
    _print_gains(run)
    prefix = "" if path.name == "run.h5" else f"{path.stem}-"
    print_written(path, plots.save(plots.summary(run), path.with_name(f"{prefix}summary.png")))
    return _compare(run, path.with_name(f"{prefix}compare.csv")) if run.scenario.compare else 0


def _compare(run: "Run", path: Path) -> int:
    from dynsim import plots
    from dynsim.base.csv_output import write_csv
    from dynsim.cli.commands.sweep import report_failures
    from dynsim.plots.style import new_figure
    from dynsim.sweeps.sweep import sweep

    with progress_bar("Comparing") as progress:
        result = sweep(run, workers=1, progress=progress)
    write_csv(
        result.courses.drop(columns=["sem", "low", "high", "seeds"], errors="ignore").rename(columns={"mean": "value"}),
        path,
    )
    print_written(
        path,
        plots.save(plots.sweep_courses(result, ax=new_figure(8, 4).subplots()), path.with_suffix(".png")),
    )
    return report_failures(result)


def main(options: Namespace) -> int:
    from dynsim.runs.api import prepare
    from dynsim.runs.storage.disk import run_to_disk
    from dynsim.runs.storage.file_format import run_path

    experiment = prepare(options.scenario, overrides_with_events(options))
    if options.earlier:
        experiment = _going_on(options, experiment)
    elif options.at:
        raise InputError("--at: it says where to leave an earlier run. Give --from RUN too.")
    print_diagnostics(experiment.notes)
    with progress_bar("Simulating") as progress:
        began = time.perf_counter()
        run = run_to_disk(
            experiment, run_path(options.out or default_folder(experiment.name)), options.overwrite, progress
        )
    return conclude(run, time.perf_counter() - began)
