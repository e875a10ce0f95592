"""A rational Krylov space of a pair (K, M), and its Ritz values."""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Matrix, Solve, Vector
from ..orthogonal import OrthonormalBasis, inner_products, row_products
from ..ranks import Ranks

# Eigenvalues below this share of the largest are computed anew from their own vectors.
_LOW = 1e-4


class RationalSpace:
    """An M-orthonormal `basis` from applying `solves` in turn, to each of `loads` and then to the
    residual (K - ρ M) v of the latest vector, with its Rayleigh quotient ρ. Their poles fall.

    That Cayley transformation spans the same space as a solve with M v would. But a pole far above
    ρ returns almost v from M v, and the rounding in what is new would slow all later convergence.
    """

    def __init__(
        self, K: Matrix, M: Matrix, ranks: Ranks, loads: Sequence[Vector], solves: Sequence[Solve]
    ) -> None:
        self._K, self._M, self._ranks, self._loads, self._solves = K, M, ranks, list(loads), solves
        dtype = np.result_type(float, K.dtype, M.dtype, *loads)
        self.basis = OrthonormalBasis(ranks, K.shape[0], dtype, M)
        self._stiffness = np.zeros((0, 0), dtype)

    def grow(self) -> bool:
        """By each solve for each load; tell whether anything new was found."""
        first = self._loads
        # A pole far above a load hardly changes it, so what is new is largely rounding, which all
        # later vectors would inherit. So the lowest comes first.
        for solve in reversed(self._solves):
            self._loads = [b if (new := self._add(solve(b))) is None else new for b in self._loads]
        self._loads = [b for b, old in zip(self._loads, first, strict=True) if b is not old]
        return bool(self._loads)

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The Ritz values in rising order, and their coordinates in columns."""
        values, turns = np.linalg.eigh(self._stiffness, "U")
        count = len(values)
        while 0 < (low := _count_low(values[:count])) < count:
            rows, count = turns[:, :low].T @ self.basis.vectors, low
            stiffness = inner_products(self._ranks, rows, row_products(self._K, rows))
            values[:low], again = np.linalg.eigh(stiffness)
            turns[:, :low] = turns[:, :low] @ again
        return values, turns

    def _add(self, w: Vector) -> Vector | None:
        """The residual of the new vector, unless w holds nothing new."""
        try:
            if not self.basis.add(w):
                return None
        except LinAlgError:
            raise ValueError("M is not positive definite; pass a mass matrix.") from None
        w, self._stiffness = self.basis.vectors[-1], np.pad(self._stiffness, (0, 1))
        self._stiffness[:, -1:] = self.basis.tested((image := self._K @ w)[None])
        return image - self._stiffness[-1, -1] * (self._M @ w)


def _count_low(values: np.ndarray) -> int:
    return int(np.count_nonzero(values < _LOW * values.max(initial=0.0)))
