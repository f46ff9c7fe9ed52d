"""The efficient-coding objective: decoder, baseline gains, loss and analytic optimum.

    L(g) = Σₖ pₖ [ρ‖eₖ − Dᵀr*ₖ‖² + α‖r*ₖ‖²] + γ‖g − g₀‖² + δ‖D‖²,    r*ₖ = M(g∘fₖ)

after Duong, Bredenberg, Heeger & Simoncelli (2023).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynsim.base.angles import even_grid
from dynsim.base.arrays import Floats
from dynsim.base.errors import InputError
from dynsim.base.memory import require_memory
from dynsim.model.network import Network
from dynsim.model.weights import LARGEST_DENSE, require_dense

# Past this condition number, rounding alone would take the gains beyond the stated accuracy.
WORST_CONDITION = 1e10
_MOST_ROUNDS = 5000


@dataclass(frozen=True)
class Costs:
    reconstruction: float
    alpha: float
    gamma: float
    delta: float
    cutoff: float


@dataclass(frozen=True)
class Objective:
    network: Network
    stimuli: int
    costs: Costs
    baseline: Floats
    # Why the network has no decoder and no optimum, if it has none.
    refusal: str = ""
    # On a reduced basis, the weight U of each node in every sum over neurons; their mean is 1.
    mass: Floats | None = None

    @cached_property
    def masses(self) -> Floats:
        return np.ones(self.network.size) if self.mass is None else self.mass

    @cached_property
    def grid(self) -> Floats:
        return even_grid(self.stimuli, self.network.period)

    @cached_property
    def uniform(self) -> Floats:
        return np.full(self.stimuli, 1 / self.stimuli)

    @cached_property
    def drives(self) -> Floats:
        """Fᵀ: the drive of each grid stimulus, (K, N)."""
        return self.network.drive(self.grid)

    @cached_property
    def drive_factors(self) -> tuple[Floats, Floats]:
        """Fᵀ as a product of (K, rank) and (rank, N), which a large network can afford."""
        return self.network.drive.factors(self.grid)

    def amplified(self, scale: Floats) -> Floats:
        """M(scale∘f) for each row f of the drives' second factor."""
        out = scale * self.drive_factors[1]
        for page in np.array_split(out, min(out.size // 2**21 + 1, len(out))):
            page[:] = self.network.weights.amplify(page)
        return out

    def drives_at(self, orientations: Floats) -> Floats:
        """f(θ) at each orientation; looked up, which is quicker, if there are many and all are on the grid."""
        position = orientations * self.stimuli / self.network.period + self.stimuli // 2
        index = np.rint(position).astype(np.int64) % self.stimuli
        if (
            4 * len(index) > self.stimuli
            and self.network.size <= LARGEST_DENSE
            and np.array_equal(self.grid[index], orientations)
        ):
            return self.drives[index]
        return self.network.drive(orientations)

    @cached_property
    def response_modes(self) -> tuple[Floats, Floats, Floats]:
        """The singular vectors and values of the responses at the baseline gains: (N, rank), (rank,), (rank, K)."""
        if self.refusal:
            raise InputError(self.refusal)
        across, inner = np.linalg.qr(self.drive_factors[0])
        roots = np.sqrt(self.masses)
        require_memory(32 * len(inner) * self.network.size, "network: a decoder", "Use fewer neurons")
        left, values, right = np.linalg.svd((inner @ self.amplified(self.baseline) * roots).T, False)
        left *= roots[:, None]
        return left, values, right @ across.T

    def decoder_weights(self, cutoff: float) -> Floats:
        """What the decoder multiplies each mode by."""
        costs = self.costs
        values = self.response_modes[1]
        if costs.delta > 0:
            weight = costs.reconstruction / self.stimuli
            return weight * values / (weight * values**2 + costs.delta)
        return 1 / np.where(values > cutoff * values[0], values, np.inf)

    @cached_property
    def decoder_factors(self) -> tuple[Floats, Floats]:
        """D as a product of (N, rank) and (rank, K)."""
        left, _, right = self.response_modes
        weights = self.decoder_weights(self.costs.cutoff)
        kept = np.flatnonzero(weights)
        return left[:, kept] * weights[kept], right[kept]

    @cached_property
    def decoder(self) -> Floats:
        return np.matmul(*self.decoder_factors)

    def _require_optimum(self) -> None:
        """Refuse before any N×N matrix is made."""
        if self.refusal:
            raise InputError(self.refusal)
        require_dense(self.network.size, "the optimum of this network", ', or the rule "local", "frozen" or your own')

    @cached_property
    def _decoded(self) -> Floats:
        self._require_optimum()
        left = self.decoder_factors[0]
        return self.network.weights.amplification.T @ left

    @cached_property
    def readout(self) -> Floats:
        """Eᵀ = (MᵀD)ᵀ, (K, N)."""
        return (self._decoded @ self.decoder_factors[1]).T.copy()

    @cached_property
    def curvature(self) -> Floats:
        """Q = ρEEᵀ + αMᵀM."""
        decoded = self._decoded
        weighted = np.sqrt(self.masses)[:, None] * self.network.weights.amplification
        return self.costs.reconstruction * decoded @ decoded.T + self.costs.alpha * weighted.T @ weighted

    @cached_property
    def pulls(self) -> Floats:
        """ρ(E∘F)ᵀ: how each grid stimulus pulls on the gains, (K, N)."""
        return self.costs.reconstruction * self.readout * self.drives

    def sums(self, ensemble: Floats) -> tuple[Floats, Floats]:
        """F S Fᵀ and ρ·diag(E S Fᵀ). The ensemble is the code's second moment S, or p where that is diagonal."""
        self._require_optimum()
        shown = np.flatnonzero((ensemble if ensemble.ndim == 1 else ensemble.diagonal()) > 0)
        drives = self.drives[shown]
        if ensemble.ndim == 1:
            drives *= np.sqrt(ensemble[shown, None])  # a product with its own transpose takes half the time
            return drives.T @ drives, ensemble @ self.pulls
        mixed = ensemble[np.ix_(shown, shown)] @ drives
        return drives.T @ mixed, self.costs.reconstruction * np.einsum("kn,kn->n", self.readout[shown], mixed)

    def largest_share(self, matrix: Floats) -> float:
        """A bound on the norm of matrix∘(F diag(p) Fᵀ) for any ensemble: the worst stimulus's Frobenius norm."""
        squares = self.drives**2
        return float(np.sqrt(((squares @ matrix**2) * squares).sum(axis=1).max()))

    def normal_equations(self, ensemble: Floats) -> tuple[Floats, Floats]:
        """[Q∘(F S Fᵀ) + γI] g = ρ·diag(E S Fᵀ) + γg₀, as a matrix and a right-hand side."""
        matrix, pull = self.sums(ensemble)
        matrix *= self.curvature
        matrix[np.diag_indices_from(matrix)] += self.costs.gamma * self.masses
        return matrix, pull + self.costs.gamma * self.masses * self.baseline

    def solve(self, ensemble: Floats, anchor: Floats | None = None) -> Floats:
        """g*(p) from the N×N system. `anchor` takes the place of g₀ in the homeostasis term."""
        matrix, right = self.normal_equations(ensemble)
        if anchor is not None:
            right += self.costs.gamma * self.masses * (anchor - self.baseline)
        roots = np.sqrt(self.masses)
        matrix /= np.outer(roots, roots)
        if not np.linalg.norm(matrix, 1) < WORST_CONDITION * self.costs.gamma:
            smallest, largest = np.linalg.eigvalsh(matrix)[[0, -1]]
            self.require_regular(smallest, largest)
        return np.linalg.solve(matrix, right / roots) / roots

    def require_regular(self, smallest: float, largest: float) -> None:
        if not largest < WORST_CONDITION * smallest:
            raise InputError(
                f"objective: the system for the optimal gains is singular, with eigenvalues from {smallest:.2g} to "
                f"{largest:.2g}. Raise objective.gamma (now {self.costs.gamma:g}) or objective.cutoff "
                f"(now {self.costs.cutoff:g})."
            )

    def reconstruction_errors(self, rates: Floats, shown: Floats) -> Floats:
        """‖eₖ − Dᵀrₖ‖² for the grid stimuli `shown`, given their (S, N) rates."""
        left, right = self.decoder_factors
        reduced = rates @ left  # the rows of `right` are orthonormal, so lengths carry over
        return 1 - 2 * np.einsum("sr,rs->s", reduced, right[:, shown]) + (reduced**2).sum(axis=1)


def alternate(objective: Objective) -> Iterator[Objective]:
    """Alternating least squares under the uniform ensemble, anchored at 1: the objective after each round."""
    anchor = np.ones(objective.network.size)
    for _ in range(_MOST_ROUNDS):
        previous = objective
        objective = replace(objective, baseline=objective.solve(objective.uniform, anchor))
        yield objective
        if np.abs(objective.baseline - previous.baseline).max() < 1e-12:
            return
    raise InputError(
        f'objective.baseline: "alternate" did not settle in {_MOST_ROUNDS} rounds. Raise objective.delta or gamma.'
    )
