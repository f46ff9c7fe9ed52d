"""Evaluate a model's equations outside a run, for users' own parts, which have no closed forms.

This finds where the rates settle while all that adapts is held, and which function made a NaN.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.errors import RunError
from dynsim.compiled.jit import kernel
from dynsim.compiled.matvec import largest
from dynsim.compiled.pointers import compiled_for
from dynsim.compiled.simd import LANES, aligned_array
from dynsim.model.model import Model
from dynsim.model.parts import (
    BASELINE,
    CONTRAST,
    DRIVE,
    MASS,
    OFFSET,
    POWERED,
    RATES,
    SHOWN,
    SIGNATURE,
    SPARE,
)
from dynsim.model.variables import Rows

_MOST_STEPS = 50_000
# Settled means that τ·d/dt of each variable is this small against the largest that the variables have been.
_SETTLED = 1e-11
# The share by which the derivatives may change within a step. That keeps the step stable, and the path close enough
# to reach the right fixed point, whose own accuracy does not depend on it.
_CHANGE_IN_A_STEP = 0.5


@kernel
def _evaluate(kernels: Any, setups: Any, state: Floats, signals: Floats, out: Floats) -> None:
    for i in range(state.shape[1]):
        signals[DRIVE, i] = signals[SHOWN, i]
        signals[OFFSET, i] = 0.0
    for index in range(len(setups)):
        kernels[index](state, signals, setups[index], out)


@kernel
def _settle(kernels: Any, setups: Any, speeds: Floats, state: Floats, signals: Floats, work: Floats) -> bool:
    """Integrate `state` until it rests, by Heun's method with an adaptive step. `speeds` is each row's 1/τ, or 0."""
    before = work[0]
    after = work[1]
    trial = work[2]
    rows, width = state.shape
    for row in range(rows):
        for i in range(width):
            trial[row, i] = state[row, i]
    step = 0.1 / largest(speeds)
    size = 0.0
    _evaluate(kernels, setups, state, signals, before)
    for _ in range(_MOST_STEPS):
        residual = 0.0
        movement = 0.0
        for row in range(rows):
            if speeds[row] > 0:
                change = largest(before[row])
                if not change < 1e100:
                    return False
                residual = max(residual, change)
                movement = max(movement, speeds[row] * change)
                size = max(size, largest(state[row]))
                for i in range(width):
                    trial[row, i] = state[row, i] + step * speeds[row] * before[row, i]
        if residual <= _SETTLED * size:
            return True
        _evaluate(kernels, setups, trial, signals, after)
        error = 0.0
        for row in range(rows):
            if speeds[row] > 0:
                for i in range(width):
                    trial[row, i] = after[row, i] - before[row, i]
                difference = largest(trial[row])
                error = max(error, speeds[row] * difference) if difference < np.inf else np.inf
        excess = error / movement / _CHANGE_IN_A_STEP
        if excess <= 1.5:
            for row in range(rows):
                if speeds[row] > 0:
                    for i in range(width):
                        state[row, i] += 0.5 * step * speeds[row] * (before[row, i] + after[row, i])
            _evaluate(kernels, setups, state, signals, before)
        step *= min(max(1 / excess, 0.2), 2.0)
    return False


class HeldEquations:
    """The circuit's equations under a held test, with each variable that adapts fixed at its value in `held`."""

    def __init__(self, model: Model, held: Mapping[str, Floats], contrast: float) -> None:
        self.model = model
        self.contrast = contrast
        self.size = model.network.size
        self.rows = Rows(model.variables.values(), self.size, False)
        stages = model.kernels(self.rows, [model.circuit])
        self.kernels = tuple(compiled for _, compiled, _ in stages)
        self.setups = tuple(setup for _, _, setup in stages)
        variables = [self.rows.variables[index] for index in self.rows.owner]
        self.speeds = np.array([0.0 if each.adapts or not each.tau else 1 / each.tau for each in variables])
        self.start = self._zeros(len(variables))
        real = self.start[:, : self.size]
        for variable in self.rows.variables:
            values = held[variable.name] if variable.adapts else variable.start
            if variable.size:
                self.rows.write_sized(variable.name, np.asarray(values), real)
            else:
                real[self.rows.of(variable.name)] = values
        self.start[0, self.size :] = 1.0  # a circuit may divide by the gains of the idle neurons too
        self.signals = self._zeros(SPARE + 1)
        self.signals[BASELINE, : self.size] = model.objective.baseline
        self.signals[MASS, : self.size] = 1 / self.size
        self.signals[CONTRAST, 0] = contrast
        self.state = self._zeros(len(variables))
        self.work = self._zeros(3 * len(variables)).reshape(3, *self.state.shape)
        self._settle = self._compiled(_settle, self.speeds, self.state, self.signals, self.work)

    def _zeros(self, rows: int) -> Floats:
        return aligned_array(rows, self.size + -self.size % LANES)

    def _compiled(self, function: Any, *arrays: Floats) -> Any:
        return compiled_for(function, SIGNATURE, len(self.kernels), self.setups, *arrays)

    def settled(self, tuning: Floats) -> Floats:
        """The rates that are reached from rest under each row of drives at unit contrast, (test, neuron)."""
        rates = np.empty(tuning.shape)
        for test, drives in enumerate(tuning):
            self.signals[SHOWN, : self.size] = self.contrast * drives
            self.signals[POWERED, : self.size] = self.contrast**self.model.circuit.contrast_power * drives
            self.state[:] = self.start
            if not self._settle(self.kernels, self.setups, self.speeds, self.state, self.signals, self.work):
                raise RunError(self._unsettled())
            rates[test] = self.state[RATES, : self.size]
        return rates

    def _unsettled(self) -> str:
        return source_of_nan(self.model, self.rows, self.state, self.signals) or (
            f"network.circuit: under a held test, the rates of the {self.model.circuit.name} circuit reach no stable "
            "fixed point from rest: they oscillate, drift or grow. Weaken its feedback, or use brief probes, which "
            "need no fixed point."
        )

    def linearised(self, tuning: Floats) -> Floats:
        """A in τ dx/dt = Ax for small changes x about the state that `tuning` settles in; the rates come first."""
        self.settled(tuning[None])
        moving = np.zeros(self.state.shape, bool)
        for variable in self.rows.variables:
            if self.speeds[self.rows.first[variable.name]]:
                count = variable.size or self.size
                moving[self.rows.of(variable.name), : self.size].flat[:count] = True
        out = self.work[0]
        evaluate = self._compiled(_evaluate, self.state, self.signals, out)
        nudge = 1e-6 * (np.abs(self.state[moving]).max() or 1.0)
        columns = []
        for row, node in np.argwhere(moving):
            sides = []
            for change in (nudge, -2 * nudge):
                self.state[row, node] += change
                evaluate(self.kernels, self.setups, self.state, self.signals, out)
                sides.append((out * self.speeds[:, None])[moving])
            self.state[row, node] += nudge
            columns.append((sides[0] - sides[1]) / (2 * nudge))
        return self.model.tau * np.column_stack(columns)


def source_of_nan(model: Model, rows: Rows, state: Floats, signals: Floats) -> str | None:
    """Say which of the user's functions stops giving numbers at this state or just after it, if one does.

    `state` is the last that a solver accepted, and `signals` are those that it was given.
    """
    if not any(hasattr(part, "code") for part in model.parts) or not np.abs(state).max() < 1e8:
        return None
    stages = model.kernels(rows, model.parts)
    speeds = np.array([1 / (variable.tau or np.inf) for variable in rows.variables] + [0.0])[rows.owner, None]
    trial = aligned_array(*state.shape)
    out = aligned_array(*state.shape)
    trial[:] = state
    # What the mechanisms added to the offset may be the NaN itself.
    offset = np.nan_to_num(signals[OFFSET], posinf=0, neginf=0)
    for seconds in 10.0 ** np.arange(-12, -1):
        signals[DRIVE] = signals[SHOWN]
        signals[OFFSET] = offset
        for part, compiled, setup in stages:
            compiled(trial, signals, setup, out)
            if not np.isfinite(np.vstack([out, signals[[DRIVE, OFFSET]]])[:, : rows.nodes]).all():
                if not hasattr(part, "code"):
                    return None
                return (
                    f"{part.code.key}: {part.code.name}() returned NaN or infinity for finite arguments. Look for a "
                    "division by zero, or a root, power or logarithm of a negative number; rates and drives may be 0."
                )
        trial += seconds * speeds * out
    return None
