"""One Radau IIA step with memory."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...algebra import Solve, Vector, Vectors
from ...equation.failures import StepFailure
from ...equation.newton import NEGLIGIBLE_CHANGE, Linearization, Newton
from ...equation.task import Task
from ...memory.collocation import EIGENVECTORS, INVERSE_EIGENVECTORS, NODES, STAGES
from ...memory.stage_memory import Past, StageMemory, StepRule

# Factorisations are kept up to this many numbers, but always for the step, its double and one more.
_CACHED_ENTRIES, _LEAST_CACHED, _MOST_CACHED = 2e7, 3, 100
# Newton's iteration aims at this share of the tolerance, and settles for that if it stalls, or for
# so many times the measured noise.
_NEWTON_AIM, _NEWTON_FLOOR, _ABOVE_NOISE = 1e-3, 1e-2, 300
# What Newton leaves adds up over the steps, so one that changes u by less than this gets less.
_FULL_STEP = 0.01
# Iterations, new Jacobians and the least damping. A failure in mid-run only shortens the step, but
# at a singular point u may jump, which no shorter step avoids.
_PATIENCE = {False: (30, 2, 1.0), True: (60, 20, 1e-3)}


@dataclass(frozen=True, eq=False)
class Point:
    """Where a Jacobian was taken."""

    t: float
    u: Vector


@dataclass(frozen=True, eq=False)
class Step:
    """The stage values less the start value, the data there, and what the next step starts from."""

    increments: Vectors
    loads: Vectors
    values: np.ndarray
    end: Past


@dataclass(frozen=True, eq=False)
class Pair:
    """Two steps of equal length: `nodes` holds u at `PAIR_NODES` less u at the start."""

    u: Vector
    nodes: Vectors
    first: Step
    second: Step


@dataclass(eq=False)
class _Systems:
    """All that depends on the step length alone."""

    rule: StepRule
    solves: list[Solve] = field(default_factory=list)


class StageSolver:
    """Takes steps from any `Past`."""

    def __init__(self, task: Task, memory: StageMemory) -> None:
        self._task, self._problem, self.memory = task, task.problem, memory
        self.linearization = Linearization(task.problem, task.solve_accuracy)
        self.linearized_at: Point | None = None
        # A real problem has conjugate solutions for conjugate eigenvalues.
        self._count = STAGES if task.u0.dtype.kind == "c" else STAGES // 2
        self._cache: list[_Systems] = []

    def linearize(self, t: float, u: Vector) -> bool:
        """Renew the Jacobian; tell whether it changed."""
        varying = self._problem.varying
        jacobian = varying.jacobian(t, u, varying.matrices(t))
        if not self.linearization.update(jacobian, NEGLIGIBLE_CHANGE):
            return False
        self.linearized_at = Point(t, u)
        for systems in self._cache:
            systems.solves = []
        return True

    def shifted_solve(self, step: float) -> tuple[np.ndarray, Solve]:
        """One of the systems of this step length: the time terms' coefficients, and its solve."""
        systems = self._systems(step)
        return systems.rule.shifts[STAGES // 2 - 1], self._solves(systems)[STAGES // 2 - 1]

    def step(
        self,
        past: Past,
        times: np.ndarray,
        step: float,
        guess: Vectors | None,
        *,
        tightening: float,
        patient: bool,
    ) -> Step:
        """A step with these stage times. A `patient` Newton iteration can cross a jump."""
        problem, systems, u = self._problem, self._systems(step), past.u
        forcing, fixed = problem.forcing, problem.unknowns.fixed
        loads = np.array([forcing.load(t) for t in (times if forcing.moves else times[:1])])
        values = np.array([forcing.values(t) for t in times]) if forcing.moving_values else None
        z = np.zeros((STAGES, u.size), u.dtype) if guess is None else guess.copy()
        if guess is None and not patient and (v := self.memory.velocity(past)) is not None:
            z += np.outer(step * NODES[1:], v)
        z[:, fixed] = 0 if values is None else values - u[fixed]
        residual = self._residual(past, times, systems.rule, loads)
        if problem.varying:
            z = self._newton(u, times, systems, residual, tightening, patient).solve(z)
        else:
            z += self._correct(systems, residual(z))
        if not problem.ranks.all(np.isfinite(z)):
            raise StepFailure("the solution blows up; check the signs of the terms")
        return Step(z, loads, z[:, :0] if values is None else values, systems.rule.end(past, z))

    def _residual(
        self, past: Past, times: np.ndarray, rule: StepRule, loads: Vectors
    ) -> Callable[[Vectors], Vectors]:
        problem, varying, terms = self._problem, self._problem.varying, rule.terms_after(past)
        matrices_at = [varying.matrices(t) for t in times] if varying.linear else []

        def residual(z: Vectors) -> Vectors:
            r, stages = loads, past.u + z
            for term, values in zip(problem.terms, terms(z), strict=True):
                r = r - (term.matrix @ values.T).T
            for matrix in problem.stiffness:
                r = r - (matrix @ stages.T).T
            for i, matrices in enumerate(matrices_at):
                r[i] -= sum(matrix @ stages[i] for matrix in matrices)
            if varying.nonlinear:
                r -= [varying.residual(t, stage) for t, stage in zip(times, stages, strict=True)]
            r[:, problem.unknowns.fixed] = 0
            return r

        return residual

    def _correct(self, systems: _Systems, r: Vectors) -> Vectors:
        parts = INVERSE_EIGENVECTORS[: self._count] @ r
        for i, solve in enumerate(self._solves(systems)):
            parts[i] = solve(parts[i])
        z = EIGENVECTORS[:, : self._count] @ parts
        return z if self._count == STAGES else 2 * z.real

    def _newton(
        self,
        u: Vector,
        times: np.ndarray,
        systems: _Systems,
        residual: Callable[[Vectors], Vectors],
        tightening: float,
        patient: bool,
    ) -> Newton:
        norm, middle = self._problem.unknowns.norm, STAGES // 2
        if self.linearized_at is None:
            self.linearize(times[middle], u)

        def allowed(z: Vectors) -> float:
            size = norm(u + z)
            share = min(1.0, norm(z) / (_FULL_STEP * size + 1e-300))
            return max(share * tightening * self._task.tolerance(size), 1e-12 * size)

        def floor(z: Vectors) -> float:
            noise = self.linearization.noise(self.shifted_solve(systems.rule.step)[1], u + z[-1])
            return max(_NEWTON_FLOOR * allowed(z), _ABOVE_NOISE * noise)

        iterations, refreshes, least_damping = _PATIENCE[patient]
        return Newton(
            residual,
            lambda r: self._correct(systems, r),
            refresh=lambda z: self.linearize(times[middle], u + z[middle]),
            norm=norm,
            tolerance=lambda z: _NEWTON_AIM * allowed(z),
            floor=floor,
            iterations=iterations,
            refreshes=refreshes,
            least_damping=least_damping,
        )

    def _solves(self, systems: _Systems) -> list[Solve]:
        if not systems.solves:
            pencil = self.linearization.pencil
            room = _CACHED_ENTRIES / (self._count * pencil.factor_entries)
            self._cache = self._cache[-int(np.clip(room, _LEAST_CACHED, _MOST_CACHED)) :]
            systems.solves = [
                pencil.factorize(self._problem.coefficients(shifts))
                for shifts in systems.rule.shifts[: self._count]
            ]
        return systems.solves

    def _systems(self, step: float) -> _Systems:
        # Stretches between breaks that differ by rounding share their factorisations.
        known = (old for old in reversed(self._cache) if abs(old.rule.step - step) <= 1e-14 * step)
        systems = next(known, None) or _Systems(StepRule(self.memory, step))
        if not self._cache or self._cache[-1] is not systems:
            self._cache = [old for old in self._cache if old is not systems] + [systems]
        return systems
