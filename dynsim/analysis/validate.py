"""`validate`: check that long simulations end where the closed form says."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from dynsim.analysis.block_roles import adapter_of, adapting_block, contrast_of
from dynsim.analysis.codes import NOT_VALIDATED
from dynsim.analysis.settling import rate_time, slowest_time
from dynsim.analysis.settling.rest import only_gains_adapt
from dynsim.analysis.states import held_by_model, states_at
from dynsim.base.arrays import Floats
from dynsim.base.clock import as_time
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.display import Detail, Displayed
from dynsim.base.errors import InputError, RunError
from dynsim.base.notebook_progress import with_notebook_bar
from dynsim.model.circuits import CIRCUITS
from dynsim.model.reduction import optimum
from dynsim.model.responses import Responses
from dynsim.model.resting import Flashes, has_closed_form_rest, resting_point
from dynsim.runs.api import Overrides, ScenarioLike, prepare
from dynsim.runs.assembly.experiment import Experiment
from dynsim.runs.storage.memory import run_in_memory
from dynsim.scenario.fields import Time

PAPER_CIRCUITS = tuple(name for name, circuit in CIRCUITS.items() if circuit.has_objective)
# A run to rest lasts so many time constants: exp(−30) is 1e-13.
_TIME_CONSTANTS = 30
# A mean over a few thousand random flashes, with gains that are slow but not infinitely so.
REST_TOLERANCE = 0.02
# What the stepped solvers promise.
STEPPED_TOLERANCE = 1e-6
_KNOWN_ENSEMBLE = {"adaptation.rule": "relax", "adaptation.ensemble": "known", "adaptation.variables": {}}


@dataclass(frozen=True)
class Check:
    """One comparison of a simulation with the closed form.

    Attributes
    ----------
    name : str
        What was compared.
    error, tolerance : float
        The relative error, and the most that is allowed.
    note : str
        Why the simulation failed or did not come to rest, if so.
    """

    name: str
    error: float
    tolerance: float
    note: str = ""

    @property
    def passed(self) -> bool:
        """Whether the error is within the tolerance."""
        return self.error <= self.tolerance


@dataclass(frozen=True)
class Validation(Displayed):
    """What `validate` found.

    Attributes
    ----------
    checks : list of Check
        Each comparison.
    notes : list of Diagnostic
        What could not be checked, and why.
    """

    checks: list[Check]
    notes: list[Diagnostic] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether every check holds."""
        return all(check.passed for check in self.checks)

    def _headline(self) -> str:
        holding = sum(check.passed for check in self.checks)
        return f"{'passed' if self.passed else 'FAILED'}: {holding} of {len(self.checks)} checks hold"

    def _details(self) -> list[Detail]:
        keys = ("name", "error", "tolerance", "passed", "note")
        return [{key: [getattr(check, key) for check in self.checks] for key in keys}]


@dataclass(frozen=True)
class _ModelAndAdapter:
    """The model in force during the first adapter, and that adapter."""

    model: Experiment
    # The keys of the adapting block, or of flashes with its ensemble where it cannot be made longer.
    block: dict[str, Any]
    angle: float
    contrast: float

    def long_run(self, block: dict[str, Any], seconds: float, changes: dict[str, Any], samples: int = 1) -> Experiment:
        """The same network and solver, without noise, under one long block."""
        plain = {
            "block": [block | {"duration": as_time(seconds)}],
            "record": {"every": as_time(seconds / samples)},
            "noise": {},
        }
        if self.model.scenario.adaptation.start == "adapted":  # the long block does that work
            plain["adaptation.start"] = "rest"
        return self.model.changed(plain | changes)


def _model_and_adapter(experiment: Experiment) -> _ModelAndAdapter:
    index = adapting_block(experiment)
    train = experiment.stream.trains[index]
    block: dict[str, Any]
    if not train.share.any():
        block = {"kind": "blank"}
    elif train.stationary:
        block = experiment.blocks[index].stimulus_keys()
        block.pop("current", None)
    else:
        block = {"kind": "weighted", "weights": train.share, "contrast": min(float(np.sqrt(train.share.sum())), 1.0)}
    model = experiment.in_block(index)
    contrast = 1.0 if model.circuit.has_objective else contrast_of(experiment, index)
    return _ModelAndAdapter(model, block, adapter_of(experiment, index), contrast)


def _relative_error(values: Floats, truth: Floats) -> float:
    return float(np.abs(values - truth).max() / max(np.abs(truth).max(), 1e-30))


def _slowest_rate_time(model: Experiment) -> float:
    """In any of the paper's circuits. Gains over 1 slow the one that divides by them."""
    slowed = max(float(model.objective.baseline.max()), 1.0)
    return slowed * rate_time(model.changed({"network.circuit": PAPER_CIRCUITS[0]}))


def _as_in_the_paper(model: Experiment, circuit: str) -> dict[str, Any]:
    """The changes that give this circuit, with gains that know the ensemble and with no mechanism."""
    changes = {"network.circuit": circuit, "mechanism": []} | _KNOWN_ENSEMBLE
    if model.scenario.solver.method == "exact":  # which not every circuit has
        changes["solver"] = {}
    return changes


def _gains_error(subject: _ModelAndAdapter, circuit: str) -> float:
    seconds = _TIME_CONSTANTS * subject.model.model.gain_tau
    long = subject.long_run(subject.block, seconds, _as_in_the_paper(subject.model, circuit))
    best = np.clip(optimum(long.objective, long.stream.trains[0].moment), *long.model.gain_bounds)
    return _relative_error(run_in_memory(long).gains[-1], best)


def _rates_error(subject: _ModelAndAdapter, circuit: str) -> float:
    seconds = _TIME_CONSTANTS * (subject.model.model.gain_tau + _slowest_rate_time(subject.model))
    changes = _as_in_the_paper(subject.model, circuit)
    if subject.model.scenario.objective.gamma == 0:
        changes["adaptation.rule"] = "frozen"  # one orientation alone would leave the optimum undetermined
    long = subject.long_run({"kind": "hold", "orientation": subject.angle}, seconds, changes)
    run = run_in_memory(long)
    settled = Responses(long.frozen_model, {"gains": run.gains[-1]}).to(np.array([subject.angle]))[0]
    return _relative_error(run.rates[-1], settled)


def _check_whole_model(subject: _ModelAndAdapter, tolerance: float) -> Check:
    """The scenario's own circuit, rule and mechanisms, which have a true rest only under a constant stimulus."""
    name = f"{subject.model.circuit.name}: the whole model reaches its settled response to a held stimulus"
    hold = {"kind": "hold", "orientation": subject.angle, "contrast": subject.contrast}
    try:
        long = subject.long_run(hold, _TIME_CONSTANTS * slowest_time(subject.model), {})
        ticks = np.rint(long.stream.duration * np.array([0.83, 0.96, 1])).astype(np.int64)
        *earlier, last = states_at(long, ticks, ["rates", *held_by_model(long)])
        moving = max(_relative_error(state[variable], last[variable]) for state in earlier for variable in last)
        rates = last.pop("rates")
        settled = Responses(long.frozen_model, last, subject.contrast).to(np.array([subject.angle]))[0]
    except RunError as failure:
        return Check(name, np.inf, tolerance, str(failure))
    note = ""
    if moving > tolerance:
        note = (
            f"Under a held stimulus the model still moves by {moving:.1g} after {_TIME_CONSTANTS} time constants. "
            "It may have no rest."
        )
    return Check(name, _relative_error(rates, settled), tolerance, note)


def _resting_point_error(subject: _ModelAndAdapter) -> float:
    """How far the mean of slow gains in a long run is from the resting point, over the size of the effect."""
    interval = Time(subject.block.get("flash", "32 ms")).seconds + Time(subject.block.get("gap", "0 s")).seconds
    slow = 150 * max(interval, _slowest_rate_time(subject.model))
    left_out = 8 * slow
    total = 68 * slow
    long = subject.long_run(subject.block, total, {"adaptation.tau": as_time(slow)}, samples=1360)
    run = run_in_memory(long)
    shown = long.stream.trains[0].flashes
    assert shown is not None
    flashes = Flashes(*shown)
    # The closed form takes the orientations as they were drawn, each weighted by how much of its effect falls
    # in the averaging window. That removes most of the sampling error.
    onset = run.events.onset
    weight = np.exp(-np.maximum(left_out - onset, 0) / slow) - np.exp(-(total - onset) / slow)
    if len(onset) > 1:
        angles, which = np.unique(run.events.orientation, return_inverse=True)
        flashes = flashes._replace(orientations=angles, probabilities=np.bincount(which, weight) / weight.sum())
    rest = resting_point(long.model, flashes).gains
    effect = max(float(np.linalg.norm(rest - long.objective.baseline)), 1e-6 * float(np.linalg.norm(rest)))
    return float(np.linalg.norm(run.gains[run.time >= left_out].mean(axis=0) - rest) / effect)


def _check(name: str, error: Callable[[], float], tolerance: float) -> Check:
    try:
        return Check(name, error(), tolerance)
    except RunError as failure:
        return Check(name, np.inf, tolerance, str(failure))


def _check_paper_circuits(subject: _ModelAndAdapter, tolerance: float) -> list[Check]:
    errors = {"rates reach the steady state": _rates_error, "gains reach the optimum": _gains_error}
    return [
        _check(f"{circuit}: {name}", partial(error, subject, circuit), tolerance)
        for circuit in PAPER_CIRCUITS
        for name, error in errors.items()
    ]


def _left_out(experiment: Experiment, subject: _ModelAndAdapter) -> list[str]:
    texts = []
    if any(experiment.in_block(index) is not subject.model for index in range(len(experiment.blocks))):
        texts.append(
            f"Blocks set other values of some keys. Only the model of block {adapting_block(experiment)}, the first "
            "adapter, was checked. To check another, give its values as overrides."
        )
    if any(train.has_current for train in experiment.stream.trains):
        texts.append("The checks leave the injected currents out.")
    return texts


@with_notebook_bar("Validating")
def validate(scenario: ScenarioLike, *, overrides: Overrides = None, tolerance: float = 1e-9) -> Validation:
    """Run the scenario's network to rest in each of the paper's circuits, and compare with the closed form.

    With the `gradient` or `local` rule, a long run is also compared with that rule's resting point. Any other circuit,
    or a model with mechanisms, is run under a held stimulus and compared with its settled response.

    Parameters
    ----------
    scenario : str, Path, dict, Scenario or Run
        The model in force during its first adapting block is checked.
    overrides : dict, optional
        Scenario keys to change, as for `simulate`.
    tolerance : float
        The largest relative error that passes.

    Returns
    -------
    Validation
        With `.passed`, `.checks` and `.notes`.

    Examples
    --------
    >>> small = {"network": {"neurons": 31}, "objective": {"stimuli": 61}}
    >>> dynsim.validate(small | {"block": [{"kind": "biased", "duration": "1 s"}]}).passed
    True
    """
    if not 0 <= tolerance < np.inf:
        raise InputError(f"tolerance: {tolerance} is out of range. Give a finite number of 0 or more.")
    experiment = prepare(scenario, overrides)
    subject = _model_and_adapter(experiment)
    model = subject.model.model
    of_the_paper = model.circuit.has_objective
    gains_alone = of_the_paper and only_gains_adapt(subject.model)
    checks = _check_paper_circuits(subject, tolerance) if of_the_paper else []
    unchecked = _left_out(experiment, subject)
    if not gains_alone:
        checks.append(_check_whole_model(subject, max(tolerance, STEPPED_TOLERANCE)))
        if checks[-1].passed and checks[-1].note:
            unchecked.append(checks[-1].note)
        if of_the_paper:
            unchecked.append("The checks of each of the three circuits leave the mechanisms out.")
    plaids = experiment.stream.trains[adapting_block(experiment)].overlaps
    if gains_alone and has_closed_form_rest(model) and not plaids:
        name = f"{model.circuit.name}: mean gains reach the {model.rule.name} rule's resting point"
        checks.append(_check(name, partial(_resting_point_error, subject), REST_TOLERANCE))
    elif model.rule.reads_rates:
        text = "The scenario's rule has no closed-form rest here, so its gains were not checked."
        if of_the_paper:
            text += " Those above follow `relax`."
        unchecked.append(f"{text} `dynsim steady` finds where a long run leaves them.")
    return Validation(checks, [NOT_VALIDATED(text) for text in unchecked])
