"""Tables that carry their diagnostics."""

from collections.abc import Sequence

import pandas as pd

from dynsim.base.diagnostics import Diagnostic, caveats_among, notes_among
from dynsim.base.display import as_html, listed_diagnostics


class CaveatedFrame(pd.DataFrame):
    """A notebook lists `attrs["caveats"]` and `attrs["notes"]` below it. A table derived from it is a plain one."""

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if table is None:
            return None
        return as_html(table, listed_diagnostics([*self.attrs.get("caveats", []), *self.attrs.get("notes", [])]))


def caveated(table: pd.DataFrame, diagnostics: Sequence[Diagnostic]) -> pd.DataFrame:
    """The same table, with `attrs["caveats"]` and `attrs["notes"]`."""
    table.attrs = {"caveats": caveats_among(diagnostics), "notes": notes_among(diagnostics)}
    return table
