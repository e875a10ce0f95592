"""A few numbers that tell one vector, matrix or function from another, and survive rounding."""

from collections.abc import Sequence

import numpy as np

from ..algebra import Matrix, Vector
from .problem import Problem

ROUNDING = 1e-11


class Digest:
    """Sums up a vector: as it is, and relative to the rows of the equation, since rows with a
    penalty would hide all others."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._probes = problem, problem.ranks.probes(problem.unknowns.size)
        products = [np.abs(A @ probe) for A in problem.matrices for probe in self._probes]
        rows = np.sum(products, axis=0)
        self._rows = np.where(rows > 0, rows, 1.0)

    def __call__(self, vector: Vector) -> np.ndarray:
        """Two rows, each with a length and the projections on the probes."""
        both = np.array([vector, vector / self._rows[: vector.size]])
        projections = both @ self._probes[:, : vector.size].T
        return np.c_[np.linalg.norm(both, axis=1), projections.real, projections.imag]

    def of_matrices(self, matrices: Sequence[Matrix]) -> np.ndarray:
        return self(
            sum((A @ self._probes[0] for A in matrices), np.zeros(self._problem.unknowns.size))
        )

    def of_functions(self, t: float, u: Vector) -> np.ndarray:
        """The load, x, the TimeDependent matrices and the Nonlinear terms at (t, u)."""
        return np.array(
            list(map(self, [*self._problem.data(t), self._problem.varying.residual(t, u)]))
        )


def distance(stored: np.ndarray, present: np.ndarray) -> float:
    """The largest difference, relative to the sizes along the last axis."""
    if stored.shape != present.shape:
        return np.inf
    stored, present = np.nan_to_num(stored), np.nan_to_num(present)
    scale = np.maximum(np.abs(stored), np.abs(present)).max(axis=-1, keepdims=True, initial=1e-300)
    return float(np.abs(stored / scale - present / scale).max(initial=0.0))


def agree(stored: np.ndarray, present: np.ndarray, tolerance: float) -> bool:
    return distance(stored, present) <= tolerance
