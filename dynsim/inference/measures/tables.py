"""Reading a table of measures, such as shifts and maxima by preferred orientation."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynsim.analysis.definitions import MEASURES
from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError, concerning, listing
from dynsim.inference import codes
from dynsim.readers.tables.column_names import UNIT_WORDS, squeezed, words
from dynsim.readers.tables.named_columns import DEGREES, SECONDS, NamedColumns
from dynsim.readers.tables.sources import tables_in
from dynsim.readers.tables.value_checks import angle_cautions, far_apart

RECORDINGS = Path(__file__).parents[2] / "data" / "cat_v1.csv"
CREDIT = (
    "Cat V1: Benucci, Saleem & Carandini (2013), model-digitised from Fig. 11 of Young & Ahmadian (2023); "
    "not the raw data, nor the exact points of Duong et al. (2023)."
)
MOST_POINTS = 100_000
FITTED = [
    *(name for name, definition in MEASURES.items() if len(definition.axes) < 2),
    "rate",
    "mean-unadapted",
]
_MEANINGS = {name.replace("-", ""): name for name in (*FITTED, "time", "at", "block", "baseline")} | {
    **dict.fromkeys(("preferred", "pref", "preferredorientation"), "preferred"),
    **dict.fromkeys(("stimulus", "orientation"), "stimulus"),
    **dict.fromkeys(("ratehz", "firingrate", "firingratehz"), "rate"),
    "meanbiasedadapted": "mean",
    "meanbiasedunadapted": "mean-unadapted",
    "t": "time",
}
_ANGLES = ("preferred", "stimulus", "at")
_PASSED_OVER = ("blockname", "optimum", "caveats", "state")
# No scaled measure comes near these sizes: each is 1 at most before adaptation.
_LARGEST = {"mean": 3, "mean-unadapted": 3, "maximum": 10, "minimum": 10, "amplitude": 10}


@dataclass(frozen=True)
class Observations:
    """`table` has a row for each number: measure, at, time, block, observed and sd. What is not given is NaN."""

    name: str
    table: pd.DataFrame
    baseline: str | None
    credit: str
    # What looks wrong in the table, and what was guessed in reading it.
    cautions: list[Diagnostic]
    guesses: list[Diagnostic]


def axis_of(measure: str) -> str | None:
    """`preferred`, `stimulus`, or None for a measure of the whole network."""
    definition = MEASURES.get(measure.removesuffix("-unadapted"))
    return next(iter(definition.axes), None) if definition else "preferred"


def _meaning(name: str) -> str | None:
    parts = [word for word in words(name) if word not in UNIT_WORDS]
    if len(parts) > 1 and parts[-1] in ("sd", "se", "sem"):
        measure = _MEANINGS.get("".join(parts[:-1]))
        return f"{measure} sd" if measure else None
    return _MEANINGS.get("".join(parts))


def is_measure_column(name: str) -> bool:
    """Whether a column's name marks a table of measures."""
    return _meaning(name) in (*FITTED, "preferred")


class _MeasureColumns:
    """The table's numbers by their meaning, in seconds and degrees."""

    def __init__(self, source: Any) -> None:
        tables = tables_in(source, None, _MEANINGS)
        table = next((table for table in tables if any(_meaning(name) in FITTED for name in table.columns)), None)
        if table is None:
            found = listing(name for table in tables for name in table.columns)
            raise InputError(
                f"no column names a measure; the columns are: {found}. Name one of: {listing(FITTED)}. For spikes, "
                "give unit and time, or unit, start, stop and count."
            )
        meanings = {index: _meaning(name) for index, name in enumerate(table.columns)}
        self.columns = NamedColumns(table, {index: each for index, each in meanings.items() if each}, ("baseline",))
        self.columns.check_rows(MOST_POINTS)
        baselines = self.columns.labels("baseline")[0] if "baseline" in self.columns else []
        if len(baselines) > 1:
            raise InputError(f"the baseline column holds {listing(sorted(baselines))}. Fit one baseline at a time.")
        self.baseline = next(iter(baselines), None)
        self.values = {meaning: self._numbers(meaning) for meaning in self.columns.position if meaning != "baseline"}

    def _numbers(self, meaning: str) -> Floats:
        values = self.columns.numbers(meaning, SECONDS if meaning == "time" else DEGREES)
        unusable = np.zeros(len(values), bool)
        if meaning in ("time", "block", *_ANGLES):
            unusable |= np.isnan(values)
        if meaning.endswith(" sd"):
            unusable |= values <= 0
        if meaning == "block":
            unusable |= values % 1 > 0
        self.columns.refuse(meaning, unusable, "is no usable number. Mend it.")
        self.columns.refuse(
            meaning,
            np.abs(values) > _LARGEST.get(meaning, np.inf),
            f"cannot be a scaled {meaning}, for which each unadapted tuning curve runs from 0 to 1. Scale it so. "
            "To fit one unit's tuning curve, give its response to each stimulus, as unit, start, stop and response.",
        )
        return values

    def place(self, measure: str) -> str | None:
        """The column that says at which orientation a measure was taken."""
        given = [key for key in (axis_of(measure), "at", *_ANGLES) if key in self.values]
        if given[:1] == ["stimulus"] and axis_of(measure) == "preferred" and "time" in self.values:
            raise InputError(
                f"column {self.columns.name('stimulus')!r} reads as the stimulus, and {measure} belongs to a neuron. "
                "Give the neuron's orientation in a column named preferred; the stimuli come from the scenario."
            )
        return given[0] if given else None


def _cautions(measures: _MeasureColumns, period: float) -> list[Diagnostic]:
    columns = measures.columns
    found = []
    unused = [name for name in columns.unused if squeezed(name) not in _PASSED_OVER]
    if unused:
        text = f"data: these columns name no measure, and are not fitted: {listing(unused)}."
        found.append(codes.COLUMNS_NOT_FITTED(text, columns=unused))
    for meaning, values in measures.values.items():
        subject = f"data: column {columns.name(meaning)!r}"
        unit_known = columns.unit(meaning) is not None
        if meaning in _ANGLES:
            found += angle_cautions(subject, values, period, unit_known)
        elif meaning == "time" and not unit_known:
            found += far_apart(subject, values, "Name it time_ms or time_s to say which.")
    return found


def _guesses(measures: _MeasureColumns, places: dict[str, str | None]) -> list[Diagnostic]:
    words_for = {"preferred": "each neuron's preferred orientation", "stimulus": "the test stimulus"}
    found = list(measures.columns.table.diagnostics)
    for measure, place in places.items():
        axis = axis_of(measure)
        if axis and place and place not in (axis, "at"):
            name = measures.columns.name(place)
            text = f"The column {name!r} is taken for {words_for[axis]} in {measure}. If so, name it {axis}."
            found.append(codes.CONDITION_ASSUMED(text, column=name, axis=axis))
    return found


def _rows(columns: _MeasureColumns, places: dict[str, str | None]) -> pd.DataFrame:
    values = columns.values
    if "time" not in values and (None in places.values() or "rate" in values):
        raise InputError(
            "a `preferred` column in degrees, or a `time` column in seconds, is needed; rates need times. Add it."
        )
    if "time" in values and "mean-unadapted" in values:
        raise InputError("mean-unadapted has no time course. Drop it, or the time column.")
    parts = [
        pd.DataFrame(
            {
                "measure": name,
                "at": values[place] if place else np.nan,
                **{key: values.get(key, np.nan) for key in ("time", "block")},
                "observed": values[name],
                "sd": values.get(f"{name} sd", np.nan),
            }
        )
        for name, place in places.items()
    ]
    table = pd.concat(parts, ignore_index=True).dropna(subset="observed").reset_index(drop=True)
    for name, part in table.groupby("measure"):
        if part["sd"].isna().any() and part["sd"].notna().any():
            raise InputError(f"some values of {name} have no sd. Give one for each, or for none.")
    return table


def read_observations(source: Any, period: float = 180) -> Observations:
    """`source` is a file, a DataFrame or a dict of arrays; "cat-v1" names the recordings that come with dynsim."""
    name = Path(source).stem if isinstance(source, str | os.PathLike) else "table"
    if isinstance(source, str | os.PathLike):
        source = RECORDINGS if str(source) == "cat-v1" and not Path(source).is_file() else Path(source)
    with concerning("data"):
        columns = _MeasureColumns(source)
        places = {measure: columns.place(measure) for measure in columns.values if measure in FITTED}
        table = _rows(columns, places)
    ours = isinstance(source, Path) and source.read_bytes().split() == RECORDINGS.read_bytes().split()
    if ours and period != 180:
        raise InputError(f"network.period: the cat V1 recordings have a period of 180°, not {period:g}°. Set it so.")
    return Observations(
        name, table, columns.baseline, CREDIT if ours else "", _cautions(columns, period), _guesses(columns, places)
    )
