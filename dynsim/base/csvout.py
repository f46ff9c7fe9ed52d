"""CSV output that a spreadsheet opens without running anything."""

from pathlib import Path

import pandas as pd

from dynsim.base.files import StrPath, atomic


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))):
        return "'" + cell
    return cell


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Text that would start a formula gets a leading apostrophe. Numbers keep every digit."""
    safe = table.copy(deep=False)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_as_text)
    safe.columns = [_as_text(name) for name in safe.columns]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with atomic(Path(path)) as scratch:
        safe.to_csv(scratch, index=False, compression=None)
