"""The result of a sweep, and how it is gathered from the outcomes of its runs."""

import itertools
from collections import Counter, defaultdict
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from dynsim.base.conversions import attributes, extra
from dynsim.base.csv_output import write_csv
from dynsim.base.diagnostics import Diagnostic, caveats_among, distinct, notes_among
from dynsim.base.display import Detail, Plotted, counted, diagnostic_line
from dynsim.base.errors import listing
from dynsim.base.files import write_lines
from dynsim.sweeps.jobs import JobOutcome, PlainCourse, SweepJob
from dynsim.sweeps.store import trace_name
from dynsim.sweeps.tables import across_seeds, course_columns, varied_key


@dataclass(frozen=True)
class Sweep(Plotted):
    """The results of `dynsim.sweep`. A point is one combination of the varied values. Times are in seconds.

    Attributes
    ----------
    table : DataFrame
        A row for each point and seed. For each measure M it has the level `M_adapted` at the end of the first onset,
        `M_recovered` at the end of the first recovery, and the fits, such as `M_onset_tau`.
    courses : DataFrame
        Each point's mean time course across seeds, with its 95% band.
    fits : DataFrame
        The time constants of those means, with intervals from the scatter across seeds.
    axes, labels : dict
        How a figure names each varied key and each measure.
    skipped : int
        How many runs were found finished in the sweep's folder.
    notes : list of Diagnostic
        How the input files were read, and how the results were computed.
    caveats : list of Diagnostic
        What `courses` and `fits` assume and the scenario does not bear out. The `facts` of each list its
        `measures` and `points`.
    """

    table: pd.DataFrame
    courses: pd.DataFrame
    fits: pd.DataFrame
    axes: dict[str, str]
    labels: dict[str, str]
    skipped: int
    notes: list[Diagnostic] = field(default_factory=list)
    caveats: list[Diagnostic] = field(default_factory=list)

    _drawn_by = "sweeps", "sweep"

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of `table` whose runs failed. The column `reason` says why."""
        return self.table[self.table["status"] == "failed"]

    def _headline(self) -> str:
        headline = f"of {listing(self.axes, 4) or 'seeds'}: {counted(len(self.table), 'run')}"
        if len(self.failed):
            headline += f", {len(self.failed):,} FAILED"
        return headline

    def _details(self) -> list[Detail]:
        wanted = [*self.axes, "seed"]
        wanted += [name + ending for name in self.labels for ending in ("_adapted", "_onset_tau", "_onset_flag")]
        shown = self.table[[column for column in [*wanted, "reason"] if column in self.table]]
        return [shown, f"Times are seconds. .table has all {self.table.shape[1]} columns."]

    def to_xarray(self) -> Any:
        """Convert `table` to labelled arrays.

        Returns
        -------
        xarray.Dataset
            Over the varied keys and the seed; or over point and seed, if two points show the same values.

        Examples
        --------
        >>> result = dynsim.sweep("adaptation", {"objective.alpha": [1e-4, 1e-3]}, measures=["gain"], workers=1)
        >>> result.to_xarray()["gain_adapted"].dims
        ('objective.alpha', 'seed')
        """
        extra("xarray")
        keys = [*self.axes, "seed"]
        if self.table.duplicated(keys).any():
            keys = ["point", "seed"]
        dataset = self.table.set_index(keys).to_xarray()
        for key, label in self.axes.items():
            dataset[key].attrs["long_name"] = label
        return dataset.assign_attrs(attributes(notes=self.notes, caveats=self.caveats))


def write_result(result: Sweep, folder: Path) -> None:
    for name, table in (("sweep", result.table), ("courses", result.courses), ("time_constants", result.fits)):
        write_csv(table, folder / f"{name}.csv")
    write_lines(folder / "caveats.txt", map(diagnostic_line, [*result.caveats, *result.notes]))


def _label(course: PlainCourse) -> str:
    label = course["label"]
    if course["at"]:
        label += " at " + " and ".join(f"{round(angle):d}°" for angle in course["at"])
    if course["baseline"]:
        label += f", against {course['baseline']}"
    return label


def _row(job: SweepJob | JobOutcome, outcome: JobOutcome) -> dict[str, Any]:
    row: dict[str, Any] = {"status": "failed" if outcome.reason else "complete", "reason": outcome.reason}
    for name, course in outcome.courses.items():
        row |= course_columns(name, course)
    if isinstance(job, SweepJob) and job.traces and not outcome.reason:
        row["trace"] = trace_name(job)
    return row


class _Occurrence(NamedTuple):
    measure: str
    point: int
    diagnostic: Diagnostic


def _merged(occurrences: list[_Occurrence], point_count: int) -> Diagnostic:
    """One diagnostic for all that have its code, which opens with the measures and points that it concerns."""
    points_of = defaultdict[str, list[int]](list)
    for measure, point, _ in occurrences:
        points_of[measure].append(point)
    measures_at = defaultdict[tuple[int, ...], list[str]](list)
    for measure, points in points_of.items():
        measures_at[tuple(points)].append(measure)
    places = []
    for numbers, measures in measures_at.items():
        place = ", ".join(measures)
        if len(numbers) < point_count:
            place += f" at {'point' if len(numbers) == 1 else 'points'} {listing(numbers, 6)}"
        places.append(place)
    measure, point, first = occurrences[0]
    text = f"{'; '.join(places)}: {first}"
    if any(each.diagnostic != first for each in occurrences):
        text += f" These figures are those of {measure} at point {point}."
    where = {"measures": list(points_of), "points": sorted({each.point for each in occurrences})}
    return Diagnostic(text, first.code, first.severity, first.facts | where)


def _merged_by_code(occurrences: list[_Occurrence], point_count: int) -> list[Diagnostic]:
    """A course may have one code twice, as for its onset and its recovery, and those two stay apart."""
    repeats = Counter[tuple[str, int, str]]()
    alike = defaultdict[tuple[str, int], list[_Occurrence]](list)
    for each in occurrences:
        course_and_code = (each.measure, each.point, each.diagnostic.code)
        repeats[course_and_code] += 1
        alike[each.diagnostic.code, repeats[course_and_code]].append(each)
    return [_merged(group, point_count) for group in alike.values()]


def collect(
    grid: dict[str, list[Any]],
    seeds: range,
    jobs: list[SweepJob | JobOutcome],
    outcomes: list[JobOutcome],
    skipped: int,
) -> Sweep:
    """`jobs` and `outcomes` are in the order of the points, and within each point in that of the seeds."""
    varied = {key: varied_key(key, values) for key, values in grid.items()}
    runnable = [job for job in jobs if isinstance(job, SweepJob)]
    of_inputs = distinct(each for job in runnable for each in job.experiment.diagnostics)
    rows = []
    courses = []
    fits = []
    labels = dict[str, str]()
    occurrences = []
    for point, cells in enumerate(itertools.product(*(each.cells for each in varied.values()))):
        about = {"point": point} | dict(zip(grid, cells, strict=True))
        runs = slice(point * len(seeds), (point + 1) * len(seeds))
        for seed, job, outcome in zip(seeds, jobs[runs], outcomes[runs], strict=True):
            rows.append(about | {"seed": seed} | _row(job, outcome))
        finished = [outcome.courses for outcome in outcomes[runs] if not outcome.reason]
        if not finished:
            continue
        for name, course in finished[0].items():
            if labels.setdefault(name, _label(course)) != _label(course):  # the points follow different neurons
                labels[name] = course["label"]
            mean = across_seeds([each[name] for each in finished], runnable[0].options.shape)
            courses.append(pd.DataFrame(about | {"measure": name} | mean.columns))
            fits += [about | {"measure": name} | asdict(fit) for fit in mean.fits]
            occurrences += [_Occurrence(name, point, each) for each in mean.diagnostics if each not in of_inputs]
    diagnostics = of_inputs + _merged_by_code(occurrences, len(jobs) // len(seeds))
    return Sweep(
        table=pd.DataFrame(rows),
        courses=pd.concat(courses, ignore_index=True) if courses else pd.DataFrame(),
        fits=pd.DataFrame(fits),
        axes={key: f"{key} (s)" if each.is_time else key for key, each in varied.items()},
        labels=labels,
        skipped=skipped,
        notes=notes_among(diagnostics),
        caveats=caveats_among(diagnostics),
    )
