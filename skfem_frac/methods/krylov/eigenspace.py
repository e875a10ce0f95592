"""The space for a `FractionalPower` whose equation has no matrices but its M and K.

Every part of the solution is then a function of M⁻¹K, so the rational Krylov space of that pair
holds it, and the power is that of a diagonal matrix. No product with the operator is needed.
"""

import numpy as np

from ...algebra import Vectors
from ...equation.problem import Problem
from ...equation.task import Task
from ...linalg.powers.power_operator import PowerOperator
from ...linalg.powers.spectrum import RationalSpace
from .records.drive import Drive
from .small.reduced import Reduced
from .small_solver import NoConvergence, SmallSolver, Trajectory
from .structure import Structure
from .trial_space import TrialSpace

# Two rounds in a row must change the solution by less than this share of the tolerance.
_AGREEMENT = 0.5
_MOST_VECTORS, _WATCHED = 900, 1000


def lone_power(problem: Problem) -> PowerOperator | None:
    """The power of such an equation."""
    powers = [A for A in problem.stiffness if isinstance(A, PowerOperator)]
    if len(powers) != 1:
        return None
    others = [A for A in problem.matrices if A is not powers[0]]
    return powers[0] if all(powers[0].spectrum.combination(A) is not None for A in others) else None


class Eigenspace(TrialSpace):
    """The Ritz vectors of `space`. In `structure`, K stands in the place of the power."""

    def __init__(
        self, task: Task, structure: Structure, drive: Drive, power: PowerOperator
    ) -> None:
        super().__init__(task, structure, drive)
        self._power, given = power, self._given()
        spectrum, problem = power.spectrum, task.problem
        plain = [[term.matrix] for term in problem.terms]
        plain.append([A for A in problem.stiffness if A is not power])
        # Each group as a combination of M and K, and what it and K make of the given vectors.
        shares = ([np.asarray(spectrum.combination(A)) for A in own] for own in plain)
        self._shares = np.array([sum(own, np.zeros(2)) for own in shares])
        groups = [*plain, [spectrum.K]]
        self._images = np.array([sum(((A @ given.T).T for A in own), 0 * given) for own in groups])
        # The stiffness acts on the lifts only.
        self._images[-2:, :2] = 0
        sources = np.vstack([*self._images, drive.loads]) * power.spectrum.mask
        sizes = self.unknowns.row_norms(sources)
        self._space = RationalSpace(
            power.spectrum, list(sources[sizes > 0] / sizes[sizes > 0, None]), power.spectrum.solves
        )
        self._values, self._turns = np.empty(0), np.empty((0, 0))
        # The norm of each vector, and the entries at which the size of u is read.
        self._peaks = np.empty(0)
        self._watched = np.arange(0, self.unknowns.size, 1 + self.unknowns.size // _WATCHED)

    def converged(self, solver: SmallSolver) -> Trajectory:
        last, agreed = np.zeros((len(self.drive.times), 0)), 0
        while self._space.size <= _MOST_VECTORS:
            has_grown = self._space.grow()
            self._values, self._turns = self._space.modes()
            new = np.abs(self._space.vectors[len(self._peaks) :])
            self._peaks = np.append(self._peaks, self.unknowns.row_norms(new))
            self._watched = np.union1d(
                self._watched, new.argmax(axis=1) if new.size else self._watched
            )
            found = solver.solve(self)
            y = found.y @ self._turns.T
            change = (
                np.abs(y - np.pad(last, ((0, 0), (0, y.shape[1] - last.shape[1])))) @ self._peaks
            )
            agreed = (agreed + 1) * bool(np.all(change <= _AGREEMENT * found.allowed))
            if agreed == 2 or not has_grown:
                return found
            last = y
        raise NoConvergence("the data point in too many directions")

    def reduced(self) -> Reduced:
        values, power = self._values, self._power.power
        diagonals = self._shares @ [np.ones_like(values), values]
        diagonals[-1] += values**power
        given = np.array([self.tested(rows) for rows in self._images])
        quotients = np.power(values, power - 1, where=values > 0, out=np.zeros_like(values))
        given[-2] += quotients[:, None] * given[-1]
        matrices = np.concatenate([given[:-1], diagonals[:, None] * np.eye(len(values))], axis=2)
        return self._reduced(matrices, self.tested(self.drive.loads), ())

    def tested(self, rows: Vectors) -> np.ndarray:
        return (
            self._turns.conj().T
            @ self.unknowns.ranks.sum(self._space.vectors @ rows.conj().T).conj()
        )

    def expand(self, y: np.ndarray, g: np.ndarray) -> Vectors:
        return g[:, self.lifted] @ self.lifts + y @ self._turns.T @ self._space.vectors

    def bound(self, y: np.ndarray) -> np.ndarray:
        return np.abs(y) @ (self._peaks @ np.abs(self._turns))

    def sizes(self, y: np.ndarray, g: np.ndarray) -> np.ndarray:
        own = self._watched
        return self.unknowns.row_norms(
            g[:, self.lifted] @ self.lifts[:, own] + y @ self._turns.T @ self._space.vectors[:, own]
        )
