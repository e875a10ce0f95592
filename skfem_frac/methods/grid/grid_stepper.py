"""The loop of every grid method: one implicit solve for each grid time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...algebra import Vector
from ...equation.crossing import End
from ...equation.failures import StepFailure
from ...equation.nonlinear.implicit import ImplicitSolver
from ...equation.task import Task
from ...memory.quotient import Quotient, QuotientState
from ...solution import Stats

# A step holds a jump if it changes the value of `until` so many times faster than the one before.
_SUDDEN = 4


@dataclass(frozen=True, eq=False)
class GridState:
    u: Vector
    steps: int
    factorizations: int
    terms: tuple[QuotientState, ...]
    # How fast u has changed the value of `until` in the last step.
    slope: float | None = None


@dataclass(frozen=True, eq=False)
class Scheme:
    """A quotient for each time term. The equation holds the share `lag` of a step before its end,
    and `opening_load()`, if there is one, adds to the load of the first step."""

    name: str
    quotients: list[Quotient]
    lag: float
    opening_load: Callable[[], Vector] | None


class GridStepper:
    """`reported` holds the places of the reported times in `grid`."""

    stays_on_grid = True
    edges = np.empty(0)

    def __init__(self, task: Task, grid: np.ndarray, reported: np.ndarray, scheme: Scheme) -> None:
        self._scheme, name, quotients = scheme, scheme.name, scheme.quotients
        self._name, self._problem = name, task.problem
        self._grid, self._reported, self._quotients = grid, reported, quotients
        self.resumes = {name: GridState}
        self.settings = {
            "the grid": _grid_digest(grid),
            "history": np.array([q.state().history.modes is not None for q in quotients], float),
        }
        self._solver = ImplicitSolver(task.problem)
        self._steps = self._earlier_factorizations = 0
        self.current, self._u0, self._until = task.u0, task.u0, task.until
        self.end: End | None = None
        self._slope: float | None = None

    @property
    def time(self) -> float:
        return float(self._grid[self._steps])

    reach = time

    @property
    def fraction_done(self) -> float:
        return self._steps / (len(self._grid) - 1)

    @property
    def stats(self) -> Stats:
        return Stats(self._name, self._steps, 0, self._factorizations)

    @property
    def _factorizations(self) -> int:
        return self._earlier_factorizations + self._solver.factorizations

    def advance(self, index: int) -> Vector | None:
        if self._steps < self._reported[index]:
            self._step()
        return self.current if self._steps == self._reported[index] else None

    def _step(self) -> None:
        problem, quotients = self._problem, self._quotients
        t = float(self._grid[self._steps + 1])
        increment = self._increment(t)
        u = self.current + increment
        if not problem.ranks.all(np.isfinite(u)):
            raise StepFailure("the solution blows up; check the signs of the terms")
        if problem.forcing.moving_values:
            u[problem.unknowns.fixed] = problem.forcing.values(t)
        self.end = self._end_before(t, u)
        if self.end is not None:
            return
        for quotient in quotients:
            quotient.push(increment)
        self.current = u
        self._steps += 1

    def _increment(self, t: float) -> Vector:
        problem, u, lag = self._problem, self.current, self._scheme.lag
        weights, rests = [q.weight for q in self._quotients], [q.rest for q in self._quotients]
        if not lag:
            opening = self._scheme.opening_load
            extra = opening() if opening and not self._steps else None
            return self._solver.increment(t, u, weights, rests, extra=extra)
        moved = (1 - lag) * (problem.forcing.values(t) - u[problem.unknowns.fixed])
        weights, earlier = [w / (1 - lag) for w in weights], t - lag * (t - self.time)
        extra = self._algebraic_load(t, earlier)
        z = self._solver.increment(earlier, u, weights, rests, moved=moved, extra=extra)
        return z / (1 - lag)

    def _algebraic_load(self, t: float, earlier: float) -> Vector | None:
        """With it the rows that have no time term hold at t, and not at the `earlier` time. From
        there u is extrapolated, which would double a jump and keep it ringing."""
        problem, u, lag = self._problem, self.current, self._scheme.lag
        # An M(t) may have empty rows for a while only.
        if any(term.outer for term in problem.terms) or problem.ranks.all(~problem.algebraic_rows):
            return None
        shift = (1 - lag) * problem.imbalance(t, u) - problem.imbalance(earlier, u)
        return shift * problem.algebraic_rows

    def _end_before(self, t: float, u: Vector) -> End | None:
        """On the straight line from the last step to this one, unless u has jumped in it."""
        if self._until is None:
            return None
        last, ends, slope = self.time, (self.current, u), None
        if self._problem.can_jump:
            # An opening load makes a jump at the start overshoot, so the first step does not count.
            overshoots = self._steps < 2 < len(self._grid) and self._scheme.opening_load is not None
            ends = (self._u0, u) if overshoots else ends
            slope = abs(self._until(t, u) - self._until(t, ends[0])) / (t - last)
            if overshoots and slope and not self._steps:
                return None
        if self._until.bracket(np.array([last, t]), ends.__getitem__) is None:
            self._slope = slope
            return None
        if slope and slope > _SUDDEN * (self._slope or 0.0):
            return End(t, u)
        return self._until.root_on_line(last, t, *ends)

    def forget_data_after(self, t: float) -> bool:
        return True

    def state(self) -> GridState:
        terms = tuple(quotient.state() for quotient in self._quotients)
        return GridState(self.current, self._steps, self._factorizations, terms, self._slope)

    def restore(self, state: GridState) -> None:
        self.current, self._steps, self._slope = state.u, state.steps, state.slope
        self._earlier_factorizations = state.factorizations
        for quotient, term in zip(self._quotients, state.terms, strict=True):
            quotient.restore(term, state.steps)


def _grid_digest(grid: np.ndarray) -> np.ndarray:
    """Means that tell grids apart, with no second array of their length."""
    span = grid[-1] - grid[0]
    return np.array(
        [np.log(len(grid)), grid.mean() / span, np.vdot(grid, grid) / span**2 / len(grid)]
    )
