"""One Radau IIA step with memory."""

from collections.abc import Callable
from functools import partial
from operator import matmul

import numpy as np

from ...algebra import Vectors
from ...equation.failures import StepFailure
from ...equation.nonlinear.newton import Newton
from ...equation.task import Task
from ...memory.stage_memory import Past, StageMemory, StepRule
from .pairs import PairRule, Step
from .systems import Systems

# Newton's iteration aims at this share of the tolerance, and settles for that if it stalls, or for
# so many times the measured noise.
_NEWTON_AIM, _NEWTON_FLOOR, _ABOVE_NOISE = 1e-2, 3e-2, 300
# What Newton leaves adds up over the steps, so one that changes u by less than this gets less.
_FULL_STEP, _LEAST_SHARE = 0.1, 0.01
# A step with a fresh Jacobian takes about so many iterations; further ones count against an old
# one.
_USUAL_ITERATIONS = 3
# Iterations, new Jacobians and the least damping. A failure in mid-run only shortens the step, but
# at a singular point u may jump, which no shorter step avoids.
_PATIENCE = {False: (30, 2, 0.5), True: (60, 20, 1e-3)}


class StageSolver:
    """Takes steps from any `Past`."""

    def __init__(self, task: Task, memory: StageMemory, rule: PairRule) -> None:
        self._task, self._problem, self._memory = task, task.problem, memory
        self._tableau = rule.tableau
        self.systems = Systems(task, memory, rule.tableau)

    def step(
        self,
        past: Past,
        times: np.ndarray,
        step: float,
        guess: Vectors | None,
        *,
        tightening: float,
        patient: bool,
        is_double: bool = False,
    ) -> Step:
        """A step with these stage times. A `patient` Newton iteration can cross a jump. A double
        step of the second solution gets no factorisations of its own unless they are cheap."""
        problem, rule, u = self._problem, self.systems.rule(step), past.u
        forcing, fixed = problem.forcing, problem.unknowns.fixed
        loads = np.array([forcing.load(t) for t in (times if forcing.moves else times[:1])])
        values = np.array([forcing.values(t) for t in times]) if forcing.moving_values else None
        z = np.zeros((len(times), u.size), u.dtype) if guess is None else guess.copy()
        if guess is None and not patient and (v := self._memory.velocity(past)) is not None:
            z += np.outer(step * self._tableau.nodes[1:], v)
        z[:, fixed] = 0 if values is None else values - u[fixed]
        residual = self._residual(past, times, rule, loads)
        if not problem.is_constant:
            own = step / 2 if is_double else step
            z = self._iterate(past, z, times, (step, own), residual, tightening, patient)
        else:
            z += self.systems.correct(step, residual(z))
        if not problem.ranks.all(np.isfinite(z)):
            raise StepFailure("the solution blows up; check the signs of the terms")
        return Step(z, loads, z[:, :0] if values is None else values, rule.end(past, z))

    def _residual(
        self, past: Past, times: np.ndarray, rule: StepRule, loads: Vectors
    ) -> Callable[[Vectors], Vectors]:
        problem, varying, terms = (
            self._problem,
            self._problem.varying,
            rule.terms_after(past, times),
        )
        matrices_at = [varying.matrices(t) for t in times] if varying.linear else []
        moments = times.tolist()
        masses = [
            [problem.matrix_of(term, t) for t in moments] if term.outer else []
            for term in problem.terms
        ]

        def residual(z: Vectors) -> Vectors:
            r, stages = loads, past.u + z
            for term, own, values in zip(problem.terms, masses, terms(z), strict=True):
                r = r - (
                    np.array(list(map(matmul, own, values))) if own else (term.matrix @ values.T).T
                )
            for matrix in problem.stiffness:
                r -= (matrix @ stages.T).T
            for i, matrices in enumerate(matrices_at):
                r[i] -= sum(matrix @ stages[i] for matrix in matrices)
            if varying.nonlinear:
                r -= varying.residuals(moments, stages)
            if problem.unknowns.free is not None:
                r[:, problem.unknowns.fixed] = 0
            return r

        return residual

    def _iterate(
        self,
        past: Past,
        z: Vectors,
        times: np.ndarray,
        steps: tuple[float, float],
        residual: Callable[[Vectors], Vectors],
        tightening: float,
        patient: bool,
    ) -> Vectors:
        """`steps` are the length of this step, and the one to factorise for."""
        systems, norm, u = self.systems, self._problem.unknowns.norm, past.u
        middle = len(times) // 2

        def refresh(z: Vectors) -> bool:
            return systems.linearize(float(times[middle]), u + z[middle], steps[1])

        def allowed(z: Vectors) -> float:
            size = norm(u + z)
            share = min(1.0, _LEAST_SHARE + norm(z) / (_FULL_STEP * size + 1e-300))
            return max(share * tightening * self._task.tolerance(size), 1e-13 * size)

        def floor(z: Vectors) -> float:
            noise = systems.linearization.noise(systems.shifted_solve(steps[0])[1], u + z[-1])
            return max(_NEWTON_FLOOR * allowed(z), _ABOVE_NOISE * noise)

        if systems.is_stale_for(steps[1]):
            refresh(z)
        iterations, refreshes, least_damping = _PATIENCE[patient]
        newton = Newton(
            residual=residual,
            correct=partial(systems.correct, steps[0]),
            refresh=refresh,
            norm=norm,
            tolerance=lambda z: _NEWTON_AIM * allowed(z),
            floor=floor,
            ranks=self._problem.ranks,
            price=systems.linearization.price,
            iterations=iterations,
            refreshes=refreshes,
            least_damping=least_damping,
        )
        z = newton.solve(z)
        systems.charge(newton.count - _USUAL_ITERATIONS)
        self._problem.varying.require_inside(
            float(times[-1]), u + z[-1], self._task.tolerance(norm(u))
        )
        return z
