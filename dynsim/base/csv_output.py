"""CSV output that a spreadsheet opens without running anything."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from dynsim.base.diagnostics import Diagnostic, with_code
from dynsim.base.files import StrPath, atomic

# A spreadsheet may also start a cell after a semicolon, a tab or a line break, depending on its language.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[^\S\t\r\n]*"?[-=+@－＝＋＠])|^(?=[\t\r\n])')


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Write a table as a CSV file that is safe to open in a spreadsheet.

    Text that would start a formula gets a leading apostrophe. Numbers keep every digit.

    Parameters
    ----------
    table
        A DataFrame. Its index is not written.
    path
        The file, which is replaced if it exists.

    Examples
    --------
    >>> dynsim.write_csv(pd.DataFrame({"label": ["=A1"], "gain": [0.8]}), "gains.csv")
    """
    line_end = None

    def as_text(cell: object) -> object:
        nonlocal line_end
        if not isinstance(cell, str):
            return cell
        if "\r" in cell:
            line_end = "\r\n"  # a cell is quoted only for the characters of the line's end
        return _FORMULA.sub("'", cell)

    safe = table.copy(deep=False)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(as_text)
    safe.columns = [as_text(name) for name in safe.columns]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with atomic(Path(path)) as scratch:
        safe.to_csv(scratch, index=False, compression=None, lineterminator=line_end)


def write_with_caveats(table: pd.DataFrame, diagnostics: Iterable[Diagnostic], path: StrPath) -> None:
    """The diagnostics stand once, in the first row of a last column, for there may be millions of rows."""
    cells = np.full(len(table), "", object)
    cells[:1] = " ".join(map(with_code, diagnostics))
    write_csv(table.assign(caveats=cells), path)
