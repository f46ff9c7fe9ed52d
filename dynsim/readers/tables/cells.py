"""Numbers from cells, however they are spelled."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.readers.logs.refusal import Refusal

_MISSING = {"", "none", "null", "n/a", "na", "nan", "#n/a", "<na>", "nat", "-", "--", "[]", "undefined"}
_TRUTH = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_UNIT_AT_END = re.compile(r"\s*([^\W\d_]+|[%°])$")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}


class Numbers(NamedTuple):
    values: Floats  # NaN where a cell is missing or unreadable
    unreadable: Flags


class Percentage(float):
    """A spreadsheet's number that is shown as a percentage: 0.5 for 50%."""


def in_seconds(times: Any) -> Floats:
    """NumPy's durations, or its dates as the time since 1970."""
    spans = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    if np.datetime_data(spans.dtype)[0] in ("Y", "M"):  # these have no fixed length, so NumPy will not divide them
        spans = spans.astype("timedelta64[s]")
    return spans / np.timedelta64(1, "s")


def text_of(cell: object) -> str:
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()


def is_missing(text: str) -> bool:
    """Whether the text is empty, or one of the usual marks for no value."""
    return text.casefold() in _MISSING


def _tidy(cell: object) -> str:
    return text_of(cell).replace("−", "-").removeprefix("'")


def looks_numeric(cell: object) -> bool:
    text = _tidy(cell)
    return bool(_NUMBER.fullmatch(text) or _WITH_COMMA.fullmatch(text))


def decimal_mark(columns: Iterable[Floats]) -> str:
    """`point` or `comma`, from the numbers themselves; `either` where both occur and neither can mark thousands."""
    texts = [cell for column in columns if column.dtype == object for cell in column if type(cell) is str]
    with_comma = {_UNIT_AT_END.sub("", _tidy(text)) for text in texts if "," in text}
    commas = list(filter(_WITH_COMMA.fullmatch, with_comma))
    if not commas:
        return "point"
    points = [text for text in map(_tidy, texts) if "." in text and _NUMBER.fullmatch(text)]
    if points:
        if not any(all(map(_GROUPED[mark].fullmatch, found)) for mark, found in ((",", commas), (".", points))):
            return "either"
        raise Refusal(
            f"the numbers mix commas and points, as in {min(commas)!r} and {points[0]!r}. Say which marks the "
            "decimals with --decimal point or --decimal comma.",
            decimal="point" if all(map(_GROUPED[","].fullmatch, commas)) else "comma",
        )
    if all(_GROUPED[","].fullmatch(text) for text in commas):
        raise Refusal(
            f"the comma in {min(commas)!r} could mark decimals or thousands. Say which with --decimal comma or "
            "--decimal point.",
            decimal="comma",
        )
    return "comma"


def parse_number(cell: object, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is not a finite number."""
    text = _tidy(cell)
    if is_missing(text):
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
    """The column as floats, and which of its cells are neither numbers nor missing."""
    if column.dtype == object:
        try:
            # float() alone is quick, but it also takes 1_000, and in a decimal-comma file would misread 1.000.
            if decimal == "comma" or "_" in "".join(column):
                raise ValueError
            column = np.fromiter(map(float, column), float, len(column))
        except (ValueError, TypeError):
            return _cell_by_cell(column, decimal)
    return Numbers(np.where(np.isinf(column), np.nan, column), np.isinf(column))


def _cell_by_cell(column: Floats, decimal: str) -> Numbers:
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


def label_of(cell: object) -> str:
    """A cell as a label: a whole number has no decimals, and a missing one is empty."""
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        cell = cell[()]
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None or str(cell) == "<NA>" else text_of(cell)


def distinct_texts(column: Floats) -> tuple[list[str], Ints]:
    """The column's distinct labels, and which each cell has."""
    if column.dtype != object:
        values, codes = np.unique(column, return_inverse=True)
        return [label_of(value) for value in values], codes
    seen: dict[str, int] = {}
    texts = (cell.strip() if type(cell) is str else label_of(cell) for cell in column)
    codes = np.fromiter((seen.setdefault(text, len(seen)) for text in texts), np.int64, len(column))
    return list(seen), codes


def _meaning(text: str) -> str | float:
    """A number where the text is one, and otherwise the text in any case."""
    text = text.casefold()
    if _NUMBER.fullmatch(text):
        return float(text)
    return "" if text == "nan" else _TRUTH.get(text, text)


def lookup(column: Floats, wanted: Iterable[str | float], decimal: str) -> Ints:
    """Which of `wanted` each cell equals, or −1: as numbers where both are, and otherwise as text in any case."""
    places = {_meaning(_tidy(value)): index for index, value in enumerate(wanted)}
    values = numbers(column, decimal).values
    found = np.full(len(column), -1)
    for meaning, index in places.items():
        if isinstance(meaning, float):
            single = float(np.float32(meaning)) if meaning % 1 else meaning  # as single precision holds it
            found[(values == meaning) | (values == single)] = index
    texts, codes = distinct_texts(column[np.isnan(values)])
    found[np.isnan(values)] = np.array([places.get(_meaning(text), -1) for text in texts], np.int64)[codes]
    return found


def matches(column: Floats, wanted: Iterable[str | float], decimal: str) -> Flags:
    return lookup(column, wanted, decimal) >= 0
