"""One closed-form step for each segment, where the gains do not depend on the rates."""

from collections.abc import Callable

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.jit import TINY, kernel
from dynsim.model.circuits.circuit import GAINS, RATES
from dynsim.model.model import Model
from dynsim.solvers.propagators import Cascade, Propagator, recurrent
from dynsim.solvers.scratch import Scratch
from dynsim.solvers.segments import Cues, Pace, Segments, Stretch

PROPAGATORS: dict[str, Callable[[Model], Propagator]] = {"input-gain": recurrent, "two-layer": Cascade}
# Gains this close to their target have arrived; rounding would otherwise hold them just off it.
_SETTLED = 1e-14


def obstacle(model: Model) -> str | None:
    """Why the model has no closed-form step, or None if it has one."""
    if model.circuit.name not in PROPAGATORS:
        return f"the {model.circuit.name} circuit"
    if model.rule.reads_rates:
        return f"the {model.rule.name} rule"
    return "a transfer function or gain bounds" if model.has_kinks else None


@kernel
def _relax(
    gains: Floats,
    cues: Cues,
    remaining: Floats,
    drives: Floats,
    stimulus: Ints,
    contrast: Floats,
    row: Ints,
    inputs: Floats,
    out: Floats,
) -> None:
    """Advance the gains, and split each segment's g∘f into the part that stays and the part that fades."""
    targets = cues.table
    for s in range(len(row)):
        t, k, c, left = cues.choice[s], stimulus[s], contrast[s], remaining[s]
        for i in range(len(gains)):
            target, drive = targets[t, i], c * drives[k, i]
            away = gains[i] - target
            away = away if abs(away) > _SETTLED * abs(target) + TINY else 0.0
            inputs[s, 0, i], inputs[s, 1, i] = target * drive, away * drive
            gains[i] = target + away * left
        if row[s] >= 0:
            for i in range(len(gains)):
                out[row[s], i] = gains[i]


class Exact:
    def __init__(self, model: Model) -> None:
        self.model, self.propagator = model, PROPAGATORS[model.circuit.name](model)
        self.scratch = Scratch()

    def describe(self, pace: Pace, duration: int) -> str:
        return f"exact ({pace.steps:,} closed-form steps, one a segment; {self.propagator.name})"

    def advance(self, state: Floats, pace: Pace, peaks: Floats, segments: Segments, cues: Cues) -> Stretch:
        model, count = self.model, len(segments.row)
        layers = slice(RATES, RATES + model.circuit.layers)
        seconds = segments.seconds[segments.lengths[1]]
        if not model.rule.follows_target:
            cues = cues._replace(table=state[GAINS][None])
        states, inputs = (
            np.empty((len(state), segments.kept, state.shape[1])),
            self.scratch("inputs", count, 2, state.shape[1]),
        )
        remaining, drives = np.exp(-seconds / model.gain_tau), model.objective.drives_at(segments.orientations)
        gains = state[GAINS].copy()
        _relax(
            gains,
            cues,
            remaining,
            drives,
            segments.stimulus,
            segments.contrast,
            segments.row,
            inputs,
            states[GAINS],
        )
        self.propagator.propagate(state[layers], inputs, segments, states[layers])
        if len(state) > layers.stop:
            faded = -model.gain_tau * np.expm1(-seconds / model.gain_tau)
            supplied = np.cumsum(inputs[:, 0] * seconds[:, None] + inputs[:, 1] * faded[:, None], axis=0)
            change = model.tau * (states[layers] - state[layers, None])
            states[-1] = state[-1] + self.propagator.areas(supplied[segments.row >= 0], change)
        return Stretch(states, pace._replace(steps=pace.steps + count))
