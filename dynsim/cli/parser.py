"""Commands and their options."""

import argparse
import re
from typing import Any

from dynsim.version import __version__

Parser = argparse.ArgumentParser

_COLUMN_OPTIONS = {
    "onset": "when each event begins",
    "duration": 'how long it lasts, or a constant such as "32 ms"',
    "offset": "when it ends",
    "gap": "the blank after it, or a constant; for a table with no onsets",
    "orientation": "its angle, or a constant",
    "contrast": "its contrast, or a constant",
    "label": "text to carry into `dynsim export`",
}


def _event_options(parser: Parser) -> None:
    add = parser.add_argument_group("reading a stimulus table").add_argument
    for name, text in _COLUMN_OPTIONS.items():
        add(f"--{name}", metavar="COLUMN", help=text)
    add("--time-unit", metavar="UNIT", help="s (default), ms, us, min, h or frames")
    add("--frame-rate", type=float, metavar="HZ", help="frames a second")
    add("--angle-unit", metavar="UNIT", help="deg (default) or rad")
    add("--contrast-unit", metavar="UNIT", help="fraction (default) or percent")
    add("--blank", action="append", metavar="VALUE", help="an orientation that means blank; repeatable")
    add("--where", action="append", metavar="COLUMN=VALUE", help="keep only these rows; repeatable")
    add("--drop-lead-in", action="store_true", default=None, help="start the clock at the first event")
    add("--table", metavar="NAME", help="the sheet, MATLAB struct or NWB interval table")
    add("--encoding", metavar="NAME", help="the text encoding, if it is neither Unicode nor Windows-1252")
    add("--decimal", metavar="MARK", help="point or comma, where the numbers leave it open")


def _scenario(parser: Parser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a TOML file, a name from `dynsim list`, or a run")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in block.1.adapter=45; repeatable",
    )


def _run(parser: Parser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's folder, or its run.h5")


def _baseline(parser: Parser, default: str | None = "rest") -> None:
    text = "compare with the gains at rest (default), or with the optimum under a uniform stream"
    parser.add_argument("--baseline", choices=("rest", "uniform"), default=default, help=text)


def _phases(add: Any) -> None:
    for phase in ("onset", "recovery"):
        add(f"--{phase}", nargs=2, metavar=("START", "STOP"), help=f"fit the {phase} here, in place of the blocks")


def _format(parser: Parser) -> None:
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png", help="of the figures (default: png)")


def _overwrite(parser: Parser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace what is there")


def _simulating(command: Any) -> None:
    parser = command(
        "run",
        "running",
        "simulate a scenario; write run.h5 and summary.png",
        _scenario,
        _overwrite,
        _event_options,
    )
    parser.add_argument("--out", metavar="DIR", help="default: outputs/NAME")
    parser.add_argument("--events", metavar="FILE", help="a stimulus table to play in place of the scenario's blocks")
    command("resume", "running", "finish a run that was stopped", _run)
    command("list", "scenarios", "list the shipped scenarios")
    parser = command("new", "scenarios", "copy a shipped scenario to edit", _overwrite)
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("--out", metavar="FILE", help="default: NAME.toml")
    parser = command("events", "scenarios", "show how a stimulus table is read", _event_options)
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, xlsx, .mat or NWB")
    parser.add_argument("--json", action="store_true", help="print the totals as JSON")


def _analysing(command: Any) -> None:
    parser = command("plot", "analysing", "draw a run's summary, or animate it", _run, _format)
    parser.add_argument("--out", metavar="FILE", help="default: summary.png or adaptation.gif beside the run")
    parser.add_argument("--animate", action="store_true", help="write a GIF of tuning curves and gains")

    parser = command(
        "measure",
        "analysing",
        "a measure or its time course, as a table and a figure",
        _run,
        _baseline,
        _format,
    )
    add = parser.add_argument
    add("name", metavar="MEASURE", nargs="?", help="leave out to list them")
    add("--time", help='such as "30 s"; default: the end of the first adapting block')
    add("--course", action="store_true", help="follow it over time, and fit time constants")
    add("--at", type=float, nargs="+", metavar="DEGREES", help="the neurons or test stimuli")
    _phases(add)
    add("--lags", nargs="+", metavar="TIME", help="for reverse-correlation; default: 0 to 160 ms")
    add("--during", nargs=2, metavar=("START", "STOP"), help="for reverse-correlation: the events to use")
    add("--out", metavar="DIR", help="default: the run's folder")

    parser = command("export", "analysing", "a CSV row for each event, with mean rates and gains", _run, _overwrite)
    add = parser.add_argument
    add(
        "--window",
        nargs=2,
        metavar=("START", "STOP"),
        help="from each onset, as in 20ms 120ms; default: the event",
    )
    add("--neurons", type=int, nargs="+", metavar="INDEX", help="default: the recorded neurons")
    add("--at", type=float, nargs="+", metavar="DEGREES", help="the neurons nearest these orientations")
    add("--out", metavar="FILE", help="default: responses.csv beside the run")


def _studying(command: Any) -> None:
    parser = command("steady", "checking", "the closed form, with no time stepping", _scenario, _baseline, _overwrite)
    parser.add_argument("--out", metavar="FILE", help="also write a CSV row for each block and neuron")
    parser = command("validate", "checking", "check long-run states against the closed form", _scenario)
    parser.add_argument("--tolerance", type=float, default=1e-9, help="default: 1e-9")
    parser = command("reproduce", "checking", "draw the paper's figures and test its claims", _format)
    parser.add_argument("--out", metavar="DIR", default="outputs/reproduce", help="default: outputs/reproduce")

    add = command("sweep", "searching", "run a grid of values and seeds", _scenario, _baseline, _format).add_argument
    add(
        "--vary",
        action="append",
        metavar="KEY=VALUES",
        help="a,b,c or lin:START:STOP:COUNT or log:…; repeatable",
    )
    add("--seeds", type=int, default=1, metavar="COUNT", help="default: 1")
    add("--measure", action="append", help="repeatable; default: gain, maximum and shift")
    add("--at", type=float, metavar="DEGREES", help="the neuron or test stimulus; default: by the adapter")
    _phases(add)
    add("--traces", action="store_true", help="also keep each run's file")
    add("--workers", type=int, metavar="COUNT", help="local processes; default: one a core")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of local processes")
    add("--out", metavar="DIR", help="default: outputs/NAME-sweep")

    parser = command("fit", "searching", "adjust keys to match a table of measurements", _scenario, _format, _overwrite)
    _baseline(parser, None)
    add = parser.add_argument
    add("data", metavar="TABLE", help="a file, or cat-v1 for the shipped recordings")
    add(
        "--free",
        action="append",
        metavar="KEY[=LOW:HIGH]",
        help="repeatable; default: objective.alpha and gamma",
    )
    add(
        "--grid",
        type=int,
        nargs="?",
        const=13,
        metavar="COUNT",
        help="search a grid (13 values a key), as the paper does",
    )
    add("--holdout", action="store_true", help="also give the error on points left out")
    add("--out", metavar="DIR", help="default: outputs/NAME-fit")


def build_parser() -> Parser:
    root = Parser(prog="dynsim", description="Simulate gain adaptation in a ring of orientation-tuned neurons.")
    root.epilog = "Start with: dynsim run adaptation"
    root.add_argument("--version", action="version", version=f"dynsim {__version__}")
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str, *shared: Any) -> Parser:
        # An abbreviation that works today would break when an option is added.
        parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        parser._negative_number_matcher = re.compile(r"-\.?\d")  # so that -50ms is a value
        parser.set_defaults(command=(module, f"{name}_command"))
        for add_options in shared:
            add_options(parser)
        return parser

    for group in (_simulating, _analysing, _studying):
        group(command)
    return root
