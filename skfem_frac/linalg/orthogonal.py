"""Gram-Schmidt, for every basis that is built one vector or block at a time."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Matrix, Vector, Vectors
from ..machine import require_memory
from .ranks import Ranks

# What is left of a vector below this share is rounding.
_ROUNDING = 1e-13


def gram_schmidt(
    block: Vectors,
    basis: Vectors,
    shares: Callable[[Vectors], np.ndarray],
    lengths: Callable[[Vectors], np.ndarray],
    overlap: float = 0.0,
    purify: Callable[[Vectors], Vectors] | None = None,
) -> Vectors:
    """What is new in the rows of `block`, with `lengths` 1.

    `shares` gives a column for each row: how much of each basis vector it holds. A pass is repeated
    while it takes away much (Daniel, Gragg, Kaufman and Stewart 1976). With an `overlap`, shares
    that add up to less are left in, and the last call of `shares` is with the result. Before
    each pass, `purify` takes the block back into the space that the basis should stay in.
    """
    left, held = None, np.inf
    while True:
        own = lengths(block := purify(block) if purify else block)
        left = (own > 0) & (own < np.inf) if left is None else left * own
        new = left > _ROUNDING
        block, left = (block if new.all() else block[new]) / own[new, None], left[new]
        if not len(block) or (not overlap and (own[new] > 1 / 2).all() and held < np.inf):
            return block
        found = shares(block)
        # Rounding ends the progress.
        before, held = held, np.abs(found).sum(axis=0).max()
        if held <= overlap or (overlap and not held < before / 2 and (own > 1 / 2).all()):
            return block
        block = block - combinations(found.T, basis)


def inner_products(ranks: Ranks, left: Vectors, right: Vectors) -> np.ndarray:
    """Entry (i, j) is the product of left[i], conjugated, with right[j]."""
    return ranks.sum(combinations(right.conj(), left.T).conj().T)


def row_products(matrix: Matrix, rows: Vectors) -> Vectors:
    """Row i is the product of the matrix with rows[i]."""
    return np.ascontiguousarray((matrix @ rows.T).T)


def combinations(coefficients: np.ndarray, rows: Vectors) -> Vectors:
    """Row i is Σ_j coefficients[i, j] rows[j]."""
    # BLAS is slow at outer products.
    if len(rows) == 1:
        return coefficients * rows
    if len(coefficients) == 1 and rows.dtype.kind == "c":
        # BLAS would wake its threads for a short complex product, which costs far more.
        return np.einsum("ij,jk", coefficients, rows)
    # BLAS copies a large matrix to multiply it by a few vectors, but not by one.
    if 1 < len(coefficients) <= 3:
        return np.array([own @ rows for own in coefficients])
    return coefficients @ rows


class OrthonormalBasis:
    """`vectors` of this `size` and type that are orthonormal in (v, `weight` w)."""

    def __init__(
        self, ranks: Ranks, size: int, dtype: np.dtype, weight: Matrix | None = None
    ) -> None:
        self._ranks, self._weight, self._count = ranks, weight, 0
        self._store = np.empty((0, size), dtype)

    def __len__(self) -> int:
        return self._count

    @property
    def vectors(self) -> Vectors:
        return self._store[: self._count]

    def tested(self, rows: Vectors) -> np.ndarray:
        """A column for each row: its plain products with the vectors."""
        return inner_products(self._ranks, self.vectors, rows)

    def add(self, w: Vector) -> bool:
        """Whether w holds anything new. Raises LinAlgError if the weight is not positive."""
        new = gram_schmidt(
            w[None], self.vectors, lambda rows: self.tested(self._weighted(rows)), self._lengths
        )
        if len(new):
            self._make_room()
            self._store[self._count] = new[0]
            self._count += 1
        return bool(len(new))

    def _weighted(self, rows: Vectors) -> Vectors:
        return rows if self._weight is None else (self._weight @ rows[0])[None]

    def _lengths(self, rows: Vectors) -> np.ndarray:
        squares = inner_products(self._ranks, rows, self._weighted(rows))[0].real
        if squares[0] < 0:
            raise LinAlgError("the weight is not positive definite")
        return np.sqrt(squares)

    def _make_room(self) -> None:
        if self._count == len(self._store):
            # Rows that are never written take no memory.
            shape = max(64, 2 * self._count), self._store.shape[1]
            with self._ranks.together():
                size = float(np.prod(shape)) * self._store.itemsize
                require_memory(f"A basis of {shape[0]} vectors", size, "use fewer unknowns")
            old, self._store = self._store, np.empty(shape, self._store.dtype)
            self._store[: self._count] = old
