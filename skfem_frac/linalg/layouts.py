"""Direct solves with Σ c_k A_k. Ordering and storage are worked out once, not for every c."""

import re
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from ..algebra import Solve, SparseMatrix, StoredMatrix
from .scaling import Scales, dense_scales, is_even, sparse_scales, unscaled

SINGULAR = "the matrix is singular"
# Up to here LAPACK beats SuperLU even on a band that is mostly empty, as in 2D.
_WIDEST_BAND = 40


class Layout(Protocol):
    """A way to store and solve the systems Σ c_k A_k."""

    # About how many numbers one factorisation holds.
    factor_entries: int

    def factorize(self, coefficients: Sequence[complex]) -> Solve: ...


def combine(coefficients: Sequence[complex], matrices: Sequence[StoredMatrix]) -> StoredMatrix:
    """Σ c_k A_k as a new sparse or dense array."""
    total = coefficients[0] * matrices[0]
    for coefficient, matrix in zip(coefficients[1:], matrices[1:], strict=True):
        total = total + coefficient * matrix
    return total


def restrict(matrix: StoredMatrix, unknowns: np.ndarray | None) -> StoredMatrix:
    """The rows and columns of these unknowns, in their order."""
    return matrix if unknowns is None else matrix[unknowns][:, unknowns]


def sparse_lu(matrix: sparse.csc_array, **settings: Any) -> SuperLU:
    """SuperLU's factors, or LinAlgError."""
    try:
        return splu(matrix, **settings)
    except (RuntimeError, MemoryError, SystemError) as error:
        # SuperLU has three ways to say that an allocation failed, and none gives the cause.
        if not isinstance(error, RuntimeError) or re.search("malloc|memory", str(error), re.I):
            raise MemoryError(
                f"SuperLU ran out of memory, or of 32-bit indices, for the factors of "
                f"{matrix.shape[0]} unknowns with {matrix.nnz} entries; pass an iterative solver=, "
                "such as multigrid from pyamg, or use fewer unknowns, or spread them over several "
                "machines with PETSc."
            ) from error
        raise LinAlgError(SINGULAR if "singular" in str(error) else str(error)) from error


def expanded(solve: Solve, unknowns: np.ndarray | None, real: bool) -> Solve:
    """A solve on full vectors, real or complex, from one on `unknowns`; the rest stays zero."""

    def solve_full(b: np.ndarray) -> np.ndarray:
        part = b if unknowns is None else b.take(unknowns, axis=-1)
        if not real:
            found = solve(part.astype(complex, copy=False))
        elif part.dtype.kind == "c":
            found = solve(part.real.copy()) + 1j * solve(part.imag.copy())
        else:
            found = solve(part)
        if unknowns is None:
            return found
        x = np.zeros(b.shape, found.dtype)
        x.T[unknowns] = found.T
        return x

    return solve_full


class DenseLayout:
    """LAPACK's LU of the whole matrix."""

    def __init__(self, matrices: Sequence[StoredMatrix], free: np.ndarray | None) -> None:
        self._free, self._total = free, matrices[0].shape[0]
        self._matrices = [restrict(matrix, free) for matrix in matrices]
        self.factor_entries = self._matrices[0].shape[0] ** 2

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        total = np.asarray(combine(coefficients, self._matrices))
        real = total.dtype.kind != "c"
        getrf, getrs = (lapack.dgetrf, lapack.dgetrs) if real else (lapack.zgetrf, lapack.zgetrs)
        scales = None if is_even(total.diagonal()) else dense_scales(total)
        self.row_units = _row_units(scales, self._free, self._total)
        if scales is not None:
            total *= scales[0][:, None]
            total *= scales[1]
        # The transpose has the memory order that LAPACK wants, which saves a copy.
        factors, pivots, info = getrf(total.T, overwrite_a=True)
        if info > 0:
            raise LinAlgError(SINGULAR)
        solve = unscaled(lambda b: getrs(factors, pivots, b, trans=1)[0], scales)
        return expanded(solve, self._free, real)


class SparseLayout:
    """Banded LAPACK where a renumbering gives a narrow band, and SuperLU otherwise.

    Reverse Cuthill-McKee finds the band of a 1D operator in any numbering, and folds a periodic
    one into twice the width. It also halves the fill that minimum degree leaves on refined meshes.
    """

    def __init__(self, matrices: Sequence[SparseMatrix], free: np.ndarray | None) -> None:
        self._matrices, total = list(matrices), matrices[0].shape[0]
        free = np.arange(total) if free is None else free
        self._size, self._numbers = len(free), np.full(total, -1)
        self._numbers[free] = np.arange(self._size)
        entries = list(map(self._free_entries, matrices))
        self._keys = _merged([keys for _, keys in entries])
        order, pattern = _renumbered(self._keys, self._size)
        self._unknowns, self._key_order = free[order], pattern.data - 1
        self._starts, self._rows = pattern.indptr, (rows := pattern.indices.astype(int))
        self._columns = columns = np.repeat(np.arange(self._size), np.diff(self._starts))
        self._below = int((rows - columns).max(initial=0))
        self._above = int((columns - rows).max(initial=0))
        self._height = 2 * self._below + self._above + 1
        band_entries = self._height * self._size
        self.banded = max(self._below, self._above) <= _WIDEST_BAND or band_entries <= 8 * len(rows)
        self.factor_entries = band_entries if self.banded else 20 * len(rows)
        self._band_places = columns * self._height + self._below + self._above + rows - columns
        self._diagonal = np.flatnonzero(rows == columns)
        self._scaled_for: np.ndarray | None = None
        self._kept_scales: Scales | None = None
        self._places = [self._placed(*own) for own in entries]
        self._values = list(map(_gathered, matrices, self._places))

    def replace(self, k: int, matrix: SparseMatrix) -> bool:
        """Take new values for matrix k, if it has no entry outside the common pattern."""
        if not sparse.issparse(matrix):
            return False
        if not _are_equal(matrix, self._matrices[k], "indptr", "indices"):
            kept, keys = self._free_entries(matrix)
            if len(_merged([self._keys, keys])) > len(self._keys):
                return False
            self._places[k] = self._placed(kept, keys)
        self._matrices[k], self._values[k] = matrix, _gathered(matrix, self._places[k])
        return True

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        values = combine(coefficients, self._values)
        scales = self._scales(values)
        if scales is not None:
            values *= self._entry_scales
        solve = self._factorize_band(values) if self.banded else self._factorize_sparse(values)
        return expanded(unscaled(solve, scales), self._unknowns, values.dtype.kind != "c")

    def _scales(self, values: np.ndarray) -> Scales | None:
        """Scales are kept while the diagonal stays near the one that they were made for."""
        diagonal = np.abs(values[self._diagonal])
        if self._scaled_for is None or not np.all(
            abs(diagonal - self._scaled_for) <= 0.9 * self._scaled_for
        ):
            self._scaled_for, self._kept_scales = diagonal, None
            if len(diagonal) < self._size or not is_even(diagonal):
                i, j = self._rows, self._columns
                rows, columns = self._kept_scales = sparse_scales(values, i, j, self._size)
                self._entry_scales = rows[i] * columns[j]
            self.row_units = _row_units(self._kept_scales, self._unknowns, len(self._numbers))
        return self._kept_scales

    def _free_entries(self, matrix: SparseMatrix) -> tuple[np.ndarray, np.ndarray]:
        """Which entries of a CSR matrix are free, and their keys: row * size + column."""
        rows = np.repeat(self._numbers, np.diff(matrix.indptr))
        columns = self._numbers.take(matrix.indices)
        kept = np.flatnonzero((rows | columns) >= 0)
        return kept, (rows * self._size + columns).take(kept)

    def _placed(self, kept: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """For each entry of the common pattern, which of these it is; -1 if none."""
        if np.array_equal(keys, self._keys):
            return kept.take(self._key_order)
        places = np.full(len(self._keys), -1)
        places[self._keys.searchsorted(keys)] = kept
        return places.take(self._key_order)

    def _factorize_band(self, values: np.ndarray) -> Solve:
        real = values.dtype.kind != "c"
        gbtrf, gbtrs = (lapack.dgbtrf, lapack.dgbtrs) if real else (lapack.zgbtrf, lapack.zgbtrs)
        below, above = self._below, self._above
        entries = np.zeros(self._size * self._height, values.dtype)
        entries[self._band_places] = values
        band = entries.reshape(self._size, self._height).T
        factors, pivots, info = gbtrf(band, below, above, overwrite_ab=True)
        if info > 0:
            raise LinAlgError(SINGULAR)
        # Complex factors are used many times, so it pays to repack them if no rows were swapped.
        if not real and np.array_equal(pivots, np.arange(self._size)):
            upper = np.asfortranarray(factors[below : below + above + 1])
            lower = np.asfortranarray(factors[below + above :])
            return lambda b: blas.ztbsv(above, upper, blas.ztbsv(below, lower, b, lower=1, diag=1))
        return lambda b: gbtrs(factors, below, above, b, pivots, overwrite_b=True)[0]

    def _factorize_sparse(self, values: np.ndarray) -> Solve:
        # The older class chooses the 32-bit indices that SuperLU needs.
        matrix = sparse.csc_matrix((values, self._rows, self._starts), shape=(self._size,) * 2)
        settings: dict[str, Any] = {}
        if self._has_strong_diagonal(values):
            # Small panels suit the narrow supernodes of finite element matrices.
            settings = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01}
            settings |= {"panel_size": 4, "relax": 2, "options": {"SymmetricMode": True}}
        factors = sparse_lu(matrix, **settings)
        # For one real vector, SuperLU's transposed mode is a fifth faster.
        mode = "T" if values.dtype.kind != "c" and _is_symmetric(matrix) else "N"
        return lambda b: factors.solve(b.T, mode if b.ndim == 1 else "N").T

    def _has_strong_diagonal(self, values: np.ndarray) -> bool:
        """Pivots off the diagonal, as in saddle points, would ruin a symmetric ordering."""
        if len(self._diagonal) < self._size:
            return False
        sizes = np.abs(values)
        largest = np.maximum.reduceat(sizes, self._starts[:-1])
        return bool(np.mean(sizes[self._diagonal] > 0.05 * largest) > 0.99)


def _is_symmetric(matrix: sparse.csc_array) -> bool:
    return _are_equal(matrix, matrix.tocsr(), "indptr", "indices", "data")


def _are_equal(one: SparseMatrix, other: SparseMatrix, *parts: str) -> bool:
    return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)


def _row_units(scales: Scales | None, unknowns: np.ndarray | None, size: int) -> np.ndarray | None:
    """The natural size of each entry of a right-hand side, if the matrix had to be scaled."""
    if scales is None:
        return None
    units = np.zeros(size)
    units[slice(None) if unknowns is None else unknowns] = 1 / scales[0]
    return units


def _merged(keys: list[np.ndarray]) -> np.ndarray:
    """Their sorted union. A stable sort only has to merge those that are in order already."""
    joined = np.sort(np.concatenate(keys), kind="stable")
    return joined[np.diff(joined, prepend=-1) > 0]


def _renumbered(keys: np.ndarray, size: int) -> tuple[np.ndarray, sparse.csc_array]:
    """A narrow order of the unknowns, and a matrix in that order which holds 1, 2, 3, ... in the
    places of these keys."""
    starts = keys.searchsorted(size * np.arange(size + 1))
    # The older class chooses 32-bit indices.
    graph = sparse.csr_matrix((np.arange(1, len(keys) + 1), keys % size, starts), (size, size))
    order = reverse_cuthill_mckee(graph, _are_equal(graph, graph.tocsc(), "indptr", "indices"))
    graph.indices = np.argsort(order).astype(graph.indices.dtype).take(graph.indices)
    return order, graph[order].tocsc()


def _gathered(matrix: SparseMatrix, places: np.ndarray) -> np.ndarray:
    return np.append(matrix.data, 0).take(places)
