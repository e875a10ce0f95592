"""The linear systems of the stages, and which factorisations are kept for them."""

from dataclasses import dataclass, replace
from typing import Any

from ...algebra import Solve, Vector, Vectors
from ...equation.nonlinear.linearization import NEGLIGIBLE_CHANGE, Linearization
from ...equation.task import Task
from ...linalg.powers.power_pencil import CRUDE
from ...memory.collocation import Tableau
from ...memory.stage_memory import shifts_at

# Factorisations are kept up to this many numbers, but always for a step and its half, and for one
# more if they are expensive.
_CACHED_ENTRIES = 2e7
# Those that cost this many Newton iterations are worth more than the best step length.
_EXPENSIVE = 4.0


@dataclass(frozen=True, eq=False)
class JacobianPoint:
    """Where the Jacobian was taken, and the iterations that a newer one would have saved since."""

    t: float
    u: Vector
    extra_iterations: float = 0.0


@dataclass(frozen=True, eq=False)
class Factors:
    """For each eigenvalue of the tableau, the coefficients of the time terms and a solve."""

    shifts: list[tuple[Any, ...]]
    solves: list[Solve]


class Systems:
    """Solves the stage equations, linearised. The eigenvectors of the tableau uncouple them."""

    def __init__(self, task: Task, tableau: Tableau) -> None:
        self._problem, self._tableau = task.problem, tableau
        error = 0.0 if task.problem.is_constant else CRUDE
        self.linearization = Linearization(task.problem, task.solve_accuracy, error)
        self.point: JacobianPoint | None = None
        # A real problem has conjugate solutions for conjugate eigenvalues.
        self._is_real = task.u0.dtype.kind != "c"
        count = tableau.stages // 2 if self._is_real else tableau.stages
        self._into = tableau.inverse_eigenvectors[:count]
        self._back = tableau.eigenvectors[:, :count] * (1 + self._is_real)
        # The eigenvalue nearest to the real axis is the last in the upper half plane.
        self._nearest = tableau.stages // 2 - 1
        self.eigenvalue = tableau.eigenvalues[self._nearest]
        self._cache: dict[str, Factors] = {}

    def keeps_factors(self) -> bool:
        """Whether they are worth more than the best step length. A constant problem has no `point`,
        and its factorisations never age."""
        return self.point is None or self.linearization.cost >= _EXPENSIVE

    @property
    def time(self) -> float:
        """At which the matrices were taken."""
        return self.point.t if self.point else 0.0

    @property
    def cost(self) -> float:
        """Of a new Jacobian, in iterations: the whole step and its half are factorised anew."""
        return 2 * self.linearization.cost

    @property
    def is_stale(self) -> bool:
        """Whether the old Jacobian has cost as much as a new one would."""
        return self.point is None or self.point.extra_iterations >= self.cost

    def linearize(self, t: float, u: Vector) -> bool:
        """Renew the Jacobian, and tell whether that changed anything."""
        problem, before = self._problem, self.point
        changed = self.linearization.update(t, u, problem.varying.matrices(t), NEGLIGIBLE_CHANGE)
        if changed or before is None or not problem.has_same_orders(t, before.t):
            self.point, self._cache = JacobianPoint(t, u), {}
            return True
        self.point = replace(before, extra_iterations=0.0)
        return False

    def restore(self, point: JacobianPoint) -> None:
        self.linearize(point.t, point.u)
        self.point = point

    def count_extra(self, iterations: float) -> None:
        if self.point and iterations > 0:
            total = self.point.extra_iterations + iterations
            self.point = replace(self.point, extra_iterations=total)

    def correct(self, step: float, r: Vectors) -> Vectors:
        """The Newton correction for these residuals of the stages."""
        parts = self._into @ r
        for i, solve in enumerate(self._factors(step).solves):
            parts[i] = solve(parts[i])
        return (self._back @ parts).real if self._is_real else self._back @ parts

    def shifted(self, step: float) -> tuple[tuple[Any, ...], Solve]:
        """The system of `eigenvalue`: its coefficients and its solve."""
        factors = self._factors(step)
        return factors.shifts[self._nearest], factors.solves[self._nearest]

    def _factors(self, step: float) -> Factors:
        # Stretches between breaks that differ by rounding share their factorisations.
        if (found := self._cache.pop(key := f"{step:.13e}", None)) is None:
            problem, pencil, count = self._problem, self.linearization.pencil, len(self._into)
            # A tiny system takes as much room as its Python objects.
            room = _CACHED_ENTRIES / (count * max(pencil.factor_entries, _CACHED_ENTRIES**0.5))
            self._cache = dict(
                list(self._cache.items())[-max(int(room), 1 + self.keeps_factors()) :]
            )
            memories = [term.memory for term in problem.terms]
            shifts = shifts_at(memories, self._tableau.eigenvalues[:count] / step, self.time)
            found = Factors(shifts, [pencil.factorize(problem.coefficients(x)) for x in shifts])
        self._cache[key] = found
        return found
