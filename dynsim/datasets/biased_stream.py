"""Uniform flashes, then flashes biased to 0°, each until the model has settled.

A flash's response is what it adds to the summed rate, against a blank in its place, as the stream goes on. Neurons are
pooled with their mirror images. The control is the uniform stream.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from dynsim.analysis.assumptions import state_diagnostics
from dynsim.analysis.probing.moments import Balance, balanced_moments
from dynsim.analysis.readouts import READOUTS, ResponseTable
from dynsim.analysis.settling import batch_time, slowest_time, waiting_time
from dynsim.base.angles import even_grid
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import SECOND, as_time
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError
from dynsim.datasets.codes import PEAK_LOST
from dynsim.datasets.protocol import Estimator, Prediction, Protocol, ScoredModel, at_test, away_from
from dynsim.datasets.target import nearest_neuron
from dynsim.readers.tables.fixed_columns import ANGLE, NUMBER, TIME
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.brief_tests import BriefTests
from dynsim.scenario.fields import Angle, Fraction, Span, Time, Whole
from dynsim.scenario.tables import is_own_code

_BATCHES = 4
# The jackknife over batches: the first row has them all, and each other leaves one out.
_JACKKNIFE = np.vstack([np.full(_BATCHES, 1 / _BATCHES), (1 - np.eye(_BATCHES)) / (_BATCHES - 1)])
_STIMULI_A_MOMENT = 30
# Curves are filled in between the tests by their Fourier series, so many times as finely.
_FINER = 8
# Neurons that stand for the population, and the longest time constant in seconds that is waited for.
_POPULATION = 36
_SLOWEST = 1000
# Where every neuron is alike, the uniform curves are pooled over neurons, and need this share of the moments.
_POOLED_SHARE = 1 / 6
# The stream goes on after the flash, so the stimuli that follow it count too.
_BALANCE = Balance((1, 1, 0.7, 0.4), {-1: 1, 1: 0.5}, {3: 1, 12: 0.5, 50: 1, 200: 0.5}, {3: 1}, mirrored=True, passes=8)


class _StreamCurves(NamedTuple):
    """The tuning curves under each stream, (batch, neuron, test)."""

    uniform: Floats
    biased: Floats
    diagnostics: list[Diagnostic]


def _neurons_are_alike(experiment: Experiment) -> bool:
    """Whether the model is known to be the same all round the ring."""
    scenario = experiment.scenario
    if experiment.has_own_rule or is_own_code(scenario.network.circuit) or experiment.has_own_arrays:
        return False
    mechanisms = experiment.frozen_model.mechanisms
    return scenario.objective.baseline in ("unit", "alternate") and all(each.coarsens for each in mechanisms)


def _pooled(curves: Floats, offsets: Floats, period: float) -> Floats:
    """(batch, neuron, test) as one even curve of the test's offset from the preferred angle, for each batch."""
    waves = np.cos(2 * np.pi / period * np.outer(offsets, np.arange(offsets.shape[1] // 2 + 1)))
    return (waves @ np.linalg.lstsq(waves, curves.reshape(len(curves), -1).T)[0]).T.reshape(curves.shape)


class BiasedStream(Protocol):
    columns: ClassVar[Mapping[str, str]] = (
        dict.fromkeys(("preferred", "test"), ANGLE)
        | dict.fromkeys(("probability", "contrast"), NUMBER)
        | {"flash": TIME}
    )
    preferred: Angle = 0
    test: Angle = 0
    probability: Fraction = 0.35
    contrast: Fraction | None = None
    flash: Span = Time("32 ms")
    # Over which a flash's response is summed.
    window: Span = Time("400 ms")
    tests: Annotated[Whole, Field(ge=6, le=360)] = 12
    moments: Annotated[Whole, Field(ge=8, le=10_000, multiple_of=_BATCHES)] = 48

    def can_read(self, name: str) -> bool:
        return super().can_read(name) and READOUTS[name].needs != "decoder"  # that needs every neuron

    def conditions(self, given: pd.DataFrame, estimator: Estimator) -> pd.DataFrame:
        rows = super().conditions(given, estimator)
        if not ((rows["flash"] > 0) & (rows["flash"] <= self.window.seconds)).all():
            raise InputError("protocol.flash: it must be above zero, and fit in the window. Change one of them.")
        return rows

    def play(self, model: ScoredModel, rows: pd.DataFrame, estimator: Estimator) -> Prediction:
        readout = estimator.readout
        estimates = np.empty((len(rows), len(_JACKKNIFE)))
        diagnostics = []
        rows = rows.fillna({"contrast": model.contrast})
        for condition, group in rows.groupby(["probability", "contrast", "flash"]):
            angles = np.append(group["preferred"], even_grid(_POPULATION, model.period))
            key = (self.window, self.tests, self.moments, *condition, *angles)
            if key not in model.played:
                model.played[key] = self._curves(model, angles, *condition)
            neurons = slice(len(group)) if "preferred" in readout.axes else slice(len(group), None)
            table = self._table(model.played[key], neurons, angles, condition[0], model.period, estimator.method)
            values, _, _, of_readout = readout.read(table)
            diagnostics += of_readout + model.played[key].diagnostics
            for place, (index, test) in enumerate(group["test"].items()):
                own = values[:, place] if "preferred" in readout.axes else values
                estimates[index] = at_test(own, table.tests, test, model.period) if "test" in readout.axes else own
        if estimator.measure == "shift" and (np.abs(estimates[:, 0]) > model.period / 4).any():
            diagnostics.append(PEAK_LOST("A curve has lost its peak, so its shift is to another, of either sign."))
        distance = float(np.abs(model.nearest_neurons(rows["preferred"].to_numpy())[1]).max())
        diagnostics += nearest_neuron(distance, model.period)
        values = np.array(estimates[:, 0] * away_from(0, rows, estimator, model.period))
        return Prediction(values, estimates[:, 1:].std(axis=1) * np.sqrt(_BATCHES - 1), diagnostics)

    def _curves(
        self, model: ScoredModel, angles: Floats, probability: float, contrast: float, flash: float
    ) -> _StreamCurves:
        slowest = slowest_time(model.experiment)
        if slowest > _SLOWEST:
            raise InputError(f"a time constant of {slowest:,.0f} s is too slow to settle; the limit is {_SLOWEST:,} s.")
        alike = _neurons_are_alike(model.experiment)
        count = self.moments // _BATCHES
        wait = np.ceil(waiting_time(model.experiment) / flash + 4) * flash
        shares = [_POOLED_SHARE if alike else 1, 1]
        span = _BATCHES * max(batch_time(model.experiment), count * _STIMULI_A_MOMENT * flash)
        blocks: list[dict[str, Any]] = [{"kind": "uniform"}, {"kind": "biased", "probability": float(probability)}]
        for block, share in zip(blocks, shares, strict=True):
            length = np.ceil((wait + share * span + self.window.seconds) / flash) * flash
            block.update(flash=as_time(flash), contrast=float(contrast), duration=as_time(length))
        experiment = model.with_blocks(*blocks)
        neurons, place = np.unique(model.nearest_neurons(np.append(angles, -angles))[0], return_inverse=True)
        stream = BriefTests(experiment, neurons)
        tests = even_grid(self.tests, model.period)
        mirror = (2 * (self.tests // 2) - np.arange(self.tests)) % self.tests
        found = []
        for index, share in enumerate(shares):
            start = int(experiment.stream.edges[index]) + round(wait * SECOND)
            stop = int(experiment.stream.edges[index + 1]) - self.window.ticks
            moments = balanced_moments(experiment, index, start, stop, _BATCHES, int(np.ceil(share * count)), _BALANCE)
            curves = np.array([self._added(stream, batch, tests, contrast, round(flash * SECOND)) for batch in moments])
            if alike and index == 0:
                curves = _pooled(curves, tests - model.preferred[neurons, None], model.period)
            own, mirrored = np.split(curves[:, place], 2, axis=1)
            found.append((own + mirrored[:, :, mirror]) / 2)
        return _StreamCurves(found[0], found[1], state_diagnostics(experiment, stream.state_at(int(moments[-1, -1]))))

    def _added(self, stream: BriefTests, moments: Ints, tests: Floats, contrast: float, flash: int) -> Floats:
        """What each test adds to each neuron's rate, (neuron, test). One more branch shows the blank."""
        contrasts = np.append(np.full(len(tests), contrast), 0)
        window = np.array([[0, self.window.ticks]])
        branches = [
            stream.means(int(at), 0, flash, np.append(tests, 0), contrasts, window, go_on=True) for at in moments
        ]
        rates = np.mean(branches, axis=0)[:, 0]
        return (rates[:-1] - rates[-1]).T

    def _table(
        self, curves: _StreamCurves, neurons: slice, angles: Floats, probability: float, period: float, method: str
    ) -> ResponseTable:
        """The curves of some neurons, with the jackknife along the first axis."""
        from scipy.signal import resample

        count = self.tests * _FINER
        tests = (np.arange(count) - self.tests // 2 * _FINER) * period / count
        shares = (1 - probability) / count + probability * (tests == 0)
        both = np.stack([curves.uniform, curves.biased])[:, :, neurons]
        uniform, biased = resample(np.einsum("jb,sbnt->sjnt", _JACKKNIFE, both), count, axis=-1)
        axes = (tests, angles[neurons], period)
        control = ResponseTable(uniform, *axes, estimator=method)
        return ResponseTable(biased, *axes, control=control, estimator=method, probabilities=shares)
