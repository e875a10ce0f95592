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
from .orthogonal import row_products
from .powers.power_pencil import ROUGH, PowerPencil, is_like_a_power
from .powers.rational_space import RationalSpace
from .ranks import Ranks

_EPSILON = float(np.finfo(float).eps)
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
# A relative error that gets a warning.
_NOTICEABLE = 1e-6


def lowest_modes(
    matrices: Sequence[Matrix], M: Matrix, free: np.ndarray, count: int
) -> tuple[np.ndarray, Vectors]:
    """For the sum A of Hermitian `matrices`, on the `free` unknowns. Raises LinAlgError."""
    rows = _Rows(matrices, M, free)
    shift, distance = _shift_below(matrices, M, free, count, rows)
    inverse = _ShiftedInverse(matrices, M, free, shift, distance)
    is_few = len(free) > 2 * count + _SPARE
    try:
        inverses, vectors = inverse.largest_modes(count) if is_few else inverse.all_modes()
    except ArpackError as error:
        raise LinAlgError(str(error)) from error
    inverses, vectors = inverses[:count], vectors[:count]
    values = shift + distance / inverses
    loss = (_ACCURACY + _EPSILON / abs(inverses[-1])) * abs(values[-1] - shift)
    loss += rows.rounding(vectors).max()
    if not loss <= _NOTICEABLE * max(abs(values[-1]), rows.softest):
        warn(
            f"These eigenvalues may be off by {loss:.0e}, since they or the rows of the operator "
            "differ too much in size; ask for fewer, check the sign of any penalty, or put the "
            "stiffest part into D."
        )
    return values, vectors


class _Rows:
    """The sizes of the rows of M and A, and the least eigenvalue that a row has by itself."""

    def __init__(self, matrices: Sequence[Matrix], M: Matrix, free: np.ndarray) -> None:
        self.masses, self._sizes = map(Ranks().row_sizes, (M, sum_of(matrices)))
        ratios = self._sizes[free] / self.masses[free]
        self.softest = float(ratios[ratios > 0].min(initial=np.inf))

    def rounding(self, vectors: Vectors) -> np.ndarray:
        """How far that of the entries moves their eigenvalues."""
        return _EPSILON * (np.abs(vectors) ** 2 @ self._sizes)


def _shift_below(
    matrices: Sequence[Matrix], M: Matrix, free: np.ndarray, count: int, rows: _Rows
) -> tuple[float, float]:
    """A shift, and its distance below the lowest eigenvalue, which is about as far as the wanted
    ones spread. It comes from below, since A may be indefinite."""
    ranks = Ranks()
    pencil = PowerPencil(ranks, [*matrices, M], free, None, _ACCURACY, error=ROUGH)
    load = np.sqrt(rows.masses) * (ranks.probes(M.shape[0])[0] + 0.5) * pencil.mask
    shift = -(sum(_depth(A, rows.masses, free, ranks) for A in matrices) or 1.0)
    for _ in range(_MOST_SHIFTS):
        solve = pencil.factorize([*[1.0] * len(matrices), -shift])
        space = RationalSpace(sum_of(matrices), M, ranks, [load], [solve])
        if not sum(space.grow() for _ in range(_LOOKS)):
            break
        values, turns = space.modes()
        # From further than the softest row, all the modes of a soft part look like one.
        spread = min(values[: 1 + min(count, _LOOKS // 3)][-1] - values[0], rows.softest)
        # Copies of an eigenvalue spread by rounding alone, and all may be equal, or even zero.
        rounding = rows.rounding(turns[:, 0] @ space.basis.vectors) + _EPSILON * rows.softest
        near = max(spread, rounding / _NOTICEABLE, _NOTICEABLE * abs(values[0]))
        if 0 < (distance := values[0] - shift) <= near:
            return shift, distance
        shift = values[0] - max(abs(distance) / _GAIN, near / 10)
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
        self._random, self._roots = np.random.default_rng(0), np.sqrt(Ranks().row_sizes(M)[free])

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
        start = self._random.standard_normal(len(free)).astype(self._dtype) / self._roots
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
        loads = row_products(self._M, rows)
        images = self._distance * self._pencil.solve_rows(self._solve, loads)
        values, turns = eigh(loads.conj() @ images.T, loads.conj() @ rows.T)
        return values[::-1], turns.T[::-1] @ rows
