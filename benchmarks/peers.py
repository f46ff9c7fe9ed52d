"""The same model in diffrax, SciPy and NumPy, for back-to-back flashes of one refresh each.

A peer takes the plain reference model and the grid index of each flash. It returns a function that gives the
gains and rates after every flash; tables and compilation are done before that function is timed.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import cg

from tests.reference import Reference, seconds
from tests.reference_rivals import ALPHA, J_LGN, K_LGN, von_mises

FLASH = 0.032


def _equations(model: Reference, xp):
    """The first state, its derivatives, and its gains and rates. Frozen gains are no part of the state."""
    tau = seconds(model.network["tau"])
    n = model.N
    circuit = model.network["circuit"]
    rule = model.adaptation["rule"]
    weights = xp.asarray(model.M if circuit == "two-layer" else model.W)
    feedback = xp.asarray(model.M.T @ (model.rho * model.D @ model.D.T + model.alpha * np.eye(n)) / model.gamma)
    usual = xp.asarray(getattr(model, "T", 0.0))
    threshold = model.network.get("threshold")
    start = {"gains": np.ones(n)} if rule != "frozen" else {}
    start |= {"rates": np.zeros(n)} | ({"first": np.zeros(n)} if circuit == "two-layer" else {}) | model.start()
    if callable(circuit):  # the user's own function, with this library in NumPy's place
        circuit = type(circuit)(circuit.__code__, {"np": xp}, argdefs=circuit.__defaults__)
        parameters = {name: xp.asarray(value) for name, value in model.network["parameters"].items()}
        start["inhibition"] = np.zeros(n)
    ends = np.cumsum([value.size for value in start.values()])
    places = {name: slice(end - value.size, end) for (name, value), end in zip(start.items(), ends, strict=True)}

    def shown(y):
        rates = y[places["rates"]]
        return y[places["gains"]] if "gains" in places else xp.ones(n), ALPHA * xp.maximum(
            rates, 0
        ) if circuit == "ring" else rates

    def derivatives(y, drive, cue):
        gains, rates = shown(y)
        change = {}
        summed = 0.0
        raw = drive
        for index, mechanism in enumerate(model.mechanisms):
            value = y[places[f"{index}"]]
            strength = mechanism["strength"]
            if mechanism["kind"] == "depression":
                drive = drive * value
                own = 1 - value - strength * value * raw
            else:
                summed = summed - value
                own = strength * rates - value
            change[f"{index}"] = own / seconds(mechanism["tau"])
        if circuit == "ring":
            own = J_LGN * von_mises(0, K_LGN) * drive + weights @ rates - y[places["rates"]]
        elif circuit == "normalisation":
            pool = y[places["pool"]].reshape(n, n)
            response = drive / (0.17**2 + xp.maximum(pool @ drive / drive.sum(), 0)) * (0.17**2 + 0.25) / 0.25
            own = response - rates
            change["pool"] = (1 - pool + 30 * (xp.outer(response, response) - usual)).ravel() / 20
        elif callable(circuit):
            own, inhibition = circuit(rates, y[places["inhibition"]], drive, **parameters)
            change["inhibition"] = inhibition / seconds(model.network["variables"]["inhibition"]["tau"])
        elif circuit == "two-layer":
            first = y[places["first"]]
            own = weights @ first + summed - rates
            change["first"] = (gains * drive - first) / tau
        else:
            summed = summed + weights @ rates + gains * drive
            own = (summed if threshold is None else xp.maximum(summed - threshold, 0)) - rates
        change["rates"] = own / (tau * gains if circuit == "recurrent-gain" else tau)
        if rule == "gradient":
            pull = -drive * (feedback @ rates - cue) - (gains - 1)
        else:
            pull = -4 * model.alpha / model.gamma * drive * rates - (gains - 1) if rule == "local" else cue - gains
        if "min_gain" in model.adaptation:
            pull = xp.where((gains <= model.adaptation["min_gain"]) & (pull < 0), 0, pull)
        change["gains"] = pull / seconds(model.adaptation["tau"])
        return xp.concatenate([change[name] for name in places])

    return xp.asarray(np.concatenate(list(start.values()))), derivatives, lambda y: xp.concatenate(shown(y))


def _cue_rule(model: Reference, xp, solve):
    """(carry, k) → (carry, cue) for one flash, and the first carry."""
    drives = xp.asarray(model.F.T.copy())
    pulls = xp.asarray((model.rho * model.E * model.F).T.copy())
    if model.adaptation["rule"] == "gradient":
        cues = xp.asarray(model.rho * model.E.T.copy() / model.gamma)
        return (lambda carry, k: (carry, cues[k])), ()
    if model.adaptation["rule"] != "relax":
        return (lambda carry, k: (carry, 0.0)), ()
    if model.adaptation["ensemble"] == "known":
        target = xp.asarray(model.optimum(model.biased()))
        return (lambda carry, k: (carry, target)), ()
    curvature = xp.asarray(model.Q)
    kept = np.exp(-FLASH / seconds(model.adaptation["memory"]))

    def estimated(carry, k):
        matrix, pull, target = carry
        target = solve(lambda v: matrix @ v + model.gamma * v, pull + model.gamma, target)
        matrix = kept * matrix + curvature * ((1 - kept) * drives[k])[:, None] * drives[k]
        return (matrix, kept * pull + (1 - kept) * pulls[k], target), target

    return estimated, (xp.zeros((model.N, model.N)), xp.zeros(model.N), xp.ones(model.N))


def diffrax_flash(model: Reference, steps=4, tolerance=3e-7):
    """One flash by Tsit5, as a function for `scan`, and the first state. The solver's own step beats diffeqsolve."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    xp = jax.numpy
    solver = diffrax.Tsit5()
    h = FLASH / steps
    start, derivatives, shown = _equations(model, xp)
    drives = xp.asarray(model.F.T.copy())
    term = diffrax.ODETerm(lambda t, y, inputs: derivatives(y, *inputs))
    cue_of, first = _cue_rule(model, xp, lambda a, b, x: jax.scipy.sparse.linalg.cg(a, b, x, tol=tolerance)[0])

    def flash(state, k):
        y, carry = state
        carry, cue = cue_of(carry, k)
        inputs = (drives[k], cue)

        def step(_, inner):
            y, _, _, memo, _ = solver.step(term, 0.0, h, inner[0], inputs, inner[1], False)
            return y, memo

        y, _ = jax.lax.fori_loop(0, steps, step, (y, solver.init(term, 0.0, h, y, inputs)))
        return (y, carry), shown(y)

    return flash, (start, first)


def with_diffrax(model: Reference, flashes, steps=4, tolerance=3e-7):
    """The whole stream under one jit and scan."""
    import jax

    flash, start = diffrax_flash(model, steps, tolerance)
    compiled = jax.jit(lambda ks: jax.lax.scan(flash, start, ks)[1]).lower(flashes).compile()
    return lambda: np.asarray(compiled(flashes))


def _loop(model: Reference, flashes, advance):
    from scipy.sparse.linalg import LinearOperator

    def solve(apply, right, guess):
        return cg(LinearOperator((model.N, model.N), apply, dtype=float), right, guess, rtol=3e-7)[0]

    start, derivatives, _ = _equations(model, np)
    drives = model.F.T.copy()
    (cue_of, first) = _cue_rule(model, np, solve)

    def run():
        y = start
        carry = first
        out = np.empty((len(flashes), 2 * model.N))
        for row, k in enumerate(flashes):
            carry, cue = cue_of(carry, k)
            out[row] = y = advance(derivatives, y, (drives[k], cue))
        return out

    return run


def with_scipy(model: Reference, flashes, tolerance=1e-5):
    """DOP853, restarted at each flash with a first step that suits it."""

    def advance(derivatives, y, inputs):
        options = {"rtol": tolerance, "atol": tolerance / 10, "first_step": FLASH / (1 if tolerance > 1e-4 else 2)}
        return solve_ivp(lambda t, y: derivatives(y, *inputs), (0, FLASH), y, "DOP853", **options).y[:, -1]

    return _loop(model, flashes, advance)


def with_numpy(model: Reference, flashes, steps=13):
    """Classical RK4."""
    h = FLASH / steps

    def advance(derivatives, y, inputs):
        for _ in range(steps):
            a = derivatives(y, *inputs)
            b = derivatives(y + h / 2 * a, *inputs)
            c = derivatives(y + h / 2 * b, *inputs)
            y = y + h / 6 * (a + 2 * b + 2 * c + derivatives(y + h * c, *inputs))
        return y

    return _loop(model, flashes, advance)
