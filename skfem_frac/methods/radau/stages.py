"""One Radau IIA step with memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from math import ulp
from operator import matmul

import numpy as np

from ...algebra import Vector, Vectors
from ...equation.failures import Unresolved
from ...equation.nonlinear.newton import Newton
from ...equation.task import Task
from ...memory.collocation import Tableau
from ...memory.exponentials import ExponentialSum
from ...memory.stage_memory import Past, StageMemory, StepRule
from .systems import Systems

# The share of the tolerance that may be left by Newton's iteration in a step (Hairer and Wanner's
# κ), by the kernel, and of a mode that has died out. It adds up, and orbits and fronts magnify it.
NEGLIGIBLE = 5e-4
# The most iterations, and the most new Jacobians and halvings of a correction. Where u jumps, which
# no shorter step avoids, only the first limit holds.
_ITERATIONS, _RETRIES = 40, 2
# Differences within this many times the measured rounding error say nothing.
ABOVE_ROUNDING = 30
NOT_FINITE = "a step gives NaN or infinity; check the sizes of the terms"


@dataclass(frozen=True, eq=False)
class History:
    """A solution at one time, with its past on a sum of exponentials."""

    past: Past
    exponentials: ExponentialSum


@dataclass(frozen=True, eq=False)
class Step:
    """The stage values less the start value, the `latest` iterate with the sources there, and what
    the next step starts from."""

    increments: Vectors
    latest: tuple[Vectors, Vectors]
    end: History


class StageSolver:
    """Takes the steps of one solution, with a kernel and an iteration so many times `cruder`."""

    def __init__(self, task: Task, tableau: Tableau, systems: Systems, cruder: float) -> None:
        self._task, self._problem, self._systems = task, task.problem, systems
        self._kappa, span = cruder * NEGLIGIBLE, float(task.times[-1] - task.times[0])
        accuracy = cruder * max(NEGLIGIBLE * task.rtol, ulp(1))
        exponentials = ExponentialSum.covering(span, span, accuracy, fast_tail=True)
        memories = [term.memory for term in task.problem.terms]
        self.memory = StageMemory(memories, exponentials, is_complex=task.u0.dtype.kind == "c")
        self._rule = lru_cache(partial(StepRule, self.memory, tableau))

    def step(
        self, start: History, times: np.ndarray, length: float, guess: Vectors, may_jump: bool
    ) -> Step:
        """A step with these stage times, by Newton's iteration from `guess`."""
        problem, past = self._problem, self._resolving(start, length)
        forcing, fixed, rule = problem.forcing, problem.unknowns.fixed, self._rule(length)
        z, moments = guess.copy(), times.tolist()
        z[:, fixed] = forcing.values_at(moments) - past.u[fixed]
        sources, left_side = self.sources(moments), self._left_side(past, times, rule)
        latest = z, z

        def residual(z: Vectors) -> Vectors:
            nonlocal latest
            latest = (u := past.u + z), sources(u)
            r = latest[1] - left_side(z)
            r[:, fixed] = 0
            return r

        if problem.is_constant:
            z += self._systems.correct(length, residual(z))
        else:
            newton = self._newton(past.u, z, moments, length, residual, may_jump)
            z = newton.solve(z)
            self._systems.count_extra(newton.extra_iterations)
        if not problem.ranks.all(np.isfinite(z)):
            raise Unresolved(NOT_FINITE)
        return Step(z, latest, History(rule.end(past, z), self.memory.exponentials))

    def sources(self, times: list[float]) -> Callable[[Vectors], Vectors]:
        """The function from u at these times to the load less the terms that are no constant
        matrix."""
        forcing, varying = self._problem.forcing, self._problem.varying
        loads = forcing.loads(times)
        matrices = [varying.matrices(t) for t in times] if varying.linear else []

        def at(values: Vectors) -> Vectors:
            total = loads - varying.residuals(times, values) if varying.nonlinear else loads
            products = [sum(A @ values[i] for A in own) for i, own in enumerate(matrices)]
            return total - products if products else total

        return at

    def _resolving(self, start: History, length: float) -> Past:
        """With more exponentials, if the step is too short for the present ones."""
        old, wider = start.exponentials, start.exponentials.reaching(length)
        if wider != self.memory.exponentials:
            self.memory.use(wider)
        return start.past if wider is old else self.memory.carried(start.past, old, wider)

    def _left_side(
        self, past: Past, times: np.ndarray, rule: StepRule
    ) -> Callable[[Vectors], Vectors]:
        """The function from the increments to the time terms and the constant matrices."""
        problem, terms = self._problem, rule.terms_after(past, times)
        masses = [
            [problem.matrix_of(term, t) for t in times.tolist()] if term.outer else []
            for term in problem.terms
        ]

        def at(z: Vectors) -> Vectors:
            parts = [
                np.array(list(map(matmul, own, values))) if own else (term.matrix @ values.T).T
                for term, own, values in zip(problem.terms, masses, terms(z), strict=True)
            ]
            parts += [(matrix @ (past.u + z).T).T for matrix in problem.stiffness]
            return sum(parts[1:], parts[0])

        return at

    def _newton(
        self,
        u: Vector,
        guess: Vectors,
        times: list[float],
        length: float,
        residual: Callable[[Vectors], Vectors],
        may_jump: bool,
    ) -> Newton:
        systems, middle = self._systems, len(times) // 2
        norm, load = self._problem.unknowns.norm, self._problem.forcing.load

        def refresh(z: Vectors) -> bool:
            return systems.linearize(times[middle], u + z[middle])

        def tolerance(z: Vectors) -> float:
            size = norm(u + z[-1])
            return max(self._kappa * self._task.tolerance(size), ABOVE_ROUNDING * ulp(size))

        def floor(z: Vectors) -> float:
            errors = systems.linearization.rounding(load(times[-1]), u + z[-1])
            noise = norm(systems.shifted(length)[1](errors)) + ulp(norm(u + z))
            return ABOVE_ROUNDING * noise + tolerance(z)

        if systems.is_stale:
            refresh(guess)
        retries = _ITERATIONS if may_jump else _RETRIES
        return Newton(
            residual=residual,
            correct=partial(systems.correct, length),
            refresh=refresh,
            norm=norm,
            tolerance=tolerance,
            floor=floor,
            ranks=self._problem.ranks,
            cost=systems.cost,
            iterations=_ITERATIONS,
            refreshes=retries,
            least_damping=2 ** (1 - retries),
        )
