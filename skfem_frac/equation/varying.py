"""The terms that are no constant matrix: `TimeDependent` and `Nonlinear`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..algebra import Matrix, StoredMatrix, Vector
from ..terms.base import Term
from ..terms.kinds import Nonlinear, TimeDependent
from .failures import StepFailure
from .unknowns import Unknowns


class Varying:
    """Σ matrix(t) u + Σ residual(t, u), from those of `parts` that are of these kinds."""

    def __init__(self, unknowns: Unknowns, parts: Sequence[Term]) -> None:
        self._unknowns = unknowns
        self.linear = [part for part in parts if isinstance(part, TimeDependent)]
        self.nonlinear = [part for part in parts if isinstance(part, Nonlinear)]

    def __bool__(self) -> bool:
        return bool(self.linear or self.nonlinear)

    def matrices(self, t: float) -> list[Matrix]:
        matrices = self._raw_matrices(t)
        for matrix in matrices:
            self._unknowns.checked("the TimeDependent matrix", t, _entries(matrix))
        return matrices

    def residual(self, t: float, u: Vector) -> Vector:
        """The sum of the nonlinear terms, which may hold NaN."""
        unknowns, name = self._unknowns, "residual(t, u)"
        total = np.zeros(unknowns.size)
        for term in self.nonlinear:
            total = total + unknowns.vector(name, term._residual(t, u.copy()), finite=False)
        unknowns.require_dtype(name, t, total)
        return total

    def jacobian(self, t: float, u: Vector, matrices: list[Matrix]) -> Matrix:
        """The derivative of the nonlinear terms plus `matrices`, as one matrix."""
        own = self._raw_jacobians(t, u)
        if not all(np.isfinite(_entries(matrix)).all() for matrix in own):
            raise StepFailure("jacobian(t, u) is NaN or infinite; mend that function")
        first, *others = merged(own + matrices)
        return sum(map(aslinearoperator, others), aslinearoperator(first)) if others else first

    def trial(self, t: float, u: Vector) -> list[Matrix]:
        """What every function returns, finite or not."""
        return [*self._raw_matrices(t), self.residual(t, u), *self._raw_jacobians(t, u)]

    def _raw_matrices(self, t: float) -> list[Matrix]:
        read = self._unknowns.matrix
        return [read("TimeDependent matrix(t)", term._matrix(t)) for term in self.linear]

    def _raw_jacobians(self, t: float, u: Vector) -> list[Matrix]:
        read = self._unknowns.matrix
        return [read("jacobian(t, u)", term._jacobian(t, u.copy())) for term in self.nonlinear]


def _entries(matrix: StoredMatrix | LinearOperator) -> np.ndarray:
    if isinstance(matrix, LinearOperator):
        return np.zeros(0, matrix.dtype)
    return np.asarray(matrix.data if sparse.issparse(matrix) else matrix)


def merged(matrices: Sequence[Matrix]) -> list[Matrix]:
    """Add up the matrices whose entries are at hand, so that a product is one product."""
    stored: list[StoredMatrix] = [
        A for A in matrices if sparse.issparse(A) or isinstance(A, np.ndarray)
    ]
    others = [A for A in matrices if not any(A is B for B in stored)]
    return [sum(stored[1:], stored[0]), *others] if stored else others
