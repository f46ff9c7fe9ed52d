"""A table of measures as a target: steady states, or a time course."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dynsim.analysis.block_roles import adapting_block
from dynsim.analysis.codes import BLOCK_TOO_SHORT, RATES_NOT_SETTLED
from dynsim.analysis.course_values import followed, place_of
from dynsim.analysis.definitions import MEASURES
from dynsim.analysis.measures import evaluate
from dynsim.analysis.settling import RestKind
from dynsim.analysis.states import states_at
from dynsim.analysis.steady import Steady
from dynsim.base.angles import fold
from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError
from dynsim.base.memory import require_memory
from dynsim.datasets.target import MOST_FOLDS, Panel, nearest_neuron
from dynsim.inference import codes
from dynsim.inference.measures.tables import Observations, axis_of
from dynsim.runs.assembly.experiment import Experiment


@dataclass(frozen=True)
class Measured:
    """A table of settled measures, compared with a baseline."""

    observations: Observations
    baseline: str
    # Whether rates are in the user's own units, so that each neuron gets a scale and an offset.
    own_units: bool = False

    @property
    def name(self) -> str:
        return self.observations.name

    @property
    def credit(self) -> str:
        return self.observations.credit

    @property
    def in_time(self) -> bool:
        return bool(self.observations.table["time"].notna().any())

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each orientation is a fold, or each fifth of the time."""
        table = self.observations.table
        rank = table["time" if self.in_time else "at"].rank(method="dense").to_numpy(np.int64) - 1
        count = rank.max(initial=0) + 1
        table = table.assign(fold=rank * 5 // count if self.in_time and count > 5 else rank % MOST_FOLDS)
        if not self.own_units:
            return table
        labels = ["rate" if np.isnan(at) else f"rate at {at:g}°" for at in table["at"]]
        return table.assign(own_scale=np.where(table["measure"] == "rate", labels, ""))

    def panel(self, measure: str) -> Panel:
        definition = MEASURES.get(measure.removesuffix("-unadapted"))
        of_rates = "Rate (as given)" if self.own_units else "Rate (a.u.)"
        label = definition.label if definition else of_rates
        if measure.endswith("-unadapted"):
            label += ", unadapted"
        if self.in_time and (self.table["time"].nunique() > 1 or self.table["at"].isna().all()):
            return Panel("time", "time", label, ("at",))
        return Panel("at", axis_of(measure) or "preferred", label, ("block",))

    def predict(self, experiment: Experiment) -> Floats:
        return self._in_time(experiment)[0] if self.in_time else self._at_rest(experiment, False)[0]

    def caveats(self, experiment: Experiment) -> list[Diagnostic]:
        _, assumed = self._in_time(experiment) if self.in_time else self._at_rest(experiment, True)
        return [*self.observations.cautions, *self.observations.guesses, *assumed]

    def _at_rest(self, experiment: Experiment, explained: bool) -> tuple[Floats, list[Diagnostic]]:
        steady = Steady(experiment)
        settled = steady.survey(self.baseline)
        predicted = np.empty(len(self.table))
        caveats: list[Diagnostic] = []
        for index, rows in self.table.groupby(self.table["block"].fillna(adapting_block(experiment))):
            block = steady.block(int(index))
            if block.kind == RestKind.NONE:
                raise InputError(f"data: {' '.join(block.caveats)} Add a `time` column, to fit a time course.")
            caveats += map(_for_a_fit, block.caveats)
            adapted = settled.in_state(block.state, block.index)
            for name, part in rows.groupby("measure"):
                state = adapted.unadapted if name.endswith("-unadapted") else adapted
                result = evaluate(name.removesuffix("-unadapted"), state, caveats=explained)
                axis = next(iter(result.axes.values()), None)
                predicted[part.index] = (
                    result.values if axis is None else np.interp(part["at"], axis, result.values, period=settled.period)
                )
                caveats += result.caveats
        # All that a brief stimulus adds to linear rates is in proportion to its settled response.
        linear = settled.network.transfer.linear and experiment.circuit.has_objective
        return predicted, [each for each in caveats if not (linear and each.code == RATES_NOT_SETTLED.name)]

    def _in_time(self, experiment: Experiment) -> tuple[Floats, list[Diagnostic]]:
        table = self.table
        end = experiment.stream.duration
        period = experiment.period
        ticks = np.rint(np.clip(table["time"].to_numpy(), -1, 1e7) * SECOND).astype(np.int64)
        if ticks.min() < 0 or ticks.max() > end:
            raise InputError(
                f"data: its times run from {table['time'].min():g} s to {table['time'].max():g} s, and the scenario "
                f"from 0 s to {end / SECOND:g} s. Give times on the scenario's clock, name the column time_ms if they "
                "are milliseconds, or lengthen the blocks."
            )
        predicted = np.empty(len(table))
        caveats = []
        states = None
        held = np.unique(ticks[table["measure"] != "rate"])
        if len(held):
            size = sum(values.nbytes for values in experiment.frozen_model.at_rest.values())
            require_memory(len(held) * size, "data: the model's state at each time", "Thin the times")
            states = dict(zip(held, states_at(experiment, held), strict=True))
        furthest = 0.0
        for (name, at), part in table.groupby(["measure", "at"], dropna=False):
            place = place_of(experiment, name, None if np.isnan(at) else at)
            predicted[part.index], taken, assumed = followed(
                experiment, name, place, self.baseline, ticks[part.index], None if name == "rate" else states
            )
            caveats += assumed
            if len(taken) and np.isnan(at):
                text = f"The table gives no orientation, so {name} is taken at {taken[0]:.4g}°."
                caveats.append(codes.CONDITION_ASSUMED(text, measure=name, at=float(taken[0])))
            elif len(taken):
                furthest = max(furthest, abs(float(fold(taken[0] - at, period))))
        return predicted, caveats + nearest_neuron(furthest, period)


def _for_a_fit(diagnostic: Diagnostic) -> Diagnostic:
    """A block that is too short only qualifies a steady state, but it spoils a fit of one."""
    if diagnostic.code != BLOCK_TOO_SHORT.name:
        return diagnostic
    text = (
        f"With no times, the table is fitted as a steady state. {diagnostic} So the values and intervals are not to be "
        "trusted. Add a `time` column."
    )
    return BLOCK_TOO_SHORT(text, **diagnostic.facts)
