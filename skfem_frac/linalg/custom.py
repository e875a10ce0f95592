"""A user's `solver`, with every answer checked."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.linalg import LinAlgError, norm
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gcrotmk

from ..algebra import Matrix, Solve, StoredMatrix
from .layouts import SINGULAR, combine, expanded, restrict

System: TypeAlias = StoredMatrix | LinearOperator
Solver = Callable[[System], Solve]


class CustomLayout:
    """Hands Σ c_k A_k, without the constrained unknowns, to the user's solver."""

    def __init__(
        self, matrices: Sequence[Matrix], free: np.ndarray | None, solver: Solver, accuracy: float
    ) -> None:
        self._free, self._solver, self._accuracy = free, solver, accuracy
        if any(isinstance(matrix, LinearOperator) for matrix in matrices):
            self._matrices = [_restrict_operator(matrix, free) for matrix in matrices]
        else:
            self._matrices = [restrict(matrix, free) for matrix in matrices]
        # What the solver keeps is unknown, so assume that it is a lot.
        self.factor_entries = 200 * matrices[0].shape[0]

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        matrix = self._combine(coefficients)
        real = matrix.dtype.kind != "c"
        try:
            guess = self._set_up(matrix)
        except (TypeError, ValueError, NotImplementedError) as error:
            if isinstance(matrix, LinearOperator):
                error.add_note(
                    "solver was given a LinearOperator; leave solver out, or make riesz with "
                    'storage="dense".'
                )
            if real or any(part.dtype.kind == "c" for part in self._matrices):
                raise
            # A solver for real matrices only: Σ |c_k| A_k is a good preconditioner.
            guess = expanded(self._set_up(self._combine(list(np.abs(coefficients)))), None, True)
        return expanded(_checked(matrix, guess, self._accuracy), self._free, real)

    def _combine(self, coefficients: Sequence[complex]) -> System:
        total = combine(coefficients, self._matrices)
        if not sparse.issparse(total):
            return total
        total = sparse.csc_array(total)
        # Built from its arrays, a csc_matrix gets the 32-bit indices that pyamg needs.
        return sparse.csc_matrix((total.data, total.indices, total.indptr), shape=total.shape)

    def _set_up(self, matrix: System) -> Solve:
        try:
            # A copy, since solvers may factorise in place.
            solve = self._solver(matrix if isinstance(matrix, LinearOperator) else matrix.copy())
        except RuntimeError as error:
            if "singular" in str(error):
                raise LinAlgError(SINGULAR) from error
            raise
        if not callable(solve):
            raise TypeError(
                f"solver returned a {type(solve).__name__}; it must return a function b -> x, "
                "as scipy.sparse.linalg.factorized does."
            )
        return solve


def _restrict_operator(matrix: Matrix, free: np.ndarray | None) -> LinearOperator:
    if free is None:
        return aslinearoperator(matrix)
    rows = aslinearoperator(sparse.identity(matrix.shape[0], format="csr")[free])
    return rows @ aslinearoperator(matrix) @ rows.T


def _checked(matrix: System, guess: Solve, accuracy: float) -> Solve:
    """Solve to a relative residual of `accuracy`; a loose `guess` serves as a preconditioner."""
    size = matrix.shape[0]
    probe = np.random.default_rng(0).standard_normal(size)
    rounding = 20 * np.finfo(float).eps * norm(matrix @ probe) / norm(probe)

    def apply(b: np.ndarray) -> np.ndarray:
        x = guess(b.copy())
        if isinstance(x, tuple) or np.size(x) != size:
            raise TypeError(
                f"The function that solver returned must give a vector of {size} entries; "
                "of a SciPy iterative solver's (x, info), return x."
            )
        return np.array(x, dtype=matrix.dtype).ravel()

    def solve(b: np.ndarray) -> np.ndarray:
        scale = norm(b)
        if scale == 0 or not np.isfinite(scale):
            return b.copy()
        # At unit size, an absolute tolerance inside the solver does no harm.
        b = b / scale
        x = apply(b)
        if not np.isfinite(x).all():
            raise LinAlgError("solver returned NaN or infinity, so the matrix may be singular")
        target = accuracy + rounding * norm(x)
        if norm(b - matrix @ x) > target:
            preconditioner = LinearOperator(matrix.shape, apply, dtype=matrix.dtype)
            x, info = gcrotmk(matrix, b, x, rtol=target, atol=0, maxiter=10, M=preconditioner, k=5)
            if info != 0:
                raise LinAlgError(
                    f"solver leaves a relative residual of {norm(b - matrix @ x):.1e}, so it does "
                    "not suit the matrix, or the matrix is singular"
                )
        return scale * x

    return solve
