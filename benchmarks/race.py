"""dynsim against its peers, on the same streams. `python -m benchmarks.race NAME` races only the networks so named."""

import re
import sys
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np

import dynsim
from benchmarks import peers
from benchmarks.measuring import clock, medians, table, verdict, workload
from benchmarks.networks import cases
from dynsim.plots.style import COLOURS, legend, new_figure, styled
from tests.reference import relative_error

PEER_FLASHES = 1000
CHECKED_FLASHES = 64
COLUMNS = ("onset", "duration", "orientation", "contrast")
# Each peer's settings, quickest first.
PEERS = {
    "diffrax": (peers.with_diffrax, [2, 3, 4, 5, 6, 8, 12]),
    "SciPy": (peers.with_scipy, [1e-3, 1e-4, 1e-5, 1e-7, 1e-9]),
    "NumPy": (peers.with_numpy, [6, 10, 13, 16, 20, 32]),
}
STEPS = [2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64]


HEADER = ["network", "method", "dynsim", "diffrax", "ratio", "dynsim's error", "diffrax's error", "its steps"]
# With so many steps a flash, diffrax errs by about 2e-8 across corners.
STEPS_FOR_TRUTH = 400


def _flashes_of(run):
    """Each flash's place on the grid of stimuli."""
    return np.rint(run.events.orientation * 511 / 180).astype(int) + 255


class Course:
    """A case's stream, and the truth about its first flashes."""

    def __init__(self, case, seconds):
        """Only the first `seconds` are played here, for diffrax and for the errors."""
        self.case = case
        self.model = case.reference()
        self.run = dynsim.simulate(workload(seconds, **case.tables))
        self.flashes = _flashes_of(self.run)

    @cached_property
    def truth(self):
        if self.case.many_corners:
            return np.hsplit(
                peers.with_diffrax(self.model, self.flashes[:CHECKED_FLASHES], STEPS_FOR_TRUTH, 1e-12)(), 2
            )
        events = SimpleNamespace(**{name: getattr(self.run.events, name)[:CHECKED_FLASHES] for name in COLUMNS})
        return self.model.integrate(events, self.run.time[1 : CHECKED_FLASHES + 1], {0.0: self.model.biased()})[:2]

    def error(self, *values):
        return max(relative_error(v[:CHECKED_FLASHES], truth) for v, truth in zip(values, self.truth, strict=True))

    def error_of_run(self, run):
        return self.error(run.gains[1:], run.rates[1:])

    def peer(self, build, setting, flashes):
        work = build(self.model, self.flashes[:flashes], setting)
        return work, self.error(*np.hsplit(work(), 2))

    def tuned_diffrax(self):
        """Its fewest steps with an error near 1e-6, and that error."""
        for steps in STEPS:
            error = self.peer(peers.with_diffrax, steps, CHECKED_FLASHES)[1]
            if error <= 1.5e-6:
                break
        return steps, error

    def diffrax(self, steps):
        """A run of diffrax on enough flashes to take about half a second, and their number."""
        work = peers.with_diffrax(self.model, self.flashes[:CHECKED_FLASHES], steps)
        work()
        flashes = int(0.5 * CHECKED_FLASHES / clock(work))
        if flashes < 2 * CHECKED_FLASHES:
            return work, CHECKED_FLASHES
        work = peers.with_diffrax(self.model, _flashes_of(dynsim.simulate(workload(flashes * peers.FLASH))), steps)
        work()
        return work, flashes


def _race(case):
    course = Course(case, (CHECKED_FLASHES + 1) * peers.FLASH)
    steps, other_error = course.tuned_diffrax()
    other_work, flashes = course.diffrax(steps)
    own_work = partial(dynsim.simulate, workload(case.duration, **case.tables))
    run = own_work()
    method = f"`{run.solver.split()[0]}` on " + re.search(r" on (?:all )?([\d,]+)", run.solver)[1]
    errors = [f"{course.error_of_run(run):.0e}", f"{other_error:.0e}"]
    del run  # so that its memory is free for the next

    own_time, other_time = medians(own_work, other_work, repeats=3 if clock(own_work) > 1 else 7)
    own = case.duration / own_time
    other = flashes * peers.FLASH / other_time
    speeds = [f"{own:,.1f}" if own < 100 else f"{own:,.0f}", f"{other:,.1f}", f"{own / other:.1f}"]
    return [case.name, method, *speeds, *errors, steps, case.target, verdict(own >= case.target * other)]


def against_peers(only=""):
    """`only` is a regular expression for the names of the networks."""
    rows = []
    for case in cases():
        if re.search(only, case.name):
            rows.append(_race(case))
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    return table([*HEADER, "target", "met"], rows)


def error_against_time():
    scenario = workload()
    course = Course(next(cases()), PEER_FLASHES * peers.FLASH)
    figure = new_figure(6.4, 4.2)
    ax = styled(figure.subplots(), "Time for one simulated hour (s)", "Relative error")
    (seconds,) = medians(partial(dynsim.simulate, scenario))
    ax.loglog(seconds, course.error_of_run(course.run), "*", color="black", markersize=12, label="dynsim, exact")
    curves = {}
    for method, steps in {"rk4": ["8 ms", "4 ms", "2 ms", "1 ms"], "rk45": [None]}.items():
        for dt in steps:
            stepped = partial(dynsim.simulate, workload(600, solver={"method": method, "dt": dt}))
            error = course.error_of_run(stepped())
            curves.setdefault(f"dynsim, {method}", []).append((6 * medians(stepped)[0], error))
    for name, (build, settings) in PEERS.items():
        works, errors = zip(*(course.peer(build, setting, PEER_FLASHES) for setting in settings), strict=True)
        hours = np.array(medians(*works, before=lambda work: None)) * 3600 / (PEER_FLASHES * peers.FLASH)
        curves[name] = list(zip(hours, errors, strict=True))
    for (name, points), colour, marker in zip(curves.items(), COLOURS, "os^vD", strict=False):
        ax.loglog(*np.array(points).T, marker=marker, markersize=4, color=colour, label=name)
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


if __name__ == "__main__":
    print(against_peers(*sys.argv[1:]))
