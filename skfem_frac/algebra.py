"""What the package computes with, once the input has been checked."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import sparse

# The root of the rounding, and the share of the largest value below which steps shrink no more.
_STEP, _SMALL = 1.5e-8, 1e-3
# A change below this share of a value has less than three digits.
_LOST = 1e-13

# Float64 or complex128, with an entry for each unknown of this process.
Vector: TypeAlias = np.ndarray
# One such vector in each row.
Vectors: TypeAlias = np.ndarray
# A matrix whose entries are at hand.
SparseMatrix: TypeAlias = sparse.csr_array
StoredMatrix: TypeAlias = SparseMatrix | np.ndarray
# Takes b to the x with A x = b.
Solve: TypeAlias = Callable[[Vector], Vector]


class Matrix(Protocol):
    """A stored matrix, a `LinearOperator`, or this rank's rows of a PETSc matrix."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __matmul__(self, columns: Any, /) -> np.ndarray: ...


class PowerLike(NamedTuple):
    """An operator is within a small factor of `factor` M (M⁻¹K)^power, and M⁻¹K has its eigenvalues
    roughly between `lowest` and `highest`, and at zero if it `is_singular`."""

    factor: complex
    power: float
    K: Any
    M: Any
    lowest: float
    highest: float
    is_singular: bool = False


def difference_steps(
    values: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Steps for a derivative by differences: the root of the rounding in each value, or in a
    thousandth of the largest. They lead away from zero, the likeliest end of a function's
    domain."""
    sizes = np.abs(values)
    largest = sizes.max(initial=0.0) or _size_at_zero(values, function)
    steps = _STEP * np.maximum(sizes, _SMALL * largest)
    return np.where(values.real < 0, -steps, steps)


def _size_at_zero(zeros: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> float:
    """Zeros do not tell the unit of u, so the function must. This searches from 1: upwards if the
    change over a step is lost in rounding, and otherwise downwards."""
    # A flux does not see a constant.
    steps = _STEP * _SMALL * np.linspace(1, 2, zeros.size).reshape(zeros.shape)
    base = function(zeros.copy())

    def change(size: float) -> float:
        return float(np.abs(function(zeros + size * steps) - base).max(initial=0.0))

    with np.errstate(all="ignore"):
        lost = _LOST * np.abs(base).max(initial=0.0)
        return _size_above(change, lost) if change(1.0) < lost else _size_below(change)


def _size_below(change: Callable[[float], float]) -> float:
    """The first at which a shorter step gives about the same slope. A power has none."""
    size, before = 1.0, np.nan
    while size**2 and (slope := change(size) / size):
        if before / 2 < slope < 2 * before:
            return size / _SMALL
        size, before = size * _SMALL, slope
    return 1.0


def _size_above(change: Callable[[float], float], lost: float) -> float:
    """The first at which the change shows. There is none if the function is flat:
    then the change comes all at once or never, or it is a table that ends."""
    size = 1.0
    with suppress(Exception):
        while (found := change(size)) < lost and size * size < np.inf:
            size /= _SMALL
        if lost <= found < lost / _SMALL**2:
            return size
    return 1.0
