"""A user's sparse W. Past a size at which its matrix is cheap, all that is needed of it comes from products."""

from functools import cached_property
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.base.errors import InputError, RunError
from dynsim.compiled.operators import Operator, sparse
from dynsim.model.weights.dense import LARGEST_DENSE, Weights

_SMALL = 1500


class SparseWeights(Weights):
    def __init__(self, rows: Any) -> None:
        """From SciPy's compressed rows."""
        self.rows = rows
        self.size = rows.shape[0]
        self._solved = dict[int, Floats]()
        self.small = self.size <= _SMALL
        self.symmetric = self.small and bool(abs(rows - rows.T).max() <= 1e-15 * abs(rows).max())

    def _dense(self) -> Floats:
        return self.rows.toarray()

    def _start(self) -> Floats:
        """For ARPACK, which would otherwise draw one at random."""
        return 1 + np.sin(np.arange(self.size) ** 2.0)

    @cached_property
    def norm(self) -> float:
        from scipy.sparse.linalg import svds

        if self.small or not self.rows.data.any():
            return super().norm if self.small else 0.0
        return float(svds(self.rows, 1, tol=1e-6, v0=self._start(), return_singular_vectors=False)[0])

    @cached_property
    def reach(self) -> float:
        sizes = type(self.rows)((np.abs(self.rows.data), self.rows.indices, self.rows.indptr), self.rows.shape)
        bound = float(np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max()))
        return bound if bound < 0.95 and not self.small else self.norm

    @cached_property
    def eigenvalues(self) -> Floats:
        from scipy.sparse.linalg import ArpackNoConvergence, eigs

        if self.small:
            return super().eigenvalues
        circle = self.reach * np.exp(1j * np.linspace(0, np.pi, 33))
        rightmost = np.inf
        if self.reach > 1 - 1e-8:
            try:
                rightmost = eigs(self.rows, 1, which="LR", v0=self._start(), ncv=40, tol=1e-3, maxiter=100)[0][0].real
            except ArpackNoConvergence:
                raise InputError(
                    f"recurrence.weights: W has a norm of {self.norm:.3g}, and its stability cannot be shown. Set "
                    "recurrence.norm below 1."
                ) from None
        return np.minimum(circle.real, rightmost) + 1j * circle.imag

    def _solve(self, rows: Any, right: Floats) -> Floats:
        from scipy.sparse.linalg import LinearOperator, lgmres

        system = LinearOperator(rows.shape, lambda vector: vector - rows @ vector, dtype=float)
        solution, failed = lgmres(system, right, rtol=1e-12, maxiter=100)
        if failed:
            raise RunError("recurrence.weights: the steady rates were not found. Lower recurrence.norm.")
        return solution

    def apply(self, rates: Floats) -> Floats:
        return (self.rows @ rates.T).T

    def amplify(self, inputs: Floats) -> Floats:
        if self.size <= LARGEST_DENSE:
            return super().amplify(inputs)
        return np.reshape([self._solve(self.rows, row) for row in inputs.reshape(-1, self.size)], inputs.shape)

    def amplification_rows(self, neurons: Ints) -> Floats:
        if self.small:
            return super().amplification_rows(neurons)
        self._solved = {
            neuron: self._solved[neuron]
            if neuron in self._solved
            else self._solve(self.rows.T, np.eye(1, self.size, neuron)[0])
            for neuron in neurons.tolist()
        }
        return np.array([self._solved[neuron] for neuron in neurons.tolist()])

    def operator(self) -> Operator:
        # An indexed product costs several times a streamed one.
        return super().operator() if self.small and 8 * self.rows.nnz > self.size**2 else sparse(self.rows)

    def scaled(self, factor: float) -> "SparseWeights":
        scaled = SparseWeights(self.rows * factor)
        scaled.norm = scaled.reach = self.norm * factor
        return scaled
