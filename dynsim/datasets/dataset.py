"""A data set: a TOML file of protocol, estimator and credit, and its table."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from dynsim.analysis.codes import TIME_AVERAGE
from dynsim.analysis.readouts import READOUTS
from dynsim.analysis.readouts.estimators import ESTIMATORS
from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic, one_of_each_code
from dynsim.base.errors import InputError, RunError, choose, concerning, listing, suggest
from dynsim.base.files import StrPath
from dynsim.datasets.adapter_test import AdapterTest
from dynsim.datasets.biased_stream import BiasedStream
from dynsim.datasets.codes import DATA_COLUMNS_UNUSED, PROTOCOL_ADJUSTED
from dynsim.datasets.protocol import Estimator, Prediction, Protocol, ScoredModel
from dynsim.datasets.target import MOST_FOLDS, Panel
from dynsim.readers.tables.fixed_columns import ANGLE, NUMBER, read_keyed
from dynsim.readers.tables.value_checks import angle_cautions
from dynsim.runs.assembly.experiment import Experiment
from dynsim.scenario.checking import checked
from dynsim.scenario.fields import NonNegative, Table
from dynsim.scenario.loading import read_toml

PROTOCOLS: dict[str, type[Protocol]] = {"adapter-test": AdapterTest, "biased-stream": BiasedStream}
MOST_ROWS = 1000
_FOLDER = Path(__file__).parents[1] / "data"
_DATA = dict.fromkeys(("observed", "sem", "low", "high", "no_effect"), NUMBER)
_LABELS = {
    "adapter": "Adapter (°)",
    "adapter_duration": "Length of the adapter (s)",
    "adapter_contrast": "Contrast of the adapter",
    "gap": "Blank (s)",
    "duration": "Length of the test (s)",
    "window": "Middle of the window (s)",
    "test": "Test (°)",
    "flash": "Flash (s)",
}
Text = Annotated[str, Field(min_length=1, max_length=1000)]


class DataSetSettings(Table):
    """The file's keys."""

    title: Text
    credit: Text
    obtained: Text
    table: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    floor: NonNegative | None = None
    floor_is: str = ""
    # Whether the predictions get one fitted offset.
    offset: bool = False
    # Other names under which `fit` knows these data.
    same_as: list[str] = Field(default_factory=list)
    protocol: dict[str, Any]
    estimator: Estimator


@dataclass(frozen=True)
class DataSet:
    """It is also a target for `fit`. `given` is the table as read, and `conditions` what is played for each row."""

    name: str
    settings: DataSetSettings
    protocol: Protocol
    given: pd.DataFrame
    conditions: pd.DataFrame
    diagnostics: list[Diagnostic]

    @property
    def is_angle(self) -> bool:
        return self.settings.estimator.readout.unit == "°"

    @property
    def credit(self) -> str:
        return f"{self.settings.credit}; {self.settings.obtained.rstrip('.')}."

    @property
    def observed(self) -> Floats:
        return self.given["observed"].to_numpy()

    @cached_property
    def table(self) -> pd.DataFrame:
        """In a fit the rows weigh alike, as in the score: by their typical standard error, or else by the floor."""
        table = self.given.drop(columns="no_effect")
        if {"window_start", "window_stop"} <= set(table):
            table["window"] = (table["window_start"] + table["window_stop"]) / 2
        measure = self.settings.estimator.measure
        offset = "the measure" if self.settings.offset else ""
        errors = (table["high"] - table["low"]) / 3.92 if {"low", "high"} <= set(table) else table.get("sem")
        typical = 0.0 if errors is None else float(np.nan_to_num(np.sqrt((errors**2).mean())))
        sd = typical or self.settings.floor or np.nan
        return table.assign(
            row=table.index + 1, measure=measure, sd=sd, fold=table.index % MOST_FOLDS, own_offset=offset
        )

    def panel(self, measure: str = "") -> Panel:
        keys = [key for key in ("window", *self.protocol.columns) if key in self.table]
        keys = [key for key in keys if not ("window" in keys and key.startswith("window_"))]
        varied = sorted((key for key in keys if self.table[key].nunique() > 1), key=lambda k: -self.table[k].nunique())
        x = [*varied, *keys, "row"][0]
        label = self.settings.estimator.readout.label
        label = label.replace(" (°)", ",\naway from the adapter (°)") if self.settings.estimator.away else label
        usual = x if x == "preferred" and self.protocol.period == 180 else x.replace("_", " ").capitalize()
        return Panel(x, _LABELS.get(x, usual), label, tuple(varied[1:]))

    def offset_for(self, predicted: Any) -> float:
        return float(np.mean(self.observed - predicted)) if self.settings.offset else 0.0

    def error_of(self, predicted: Any) -> float:
        return float(np.sqrt(np.mean((self.observed - predicted - self.offset_for(predicted)) ** 2)))

    def play(self, model: ScoredModel) -> Prediction:
        """In the data's own degrees, and with no offset."""
        scale = model.period / self.protocol.period
        rows = self.conditions.copy()
        rows[[key for key, kind in self.protocol.columns.items() if kind == ANGLE]] *= scale
        values, errors, of_protocol = self.protocol.play(model, rows, self.settings.estimator)
        if not np.isfinite(values).all():
            where = self.settings.estimator.readout.undefined_where
            raise RunError(f"row {np.argmin(np.isfinite(values)) + 1} has no value, because {where}.")
        diagnostics = one_of_each_code(of_protocol)
        if scale != 1:
            text = f"The model's period is {model.period:g}°, so angles are scaled by {scale:g}, and back."
            diagnostics.append(PROTOCOL_ADJUSTED(text, scale=scale))
        if model.experiment.scenario.noise.sigma > 0:
            diagnostics.append(PROTOCOL_ADJUSTED("The noise is turned off."))
        back = scale if self.is_angle else 1
        return Prediction(values / back, errors / back, diagnostics)

    def predict(self, experiment: Experiment) -> Floats:
        return self.play(ScoredModel(experiment)).values

    def caveats(self, experiment: Experiment) -> list[Diagnostic]:
        _, errors, diagnostics = self.play(ScoredModel(experiment))
        if errors.any():
            error = float(np.sqrt(np.mean(errors**2)))
            text = f"The random stream leaves a standard error of {error:.2g} in each prediction."
            diagnostics.append(TIME_AVERAGE(text, error=error))
        return [each.about(self.name) for each in self.diagnostics + diagnostics]


def shipped_datasets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def is_dataset(source: Any) -> bool:
    if not isinstance(source, str | Path):
        return False
    return Path(source).suffix.lower() == ".toml" or (source in shipped_datasets() and not Path(source).is_file())


def _out_of_range(key: str, values: pd.Series) -> pd.Series:
    """Only the errors and the ends of an interval may be missing."""
    if key == "sem":
        return values < 0
    if key in ("low", "high"):
        return pd.Series(False, values.index)
    if key in ("contrast", "adapter_contrast", "probability"):
        return ~values.between(0, 1)
    return values.isna()


def _given(path: Path, settings: DataSetSettings, protocol: Protocol) -> tuple[pd.DataFrame, list[Diagnostic]]:
    kinds = {**protocol.columns, **_DATA}
    for key in settings.columns:
        choose("columns", key, kinds)
    names = {settings.columns.get(key, key): key for key in kinds}
    source = path.parent / settings.table if settings.table else path.with_suffix(".csv")
    given, unused = read_keyed("table", source, {name: kinds[key] for name, key in names.items()})
    given = given.rename(columns=names)
    missing = [settings.columns.get(key, key) for key in ("observed", *settings.columns) if key not in given]
    if missing:
        raise InputError(f"table: it has no column {missing[0]!r}. Add it, or name it in [columns].")
    if len(given) > MOST_ROWS:
        raise InputError(f"table: it has {len(given):,} rows, and the limit is {MOST_ROWS:,}. Average it.")
    for key, values in given.items():
        if key in protocol.model_fields_set:
            raise InputError(f"protocol.{key}: it is a column of the table too. Keep one.")
        bad = _out_of_range(key, values)
        if bad.any():
            row = bad.argmax()
            raise InputError(f"table: {key} is {values[row]:g} in row {row + 1} of the data. Give a number in range.")
    if "no_effect" not in given:
        if settings.estimator.readout.no_effect is None:
            raise InputError("table: this measure needs the column no_effect, its value with no adaptation. Add it.")
        given["no_effect"] = float(settings.estimator.readout.no_effect)
    diagnostics = []
    if unused and not settings.columns:
        diagnostics.append(DATA_COLUMNS_UNUSED(f"These columns are not used: {listing(unused)}.", columns=unused))
    for key in given:
        if kinds[key] == ANGLE:
            diagnostics += angle_cautions(f"column {key!r}", given[key].to_numpy(), protocol.period)
    return given, diagnostics


def _read(path: Path, values: dict[str, Any]) -> DataSet:
    settings = checked(DataSetSettings, values)
    kind = choose("protocol.kind", str(settings.protocol.get("kind", "")), PROTOCOLS)
    try:
        protocol = checked(kind, settings.protocol)
    except InputError as error:
        raise InputError("\n".join(f"protocol.{line}" for line in str(error).splitlines())) from None
    readouts = {name: readout for name, readout in READOUTS.items() if protocol.can_read(name)}
    readout = choose("estimator.measure", settings.estimator.measure, readouts)
    choose("estimator.method", settings.estimator.method, ESTIMATORS)
    if settings.estimator.away and not (readout.flank and readout.no_effect == 0):
        raise InputError("estimator.away: only a shift or a bias has a direction. Drop the key.")
    given, diagnostics = _given(path, settings, protocol)
    return DataSet(path.stem, settings, protocol, given, protocol.conditions(given, settings.estimator), diagnostics)


def read_dataset(source: StrPath) -> DataSet:
    """A shipped data set's name, or a file."""
    known = shipped_datasets()
    if not is_dataset(source):
        raise InputError(f"dataset: {str(source)!r} is no .toml file or shipped name. {suggest(str(source), known)}")
    path = known.get(str(source), Path(source))
    values = read_toml(path)
    with concerning(str(source)):
        return _read(path, values)
