"""A grid of numbers from a text file, without the header and the column of ids that may frame it."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError
from dynsim.readers import codes
from dynsim.readers.formats.header_row import width
from dynsim.readers.formats.text import read_grid
from dynsim.readers.tables.cells import decimal_mark, is_missing, looks_numeric, numbers, text_of
from dynsim.readers.tables.column_names import words

_IDS = {"id", "ids", "cell", "neuron", "unit", "roi", "cluster", "index", "idx", "channel", "name"}
Row = tuple[int, Sequence[str]]


class TextMatrix(NamedTuple):
    values: Floats
    # The words above each column, if there are any.
    header: list[str]
    diagnostics: list[Diagnostic]


def _is_words(cells: Sequence[str]) -> bool:
    """Whether a row is a title or a header, and not numbers, however spoilt."""
    texts = [text.casefold() for text in map(text_of, cells) if text]
    return not any(
        looks_numeric(text) or is_missing(text) or text.lstrip("+-") == "inf" or text.endswith("!") for text in texts
    )


def names_ids(name: str) -> bool:
    parts = words(name)
    return parts == ["unnamed", "0"] or (bool(parts) and parts[0] in _IDS and set(parts) <= _IDS | {"no", "number"})


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A header of angles stays in the body, since only a tuning table is expected to have one."""
    body = list(itertools.dropwhile(lambda row: _is_words(row[1]), rows))
    if not body:
        raise InputError("there are no numbers here. Save a plain grid of numbers.")
    corner, *first = map(text_of, body[0][1])
    counts = first == [str(index) for index in range(len(first))]
    steps = np.diff(numbers(np.array(first[: width(first)], object), "either").values)
    rises = len(steps) > 1 and all(steps > 0)
    if len(body) > 1 and (names_ids(corner) or (not corner and (counts or rises))):
        return [corner, *first], body[1:] if counts else body
    if len(body) == len(rows):
        return [], body
    return [text_of(cell) for cell in rows[-len(body) - 1][1]], body


def _id_columns(grid: Floats, header: list[str]) -> list[int]:
    found = {index for index, name in enumerate(header) if names_ids(name) or not (name or index)}
    if len(grid) > 1 and _is_words(grid[:, 0].tolist()) and all(map(text_of, grid[1:, 0])):
        found.add(0)
    return sorted(found) if len(found) < grid.shape[1] else []


def read_matrix(path: Path) -> TextMatrix:
    header, body = _split_header(read_grid(path))
    count = width(body[0][1])
    for number, cells in body:
        if width(cells) != count:
            raise InputError(f"row {number} has {width(cells)} values, and the first has {count}. Mend it.")
    if count < width(header) <= len(body[0][1]):
        raise InputError(f"the column {header[count]!r} is empty. Fill it, or remove it.")
    grid = np.array([cells[:count] for _, cells in body], object)
    header = header[:count] if width(header) == count else []
    ids = _id_columns(grid, header)
    kept = [index for index in range(count) if index not in ids]
    grid = grid[:, kept]
    try:
        values = numbers(grid.ravel(), decimal_mark([grid.ravel()])).values.reshape(grid.shape)
    except InputError as error:
        raise InputError(f"{str(error).partition('. Say')[0]}. Save it with decimal points.") from None
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        place = f"row {body[row][0]}, column {kept[column] + 1}"
        raise InputError(f"{place} is {grid[row, column]!r}. Make it a number, or remove the column.")
    if len(values) > 1 and len(kept) > 2 and np.array_equal(values[0], np.arange(len(kept))):
        raise InputError("the first row counts 0, 1, 2, … like a header. Save the numbers alone.")
    names = [header[index] for index in ids if header and header[index]]
    notes = [codes.NOT_USED(f"the column {name!r} holds ids, and is passed over.", columns=[name]) for name in names]
    return TextMatrix(values, [header[index] for index in kept] if header else [], notes)
