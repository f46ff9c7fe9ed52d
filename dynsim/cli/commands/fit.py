"""Adjust keys to match measurements, or test and rank models on spikes, reports or choices."""

from argparse import Namespace
from typing import Any

from dynsim.base.errors import InputError
from dynsim.cli import shared
from dynsim.cli.console import print_diagnostics, print_frame, print_written, progress_bar
from dynsim.cli.log_options import add_reading_options, overrides_with_events
from dynsim.cli.shared import Parser
from dynsim.cli.trials import add_trial_options, trial_responses


def add_options(parser: Parser) -> None:
    shared.scenario(parser)
    shared.figure_format(parser)
    shared.overwrite(parser)
    shared.baseline(parser, None)
    add = parser.add_argument
    data = add(
        "data",
        nargs="+",
        metavar="DATA",
        help="a file or Phy folder of spikes, or one for each session; or files of measures, cat-v1, or data sets of "
        "`score`; leave it out with --reports or --choices",
    )
    # With nargs="+", files that follow an option would be refused.
    data.required = False
    add(
        "--free",
        action="append",
        metavar="KEY[=LOW:HIGH]",
        help="a key to fit; repeatable; default: alpha and gamma, or for responses all that adapts",
    )
    add("--against", action="append", default=[], metavar="SCENARIO", help="a rival to rank on responses; repeatable")
    add("--individual", action="store_true", help="also fit the best scenario to each observer or unit alone")
    add(
        "--grid",
        type=int,
        nargs="?",
        const=13,
        metavar="COUNT",
        help="search a grid (13 values a key), as the paper does",
    )
    add("--holdout", action="store_true", help="also give the error on points, or data sets, left out")
    shared.events(parser)
    add("--out", metavar="DIR", help="the folder for the results; default: outputs/NAME-fit")

    add = parser.add_argument_group("reading spikes").add_argument
    add(
        "--window",
        action="append",
        nargs=2,
        metavar=("START", "STOP"),
        help="count spike times here after each onset, as in 50ms 300ms; repeatable",
    )
    add("--spike-time-unit", metavar="UNIT", help="of the recording's times: s (default), ms, us, min or h")
    add("--sample-rate", type=float, metavar="HZ", help="the recording's times are samples or frames at this rate")
    add(
        "--spike-column",
        action="append",
        metavar="ROLE=COLUMN",
        help="the column for unit, time, start, stop, count or response; repeatable",
    )
    add("--quality", action="append", metavar="LABEL", help="keep only units labelled so, as in good; repeatable")
    add_trial_options(parser)
    add_reading_options(parser)


def _data(options: Namespace) -> Any:
    from dynsim.inference.sources import WithOptions

    if responses := trial_responses(options):
        return responses
    columns = {}
    for item in options.spike_column or []:
        role, _, name = item.partition("=")
        if not name:
            raise InputError(f"--spike-column: {item!r} names no column. Write ROLE=COLUMN, as in unit=channel.")
        columns[role] = name
    reading = {
        "time_unit": options.spike_time_unit,
        "sample_rate": options.sample_rate,
        "columns": columns or None,
        "quality": options.quality,
    }
    if any(value is not None for value in reading.values()):
        return [WithOptions(source, reading) for source in options.data]
    return options.data


def main(options: Namespace) -> None:
    from dynsim import plots
    from dynsim.inference.fit import fit

    folder = shared.study_folder(options, "fit")
    given = [item.partition("=") for item in options.free or []]
    with progress_bar("Fitting") as progress:
        result = fit(
            [options.scenario, *options.against],
            _data(options),
            {key: bounds.split(":") if bounds else None for key, _, bounds in given} or None,
            baseline=options.baseline,
            grid=options.grid,
            holdout=options.holdout,
            window=options.window,
            individual=options.individual,
            out=folder,
            overwrite=options.overwrite,
            overrides=overrides_with_events(options),
            progress=progress,  # type: ignore[arg-type]  # the bar takes None for an unknown total
        )
    for detail in result._details():
        if not isinstance(detail, str):
            print_frame(detail)
            print()
        elif detail:
            print(detail)
    verdict = getattr(result, "verdict", None)
    print_diagnostics(each for each in (*result.notes, *result.caveats) if each != verdict)
    print_written(
        folder / "fitted.toml",
        folder / "*.csv",
        folder / "caveats.txt",
        plots.save(plots.fit(result), folder / f"fit.{options.format}"),
    )
