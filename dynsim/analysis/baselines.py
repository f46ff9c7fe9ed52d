"""The state that a measure is compared with: rest, the rest under a uniform stream, or a time in the run."""

from dataclasses import dataclass, field
from typing import Any

from dynsim.analysis.assumptions import state_diagnostics
from dynsim.analysis.codes import STATE_FLUCTUATES
from dynsim.analysis.settling import RestingState, RestKind, too_short_to_settle, uniform_rest
from dynsim.analysis.settling.times import estimates_ensemble, follows_target, is_frozen, slowest_adapting_time
from dynsim.analysis.settling.uniform_stream import adapting_model, uniform_stream
from dynsim.analysis.states import Source, State, experiment_in, state_at, tick_at
from dynsim.base.clock import SECOND, as_time, format_time, split_quantity, to_seconds
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError, suggest
from dynsim.runs.assembly.experiment import Experiment

NAMED = ("rest", "uniform")
# Stimuli that are further apart than this share of the slowest time constant make the state swing.
_SWINGS_FROM = 0.1


@dataclass(frozen=True)
class Baseline:
    """A state, and the experiment whose model responds in it."""

    experiment: Experiment
    state: State
    diagnostics: list[Diagnostic] = field(default_factory=list)


def as_baseline(value: Any, argument: str = "baseline") -> str:
    """`rest`, `uniform`, or a time as seconds with their unit."""
    if isinstance(value, str) and value in NAMED:
        return value
    is_word = isinstance(value, str) and not split_quantity(value)
    if is_word or value is None or isinstance(value, bool | list | tuple | dict):
        raise InputError(
            f'{argument}: {value!r:.60} is unknown. {suggest(str(value), NAMED)} Or give a time, as "12 s".'
        )
    return as_time(to_seconds(argument, value))


def find_baseline(source: Source, baseline: str, block: int, template: int, whole_blocks: bool) -> Baseline:
    """What the states of `block` are compared with. A uniform stream is modelled on the block `template`."""
    experiment = experiment_in(source)
    if baseline == "rest":
        in_force = experiment.in_block(block)
        return Baseline(in_force, in_force.frozen_model.at_rest)
    if baseline == "uniform":
        return _uniform_baseline(experiment, block, template, whole_blocks)
    tick = tick_at(source, "baseline", baseline)
    then = experiment.in_force(tick)
    state = state_at(source, tick)
    return Baseline(then, state, [each.about("The baseline") for each in state_diagnostics(then, state)])


def _uniform_baseline(experiment: Experiment, block: int, template: int, whole_blocks: bool) -> Baseline:
    model = adapting_model(experiment, block)
    stream = uniform_stream(experiment, template, "baseline")
    rest = uniform_rest(model, experiment.stream.trains[template], stream, whole_blocks)
    if rest.kind == RestKind.NONE or (rest.growth or 0) > 0:
        raise InputError(
            f"baseline: under a uniform stream {rest.diagnostic or 'the rest is unstable.'} Give a time in the run as "
            'the baseline, such as "12 s".'
        )
    diagnostics = state_diagnostics(model, rest.state)
    if rest.diagnostic:
        diagnostics.append(rest.diagnostic)
    if not whole_blocks:  # a moment of the run may differ from the rest, even where it shows no effect
        diagnostics += _swing(model, rest, stream.interval) + too_short_to_settle(experiment, template)
    return Baseline(
        experiment.in_block(block), rest.state, [each.about("The uniform baseline") for each in diagnostics]
    )


def _swing(model: Experiment, rest: RestingState, interval: float) -> list[Diagnostic]:
    knows_ensemble = follows_target(model) and not estimates_ensemble(model)
    stays_put = rest.kind == RestKind.CLOSED_FORM and (is_frozen(model) or knows_ensemble)
    if stays_put or interval <= _SWINGS_FROM * slowest_adapting_time(model):
        return []
    text = f"it is a mean, while stimuli {format_time(interval * SECOND, 3)} apart make the run's state swing."
    return [STATE_FLUCTUATES(text, interval=interval)]
