"""Fit keys to measures by least squares, and say how far to trust the result."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic, caveats_among, notes_among
from dynsim.base.errors import DynsimError, InputError
from dynsim.datasets.provenance import stamped
from dynsim.datasets.target import Target
from dynsim.inference import codes
from dynsim.inference.keys import Free, FreeKeys, free_key, with_bounds
from dynsim.inference.measures.gaussian import GaussianModel, Measurements
from dynsim.inference.measures.settled import Measured
from dynsim.inference.result import UNCONVERGED, Fit
from dynsim.inference.search import Optimum, Search
from dynsim.inference.uncertainty import least_squares_uncertainty, parameter_table
from dynsim.runs.assembly.experiment import Experiment

PAPER_GRID = {"objective.alpha": (1e-5, 1e-1), "objective.gamma": (1e-4, 1.0)}
_MOST_GRID_POINTS = 100_000
_MOST_ROUNDS = 200
# Without a whole data set some keys may be barely determined, and the search would creep along them for hundreds of
# steps. So a step must then gain this share of the sum of squares.
_GAIN_WITHOUT_A_TARGET = 1e-3


class _Solution(NamedTuple):
    model: GaussianModel
    optimum: Optimum
    # The cost at each point of a grid search.
    grid: pd.DataFrame | None = None

    @property
    def expected(self) -> Floats:
        return self.model.expected(self.optimum.estimate.prediction)


@dataclass(frozen=True)
class _Fitter:
    """Fits the same keys to any rows: by the search, or on a grid of `grid` values for each key."""

    experiment: Experiment
    keys: FreeKeys
    grid: int | None
    tick: Callable[[], None]

    def search(self, model: GaussianModel) -> Search:
        return Search(model, self.experiment, self.keys, self.tick)

    def solve(self, model: GaussianModel) -> _Solution:
        search = self.search(model)
        if self.grid is None:
            start = search.estimate(self.keys.start, search.predict(self.keys.start))
            return _Solution(model, search.run(start, _MOST_ROUNDS))
        axes = (np.linspace(low, high, self.grid) for low, high in self.keys.bounds.T)
        points = np.array(list(itertools.product(*axes)))
        predictions = search.predictions(list(points))
        costs = np.array([np.nan if isinstance(each, DynsimError) else model.grid_cost(each) for each in predictions])
        if np.isnan(costs).all():
            raise InputError("grid: the scenario is refused or diverges at every point. Narrow the bounds.")
        values = {key.key: [key.value(x) for x in axis] for key, axis in zip(self.keys, points.T, strict=True)}
        best = points[np.nanargmin(costs)]
        optimum = Optimum(search.estimate(best, search.predict(best)), [], converged=True)
        return _Solution(model, optimum, pd.DataFrame(values).assign(cost=costs))

    def left_out(self, data: Measurements) -> Floats:
        """Each fold predicted by a fit that never saw it. Of several targets, each is a fold."""
        several = len(data.targets) > 1
        folds = data.table["dataset" if several else "fold"].to_numpy()
        predicted = np.empty(len(folds))
        for fold in np.unique(folds):
            used = folds != fold
            if used.sum() <= len(self.keys):
                raise InputError("holdout: too few points would be left to fit. Add data, or free fewer keys.")
            model = GaussianModel(data, used, _GAIN_WITHOUT_A_TARGET) if several else GaussianModel(data, used)
            position = self.solve(model).optimum.estimate.position
            (prediction,) = self.search(GaussianModel(data)).predictions([position])
            predicted[~used] = np.nan if isinstance(prediction, DynsimError) else model.expected(prediction)[~used]
        return predicted


def _keys(experiment: Experiment, free: Free, grid: int | None) -> FreeKeys:
    keys = FreeKeys(
        free_key(experiment, key, PAPER_GRID.get(key) if grid and ends is None else ends)
        for key, ends in (with_bounds(free) or dict.fromkeys(PAPER_GRID)).items()
    )
    if grid is not None and not (grid >= 2 and grid ** len(keys) <= _MOST_GRID_POINTS):
        raise InputError(
            f"grid: {grid} values of {len(keys)} keys is out of range. "
            f"Use 2 or more, up to {_MOST_GRID_POINTS:,} points."
        )
    return keys


def _in_own_units(fitter: _Fitter, plain: _Solution) -> _Solution:
    """Give rates a scale and an offset, if an F test finds that they are not in the model's units."""
    from scipy.special import fdtrc

    data = plain.model.data
    rates = (data.table["measure"] == "rate").to_numpy()
    other = Measurements(
        [replace(each, own_units=True) if isinstance(each, Measured) else each for each in data.targets]
    )
    added = other.scales_and_offsets - data.scales_and_offsets
    freedom = rates.sum() - len(fitter.keys) - other.scales_and_offsets
    if added == 0 or freedom < 1:
        return plain
    scaled = fitter.solve(GaussianModel(other))

    def squares(expected: Floats | float) -> float:
        return float((((expected - data.observed) / np.nan_to_num(data.sd, nan=1))[rates] ** 2).sum())

    before = squares(plain.expected)
    after = squares(scaled.expected)
    already_exact = before <= 1e-8 * squares(0)
    f_ratio = max(before - after, 0) / added / max(after / freedom, 1e-300)
    return plain if already_exact or fdtrc(added, freedom, f_ratio) > 1e-3 else scaled


def _parameters(fitter: _Fitter, solution: _Solution) -> tuple[pd.DataFrame, list[Diagnostic]]:
    data = solution.model.data
    estimate = solution.optimum.estimate
    derivatives = fitter.search(solution.model).derivatives(estimate, range(len(fitter.keys)))
    jacobian, residuals = solution.model.linearised(estimate.prediction, np.empty(0), derivatives)
    # Rows with an sd share one factor, so that only the ratios of their sds matter.
    reweighted = np.isnan(data.sd)
    absorbed = np.zeros(len(residuals))
    for part in data.scaled_rows:
        absorbed[part.rows] = (1 + part.scaled) / len(part.rows)
    groups = np.where(reweighted, data.measure, -1)
    uncertainty = least_squares_uncertainty(jacobian.T, residuals, groups, reweighted, absorbed)
    return parameter_table(fitter.keys, estimate.position, uncertainty.ends(estimate.position), uncertainty)


def _scales(solution: _Solution) -> list[Diagnostic]:
    diagnostics = []
    for part in solution.model.data.scaled_rows:
        scale, offset = solution.model.scale_and_offset(part, solution.optimum.estimate.prediction)
        text = f"{part.label} has a fitted offset of {offset:.4g}."
        if part.scaled:
            text = (
                f"{part.label} is not in the model's units: its fitted scale is {scale:.4g}, and offset {offset:.4g}."
            )
        diagnostics.append(codes.SCALE_FITTED(text, rows=part.label, scale=float(scale), offset=float(offset)))
    return diagnostics


def _misfits(data: Measurements, residual: Floats) -> list[Diagnostic]:
    """Measures that the fit misses by far more than they vary, and than any sd allows."""
    diagnostics = []
    for (dataset, name), rows in data.table.groupby(["dataset", "measure"], sort=False):
        error = float(np.sqrt(np.mean(residual[rows.index] ** 2)))
        floor = max(rows["observed"].std(), rows["sd"].fillna(0).max(), 1e-3 * rows["observed"].abs().max())
        if len(rows) >= 5 and error > 2 * floor:
            what = f"{name} in {dataset}" if len(data.targets) > 1 else name
            text = f"The fit misses {what} by more than a constant would. Check its units and baseline."
            diagnostics.append(codes.POOR_FIT(text, measure=name, dataset=dataset, error=error))
    return diagnostics


def _coded(caveat: str) -> Diagnostic:
    """A target from outside the package may give plain sentences."""
    return caveat if isinstance(caveat, Diagnostic) else codes.MODEL_IDEALISED(caveat)


def fit_targets(
    experiment: Experiment,
    targets: Sequence[Target],
    free: Free,
    grid: int | None,
    holdout: bool,
    tick: Callable[[], None],
) -> Fit:
    """Fit the keys to all targets at once."""
    keys = _keys(experiment, free, grid)
    fitter = _Fitter(experiment, keys, grid, tick)
    data = Measurements(targets)
    unknowns = len(keys) + data.scales_and_offsets
    if len(data.table) <= unknowns:
        raise InputError(f"free: {len(data.table)} values cannot fix {unknowns} keys. Add data, or change the keys.")
    before = data.predict(experiment, data.names)
    if not np.isfinite(data.predict(experiment.changed(keys.settings(keys.start)), data.names)).all():
        raise InputError("data: the scenario gives no number for some of these measures. Start from other values.")
    solution = _in_own_units(fitter, fitter.solve(GaussianModel(data)))
    data = solution.model.data
    predictions = {"unfitted": solution.model.expected(before), "fitted": solution.expected}
    if holdout:
        predictions["left_out"] = fitter.left_out(data)
    residual = data.observed - solution.expected
    parameters, fit_diagnostics = _parameters(fitter, solution)
    fitted = experiment.changed(keys.settings(solution.optimum.estimate.position))
    diagnostics = [
        *experiment.diagnostics,
        *(_coded(caveat) for target in data.targets for caveat in target.caveats(fitted)),
        *_scales(solution),
        *_misfits(data, residual),
        *fit_diagnostics,
    ]
    if not solution.optimum.converged:
        diagnostics.append(UNCONVERGED)

    names = ["dataset", "measure"]
    table = data.table.drop(columns=["fold", "own_scale", "own_offset"], errors="ignore").dropna(axis=1, how="all")
    residuals = table[[*names, *table.columns.drop(names)]].assign(**predictions, residual=residual)
    squares = residuals[list(predictions)].sub(residuals["observed"], axis=0) ** 2
    errors = np.sqrt(squares.groupby([residuals[name] for name in names], sort=False).mean()).reset_index()
    by_name = dict(zip(data.names, data.targets, strict=True))
    panels = [by_name[dataset].panel(measure) for dataset, measure in errors[names].itertuples(index=False)]
    if len(targets) == 1:
        residuals = residuals.drop(columns="dataset")
        errors = errors.drop(columns="dataset")
    baselines = [target.baseline for target in targets if isinstance(target, Measured)]
    return Fit(
        scenario=stamped(fitted.scenario, [target.name for target in targets], [key.key for key in keys]),
        parameters=parameters,
        caveats=caveats_among(diagnostics),
        notes=notes_among(diagnostics),
        residuals=residuals,
        errors=errors,
        baseline=", ".join(dict.fromkeys(baselines)),
        credit=" ".join(dict.fromkeys(target.credit for target in targets if target.credit)),
        grid=solution.grid,
        panels=panels,
    )
