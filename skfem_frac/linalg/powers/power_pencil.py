"""Solves with sums that hold a power of a matrix, or an operator which is like one."""

from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse.linalg import LinearOperator

from ...algebra import Matrix, Solve, Vectors
from ...machine import batches
from ..custom import Solver
from ..layouts import SINGULAR, Layout
from ..operators import summands, unwrapped
from ..orthogonal import row_products
from ..pencil import Pencil
from ..ranks import Ranks
from .commuting import Commuting
from .conjugate_residuals import minimal_residual
from .power_operator import FEW, FINEST, PowerOperator, RowSolve
from .spectrum import Spectrum
from .staircase import Staircase, product

# The relative errors of solves that serve Newton's iteration: where that must converge as it is,
# and where it can fall back on a shorter step.
ROUGH, CRUDE = 0.03, 0.4
# A load has mean zero if no more than this share of it lies in the null space.
_BALANCED = 1e-8
# Terms that cancel to this share at an eigenvalue are in resonance.
_CANCELLED = 1e-11


class UnbalancedLoad(LinAlgError):
    """The load has a part in the null space of a power."""


class PowerPencil(Pencil):
    """A pencil whose matrices may hold powers. Solves with those may have the relative `error`.

    If it is `mean_free`, a sum that is zero on the null space of its pair has solves all the same:
    their loads and results have no part in that space.
    """

    def __init__(
        self,
        ranks: Ranks,
        matrices: Sequence[Matrix],
        free: np.ndarray | None,
        solver: Solver | None,
        accuracy: float,
        *,
        error: float = 0.0,
        mean_free: bool = False,
    ) -> None:
        super().__init__(ranks, matrices, free, solver, accuracy)
        self._error, self._mean_free = error or min(accuracy, FINEST), mean_free

    def solve_rows(self, solve: Solve, rows: Vectors) -> Vectors:
        is_own = isinstance(self._layout, _PowerLayout)
        return solve(rows) if is_own else super().solve_rows(solve, rows)

    def _new_layout(self) -> Layout:
        if not holds_a_power(self._matrices):
            return super()._new_layout()
        plain = partial(
            Pencil, self._ranks, free=self._free, solver=self._solver, accuracy=self._accuracy
        )
        return _PowerLayout(
            self._ranks, self._matrices, self.mask, plain, self._error, self._mean_free
        )

    def _check_regular(self, coefficients: Sequence[complex], solve: Solve) -> None:
        # An iteration finds that out by itself.
        if not isinstance(self._layout, _PowerLayout):
            super()._check_regular(coefficients, solve)


def holds_a_power(matrices: Sequence[Matrix]) -> bool:
    operators = (A for A in matrices if isinstance(A, LinearOperator))
    return any(is_like_a_power(part) for A in operators for _, part in summands(1, A))


def is_like_a_power(matrix: Matrix) -> bool:
    # Asked of the class, since the attribute is computed on first use.
    return hasattr(type(matrix), "likeness")


class _PowerLayout:
    """Its solves take a vector or rows. `pencil(matrices)` factorises sums of plain matrices."""

    def __init__(
        self,
        ranks: Ranks,
        matrices: Sequence[Matrix],
        mask: np.ndarray,
        pencil: Any,
        error: float,
        mean_free: bool,
    ) -> None:
        self._ranks, self._matrices, self._pencil = ranks, list(matrices), pencil
        self._error, self._mean_free, self._mask = error, mean_free, mask
        parts: list[tuple[int, complex, Any]] = [
            (k, c, unwrapped(part))
            for k, A in enumerate(matrices)
            for c, part in (summands(1, A) if isinstance(A, LinearOperator) else [(1, A)])
        ]
        self._powers = [part for part in parts if is_like_a_power(part[2])]
        self._plain = [part for part in parts if not is_like_a_power(part[2])]
        self._commuting = Commuting.of(matrices) if error < ROUGH else None
        self.factor_entries = 2000 * len(mask)

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        if self._commuting is None:
            solve = self._iterating(coefficients, None)
        else:
            solve = self._as_function(self._commuting, coefficients)
        return lambda b: solve(np.atleast_2d(b)).reshape(b.shape)

    def _as_function(self, commuting: Commuting, coefficients: Sequence[complex]) -> RowSolve:
        spectrum, at_zero = commuting.spectrum, commuting.parts(coefficients, np.zeros(1))
        has_null_space = spectrum.is_singular and not at_zero.sum()
        if has_null_space and not self._mean_free:
            raise LinAlgError(SINGULAR)

        def inverse(values: np.ndarray) -> np.ndarray:
            parts = commuting.parts(coefficients, values)
            kept, total = (values > 0) | (not has_null_space), parts.sum(axis=0)
            if (np.abs(total) <= _CANCELLED * np.abs(parts).sum(axis=0))[kept].any():
                raise LinAlgError("the matrix is singular to rounding")
            return 1 / np.where(kept, total, np.inf)

        first, *others = self._matrices
        is_alone = isinstance(first, PowerOperator) and not (others or has_null_space)
        iterating = cache(
            partial(self._iterating, coefficients, spectrum if has_null_space else None)
        )

        def solve(loads: Vectors) -> Vectors:
            found = None if is_alone and len(loads) > FEW else spectrum.applied(inverse, loads)
            if found is not None:
                return found
            if is_alone:
                return cast(PowerOperator, first).inverse(loads) / coefficients[0]
            return iterating()(loads)

        return partial(_without_null_parts, spectrum, solve) if has_null_space else solve

    def _iterating(self, coefficients: Sequence[complex], deflated: Spectrum | None) -> RowSolve:
        """The null space of `deflated` gets the eigenvalue 1, or rounding would pile up in it."""
        plain, powers = (
            [c * coefficients[k] for k, c, _ in own] for own in (self._plain, self._powers)
        )
        precondition, is_enough = self._staircase.factorize(plain, powers, self._error)
        if is_enough:
            return precondition

        def preconditioned(rows: Vectors) -> Vectors:
            images = precondition(product(coefficients, self._matrices, rows))
            return (
                images + deflated.null_parts(row_products(deflated.M, rows)) if deflated else images
            )

        def solve(loads: Vectors) -> Vectors:
            accuracy, size = min(self._error, ROUGH), self._ranks.max(loads.shape[1])
            starts = (precondition(loads[own]) for own in batches(len(loads), size))
            return np.vstack(
                [minimal_residual(preconditioned, x, self._ranks, accuracy) for x in starts]
            )

        return solve

    @cached_property
    def _staircase(self) -> Staircase:
        plain, powers = [A for *_, A in self._plain], [A.likeness for *_, A in self._powers]
        return Staircase(self._ranks, plain, powers, self._pencil, self._mask)


def _without_null_parts(spectrum: Spectrum, solve: RowSolve, loads: Vectors) -> Vectors:
    unbalanced = row_products(spectrum.M, spectrum.null_parts(loads))
    shares = spectrum.sizes(unbalanced) / np.maximum(spectrum.sizes(loads), np.finfo(float).tiny)
    # Rounding in K turns its null vectors a little.
    if shares.max() > max(_BALANCED, spectrum.rounding / spectrum.lowest):
        raise UnbalancedLoad(f"{shares.max():.1g} of the load lies in the null space of K")
    rows = solve(loads - unbalanced)
    return rows - spectrum.null_parts(row_products(spectrum.M, rows))
