"""How long a step may be, and how much error it may make."""

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.clock import SECOND, format_time
from dynsim.base.errors import InputError
from dynsim.model.model import Model
from dynsim.model.parts import Part
from dynsim.model.variables import STIMULUS
from dynsim.solvers.methods.method import Method
from dynsim.solvers.methods.runge_kutta import RungeKutta


def _decays(model: Model, lowest_gain: float = 1.0) -> Floats:
    """Rates at which the linear circuit's stable modes decay, per second."""
    decays = model.circuit.decay_rates(model.network)
    return decays[decays.real > 0] / (model.tau * (lowest_gain if model.circuit.divides_by_gain else 1.0))


def time_constants(model: Model) -> list[float]:
    return [variable.tau for variable in model.variables.values() if variable.tau and variable.axes != STIMULUS]


def fastest(model: Model) -> float:
    """The quickest rate in the model, per second."""
    return max(float(np.abs(_decays(model)).max(initial=0)), 1 / min(time_constants(model)))


def _quickest(part: Part, model: Model) -> float:
    return min((variable.tau for variable in part.variables if variable.tau), default=model.tau)


def step_tolerance(model: Model, method: Method) -> float:
    """The error allowed in one adaptive step, so that a whole run stays within 1e-6.

    Decay forgets old errors, and a run's error is then a tenth of this. Oscillation keeps them, in the circuit
    or in its loop with another part; and across a corner the estimate runs low.
    """
    cap = min((part.corner_tolerance for part in model.parts if part.has_corners), default=np.inf)
    cap *= method.corner_allowance
    growth = -float(model.circuit.decay_rates(model.network).real.min())
    cap /= max(10 * growth, 1.0) ** 1.8  # a mode that rectification alone holds amplifies errors
    decays = _decays(model)
    damping = float((decays.real / np.abs(decays)).min(initial=1))
    tolerance = 1.5e-6 if model.network.weights.symmetric else 3e-7 * damping
    loops = [part for part in model.parts[1:] if part.reads_rates]
    if loops:
        loop_rate = sum(part.coupling(model.objective) / _quickest(part, model) for part in loops)
        tolerance /= max(2.0, (40 * model.tau * loop_rate) ** 0.7)
    return max(min(tolerance, cap, method.loosest), 1e-12)


def default_step(model: Model, method: RungeKutta) -> int:
    return max(round(SECOND * float(f"{1 / (fastest(model) * method.steps_per_tau):.1g}")), 1)


def check_step(model: Model, method: RungeKutta, step: int) -> None:
    """Refuse a fixed step at which a decaying mode would grow."""
    modes = [(model.tau, _decays(model, model.objective.baseline.min()))]
    modes += [(tau, np.array([1 / tau])) for tau in time_constants(model) if tau != model.tau]

    def stable(seconds: float) -> bool:
        return all(method.growth(seconds / tau, seconds * decays).max(initial=0) <= 1 for tau, decays in modes)

    limit = step / SECOND
    if not stable(limit):
        while not stable(limit):
            limit *= 0.99
        raise InputError(
            f"solver.dt: {method.name} is unstable at dt = {format_time(step)}. Keep dt well under "
            f'{format_time(limit * SECOND, 2)}, or use method = "auto".'
        )
