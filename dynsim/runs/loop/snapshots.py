"""Take a state off its basis and put it back: to read it, to assign a variable, or to change the model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.model.variables import RATE_INTEGRAL, STIMULUS
from dynsim.runs.loop.engine import Engine, largest_sizes
from dynsim.runs.loop.resolution import Resolution
from dynsim.runs.loop.state import EARLIER_INTEGRAL, Snapshot, State
from dynsim.solvers.segments import StepHistory


def snapshot_of(engine: Engine, state: State) -> Snapshot:
    rows = engine.rows_on(state.nodes)
    basis = engine.resolutions.at(state.nodes).basis
    values = {}
    for name in rows.first:
        if name in rows.sized:
            values[name] = rows.read_sized(name, state.variables)
        elif name in rows.pairs:
            values[name] = basis.expand(basis.expand(state.variables[rows.of(name)]).T).T
        else:
            values[name] = basis.expand(state.variables[rows.first[name]])
    carried = dict(state.carried)
    if EARLIER_INTEGRAL in carried:
        values[RATE_INTEGRAL] = values[RATE_INTEGRAL] + carried.pop(EARLIER_INTEGRAL)
    peaks = {variable.name: peak for variable, peak in zip(rows.variables, state.peaks, strict=True)}
    snapshot = Snapshot(state, values, peaks, carried)
    for source in engine.sources:
        source.add_to(snapshot)
    return snapshot


def state_from(engine: Engine, snapshot: Snapshot, assigned: Mapping[str, Floats]) -> State:
    """The snapshot as a state of this engine, on the smallest basis that holds it. It uses up the snapshot.

    Variables are matched by name. One that the snapshot lacks starts at rest, and those `assigned` take new values.
    """
    model = engine.model
    for name, variable in model.variables.items():
        shape = model.shape_of(name, model.network.size)
        if variable.axes == STIMULUS:
            continue
        if name in assigned:
            snapshot.values[name] = np.broadcast_to(assigned[name], shape)
        elif name not in snapshot.values:
            snapshot.values[name] = np.full(shape, float(variable.start))
    snapshot.values["gains"] = np.clip(snapshot.values["gains"], *model.gain_bounds)
    for source in engine.sources:
        source.take_from(snapshot)
    for name, values in assigned.items():
        if model.variables[name].axes == STIMULUS:
            engine.memory.assign(snapshot, name, np.broadcast_to(values, model.objective.stimuli))
    if engine.integrals:
        snapshot.carried[EARLIER_INTEGRAL] = snapshot.values[RATE_INTEGRAL]
    return engine.resolutions.climb(engine.fewest_nodes, lambda resolution: _state_on(engine, snapshot, resolution))


def _state_on(engine: Engine, snapshot: Snapshot, resolution: Resolution) -> State:
    rows = engine.rows_on(resolution.nodes)
    variables = np.zeros((len(rows.owner), rows.nodes))
    peaks = np.array([snapshot.peaks.get(variable.name, 0.0) for variable in rows.variables])
    for variable, peak in zip(rows.variables, peaks, strict=True):
        name = variable.name
        values = snapshot.values[name]
        if name in rows.sized:
            rows.write_sized(name, values, variables)
        elif name in rows.pairs:
            variables[rows.of(name)] = resolution.holding(resolution.holding(values, peak).T, peak).T
        else:
            variables[rows.of(name)] = resolution.holding(values, peak)
    peaks = np.maximum(peaks, largest_sizes(variables[:, None], rows))
    step_history = StepHistory(steps=snapshot.state.step_history.steps)
    return replace(
        snapshot.state, variables=variables, peaks=peaks, step_history=step_history, carried=snapshot.carried
    )


def restarted(engine: Engine, state: State, at_rest: State) -> State:
    """The start of a session: the model is `at_rest`, and its clocks start anew. Counts and draws go on."""
    before = snapshot_of(engine, state)
    carried = {name: value for name, value in before.carried.items() if name != "histogram"}
    carried = at_rest.carried | carried
    if engine.integrals:
        carried[EARLIER_INTEGRAL] = before.values[RATE_INTEGRAL]
    step_history = StepHistory(steps=state.step_history.steps)
    return replace(
        at_rest, time=state.time, origin=state.time, rows=state.rows, step_history=step_history, carried=carried
    )
