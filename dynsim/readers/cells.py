"""Numbers from cells, however they are spelled."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Flags, Floats
from dynsim.base.errors import InputError

MISSING = {"", "none", "null", "n/a", "na", "nan", "#n/a", "<na>", "nat", "-", "--", "[]"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}


class Numbers(NamedTuple):
    values: Floats  # NaN where a cell is missing or unreadable
    unreadable: Flags


def text_of(cell: object) -> str:
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()


def _tidy(cell: object) -> str:
    return text_of(cell).replace("−", "-").removeprefix("'")


def looks_numeric(cell: object) -> bool:
    text = _tidy(cell)
    return bool(_NUMBER.fullmatch(text) or _WITH_COMMA.fullmatch(text))


def decimal_mark(columns: Iterable[Floats]) -> str:
    """`point` or `comma`, from the numbers themselves; `either` where both occur and neither can mark thousands."""
    texts = [cell for column in columns if column.dtype == object for cell in column if type(cell) is str]
    commas = [text for text in map(_tidy, {text for text in texts if "," in text}) if _WITH_COMMA.fullmatch(text)]
    if not commas:
        return "point"
    points = [text for text in map(_tidy, texts) if "." in text and _NUMBER.fullmatch(text)]
    if points:
        if not any(all(map(_GROUPED[mark].fullmatch, found)) for mark, found in ((",", commas), (".", points))):
            return "either"
        raise InputError(
            f"the numbers mix commas and points, as in {min(commas)!r} and {points[0]!r}. Say which marks the "
            "decimals with --decimal point or --decimal comma."
        )
    if all(_GROUPED[","].fullmatch(text) for text in commas):
        raise InputError(
            f"the comma in {min(commas)!r} could mark decimals or thousands. Say which with --decimal comma or "
            "--decimal point."
        )
    return "comma"


def parse_number(cell: object, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is not a finite number."""
    text = _tidy(cell)
    if text.casefold() in MISSING:
        return np.nan
    if isinstance(cell, str):
        thousands = "." if decimal == "comma" else ","
        if thousands in text and decimal != "either":
            if not _GROUPED[thousands].fullmatch(text):
                return None
            text = text.replace(thousands, "")
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and np.isfinite(float(text)) else None


def numbers(column: Floats, decimal: str) -> Numbers:
    if column.dtype == object:
        try:
            # float() alone is quick, but it also takes 1_000, and in a decimal-comma file would misread 1.000.
            if decimal == "comma" or "_" in "".join(column):
                raise ValueError
            column = np.fromiter(map(float, column), float, len(column))
        except (ValueError, TypeError):
            return _slowly(column, decimal)
    return Numbers(np.where(np.isinf(column), np.nan, column), np.isinf(column))


def _slowly(column: Floats, decimal: str) -> Numbers:
    seen: dict[str, float] = {}
    values = np.empty(len(column))
    for row, cell in enumerate(column):
        value = seen.get(cell) if type(cell) is str else None
        if value is None:
            parsed = parse_number(cell, decimal)
            value = np.inf if parsed is None else parsed
            if type(cell) is str and len(seen) < 10_000:
                seen[cell] = value
        values[row] = value
    return numbers(values, decimal)


def matches(column: Floats, wanted: Iterable[str | float], decimal: str) -> Flags:
    """Which cells equal one of `wanted`: as numbers where both are, and otherwise as text in any case."""
    texts = {text_of(value).casefold() for value in wanted}
    found = np.isin(numbers(column, decimal).values, [float(text) for text in texts if _NUMBER.fullmatch(text)])
    if column.dtype == object and not all(_NUMBER.fullmatch(text) for text in texts):
        found |= np.fromiter((text_of(cell).casefold() in texts for cell in column), bool, len(column))
    return found
