"""Choose the solver for a model."""

from dynsim.base.errors import InputError, choose, warn
from dynsim.model.model import Model
from dynsim.solvers.exact import Exact, obstacle
from dynsim.solvers.methods import METHODS
from dynsim.solvers.methods.method import Method
from dynsim.solvers.methods.rk45 import RK45
from dynsim.solvers.stepped import Stepped, check_step, default_step


class SolverChoice:
    """A method and step that suit a model; `method` is None for the exact solver."""

    def __init__(self, model: Model, name: str, step: int | None) -> None:
        reason = obstacle(model)
        named: dict[str, Method | None] = {"auto": RK45 if reason else None, "exact": None, **METHODS}
        self.method, self.step = choose("solver.method", name, named), step
        if self.method is None and reason:
            raise InputError(f'solver.method: "exact" has no closed form with {reason}. Use method = "auto".')
        if self.method is None and step is not None:
            warn("solver.dt: the exact solver takes no steps of dt, so it is ignored. Name a stepped method to use it.")
            self.step = None
        if self.method is not None and self.method.error_weights is None:
            self.step = step or default_step(model, self.method)
            check_step(model, self.method, self.step)

    def build(self, model: Model) -> Exact | Stepped:
        return Exact(model) if self.method is None else Stepped(model, self.method, self.step)
