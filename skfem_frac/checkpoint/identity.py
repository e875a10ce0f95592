"""A few numbers that tell one problem from another, and survive rounding."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algebra import Matrix
from ..equation.problem import Problem
from ..equation.task import Task
from .encoding import Arrays


def signature(task: Task, digest: "Digest") -> Arrays:
    """What is constant in a task. Keys are worded for the message about a mismatch."""
    problem = task.problem
    marks = np.zeros(problem.unknowns.size)
    marks[problem.unknowns.fixed] = 1
    ranks = [problem.ranks.rank, problem.ranks.size]
    terms = [
        len(problem.terms),
        len(problem.varying.linear),
        len(problem.varying.nonlinear),
        problem.forcing.moves,
    ]
    described: dict[str, Any] = {
        "the number of ranks": ranks,
        "the number of unknowns": [problem.unknowns.size, problem.unknowns.dtype.kind == "c"],
        "the terms": terms,
        "t": task.times,
        "the spacing of t": np.diff(task.times),
        "rtol": [task.rtol],
        "atol": [task.atol],
        "breaks": task.breaks,
        "D": digest(marks)[0],
        "u0 or x": digest(task.u0)[0],
        "v0": [] if task.v0 is None else digest(task.v0)[0],
    }
    for k, term in enumerate(problem.terms):
        described[f"the order of time term {k}"] = term.memory.identity
    matrices = [[term.matrix] for term in problem.terms] + [problem.stiffness]
    described["the matrices"] = [digest.of_matrices(group) for group in matrices]
    return {key: np.array(value, float) for key, value in described.items()}


class Digest:
    """Sums up a vector: as it is, and relative to the rows of the equation, since rows with a
    penalty would hide all others."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._probes = problem, problem.ranks.probes(problem.unknowns.size)
        products = [np.abs(A @ probe) for A in problem.matrices for probe in self._probes]
        rows = np.sum(products, axis=0)
        self._rows = np.where(rows > 0, rows, 1.0)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """Two rows, each with a length and the projections on the probes."""
        both = np.array([vector, vector / self._rows[: vector.size]])
        projections = both @ self._probes[:, : vector.size].T
        return np.c_[np.linalg.norm(both, axis=1), projections.real, projections.imag]

    def of_matrices(self, matrices: Sequence[Matrix]) -> np.ndarray:
        return self(
            sum((A @ self._probes[0] for A in matrices), np.zeros(self._problem.unknowns.size))
        )

    def of_functions(self, t: float, u: np.ndarray) -> np.ndarray:
        """The load, x, the TimeDependent matrices and the Nonlinear terms at (t, u)."""
        return np.array(
            list(map(self, [*self._problem.data(t), self._problem.varying.residual(t, u)]))
        )


def agree(stored: np.ndarray, present: np.ndarray) -> bool:
    """Equal up to rounding, which is judged along the last axis."""
    if stored.shape != present.shape:
        return False
    stored, present = np.nan_to_num(stored), np.nan_to_num(present)
    scale = np.abs(stored).max(axis=-1, keepdims=True, initial=0.0)
    return bool(np.all(np.abs(stored - present) <= 1e-11 * scale))
