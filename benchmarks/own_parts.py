"""A user's own mechanism, against the built-in one."""

from functools import partial

import dynsim
from benchmarks.measuring import medians, ratio, workload
from tests.own_code.own_parts import depression


def squared_depression(drive, left, strength=1.4):
    """It is not linear in the drive, and so has no closed form."""
    return left, 1 - left - strength * left * drive**2


def own_depression(folder):
    def run(function, method):
        own = {"kind": function, "variables": {"left": {"tau": "100 ms", "start": 1}}}
        mechanism = own if function else {"kind": "depression"}
        return partial(dynsim.simulate, workload(200, mechanism=[mechanism], solver={"method": method}))

    exact, own_exact, stepped, own_stepped, nonlinear = medians(
        run(None, "auto"),
        run(depression, "auto"),
        run(None, "rk45"),
        run(depression, "rk45"),
        run(squared_depression, "auto"),
        repeats=3,
    )
    yield ratio("own depression / built-in, both in closed form, 200 s", own_exact, exact, 1.5)
    yield ratio("own depression / built-in, both stepped", own_stepped, stepped, 1.5)
    name = "own depression with no closed form / built-in in closed form"
    yield [name, f"{nonlinear:.2f} s / {exact:.2f} s = {nonlinear / exact:.1f}", "", ""]
