"""dynsim against its peers, on the same streams."""

from functools import partial
from types import SimpleNamespace

import numpy as np

import dynsim
from benchmarks import peers
from benchmarks.measuring import KNOWN, medians, table, verdict, workload
from dynsim.plots.style import COLOURS, legend, new_figure, styled
from tests.reference import Reference, relative_error

PEER_FLASHES, CHECKED_FLASHES = 2000, 100
DENSE = {"recurrence": {"weights": np.random.default_rng(0).normal(size=(255, 255)) * 0.7 / np.sqrt(255)}}
# Tables, simulated seconds for dynsim, and the least ratio to diffrax that is aimed for.
CASES = {
    "`relax`, known ensemble": (KNOWN, 3600, 60),
    "`relax`, estimated ensemble (default)": ({}, 3600, 40),
    "`gradient`": ({"adaptation": {"rule": "gradient"}}, 600, 2),
    "`recurrent-gain`, known": (KNOWN | {"network": {"circuit": "recurrent-gain"}}, 600, 2),
    "`recurrent-gain`, estimated": ({"network": {"circuit": "recurrent-gain"}}, 600, 2),
    "dense W, no symmetry, known": (KNOWN | DENSE, 600, 1),
    "dense W, no symmetry, estimated": (DENSE, 128, 1),
}
# Each peer's settings, quickest first.
PEERS = {
    "diffrax": (peers.with_diffrax, [2, 3, 4, 5, 6, 8, 12]),
    "SciPy": (peers.with_scipy, [1e-3, 1e-4, 1e-5, 1e-7, 1e-9]),
    "NumPy": (peers.with_numpy, [6, 10, 13, 16, 20, 32]),
}


class Course:
    """A scenario's stream, and the truth about its first flashes."""

    def __init__(self, scenario):
        self.model = Reference(scenario, scenario.get("recurrence", {}).get("weights"))
        run = dynsim.simulate(scenario)
        self.flashes = np.rint(run.events.orientation[:PEER_FLASHES] * 511 / 180).astype(int) + 255
        events = SimpleNamespace(**{name: values[:CHECKED_FLASHES] for name, values in vars(run.events).items()})
        self.truth = self.model.integrate(events, run.time[1 : CHECKED_FLASHES + 1], {0.0: self.model.biased()})[:2]
        self.own_error = self.error_of_run(run)

    def error(self, *values):
        return max(relative_error(v[:CHECKED_FLASHES], truth) for v, truth in zip(values, self.truth, strict=True))

    def error_of_run(self, run):
        return self.error(run.gains[1:], run.rates[1:])

    def peer(self, build, setting):
        work = build(self.model, self.flashes, setting)
        return work, self.error(*np.hsplit(work(), 2))

    def quickest_within(self, bound, build, settings):
        for setting in settings:
            if self.error(*np.hsplit(build(self.model, self.flashes[:CHECKED_FLASHES], setting)(), 2)) <= bound:
                break
        return self.peer(build, setting)


def against_peers():
    rows = []
    for name, (tables, seconds, target) in CASES.items():
        scenario = workload(seconds, **tables)
        course = Course(scenario)
        works, errors = zip(*(course.quickest_within(1e-6, *peer) for peer in PEERS.values()), strict=True)
        own, *others = medians(partial(dynsim.simulate, scenario), *works)
        speeds = [seconds / own, *(PEER_FLASHES * peers.FLASH / time for time in others)]
        cells = [
            f"{speed:,.0f} ({error:.0e})" for speed, error in zip(speeds, (course.own_error, *errors), strict=True)
        ]
        ratio = speeds[0] / speeds[1]
        rows.append([name, *cells, f"**{ratio:.1f}**", target, verdict(ratio >= target)])
    return table(["case", "dynsim", *PEERS, "× diffrax", "target", "met"], rows)


def error_against_time():
    scenario = workload()
    course, figure = Course(scenario), new_figure(6.4, 4.2)
    ax = styled(figure.subplots(), "Time for one simulated hour (s)", "Relative error")
    (seconds,) = medians(partial(dynsim.simulate, scenario))
    ax.loglog(seconds, course.own_error, "*", color="black", markersize=12, label="dynsim, exact")
    curves = {}
    for method, steps in {"rk4": ["8 ms", "4 ms", "2 ms", "1 ms"], "rk45": [None]}.items():
        for dt in steps:
            stepped = partial(dynsim.simulate, workload(600, solver={"method": method, "dt": dt}))
            error = course.error_of_run(stepped())
            curves.setdefault(f"dynsim, {method}", []).append((6 * medians(stepped)[0], error))
    for name, (build, settings) in PEERS.items():
        works, errors = zip(*(course.peer(build, setting) for setting in settings), strict=True)
        hours = np.array(medians(*works, before=lambda work: None)) * 3600 / (PEER_FLASHES * peers.FLASH)
        curves[name] = list(zip(hours, errors, strict=True))
    for (name, points), colour, marker in zip(curves.items(), COLOURS, "os^vD", strict=False):
        ax.loglog(*np.array(points).T, marker=marker, markersize=4, color=colour, label=name)
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
