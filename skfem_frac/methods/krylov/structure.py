"""The matrices of a linear problem, their shifted sums, and the rows that have no derivative."""

from functools import cached_property
from itertools import product

import numpy as np

from ...algebra import Matrix, Solve, Vector, Vectors
from ...equation.task import DEFAULT_RTOL, Task
from ...linalg.powers.commuting import Commuting
from ...memory.contour import CENTRE
from ..work import Costs

# A row whose time terms are below this share of its sum holds a penalty.
_PENALTY = 1e-10


class Structure:
    """`groups` has the matrix of each time term, and last all those that make the stiffness. They
    are those of `problem`, in which K stands in for each power if all matrices are `commuting`.
    `unstable_pole` is the one that grows most, as far as the latest model has shown it, or 0."""

    def __init__(self, task: Task) -> None:
        self.task, self.rtol, problem = task, task.rtol or DEFAULT_RTOL, task.problem
        self.costs = Costs.of(problem, pencil := problem.pencil(task.solve_accuracy))
        commuting, self.unstable_pole = Commuting.of(problem.matrices), 0j
        self.commuting = None if commuting is None or commuting.spectrum.is_wide else commuting
        if self.commuting is not None:
            problem = problem.with_powers(lambda power: power.spectrum.K)
            pencil = problem.pencil(task.solve_accuracy)
        self.problem, self.pencil = problem, pencil
        self.memories = [term.memory for term in problem.terms]
        self.groups: list[list[Matrix]] = [*([t.matrix] for t in problem.terms), problem.stiffness]
        self._row_sizes, self.solves = pencil.row_sizes(), dict[float, Solve]()
        first, span = task.times[[1, -1]] - task.times[0]
        self._shifts = np.abs(self.weights(span))
        units = np.array(problem.coefficients(self._shifts[:-1])) @ self._row_sizes
        # The size of each row of the equation.
        self.units: Vector = np.where(units > 0, units, 1.0)
        self.negligible = min(_PENALTY, task.solve_accuracy)
        # A penalty is as good as a constraint, and would swamp the other rows of a projection.
        self.penalized = self._penalized(first) & (problem.highest_order <= 1)
        self.algebraic = problem.algebraic_rows | self.penalized
        self.has_penalties = not problem.ranks.all(~self.penalized)
        self.has_algebraic = not problem.ranks.all(~self.algebraic)
        self.multipliers = self._multipliers() if self.has_algebraic else self.algebraic
        self.has_multipliers = not problem.ranks.all(~self.multipliers)

    def _multipliers(self) -> np.ndarray:
        """The algebraic unknowns that no algebraic row holds, such as a pressure. Products find
        them by their rows, which misleads if the equations come in another order."""
        ranks, probe = self.problem.ranks, self.problem.ranks.probes(len(self.units))[:1]
        marks = self.algebraic & (self.apply(-1, probe * self.algebraic)[0] == 0)
        return marks & ranks.all(self.apply(-1, probe * marks)[0, self.algebraic] == 0)

    def _penalized(self, scale: float) -> np.ndarray:
        problem, size = self.problem, len(self.units)
        in_time = np.abs(self.weights(scale)[:-1]) @ self._row_sizes[: len(problem.terms)]
        in_time[problem.unknowns.fixed] = in_time[problem.algebraic_rows] = np.inf
        sums = self.apply(-1, np.ones((1, size)))[0].real
        # The units are a sum over the probes.
        is_diagonal = sums * (1 + len(problem.ranks.probes(size))) > self.units
        return (in_time < self.negligible * np.minimum(self.units, sums)) & is_diagonal

    def masses(self) -> Vector:
        """The diagonal of the time terms, or else the size of their rows; infinite if algebraic."""
        pairs = zip(self.problem.terms, self._row_sizes, strict=False)
        own = [x.matrix.diagonal() if hasattr(x.matrix, "diagonal") else rows for x, rows in pairs]
        masses = self._shifts[:-1] @ own
        return np.where(self.algebraic, np.inf, np.where(masses != 0, masses, self.units))

    def factorized(self, scale: float) -> Solve:
        """The solve with the sum of the groups for this time scale."""
        if scale not in self.solves:
            shifts = self.weights(scale)[:-1]
            self.solves[scale] = self.pencil.factorize(self.problem.coefficients(shifts))
        return self.solves[scale]

    def apply(self, group: int, rows: Vectors) -> Vectors:
        """The products of this group's sum with each row."""
        products = np.zeros(rows.shape, self.problem.unknowns.dtype)
        # One vector at a time saves a sparse matrix two transposes.
        for matrix, i in product(self.groups[group], range(len(rows))):
            products[i] += matrix @ rows[i]
        return products

    @cached_property
    def hermitian(self) -> list[bool]:
        """For each group, whether it is on the free unknowns."""
        sizes, test = self._row_sizes.copy(), self.problem.ranks.is_hermitian
        sizes[:, self.problem.unknowns.fixed] = np.inf
        return [all(map(test, group, sizes[i:])) for i, group in enumerate(self.groups)]

    def weights(self, scale: float) -> np.ndarray:
        return np.array([*(memory.symbol(CENTRE / scale) for memory in self.memories), 1])
