"""Read the tables of the manual."""

import re


def cells_of(table: str) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows."""
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
    return header, rows


def table_with(page: str, column: str) -> list[dict[str, str]]:
    """The rows of the page's first table that has this column, without marks of emphasis or code."""
    for table in re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE):
        header, rows = cells_of(re.sub("[*`]", "", table))
        if column in header:
            return [dict(zip(header, row, strict=True)) for row in rows]
    raise ValueError(f"The page has no table with the column {column!r}.")
