"""The matrix `left H + right Hᵀ + penalty` with `H = testᵀ R trial` and a left integral R, dense or
compressed."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .approximation import Approximation, approximate
from .integral import LeftIntegral

# Numbers in the states of one batch of columns.
_BATCH = 2**24


class FractionalStiffness(LinearOperator):
    """Applies its factors in turn, in time and memory that are nearly linear in the unknowns.

    That is also more accurate than any assembled matrix, since a constant is differentiated to
    zero before anything large multiplies it. `places` numbers each unknown's cell from the left.
    """

    def __init__(
        self,
        sides: tuple[sparse.csr_array, sparse.csr_array],
        integral: LeftIntegral,
        weights: tuple[complex, complex],
        penalty: sparse.csr_array,
        places: np.ndarray,
    ) -> None:
        super().__init__(np.result_type(*weights, penalty.dtype), penalty.shape)
        self._sides, self._transposed = sides, [sparse.csr_array(side.T) for side in sides]
        self._integral, self._weights, self._penalty = integral, weights, penalty
        self._places = places

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        columns = np.asarray(columns)
        result = np.empty(columns.shape, np.result_type(columns.dtype, self.dtype))
        step = max(1, _BATCH // self._integral.chunks.decay.size)
        for start in range(0, columns.shape[1], step):
            batch = slice(start, start + step)
            own = columns[:, batch].astype(result.dtype)
            result[:, batch] = self._penalty @ own
            for i, weight in enumerate(self._weights):
                if weight:
                    # Real and imaginary parts go side by side, which spares a complex integral.
                    real = np.ascontiguousarray(self._sides[1 - i] @ own).view(float)
                    flux = self._integral.apply(real, transposed=bool(i)).view(own.dtype)
                    result[:, batch] += weight * (self._transposed[i] @ flux)
        return result

    def _adjoint(self) -> "FractionalStiffness":
        left, right = np.conj(self._weights)
        penalty = self._penalty.conj().T
        return FractionalStiffness(
            self._sides, self._integral, (right, left), penalty, self._places
        )

    def toarray(self) -> np.ndarray:
        """The dense matrix."""
        half = self._transposed[0] @ self._integral.toarray()
        half = np.ascontiguousarray(half.T)
        half = self._transposed[1] @ half
        if self._integral.periodic:
            test, trial = (
                A @ part
                for A, part in zip(self._transposed, self._integral.earlier_periods(), strict=True)
            )
            half += trial @ test.T
        left, right = self._weights
        array = np.multiply(right, half, dtype=self.dtype)
        array += left * half.T
        penalty = self._penalty.tocoo()
        array[penalty.row, penalty.col] += penalty.data
        return array

    @cached_property
    def sparse_approximation(self) -> Approximation:
        """What `linalg` makes its preconditioner of."""
        rough, test, trial = approximate(self._integral), self._transposed[0], self._sides[1]
        half = test @ (rough.near @ trial)
        spread, gather = test @ rough.spread, rough.gather @ trial
        both = [
            (spread, rough.transfer, gather),
            (gather.T.tocsr(), rough.transfer.T, spread.T.tocsr()),
        ]
        sides = [(w, *side) for w, side in zip(self._weights, both, strict=True) if w]
        return Approximation(
            near=self._weights[0] * half + self._penalty + self._weights[1] * half.T,
            spread=sparse.hstack([w / abs(w) ** 0.5 * s for w, s, _, _ in sides], format="csr"),
            transfer=sparse.block_diag([t for _, _, t, _ in sides], format="csr"),
            gather=sparse.vstack([abs(w) ** 0.5 * g for w, _, _, g in sides], format="csr"),
            places=self._places,
            state_places=np.tile(rough.state_places, len(sides)),
        )
