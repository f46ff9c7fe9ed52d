"""What a fit returns, how it reports itself, and its files."""

from dataclasses import dataclass, field, fields
from pathlib import Path

import pandas as pd
import tomli_w

from dynsim.base.csv_output import write_csv
from dynsim.base.diagnostics import Diagnostic, with_code
from dynsim.base.display import Detail, Plotted, counted
from dynsim.base.errors import listing
from dynsim.base.files import atomic, write_lines
from dynsim.datasets.target import Panel
from dynsim.inference import codes
from dynsim.inference.lags import lag_text
from dynsim.inference.observation import Estimate, TrialModel
from dynsim.scenario.schema import Scenario

UNCONVERGED = codes.NOT_CONVERGED("The search stopped before it converged. Start it again from the fitted scenario.")


@dataclass(frozen=True)
class FitResult(Plotted):
    """What every fit has. Times are seconds.

    Attributes
    ----------
    scenario : Scenario
        With the fitted values.
    parameters : pandas.DataFrame
        Each key's value and 95% interval, and those of the ratio of keys that trade off.
    caveats : list of Diagnostic
        What was assumed or left out, and keys that the data do not determine.
    notes : list of Diagnostic
        How the inputs were read.
    """

    scenario: Scenario
    parameters: pd.DataFrame
    caveats: list[Diagnostic]
    notes: list[Diagnostic]

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each key."""
        return dict(zip(self.parameters["key"], self.parameters["value"], strict=True))


@dataclass(frozen=True)
class Fit(FitResult):
    """The result of a fit to measures, by least squares.

    Attributes
    ----------
    scenario : Scenario
        With the fitted values.
    parameters : pandas.DataFrame
        Each key's value and 95% interval, and those of the ratio of keys that trade off. Times are seconds.
    residuals : pandas.DataFrame
        Each observation with its prediction before the fit, after it and, if asked for, when left out.
    errors : pandas.DataFrame
        The RMSE of each of those predictions, by measure, and by `dataset` if there are several.
    grid : pandas.DataFrame or None
        The cost at each point of a grid search.
    caveats, notes : list of Diagnostic
        What was assumed or is not determined, and how the inputs were read.

    Examples
    --------
    >>> result = dynsim.fit("cat-v1-broad", "cat-v1", ["recurrence.norm"])
    >>> round(result.values["recurrence.norm"], 2)
    0.91
    """

    residuals: pd.DataFrame
    errors: pd.DataFrame
    baseline: str
    credit: str
    grid: pd.DataFrame | None
    # For each row of `errors`.
    panels: list[Panel] = field(default_factory=list, repr=False)

    _drawn_by = "fits", "fit"

    def _headline(self) -> str:
        rows = self.parameters.itertuples()
        values = listing((f"{row.key} = {row.value:.3g} {row.unit}".strip() for row in rows), 3)
        return f"to {counted(len(self.residuals), 'point')}: {values}"

    def _details(self) -> list[Detail]:
        heading = f"RMSE, against the {self.baseline} baseline:" if self.baseline else "RMSE:"
        return ["Fitted values, with 95% intervals:", self.parameters, heading, self.errors, self.credit]


@dataclass(frozen=True)
class RankedFit(FitResult):
    """The result of a fit to spikes, reports or choices.

    Attributes
    ----------
    scenario, parameters
        The best of the scenarios given, with its fitted values; and each key's value and 95% interval.
    p_value : float
        Of the test against no adaptation, allowing for all the scenarios and time constants tried. It is NaN if no
        scenario adapts.
    adapts : bool
        Whether `p_value` is 0.05 or less.
    verdict : str
        The outcome in a sentence.
    ranking : pandas.DataFrame
        Each model's held-out deviance, its `difference` from the first and its `gain` over no adaptation, both with 95%
        intervals, and its own `p_value`. A model that adapts comes first if and only if `adapts` is true.
    estimates, scenarios
        The parameters of every model, and each fitted scenario by name.
    history_effects : pandas.DataFrame
        The table of `dynsim.history_effects`, with a column for the effects that each model predicts.
    individuals : pandas.DataFrame or None
        With ``individual=True``, the best scenario's keys fitted to each unit or observer alone. Its first column is
        `unit_name` or `observer`.
    caveats, notes : list of Diagnostic
        What was assumed, left out or is not determined, and how the inputs were read.
    """

    ranking: pd.DataFrame
    p_value: float
    adapts: bool
    verdict: str
    estimates: pd.DataFrame
    scenarios: dict[str, Scenario]
    likelihood: str
    history_effects: pd.DataFrame
    individuals: pd.DataFrame | None
    # What `synthesize` draws from.
    _observation: TrialModel
    _estimate: Estimate

    @property
    def best(self) -> str:
        """The name of the model that ranks first."""
        return str(self.ranking["scenario"].iloc[0])

    def _groups(self) -> str:
        return counted(len(self._observation.groups), self._observation.group_noun)

    def _headline(self) -> str:
        return f"to {self._groups()}: {self.best!r} ranks first of {len(self.ranking)}"

    def _details(self) -> list[Detail]:
        effects = self.history_effects[["lag", "effect", "low", "high"]]
        rows = list(self.ranking.itertuples())
        ranking = {
            "scenario": self.ranking["scenario"],
            "keys": self.ranking["keys"],
            "deviance": [f"{row.held_out:,.0f}" for row in rows],
            "difference": ["", *(f"{row.difference:+,.1f}" for row in rows[1:])],
            "95% interval": ["", *(f"{row.low:,.1f} to {row.high:,.1f}" for row in rows[1:])],
            "p": self.ranking["p_value"],
        }
        details = [
            "Effects of earlier stimuli by trials back, with no model. Negative is adaptation, and -1 is a control:",
            effects.assign(lag=effects["lag"].map(lag_text)),
            f"Held-out {self.likelihood} deviance of {self._groups()}, and its difference from the first:",
            pd.DataFrame(ranking),
            self.verdict,
        ]
        if len(self.estimates):
            details += ["Fitted values, with 95% intervals:", self.estimates]
        if self.individuals is not None:
            details += [f"Each {self._observation.group_noun} alone:", self.individuals]
        return details


def write_scenario(scenario: Scenario, path: Path) -> None:
    with atomic(path) as scratch:
        scratch.write_text(tomli_w.dumps(scenario.as_dict(defaults=False)), encoding="utf-8")


def _table_names(kind: type[FitResult]) -> set[str]:
    """Of this kind of result and of all that derive from it."""
    names = {each.name for each in fields(kind) if "DataFrame" in str(each.type)}
    return names.union(*map(_table_names, kind.__subclasses__()))


def write(result: FitResult, folder: Path) -> None:
    """Each table as a CSV file, `caveats.txt` and `fitted.toml`. No table of an earlier fit is left among them."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in _table_names(FitResult):
        table = getattr(result, name, None)
        if table is None:
            (folder / f"{name}.csv").unlink(missing_ok=True)
        else:
            write_csv(table, folder / f"{name}.csv")
    verdict = getattr(result, "verdict", "")
    lines = [] if verdict in result.caveats else [verdict]
    lines += [*map(with_code, [*result.caveats, *result.notes]), getattr(result, "credit", "")]
    write_lines(folder / "caveats.txt", filter(None, lines))
    write_scenario(result.scenario, folder / "fitted.toml")
