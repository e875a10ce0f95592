"""Equilibration, without which pivoting goes by the size of cells and units, not of entries."""

from collections.abc import Callable

import numpy as np

Scales = tuple[np.ndarray, np.ndarray]
_EVEN = 1e3
_SWEEPS = 12


def is_even(diagonal: np.ndarray) -> bool:
    """Whether a matrix with this diagonal can do without scaling."""
    sizes = np.abs(diagonal)
    return bool(sizes.max() < _EVEN * sizes.min())


def equilibrate(maxima: Callable[[np.ndarray, np.ndarray], Scales], diagonal: np.ndarray) -> Scales:
    """Powers of two r and c that bring the largest entry of each row and column of r_i a_ij c_j
    near 1, by Ruiz's iteration. `maxima(r, c)` returns those largest entries."""
    # This start is the answer for a definite matrix, in whatever units its unknowns are.
    rows = columns = np.ldexp(1.0, -(np.frexp(np.abs(diagonal))[1] // 2))
    # An unknown with no diagonal, such as a pressure, takes its unit from those that have one.
    if (lacks := diagonal == 0).any():
        known, others = rows * ~lacks, 1.0 * lacks
        largest = maxima(others, known)[0], maxima(known, others)[1]
        rows, columns = (np.ldexp(rows, -np.frexp(own)[1]) for own in largest)
    for _ in range(_SWEEPS):
        # The exponent of 0, infinity and NaN is 0, so such rows stay as they are.
        row_shifts, column_shifts = (-(np.frexp(m)[1] // 2) for m in maxima(rows, columns))
        if not (row_shifts.any() or column_shifts.any()):
            break
        rows, columns = np.ldexp(rows, row_shifts), np.ldexp(columns, column_shifts)
    return rows, columns


def dense_scales(matrix: np.ndarray) -> Scales:
    def maxima(rows: np.ndarray, columns: np.ndarray) -> Scales:
        sizes = np.abs(matrix)
        sizes *= rows[:, None]
        sizes *= columns
        return sizes.max(axis=1), sizes.max(axis=0)

    return equilibrate(maxima, matrix.diagonal())


def sparse_scales(values: np.ndarray, i: np.ndarray, j: np.ndarray, size: int) -> Scales:
    """For the matrix with these values in the rows i and columns j."""
    magnitudes = np.abs(values)

    def maxima(rows: np.ndarray, columns: np.ndarray) -> Scales:
        sizes, largest = magnitudes * rows[i] * columns[j], np.zeros((2, size))
        np.maximum.at(largest[0], i, sizes)
        np.maximum.at(largest[1], j, sizes)
        return largest[0], largest[1]

    return equilibrate(maxima, np.bincount(i[i == j], magnitudes[i == j], size))


def unscaled(solve: Callable[[np.ndarray], np.ndarray], scales: Scales | None) -> Callable:
    """The solve with a matrix, from that with its scaled form."""
    if scales is None:
        return solve
    rows, columns = scales
    return lambda b: columns * solve(rows * b)
