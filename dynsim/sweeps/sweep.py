"""`sweep`: check the options, make a job for each point and seed, and run those that are not finished."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dynsim.analysis.arguments import as_angles
from dynsim.analysis.baselines import as_baseline
from dynsim.analysis.course_fits import SHAPES
from dynsim.analysis.definitions import definition_of
from dynsim.analysis.probing.courses import plain_probe
from dynsim.analysis.time_course import Window, as_window
from dynsim.base.errors import InputError, choose
from dynsim.base.files import StrPath
from dynsim.base.locks import sole_writer
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.parallel.cluster import on_cluster
from dynsim.parallel.workers import Lost, check_workers, locally
from dynsim.runs.api import Overrides, ScenarioLike, prepare
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.recording import Progress
from dynsim.runs.run import spread_rows
from dynsim.scenario.ranges import values_of
from dynsim.sweeps.jobs import CourseOptions, JobOutcome, SweepJob, run_job
from dynsim.sweeps.result import Sweep, collect, write_result
from dynsim.sweeps.store import SweepStore

MOST_RUNS = 100_000
USUAL_MEASURES = ("gain", "maximum", "shift")
USUAL_PROBED_MEASURES = ("amplitude", "shift")
# A measure's name is looked up at no more points than this.
_POINTS_ASKED = 20
# A point whose scenario is refused has its outcome from the start, in place of a job.
Jobs = list[SweepJob | JobOutcome]


def _check_size_and_workers(runs: int, workers: int | None, scheduler: Any) -> None:
    if not 1 <= runs <= MOST_RUNS:
        raise InputError(f"seeds: the sweep would have {runs:,} runs. Ask for 1 to {MOST_RUNS:,}.")
    check_workers(workers)
    if workers and scheduler:
        raise InputError("workers: a scheduler brings its own. Give workers or scheduler, not both.")


def _jobs(base: Experiment, grid: dict[str, list[Any]], seeds: range, options: CourseOptions, traces: bool) -> Jobs:
    """A job for each point and seed. If every point is refused, the first one's error is raised."""
    jobs: Jobs = []
    for values in itertools.product(*grid.values()):
        try:
            varied = base.changed(dict(zip(grid, values, strict=True)))
            # The user's functions are read here, where their files and trust are, and travel with the job.
            varied.inputs.functions.load_all()
            jobs += [SweepJob(varied.changed({"seed": seed}), options, traces) for seed in seeds]
        except InputError as error:
            jobs += [JobOutcome(str(error))] * len(seeds)
    refused = [job for job in jobs if isinstance(job, JobOutcome)]
    if len(refused) == len(jobs):
        raise InputError(refused[0].reason)
    return jobs


def _check_name(name: str, jobs: Jobs) -> None:
    """Refuse a name that no point knows. A variable may belong to some points only, and the others then fail."""
    runnable = [job for job in jobs if isinstance(job, SweepJob)]
    errors = []
    for index in spread_rows(0, len(runnable), _POINTS_ASKED):
        try:
            definition_of(runnable[index].experiment.changed({}), name)  # on a copy, so that its model is not kept
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _run_missing(
    jobs: Jobs, store: SweepStore, workers: int | None, scheduler: Any, progress: Progress | None
) -> tuple[list[JobOutcome], int]:
    """The outcome of every job, and how many of them were found in the store."""
    outcomes = {}
    waiting = {}
    skipped = 0
    for index, job in enumerate(jobs):
        found = store.find(job) if isinstance(job, SweepJob) else job
        if found is not None:
            outcomes[index] = found
            if not found.reason:
                skipped += 1
        elif isinstance(job, SweepJob):
            waiting[index] = job
    indices = list(waiting)
    todo = list(waiting.values())
    results = locally(run_job, todo, workers) if scheduler is None else on_cluster(run_job, todo, scheduler)
    for finished, (place, result) in enumerate(results, 1):
        outcome = JobOutcome(result.reason) if isinstance(result, Lost) else result
        outcomes[indices[place]] = store.keep(todo[place], outcome)
        if progress:
            progress(finished, len(todo))
    return [outcomes[index] for index in range(len(jobs))], skipped


@with_notebook_bar("Sweeping")
def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any] | None = None,
    *,
    seeds: int = 1,
    out: StrPath | None = None,
    measures: Sequence[str] | None = None,
    baseline: float | str = "rest",
    at: float | None = None,
    onset: Window = None,
    recovery: Window = None,
    points: int = 2000,
    shape: str = "exponential",
    probe: Mapping[str, Any] | None = None,
    traces: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    overrides: Overrides = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run a scenario with every combination of some keys' values, and take time courses from each run.

    A combination is called a point. A point that fails is recorded with its reason, and the others go on.

    Parameters
    ----------
    scenario : str, path, dict, Scenario or Run
        As for `dynsim.simulate`.
    vary : dict, optional
        The values of each dotted key: a list, or text such as ``"log:1e-4:1e-2:5"``. By default they are those of
        the scenario's `[compare]`.
    seeds : int
        How many seeds to run at each point, counting up from the scenario's.
    out : path, optional
        A folder for the tables. Runs that are finished there are not run again.
    measures : list of str, optional
        Measures or variables to follow; by default `gain`, `maximum` and `shift`.
    baseline, at, onset, recovery, points, shape
        How to take and fit each time course, as in `dynsim.time_course`.
    probe : dict, optional
        Take the measures of `dynsim.probed` instead, with these of its options, as in ``{"duration": "50 ms"}``.
    traces : bool
        Also keep each run's file, under `out`.
    workers : int, optional
        The number of local processes; by default one for each core.
    scheduler : optional
        A Dask scheduler's address, a cluster or a `distributed.Client`, to use in place of local processes.
    overrides : dict, optional
        Values by dotted key, which hold at every point.
    progress : callable, optional
        Called with the number of runs that are done, and the number to do.

    Returns
    -------
    Sweep
        Its `table` has a row for each point and seed.

    Examples
    --------
    >>> result = dynsim.sweep("adaptation", {"objective.alpha": [1e-4, 1e-3]}, measures=["gain"], workers=1)
    >>> result.table["gain_adapted"].round(2).tolist()
    [0.98, 0.81]
    """
    base = prepare(scenario, overrides)
    compare = base.scenario.compare
    if vary is None and compare:
        vary = {compare.key: compare.values}
        measures = measures or [compare.measure]
    grid = {key: values_of(key, given) for key, given in (vary or {}).items()}
    if isinstance(measures, str):
        measures = [measures]
    if not measures:
        measures = USUAL_MEASURES if probe is None else USUAL_PROBED_MEASURES
    names = tuple(dict.fromkeys(measures))
    choose("shape", shape, dict.fromkeys(SHAPES))
    as_angles(at)
    options = CourseOptions(
        measures=names,
        baseline=as_baseline(baseline),
        at=at,
        points=points,
        onset=as_window("onset", onset),
        recovery=as_window("recovery", recovery),
        shape=shape,
        probe=None if probe is None else plain_probe(names, probe, base.period),
    )
    _check_size_and_workers(seeds * math.prod(map(len, grid.values())), workers, scheduler)
    if "seed" in grid:
        raise InputError("seed: it cannot be varied as a key. Use --seeds.")
    if traces and out is None:
        raise InputError("traces: they need a folder. Give `out` too.")

    seed_numbers = range(base.scenario.seed, base.scenario.seed + seeds)
    jobs = _jobs(base, grid, seed_numbers, options, traces)
    if probe is None:
        for name in names:
            _check_name(name, jobs)
    folder = None if out is None else Path(out)
    with sole_writer(folder / "sweep.csv") if folder else contextlib.nullcontext():
        try:
            outcomes, skipped = _run_missing(jobs, SweepStore(folder), workers, scheduler, progress)
        except KeyboardInterrupt as stop:
            if folder:
                stop.args = (f"stopped. Finished runs are kept in {folder}; start the same sweep again to go on.",)
            raise
        result = collect(grid, seed_numbers, jobs, outcomes, skipped)
        if folder:
            write_result(result, folder)
    return result
