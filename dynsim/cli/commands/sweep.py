"""Run a grid of values and seeds."""

import functools
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from dynsim.base.diagnostics import audible
from dynsim.base.errors import InputError
from dynsim.cli import shared
from dynsim.cli.commands.probe import probe_options
from dynsim.cli.console import print_diagnostics, print_written, progress_bar
from dynsim.cli.log_options import StimulusOption, add_reading_options, overrides_with_events
from dynsim.cli.shared import Parser, pairs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dynsim.sweeps.result import Sweep

_MOST_CAVEATS = 8


def _refuse(usual: Callable[[str], NoReturn], message: str) -> NoReturn:
    if message.startswith("argument --onset:"):
        raise InputError("--onset: in a sweep it takes a window, START STOP. For a table's column, use --onset-column.")
    usual(message)


def add_options(parser: Parser) -> None:
    shared.scenario(parser)
    shared.baseline(parser)
    shared.figure_format(parser)

    def add(flag: str, metavar: str, text: str, **more: Any) -> None:
        parser.add_argument(flag, metavar=metavar, help=text, **more)

    text = "a key and its values: a,b,c or lin:START:STOP:COUNT or log:START:STOP:COUNT; repeatable"
    add("--vary", "KEY=VALUES", text + " (default: the scenario's [compare])", action="append")
    add("--seeds", "COUNT", "how many seeds to run with each combination (default: 1)", type=int, default=1)
    text = "a measure or variable to follow in time; repeatable (default: gain, maximum and shift)"
    add("--measure", "NAME", text, action="append")
    text = "the neuron or test stimulus to follow (default: at the adapter, or on its flank)"
    add("--at", "DEGREES", text, type=float)
    text = "the curve to fit to each time course: exponential (default), two-exponentials, power-law or best"
    add("--shape", "NAME", text, default="exponential")
    text = "measure by brief tests, with an option of `dynsim.probed`, as in duration=50ms or windows=20ms,70ms"
    add("--probe", "KEY=VALUE", text + "; repeatable", action="append")
    shared.events(parser)
    parser.conflict_handler = "resolve"  # here --onset is a window, so the table's column has another name
    add_reading_options(parser)
    shared.phases(parser.add_argument_group("windows to fit"))  # type: ignore[arg-type]
    text = "with --events: the column that says when each event begins"
    add("--onset-column", "COLUMN", text, dest="onset", action=StimulusOption)
    parser.error = functools.partial(_refuse, parser.error)  # type: ignore[method-assign]
    parser.add_argument("--traces", action="store_true", help="also keep each run's file, in the folder traces")
    add("--workers", "COUNT", "how many local processes to use (default: one for each core)", type=int)
    add("--scheduler", "ADDRESS", "a Dask scheduler to send the runs to, in place of local processes")
    add("--out", "DIR", "the folder for the results; runs finished there are skipped (default: outputs/NAME-sweep)")


def report_failures(result: "Sweep") -> int:
    """Print the first few points that failed, and return the exit status."""
    for _, row in result.failed.drop_duplicates("point").head(5).iterrows():
        point = ", ".join(f"{key}={row[key]}" for key in (*result.axes, "seed"))
        print(f"failed at {point}: {row['reason']}", file=sys.stderr)
    return 1 if len(result.failed) else 0


def _print_first_diagnostics(result: "Sweep") -> None:
    caveats = audible(result.caveats)
    print_diagnostics([*result.notes, *caveats[:_MOST_CAVEATS]])
    if len(caveats) > _MOST_CAVEATS:
        print(f"caveats.txt has {len(caveats) - _MOST_CAVEATS:,} more.")


def _figures(result: "Sweep", shape: str) -> dict[str, "Figure"]:
    from dynsim import plots
    from dynsim.plots.style import new_figure

    names = list(result.labels) or [""]
    phases = set(result.fits.get("phase", ()))
    # Another shape's tau is no measure of speed by itself.
    parts = ["adapted", "onset_tau" if shape == "exponential" else "onset_half_time"]
    if "recovery" in phases:
        parts.append("recovery_half_time")
    levels = new_figure(5 * len(parts), 3.6 * len(names))
    courses = new_figure(9, 3.4 * len(names))
    rows = levels.subplots(len(names), len(parts), squeeze=False)
    for name, row, (ax,) in zip(names, rows, courses.subplots(len(names), squeeze=False), strict=True):
        for part, panel in zip(parts, row, strict=True):
            plots.sweep(result, f"{name}_{part}", panel)
        plots.sweep_courses(result, name, ax)
    return {"sweep": levels, "courses": courses}


def main(options: Namespace) -> int:
    from dynsim import plots
    from dynsim.sweeps.sweep import sweep

    folder = shared.study_folder(options, "sweep")
    with progress_bar("Sweeping") as progress:
        result = sweep(
            options.scenario,
            pairs("--vary", options.vary) if options.vary else None,
            seeds=options.seeds,
            out=folder,
            measures=options.measure,
            baseline=options.baseline,
            at=options.at,
            onset=options.onset,
            recovery=options.recovery,
            shape=options.shape,
            probe=probe_options(pairs("--probe", options.probe)) if options.probe else None,
            traces=options.traces,
            workers=options.workers,
            scheduler=options.scheduler,
            overrides=overrides_with_events(options),
            progress=progress,
        )
    figures = _figures(result, options.shape)
    _print_first_diagnostics(result)
    total = len(result.table)
    failed = len(result.failed)
    print(
        f"{total:,} runs: {total - failed - result.skipped:,} done now, "
        f"{result.skipped:,} skipped as finished, {failed:,} failed."
    )
    drawn = [plots.save(figure, folder / f"{name}.{options.format}") for name, figure in figures.items()]
    print_written(
        *(folder / name for name in ("sweep.csv", "courses.csv", "time_constants.csv", "caveats.txt")), *drawn
    )
    return report_failures(result)
