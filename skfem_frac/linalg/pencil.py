"""The shifted systems Σ c_k A_k that every time method solves."""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Matrix, Solve, Vectors
from .custom import Solver
from .layouts import Layout, SparseLayout
from .ranks import Ranks


class Pencil:
    """Factorises combinations of fixed matrices and of one that may change, which comes last.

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
        self._fixed = len(matrices)
        self._layout: Layout | None = None
        self._row_sizes: list[np.ndarray] = []
        self._unchecked = True

    @property
    def factor_entries(self) -> int:
        """About how many numbers one factorisation holds."""
        return self._laid_out().factor_entries

    def set_varying(self, matrix: Matrix) -> None:
        """Put this matrix last, in place of the one set before."""
        layout, replaces = self._layout, len(self._matrices) > self._fixed
        if not (replaces and isinstance(layout, SparseLayout) and layout.replace_last(matrix)):
            self._layout = None
        self._matrices[self._fixed :] = [matrix]
        del self._row_sizes[self._fixed :]
        self._unchecked = True

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        """A solve with Σ c_k A_k, or LinAlgError."""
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
            self._layout = self._ranks.layout(
                self._matrices, self._free, self._solver, self._accuracy
            )
        return self._layout

    def solve_rows(self, solve: Solve, rows: Vectors) -> Vectors:
        """One of our solves for each row. SuperLU takes several at once in half the time."""
        if len(rows) > 1 and isinstance(self._layout, SparseLayout) and not self._layout.banded:
            return solve(rows)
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
                probes = probes * np.bincount(self._free, minlength=probes.shape[1])
            self._row_sizes.append(np.abs([matrix @ probe for probe in probes]).sum(axis=0))
        return np.array(self._row_sizes)
