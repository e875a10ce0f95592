"""The lowest eigenpairs of A x = λ M x, by ARPACK with a shift below them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import eigh
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from ..algebra import Matrix, Solve, Vectors
from ..inputs import warn
from ..machine import require_memory
from .operators import sum_of
from .powers.power_pencil import ROUGH, PowerPencil, is_like_a_power
from .powers.rational_space import RationalSpace
from .ranks import Ranks

# No eigenvalue is so many times the ratio of the rows, even for a badly conditioned element.
_BEYOND = 1e3
# So many solves bring the lowest Ritz value this much nearer to its eigenvalue than the shift is.
# If they fall short, that eigenvalue is still near the next shift, and shows there.
_LOOKS, _GAIN = 12, 100.0
_MOST_SHIFTS = 60
# Of the iterative solves, and of ARPACK.
_ACCURACY = 1e-10
# ARPACK needs about twice as many unknowns as modes, and so many more.
_SPARE = 20


def lowest_modes(
    matrices: Sequence[Matrix], M: Matrix, free: np.ndarray, count: int
) -> tuple[np.ndarray, Vectors]:
    """For the sum A of Hermitian `matrices`, on the `free` unknowns. Raises LinAlgError."""
    shift, distance = _shift_below(matrices, M, free, count)
    inverse = _ShiftedInverse(matrices, M, free, shift, distance)
    if len(free) <= 2 * count + _SPARE:
        values, vectors = inverse.all_modes()
    else:
        try:
            values, vectors = inverse.largest_modes(count)
        except ArpackError as error:
            raise LinAlgError(str(error)) from error
    if not (loss := np.finfo(float).eps * values[0] / abs(values[count - 1])) < 1e-6:
        warn(
            f"The highest of these {count} eigenvalues are so far above the lowest that they may "
            f"be off by {loss:.0e} of their size; ask for fewer."
        )
    return shift + distance / values[:count], vectors[:count]


def _shift_below(
    matrices: Sequence[Matrix], M: Matrix, free: np.ndarray, count: int
) -> tuple[float, float]:
    """A shift, and its distance below the lowest eigenvalue, which is about as far as the wanted
    ones spread. It comes from below, since A may be indefinite."""
    ranks, mask = Ranks(), np.bincount(free, minlength=M.shape[0])
    pencil = PowerPencil(ranks, [*matrices, M], free, None, _ACCURACY, error=ROUGH)
    total, masses = sum_of(matrices), ranks.row_sizes(M)
    load = np.sqrt(masses) * (ranks.probes(len(mask))[0] + 0.5) * mask
    shift = -(sum(_depth(A, masses, free, ranks) for A in matrices) or 1.0)
    # Seen from further than this, all the modes of a soft part look like one.
    ratios = ranks.row_sizes(total)[free] / masses[free]
    softest = ratios[ratios > 0].min(initial=np.inf)
    for _ in range(_MOST_SHIFTS):
        solve = pencil.factorize([*[1.0] * len(matrices), -shift])
        space = RationalSpace(total, M, ranks, [load], [solve])
        for _ in range(_LOOKS):
            space.grow()
        values = space.modes()[0]
        distance, spread = values[0] - shift, values[: 1 + min(count, _LOOKS // 3)][-1] - values[0]
        # All eigenvalues may be equal, or even zero.
        near = max(min(spread, softest), _ACCURACY**0.5 * abs(values[0]))
        if 0 < distance <= near or softest == np.inf:
            return shift, distance
        shift = values[0] - max(abs(distance) / _GAIN, min(spread, softest) / 10)
    raise LinAlgError("rounding hides the lowest eigenvalue")


def _depth(matrix: Any, masses: np.ndarray, free: np.ndarray, ranks: Ranks) -> float:
    """No eigenvalue of this matrix is as far below zero."""
    own = matrix.likeness if is_like_a_power(matrix) else None
    if own is not None and own.factor.real > 0:
        return float(own.factor.real * own.lowest**own.power)
    return _BEYOND * float((ranks.row_sizes(matrix)[free] / masses[free]).max())


class _ShiftedInverse:
    """distance (A - shift M)⁻¹ M, whose eigenvalues fall from 1 in any units. Its modes come
    largest first, and M-orthonormal."""

    def __init__(
        self, matrices: Sequence[Matrix], M: Matrix, free: np.ndarray, shift: float, distance: float
    ) -> None:
        self._M, self._free, self._distance = M, free, distance
        self._dtype = np.result_type(float, M.dtype, *(A.dtype for A in matrices))
        self._pencil = PowerPencil(Ranks(), [*matrices, M], free, None, _ACCURACY)
        self._solve = self._pencil.factorize([*[1.0] * len(matrices), -shift])
        self._random = np.random.default_rng(0)

    def all_modes(self) -> tuple[np.ndarray, Vectors]:
        free, size = self._free, self._M.shape[0]
        needed = 6.0 * self._dtype.itemsize * size * len(free)
        require_memory("A search for that many modes", needed, "ask for fewer")
        return self._projected(1.0 * (free[:, None] == np.arange(size)))

    def largest_modes(self, count: int) -> tuple[np.ndarray, Vectors]:
        """Lanczos' method can miss copies of a multiple eigenvalue. So it starts anew beside those
        that it has found, until that brings only smaller ones."""
        values, rows = self._projected(self._by_arpack(count, np.zeros((0, self._M.shape[0]))))
        while count > 1:
            before = values
            values, rows = self._projected(np.vstack([rows, self._by_arpack(1, rows)]))
            values, rows = values[:count], rows[:count]
            if (values <= before + _ACCURACY * before[0]).all():
                break
        return values, rows

    def _by_arpack(self, count: int, known: Vectors) -> Vectors:
        """So many modes that are M-orthogonal to the `known` ones."""
        free, size = self._free, self._M.shape[0]
        tests = (self._M @ known.T).conj().T

        def solve(b: np.ndarray) -> np.ndarray:
            x = self._distance * self._solve(b - (known.conj() @ b) @ tests.conj())
            return x - (tests @ x) @ known

        M, inverse = (self._on_free(own) for own in (self._M.__matmul__, solve))
        start = self._random.standard_normal(len(free)).astype(self._dtype)
        start /= np.sqrt(Ranks().row_sizes(self._M)[free])
        # With a shift, ARPACK asks the first matrix for its shape alone.
        columns = eigsh(M, count, M, sigma=0, OPinv=inverse, v0=start, tol=_ACCURACY)[1]
        rows = np.zeros((count, size), self._dtype)
        rows[:, free] = columns.T
        return rows

    def _on_free(self, function: Solve) -> LinearOperator:
        def restricted(x: np.ndarray) -> np.ndarray:
            full = np.zeros(self._M.shape[0], self._dtype)
            full[self._free] = x.ravel()
            return function(full)[self._free]

        return LinearOperator((len(self._free),) * 2, restricted, dtype=self._dtype)

    def _projected(self, rows: Vectors) -> tuple[np.ndarray, Vectors]:
        """Rayleigh-Ritz for the inverse, which a penalty does not spoil as it would that for A."""
        loads = np.ascontiguousarray((self._M @ rows.T).T)
        images = self._distance * self._pencil.solve_rows(self._solve, loads)
        values, turns = eigh(loads.conj() @ images.T, loads.conj() @ rows.T)
        return values[::-1], turns.T[::-1] @ rows
