"""Where a stream would leave the variables that adapt, if it went on for ever.

That is a closed form where the model has one. Otherwise it is the fixed point of a run under a constant block, or the
time average of a run under flashes.
"""

from typing import Any

import numpy as np

from dynsim.analysis.settling.long_run import (
    RestingState,
    fixed_point,
    lengthened,
    no_rest,
    time_average,
    under_long_block,
)
from dynsim.analysis.settling.times import estimates_ensemble, follows_target, is_frozen
from dynsim.analysis.settling.uniform_stream import UniformStream
from dynsim.analysis.states import held_by_model, state_at
from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.model.reduction import optimum
from dynsim.model.resting import Flashes, has_closed_form_rest, resting_point
from dynsim.runs.assembly.experiment import Experiment
from dynsim.stimuli.trains import Train

_BLANK = {"kind": "blank"}


def only_gains_adapt(experiment: Experiment) -> bool:
    return held_by_model(experiment) == ["gains"]


def _rest_at_optimum(model: Experiment, moment: Floats, constant: bool = False) -> RestingState | None:
    """The closed form for gains that follow the optimum of an ensemble."""
    if not (only_gains_adapt(model) and follows_target(model)):
        return None
    best = optimum(model.objective, moment)
    gains = np.clip(best, *model.frozen_model.gain_bounds)
    fluctuates = estimates_ensemble(model) and not constant
    if fluctuates and (gains != best).any():  # gains that fluctuate against a bound do not average to it
        return None
    return RestingState({"gains": gains})


def _rest_under_flashes(model: Experiment, train: Train) -> RestingState | None:
    """The closed form of a rule that reads the rates, for gains that are slow against the flashes."""
    if not (train.flashes and only_gains_adapt(model) and has_closed_form_rest(model.model)):
        return None
    gains, growth = resting_point(model.model, Flashes(*train.flashes))
    return RestingState({"gains": gains}, growth=growth)


def _changed_by(experiment: Experiment, block: int) -> bool:
    """Whether any block up to this one sets a key or a variable."""
    return any(played.changes or played.state for played in experiment.schedule.played[: block + 1])


def _frozen_gains(experiment: Experiment, block: int) -> Floats:
    """Those that the run has as the block begins."""
    tick = int(experiment.stream.edges[block]) + 1 if _changed_by(experiment, block) else 0
    return state_at(experiment, tick)["gains"]


@with_notebook_bar("Settling")
def block_rest(experiment: Experiment, block: int) -> RestingState:
    """The rest under one of the experiment's blocks, in the model that is in force during it."""
    model = experiment.in_block(block)
    train = experiment.stream.trains[block]
    if is_frozen(model) and only_gains_adapt(model):
        return RestingState({"gains": _frozen_gains(experiment, block)})
    closed_form = _rest_at_optimum(model, train.moment, train.constant) or _rest_under_flashes(model, train)
    if closed_form:
        return closed_form
    if not (train.stationary or train.constant):
        return no_rest(model, "a block that changes as it plays cannot go on for ever. Measure a run of it instead")
    keys = experiment.blocks[block].stimulus_keys()
    if not train.stationary:  # a log or a series that shows nothing
        keys = _BLANK | {key: keys[key] for key in keys.keys() & {"current"}}
    if is_frozen(model) and _changed_by(experiment, block):  # at values that an earlier rule or a `state` left
        keys["state"] = {"gains": _frozen_gains(experiment, block)}
    if train.constant and model.scenario.noise.sigma == 0:
        return fixed_point(model, lengthened(keys))
    interval = 0 if train.constant else (train.interval or 0) / SECOND
    return time_average(model, lengthened(keys), interval)


def _spread_evenly(moment: Floats, share: Floats) -> Floats:
    """The ensemble if each stimulus had an orientation drawn at random. Those that overlap are drawn apart."""
    even = np.full(len(share), share.sum() / len(share))
    if moment.ndim == 1:
        return even
    return np.diag(even) + (moment.sum() - share.sum()) / moment.size


def _turned_evenly(moment: Floats) -> Floats:
    """The ensemble if all that shows at once were turned by one random angle."""
    from scipy.linalg import circulant

    rows = np.arange(len(moment))[:, None]
    return circulant(moment[rows, (rows + rows.T) % len(moment)].mean(axis=0))


def _train_of(model: Experiment, keys: dict[str, Any], ticks: int) -> Train:
    return model.changed({"block": [lengthened(keys)(ticks / SECOND)]}).stream.trains[0]


def _uniform_moment(model: Experiment, train: Train, stream: UniformStream, whole_blocks: bool) -> Floats:
    if train.is_uniform:
        return train.moment
    if train.channels is not None and train.overlaps:
        return _turned_evenly(train.moment)
    if stream.active_share is None and stream.as_flashes and train.overlaps:  # a plaid keeps its angle
        return _train_of(model, stream.as_flashes, train.duration).moment
    moment = _spread_evenly(train.moment, train.share)
    if stream.active_share and estimates_ensemble(model) and not whole_blocks:
        return moment / stream.active_share  # an estimate forgets a lead-in, which a known ensemble counts
    return moment


def uniform_rest(model: Experiment, train: Train, stream: UniformStream, whole_blocks: bool) -> RestingState:
    """The rest under the uniform stream that is modelled on `train`. With `whole_blocks`, a lead-in counts as blank."""
    if is_frozen(model) and only_gains_adapt(model):
        if model.scenario.adaptation.start == "rest":
            return RestingState({"gains": model.objective.baseline})
        return RestingState(state_at(under_long_block(model, lengthened(_BLANK), 1), 0))
    closed_form = _rest_at_optimum(model, _uniform_moment(model, train, stream, whole_blocks))
    if not closed_form and stream.as_flashes:
        closed_form = _rest_under_flashes(model, _train_of(model, stream.as_flashes, SECOND))
    return closed_form or time_average(model, stream.block, stream.interval, even=not model.has_own_arrays)
