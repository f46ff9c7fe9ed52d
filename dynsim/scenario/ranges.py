"""Values to sweep over, as typed on a command line."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from dynsim.base.clock import UNITS, as_time, split_quantity, to_seconds
from dynsim.base.errors import InputError
from dynsim.scenario.fields import plain
from dynsim.scenario.overrides import parse_value

MOST_VALUES = 10_000


def as_number(key: str, value: Any) -> tuple[float, bool] | None:
    """A number, or a time in seconds, and whether it was a time. None for anything else."""
    if isinstance(value, str):
        number, unit = split_quantity(value) or ("", "?")
        if unit in UNITS:
            return to_seconds(key, value), True
        return None if unit else (float(number), False)
    return (float(value), False) if isinstance(value, int | float) and not isinstance(value, bool) else None


def _range(key: str, text: str) -> list[Any]:
    kind, *parts = text.split(":")
    start, stop = (as_number(key, part) for part in [*parts, "", ""][:2])
    if len(parts) != 3 or not start or not stop or start[1] != stop[1] or not parts[2].strip().isdecimal():
        raise InputError(f"{key}: {text!r} is not a range. Write {kind}:START:STOP:COUNT, as in log:1e-4:1e-2:5.")
    if not 2 <= int(parts[2]) <= MOST_VALUES or (kind == "log" and min(start[0], stop[0]) <= 0):
        raise InputError(f"{key}: {text!r} is out of range. Use 2 to {MOST_VALUES:,} values, positive for log.")
    spaced = (np.geomspace if kind == "log" else np.linspace)(start[0], stop[0], int(parts[2]))
    values = [float(f"{value:.12g}") for value in spaced]
    if start[1]:
        return [as_time(value) for value in values]
    if key.rpartition(".")[2] in ("neurons", "stimuli", "orientations", "times"):
        return list(dict.fromkeys(round(value) for value in values))
    return values


def _listed(text: str) -> list[Any]:
    """The values between commas. One may be a list, whose times need no quotes: [0.3s,3s]."""
    parts = [""]
    depth = 0
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [
        _listed(part[1:-1]) if part[0] + part[-1] == "[]" and isinstance(parse_value(part), str) else parse_value(part)
        for part in map(str.strip, parts)
        if part
    ]


def values_of(key: str, given: Any) -> list[Any]:
    """A list, or text: "a,b,c", "lin:START:STOP:COUNT" or "log:START:STOP:COUNT"."""
    if not isinstance(given, str):
        values = [plain(value) for value in given] if isinstance(given, Iterable) else [plain(given)]
    elif given.startswith(("lin:", "log:")):
        values = _range(key, given)
    else:
        values = _listed(given)
    if not values or len(set(map(repr, values))) < len(values):
        raise InputError(f"{key}: the values {given!r:.80} are none, or hold one twice. List each value once.")
    return values
