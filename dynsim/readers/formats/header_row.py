"""Find the header in rows of cells, from a text file or a spreadsheet."""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from dynsim.base.errors import InputError
from dynsim.readers.tables.cells import is_missing, looks_numeric, text_of
from dynsim.readers.tables.column_names import familiar, name_score, squeezed, unit_named
from dynsim.readers.tables.table import Cells, RawTable, check_rows, from_matrix, unnamed

Rows = Iterator[tuple[int, Sequence[Any]]]
HEAD = 200


def filled(rows: Rows) -> Rows:
    return (row for row in rows if any(cell != "" and text_of(cell) for cell in row[1]))


def width(cells: Sequence[Any]) -> int:
    """The number of cells, not counting empty ones at the end."""
    return next((index + 1 for index in reversed(range(len(cells))) if text_of(cells[index])), 0)


def find_header(head: Sequence[Sequence[Any]], named: Collection[str]) -> tuple[int | None, tuple[int, int]]:
    """The row that looks most like a header, if any does, and its score."""
    best = None
    best_score = (0, 0)
    past_numbers = False
    for index, cells in enumerate(head):
        texts = [text for text in map(text_of, cells) if not is_missing(text) and text.casefold() != "blank"]
        known = sum(2 if squeezed(text) in named else familiar(text) for text in texts)
        numeric = sum(map(looks_numeric, texts))
        # Below a row of numbers only familiar names count, so that a row of words in the data is no header.
        plausible = numeric == 0 and (known > 0 or not past_numbers)
        if (plausible or (known >= 4 and 2 * numeric < len(texts))) and (known, len(texts)) > best_score:
            best = index
            best_score = (known, len(texts))
        past_numbers |= numeric == len(texts) > 0
    return best, best_score


def _units_row(cells: Sequence[Any], columns: Sequence[str]) -> dict[int, str]:
    """The units, if this row under the header holds units and no numbers."""
    if not all(isinstance(cell, str) for cell in cells) or any(map(looks_numeric, cells)):
        return {}
    units = {index: unit_named(cell) for index, cell in enumerate(cells[: len(columns)])}
    known = {index: unit for index, unit in units.items() if unit}
    if any(familiar(columns[index]) and not name_score(columns[index], "label") for index in known):
        return known
    return known if 2 * len(known) > sum(not is_missing(text_of(cell)) for cell in cells) else {}


def table_from_rows(name: str, rows: Callable[[], Rows], named: Collection[str]) -> RawTable:
    head = list(itertools.islice(filled(rows()), HEAD))
    if not head:
        raise InputError("the table is empty. It needs a header and a row for each event.")
    found, _ = find_header([cells for _, cells in head], named)
    if found is None and len(head) == 1:
        return from_matrix(name, np.array(head[0][1][: width(head[0][1])], object))
    header_row, header = head[found] if found is not None else (0, [])
    count = max(len(header), 1) if header else width(head[0][1])
    columns = [text_of(cell) for cell in header] or unnamed(count)
    columns[0] = columns[0].lstrip("#% ")
    columns = [given or fallback for given, fallback in zip(columns, unnamed(count), strict=True)]

    units = {}
    described = {}
    if found is not None and found + 2 < len(head):
        units = _units_row(head[found + 1][1], columns)
        if units:
            header_row, below = head[found + 1]
            # A unit that dynsim does not know must not pass for seconds.
            texts = enumerate(map(text_of, below))
            described = {index: text for index, text in texts if index not in units and not is_missing(text)}

    def read(wanted: Sequence[int]) -> Cells:
        numbers: list[int] = []
        kept: dict[int, list[Any]] = {index: [] for index in wanted}
        for number, cells in rows():
            if number <= header_row or cells == header or not cells:
                continue
            first = str(cells[0]).strip()
            if (not first and not width(cells)) or (first.startswith("#") and width(cells) < count):
                continue
            if len(cells) > count and width(cells) > count:
                raise InputError(
                    f"row {number} has {width(cells)} cells, and the table has {count} columns. Quote cells that "
                    "hold the separator, and save numbers with a decimal comma with semicolons between cells."
                )
            if len(cells) < count:
                cells = [*cells, *[""] * count]
            numbers.append(number)
            for index, column in kept.items():
                column.append(cells[index])
        check_rows(len(numbers))
        return np.array(numbers, np.int64), {index: np.fromiter(kept[index], object, len(numbers)) for index in wanted}

    return RawTable(name, columns, read, found is not None, declared_units=units, units=described)
