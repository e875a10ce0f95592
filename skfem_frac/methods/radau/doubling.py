"""Step doubling: one step of the reference solution, and two half steps of the reported one."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from ...algebra import Vector, Vectors
from ...equation.problem import Problem
from ...equation.task import Task
from ...equation.unknowns import Unknowns
from ...machine import batches, require_memory
from ...memory.collocation import Tableau
from .interval import Interval
from .stages import NEGLIGIBLE, History, StageSolver
from .systems import Systems

# The reference has a kernel and a Newton iteration this many times less accurate, and reads the
# data as much further from a break.
_CRUDER = 64
# The degree of the trend, for each stage: between those of one polynomial and of two.
_TREND_DEGREE = 1.5
# The error in a product with a power has a known bound. So the reference can have the same power
# times a factor that is off by so many of those bounds, which needs no factorisations of its own.
_BOUNDS = 4


def with_powers_for(task: Task, rtol: float) -> Task:
    """With products that are no better than this tolerance needs, where Newton's iteration takes
    many of them."""
    if task.problem.is_constant:
        return task
    accuracy = _CRUDER * NEGLIGIBLE * rtol / _BOUNDS
    return replace(task, problem=task.problem.with_powers(lambda A: A.within(accuracy)))


def _with_cruder_powers(task: Task) -> Task:
    problem = task.problem
    if not problem.is_constant:
        problem = problem.with_powers(lambda A: A.dot(1 + _BOUNDS * A.accuracy))
    return replace(task, problem=problem)


class Halves:
    """`nodes` are the start and the stages of two half steps. The matrices act on values there."""

    def __init__(self, stages: int) -> None:
        self.tableau, self.stages = (tableau := Tableau(stages)), stages
        self.nodes = np.concatenate([tableau.nodes / 2, 0.5 + tableau.nodes[1:] / 2])
        self.from_whole = tableau.interpolation(self.nodes)[:, 1:]
        # How far the polynomial of one whole step would miss them.
        whole = self.from_whole @ self.interpolation(tableau.nodes[1:])
        self.interpolation_error = np.eye(len(self.nodes)) - whole
        self.to_series = np.linalg.pinv(legvander(2 * self.nodes - 1, stages))
        # A smooth function is close to its trend at the stages, and one with a kink scatters.
        self._trend_degree = int(_TREND_DEGREE * stages)
        self._to_trend = np.linalg.pinv(legvander(2 * self.nodes[1:] - 1, self._trend_degree))
        self.scatter = np.eye(2 * stages) - self.trend(self.nodes[1:])

    def trend(self, points: np.ndarray) -> np.ndarray:
        return legvander(2 * points - 1, self._trend_degree) @ self._to_trend

    def interpolation(self, points: np.ndarray) -> np.ndarray:
        """To the two collocation polynomials at these points."""
        second = points > 0.5
        own = self.tableau.interpolation(2 * points - second)
        matrix = np.zeros((len(points), len(self.nodes)))
        matrix[~second, : self.stages + 1] = own[~second]
        matrix[second, self.stages :] = own[second]
        return matrix


halves = cache(Halves)


@dataclass(frozen=True, eq=False)
class DenseOutput:
    """The reported solution within a step, by its `values` at the nodes of `Halves`."""

    step: Interval
    values: Vectors

    @property
    def rule(self) -> Halves:
        return halves(len(self.values) // 2)

    @property
    def interpolation_errors(self) -> Vectors:
        return self.rule.interpolation_error @ (self.values - self.values[0])

    def rows_at(self, times: np.ndarray) -> Vectors:
        """With the constrained unknowns on their polynomials too."""
        return self.rule.interpolation(self.step.fraction_at(times)) @ self.values

    def at(self, problem: Problem, t: float) -> Vector:
        u = self.rows_at(np.array([t]))[0]
        u[problem.unknowns.fixed] = problem.forcing.values(t)
        return u

    def least_size(self, unknowns: Unknowns, times: np.ndarray) -> float:
        """The least norm at these times, or without any the greatest in the step."""
        if not len(times):
            return unknowns.norm(self.values)
        parts = batches(len(times), unknowns.most_owned)
        return float(min(unknowns.row_norms(self.rows_at(times[own])).min() for own in parts))


@dataclass(frozen=True, eq=False)
class Trial:
    """A step that is yet to be judged."""

    output: DenseOutput
    # The reported solution at its nodes, less the first value; its last `iterates` at the stages,
    # and the `sources` there.
    increments: Vectors
    iterates: Vectors
    sources: Vectors
    # The norm of the gap to the reference at each node, and what the step has added to that gap.
    gaps: np.ndarray
    gap_growth: Vector
    solution: History
    reference: History


class Doubling:
    """Each solution has its own steps, samples of the data, kernel, powers and Newton iteration,
    and in each of these the reference is by far the worse. So no error cancels in their gap."""

    def __init__(self, task: Task, stages: int) -> None:
        self._task, self.rule = task, halves(stages)
        self.systems = Systems(task, self.rule.tableau)
        self.solver, self._reference = (
            StageSolver(own, self.rule.tableau, self.systems, cruder)
            for own, cruder in ((task, 1), (_with_cruder_powers(task), _CRUDER))
        )
        with task.problem.ranks.together():
            # Two solutions, before and after a step.
            require_memory(
                f"The history of {task.u0.size} unknowns",
                4.0 * self.solver.memory.mode_count * task.u0.nbytes,
                "use fewer unknowns, or spread them over several machines with PETSc",
            )

    def start(self) -> list[History]:
        """The reported and the reference solution at the first time."""
        task, memories = self._task, (self.solver.memory, self._reference.memory)
        return [History(own.start(task.u0, task.v0), own.exponentials) for own in memories]

    def trial(
        self, step: Interval, solution: History, reference: History, last: DenseOutput | None
    ) -> Trial:
        """The reference goes first, and the half steps improve on its values."""
        rule, problem, u = self.rule, self._task.problem, solution.past.u
        times = step.data_times(rule.tableau.nodes[1:], _CRUDER)
        guess = self._predicted(step, last, u)
        # A damped iteration may end at a false root, so every shorter step is tried before it.
        may_jump = step.age == 0 and step.width < np.spacing(1)
        whole = self._reference.step(reference, times, step.length, guess, may_jump)
        crude, times = rule.from_whole @ whole.increments, step.data_times(rule.nodes)
        increments, taken = np.zeros_like(crude), []
        for first in (0, rule.stages):
            own = slice(first + 1, first + rule.stages + 1)
            # A polynomial through a jump overshoots.
            guess = whole.increments - increments[first] if may_jump else crude[own] - crude[first]
            taken.append(self.solver.step(solution, times[own], step.length / 2, guess, may_jump))
            increments[own], solution = increments[first] + taken[-1].increments, taken[-1].end
        allowed = self._task.tolerance(problem.unknowns.norm(u))
        problem.varying.require_inside(float(times[-1]), solution.past.u, allowed)
        output, growth = DenseOutput(step, u + increments), increments - crude
        gaps = problem.unknowns.row_norms(u - reference.past.u + growth)
        iterates, sources = np.concatenate([half.latest for half in taken], axis=1)
        return Trial(output, increments, iterates, sources, gaps, growth[-1], solution, whole.end)

    def _predicted(self, step: Interval, last: DenseOutput | None, u: Vector) -> Vectors:
        """The last step's Legendre series, continued up to its least term."""
        nodes, problem = self.rule.tableau.nodes, self._task.problem
        if last is None or step.age == 0:
            return np.zeros((len(nodes) - 1, u.size), u.dtype)
        series = last.rule.to_series[1:] @ (last.values - u)
        ahead = legvander(1 + 2 * step.length / last.step.length * nodes, len(series))[:, 1:]
        kept = 1 + np.argmin(ahead[-1] * problem.unknowns.row_norms(series))
        return (ahead[1:, :kept] - 1) @ series[:kept]
