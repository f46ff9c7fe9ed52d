"""A short path for one grating or blank in the paper's linear model, for loops that choose each stimulus in turn.

It takes the exact solver's steps. But a chunk costs a millisecond to set up, most of it spent in building the
optimum's system from the histogram. Here that system is carried from one stimulus to the next.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from dynsim.base.angles import cosine_series
from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND
from dynsim.compiled.jit import TINY, flushed, kernel
from dynsim.compiled.matvec import largest
from dynsim.model.parts import GAINS, RATES
from dynsim.model.tuning import SmoothTuning, Tuning
from dynsim.runs.loop.engine import Engine
from dynsim.runs.loop.resolution import TooCoarse
from dynsim.runs.loop.rule_inputs import EstimatedTargets
from dynsim.runs.loop.state import State
from dynsim.solvers.propagators import convolved

# Past these, the chunked path is the quicker one.
_MOST_NODES = 300
_MOST_REFRESHES = 24
# Added to what decays, to keep it clear of slow denormal numbers.
_FLOOR = TINY * TINY


class MemorySums(NamedTuple):
    """For each memory, F diag(p̂) Fᵀ with ρ(E∘F)p̂ as a last row; and the histograms that they belong to."""

    sums: Floats
    histograms: Floats


def suits(engine: Engine, state: State, ticks: int) -> bool:
    model = engine.model
    linear = engine.plan.method is None and model.circuit.closed_form == "recurrent" and not model.mechanisms
    if not linear or "noise" in state.carried or state.nodes > _MOST_NODES or len(state.peaks) > 2:
        return False
    if not engine.resolutions.at(state.nodes).objective.network.weights.symmetric:
        return False
    if isinstance(engine.memory, EstimatedTargets):
        return state.carried["histogram"].ndim == 2 and ticks <= _MOST_REFRESHES * engine.memory.refresh
    return model.rule.still and "histogram" not in state.carried


@kernel
def _remember(
    drives: Floats, readout: Floats, position: float, power: float, filled: Floats, sums: Floats, histograms: Floats
) -> None:
    """Fill a share of each memory with one grating, which lies at `position` on the stimulus grid."""
    lower = math.floor(position)
    below = lower % len(drives)
    above = (lower + 1) % len(drives)
    for memory in range(len(filled)):
        kept = 1 - filled[memory]
        to_below = filled[memory] * power * (lower + 1 - position)
        to_above = filled[memory] * power * (position - lower)
        for k in range(len(drives)):
            histograms[memory, k] = kept * histograms[memory, k] + _FLOOR
        histograms[memory, below] += to_below
        histograms[memory, above] += to_above
        nodes = drives.shape[1]
        for i in range(nodes):
            for j in range(nodes):
                added = to_below * drives[below, i] * drives[below, j] + to_above * drives[above, i] * drives[above, j]
                sums[memory, i, j] = kept * sums[memory, i, j] + added + _FLOOR
            pull = to_below * readout[below, i] * drives[below, i] + to_above * readout[above, i] * drives[above, i]
            sums[memory, nodes, i] = kept * sums[memory, nodes, i] + pull + _FLOOR


@kernel
def _propagate(
    modes: Floats, responses: Floats, left: float, target: Floats, drive: Floats, variables: Floats, work: Floats
) -> None:
    """Move the gains, rates and their integral through one segment. `work[1]` sums the integral's modes."""
    gains = variables[GAINS]
    rates = variables[RATES]
    for m in range(len(modes)):
        start = steady = fading = 0.0
        for i in range(len(gains)):
            start += modes[m, i] * rates[i]
            steady += modes[m, i] * target[i] * drive[i]
            fading += modes[m, i] * (gains[i] - target[i]) * drive[i]
        work[0, m] = flushed(responses[0, 0, m] * start + responses[0, 1, m] * steady + responses[0, 2, m] * fading)
        work[1, m] += responses[1, 0, m] * start + responses[1, 1, m] * steady + responses[1, 2, m] * fading
    for i in range(len(gains)):
        gains[i] = target[i] + (gains[i] - target[i]) * left
        rates[i] = 0.0
    for m in range(len(modes)):
        for i in range(len(gains)):
            rates[i] += work[0, m] * modes[m, i]


@kernel
def _largest_tail(values: Floats, top: Floats) -> float:
    """The largest amplitude among the top harmonics."""
    largest = 0.0
    for harmonic in range(top.shape[1]):
        amplitude = 0.0
        for i in range(len(values)):
            amplitude += values[i] * top[i, harmonic]
        largest = max(largest, abs(amplitude))
    return largest


def _quick_drive(tuning: Tuning) -> Callable[[float], Floats]:
    """f(θ) on the nodes; from its harmonics where it has few, which takes a fifth of the time."""
    series = cosine_series(tuning.profile, tuning.period, _MOST_NODES) if isinstance(tuning, SmoothTuning) else None
    if series is None or not isinstance(tuning, SmoothTuning):
        return lambda orientation: tuning(np.array([orientation]))[0]
    frequencies = 2j * np.pi / tuning.period * np.arange(len(series))
    amplitudes = series[:, None] * np.exp(-np.outer(frequencies, tuning.preferred))
    return lambda orientation: (np.exp(frequencies * orientation) @ amplitudes).real


class SingleStimulus:
    """For one engine, with the dynamics and the target each on a given basis."""

    def __init__(self, engine: Engine, nodes: int, target_nodes: int) -> None:
        self.model = engine.model
        self.memory = engine.memory
        self.resolution = engine.resolutions.at(nodes)
        self.drive = _quick_drive(self.resolution.objective.network.drive)
        eigenvalues, eigenvectors = np.linalg.eigh(self.resolution.objective.network.weights.matrix)
        self.modes = np.ascontiguousarray(eigenvectors.T)
        self.decays = (1 - eigenvalues) / self.model.tau
        self.to_neurons = self.resolution.basis.expand(self.modes)
        # The largest top harmonic so far of the gains, the rates and the target. Only a larger one needs a check.
        self._tails = [0.0, 0.0, 0.0]
        self._responses = lru_cache(64)(self._responses_over)
        self.refresh = self.memory.refresh if isinstance(self.memory, EstimatedTargets) else None
        if self.refresh:
            self.target_resolution = engine.resolutions.at(target_nodes)
            self.objective = self.target_resolution.objective
            self.to_nodes = self.resolution.taking(np.eye(target_nodes))
            self.homeostasis = self.objective.costs.gamma * self.objective.masses
            self.pull = self.homeostasis * self.objective.baseline
            self.readout = np.ascontiguousarray(self.objective.costs.reconstruction * self.objective.readout)

    def _responses_over(self, ticks: int) -> tuple[Floats, float, Floats]:
        """Each mode's end and integral, (2, 3, mode), for its start, a steady input and one that fades as g − g* does.

        Also what is left of g − g*, and the share of each memory that is filled.
        """
        seconds = np.array(ticks / SECOND)
        tau = self.model.tau
        fade = 1 / self.model.gain_tau
        left = np.exp(-self.decays * seconds)
        steady = convolved(self.decays, 0.0, seconds) / tau
        fading = convolved(self.decays, fade, seconds) / tau
        # The equation integrates to  decay·∫r dt = ∫input dt/τ − (r at the end − r at the start).
        integrals = [1 - left, seconds / tau - steady, -math.expm1(-fade * seconds) / (fade * tau) - fading]
        responses = np.array([[left, steady, fading], integrals / self.decays])
        return responses, math.exp(-fade * seconds), -np.expm1(-ticks / self.memory.memories)

    def _sums_of(self, histograms: Floats) -> Floats:
        return np.array([np.vstack(self.objective.sums(histogram)) for histogram in histograms])

    def _target(self, sums: Floats, histograms: Floats) -> Floats:
        total = sums[0] if len(sums) == 1 else np.tensordot(self.memory.shares, sums, 1)
        matrix = total[:-1] * self.objective.curvature
        matrix.ravel()[:: len(matrix) + 1] += self.homeostasis
        _, target, failed = dposv(matrix.T, total[-1] + self.pull, overwrite_a=True)
        if failed:
            raise TooCoarse
        resolution = self.target_resolution
        tail = 0.0 if resolution.basis.exact else _largest_tail(target, resolution.basis.top)
        if tail > self._tails[-1]:
            resolution.check_tail(target, largest(target))
            resolution.check_optimum(self.memory.shares @ histograms, target)
            self._tails[-1] = tail
        return target

    def _checked_peaks(self, variables: Floats, peaks: Floats) -> Floats:
        peaks = peaks.copy()
        for row in (GAINS, RATES):
            peaks[row] = max(peaks[row], largest(variables[row]))
            if not self.resolution.basis.exact and peaks[row] > 0:
                tail = _largest_tail(variables[row], self.resolution.basis.top) / peaks[row]
                if tail > self._tails[row]:
                    self.resolution.check_tail(variables[row], peaks[row])
                    self._tails[row] = tail
        return peaks

    def show(
        self, state: State, known: MemorySums | None, orientation: float, contrast: float, ticks: int
    ) -> tuple[State, MemorySums | None, Floats]:
        """The state and the sums afterwards, and every neuron's mean rate. It raises `TooCoarse` as a chunk does."""
        drive = contrast * self.drive(orientation)
        variables = state.variables.copy()
        carried = state.carried
        if self.refresh:
            target = carried["target"]
            is_current = known is not None and known.histograms is carried["histogram"]
            histograms = carried["histogram"].copy()
            known = MemorySums(known.sums.copy() if known and is_current else self._sums_of(histograms), histograms)
            position = orientation * self.objective.stimuli / self.model.network.period + self.objective.stimuli // 2

        work = np.zeros((2, state.nodes))
        time = state.session_time
        stop = time + ticks
        while time < stop:
            if self.refresh and known:
                if time % self.refresh == 0:
                    target = self._target(*known)
                length = min(stop - time, self.refresh - time % self.refresh)
                responses, left, filled = self._responses(length)
                _remember(self.objective.drives, self.readout, position, contrast**2, filled, *known)
                _propagate(self.modes, responses, left, target @ self.to_nodes, drive, variables, work)
                carried = carried | {"target": target, "histogram": histograms}
            else:
                length = ticks
                responses, left, _ = self._responses(length)
                _propagate(self.modes, responses, left, state.variables[GAINS], drive, variables, work)
            time += length

        variables[-1] += work[1] @ self.modes
        peaks = self._checked_peaks(variables, state.peaks)
        after = State(state.time + ticks, state.rows, variables, peaks, state.step_history, carried, state.origin)
        return after, known, work[1] * (SECOND / ticks) @ self.to_neurons
