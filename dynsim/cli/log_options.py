"""The options that say how to read a stimulus table, and `--events`, which plays one in place of the blocks."""

import argparse
from argparse import Namespace
from typing import Any

from dynsim.base.errors import InputError
from dynsim.cli.shared import Parser, overrides

_COLUMN_OPTIONS = {
    "onset": "when each event begins",
    "delay": "added to the onset, or a constant",
    "duration": 'how long it lasts, a constant such as "32 ms", or next',
    "offset": "when it ends",
    "gap": "the blank after it, a constant, or a sum such as rt+1s; for a table with no onsets",
    "orientation": "its angle, or a constant",
    "contrast": "its contrast, or a constant",
    "label": "text to carry into `dynsim export`",
}
_OF_THE_FILE = ("session", "overlap", "drop_lead_in", "encoding", "decimal")


def _named_angles(text: str) -> dict[str, float]:
    pieces = text.split(",") if all("=" in piece for piece in text.split(",")) else [text]
    try:
        angles = [(piece[: piece.rindex("=")].strip(), float(piece.rpartition("=")[2])) for piece in pieces]
    except ValueError:
        raise InputError(f"--angles: {text!r} is no name and angle. Write NAME=DEGREES, as in vertical=90.") from None
    if len(dict(angles)) < len(set(angles)):
        raise InputError(f"--angles: {text!r} gives one name two angles. Give it one.")
    return dict(angles)


class StimulusOption(argparse.Action):
    """Keep an option with the last --stimulus before it, or with the block if there is none."""

    def __call__(self, parser: Any, options: Namespace, value: Any, flag: str | None = None) -> None:
        block = vars(options).setdefault("reading", {})
        key = self.dest
        group = block.get("stimulus", [block])[-1]
        if key == "stimulus":
            block.setdefault(key, []).append({"name": value})
        elif key in ("blank", "where", "table"):
            group.setdefault(key, []).append(value)
        elif key == "angles":
            for name, angle in _named_angles(value).items():
                if group.setdefault(key, {}).setdefault(name, angle) != angle:
                    raise InputError(f"--angles: {name!r} is given twice. Give it once.")
        elif group.setdefault(key, value) != value:
            raise InputError(
                f"{flag}: it is given twice, and takes one value. For several stimuli a row, open the options of each "
                f"with --stimulus NAME, as in --stimulus adapter {flag} {group[key]} --stimulus test {flag} {value}."
            )


def add_reading_options(parser: Parser) -> None:
    text = "Those after --stimulus NAME belong to that stimulus; those before the first belong to all."
    group = parser.add_argument_group("reading a stimulus", text)

    def add(flag: str, metavar: str, text: str, **more: Any) -> None:
        group.add_argument(flag, action=StimulusOption, metavar=metavar, help=text, **more)

    add("--stimulus", "NAME", "open the options of one stimulus; repeatable")
    for name, text in _COLUMN_OPTIONS.items():
        add(f"--{name}", "COLUMN", text)
    add("--time-unit", "UNIT", "s (default), ms, us, min, h or frames")
    add("--frame-rate", "HZ", "frames a second", type=float)
    add("--angle-unit", "UNIT", "deg (default) or rad")
    add("--contrast-unit", "UNIT", "fraction (default) or percent")
    add("--contrast-scale", "FACTOR", "multiply every contrast by this, at most 1; blanks stay blank", type=float)
    add("--angles", "NAME=DEGREES", "the angle of a name or code in the orientation column; repeatable")
    add("--blank", "VALUE", "an orientation that means blank; repeatable")
    add("--where", "COLUMN=VALUE", "keep only these rows; repeatable")
    add("--table", "NAME", "the sheet, struct or NWB table; repeat it for tables on one clock")
    whole = parser.add_argument_group("reading the whole table").add_argument
    whole(
        "--session", metavar="COLUMN", action="append", help="tells sessions apart, which start from rest; repeatable"
    )
    whole("--overlap", metavar="RULE", help="sum: events that overlap add, as in a plaid; default: refuse")
    whole("--drop-lead-in", action="store_true", default=None, help="start the clock at the first event")
    whole("--encoding", metavar="NAME", help="the text encoding, if it is neither Unicode nor Windows-1252")
    whole("--decimal", metavar="MARK", help="point or comma, where the numbers leave it open")


def event_options(options: Namespace) -> dict[str, Any]:
    """The keys of a file block."""

    def keys(group: dict[str, Any]) -> dict[str, Any]:
        return group | ({"table": group["table"][0]} if len(group.get("table", ())) == 1 else {})

    block = keys(getattr(options, "reading", {}))
    if "stimulus" in block:
        block["stimulus"] = list(map(keys, block["stimulus"]))
    return block | {key: value for key in _OF_THE_FILE if (value := getattr(options, key)) is not None}


def overrides_with_events(options: Namespace) -> dict[str, Any]:
    changes = overrides(options)
    reading = event_options(options)
    if options.events:
        return {"block": [{"kind": "file", "path": options.events, **reading}]} | changes
    if reading:
        raise InputError(
            f"--{next(iter(reading)).replace('_', '-')}: it says how to read a table. Give --events FILE too."
        )
    return changes
