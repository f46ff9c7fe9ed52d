"""Options that several commands take."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dynsim.base.errors import InputError
from dynsim.cli.console import default_folder

Parser = ArgumentParser


def _allowed(path: str) -> str:
    from dynsim.own_code.trust import allow

    allow(path)
    return path


def _allow(parser: Parser) -> None:
    text = "trust this Python file, so that a stored run may execute its functions, now and later; repeatable"
    parser.add_argument("--allow", action="append", type=_allowed, metavar="FILE", help=text)


def scenario(parser: Parser, count: str | None = None, default: str | None = None) -> None:
    """Add SCENARIO, --set and --allow. `count` is argparse's `nargs`."""
    _allow(parser)
    text = "a TOML file, a name from `dynsim list`, or a stored run"
    if default:
        text += f" (default: {default})"
    parser.add_argument("scenario", nargs=count, default=default, metavar="SCENARIO", help=text)
    text = "change a key of the scenario, as in block.1.adapter=45; repeatable"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=text)


def run(parser: Parser) -> None:
    _allow(parser)
    parser.add_argument("run", metavar="RUN", help="a stored run's folder, or its run.h5")


def baseline(parser: Parser, default: str | None = "rest") -> None:
    text = (
        'the state to compare with: "rest" (default), the scenario\'s own "uniform" control, or a time in the run '
        'such as "12 s"'
    )
    parser.add_argument("--baseline", default=default, metavar="STATE", help=text)


def events(parser: Parser) -> None:
    parser.add_argument("--events", metavar="FILE", help="a stimulus table to play in place of the scenario's blocks")


def phases(parser: Parser) -> None:
    for phase in ("onset", "recovery"):
        text = f"fit the {phase} between these two times, as in 12s 32s (default: as the blocks imply)"
        parser.add_argument(f"--{phase}", nargs=2, metavar=("START", "STOP"), help=text)


def figure_format(parser: Parser) -> None:
    text = "the file format of the figures (default: png)"
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png", help=text)


def overwrite(parser: Parser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists already")


def pairs(option: str, items: Iterable[str]) -> dict[str, str]:
    """The items of a repeatable KEY=VALUE option."""
    found = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{option}: {item!r} has no key and value. Write table.key=value.")
        if option != "--set" and key.strip() in found:
            raise InputError(f"{option}: {key!r} is given twice. Give it once.")
        found[key.strip()] = value
    return found


def overrides(options: Namespace) -> dict[str, Any]:
    from dynsim.scenario.overrides import parse_value

    return {key: parse_value(value) for key, value in pairs("--set", options.set).items()}


def study_folder(options: Namespace, ending: str) -> Path:
    """--out, or else outputs/NAME-ENDING."""
    return Path(options.out or default_folder(f"{Path(options.scenario).stem}-{ending}"))
