"""The terms that are no constant matrix: `TimeDependent` and `Nonlinear`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...algebra import Matrix, StoredMatrix, Vector, Vectors
from ...linalg.operators import sum_of
from ...terms.base import Term
from ...terms.kinds import Nonlinear, TimeDependent
from ..failures import BadData, StepFailure
from ..unknowns import Unknowns
from .domain import Domain
from .nonlinear_term import NonlinearTerm

# A Jacobian that is not finite at u is taken this far beside it, relative to the size of u.
_BESIDE = 1e-6


class Varying:
    """Σ matrix(t) u + Σ residual(t, u), from those of `parts` that are of these kinds.

    `constant` are the other matrices of the equation.
    """

    def __init__(
        self, unknowns: Unknowns, parts: Sequence[Term], constant: Sequence[Matrix]
    ) -> None:
        self._unknowns, self._ranks = unknowns, unknowns.ranks
        self.linear = [part for part in parts if isinstance(part, TimeDependent)]
        self._constant = constant
        self.nonlinear = [
            NonlinearTerm(part, unknowns, self._all_matrices)
            for part in parts
            if isinstance(part, Nonlinear)
        ]
        self.domain = Domain(unknowns.ranks)

    def __bool__(self) -> bool:
        return bool(self.linear or self.nonlinear)

    @property
    def has_given_jacobian(self) -> bool:
        return any(term.has_given_jacobian for term in self.nonlinear)

    def matrices(self, t: float) -> list[Matrix]:
        return [self.checked("the TimeDependent matrix", term._matrix, t) for term in self.linear]

    def checked(self, name: str, function: Callable[[float], Any], t: float) -> Matrix:
        """The matrix that a function of the user's gives for this time."""
        matrix = self._unknowns.matrix_from(name, function, t)
        self._unknowns.require_dtype(name, t, matrix)
        if not self._are_finite([matrix]):
            raise BadData(name, t)
        return matrix

    def residual(self, t: float, u: Vector) -> Vector:
        """The sum of the nonlinear terms, which may hold NaN."""
        return self._inside(t, u, self._raw_residual(t, u))[1]

    def residuals(self, times: Sequence[float], rows: Vectors) -> Vectors:
        """The same for several points."""
        values = np.array(list(map(self._raw_residual, times, rows)))
        if not self._ranks.all(values == values):
            values = np.array(
                [self._inside(*at)[1] for at in zip(times, rows, values, strict=True)]
            )
        return values

    def require_inside(self, t: float, u: Vector, allowed: float) -> None:
        """Trial values may leave the domain of the residual, but not the solution."""
        if self.domain.was_left:
            inside, _ = self._inside(t, u, self._raw_residual(t, u))
            if self._unknowns.norm(inside - u) > allowed:
                raise StepFailure("residual(t, u) is NaN, since the solution leaves its domain")

    def jacobian(self, t: float, u: Vector, matrices: list[Matrix]) -> Matrix:
        """The derivative of the nonlinear terms plus `matrices`, as one matrix."""
        if not self._are_finite(own := self._raw_jacobians(t, u)):
            own = self._jacobians_beside(t, u)
        if self._ranks.distributed:
            return self._ranks.total(own + matrices)
        parts = merged(own + matrices)
        return sum_of(parts) if len(parts) > 1 else parts[0]

    def trial(self, t: float, u: Vector) -> list[Matrix]:
        """What every function returns, finite or not."""
        given = [term.jacobian(t, u) for term in self.nonlinear if term.has_given_jacobian]
        return [*self._raw_matrices(t), self._raw_residual(t, u), *given]

    def _inside(self, t: float, u: Vector, value: Vector) -> tuple[Vector, Vector]:
        if not self.nonlinear or self._ranks.all(value == value):
            return u, value
        return self.domain.nearest(partial(self._raw_residual, t), u, value)

    def _jacobians_beside(self, t: float, u: Vector) -> list[Matrix]:
        """Only the speed of the iteration depends on them, so a point nearby will do."""
        u, _ = self._inside(t, u, self._raw_residual(t, u))
        probe = self._ranks.probes(u.size)[0]
        nudge = _BESIDE * (self._unknowns.norm(u) or 1.0) * (1 + probe / 2)
        for point in (u, u + nudge, u - nudge):
            if self._are_finite(jacobians := self._raw_jacobians(t, point)):
                return jacobians
        raise StepFailure("jacobian(t, u) is NaN or infinite; mend that function")

    def _raw_residual(self, t: float, u: Vector) -> Vector:
        if len(self.nonlinear) == 1:
            return self.nonlinear[0].residual(t, u)
        return sum((term.residual(t, u) for term in self.nonlinear), np.zeros(self._unknowns.size))

    def _raw_matrices(self, t: float) -> list[Matrix]:
        return [
            self._unknowns.matrix_from("the TimeDependent matrix", term._matrix, t)
            for term in self.linear
        ]

    def _raw_jacobians(self, t: float, u: Vector) -> list[Matrix]:
        return [term.jacobian(t, u) for term in self.nonlinear]

    def _all_matrices(self, t: float) -> list[Matrix]:
        return [*self._constant, *self._raw_matrices(t)]

    def _are_finite(self, matrices: Sequence[Matrix]) -> bool:
        return self._ranks.all([np.isfinite(_entries(matrix)).all() for matrix in matrices])


def _entries(matrix: StoredMatrix | LinearOperator) -> np.ndarray:
    """The entries, or something that is finite if they are."""
    if isinstance(matrix, np.ndarray):
        return matrix
    if isinstance(matrix, LinearOperator):
        return np.zeros(0)
    return matrix.data if sparse.issparse(matrix) else matrix @ np.ones(matrix.shape[1])


def merged(matrices: Sequence[Matrix]) -> list[Matrix]:
    """Add up the matrices whose entries are at hand, so that a product is one product."""
    stored: list[StoredMatrix] = [
        A for A in matrices if sparse.issparse(A) or isinstance(A, np.ndarray)
    ]
    others = [A for A in matrices if not any(A is B for B in stored)]
    return [sum(stored[1:], stored[0]), *others] if stored else others
