"""Write a CSV row for each event, with rates, gains and aftereffects."""

from argparse import Namespace
from pathlib import Path

from dynsim.base.diagnostics import warn
from dynsim.base.errors import listing
from dynsim.base.files import refuse_existing
from dynsim.cli import shared
from dynsim.cli.shared import Parser


def add_options(parser: Parser) -> None:
    shared.run(parser)
    shared.overwrite(parser)
    add = parser.add_argument
    add(
        "--window",
        nargs=2,
        metavar=("START", "STOP"),
        help="from each onset, as in 20ms 120ms; default: the event",
    )
    add("--neurons", type=int, nargs="+", metavar="INDEX", help="the neurons, by index; default: the recorded ones")
    add("--at", type=float, nargs="+", metavar="DEGREES", help="the neurons nearest these orientations")
    add("--only", action="append", metavar="NAME", help="keep the events of this stimulus or label; repeatable")
    add("--aftereffect", action="store_true", help="add the population vector, and its shift by adaptation")
    add("--out", metavar="FILE", help="the table to write; default: responses.csv beside the run")


def main(options: Namespace) -> None:
    from dynsim.analysis.export import event_responses
    from dynsim.base.csv_output import write_csv, write_with_caveats
    from dynsim.runs.api import load
    from dynsim.runs.storage.file_format import run_path

    path = Path(options.out or run_path(options.run).with_name("responses.csv"))
    refuse_existing(path, options.overwrite)
    table = event_responses(
        load(options.run),
        options.window,
        neurons=options.neurons,
        at=options.at,
        only=options.only,
        aftereffect=options.aftereffect,
    )
    caveats = table.attrs["caveats"]
    if caveats:
        write_with_caveats(table, caveats, path)
    else:
        write_csv(table, path)
    warn(*caveats)
    neurons = (f"{index} at {angle:.4g}°" for index, angle in table.attrs["preferred"].items())
    print(f"Wrote {path}: {len(table):,} events. Neurons: {listing(neurons, 8)}.")
