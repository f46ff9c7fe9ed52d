"""How a result shows itself: as one line of text, and in a notebook with its tables and diagnostics."""

import html
import importlib
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from dynsim.base.diagnostics import Diagnostic, audible, distinct, with_code
from dynsim.base.errors import DynsimError

_MOST_ROWS = 24
_MOST_DIAGNOSTICS = 20
_LONGEST_CELL = 300
_LONGEST_PARAGRAPH = 3000
_LONGEST_REPR = 200
# A paragraph; or a table, as a DataFrame or as columns by name.
Detail = str | Mapping[str, Sequence[Any]] | Any


def printable(text: str) -> str:
    """The text on one line, with control characters written as escapes."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def counted(count: int, noun: str) -> str:
    """Such as "1 run" or "2,000 runs"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def told_apart(names: Sequence[str]) -> list[str]:
    """The names, with its place in the list after each that is repeated."""
    return [name if names.count(name) == 1 else f"{name}-{place}" for place, name in enumerate(names, 1)]


def diagnostic_line(diagnostic: Diagnostic) -> str:
    """The line that consoles, files and pages show: the severity, the sentence and the code."""
    if not isinstance(diagnostic, Diagnostic):
        return diagnostic
    return f"{diagnostic.severity}: {with_code(diagnostic)}"


def _as_text(value: object, longest: int = _LONGEST_CELL) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.7g}"
    text = printable(str(value))
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _tag(name: str, value: object, longest: int = _LONGEST_PARAGRAPH) -> str:
    return f"<{name}>{html.escape(_as_text(value, longest))}</{name}>"


def _row(tag: str, cells: Iterable[object]) -> str:
    return f"<tr>{''.join(_tag(tag, cell, _LONGEST_CELL) for cell in cells)}</tr>"


def _table(table: Any) -> str:
    """The first rows of the columns that are not empty."""
    count = max((len(column) for _, column in table.items()), default=0)
    if count == 0:
        return ""
    columns = {name: list(column[:_MOST_ROWS]) for name, column in table.items()}
    columns = {name: cells for name, cells in columns.items() if any(map(_as_text, cells))}
    rows = [_row("td", cells) for cells in zip(*columns.values(), strict=True)]
    shown = f"<table>{_row('th', columns)}{''.join(rows)}</table>"
    if count > _MOST_ROWS:
        shown += _tag("p", f"The first {_MOST_ROWS} of {count:,} rows.")
    return shown


def listed_diagnostics(diagnostics: Iterable[Diagnostic]) -> str:
    """An HTML list of those that are not silenced."""
    lines = [diagnostic_line(each) for each in audible(distinct(diagnostics))]
    if not lines:
        return ""
    if len(lines) > _MOST_DIAGNOSTICS:
        lines[_MOST_DIAGNOSTICS:] = [f"And {len(lines) - _MOST_DIAGNOSTICS:,} more, in .caveats and .notes."]
    return f"<ul>{''.join(_tag('li', line) for line in lines)}</ul>"


def as_html(*parts: str) -> str:
    # These classes keep MathJax from reading a $ in users' text.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Displayed:
    """Base of results. Each gives a `_headline`, which must be quick, and any `_details`.

    A notebook also lists its `caveats` and `notes`, if it has attributes of those names.
    """

    def __init_subclass__(cls) -> None:
        cls.__repr__ = Displayed.__repr__  # type: ignore[method-assign]  # or @dataclass would write its own

    def _headline(self) -> str:
        raise NotImplementedError

    def _details(self) -> list[Detail]:
        return []

    def __repr__(self) -> str:
        text = _as_text(self._headline(), _LONGEST_REPR)
        caveats = vars(self).get("caveats")  # a property might take long to work them out
        if caveats:
            text += f"; {counted(len(caveats), 'caveat')}"
        return f"<{type(self).__name__} {text}>"

    def _repr_html_(self) -> str:
        parts = [f"<p>{_tag('b', type(self).__name__)} {_tag('span', self._headline())}</p>"]
        try:
            details = self._details()
            diagnostics = [*getattr(self, "caveats", ()), *getattr(self, "notes", ())]
        except DynsimError as error:
            return as_html(*parts, _tag("p", error))
        for detail in details:
            if isinstance(detail, Diagnostic):
                diagnostics.append(detail)
            elif not isinstance(detail, str):
                parts.append(_table(detail))
            elif detail:
                parts.append(_tag("p", detail))
        return as_html(*parts, listed_diagnostics(diagnostics))


class Plotted(Displayed):
    """Base of results that can be drawn."""

    # The module in dynsim.plots, and the function in it. It is imported late, because the plots import the results.
    _drawn_by: ClassVar[tuple[str, str]]

    def plot(self, *arguments: Any, **options: Any) -> Any:
        """Draw the result with its function in `dynsim.plots`.

        Parameters
        ----------
        *arguments, **options
            That function's further arguments, such as `ax`, and Matplotlib's keywords, such as `label` or `color`.

        Returns
        -------
        Axes or Figure
            Axes for a result of one panel, and otherwise the figure.

        Examples
        --------
        >>> run = dynsim.simulate("adaptation")
        >>> ax = dynsim.measure(run, "gain", time="12 s").plot(label="Early")
        >>> ax = dynsim.measure(run, "gain", time="30 s").plot(ax, label="Late")
        """
        module, function = self._drawn_by
        draw = getattr(importlib.import_module(f"dynsim.plots.{module}"), function)
        drawn = draw(self, *arguments, **options)
        if hasattr(drawn, "unseen"):  # pyplot shows its own figures
            _show_by_end_of_cell(drawn)
        return drawn


def notebook() -> Any:
    """The notebook's shell, or None anywhere else."""
    if "IPython" not in sys.modules:
        return None
    shell = sys.modules["IPython"].get_ipython()
    return shell if hasattr(shell, "kernel") else None


def _show_by_end_of_cell(drawn: Any) -> None:
    shell = notebook()

    def show() -> None:
        from IPython.display import display

        shell.events.unregister("post_execute", show)
        if drawn.unseen:
            display(drawn)

    if shell:
        shell.events.register("post_execute", show)
