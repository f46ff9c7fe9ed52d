"""A table of probed measures as a target."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynsim.analysis.probing.design import USUAL_TESTS, design_of
from dynsim.analysis.probing.responses import Prober, as_control, neurons_at, times_in
from dynsim.analysis.readouts import READOUTS
from dynsim.analysis.readouts.estimators import ESTIMATORS
from dynsim.base.angles import even_grid, fold
from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic, one_of_each_code
from dynsim.base.errors import InputError, choose, listing
from dynsim.datasets.target import MOST_FOLDS, Panel, nearest_neuron
from dynsim.inference import codes
from dynsim.readers.tables.column_names import without_unit
from dynsim.readers.tables.fixed_columns import ANGLE, NUMBER, TEXT, TIME, TIMES, keys_in, read_keyed
from dynsim.readers.tables.value_checks import angle_cautions
from dynsim.runs.assembly.experiment import Experiment

PROBED = {name: readout for name, readout in READOUTS.items() if readout.fits_in_rows}
_COLUMNS = {"preferred": ANGLE, "test": ANGLE, "contrast": NUMBER}
_COLUMNS |= dict.fromkeys(("gap", "duration", "window_start", "window_stop"), TIME)
_COLUMNS |= dict.fromkeys(("control", "estimator", "tests"), TEXT) | {"time": TIMES}
_COLUMNS |= {f"{name}{end}": NUMBER for name in PROBED for end in ("", "_sd", "_sem")}
_LABELS = {"gap": "Gap (s)", "contrast": "Contrast", "window_start": "Start of the window (s)", "test": "stimulus"}


def is_probed_column(name: str) -> bool:
    """Whether a column's name is that of a probed measure."""
    return without_unit(name) in map(without_unit, PROBED)


def is_probed(source: Any) -> bool:
    """Whether a table has columns that only a probe has."""
    found = keys_in(source, ("gap", "duration", "window_start"))
    return "window_start" in found or {"gap", "duration"} <= found


def _listed(field: str, cell: Any) -> list[float]:
    try:
        return [float(part) for part in str(cell).removeprefix("'").split()]
    except ValueError:
        raise InputError(f"data: column {field!r} holds {cell!r:.60}. Give numbers, with spaces between.") from None


@dataclass(frozen=True)
class ProbedTable:
    """Read-outs of brief tests. Each row of `table` has the protocol by which it was taken."""

    name: str
    table: pd.DataFrame
    notes: list[Diagnostic]
    credit: str = ""

    def panel(self, measure: str) -> Panel:
        rows = self.table[self.table["measure"] == measure]
        keys = ("gap", "contrast", "test", "preferred", "window_start", "time", "duration")
        varied = [key for key in keys if key in rows and rows[key].nunique() > 1] or ["gap"]
        x = max(varied, key=lambda key: rows[key].nunique())
        return Panel(x, _LABELS.get(x, x), PROBED[measure].label, tuple(key for key in varied if key != x))

    def predict(self, experiment: Experiment) -> Floats:
        return self._taken(experiment)[0]

    def caveats(self, experiment: Experiment) -> list[Diagnostic]:
        return [*self.notes, *self._taken(experiment)[1]]

    def _taken(self, experiment: Experiment) -> tuple[Floats, list[Diagnostic]]:
        predicted = np.empty(len(self.table))
        caveats = []
        period = experiment.period
        shared = ["measure", "duration", "control", "estimator", "tests"]
        for (name, duration, control, estimator, tests), rows in self.table.groupby(shared):
            kind = PROBED[name]
            places = {key: np.unique(rows[key], return_inverse=True) for key in ("gap", "contrast", *kind.axes)}
            windows, window = np.unique(rows[["window_start", "window_stop"]], axis=0, return_inverse=True)
            listed = _listed("tests", tests)
            angles = even_grid(int(listed[0]), period) if len(listed) == 1 else listed
            angles = places["test"][0] if "test" in places else angles
            design = design_of(period, angles, duration, places["gap"][0], places["contrast"][0], windows)
            neurons = neurons_at(experiment, places["preferred"][0] if "preferred" in places else None)
            prober = Prober(experiment, neurons, design)
            index = [places["gap"][1], places["contrast"][1], window.ravel(), *(places[axis][1] for axis in kind.axes)]
            for time in sorted(set(rows["time"]), key=lambda cell: _listed("time", cell)):
                reading = prober.read(name, times_in(experiment, _listed("time", time) or None), control, estimator)
                mine = (rows["time"] == time).to_numpy()
                predicted[rows.index[mine]] = reading.values[tuple(part[mine] for part in index)]
                caveats += reading.diagnostics
            if "preferred" in places:
                furthest = np.abs(fold(prober.preferred - places["preferred"][0], period)).max()
                caveats += nearest_neuron(float(furthest), period)
        return predicted, one_of_each_code(caveats)


def _filled(given: pd.DataFrame, control: str | None) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """With a default for each column of the protocol that is left out."""
    usual = {
        "time": "",
        "duration": 0.1,
        "gap": 0.0,
        "contrast": 1.0,
        "window_start": 0.0,
        "control": control or "rest",
    }
    usual |= {"window_stop": given.get("duration", 0.1), "estimator": "von-mises", "tests": str(USUAL_TESTS)}
    missing = [key for key in usual if key not in given]
    table = given.assign(**{key: usual[key] for key in missing})
    table["control"] = [as_control(cell) for cell in table["control"]]
    if control and set(table["control"]) != {control}:
        raise InputError(f"baseline: the table's control is {table['control'][0]!r}, not {control!r}. Drop the option.")
    for estimator in set(table["estimator"]):
        choose("estimator", estimator, ESTIMATORS)
    missing = [key for key in missing if "test" not in given or key not in ("estimator", "tests")]
    if not missing:
        return table, []
    text = f"The table leaves out {listing(missing)}, so the defaults of `probed` are used."
    return table, [codes.CONDITION_ASSUMED(text, columns=missing)]


def _rows_of(name: str, table: pd.DataFrame, protocol: list[str]) -> pd.DataFrame:
    """The rows that have a value of one measure, each with the columns of its protocol."""
    sd = table.get(f"{name}_sd", table.get(f"{name}_sem", np.nan))
    rows = table[protocol].assign(measure=name, observed=table[name], sd=sd).dropna(subset="observed")
    conditions = [key for key in protocol if key not in ("preferred", "test")]
    for key in (*PROBED[name].axes, *conditions):
        if key not in rows or rows[key].isna().any():
            raise InputError(f"data: {name} needs a value of {key!r} in each row. Add it.")
    if (rows["sd"] <= 0).any() or rows["sd"].isna().any() != rows["sd"].isna().all():
        raise InputError(f"data: some values of {name} have no sd above zero. Give one for each, or for none.")
    return rows


def read_probed(source: Any, period: float, baseline: float | str | None) -> ProbedTable:
    """From a table like those that `probed` writes."""
    given, unused = read_keyed("data", source, _COLUMNS)
    table, notes = _filled(given, None if baseline is None else as_control(baseline))
    if unused := [name for name in unused if name not in ("adapted", "unadapted", "caveats")]:
        text = f"data: these columns name no probed measure, and are not fitted: {listing(unused)}."
        notes.append(codes.COLUMNS_NOT_FITTED(text, columns=unused))
    for axis in ("preferred", "test"):
        if axis in table:
            notes += angle_cautions(f"data: column {axis!r}", table[axis].to_numpy(), period, False)
    protocol = [key for key in table if key.partition("_s")[0] not in PROBED]
    parts = [_rows_of(name, table, protocol) for name in PROBED if name in table]
    if not parts:
        raise InputError(
            f"data: this is a table of probes, and no column names a measure. Name one of: {listing(PROBED)}."
        )
    joined = pd.concat(parts, ignore_index=True)
    conditions = joined.groupby(protocol, dropna=False).ngroup()
    name = Path(source).stem if isinstance(source, str | os.PathLike) else "table"
    return ProbedTable(name, joined.assign(fold=conditions % MOST_FOLDS), notes)
