"""From rest: a held adapter, a blank, and a test. The control is the same test with no adapter."""

from collections.abc import Mapping
from functools import cache, partial
from typing import ClassVar

import numpy as np
import pandas as pd

from dynsim.analysis.arguments import ticks_of
from dynsim.analysis.definitions import without_objective
from dynsim.analysis.probing.design import USUAL_TESTS, design_of
from dynsim.analysis.probing.responses import Prober
from dynsim.analysis.readouts import ResponseTable
from dynsim.analysis.readouts.estimators import require_curve
from dynsim.base.angles import even_grid
from dynsim.base.arrays import Floats
from dynsim.base.clock import as_time
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError
from dynsim.datasets.protocol import Estimator, Prediction, Protocol, ScoredModel, at_test, away_from
from dynsim.readers.tables.fixed_columns import ANGLE, NUMBER, TIME
from dynsim.scenario.fields import Angle, Angles, Fraction, Span, Time

# Rows that agree in these are shown the same tests.
_SHARED = ["adapter_contrast", "duration", "contrast", "preferred", "test"]
_WINDOW = ["window_start", "window_stop"]


class AdapterTest(Protocol):
    columns: ClassVar[Mapping[str, str]] = (
        dict.fromkeys(("adapter", "preferred", "test"), ANGLE)
        | dict.fromkeys(("adapter_duration", "gap", "duration", *_WINDOW), TIME)
        | dict.fromkeys(("adapter_contrast", "contrast"), NUMBER)
    )
    # The measure is averaged over a list.
    adapter: Angle | Angles = 0
    adapter_duration: Span | None = None
    adapter_contrast: Fraction | None = None
    gap: Time = Time("0 s")
    duration: Span | None = None
    contrast: Fraction | None = None
    window_start: Time | None = None
    window_stop: Time | None = None
    # Taken off the windows that are given, for the models have none.
    latency: Time = Time("0 s")
    preferred: Angle = 0
    test: Angle = 0
    tests: Angles | None = None

    def can_read(self, name: str) -> bool:
        return super().can_read(name) and name != "mean"  # one held adapter is no ensemble to take a mean over

    def conditions(self, given: pd.DataFrame, estimator: Estimator) -> pd.DataFrame:
        rows = super().conditions(given, estimator)
        for key in ("adapter_duration", "duration"):
            if not (rows[key] > 0).all():
                raise InputError(f"protocol.{key}: it is needed, and above zero. Give it as a key or as a column.")
        rows[_WINDOW] -= self.latency.seconds
        rows = rows.fillna({"window_start": 0, "window_stop": rows["duration"]})
        for row in rows.drop_duplicates(["duration", "gap", *_WINDOW]).itertuples():
            design_of(self.period, None, row.duration, row.gap, None, (row.window_start, row.window_stop))
        if self.tests is not None and estimator.readout.whole_curve:
            require_curve(np.array(self.tests), self.period)
        return rows

    def play(self, model: ScoredModel, rows: pd.DataFrame, estimator: Estimator) -> Prediction:
        if estimator.readout.needs == "decoder" and not model.experiment.circuit.has_objective:
            raise without_objective(estimator.measure, model.experiment.circuit.name)
        values = np.empty(len(rows))
        diagnostics = []
        rows = rows.fillna(dict.fromkeys(("adapter_contrast", "contrast"), model.contrast))
        listed = list(np.atleast_1d(self.adapter) * (model.period / self.period))
        # A window that opens in its own gap may not fit a shorter one, so then the gaps are kept apart.
        for _, group in rows.groupby([*_SHARED, "gap"] if (rows["window_start"] < 0).any() else _SHARED):
            trials = group.assign(adapter=[listed if np.isnan(angle) else angle for angle in group["adapter"]])
            trials = trials.explode("adapter").astype(float)
            found, of_readout = self._read(model, trials, estimator)
            found = found * away_from(trials["adapter"], trials, estimator, model.period)
            values[group.index] = pd.Series(found, trials.index).groupby(level=0).agg(np.average)
            diagnostics += of_readout
        return Prediction(values, np.zeros(len(rows)), diagnostics)

    def _read(self, model: ScoredModel, trials: pd.DataFrame, estimator: Estimator) -> tuple[Floats, list[Diagnostic]]:
        """The read-out for each trial. An adapter is played once for all of its lengths, gaps and windows."""
        first = trials.iloc[0]
        readout = estimator.readout
        neurons = np.arange(len(model.preferred))
        offset = 0.0
        if "preferred" in readout.axes:  # as in a laboratory, the stimuli are placed by the neuron that was found
            neurons, (offset,) = model.nearest_neurons([first["preferred"]])
        tests = np.array([first["test"]])
        if readout.whole_curve:
            tests = np.array(self.tests or even_grid(USUAL_TESTS, self.period)) * model.period / self.period
        gaps, gap = np.unique(trials["gap"], return_inverse=True)
        windows, window = np.unique(trials[_WINDOW], axis=0, return_inverse=True)
        design = design_of(model.period, tests + offset, first["duration"], gaps, first["contrast"], windows)
        probers = {}
        for adapter, lengths in trials.groupby("adapter")["adapter_duration"]:
            held = {"kind": "hold", "orientation": adapter + offset, "contrast": first["adapter_contrast"]}
            probers[adapter] = Prober(model.with_blocks(held | {"duration": as_time(lengths.max())}), neurons, design)
        ends = list(zip(trials["adapter"], ticks_of("adapter_duration", trials["adapter_duration"]), strict=True))

        @cache
        def adapted(turn: float) -> Floats:
            rates = {(angle, end): probers[angle].rates(np.array([end]), turn) for angle, end in sorted(set(ends))}
            return np.array([rates[each] for each in ends])[np.arange(len(ends)), gap, 0, window.ravel()]

        def unadapted(turn: float) -> Floats:
            return probers[first["adapter"]].control("rest", 0, turn)[0][gap, 0, window.ravel()]

        table_of = partial(ResponseTable, estimator=estimator.method, objective=model.experiment.objective)
        axes = (design.tests, model.preferred[neurons], model.period)
        control = table_of(unadapted(0.0), *axes, turned=unadapted)
        values, _, _, diagnostics = readout.read(table_of(adapted(0.0), *axes, turned=adapted, control=control))
        if "test" in readout.axes:
            values = at_test(values, tests, first["test"], model.period)
        angle, end = max(ends, key=lambda each: each[1])
        return values.ravel(), diagnostics + probers[angle].run_diagnostics(np.array([end]))
