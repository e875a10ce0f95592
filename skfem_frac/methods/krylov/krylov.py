"""Rational Krylov projection."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Vector, Vectors
from ...equation.crossing import End
from ...equation.failures import BadData, StepFailure
from ...equation.problem import Problem
from ...equation.task import Task
from ...linalg.layouts import SINGULAR
from ...solution import Stats
from ..protocol import Method
from .projector import Projector
from .records.directions import UserFailure
from .records.drive import Drive
from .small_solver import Trajectory
from .zoom import search

# Reported times are expanded in groups of about this many numbers, which matrix products like.
_GROUP = 2**20


@dataclass(frozen=True)
class Krylov(Method):
    """No steps: for linear problems with constant matrices, whatever their load and boundary
    values.

    The data are sampled once, as piecewise polynomials in a few directions. Solves with a real
    shifted matrix σ^a M + K build a space of some tens of vectors that holds the whole trajectory,
    and the Galerkin equations there are solved by their Laplace transform. They are solved in a
    smaller space as well, and the result stands only if the two agree at every reported time.
    """

    def _stepper(self, task: Task) -> "KrylovStepper":
        if cause := obstacle(task.problem):
            raise ValueError(f"Krylov cannot take {cause}; use method=Radau().")
        return KrylovStepper(task, thrifty=False)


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
    """Does all its work at the first call, and then reads off the reported times.

    A `thrifty` one has `Radau` to fall back on, and leaves every failure to that.
    """

    resumes = {"Krylov": KrylovState}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task, *, thrifty: bool) -> None:
        self._task, self._thrifty = task, thrifty
        self._projector = Projector(task, thrifty)
        self._trajectory: Trajectory | None = None
        self._index = 0
        self._group: tuple[int, Vectors] = 0, np.empty((0, 0))
        self.current = task.u0
        self.end: End | None = None

    @property
    def time(self) -> float:
        return float(self._task.times[self._index])

    @property
    def reach(self) -> float:
        return self.time if self._trajectory is None else float(self._task.times[-1])

    @property
    def edges(self) -> np.ndarray:
        return self._task.breaks if self.drive is None else self.drive.edges

    @property
    def fraction_done(self) -> float:
        return self._index / (len(self._task.times) - 1)

    @property
    def stats(self) -> Stats:
        return Stats("Krylov", factorizations=self._projector.factorizations)

    @property
    def drive(self) -> Drive | None:
        """The data as they were sampled."""
        return None if self._trajectory is None else self._trajectory.space.drive

    def advance(self, index: int) -> Vector | None:
        if (trajectory := self._trajectory) is None:
            self._trajectory = self._project()
            return None
        first, values = self._group
        if not first <= index < first + len(values):
            wanted = self._task.times[index : index + max(8, _GROUP // max(self.current.size, 1))]
            values = trajectory.values(np.searchsorted(trajectory.space.drive.times, wanted))
            first, _ = self._group = index, values
        u, problem = values[index - first], self._task.problem
        u[problem.unknowns.fixed] = problem.forcing.values(float(self._task.times[index]))
        self._index, self.current = index, u
        return u

    def forget_data_after(self, t: float) -> bool:
        return self._trajectory is None and t == self._task.times[0]

    def state(self) -> KrylovState:
        return KrylovState(self._index)

    def restore(self, state: KrylovState) -> None:
        self._index = state.index

    def _project(self) -> Trajectory:
        try:
            if self._task.until is None:
                return self._projector.trajectory(self._task.times)
            trajectory, self.end = search(self._projector, self._task, self._task.until)
            return trajectory
        except (StepFailure, LinAlgError) as error:
            if isinstance(error, UserFailure) and error.__cause__ and not self._thrifty:
                raise error.__cause__ from None
            if isinstance(error, BadData):
                raise
            cause = str(error).split(";")[0].replace("Singular matrix", SINGULAR)
            if isinstance(error, LinAlgError) and not self._thrifty:
                raise LinAlgError(cause) from None
            raise StepFailure(f"{cause}; use method=Radau(), or method=None") from None
