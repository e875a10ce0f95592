"""The linear systems of the stages, and which factorisations are kept for them."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...algebra import Solve, Vector, Vectors
from ...equation.nonlinear.linearization import NEGLIGIBLE_CHANGE, Linearization
from ...equation.task import Task
from ...memory.collocation import Tableau
from ...memory.stage_memory import StageMemory, StepRule

# Factorisations are kept up to this many numbers, but always for the step, its double and one more.
_CACHED_ENTRIES, _LEAST_CACHED, _MOST_CACHED = 2e7, 3, 100
# From this price on, in iterations, factorisations also serve steps so many times longer or
# shorter.
_DEAR, _REACH = 4.0, 4.0


@dataclass(frozen=True, eq=False)
class Held:
    """Where the Jacobian was taken, the step that it was factorised for, and the iterations that
    have been spent since for want of newer ones."""

    t: float
    u: Vector
    step: float
    debt: float = 0.0


@dataclass(eq=False)
class _OfLength:
    rule: StepRule
    solves: list[Solve] = field(default_factory=list)
    shifts: list[tuple[Any, ...]] = field(default_factory=list)


class Systems:
    """Solves the stage equations, linearised. The eigenvectors of the tableau uncouple them."""

    def __init__(self, task: Task, memory: StageMemory, tableau: Tableau) -> None:
        self._problem, self._memory, self._tableau = task.problem, memory, tableau
        self.linearization = Linearization(task.problem, task.solve_accuracy)
        self.held: Held | None = None
        # A real problem has conjugate solutions for conjugate eigenvalues.
        self._is_real = task.u0.dtype.kind != "c"
        count = tableau.stages // 2 if self._is_real else tableau.stages
        self._into = tableau.inverse_eigenvectors[:count]
        self._back = tableau.eigenvectors[:, :count] * (1 + self._is_real)
        self._cache: list[_OfLength] = []

    def rule(self, step: float) -> StepRule:
        return self._of_length(step).rule

    def linearize(self, t: float, u: Vector, step: float) -> bool:
        """Renew the Jacobian for steps of this length; tell whether that changed anything."""
        problem, before = self._problem, self.held
        changed = self.linearization.update(t, u, problem.varying.matrices(t), NEGLIGIBLE_CHANGE)
        if changed or before is None or not problem.has_same_orders(t, before.t):
            self.held = Held(t, u, step)
            for systems in self._cache:
                systems.solves = []
            return True
        self.held = replace(before, step=step, debt=0.0)
        return before.step != step and self.linearization.price >= _DEAR

    def restore(self, held: Held) -> None:
        self.linearize(held.t, held.u, held.step)
        self.held = held

    def is_stale_for(self, step: float) -> bool:
        """Whether renewing is cheaper than going on: rent is paid until it has reached the
        price."""
        if self.held is None or self.held.debt >= (price := self.linearization.price):
            return True
        return price >= _DEAR and not 1 / _REACH < step / self.held.step < _REACH

    def charge(self, iterations: float) -> None:
        if self.held is not None and iterations > 0:
            self.held = replace(self.held, debt=self.held.debt + iterations)

    def correct(self, step: float, r: Vectors) -> Vectors:
        systems = self._serving(step)
        parts = self._into @ r
        for i, solve in enumerate(self._solves(systems)):
            parts[i] = solve(parts[i])
        z = (self._back @ parts).real if self._is_real else self._back @ parts
        if abs(systems.rule.step - step) <= 1e-14 * step:
            return z
        # Slow parts are off by the ratio of the shifts and stiff ones not at all, so meet in
        # between.
        ratio = (systems.rule.step / step) ** self._problem.highest_order
        return z * (2 / (1 + ratio))

    def shifted_solve(self, step: float) -> tuple[tuple[Any, ...], Solve]:
        """One of the systems for about this step: the time terms' coefficients, and its solve."""
        systems, last = self._serving(step), self._tableau.stages // 2 - 1
        solve = self._solves(systems)[last]
        return systems.shifts[last], solve

    def _serving(self, step: float) -> _OfLength:
        borrows = self.held is not None and self.linearization.price >= _DEAR
        return self._of_length(self.held.step if self.held and borrows else step)

    def _solves(self, systems: _OfLength) -> list[Solve]:
        if not systems.solves:
            pencil, count = self.linearization.pencil, len(self._into)
            room = _CACHED_ENTRIES / (count * pencil.factor_entries)
            self._cache = self._cache[-min(max(int(room), _LEAST_CACHED), _MOST_CACHED) :]
            systems.shifts = systems.rule.shifts(self.held.t if self.held else 0.0)
            coefficients = map(self._problem.coefficients, systems.shifts[:count])
            systems.solves = [pencil.factorize(own) for own in coefficients]
        return systems.solves

    def _of_length(self, step: float) -> _OfLength:
        # Stretches between breaks that differ by rounding share their factorisations.
        for known in reversed(self._cache):
            if abs(known.rule.step - step) <= 1e-14 * step:
                if known is not self._cache[-1]:
                    self._cache.append(self._cache.pop(self._cache.index(known)))
                return known
        self._cache.append(_OfLength(StepRule(self._memory, self._tableau, step)))
        return self._cache[-1]
