"""One unit: its own response to the stimuli, how the model's history changes that, and its likelihood.

In each piece of the stream, the unit's rate is

    untuned(phase) + height(phase) · tuning(stimulus) + the model's adaptation and persistence

`tuning` is a von Mises curve, times small harmonics for its shape and direction, times a power of the contrast. The
`phase` is the time since the stimulus came on or went off. The model's parts are those of a neuron with the unit's
preferred angle; see history.py. They are scaled so that the neuron's tuning curve, from floor to peak, matches the
unit's. A unit that saturates shows less of the adaptation near its peak. Rates reach the windows after a latency and,
for imaging, through the indicator's decay. Then an offset is added, and both the gain and the offset drift.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND
from dynsim.inference.observation import Group, Linearised
from dynsim.inference.spikes import history
from dynsim.inference.spikes.design import (
    ANGLE,
    BLUR,
    DECAY,
    LATENCY,
    OFFSET,
    PERSISTENCE,
    SATURATION,
    SCALE,
    SHARPNESS,
    SessionDesign,
)
from dynsim.inference.spikes.pieces import DELAYS
from dynsim.inference.spikes.recording import Recording, UnitValues

# The rate bends to stay above zero, within about this share of its mean.
_FLOOR = 0.01
# Catmull and Rom's cubic through four angles, by powers of the way from the second to the third.
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_DECAY_STEP = 1e-4


def delay_weights(latency: float, blur: float) -> Floats:
    """A Gaussian over `DELAYS`, and its derivatives in the latency and in the logarithm of its width."""
    away = (DELAYS / SECOND - latency) / blur
    weights = np.exp(-(away**2) / 2) * (np.abs(away) < 7)
    weights /= weights.sum()
    derivatives = [weights * (term - weights @ term) for term in (away / blur, away**2)]
    return np.array([weights, *derivatives])


def decayed(rates: Floats, seconds: Floats, decay: float) -> Floats:
    """The mean in each piece of z, where decay · dz/dt = rate − z from z = 0. `rates` is (piece, column)."""
    from scipy.linalg.lapack import dtbtrs

    kept = np.exp(-seconds / decay)
    band = np.array([np.ones(len(kept)), -np.roll(kept, -1)])
    at_ends, _ = dtbtrs(band, (1 - kept)[:, None] * rates, uplo="L", diag="U")
    return rates - np.diff(at_ends, axis=0, prepend=0) * (decay / seconds)[:, None]


class _Tuning(NamedTuple):
    """By distinct stimulus: the tuning curve, and its floor at that contrast. The rest are at full contrast."""

    curve: Floats
    floor: Floats
    depth: float
    # The lowest and the highest point: their places on `design.ring`, and their values.
    places: list[int]
    extremes: Floats


class _Rates(NamedTuple):
    """The rate in each piece, and the parts of it that its derivatives need."""

    total: Floats
    tuning: _Tuning
    tuned: Floats
    height: Floats
    level: Floats
    # Where the stimulus lies on the tuning curve, from 0 at its floor to 1 at its peak.
    driven: Floats
    # The rate changes by level × depth × reach for each unit of adaptation.
    reach: Floats
    adaptation: Floats
    persistence: Floats


class Unit(Group):
    """Counts are Poisson, and other responses Gaussian. Rates are multiples of `span` above `origin`."""

    nuisance_tolerance = 0.01

    def __init__(self, series: UnitValues, design: SessionDesign, recording: Recording) -> None:
        self.name = series.name
        self.series = series
        self.design = design
        self.rows = series.rows
        self.fold = recording.fold[design.session.windows][series.rows]
        self.block = recording.block[design.session.windows][series.rows]
        values = series.values
        if design.counted:
            self.origin = 0.0
            self.span = float(values.sum() / design.window_seconds[self.rows].sum())
            self.values = values
            self.exposure = design.window_seconds[self.rows] * self.span
        else:
            self.origin = float(values.mean())
            self.span = float(values.std())
            self.values = (values - self.origin) / self.span
            self.exposure = np.ones(len(values))
        # Of a Gaussian unit about its response to the stimuli alone.
        self.variance = 1.0
        self.prior_mean = design.prior_mean.copy()
        self.prior_precision = design.prior_precision
        self.bounds = design.bounds
        # Its parameters with no model; see `fit_alone`.
        self.alone = self.prior_mean

    def first_guess(self, prediction: Floats) -> Floats:
        return self.alone

    def _history(self, prediction: Floats | None, angle: float, derivative: bool = False) -> Floats:
        """The model's two parts at a preferred angle, or their derivatives in it, (2, piece)."""
        if prediction is None:
            return np.zeros((2, len(self.design.stimulus)))
        spacing = 2 * np.pi / history.ANGLES
        below, way = divmod(angle / spacing, 1)
        powers = np.array([0, 1, 2 * way, 3 * way**2]) / spacing if derivative else way ** np.arange(4)
        neighbours = (int(below) + np.arange(-1, 3)) % history.ANGLES
        return (powers @ _CUBIC).astype(np.float32) @ prediction[:, neighbours, self.design.pieces]

    def log_tuning(self, own: Floats, angles: Floats, harmonics: Floats) -> Floats:
        """The logarithm of the tuning curve at full contrast. `harmonics` are the design's at these angles."""
        return np.exp(own[SHARPNESS]) * (np.cos(angles - own[ANGLE]) - 1) + own[self.design.shape] @ harmonics

    def _tuning(self, own: Floats) -> _Tuning:
        design = self.design
        around = self.log_tuning(own, design.ring, design.ring_terms)
        places = [int(around.argmin()), int(around.argmax())]
        extremes = np.exp(np.minimum(around[places], 20))
        shown = self.log_tuning(own, design.angles, design.shape_terms)
        by_contrast = design.contrasts * np.exp(np.minimum(own[design.contrast] @ design.contrast_terms, 20))
        curve = by_contrast * np.exp(np.minimum(shown, 20))
        return _Tuning(curve, by_contrast * extremes[0], extremes[1] - extremes[0] + 1e-9, places, extremes)

    def _rates(self, prediction: Floats | None, own: Floats) -> _Rates:
        design = self.design
        tuning = self._tuning(own)
        tuned = tuning.curve[design.stimulus]
        heights = own[SCALE] * design.phase_showing + own[design.tuned_course]
        height = heights[design.phase]
        # In a blank, adaptation acts on the scale of the response to the stimulus.
        level = np.where(design.phase_showing, heights, own[SCALE])[design.phase]
        driven = design.showing * ((tuning.curve - tuning.floor) / tuning.depth)[design.stimulus]
        reach = (driven + history.FLANK) * (1 - own[SATURATION] * driven)
        adaptation, persistence = self._history(prediction, own[ANGLE])
        total = own[design.untuned_course][design.phase] + height * tuned
        total += tuning.depth * (level * reach * adaptation + own[PERSISTENCE] * own[SCALE] * persistence)
        return _Rates(total, tuning, tuned, height, level, driven, reach, adaptation, persistence)

    def _tuning_derivatives(self, own: Floats, rates: _Rates) -> tuple[Floats, Floats]:
        """Those of the rate in ANGLE, SHARPNESS and the harmonics, and in the terms of contrast; (parameter, piece)."""
        design = self.design
        tuning = rates.tuning

        def log_derivatives(angles: Floats, terms: Floats) -> Floats:
            away = angles - own[ANGLE]
            return np.vstack([np.exp(own[SHARPNESS]) * np.array([np.sin(away), np.cos(away) - 1]), terms])

        adapting = rates.level * rates.adaptation
        per_driven = adapting * design.showing * (1 - own[SATURATION] * (2 * rates.driven + history.FLANK))
        per_depth = adapting * rates.reach - per_driven * rates.driven
        per_depth += own[PERSISTENCE] * own[SCALE] * rates.persistence
        per_log_curve = (rates.height + per_driven) * rates.tuned
        per_log_floor = -per_driven * tuning.floor[design.stimulus]
        per_log_extremes = [per_log_floor - per_depth * tuning.extremes[0], per_depth * tuning.extremes[1]]
        shape = log_derivatives(design.angles, design.shape_terms).take(design.stimulus, axis=1) * per_log_curve
        shape += log_derivatives(design.ring[tuning.places], design.ring_terms[:, tuning.places]) @ per_log_extremes
        return shape, design.contrast_terms.take(design.stimulus, axis=1) * (per_log_curve + per_log_floor)

    def _rate_derivatives(
        self, prediction: Floats | None, own: Floats, rates: _Rates, derivatives: Sequence[Floats]
    ) -> Floats:
        """(parameter, piece): in the parameters before OFFSET, the tuning terms, both time courses, and the keys."""
        design = self.design
        depth = rates.tuning.depth
        per_adaptation = depth * rates.level * rates.reach
        per_persistence = depth * own[PERSISTENCE] * own[SCALE]
        per_level = depth * rates.reach * rates.adaptation
        shape, contrast = self._tuning_derivatives(own, rates)
        turned = self._history(prediction, own[ANGLE], derivative=True)
        phases = len(design.phase_showing)
        courses = OFFSET + len(design.shape_terms) + len(design.contrast_terms)

        rows = np.zeros((courses + 2 * phases + len(derivatives), len(rates.total)))
        rows[[ANGLE, SHARPNESS]] = shape[:2]
        rows[ANGLE] += per_adaptation * turned[history.ADAPTATION] + per_persistence * turned[history.PERSISTENCE]
        rows[SCALE] = design.showing * rates.tuned + per_level + depth * own[PERSISTENCE] * rates.persistence
        rows[PERSISTENCE] = depth * own[SCALE] * rates.persistence
        rows[SATURATION] = -depth * rates.level * rates.adaptation * rates.driven * (rates.driven + history.FLANK)
        np.concatenate([shape[2:], contrast], out=rows[OFFSET:courses])
        pieces = np.arange(len(rates.total))
        rows[courses + design.phase, pieces] = rates.tuned + design.showing * per_level
        rows[courses + phases + design.phase, pieces] = 1
        for row, derivative in zip(rows[courses + 2 * phases :], derivatives, strict=True):
            adaptation, persistence = self._history(derivative, own[ANGLE])
            row[:] = per_adaptation * adaptation + per_persistence * persistence
        return rows

    def _through_indicator(self, rates: Floats, log_decay: float) -> Floats:
        if self.design.counted:
            return rates
        return decayed(rates.reshape(len(rates), -1), self.design.piece_seconds, np.exp(log_decay)).reshape(rates.shape)

    def _drifted(self, own: Floats, driven: Floats) -> tuple[Floats, Floats, Floats]:
        """The rate in each window, the gain there, and the part of the rate that the gain multiplies."""
        drifts = self.design.drifts[:, self.rows]
        gain = np.exp(np.minimum(own[self.design.gain_drift] @ drifts, 20))
        offset = own[OFFSET] + own[self.design.offset_drift] @ drifts
        if self.design.counted:
            rate = gain * (offset + driven)
            return rate, gain, rate
        return offset + gain * driven, gain, gain * driven

    def _mean(self, rate: Floats) -> Floats:
        return self.exposure * (rate + np.hypot(rate, 2 * _FLOOR)) / 2 if self.design.counted else rate

    def expected(self, prediction: Floats | None, own: Floats) -> Floats:
        """The mean of each value. With no prediction, that of the response to the stimuli alone."""
        rates = self._through_indicator(self._rates(prediction, own).total, own[DECAY])
        to_windows = self.design.overlaps.matrix(delay_weights(own[LATENCY], np.exp(own[BLUR]))[0])
        return self._mean(self._drifted(own, (to_windows @ rates)[self.rows])[0])

    def deviances(self, prediction: Floats | None, nuisance: Floats) -> Floats:
        mean = self.expected(prediction, nuisance)
        if not self.design.counted:
            return (self.values - mean) ** 2 / self.variance
        mean = np.maximum(mean, 1e-300)
        return 2 * (self.values * np.log(np.maximum(self.values, 1) / mean) - self.values + mean)

    def linearised(self, prediction: Floats | None, nuisance: Floats, derivatives: Sequence[Floats] = ()) -> Linearised:
        design = self.design
        rates = self._rates(prediction, nuisance)
        signal = self._through_indicator(rates.total, nuisance[DECAY])
        by_piece = self._through_indicator(
            self._rate_derivatives(prediction, nuisance, rates, derivatives).T, nuisance[DECAY]
        )
        weights = delay_weights(nuisance[LATENCY], np.exp(nuisance[BLUR]))
        to_windows, per_latency, per_blur = map(design.overlaps.matrix, weights)
        rate, gain, gained = self._drifted(nuisance, (to_windows @ signal)[self.rows])

        rows = np.zeros((len(nuisance) + len(derivatives), len(rate)))
        places = np.r_[:OFFSET, design.shape.start : design.untuned_course.stop, len(nuisance) : len(rows)]
        rows[places] = (to_windows @ by_piece)[self.rows].T
        rows[LATENCY] = (per_latency @ signal)[self.rows]
        rows[BLUR] = (per_blur @ signal)[self.rows]
        drifts = design.drifts[:, self.rows]
        rows[design.gain_drift] = drifts * (gained / gain)
        mean = self._mean(rate)
        if design.counted:
            per_offset = np.ones(len(rate))
            sd = np.sqrt(self.dispersion * mean)
            per_rate = mean / np.hypot(rate, 2 * _FLOOR)
        else:
            slower = self._through_indicator(rates.total, nuisance[DECAY] + _DECAY_STEP)
            rows[DECAY] = (to_windows @ (slower - signal))[self.rows] / _DECAY_STEP
            per_offset = 1 / gain
            sd = np.full(len(rate), np.sqrt(self.dispersion * self.variance))
            per_rate = np.ones(len(rate))
        rows[OFFSET] = per_offset
        rows[design.offset_drift] = drifts * per_offset
        rows *= gain * per_rate / sd
        return Linearised(rows, (self.values - mean) / sd)

    def _guess(self) -> Floats:
        """The angle, latency and decay at which a plain tuning curve correlates best with the unit's response."""
        design = self.design
        angles = np.linspace(-np.pi, np.pi, 24, endpoint=False)
        own = design.prior_mean.copy()
        curves = design.contrasts[:, None] * np.exp(
            np.exp(own[SHARPNESS]) * (np.cos(design.angles[:, None] - angles) - 1)
        )
        level = 1.0 if design.counted else 0.0
        weights = self.exposure / self.exposure.sum()
        excess = (self.values - level * self.exposure) / self.exposure.sum()
        best = -np.inf
        for decay in (0.01,) if design.counted else (0.01, 0.3, 1.5):
            rates = self._through_indicator(curves[design.stimulus] * design.showing[:, None], np.log(decay))
            for latency in (0.05, 0.01, 0.09, 0.13):
                driven = (design.overlaps.matrix(delay_weights(latency, 0.015)[0]) @ rates)[self.rows]
                means = weights @ driven
                variances = np.maximum(weights @ driven**2 - means**2, 1e-4)
                scales = excess @ driven / variances
                fits = scales * np.sqrt(variances)
                pick = fits.argmax()
                # Another latency must earn its place, as where windows hardly tell latencies apart.
                if fits[pick] - 0.02 * abs(fits[pick]) > best:
                    best = fits[pick]
                    own[[ANGLE, SCALE, LATENCY, DECAY]] = angles[pick], scales[pick], latency, np.log(decay)
                    own[OFFSET] = level - scales[pick] * means[pick]
        if design.counted:
            own[OFFSET] = max(own[OFFSET], 0.1)
        return own

    def variances(self, mean: Floats) -> Floats:
        """Those that the likelihood assumes."""
        return mean if self.design.counted else np.full(len(mean), self.variance)

    def excess_variance(self, mean: Floats) -> float:
        """The variance of sums over blocks of windows, over that which the likelihood assumes."""
        squares = (np.bincount(self.block, self.values - mean) ** 2).sum()
        fitted_share = min(len(self.prior_mean) / 2 / np.count_nonzero(np.bincount(self.block)), 0.3)
        return float(squares / self.variances(mean).sum() / (1 - fitted_share))

    def fit_alone(self) -> None:
        """Fit the response to the stimuli with no model, and learn from the residuals how noisy the unit is.

        Noise that lasts through a block of windows, such as a trial, counts for more than its variance in one.
        """
        own = self._guess()
        self.prior_mean[ANGLE] = own[ANGLE]
        for tolerance in (3.0, 0.1):
            self.nuisance_tolerance = tolerance
            own, _ = self.fit(None, own)  # type: ignore[arg-type]
            mean = self.expected(None, own)
            if not self.design.counted:
                self.variance = max(float(np.mean((self.values - mean) ** 2)), 1e-6)
            self.dispersion = max(self.excess_variance(mean), 1.0)
        del self.nuisance_tolerance
        self.alone = own
