"""Play each data set's protocol on each scenario's model, and compare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynsim.base.csv_output import write_csv
from dynsim.base.diagnostics import Diagnostic, caveats_among, notes_among
from dynsim.base.display import Detail, Plotted, counted, diagnostic_line, told_apart
from dynsim.base.errors import DynsimError, InputError
from dynsim.base.files import StrPath, write_lines
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.base.threads import one_core
from dynsim.datasets.dataset import DataSet, read_dataset, shipped_datasets
from dynsim.datasets.protocol import Prediction, ScoredModel
from dynsim.datasets.provenance import EDITED, FITTED, PREDICTED, standing
from dynsim.parallel.workers import Lost, check_workers, locally
from dynsim.runs.api import Overrides, ScenarioLike, prepare
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.recording import Progress

USUAL_SCENARIOS = (
    "adaptation",
    "cat-v1-broad",
    "ring-cat",
    "ring-macaque",
    "normalisation",
    "two-time-scales",
    "two-depressions",
)
_MARKS = {
    FITTED: ("*", " fitted to these data"),
    EDITED: ("+", " edited since a fit to these data"),
    PREDICTED: ("", "Unmarked: predicted"),
}


def _shown(error: float) -> str:
    if np.isnan(error):
        return "-"
    return f"{error:.2f}" if error >= 0.1 else f"{error:.3f}"


@dataclass(frozen=True)
class Score(Plotted):
    """How well each model meets each data set. Errors are in each data set's own unit.

    Attributes
    ----------
    table : DataFrame
        A row for each `scenario` and `dataset`: `rmse`, or the `reason` for none; the errors of `no_effect` and the
        `floor`; the `sampling_error` and any fitted `offset`; and the `status`, which is `fitted`, `predicted`, or
        `edited` since a fit to those data.
    predictions : DataFrame
        Each observation, with each scenario's prediction.
    caveats, notes : list of Diagnostic
        What to know before quoting the errors; and how the inputs were read.
    """

    table: pd.DataFrame
    predictions: pd.DataFrame
    caveats: list[Diagnostic]
    datasets: dict[str, DataSet] = field(repr=False)
    notes: list[Diagnostic] = field(default_factory=list)
    _drawn_by = ("scoreboard", "scoreboard")

    @property
    def credits(self) -> list[str]:
        """Whose data these are, and how the numbers were obtained."""
        found: dict[str, list[str]] = {}
        for name, dataset in self.datasets.items():
            found.setdefault(dataset.credit, []).append(name)
        return [f"{', '.join(names)}: {credit}" for credit, names in found.items()]

    @property
    def board(self) -> pd.DataFrame:
        """The errors as text, with a row for each scenario and a column for each data set; `key` explains the marks."""
        first = self.table.drop_duplicates("dataset")
        rows = [
            [scenario, *(_shown(cell.rmse) + _MARKS[cell.status][0] for cell in cells.itertuples())]
            for scenario, cells in self.table.groupby("scenario", sort=False)
        ]
        rows += [[key.replace("_", " "), *map(_shown, first[key])] for key in ("no_effect", "floor")]
        names = [f"{cell.dataset} (°)" if cell.unit else cell.dataset for cell in first.itertuples()]
        return pd.DataFrame(rows, columns=["RMSE", *names])

    @property
    def key(self) -> list[str]:
        """What a reader of the board must know: its marks, offsets, sampling errors and empty cells."""
        table = self.table
        lines = [". ".join("".join(mark) for status, mark in _MARKS.items() if status in set(table["status"])) + "."]
        for name, cells in table.dropna(subset="rmse").groupby("dataset", sort=False):
            if cells["offset"].notna().any():
                offsets = ", ".join(f"{cell.scenario} {cell.offset:+.3f}" for cell in cells.itertuples())
                lines.append(f"{name} has one fitted offset: {offsets}.")
            if (cells["sampling_error"] > 0).any():
                errors = ", ".join(f"{cell.scenario} {cell.sampling_error:.2g}" for cell in cells.itertuples())
                lines.append(f"{name}: the random stream leaves a standard error in each prediction: {errors}.")
        for (scenario, reason), cells in table[table["reason"] != ""].groupby(["scenario", "reason"], sort=False):
            lines.append(f"No result for {scenario} on {', '.join(cells['dataset'])}: {reason}")
        return lines

    def _headline(self) -> str:
        models = self.table["scenario"].nunique()
        empty = int(self.table["rmse"].isna().sum())
        text = f"of {counted(models, 'scenario')} on {counted(len(self.datasets), 'data set')}"
        return f"{text}, with {counted(empty, 'empty cell')}" if empty else text

    def _details(self) -> list[Detail]:
        return [self.board, *self.key, *self.credits]


class _ScoringJob(NamedTuple):
    """Data sets of one protocol, which may share what is played."""

    scenario: str
    experiment: Experiment
    datasets: dict[str, DataSet]


def _play(job: _ScoringJob) -> dict[str, Prediction | str]:
    model = ScoredModel(replace(job.experiment))  # a copy, so that what it builds is freed with the job
    outcomes = dict[str, Prediction | str]()
    for name, dataset in job.datasets.items():
        try:
            with one_core():
                outcomes[name] = dataset.play(model)
        except DynsimError as error:
            outcomes[name] = str(error)
        except Exception as error:  # one model's fault must not cost the others
            outcomes[name] = f"{type(error).__name__}: {error}"
    return outcomes


def _by_name(items: Sequence[Any]) -> dict[str, Any]:
    return dict(zip(told_apart([item.name for item in items]), items, strict=True))


def _listed(field: str, given: Any, usual: Sequence[str]) -> list[Any]:
    if given is not None and not isinstance(given, list | tuple):
        return [given]
    if given is not None and not given:
        raise InputError(f"{field}: the list is empty. Give at least one.")
    return list(given or usual)


def _cell(experiment: Experiment, dataset: DataSet, outcome: Prediction | str) -> dict[str, Any]:
    settings = dataset.settings
    cell = {"rmse": np.nan, "sampling_error": np.nan, "offset": np.nan}
    if isinstance(outcome, Prediction):
        cell = {"rmse": dataset.error_of(outcome.values), "sampling_error": np.sqrt(np.mean(outcome.errors**2))}
        cell["offset"] = dataset.offset_for(outcome.values) if settings.offset else np.nan
    return {
        "rmse": cell.pop("rmse"),
        "no_effect": dataset.error_of(dataset.given["no_effect"].to_numpy()),
        "floor": np.nan if settings.floor is None else settings.floor,
        "unit": "deg" if dataset.is_angle else "",
        "status": standing(experiment.scenario, [dataset.name, *settings.same_as]),
        **cell,
        "reason": outcome if isinstance(outcome, str) else "",
        "caveats": " ".join(outcome.diagnostics) if isinstance(outcome, Prediction) else "",
        "floor_is": settings.floor_is,
        "credit": dataset.credit,
    }


def _collect(
    models: Mapping[str, Experiment], datasets: dict[str, DataSet], outcomes: Mapping[tuple[str, str], Prediction | str]
) -> Score:
    cells = []
    predictions = []
    datasets_by_caveat = dict[tuple[str, Diagnostic], list[str]]()
    for scenario, experiment in models.items():
        for name, dataset in datasets.items():
            outcome = outcomes[scenario, name]
            about = {"scenario": scenario, "dataset": name}
            cells.append(about | _cell(experiment, dataset, outcome))
            values = errors = np.full(len(dataset.given), np.nan)
            if isinstance(outcome, Prediction):
                values = outcome.values + dataset.offset_for(outcome.values)
                errors = outcome.errors
                for caveat in outcome.diagnostics:
                    datasets_by_caveat.setdefault((scenario, caveat), []).append(name)
            predictions.append(dataset.given.assign(**about, predicted=values, sampling_error=errors))
    joined = pd.concat(predictions, ignore_index=True)
    last = [
        key for key in ("observed", "sem", "low", "high", "no_effect", "predicted", "sampling_error") if key in joined
    ]
    joined = joined[["scenario", "dataset", *joined.columns.drop(["scenario", "dataset", *last]), *last]]
    joined["credit"] = [datasets[name].credit for name in joined["dataset"]]
    sources: list[tuple[str, Experiment | DataSet]] = [*models.items(), *datasets.items()]
    diagnostics = [each.about(name) for name, source in sources for each in source.diagnostics]
    diagnostics += [
        each.about(f"{scenario} on {', '.join(names)}") for (scenario, each), names in datasets_by_caveat.items()
    ]
    return Score(pd.DataFrame(cells), joined, caveats_among(diagnostics), datasets, notes_among(diagnostics))


@with_notebook_bar("Scoring")
def score(
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None,
    datasets: StrPath | Sequence[StrPath] | None = None,
    *,
    out: StrPath | None = None,
    workers: int | None = None,
    overrides: Overrides = None,
    progress: Progress | None = None,
) -> Score:
    """Score models on published experiments. One that diverges or cannot play a protocol is recorded, not raised.

    Parameters
    ----------
    scenarios : scenario or list of scenarios, optional
        By default the paper's model and six others. Their blocks, if they have any, give only their contrast.
    datasets : str, Path or list of them, optional
        Shipped names or TOML files; by default all that are shipped.
    out : str or Path, optional
        A folder for `score.csv`, `predictions.csv` and `caveats.txt`.
    workers : int, optional
        Local processes; by default one for each core.
    overrides : dict, optional
        Keys to change in every scenario, as for `simulate`.
    progress : callable, optional
        Called with the number of cells that are done, and their total.

    Returns
    -------
    Score

    Examples
    --------
    >>> result = dynsim.score("adaptation", "mathot", workers=1)
    >>> result.table[["rmse", "no_effect"]].round(2)
       rmse  no_effect
    0  1.42       2.56
    """
    check_workers(workers)
    sets = _by_name([read_dataset(each) for each in _listed("datasets", datasets, list(shipped_datasets()))])
    scenarios = _listed("scenarios", scenarios, USUAL_SCENARIOS)
    models = _by_name([prepare(each, overrides, needs_blocks=False) for each in scenarios])
    groups: dict[str, dict[str, DataSet]] = {}
    for name, dataset in sets.items():
        groups.setdefault(repr(dataset.protocol), {})[name] = dataset
    jobs = [
        _ScoringJob(scenario, experiment, group) for group in groups.values() for scenario, experiment in models.items()
    ]
    outcomes: dict[tuple[str, str], Prediction | str] = {}
    for index, found in locally(_play, jobs, workers):
        job = jobs[index]
        outcomes |= {
            (job.scenario, name): found.reason if isinstance(found, Lost) else found[name] for name in job.datasets
        }
        if progress:
            progress(len(outcomes), len(models) * len(sets))
    result = _collect(models, sets, outcomes)
    if out is not None:
        write_csv(result.table, Path(out, "score.csv"))
        write_csv(result.predictions, Path(out, "predictions.csv"))
        lines = [*result.key, *map(diagnostic_line, result.caveats + result.notes), *result.credits]
        write_lines(Path(out, "caveats.txt"), lines)
    return result
