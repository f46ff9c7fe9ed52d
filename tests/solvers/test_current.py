"""An injected current, on every path, against the reference with that current taken as a negative fatigue."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dynsim.model.parts import GAINS, RATES
from dynsim.model.variables import RATE_INTEGRAL, Rows
from dynsim.runs.api import prepare
from dynsim.solvers.plan import Plan
from dynsim.solvers.segments import Given, Lookup, Segments, StepHistory
from tests.reference import Reference, relative_error
from tests.scenarios import block, scenario

EDGES = np.array([0, 13, 40, 47, 90]) * 10**6
ANGLES = np.array([-20.0, 33.0])
STIMULUS = np.array([0, 1, 1, 0])
CASES = {
    "eigenbasis": {},
    "complex modes": {"recurrence": {"weights": np.random.default_rng(1).normal(size=(31, 31)) / 9}},
    "power series": {"recurrence": {"weights": 0.5 * np.eye(31) + 0.4 * np.eye(31, k=1)}},
    "two-layer": {"network": {"circuit": "two-layer"}},
    "recurrent-gain": {"network": {"circuit": "recurrent-gain"}},
    "rectified": {"network": {"transfer": "threshold-linear", "threshold": 0.1}},
    "fatigue": {"mechanism": [{"kind": "fatigue", "tau": "100 ms", "strength": 0.5}]},
    "depression": {"mechanism": [{"kind": "depression", "tau": "100 ms", "strength": 1.4}]},
}


class Injected(Reference):
    current = 0.0

    def acting(self, more):
        efficacy, fatigue = super().acting(more)
        return efficacy, fatigue - self.current


def reference_course(settings, contrast, currents):
    model = Injected(settings, settings.get("recurrence", {}).get("weights"))
    state = np.concatenate([model.g0, np.zeros(3 * model.N), *model.start().values()])
    for seconds, angle, model.current in zip(np.diff(EDGES) / 1e9, ANGLES[STIMULUS], currents, strict=True):
        inputs = (contrast * model.drive(angle), None, None, None, "frozen")
        size = np.abs(currents).max()
        state = solve_ivp(model.derivatives, (0, seconds), state, "DOP853", args=inputs, rtol=1e-11, atol=1e-13 * size)
        state = state.y[:, -1]
        yield state[model.N : 2 * model.N], state[3 * model.N : 4 * model.N]


@pytest.mark.parametrize(
    ("name", "contrast", "size"), [*((name, 1, 1) for name in CASES), ("recurrent-gain", 0, 1e-9), ("fatigue", 0, 1e12)]
)
def test_a_current_joins_the_summed_input(name, contrast, size):
    settings = scenario(block("blank", 1), adaptation={"rule": "frozen"}, **CASES[name])
    experiment = prepare(settings)
    model = experiment.model
    rows = Rows(model.variables.values(), 31, True)
    solver = Plan(model, experiment.scenario.solver, False).solver(model, rows)
    state = np.repeat(np.array([variable.start for variable in rows.variables] + [0.0])[rows.owner, None], 31, axis=1)
    state[GAINS] = 1
    # Two branches, of which the second is compared.
    shown = np.tile(STIMULUS, 2)[:, None]
    segments = Segments(EDGES, ANGLES, shown, np.full((8, 1), float(contrast)), np.arange(8))
    table = size * np.random.default_rng(0).normal(size=(3, 31))
    current = Lookup(table, np.array([1, 1, 0, 2, 0, 2, 2, 1]), np.array([1, 1, 1, 1, 1, -0.5, 0, 2]))
    peaks = np.abs(state).max(axis=1)[[rows.first[variable.name] for variable in rows.variables]]

    stretch = solver.advance(state, StepHistory(), peaks, segments, Given(current=current))

    rates, integrals = map(np.array, zip(*reference_course(settings, contrast, current.vectors()[4:]), strict=True))
    assert stretch.failure is None
    assert relative_error(stretch.states[RATES, 4:], rates) < 1e-6
    assert relative_error(stretch.states[rows.first[RATE_INTEGRAL], 4:], integrals) < 1e-6
    if contrast == 0:
        assert not solver.advance(state, StepHistory(), peaks, segments, Given()).states[RATES].any()
