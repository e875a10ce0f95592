"""What the methods that step on a given grid have in common."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ..inputs import as_choice, as_times
from ..memory.history import HISTORIES
from ..memory.quotient import BACKWARD, Quotient, require_uniform, rounding_of
from .implicit import ImplicitSolver
from .problem import Problem, StepFailure
from .signature import method_signature
from .start import State, Task, substate


@dataclass(frozen=True, eq=False, repr=False)
class GridMethod:
    """Steps on `grid`, or on the reported times without one."""

    grid: Any = None
    _: KW_ONLY
    history: str = "auto"

    _highest_order: ClassVar[float] = 2.0
    _stencil: ClassVar[tuple[float, float]] = BACKWARD

    def __post_init__(self) -> None:
        as_choice("history", self.history, HISTORIES)
        if self.grid is not None:
            object.__setattr__(self, "grid", as_times("grid", self.grid))

    def __repr__(self) -> str:
        grid = "None" if self.grid is None else f"<{len(self.grid) - 1} steps>"
        return f"{type(self).__name__}(grid={grid}, history={self.history!r})"

    def _stepper(self, task: Task) -> "GridStepper":
        name = type(self).__name__
        grid = task.times if self.grid is None else self.grid
        self._check_terms(task.problem)
        if self._highest_order > 1:
            remedy = "pass grid=np.linspace(...), or use Radau()"
            require_uniform(grid, name, remedy)
        return GridStepper(name, task, grid, self.history, self._stencil)

    def _check_terms(self, problem: Problem) -> None:
        name = type(self).__name__
        for term in problem.terms:
            if len(term.orders) > 1:
                raise ValueError(f"{name} cannot take DistributedCaputo; use method=Radau().")
            if term.tempering:
                raise ValueError(f"{name} cannot take tempering; use method=Radau().")
        if problem.highest_order > self._highest_order:
            raise ValueError(
                f"{name} takes orders up to 1, and the order is {problem.highest_order:g}; "
                "use method=Radau(), L1BDF2() or L2()."
            )


class GridStepper:
    """One implicit solve for each grid time."""

    stays_on_grid = True

    def __init__(
        self, name: str, task: Task, grid: np.ndarray, history: str, stencil: tuple[float, float]
    ) -> None:
        self.name = name
        self._problem = task.problem
        self._reported = _positions(task.times, grid)
        self._grid = grid[: self._reported[-1] + 1]
        with self._problem.ranks.together():
            self._quotients = [
                Quotient(float(term.orders[0]), self._grid, task.u0, task.v0, history, stencil)
                for term in task.problem.terms
            ]
        self.settings = method_signature(name) | {
            "the grid": _grid_digest(self._grid),
            "history": np.array(["modes" in q.state() for q in self._quotients], float),
        }
        self._solver = ImplicitSolver(task.problem)
        self._steps = 0
        self._earlier_factorizations = 0
        self.current = task.u0

    @property
    def time(self) -> float:
        return float(self._grid[self._steps])

    @property
    def fraction_done(self) -> float:
        return self._steps / (len(self._grid) - 1)

    @property
    def work(self) -> tuple[int, int, int]:
        return self._steps, 0, self._earlier_factorizations + self._solver.factorizations

    def advance(self, index: int) -> np.ndarray | None:
        if self._steps < self._reported[index]:
            self._step()
        return self.current.copy() if self._steps == self._reported[index] else None

    def _step(self) -> None:
        t, quotients = float(self._grid[self._steps + 1]), self._quotients
        weights, rests = [q.weight for q in quotients], [q.rest for q in quotients]
        increment = self._solver.increment(t, self.current, weights, rests)
        u = self.current + increment
        if not self._problem.ranks.all(np.isfinite(u)):
            raise StepFailure("the solution blows up; check the signs of the terms")
        if self._problem.moving_values:
            u[self._problem.fixed] = self._problem.values(t)
        for quotient in quotients:
            quotient.push(increment)
        self.current = u
        self._steps += 1

    def state(self) -> State:
        state = {"u": self.current, "work": np.array(self.work)}
        for k, quotient in enumerate(self._quotients):
            state |= {f"term{k}.{key}": value for key, value in quotient.state().items()}
        return state

    def restore(self, state: State) -> None:
        self.current = state["u"]
        self._steps, _, self._earlier_factorizations = map(int, state["work"])
        for k, quotient in enumerate(self._quotients):
            quotient.restore(substate(state, f"term{k}."), self._steps)


def _grid_digest(grid: np.ndarray) -> np.ndarray:
    """Means that tell grids apart, with no second array of their length."""
    span = grid[-1] - grid[0]
    return np.array(
        [np.log(len(grid)), grid.mean() / span, np.vdot(grid, grid) / span**2 / len(grid)]
    )


def _positions(times: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Where the reported times lie in the grid, up to the rounding of how they were made."""
    right = np.clip(np.searchsorted(grid, times), 1, len(grid) - 1)
    positions = right - (times - grid[right - 1] < grid[right] - times)
    nearest = grid[positions]
    single = (times == times.astype(np.float32)) | (nearest == nearest.astype(np.float32))
    slack = np.where(single, 2e-7, 1e-10) * np.abs(times) + rounding_of(grid)
    on_grid = np.abs(times - nearest) <= np.minimum(slack, 1e-2 * (grid[right] - grid[right - 1]))
    if positions[0] != 0 or not on_grid[0]:
        raise ValueError(
            f"t starts at {times[0]:g} and grid at {grid[0]:g}; the memory begins at t[0], "
            "so start both at the same time."
        )
    if not on_grid.all():
        i = int(np.argmin(on_grid))
        raise ValueError(
            f"t[{i}] = {times[i]:.15g} is not on the grid, whose nearest time is "
            f"{nearest[i]:.15g}; report grid times only, or use method=Radau()."
        )
    return positions
