"""Printing of tables, diagnostics and progress bars, and the default folder for output."""

import codecs
import contextlib
import math
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from dynsim.base.diagnostics import Diagnostic, audible, distinct
from dynsim.base.display import diagnostic_line, printable

_MOST_ROWS = 12
_SPELLINGS = {"−": "-", "–": "-", "—": "-", "°": " deg", "×": "x", "·": "*", "±": "+/-", "≤": "<=", "≥": ">="}
_SPELLINGS |= {"→": "->", "‖": "||", "′": "'", "’": "'", "∞": "inf", "≈": "~", "²": "^2", "∘": "*", "µ": "u"}


def _spelled(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        letter = name.split()[-1]
        return letter.capitalize() if character.isupper() else letter.lower()
    plain = unicodedata.normalize("NFKD", character).replace("−", "-").encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()


def spell_out_missing_characters() -> None:
    """Not every console has − or τ, and a question mark in their place would lose a number's sign."""

    def spell(error: Any) -> tuple[str, int]:
        return "".join(map(_spelled, error.object[error.start : error.end])), error.end

    codecs.register_error("dynsim.spell", spell)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="dynsim.spell")  # type: ignore[union-attr]


def default_folder(name: str) -> Path:
    """Under outputs/, whatever a stored run gives as its name."""
    return Path("outputs", Path(name).name.strip(".") or "scenario")


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.4g}"
    return "-" if value is None else printable(str(value))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    lines = [list(header), *([_shown(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)).rstrip())


def print_frame(frame: Any) -> None:
    print_table(list(frame.columns), frame.itertuples(index=False))


def print_extremes(table: Any, name: str) -> None:
    """A short table whole, and of a long one the rows with the lowest and highest of the column `name`."""
    values = table[name].dropna()
    if len(table) > _MOST_ROWS and values.size:
        print(f"Lowest and highest of {len(table):,} values:")
        table = table.loc[[values.idxmin(), values.idxmax()]]
    print_frame(table.head(_MOST_ROWS))


def print_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    """A line for each that is not silenced, which opens with its severity and ends with its code."""
    for diagnostic in audible(distinct(diagnostics)):
        print(diagnostic_line(diagnostic))


def print_written(*paths: Path) -> None:
    print("Wrote " + ", ".join(map(str, paths)))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None] | None]:
    """A callback that draws a bar on a terminal; None anywhere else."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
