"""The exact solver: one closed-form step a segment, for a linear circuit whose gains ignore the rates."""

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.compiled.jit import TINY, kernel
from dynsim.model.model import Model
from dynsim.model.parts import GAINS
from dynsim.model.variables import RATE_INTEGRAL, Rows
from dynsim.solvers.depression import Depressions
from dynsim.solvers.propagators import PROPAGATORS, Forcing
from dynsim.solvers.scratch import Scratch
from dynsim.solvers.segments import Given, Lookup, Segments, StepHistory, Stretch

# Gains this close to their target have arrived; rounding would otherwise hold them just off it.
_SETTLED = 1e-14
# The work doubles with each depression.
_MOST_DEPRESSIONS = 3


@kernel
def _relax(
    start: Floats,
    gains: Floats,
    rule_inputs: Lookup,
    drives: Lookup,
    remaining: Floats,
    span: int,
    place: Ints,
    row: Ints,
    terms: Floats,
    out: Floats,
) -> None:
    """Advance the gains, and split each segment's g∘f into the term that stays and the term that fades."""
    for s in range(len(row)):
        if s % span == 0:
            for i in range(len(gains)):
                gains[i] = start[i]
        targets = rule_inputs.table[rule_inputs.choice[s]]
        at = place[s]
        if at >= 0:
            tuning = drives.table[drives.choice[s]]
            contrast = drives.scale[s]
            for i in range(len(gains)):
                terms[0, at, i] = targets[i] * contrast * tuning[i]
                terms[1, at, i] = (gains[i] - targets[i]) * contrast * tuning[i]
        left = remaining[s]
        for i in range(len(gains)):
            away = (gains[i] - targets[i]) * left
            gains[i] = targets[i] + (away if abs(away) > _SETTLED * abs(targets[i]) + TINY else 0.0)
        if row[s] >= 0:
            for i in range(len(gains)):
                out[row[s], i] = gains[i]


@kernel
def _accumulate(amounts: Floats, span: int, place: Ints, row: Ints, total: Floats, out: Floats) -> None:
    for s in range(len(row)):
        if s % span == 0:
            total[:] = 0.0
        if place[s] >= 0:
            for i in range(len(total)):
                total[i] += amounts[place[s], i]
        if row[s] >= 0:
            for i in range(len(total)):
                out[row[s], i] = total[i]


def obstacle_to(model: Model, noisy: bool) -> str | None:
    """What keeps a model from the exact solver, in words; None if nothing does."""
    for part in model.parts:
        if part.obstacle:
            return part.obstacle
    depressions = sum(part.synapse is not None for part in model.mechanisms)
    if depressions > _MOST_DEPRESSIONS:
        return f"more than {_MOST_DEPRESSIONS} depressions"
    if depressions and model.network.drive.lowest < 0:
        return "depression of a negative drive"
    if any(part.self_inhibition is not None for part in model.mechanisms):
        if noisy:
            return "fatigue and noise"
        if len(model.circuit.variables) > 1:
            return f"fatigue in the {model.circuit.name} circuit"
    return None


class Exact:
    # Ticks after which a chunk should end, so that progress and checkpoints keep coming.
    reach = None

    def __init__(self, model: Model, rows: Rows, slack: float = 1.0) -> None:
        """`slack` is the user's tolerance over the usual one."""
        self.model = model
        self.rows = rows
        self.scratch = Scratch()
        self.propagator = PROPAGATORS[model.circuit.closed_form](model, rows)
        self.depressions = None
        if any(part.synapse is not None for part in model.mechanisms):
            self.depressions = Depressions(model, rows, slack)

    def describe(self, step_history: StepHistory, duration: int) -> str:
        return f"exact ({step_history.steps:,} closed-form steps, one a segment; {self.propagator.name})"

    def advance(
        self, state: Floats, step_history: StepHistory, peaks: Floats, segments: Segments, given: Given
    ) -> Stretch:
        states = np.empty((len(state), segments.kept, state.shape[1]))
        forcing = self._forcing(state, segments, given, states)
        self.propagator.propagate(state, forcing, segments, states)
        if RATE_INTEGRAL in self.rows.first:
            integral = self.rows.first[RATE_INTEGRAL]
            states[integral] = state[integral] + self._integrals(state, forcing, segments, states)
        return Stretch(states, step_history._replace(steps=step_history.steps + len(segments.row)))

    def _forcing(self, state: Floats, segments: Segments, given: Given, states: Floats) -> Forcing:
        """The circuit's input. On the way, the gains and depressions are written into `states`."""
        count = len(segments.row)
        nodes = state.shape[1]
        driven = segments.contrast.any(axis=1) | (given.current is not None)
        place = np.where(driven, np.cumsum(driven) - 1, -1)
        drives = segments.summed(self.model.objective.drives_at(segments.orientations))
        rule_inputs = given.rule_inputs or Lookup(state[GAINS][None].copy(), np.zeros(count, np.int64), np.ones(count))
        fades = np.array([0, 1 / self.model.gain_tau])
        if self.depressions:
            shared = self.depressions.rates_for(drives)
            fades = np.append(fades, shared.rates)
        terms = self.scratch("terms", len(fades), int(driven.sum()), nodes)
        remaining = np.exp(-segments.seconds / self.model.gain_tau)[segments.lengths[1]]
        course = (remaining, segments.span, place, segments.row)
        _relax(state[GAINS], np.empty(nodes), rule_inputs, drives, *course, terms, states[GAINS])
        if self.depressions:
            self.depressions.apply(shared, state, drives, segments, place, terms, states)
        return Forcing(fades, terms, place, None if given.current is None else given.current.vectors())

    def _integrals(self, state: Floats, forcing: Forcing, segments: Segments, states: Floats) -> Floats:
        """∫r dt from the start of each branch."""

        def accumulated(amounts: Floats) -> Floats:
            out = np.empty(states.shape[1:])
            _accumulate(amounts, segments.span, forcing.place, segments.row, np.empty(state.shape[1]), out)
            return out

        seconds = segments.durations[forcing.place >= 0]
        fades = forcing.fades[1:, None]
        fade_integrals = np.vstack([seconds, -np.expm1(-fades * seconds) / fades])
        supplied = accumulated(np.einsum("ks,ksn->sn", fade_integrals, forcing.terms, order="C"))
        charge = 0.0 if forcing.current is None else accumulated(forcing.current * seconds[:, None])
        layers = self.propagator.layers
        return self.propagator.integrals(supplied, charge, states[layers] - state[layers, None])
