"""What the two kinds of space for a solution have in common, and the one that holds everything."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algebra import Vectors
from ...equation.task import Task
from ...linalg.pencil import Pencil
from .records.drive import Drive
from .small.reduced import Reduced
from .structure import Structure

# The fixed cost of a sparse solve, in entries of its factors.
_SPARSE_OVERHEAD = 1500


class TrialSpace(ABC):
    """u is Σ_j y_j v_j, with vectors that vanish on the fixed unknowns, plus the `lifts` times
    their channels `lifted` of the drive."""

    def __init__(self, task: Task, structure: Structure, drive: Drive) -> None:
        self.task, self.structure, self.drive = task, structure, drive
        self.unknowns = task.problem.unknowns
        self.lifted = drive.value_channels
        self.lifts = np.zeros((len(self.lifted), self.unknowns.size), self.unknowns.dtype)
        self.lifts[:, self.unknowns.fixed] = drive.values

    @abstractmethod
    def reduced(self) -> Reduced: ...

    @abstractmethod
    def tested(self, rows: Vectors) -> np.ndarray:
        """Right-hand sides of the whole equation as those of the reduced one, in columns."""

    @abstractmethod
    def expand(self, y: np.ndarray, g: np.ndarray) -> Vectors:
        """u, for rows of coordinates y and channels g."""

    @abstractmethod
    def bound(self, y: np.ndarray) -> np.ndarray:
        """For each row, at least the norm of Σ_j y_j v_j, whatever the signs of the y_j."""

    def sizes(self, y: np.ndarray, g: np.ndarray) -> np.ndarray:
        """For each row, at most the norm of u, and not far below it."""
        return self.unknowns.row_norms(self.expand(y, g))

    def _given(self) -> Vectors:
        v0 = 0 * self.task.u0 if self.task.v0 is None else self.task.v0
        return np.vstack([self.task.u0, v0, self.lifts])

    def _reduced(
        self, matrices: np.ndarray, loads: np.ndarray, algebraic: Sequence[int]
    ) -> Reduced:
        """`matrices` have the columns of the given vectors first."""
        given, memories = 2 + len(self.lifts), [term.memory for term in self.task.problem.terms]
        padded = np.zeros((len(loads), self.drive.channels), loads.dtype)
        padded[:, : loads.shape[1]] = loads
        parts = matrices[:, :, given:].copy(), matrices[:, :, :given].copy()
        return Reduced(memories, *parts, padded, self.lifted, algebraic)


class WholeSpace(TrialSpace):
    """A vector for each free unknown, scaled so that Σ shifts_k M_k + K has a diagonal near 1."""

    def __init__(
        self, task: Task, structure: Structure, drive: Drive, shifts: list[float], pencil: Pencil
    ) -> None:
        super().__init__(task, structure, drive)
        self._pencil = pencil
        size, free = self.unknowns.size, self.unknowns.free
        self._free = np.arange(size) if free is None else free
        columns = np.vstack([self._given(), np.eye(size)[self._free]]).T
        zero = np.zeros(columns.shape, self.unknowns.dtype)
        products = np.array([sum((A @ columns for A in group), zero) for group in structure.groups])
        products, given = products[:, self._free], 2 + len(self.lifts)
        diagonal = np.array([*shifts, 1.0]) @ np.abs(np.einsum("ijj->ij", products[:, :, given:]))
        self._scales = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
        products *= self._scales[:, None]
        products[:, :, given:] *= self._scales
        self._products = products

    def reduced(self) -> Reduced:
        algebraic = np.flatnonzero(self.structure.without_derivative[self._free]).tolist()
        problem = self._reduced(self._products, self.tested(self.drive.loads), algebraic)
        work = (self._pencil.factor_entries + _SPARSE_OVERHEAD) * (1 + self.drive.channels)
        return replace(problem, solver=self._solve) if work < 2 * problem.size**2 else problem

    def _solve(self, weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
        solve = self._pencil.factorize(self.task.problem.coefficients(weights[:-1]))
        rows = np.zeros((sources.shape[1], self.unknowns.size), complex)
        rows[:, self._free] = sources.T / self._scales
        return (self._pencil.solve_rows(solve, rows)[:, self._free] / self._scales).T

    def tested(self, rows: Vectors) -> np.ndarray:
        return (rows[:, self._free] * self._scales).T

    def expand(self, y: np.ndarray, g: np.ndarray) -> Vectors:
        u = g[:, self.lifted] @ self.lifts
        u[:, self._free] += y * self._scales
        return u

    def bound(self, y: np.ndarray) -> np.ndarray:
        return (np.abs(y) * self._scales).max(axis=1, initial=0.0)
