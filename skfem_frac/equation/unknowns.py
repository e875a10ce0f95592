"""The unknowns of this process: their number and type, their norm, and what fits them."""

from functools import cached_property
from typing import Any

import numpy as np

from ..algebra import Matrix, Vector, Vectors
from ..inputs import as_vector
from ..linalg.ranks import Ranks
from ..terms.base import as_matrix, is_distributed, shape_of
from .failures import BadData

# From here on, two passes over a vector cost less than an array of its magnitudes.
_LONG = 10_000


class Unknowns:
    """`size` unknowns, of which `fixed` are constrained. `free` is None if all are free."""

    def __init__(self, ranks: Ranks, size: int, fixed: np.ndarray) -> None:
        self.ranks, self.size, self.fixed = ranks, size, fixed
        self.free = np.delete(np.arange(size), fixed) if fixed.size else None
        # Until every function has been tried, nothing is refused for being complex.
        self.dtype = np.dtype(complex)

    @cached_property
    def most_owned(self) -> int:
        """The size on the rank that has most, by which all ranks must cut their batches alike."""
        return int(self.ranks.max(self.size))

    def norm(self, values: Vector | Vectors) -> float:
        """The largest magnitude on any rank; NaN counts as infinite."""
        if values.size > _LONG and values.dtype.kind != "c":
            largest = float(np.maximum(values.max(), -values.min()))
        else:
            largest = float(np.abs(values).max(initial=0.0))
        return float(self.ranks.max(largest if largest == largest else np.inf))

    def row_norms(self, rows: Vectors) -> np.ndarray:
        """The norm of each row."""
        return self.ranks.max(np.abs(rows).max(axis=1, initial=0.0))

    def vector(self, name: str, value: Any, *, finite: bool = True) -> Vector:
        """A new array of this rank's entries. The number 0 stands for zeros."""
        if np.isscalar(value) and value == 0:
            return np.zeros(self.size)
        if is_function(value):
            raise TypeError(f"{name} is a function; pass coefficients, such as project(basis, f).")
        if is_distributed(value) and not self.ranks.distributed:
            raise TypeError(
                f"{name} is a PETSc vector, but lhs has no PETSc matrix; pass an array."
            )
        return as_vector(name, self.ranks.owned(value), self.size, finite=finite)

    def matrix(self, name: str, value: Any) -> Matrix:
        """What a user's function returned for a matrix, which may hold NaN."""
        if (
            self.size == 1
            and isinstance(value, list | tuple | np.ndarray)
            and np.shape(value) == (1,)
        ):
            value = [value]
        with self.ranks.together():
            matrix = as_matrix(name, value, finite=False)
            if is_distributed(matrix) and not self.ranks.distributed:
                raise TypeError(
                    f"{name} is a PETSc matrix, but the other terms have none; convert all."
                )
            rows = matrix.getLocalSize()[0] if is_distributed(matrix) else matrix.shape[0]
            if rows != self.size:
                raise ValueError(
                    f"{name} has shape {shape_of(matrix)}, but there are {self.size} unknowns; "
                    "assemble it on the same basis as the other terms."
                )
        return self.ranks.copied(matrix)

    def matrix_from(self, name: str, function: Any, t: float) -> Matrix:
        with self.ranks.together():
            value = function(t)
        return self.matrix(name, value)

    def checked(self, name: str, t: float, values: np.ndarray) -> np.ndarray:
        """What a function of t returned, if it is finite and of the run's type."""
        if not np.isfinite(values).all():
            raise BadData(name, t)
        self.require_dtype(name, t, values)
        return values

    def require_dtype(self, name: str, t: float, values: Matrix) -> None:
        if values.dtype.kind == "c" and self.dtype.kind != "c":
            raise TypeError(f"{name} turned complex at t = {t:g}; pass a complex u0.")


def is_function(value: Any) -> bool:
    """Whether this is a function; PETSc vectors and forms can be called too."""
    return callable(value) and not (is_distributed(value) or hasattr(value, "assemble"))
