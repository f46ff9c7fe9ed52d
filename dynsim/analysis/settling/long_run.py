"""Find a rest that has no closed form, by running the model for long enough."""

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from dynsim.analysis.codes import NO_REST, STEADY_STATE_METHOD, TIME_AVERAGE
from dynsim.analysis.settling.times import slowest_time
from dynsim.analysis.states import State, adapting_names, states_at
from dynsim.base.arrays import Floats, Ints
from dynsim.base.clock import LONGEST, SECOND, as_time, format_time
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import RunError
from dynsim.model.variables import NEURON, PAIR
from dynsim.runs.api import Overrides
from dynsim.runs.assembly.experiment import Experiment

# Gives the keys of a block that lasts at least so many seconds.
BlockOfLength = Callable[[float], dict[str, Any]]

# In slowest time constants: the start that an average leaves out, each of its batches, and the wait for a fixed point.
_LEFT_OUT = 9
_BATCH = 4
_PATIENCE = 400
_BATCHES = 8
_SAMPLES_A_BATCH = 256
_FEWEST_FLASHES_A_BATCH = 500
# The solver's relative error in an average. The sampling error is far larger, and this is several times quicker.
_AVERAGE_TOLERANCE = 1e-4
# A fixed point moves by under this share in each of so many time constants running.
_STILL = 1e-7
_STILL_FOR = 3
# Time constants of the rates, in all and times the number of variables.
_MOST_STEPS = 1e7
_MOST_WORK = 2e10

# What long runs have found, for as long as their model lives: by the model's id, then by the long run's scenario.
_found: dict[int, dict[str, Any]] = {}
T = TypeVar("T")


class RestKind(StrEnum):
    CLOSED_FORM = "closed form"
    FIXED_POINT = "fixed point"
    TIME_AVERAGE = "time average"
    NONE = "none"


@dataclass(frozen=True)
class RestingState:
    """The long-run value of each variable that adapts. Unless it is a closed form, `diagnostic` says what it is."""

    state: State
    kind: RestKind = RestKind.CLOSED_FORM
    diagnostic: Diagnostic | None = None
    # For a rule's closed-form rest, the growth rate of its least stable mode, per second.
    growth: float | None = None

    def diagnostics(self, subject: str) -> list[Diagnostic]:
        return [] if self.diagnostic is None else [self.diagnostic.about(subject)]


def no_rest(experiment: Experiment, reason: str) -> RestingState:
    at_rest = experiment.frozen_model.at_rest
    state = {name: np.broadcast_to(np.nan, at_rest[name].shape) for name in adapting_names(experiment)}
    return RestingState(state, RestKind.NONE, NO_REST(f"no steady state is given, for {reason}.", reason=reason))


def lengthened(keys: dict[str, Any]) -> BlockOfLength:
    """A generated block at any length."""
    return lambda seconds: keys | {"name": "long", "duration": as_time(seconds)}


def _is_too_long(experiment: Experiment, seconds: float) -> bool:
    steps = seconds / experiment.model.tau
    size = sum(values.size for values in experiment.model.at_rest.values())
    return seconds * SECOND > LONGEST or steps > _MOST_STEPS or steps * size > _MOST_WORK


def under_long_block(
    experiment: Experiment, block: BlockOfLength, seconds: float, changes: Overrides = None
) -> Experiment:
    """The same model under one long block, on the default solver, and with any other `changes`."""
    plain: dict[str, Any] = {"block": [block(seconds)], "record": {}, "solver": {}}
    if experiment.scenario.adaptation.start == "adapted":  # the long block does that work
        plain["adaptation.start"] = "rest"
    return experiment.derived(plain | dict(changes or {}))


def _once(model: Experiment, long: Experiment, find: Callable[[], T]) -> T:
    """Blocks and baselines often ask for the same long run, which may take seconds."""
    if id(model) not in _found:
        _found[id(model)] = {}
        weakref.finalize(model, _found.pop, id(model))
    key = repr(long.scenario.as_dict(defaults=True))
    if key not in _found[id(model)]:
        _found[id(model)][key] = find()
    return _found[id(model)][key]


def _spread(count: int) -> Floats:
    """A time in each of `count` unit intervals, placed by the golden ratio so as to lock on to no rhythm."""
    golden = (math.sqrt(5) - 1) / 2
    return np.arange(count) + 0.05 + 0.9 * (np.arange(count) * golden % 1)


def _ticks(seconds: Floats) -> Ints:
    return np.rint(seconds * SECOND).astype(np.int64)


def _failed(experiment: Experiment, failure: RunError) -> RestingState:
    return no_rest(experiment, f"a long run fails: {str(failure).rstrip('.')}")


def _is_still(state: State, previous: State) -> bool:
    return all(
        np.abs(values - previous[name]).max() <= _STILL * max(np.abs(values).max(), 1e-3)
        for name, values in state.items()
    )


def fixed_point(experiment: Experiment, block: BlockOfLength) -> RestingState:
    """Run under a constant block until no variable moves any more."""
    slowest = slowest_time(experiment)
    if _is_too_long(experiment, 20 * slowest):
        return no_rest(experiment, "the run that would find it is too long")
    seconds = min(_PATIENCE * slowest, LONGEST / SECOND)
    long = under_long_block(experiment, block, seconds)
    return _once(experiment, long, partial(_run_until_still, long, _ticks(_spread(_PATIENCE) * seconds / _PATIENCE)))


def _run_until_still(experiment: Experiment, ticks: Ints) -> RestingState:
    states = states_at(experiment, ticks, adapting_names(experiment))
    still_for = 0
    previous = None
    try:
        for tick, state in zip(ticks, states, strict=True):
            still_for = still_for + 1 if previous and _is_still(state, previous) else 0
            previous = state
            if still_for == _STILL_FOR:
                text = f"the state is the fixed point that a run reaches within {format_time(tick, 2)}."
                return RestingState(state, RestKind.FIXED_POINT, STEADY_STATE_METHOD(text, time=tick / SECOND))
            if _is_too_long(experiment, tick / SECOND):
                break
    except RunError as failure:
        return _failed(experiment, failure)
    return no_rest(experiment, f"a run still drifts or oscillates after {format_time(tick, 3)}")


def _batch_means(long: Experiment, left_out: float, batch: float) -> State:
    """Each adapting variable's mean over each batch."""
    names = adapting_names(long)
    states = states_at(long, _ticks(left_out + _spread(_BATCHES * _SAMPLES_A_BATCH) * batch / _SAMPLES_A_BATCH), names)
    means = {name: np.zeros((_BATCHES, *long.model.at_rest[name].shape)) for name in names}
    for index in range(_BATCHES):
        for state in islice(states, _SAMPLES_A_BATCH):
            for name, values in state.items():
                means[name][index] += values
    states.close()
    return {name: sums / _SAMPLES_A_BATCH for name, sums in means.items()}


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _drifts(means: Floats) -> bool:
    """The two halves differ by 4 times the step between batches in a steady drift, and by half of it in noise."""
    between_halves = _rms(means[_BATCHES // 2 :].mean(axis=0) - means[: _BATCHES // 2].mean(axis=0))
    return between_halves > max(2.5 * _rms(np.diff(means, axis=0)), 1e-4 * _rms(means))


def _standard_error(means: Floats) -> float:
    return _rms(means.std(axis=0, ddof=1) / math.sqrt(_BATCHES))


def _round_the_ring(means: Floats, axes: tuple[str, ...]) -> Floats:
    """Each batch averaged over every rotation of the ring, unless the ring is uneven beyond the noise."""
    size = means.shape[-1]
    if axes == NEURON:
        even = np.repeat(means.mean(axis=1, keepdims=True), size, axis=1)
    elif axes == PAIR:
        rows = np.arange(size)[:, None]
        offsets = np.arange(size)
        by_offset = means[:, rows, (rows + offsets) % size].mean(axis=1)
        even = by_offset[:, (offsets - rows) % size]
    else:
        return means
    uneven = means - even
    return even if _rms(uneven.mean(axis=0)) <= 3 * _standard_error(uneven) else means


def _averaged(means: State, seconds: float) -> RestingState:
    errors = {name: _standard_error(values) for name, values in means.items()}
    listed = ", ".join(f"{error:.1g} in {name}" for name, error in errors.items() if error > 1e-12) or "0"
    text = f"the state is a time average over {seconds:,.0f} s of simulation, with a standard error of {listed}."
    state = {name: values.mean(axis=0) for name, values in means.items()}
    return RestingState(state, RestKind.TIME_AVERAGE, TIME_AVERAGE(text, seconds=seconds, standard_errors=errors))


def time_average(experiment: Experiment, block: BlockOfLength, interval: float, *, even: bool = False) -> RestingState:
    """The mean state of a long run on the scenario's seed.

    `interval` is the seconds from one stimulus to the next, and `even` says that no orientation is special.
    """
    slowest = slowest_time(experiment)
    variables = experiment.frozen_model.variables
    for patience in (1, 8):  # an own rule may be slower than its time constants say
        left_out = patience * _LEFT_OUT * slowest
        batch = max(patience * _BATCH * slowest, _FEWEST_FLASHES_A_BATCH * interval)
        seconds = left_out + _BATCHES * batch
        if _is_too_long(experiment, seconds):
            return no_rest(experiment, f"a time average would take a run of {seconds:,.0f} s, which is too long")
        try:
            long = under_long_block(experiment, block, seconds, {"solver": {"tolerance": _AVERAGE_TOLERANCE}})
            means = _once(experiment, long, partial(_batch_means, long, left_out, batch))
        except RunError as failure:
            return _failed(experiment, failure)
        if not any(map(_drifts, means.values())):
            if even:
                means = {name: _round_the_ring(values, variables[name].axes) for name, values in means.items()}
            return _averaged(means, _BATCHES * batch)
    return no_rest(experiment, f"a run still drifts after {seconds:,.0f} s")
