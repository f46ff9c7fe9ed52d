"""The one place that decides, from what each part states, how a model is solved."""

from dynsim.base.diagnostics import warn
from dynsim.base.errors import InputError, choose
from dynsim.model.bases.basis import Bases
from dynsim.model.model import Model
from dynsim.model.tuning import TableTuning
from dynsim.model.variables import Rows
from dynsim.scenario.codes import KEY_HAS_NO_EFFECT
from dynsim.scenario.tables import SolverSettings
from dynsim.solvers.exact import Exact, obstacle_to
from dynsim.solvers.methods import METHODS
from dynsim.solvers.methods.adams import ADAMS
from dynsim.solvers.methods.method import Method
from dynsim.solvers.methods.rk45 import RK45
from dynsim.solvers.methods.runge_kutta import RungeKutta
from dynsim.solvers.methods.taylor import TAYLOR
from dynsim.solvers.step_sizes import check_step, default_step
from dynsim.solvers.stepped import Stepped


def _quickest_method(model: Model) -> Method:
    if all(part.linear for part in model.parts):
        return TAYLOR
    return ADAMS if model.has_corners else RK45


class Plan:
    """`method` is None for the exact solver."""

    def __init__(self, model: Model, settings: SolverSettings, noisy: bool) -> None:
        self.model = model
        self.obstacle = obstacle_to(model, noisy)
        # Otherwise the rates are a fixed linear filter, and noise is simply added to them.
        self.noise_acts = noisy and any(part.reads_rates for part in model.parts)
        rough = [part.obstacle or part.name for part in model.parts if not part.coarsens]
        if self.noise_acts:
            rough.append("noise")
        self.coarsens = not rough
        self._rough = next(iter(rough), None)
        quickest = _quickest_method(model) if self.obstacle else None
        named: dict[str, Method | None] = {"auto": quickest, "exact": None, **METHODS}
        self.method = choose("solver.method", settings.method, named)
        self.step = settings.dt.ticks if settings.dt else None
        if self.method is None and self.obstacle:
            raise InputError(f'solver.method: "exact" has no closed form with {self.obstacle}. Use method = "auto".')
        nonlinear = [part.name for part in model.parts if not part.linear]
        if self.method is not None and self.method.needs_linear and nonlinear:
            raise InputError(
                f'solver.method: "{self.method.name}" needs linear equations, and those of {nonlinear[0]} are not '
                'linear with these keys. Use method = "auto".'
            )
        if self.method is None and self.step is not None:
            text = "solver.dt: the exact solver takes no steps of dt, so it is ignored. Name a stepped method."
            warn(KEY_HAS_NO_EFFECT(text, keys=["solver.dt"]))
            self.step = None
        if isinstance(self.method, RungeKutta) and not self.method.adaptive:
            self.step = self.step or default_step(model, self.method)
            check_step(model, self.method, self.step)

        if self.step and self.method and not self.method.adaptive and settings.tolerance:
            raise InputError(
                f"solver.tolerance: {self.method.name} takes fixed steps, and cannot hold one. Drop it, or the method."
            )
        # The user's tolerance over the bound that holds by default.
        self.slack = settings.tolerance / (1e-6 if self.method else 1e-7) if settings.tolerance else 1.0

    def describe(self, solver: str, nodes: int) -> str:
        """Which path ran, and why where it is not the quickest."""
        network = self.model.network
        why = f", as there is no closed form with {self.obstacle}" if self.method and self.obstacle else ""
        if nodes < network.size:
            return f"{solver}{why}, on {nodes} " + (
                "distinct preferences" if network.bases.at(nodes).exact else "Fourier modes"
            )
        if self._rough:
            reason = f"no smaller basis works with {self._rough}"
        elif isinstance(network.drive, TableTuning) or type(network.bases) is Bases:
            reason = "W or the tuning has no smooth form"
        else:
            reason = "no smaller basis holds the tolerance"
        return f"{solver}{why}, on all {network.size:,} neurons, as {reason}"

    def solver(self, model: Model, rows: Rows) -> Exact | Stepped:
        return (
            Exact(model, rows, self.slack)
            if self.method is None
            else Stepped(model, rows, self.method, self.step, self.slack)
        )
