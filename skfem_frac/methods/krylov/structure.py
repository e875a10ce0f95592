"""The matrices of a linear problem, and which of its rows have no time derivative."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...algebra import Matrix, Solve, Vector, Vectors
from ...equation.task import Task
from ...linalg.pencil import Pencil

# Relative to its rows, a matrix is Hermitian if it is so up to this much rounding.
_ROUNDING = 4e-14
# A row whose time terms are below this share of its sum holds a penalty.
_PENALTY = 1e-10
# For fewer unknowns that test costs more than it saves.
_WORTH_TESTING = 5000


class Structure:
    """`groups` has the matrix of each time term, and last all those that make the stiffness."""

    def __init__(self, task: Task, pencil: Pencil) -> None:
        problem, times = task.problem, task.times
        self.problem, terms = problem, len(problem.terms)
        self.groups: list[list[Matrix]] = [*([t.matrix] for t in problem.terms), problem.stiffness]
        self._row_sizes = pencil.row_sizes()
        first, span = times[[1, -1]] - times[0]
        self._shifts = [float(abs(term.memory.symbol(1 / span))) for term in problem.terms]
        units = np.array(problem.coefficients(self._shifts)) @ self._row_sizes
        # The size of each row of the equation.
        self.units: Vector = np.where(units > 0, units, 1.0)
        fastest = [abs(term.memory.symbol(1 / first)) for term in problem.terms]
        in_time = np.array(fastest) @ self._row_sizes[:terms]
        in_time[problem.unknowns.fixed] = np.inf
        self.without_derivative = in_time == 0
        negligible = min(_PENALTY, 1e-3 * task.rtol)
        # A penalty is as good as a constraint, and would swamp the other rows of a projection.
        self.algebraic: np.ndarray = in_time == 0
        if problem.highest_order <= 1 and not problem.ranks.all(in_time > negligible * self.units):
            sums = self.apply(-1, np.ones((1, len(units))))[0].real
            self.algebraic |= (in_time < negligible * sums) & (sums > self.units / 4)
        self.has_algebraic = bool(problem.ranks.sum(self.algebraic.sum()))

    @cached_property
    def multipliers(self) -> np.ndarray | None:
        """Marks the algebraic unknowns that their own rows do not hold, such as a pressure."""
        if not self.has_algebraic:
            return None
        probe = self.problem.ranks.probes(len(self.units))[0] * self.algebraic
        marks = self.algebraic & (self.apply(-1, probe[None])[0] == 0)
        return marks if self.problem.ranks.sum(marks.sum()) else None

    @cached_property
    def own_units(self) -> Vector:
        """The sizes of the rows without the multipliers, whose units are arbitrary."""
        problem = self.problem
        probes = problem.ranks.probes(len(self.units)) * ~self.algebraic
        sizes = [np.abs(self.apply(i, probes)).sum(axis=0) for i in range(len(self.groups))]
        units = np.array([*self._shifts, 1.0]) @ sizes
        return np.where(units > 0, units, np.inf)

    def apply(self, group: int, rows: Vectors) -> Vectors:
        """The products of this group's sum with each row."""
        products = [_products(matrix, rows) for matrix in self.groups[group]]
        return sum(products[1:], products[0]) if products else np.zeros_like(rows)

    def is_hermitian(self, group: int) -> bool:
        """Judged row by row, so that large rows hide no small skew part. False if unknown."""
        if len(self.units) < _WORTH_TESTING:
            return False
        if not all(sparse.issparse(A) or isinstance(A, np.ndarray) for A in self.groups[group]):
            return False
        probe = self.problem.ranks.probes(len(self.units))[0]
        skew = sum(A @ probe - np.conj(probe @ A) for A in self.groups[group])
        sizes = self._row_sizes[group : group + len(self.groups[group])].sum(axis=0)
        fits = np.abs(skew) <= _ROUNDING * sizes
        # The sizes leave the fixed columns out, and a fixed row may have no others.
        fixed = self.problem.unknowns.fixed
        fits[fixed] |= np.abs(skew + 0 * probe)[fixed] <= _ROUNDING * np.median(sizes)
        return bool(fits.all())

    def admissible(self, w: Vector, solve: Solve, load: Vector | float = 0.0) -> Vector:
        """w, changed so that it meets the algebraic rows of the equation with this load.

        On such vectors the Galerkin equations do not see those rows, so their sign does not matter.
        """
        if not self.has_algebraic:
            return w
        defect = (load - self.apply(-1, w[None])[0]) * self.algebraic
        return w + solve(defect) if self.problem.unknowns.norm(defect) else w


def _products(matrix: Matrix, rows: Vectors) -> Vectors:
    # For a sparse matrix, one vector at a time saves two transposes.
    if sparse.issparse(matrix):
        return (matrix @ rows[0])[None] if len(rows) == 1 else np.array([matrix @ x for x in rows])
    return np.asarray(matrix @ rows.T).T
