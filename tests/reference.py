"""The model written out slowly and plainly from docs/model/model.md. It shares no code with dynsim."""

import itertools
import math
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

UNITS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


def seconds(text):
    number, unit = text.split()
    return float(number) * UNITS[unit]


def relative_error(values, truth):
    return np.abs(values - truth).max() / np.abs(truth).max()


def bump(offset, width):
    return sum(np.exp(-4 * np.log(2) * ((offset + 180 * m) / width) ** 2) for m in range(-5, 6))


def grid(count):
    return (np.arange(count) - count // 2) * 180 / count


class Reference:
    def __init__(self, scenario, weights=None, preferred=None, table=None, baseline=None):
        self.network = {"neurons": 255, "tuning_fwhm": 30, "tau": "10 ms", "circuit": "input-gain"}
        self.network |= scenario.get("network", {})
        self.adaptation = {"rule": "relax", "ensemble": "estimated", "tau": "500 ms", "memory": "1.5 s"}
        self.adaptation |= {"refresh": "32 ms", "start": "rest", "kappa": 4} | scenario.get("adaptation", {})
        costs = {
            "stimuli": 511,
            "alpha": 1e-3,
            "gamma": 1e-2,
            "delta": 0,
            "reconstruction": 1,
            "cutoff": 3e-3,
        }
        costs |= scenario.get("objective", {})
        self.mechanisms = scenario.get("mechanism", [])
        self.alpha, self.gamma, self.rho = costs["alpha"], costs["gamma"], costs["reconstruction"]
        self.N, self.K = self.network["neurons"], costs["stimuli"]
        self.theta = grid(self.N) if preferred is None else preferred
        self.table = table
        self.W = self._kernel(scenario.get("recurrence", {})) if weights is None else weights
        self.M = np.linalg.inv(np.eye(self.N) - self.W)
        self.F = np.array([self.drive(phi) for phi in grid(self.K)]).T
        self.g0 = np.ones(self.N) if baseline is None else baseline
        R = self.M @ (self.g0[:, None] * self.F)
        if costs["delta"]:
            self.D = np.linalg.solve(R @ R.T + costs["delta"] * self.K / self.rho * np.eye(self.N), R)
        else:
            self.D = np.linalg.pinv(R, costs["cutoff"]).T
        self.E = self.M.T @ self.D
        self.Q = self.rho * self.E @ self.E.T + self.alpha * self.M.T @ self.M

    def _kernel(self, table):
        def gaussian(width):
            values = bump(self.theta[:, None] - self.theta, width)
            return values / values.sum(axis=1, keepdims=True)

        kind, untuned = table.get("kernel", "gaussian"), table.get("untuned", 0.4)
        if kind == "none":
            return np.zeros((self.N, self.N))
        narrow = gaussian(table.get("fwhm", 10))
        W = narrow - gaussian(60) if kind == "mexican-hat" else (1 - untuned) * narrow + untuned / self.N
        return W * table.get("norm", 0.8) / np.linalg.norm(W, 2)

    def drive(self, theta):
        if self.table is not None:
            return self.table @ self.code(theta)
        width = self.network["tuning_fwhm"]
        return bump(theta - self.theta, width) / bump(0, width)

    def code(self, theta):
        distance = np.abs((theta - grid(self.K) + 90) % 180 - 90)
        return np.maximum(1 - distance * self.K / 180, 0)

    def biased(self, probability=0.35):
        p = np.full(self.K, (1 - probability) / (self.K - 1))
        p[self.K // 2] = probability
        return p

    def optimum(self, p):
        S = np.diag(p) if p.ndim == 1 else p
        A = self.Q * (self.F @ S @ self.F.T) + self.gamma * np.eye(self.N)
        return np.linalg.solve(A, self.rho * np.diag(self.E @ S @ self.F.T) + self.gamma * self.g0)

    def moment(self, shown):
        """The code's second moment for the (contrast, angle) pairs on the screen."""
        S = np.zeros((self.K, self.K))
        for (j, (c, theta)), (l, (d, phi)) in itertools.product(enumerate(shown), repeat=2):  # noqa: E741
            S += c * d * (np.diag(self.code(theta)) if j == l else np.outer(self.code(theta), self.code(phi)))
        return S

    def curves(self, g):
        return self.M @ (g[:, None] * self.F)

    def loss_terms(self, g, p):
        """Term by term. Plain squares keep it analytic, for differentiation by a complex step."""
        reconstruction = activity = 0
        for k in range(self.K):
            r = self.M @ (g * self.F[:, k])
            reconstruction += p[k] * self.rho * ((np.eye(self.K)[k] - self.D.T @ r) ** 2).sum()
            activity += p[k] * self.alpha * (r**2).sum()
        return reconstruction, activity, self.gamma * ((g - self.g0) ** 2).sum()

    def transfer(self, x):
        kind = self.network.get("transfer", "linear")
        above = np.maximum(x - self.network.get("threshold", 0), 0)
        return {
            "linear": x,
            "threshold-linear": above,
            "power-law": above ** self.network.get("exponent", 2),
        }[kind]

    def start(self):
        """What follows g, r, the circuit's inner layer and ∫r dt in the state, by name."""
        return {
            f"{index}": np.full(self.N, float(m["kind"] == "depression")) for index, m in enumerate(self.mechanisms)
        }

    def rates(self, r, x, a):
        return r

    def circuit(self, g, r, x, f, a, shown, more):
        """τ·d/dt of the rates and the inner layer, and d/dt of any further variable."""
        circuit = self.network["circuit"]
        if circuit == "two-layer":
            return -r + self.transfer(self.M @ x - a), -x + g * f, {}
        if circuit == "recurrent-gain" and "transfer" not in self.network:
            return (-r + self.W @ r - a) / g + f, 0 * x, {}
        return (-r + self.transfer(g * f + self.W @ r - a)) / (g if circuit == "recurrent-gain" else 1), 0 * x, {}

    def unpack(self, y):
        return y[: 3 * self.N].reshape(3, -1), {name: y[place] for name, place in self.places.items()}

    @cached_property
    def places(self):
        ends = 4 * self.N + np.cumsum([value.size for value in self.start().values()], dtype=int)
        return {
            name: slice(end - value.size, end) for (name, value), end in zip(self.start().items(), ends, strict=True)
        }

    def acting(self, more):
        """The product of the depressions, and the sum of the fatigues."""
        of = [(m["kind"], more[f"{index}"]) for index, m in enumerate(self.mechanisms)]
        return math.prod(x for kind, x in of if kind == "depression"), sum(a for kind, a in of if kind == "fatigue")

    def derivatives(self, _, y, raw, s, shown, target, rule):
        tau, ((g, r, x), more) = seconds(self.network["tau"]), self.unpack(y)
        low, high = self.adaptation.get("min_gain", -np.inf), self.adaptation.get("max_gain", np.inf)
        g, (efficacy, a) = np.clip(g, low, high), self.acting(more)
        f, r = efficacy * raw, self.rates(r, x, a)
        dr, dx, changes = self.circuit(g, r, x, f, a, shown, more)
        for index, m in enumerate(self.mechanisms):
            value = more[f"{index}"]
            change = 1 - value - m["strength"] * value * raw if m["kind"] == "depression" else m["strength"] * r - value
            changes[f"{index}"] = change / seconds(m["tau"])
        if callable(rule):
            dg = rule(g, r, f)
        elif rule == "gradient":
            error = self.rho * self.D @ (self.D.T @ r - s) + self.alpha * r
            dg = -f * (self.M.T @ error) / self.gamma - (g - self.g0)
        elif rule == "local":
            dg = -self.adaptation["kappa"] * self.alpha / self.gamma * f * r - (g - self.g0)
        else:
            dg = target - g if rule == "relax" else np.zeros(self.N)
        dg = np.where(((g >= high) & (dg > 0)) | ((g <= low) & (dg < 0)), 0, dg)
        return np.concatenate([dg / seconds(self.adaptation["tau"]), dr / tau, dx / tau, r, *map(changes.get, more)])

    def integrate(self, events, times, known=None, rule=None):
        """Gains, rates and ∫r dt at `times`. `known` maps each block's start to its ensemble.

        It leaves the other variables in `self.more`, the inner layer in `self.inner`, and each p̂ in `self.estimates`.
        """
        settings, N = self.adaptation, self.N
        ends = np.round(events.onset + events.duration, 9)
        refreshes = set(np.round(np.arange(0, times[-1], seconds(settings["refresh"])), 9))
        cuts = sorted({0.0, *np.round(times, 9), *np.round(events.onset, 9), *ends, *refreshes, *(known or {})})
        memories = np.array([seconds(memory) for memory in np.atleast_1d(settings["memory"])])
        weights = settings.get("memory_weights")
        p = np.array([np.eye(self.K) / self.K * (settings["start"] == "uniform")] * len(memories))
        target = self.optimum(p[0]) if p.any() else self.g0
        y = np.concatenate([target, np.zeros(3 * N), *self.start().values()])
        states, estimates, rule = {0.0: y}, {0.0: p.diagonal(0, 1, 2).copy()}, rule or settings["rule"]
        # DOP853's estimate of its error misses corners, by up to 2e-8.
        method = "RK45" if self.network.get("transfer") == "threshold-linear" else "DOP853"
        for start, stop in itertools.pairwise(cut for cut in cuts if cut <= times[-1] + 1e-10):
            if rule == "relax" and settings["ensemble"] == "known":
                target = self.optimum(known[start]) if start in known else target
            elif rule == "relax" and start in refreshes:
                target = self.optimum(np.average(p, 0, weights))
            on = (events.onset <= (start + stop) / 2) & ((start + stop) / 2 < ends)
            shown = list(zip(events.contrast[on], events.orientation[on], strict=True)) or [(0, 0)]
            f, s = (sum(c * part(theta) for c, theta in shown) for part in (self.drive, self.code))
            inputs = (f, s, shown, target, rule)
            y = solve_ivp(self.derivatives, (0, stop - start), y, method, args=inputs, rtol=1e-12, atol=1e-13).y[:, -1]
            if rule == "relax" and settings["ensemble"] == "estimated":
                kept = np.exp(-(stop - start) / memories)[:, None, None]
                p = kept * p + (1 - kept) * self.moment(shown)
            states[stop], estimates[stop] = y, p.diagonal(0, 1, 2).copy()
        rows, self.estimates = (np.array([at[time] for time in np.round(times, 9)]) for at in (states, estimates))
        mores = [self.unpack(row)[1] for row in rows]
        self.inner, self.more = rows[:, 2 * N : 3 * N], {name: np.array([m[name] for m in mores]) for name in mores[0]}
        rates = [
            self.rates(row[N : 2 * N], row[2 * N : 3 * N], self.acting(m)[1])
            for row, m in zip(rows, mores, strict=True)
        ]
        return rows[:, :N], np.array(rates), rows[:, 3 * N : 4 * N]
