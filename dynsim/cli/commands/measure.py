"""Give a measure or its time course, as a table and a figure."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dynsim.base.errors import InputError
from dynsim.cli import shared
from dynsim.cli.console import print_diagnostics, print_extremes, print_table, print_written
from dynsim.cli.shared import Parser

if TYPE_CHECKING:
    import pandas as pd

    from dynsim.analysis.measures import Measure
    from dynsim.analysis.time_course import TimeCourse
    from dynsim.runs.run import Run

_COURSE = "a time course"
_REVERSE_CORRELATION = "reverse-correlation"
_AT_ONE_TIME = "a measure at one time"
# The options that each way of measuring takes.
_OPTIONS_OF = {
    _COURSE: ("onset", "recovery", "shape", "points"),
    _REVERSE_CORRELATION: ("lags", "during"),
    _AT_ONE_TIME: ("time",),
}
_FIT_COLUMNS = {
    "phase": "phase",
    "start": "from (s)",
    "stop": "to (s)",
    "half_time": "half (s)",
    "shape": "shape",
    "tau": "tau (s)",
    "tau_low": "95% low",
    "tau_high": "95% high",
    "tau_slow": "slow tau (s)",
    "slow_share": "slow share",
    "exponent": "exponent",
    "initial": "initial",
    "final": "final",
    "flag": "flag",
}


def add_options(parser: Parser) -> None:
    shared.run(parser)
    shared.baseline(parser)
    shared.figure_format(parser)
    add = parser.add_argument
    add("name", metavar="MEASURE", nargs="?", help="such as gain, tuning or shift; leave out to list them")
    add("--time", help='when to measure, such as "30 s"; default: the end of the first adapting block')
    add("--course", action="store_true", help="follow it over time, and fit time constants")
    add("--at", type=float, nargs="+", metavar="DEGREES", help="the neurons or test stimuli; default: all")
    shared.phases(parser)
    add("--shape", help="to fit to a course: exponential (default), two-exponentials, power-law or best")
    add("--points", type=int, help="about how many times a time course has; default: 2000")
    add("--lags", nargs="+", metavar="TIME", help="for reverse-correlation; default: 0 to 160 ms")
    add("--during", nargs=2, metavar=("START", "STOP"), help="for reverse-correlation: the events to use")
    add("--out", metavar="DIR", help="where the table and the figure go; default: the run's folder")


def _list_measures(run: "Run") -> None:
    from dynsim.analysis.definitions import definitions

    labels = {name: definition.meaning for name, definition in definitions(run).items()}
    labels[_REVERSE_CORRELATION] = "The mean rate at each lag after each orientation."
    print_table(["measure", "meaning"], labels.items())


def _way_of_measuring(options: Namespace) -> str:
    given = {name for names in _OPTIONS_OF.values() for name in names if getattr(options, name) is not None}
    if options.name == _REVERSE_CORRELATION:
        way = _REVERSE_CORRELATION
    elif options.course or given & set(_OPTIONS_OF[_COURSE]) or (options.name == "rate" and "time" not in given):
        way = _COURSE
    else:
        way = _AT_ONE_TIME
    for other, names in _OPTIONS_OF.items():
        for name in names:
            if other != way and name in given:
                raise InputError(f"--{name}: it belongs to {other}, not to {way}. Drop it.")
    return way


def _print_course(course: "TimeCourse") -> None:
    heading = course.label + "".join(f" at {angle:.4g}°" for angle in course.at)
    if course.baseline:
        heading += f"; baseline {course.baseline}"
    print(heading)
    shapes = {fit.shape for fit in course.fits}
    unused = set()
    if shapes == {"exponential"}:
        unused.add("shape")
    if "two-exponentials" not in shapes:
        unused |= {"tau_slow", "slow_share"}
    if "power-law" not in shapes:
        unused.add("exponent")
    keys = [key for key in _FIT_COLUMNS if key not in unused]
    print_table([_FIT_COLUMNS[key] for key in keys], ([getattr(fit, key) for key in keys] for fit in course.fits))


def _follow(run: "Run", options: Namespace) -> tuple["TimeCourse", dict[str, "pd.DataFrame"]]:
    from dynsim.analysis.block_roles import adapting_block
    from dynsim.analysis.time_course import time_course
    from dynsim.runs.run import experiment_of

    course = time_course(
        run,
        options.name,
        at=options.at,
        baseline=options.baseline,
        onset=options.onset,
        recovery=options.recovery,
        points=2000 if options.points is None else options.points,
        shape=options.shape or "exponential",
    )
    _print_course(course)
    experiment = experiment_of(run)
    if not (options.onset or options.recovery or experiment.stream.trains[adapting_block(experiment)].stationary):
        print("Each block is fitted whole. To fit parts of one, give --onset START STOP and --recovery START STOP.")
    return course, {f"{options.name}-course": course.table(), f"{options.name}-time-constants": course.fit_table()}


def _take(run: "Run", options: Namespace, way: str) -> tuple["Measure", dict[str, "pd.DataFrame"]]:
    from dynsim.analysis.measures import measure
    from dynsim.analysis.reverse_correlation import reverse_correlation

    if way == _REVERSE_CORRELATION:
        start, stop = options.during or (0, None)
        result = reverse_correlation(run, options.lags, start=start, stop=stop, at=options.at)
    else:
        result = measure(run, options.name, options.time, baseline=options.baseline, at=options.at)
    table = result.table()
    print(f"{result.label}:")
    print_extremes(table, result.name)
    return result, {options.name: table}


def main(options: Namespace) -> None:
    from dynsim import plots
    from dynsim.base.csv_output import write_with_caveats
    from dynsim.plots.style import new_figure
    from dynsim.runs.api import load
    from dynsim.runs.storage.file_format import run_path

    run = load(options.run)
    if options.name is None:
        _list_measures(run)
        return
    way = _way_of_measuring(options)
    result, tables = _follow(run, options) if way == _COURSE else _take(run, options, way)
    print_diagnostics(result.caveats)
    folder = Path(options.out or run_path(options.run).parent)
    paths = [folder / f"{stem}.csv" for stem in tables]
    for path, table in zip(paths, tables.values(), strict=True):
        write_with_caveats(table, result.caveats, path)
    ax = result.plot(new_figure(7, 5).subplots())
    print_written(*paths, plots.save(ax, paths[0].with_suffix(f".{options.format}")))
