"""The shifted systems Σ c_k A_k that every time method solves."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ..algebra import Matrix, Solve, Vectors
from ..machine import batches
from .custom import Solver
from .layouts import Layout, SparseLayout
from .ranks import Ranks


class Pencil:
    """Factorises combinations of matrices, which may be replaced.

    Its solves take and return full vectors: rows that are not `free` are ignored and give zero.
    Iterative solvers stop at the relative residual `accuracy`.
    """

    def __init__(
        self,
        ranks: Ranks,
        matrices: Sequence[Matrix],
        free: np.ndarray | None,
        solver: Solver | None,
        accuracy: float,
    ) -> None:
        self.factorizations = 0
        self._ranks, self._free, self._solver, self._accuracy = ranks, free, solver, accuracy
        self._matrices = list(matrices)
        # The matrices as they were put, where those in use have their columns scaled.
        self._unscaled: dict[int, Matrix] = {}
        self._layout: Layout | None = None
        self._row_sizes: list[np.ndarray] = []
        self._unchecked = True

    @property
    def factor_entries(self) -> int:
        """About how many numbers one factorisation holds."""
        return self._laid_out().factor_entries

    @cached_property
    def mask(self) -> np.ndarray:
        """1 on the free unknowns, and 0 on the others."""
        size = self._matrices[0].shape[0]
        return (
            np.ones(size) if self._free is None else 1.0 * np.bincount(self._free, minlength=size)
        )

    def put(self, k: int, matrix: Matrix) -> None:
        """Replace matrix k, or add one more."""
        self._unscaled.pop(k, None)
        self._use(k, matrix)
        self._unchecked = True

    def _use(self, k: int, matrix: Matrix) -> None:
        layout, replaces = self._layout, k < len(self._matrices)
        if not (replaces and isinstance(layout, SparseLayout) and layout.replace(k, matrix)):
            self._layout = None
        self._matrices[k : k + 1] = [matrix]
        del self._row_sizes[k:]

    def factorize(self, coefficients: Sequence[Any]) -> Solve:
        """A solve with Σ A_k c_k, or LinAlgError. An array c_k has a factor for each column."""
        coefficients = list(coefficients)
        for k, factors in enumerate(coefficients):
            if k in self._unscaled or (isinstance(factors, np.ndarray) and factors.ndim):
                self._use(k, _scaled(self._unscaled.setdefault(k, self._matrices[k]), factors))
                coefficients[k] = 1.0
        self.factorizations += 1
        solve = self._laid_out().factorize(coefficients)
        # Singularity lies in the matrices more than in the shift, so a few checks find it.
        count = self.factorizations
        if count & (count - 1) == 0 or self._unchecked:
            self._check_regular(coefficients, solve)
            self._unchecked = False
        return solve

    def _laid_out(self) -> Layout:
        if self._layout is None:
            self._layout = self._new_layout()
        return self._layout

    def _new_layout(self) -> Layout:
        return self._ranks.layout(self._matrices, self._free, self._solver, self._accuracy)

    def solve_rows(self, solve: Solve, rows: Vectors) -> Vectors:
        """One of our solves for each row. SuperLU takes several at once in half the time, as long
        as they stay in the cache."""
        if len(rows) > 1 and isinstance(self._layout, SparseLayout) and not self._layout.banded:
            return np.vstack([solve(rows[own]) for own in batches(*rows.shape)])
        return np.array([solve(row) for row in rows])

    def _check_regular(self, coefficients: Sequence[complex], solve: Solve) -> None:
        """Rounding hides a zero pivot, but a generic right-hand side then cannot be met."""
        probes = self._ranks.probes(self._matrices[0].shape[0])
        b = getattr(self._layout, "row_units", None)
        if b is None:
            b = np.abs(coefficients) @ self.row_sizes()
        b = b * (1.1 + probes[0])
        x = solve(b)
        missed = b - sum(c * (A @ x) for c, A in zip(coefficients, self._matrices, strict=True))
        rows = slice(None) if self._free is None else self._free
        if not self._ranks.all(np.abs(missed[rows]) <= 0.02 * b[rows]):
            raise LinAlgError("the matrix is singular to rounding")

    def row_sizes(self) -> np.ndarray:
        """Row i holds the rough size of each row of matrix i, found by products alone."""
        for matrix in self._matrices[len(self._row_sizes) :]:
            probes = self._ranks.probes(matrix.shape[0])
            if self._free is not None:
                probes = probes * self.mask
            self._row_sizes.append(np.abs([matrix @ probe for probe in probes]).sum(axis=0))
        return np.array(self._row_sizes)


def _scaled(matrix: Any, factors: Any) -> Matrix:
    factors = np.broadcast_to(factors, matrix.shape[1])
    if sparse.issparse(matrix):
        return sparse.csr_array(
            (matrix.data * factors[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
        )
    return (
        matrix * factors
        if isinstance(matrix, np.ndarray)
        else matrix @ aslinearoperator(sparse.diags(factors))
    )
