"""A Jacobian by differences, with one call of the residual for each group of columns."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...algebra import SparseMatrix, Vector, difference_steps

# A row that changes by this share of the most, with none of its columns moved, misses an entry.
_STRAY = 1e-7


class MissingEntry(Exception):
    """Row `args[0]` depends on an unknown that the pattern does not give it."""


class Differences:
    """Columns that share no row are moved together (Curtis, Powell and Reid, J. Inst. Maths Applics
    13, 1974). For complex u the result is the complex-linear part of the derivative."""

    def __init__(self, pattern: SparseMatrix) -> None:
        self._pattern = pattern = sparse.csr_array(pattern != 0, dtype=float)
        self._rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        self._groups = _grouped(sparse.csc_array(pattern))
        self._calls = 0

    def jacobian(self, residual: Callable[[Vector], Vector], u: Vector) -> SparseMatrix:
        pattern, base = self._pattern, residual(u)
        steps = difference_steps(u, residual)
        turns = (1, 1j) if u.dtype.kind == "c" else (1,)

        def change(moved: np.ndarray, turn: complex = 1) -> Vector:
            difference = residual(u + turn * steps * moved) - base
            stray = np.abs(difference) * (pattern @ moved == 0)
            if stray.max() > _STRAY * np.abs(difference).max():
                raise MissingEntry(int(stray.argmax()))
            return difference / turn

        groups = [self._groups == group for group in range(self._groups.max() + 1)]
        changes = np.array([sum(change(moved, turn) for turn in turns) for moved in groups])
        self._calls += 1
        if self._calls & (self._calls - 1) == 0:
            self._probe(change)
        values = changes[self._groups[pattern.indices], self._rows] / steps[pattern.indices]
        return sparse.csr_array(
            (values / len(turns), pattern.indices, pattern.indptr), pattern.shape
        )

    def _probe(self, change: Callable[[np.ndarray], Vector]) -> None:
        """A row with a column in every group hides what it misses, so try other sets now and
        then."""
        size, count = len(self._groups), self._groups.max() + 1
        if self._pattern.nnz < size**2:
            random = np.random.default_rng(self._calls)
            for group in random.integers(count + 1, size=size) == np.arange(count + 1)[:, None]:
                change(group)


def _grouped(pattern: sparse.csc_array) -> np.ndarray:
    """For each column in turn, the first group that none of its rows is in yet."""
    taken, groups = [0] * pattern.shape[0], []
    rows, starts = pattern.indices.tolist(), pattern.indptr.tolist()
    for first, last in zip(starts, starts[1:], strict=False):
        used = 0
        for row in rows[first:last]:
            used |= taken[row]
        free = ~used & (used + 1)
        for row in rows[first:last]:
            taken[row] |= free
        groups.append(free.bit_length() - 1)
    return np.array(groups)
