"""Rational Krylov projection, in stages that can be paused."""

from dataclasses import dataclass

import numpy as np

from ...algebra import Vector
from ...equation.crossing import End
from ...equation.problem import Problem
from ...equation.task import Task
from ...solution import Stats
from ..reports import Reports
from ..work import Work
from .event_location import locate
from .projector import Projector
from .spaces.trial_space import Trajectory


def obstacle(problem: Problem) -> str:
    """What keeps `Krylov` from this problem, in the user's words; empty if nothing."""
    if problem.varying:
        return "TimeDependent or Nonlinear terms"
    if not all(term.memory.has_one_order for term in problem.terms):
        return "an array or a function as order"
    return "" if problem.is_constant else "a function as M"


@dataclass(frozen=True)
class KrylovState:
    """The last reported time. A resumed run builds its space anew."""

    index: int


class KrylovStepper:
    """Does all its work in `prepare`, and then reads off the reported times."""

    resumes = {"Krylov": KrylovState}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task) -> None:
        self._task, self.projector = task, Projector(task)
        self._stages, self._work = self._projection(), 0.0
        self._trajectory: Trajectory | None = None
        self._reports, self._index, self.current = Reports(task), 0, task.u0
        self.end: End | None = None

    @property
    def time(self) -> float:
        return float(self._task.times[self._index])

    @property
    def reach(self) -> float:
        return float(self._task.times[-1]) if self._work else self.time

    @property
    def edges(self) -> np.ndarray:
        input = self.projector.input
        return self._task.breaks if input is None else input.g.edges

    @property
    def fraction_done(self) -> float:
        return self._index / (len(self._task.times) - 1)

    @property
    def stats(self) -> Stats:
        return Stats("Krylov", factorizations=self.projector.pencil.factorizations)

    @property
    def is_ready(self) -> bool:
        return self._trajectory is not None

    def prepare(self, budget: float) -> None:
        """Work on, as long as all work with the next stage is within this."""
        while self._trajectory is None and self._work <= budget:
            self._work += next(self._stages, 0.0)

    def advance(self, index: int) -> Vector:
        assert self._trajectory is not None
        self.current, self._index = self._reports.at(index, self._trajectory.at, np.inf), index
        return self.current

    def forget_data_after(self, t: float) -> bool:
        return not self._work and t == self._task.times[0]

    def state(self) -> KrylovState:
        return KrylovState(self._index)

    def restore(self, state: KrylovState) -> None:
        self._index = state.index

    def _projection(self) -> Work[None]:
        task, projector = self._task, self.projector
        if task.until is None:
            self._trajectory = yield from projector.solve(task.times)
        else:
            self._trajectory, self.end = yield from locate(projector, task, task.until)
