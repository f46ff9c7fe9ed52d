"""What a measure assumes and its run does not bear out."""

import numpy as np

from dynsim.analysis.codes import CURRENT_LEFT_OUT, FAST_VARIABLE_HELD, NOTHING_ADAPTS, RATES_NOT_SETTLED
from dynsim.analysis.settling import adapting_times, rate_settling_time
from dynsim.analysis.states import (
    Source,
    State,
    experiment_in,
    held_by_model,
    last_tick,
    models_of,
    replay_error,
    states_at,
)
from dynsim.base.clock import SECOND, format_time
from dynsim.base.diagnostics import Diagnostic, first_of_each_code
from dynsim.model.parts import Part
from dynsim.runs.assembly.experiment import Experiment

# Seconds. A test is taken to last until the rates have settled, and at least this long.
_SHORTEST_TEST = 0.25
_TIMES_LOOKED_AT = 20


def rounded_time(seconds: float) -> str:
    """To two digits, with its unit."""
    return format_time(float(f"{seconds:.2g}") * SECOND)


def state_diagnostics(experiment: Experiment, state: State) -> list[Diagnostic]:
    """What the model's own parts find amiss in a state, such as a normalisation pool below zero."""
    model = experiment.frozen_model
    return [diagnostic for part in model.parts for diagnostic in part.diagnose(model.objective, state)]


def run_state_diagnostics(source: Source, at_ticks: list[int] | None = None) -> list[Diagnostic]:
    """The first of each kind that `state_diagnostics` finds at these ticks, or by default at some through the run."""
    experiment = experiment_in(source)
    parts = [part for model in models_of(experiment) for part in model.frozen_model.parts]
    has_checks = any(type(part).diagnose is not Part.diagnose for part in parts)
    if not has_checks or replay_error(source):  # the run need not, or cannot, be played again
        return []
    ticks = np.unique(at_ticks or np.linspace(0, last_tick(source), _TIMES_LOOKED_AT + 1).astype(np.int64))
    found = []
    for tick, state in zip(ticks.tolist(), states_at(source, ticks), strict=True):
        subject = f"At {format_time(tick, 3)}"
        found += [each.about(subject) for each in state_diagnostics(experiment.model_at(tick), state)]
    return first_of_each_code(found)


def testing_diagnostics(experiment: Experiment, block: int, adapter: int) -> list[Diagnostic]:
    """How the run's own responses differ from settled ones, in a block that shows the effect of an adapter."""
    in_force = experiment.in_block(block)
    times = adapting_times(in_force)
    if not in_force.circuit.has_objective and not times:
        text = (
            "Nothing in this model adapts, so settled responses show no effect. `probe` shows that of lingering rates."
        )
        return [NOTHING_ADAPTS(text)]
    diagnostics = []
    settling = rate_settling_time(in_force)
    length = experiment.stream.trains[adapter].stimulus_length
    if length is not None and length < round(settling * SECOND):
        text = (
            f"These are settled responses. The rates take about {rounded_time(settling)} to settle, so they do not in "
            f"the block's stimuli of {rounded_time(length / SECOND)}."
        )
        diagnostics.append(RATES_NOT_SETTLED(text, settling_time=settling, stimulus_length=length / SECOND))
    for name, time in times.items():
        if name in held_by_model(in_force) and time <= max(settling, _SHORTEST_TEST):
            text = (
                f"The {name} variable is held, but with a time constant of {rounded_time(time)} it would change during "
                "a test. `probe` lets it."
            )
            diagnostics.append(FAST_VARIABLE_HELD(text, variable=name, time_constant=time))
    return diagnostics + current_left_out(experiment, block)


def current_left_out(experiment: Experiment, block: int) -> list[Diagnostic]:
    """A diagnostic if tests that follow this block lack a current that it injects."""
    if not experiment.stream.trains[block].has_current:
        return []
    text = f"Block {block} injects a current. The tests show what it did to the state, and are given no current."
    return [CURRENT_LEFT_OUT(text, block=block)]
