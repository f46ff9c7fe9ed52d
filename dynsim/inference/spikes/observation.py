"""The observation model of recorded units, and the result of a fit to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import listing
from dynsim.inference import codes
from dynsim.inference.observation import Estimate, Lag, Scores, TrialModel
from dynsim.inference.result import RankedFit
from dynsim.inference.spikes import effects
from dynsim.inference.spikes.clocks import check_clocks
from dynsim.inference.spikes.design import EARLIEST, LATEST, SessionDesign
from dynsim.inference.spikes.history import HistoryPredictor
from dynsim.inference.spikes.made_up import like_the_recording
from dynsim.inference.spikes.pieces import cut_into_pieces
from dynsim.inference.spikes.recording import Recording, on_the_clock
from dynsim.inference.spikes.summaries import pooled, responsive, unit_table
from dynsim.inference.spikes.unit import Unit
from dynsim.readers.recordings.units import Recorded
from dynsim.runs.assembly.experiment import Experiment

_WIDTH_RATIO = 1.5


@dataclass(frozen=True)
class SpikeFit(RankedFit):
    """The result of a fit to recorded units.

    Attributes
    ----------
    p_value, adapts, verdict, ranking, best, parameters, estimates, scenario, scenarios, history_effects
        As in every fit that ranks models; see `RankedFit`.
    units : pandas.DataFrame
        Each unit's preferred angle and tuning width in degrees, latency in seconds, and the height and offset of its
        tuning curve in its own units; its direction bias; and how noisy it is. They are those of the best scenario.
    tuning, history : pandas.DataFrame
        What the figure shows: data and models by the stimulus, and by what came before.

    Examples
    --------
    >>> scenario = {"network": {"neurons": 24}, "block": [{"kind": "uniform", "duration": "20 s", "flash": "250 ms"}]}
    >>> result = dynsim.fit(scenario, dynsim.synthesize(scenario, units=3), ["objective.alpha"])
    >>> len(result.units)
    3
    """

    units: pd.DataFrame
    tuning: pd.DataFrame
    history: pd.DataFrame

    _drawn_by = "spikes", "spike_fit"


class UnitsModel(TrialModel):
    """Each unit has a response of its own to the stimuli, which the model's history changes; see unit.py."""

    group_noun = "unit"
    group_column = "unit_name"
    adapts_text = "The recording adapts"
    result_type = SpikeFit
    groups: list[Unit]

    def __init__(self, recording: Recording, period: float) -> None:
        self.recording = recording
        self.likelihood = "Poisson" if recording.counted else "Gaussian"
        self.folds = recording.folds
        self.diagnostics = recording.diagnostics
        pieces = cut_into_pieces(recording)
        self.predict = self.predictor = HistoryPredictor(recording, pieces, period)
        designs = [SessionDesign(recording, pieces, session, period) for session in recording.sessions]
        self.groups = [Unit(series, designs[series.session], recording) for series in recording.units]
        for unit in self.groups:
            unit.fit_alone()

    def _expected(self, estimate: Estimate) -> list[Any]:
        units = zip(self.groups, estimate.nuisance, strict=True)
        return [unit.expected(estimate.prediction, own) for unit, own in units]

    def history_effects(self, lags: Sequence[Lag] | None, estimate: Estimate | None = None) -> pd.DataFrame:
        values = [unit.values for unit in self.groups] if estimate is None else self._expected(estimate)
        return effects.history_effects(self.recording, self.groups, lags or effects.USUAL_LAGS, values)

    def tested_part(self, change: Floats) -> Floats:
        return self.predictor.within_stimuli(change)

    def model_free_scores(self) -> Scores:
        return effects.suppression_scores(self.recording, self.groups)

    def sample(self, estimate: Estimate, random: np.random.Generator) -> pd.DataFrame:
        return like_the_recording(self.recording, self.groups, self._expected(estimate), random)

    def describe(self, estimates: Mapping[str, Estimate], best: str) -> tuple[dict[str, Any], list[Diagnostic]]:
        expected = {name: self._expected(estimate) for name, estimate in estimates.items()}
        units = unit_table(self.groups, estimates[best].nuisance, expected[best])
        tuning, history = pooled(self.recording, self.groups, estimates[best].nuisance, expected)
        return {"units": units, "tuning": tuning, "history": history}, [*self._caveats(units), self._time_scales]

    def _caveats(self, units: pd.DataFrame) -> list[Diagnostic]:
        caveats = []
        if not responsive(self.groups):
            text = "The units do not follow the stimuli. Check that spikes and log are of one session and one clock."
            caveats.append(codes.UNITS_UNRESPONSIVE(text))
        if self.recording.counted and units["dispersion"].median() > 1.2:
            ratio = float(units["dispersion"].median())
            text = f"Counts vary {ratio:.2g} times as much as Poisson counts. The test and intervals allow for that."
            caveats.append(codes.OVERDISPERSED(text, dispersion=ratio))
        late = units["unit"][~units["latency"].between(EARLIEST + 1e-3, LATEST - 1e-3)].tolist()
        if len(late) > len(units) / 4:
            text = f"The latency is at a bound, −40 or 180 ms, so check the clock of these units: {listing(late)}."
            caveats.append(codes.LATENCY_AT_BOUND(text, units=late))
        if self.predictor.missed > 0.05:
            text = (
                f"Units are taken as neurons of a smooth, even ring, which misses {self.predictor.missed:.0%} of this "
                "network's tuned response."
            )
            caveats.append(codes.MODEL_IDEALISED(text, missed=self.predictor.missed))
        width = float(np.median(units["fwhm"]))
        if not 1 / _WIDTH_RATIO < width / self.predictor.fwhm < _WIDTH_RATIO:
            text = (
                f"The units' tuning curves are {width:.0f}° wide (median), and the model's {self.predictor.fwhm:.0f}°. "
                "That biases the strength of adaptation. Set network.tuning_fwhm so that they agree."
            )
            caveats.append(codes.TUNING_DIFFERS(text, units_fwhm=width, model_fwhm=self.predictor.fwhm))
        events = self.recording.events
        if (events.onset[1:] < np.maximum.accumulate(events.offset)[:-1]).any():
            text = "Stimuli overlap. A unit's own tuning is to the strongest, and the model stands in for the others."
            caveats.append(codes.MODEL_IDEALISED(text))
        return caveats

    @cached_property
    def _time_scales(self) -> Diagnostic:
        """Those that this design cannot tell from a response's shape, and from drift."""
        events = self.recording.events
        gaps = (events.onset[1:] - np.maximum.accumulate(events.offset)[:-1]).clip(0)
        shortest_gap = np.quantile(gaps, 0.1) / SECOND if len(gaps) else 0
        # After three time constants 5% of an effect is left. With no blanks, latency blurs what a window can show.
        fastest = max(shortest_gap / 3, float(np.median(self.recording.seconds).clip(max=0.25)) / 3, 0.05)
        designs = (unit.design for unit in self.groups)
        slowest = max(np.ptp(design.session.span) / SECOND / len(design.drifts) for design in designs)
        text = (
            f"This design cannot tell adaptation that is faster than about {fastest:.2g} s from a response's own "
            f"shape, nor any that is slower than about {slowest:.0f} s from drift."
        )
        return codes.TIME_SCALES_UNSEEN(text, fastest=float(fastest), slowest=float(slowest))


@dataclass(frozen=True)
class RecordedUnits:
    """Recordings as data for a fit: one, or one for each session, and the windows in which to count their spikes."""

    sources: Sequence[Recorded]
    window: Sequence[Any] | None

    def observation_model(self, experiment: Experiment) -> UnitsModel:
        recording = on_the_clock(self.sources, experiment, self.window)
        check_clocks(recording, experiment.period)
        return UnitsModel(recording, experiment.period)
