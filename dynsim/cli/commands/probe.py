"""Show brief tests, and measure the responses as an experimenter does."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from dynsim.base.errors import InputError
from dynsim.cli import shared
from dynsim.cli.console import print_diagnostics, print_extremes, print_written
from dynsim.cli.shared import Parser


def add_options(parser: Parser) -> None:
    shared.scenario(parser)
    shared.figure_format(parser)
    add = parser.add_argument
    names = "a read-out, such as tuning, shift, width, vector-bias or threshold; leave out for the rates"
    add("name", metavar="MEASURE", nargs="?", help=names)
    add("--time", nargs="+", help="when the stream is stopped; default: the end of the first adapting block")
    add("--tests", nargs="+", metavar="DEGREES", help="a list, or lin:START:STOP:COUNT; default: 36, evenly spread")
    add("--duration", default="100 ms", metavar="TIME", help="how long each test lasts; default: 100 ms")
    add("--gap", nargs="+", metavar="TIME", help="the blank before the test; a list or log:… gives a recovery curve")
    add("--contrasts", nargs="+", metavar="FRACTION", help="each test is shown at each; default: 1")
    text = "from the test's onset; repeatable; default: the test's own span"
    add("--window", action="append", nargs=2, metavar=("START", "STOP"), help=text)
    add("--at", type=float, nargs="+", metavar="DEGREES", help="the neurons; default: all")
    add("--control", help='compare with "rest" (default), with "uniform", or with a time such as "12 s"')
    add("--estimator", help="of shifts, widths and amplitudes: von-mises (default) or peak")
    add("--out", metavar="DIR", help="where the files go; default: a run's folder, or outputs/NAME-probe")


def probe_options(typed: dict[str, str]) -> dict[str, Any]:
    """Options of `probed`, from values, lists and ranges as they are typed."""
    from dynsim.scenario.ranges import values_of

    found = {}
    for key, text in typed.items():
        values = [value for part in text.split(";") for value in values_of(key, part)]
        if key in ("time", "gap", "duration", "windows"):  # a bare number is no time, but for zero
            values = [str(value) if value else 0 for value in values]
        found[key] = values[0] if len(values) == 1 else values
    return found


def _arguments(options: Namespace) -> dict[str, Any]:
    """Those that `probe` and `probed` share."""
    lists = {key: getattr(options, key) for key in ("time", "tests", "gap", "contrasts")}
    arguments = probe_options({key: ";".join(given) for key, given in lists.items() if given})
    if options.window:
        arguments["windows"] = [[0 if time == "0" else time for time in pair] for pair in options.window]
    return arguments | {"duration": options.duration, "at": options.at, "overrides": shared.overrides(options)}


def _write_rates(source: Path, options: Namespace, folder: Path) -> None:
    from dynsim.analysis.probing.responses import probe
    from dynsim.base.csv_output import write_with_caveats

    if options.control or options.estimator:
        flag = "--control" if options.control else "--estimator"
        raise InputError(f"{flag}: it is for a measure. Name one, as in: dynsim probe SCENARIO shift.")
    table = probe(source, **_arguments(options))
    print(f"{len(table):,} mean rates, from {table['rate'].min():.4g} to {table['rate'].max():.4g}.")
    print_diagnostics(table.attrs["caveats"])
    write_with_caveats(table, table.attrs["caveats"], folder / "probe.csv")
    print_written(folder / "probe.csv")


def _write_readout(source: Path, options: Namespace, folder: Path) -> None:
    from dynsim import plots
    from dynsim.analysis.probing.measures import probed
    from dynsim.base.csv_output import write_with_caveats
    from dynsim.plots.style import new_figure

    against = {key: getattr(options, key) for key in ("control", "estimator") if getattr(options, key)}
    result = probed(source, options.name, **_arguments(options), **against)
    table = result.table()
    heading = f"{result.label}, against {result.control}"
    if result.estimator:
        heading += f", by {result.estimator}"
    print(f"{heading}:")
    columns = [axis.replace("window", "window_start") for axis in result.axes]
    print_extremes(table[[*columns, result.name]], result.name)
    print_diagnostics(result.caveats)
    path = folder / f"probe-{result.name}.csv"
    write_with_caveats(table, result.caveats, path)
    ax = result.plot(new_figure(7.5, 5).subplots())
    print_written(path, plots.save(ax, path.with_suffix(f".{options.format}")))


def main(options: Namespace) -> None:
    from dynsim.scenario.shipped import locate

    source = locate(options.scenario)
    beside_run = source.suffix == ".h5" and not (options.out or options.set)
    folder = Path(source).parent if beside_run else shared.study_folder(options, "probe")
    if options.name is None:
        _write_rates(source, options, folder)
    else:
        _write_readout(source, options, folder)
