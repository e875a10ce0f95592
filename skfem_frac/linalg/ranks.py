"""Where the unknowns live. The methods see the rows of their own process as NumPy arrays."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..algebra import Matrix, Solve
from .custom import CustomLayout, Solver
from .layouts import DenseLayout, Layout, SparseLayout, combine

_ALONE = nullcontext()
# A skew part below this share of a matrix is rounding error.
_SKEW = 1e-13


class Ranks:
    """One process that owns every row. `petsc.PetscRanks` spreads the rows over many."""

    rank = 0
    size = 1
    distributed = False

    def __init__(self) -> None:
        self._probes = np.empty((3, 0))

    def max(self, value: Any) -> Any:
        """The largest value on any rank, entry by entry; NaN wins or becomes infinite."""
        return value

    def sum(self, value: Any) -> Any:
        """The sum over all ranks."""
        return value

    def all(self, flags: Any) -> bool:
        """Whether every flag on every rank is set."""
        return not self.max(float(not np.asarray(flags).all()))

    def together(self) -> AbstractContextManager[None]:
        """A block whose exception, on any rank, is raised on all."""
        return _ALONE

    def matrix(self, matrix: Any) -> Matrix:
        """Something with `shape`, `dtype` and `@` for this rank's rows."""
        return matrix

    def copied(self, matrix: Any) -> Matrix:
        """Likewise for one that a function returned, and may overwrite at its next call."""
        return matrix

    def total(self, matrices: Sequence[Matrix]) -> Matrix:
        """The sum of distributed matrices."""
        raise NotImplementedError

    def gather(self, u: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """The entries at these global indices, of the vector whose owned rows are u."""
        return u[indices]

    def added(self, values: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """The owned rows of the sum of every rank's values at its global indices."""
        raise NotImplementedError

    def assembled(self, matrix: Any, indices: np.ndarray) -> Matrix:
        """Likewise for a SciPy matrix."""
        raise NotImplementedError

    def owned(self, vector: Any) -> Any:
        """This rank's entries of a vector."""
        return vector

    def owned_rows(self, indices: np.ndarray) -> np.ndarray:
        """The local positions of those global indices, named on any rank, that this one owns."""
        return indices

    def probes(self, rows: int) -> np.ndarray:
        """Three fixed vectors that look random, the same under every NumPy version."""
        if self._probes.shape[1] != rows:
            mixed = np.arange(3 * rows, dtype=np.uint64) + np.uint64(1 + (self.rank << 40))
            # The SplitMix64 generator (Steele, Lea and Flood 2014).
            mixed *= np.uint64(0x9E3779B97F4A7C15)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
                mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
            self._probes = (mixed / 2.0**63 - 1).reshape(3, rows)
        return self._probes

    def row_sizes(self, matrix: Matrix) -> np.ndarray:
        """Roughly, by products with entries of modulus 1."""
        phases = np.pi * self.probes(matrix.shape[0]).T
        return np.hypot(*(np.abs(matrix @ part(phases)) for part in (np.cos, np.sin))).max(axis=1)

    def is_hermitian(self, matrix: Matrix, sizes: np.ndarray, rounding: float = _SKEW) -> bool:
        """Whether (p, A q) = (A p, q) for two probes. They are scaled by the `sizes` of the rows,
        so that none outweighs the others; an infinite size leaves that row and column out."""
        # The column of an empty row must be empty too.
        least = -self.max(-sizes[sizes > 0].min(initial=np.inf))
        p, q = self.probes(len(sizes))[:2] / np.sqrt(np.maximum(sizes, least))
        one, other = p * (matrix @ q), q * (matrix @ p).conj()
        skew, square = self.sum(np.array([(one - other).sum(), np.vdot(one, one)]))
        return bool(abs(skew) <= rounding * np.sqrt(square.real))

    def layout(
        self,
        matrices: Sequence[Matrix],
        free: np.ndarray | None,
        solver: Solver | None,
        accuracy: float,
    ) -> Layout:
        """The way to solve with combinations of these matrices."""
        if free is not None and free.size == 0:
            return _NothingFree()
        if solver is not None:
            return CustomLayout(matrices, free, solver, accuracy)
        if any(isinstance(matrix, LinearOperator) for matrix in matrices):
            return _OperatorLayout(matrices, free)
        if all(sparse.issparse(matrix) for matrix in matrices):
            return SparseLayout(matrices, free)
        return DenseLayout(matrices, free)


class _NothingFree:
    factor_entries = 1

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        return np.zeros_like


class _OperatorLayout:
    """For sums that hold a matrix known only by its products."""

    def __init__(self, matrices: Sequence[Matrix], free: np.ndarray | None) -> None:
        self._matrices, self._free = list(matrices), free
        self.factor_entries = 500 * matrices[0].shape[0]

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        from .operators import factorize_operators

        pairs = list(zip(coefficients, self._matrices, strict=True))
        operators = [pair for pair in pairs if isinstance(pair[1], LinearOperator)]
        stored = [pair for pair in pairs if not isinstance(pair[1], LinearOperator)]
        explicit = combine(*zip(*stored, strict=True)) if stored else None
        return factorize_operators(operators, explicit, self._free)
