"""What the package computes with, once the input has been checked."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import sparse

# The root of the rounding, and the share of the largest value below which steps shrink no more.
_STEP, _SMALL = 1.5e-8, 1e-3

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
    """Zeros do not tell the unit of u, so this is the first size from 1 down at which a shorter
    step gives about the same slope. A power has none. Larger sizes are not tried, since the
    function may be a table that ends."""
    # A flux does not see a constant.
    steps = _STEP * _SMALL * np.linspace(1, 2, zeros.size).reshape(zeros.shape)
    base, size, before = function(zeros.copy()), 1.0, np.nan
    with np.errstate(all="ignore"):
        while size**2 and (slope := np.abs(function(zeros + size * steps) - base).max() / size):
            if before / 2 < slope < 2 * before:
                return size / _SMALL
            size, before = size * _SMALL, slope
    return 1.0
