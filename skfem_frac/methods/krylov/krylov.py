"""Rational Krylov projection."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Vector
from ...equation.crossing import End
from ...equation.failures import BadData, StepFailure, Unresolved
from ...equation.problem import Problem
from ...equation.task import Task
from ...inputs import warn
from ...linalg.layouts import SINGULAR
from ...solution import Stats
from ..protocol import Method
from ..radau.pace import CRAWL
from ..radau.radau import RadauStepper
from ..reports import Reports
from ..work import Work
from .event_location import locate
from .input.snapshots import UserFailure
from .limits import NeedsSteps
from .projector import Projector
from .trial_space import Trajectory


@dataclass(frozen=True)
class Krylov(Method):
    """Projection, for linear problems with constant matrices, whatever their load and boundary
    values.

    The data are sampled once, as piecewise polynomials in a few directions. Solves with a real
    shifted matrix σ^a M + K build a rational Krylov space (Ruhe, Linear Algebra Appl. 58, 1984)
    that holds the whole trajectory, and the Galerkin equations there are solved by their Laplace
    transform. The result stands only if the solution in a smaller space agrees with it. Where
    that transform cannot be inverted, it takes the steps of `Radau`.

    Examples
    --------
    >>> from skfem_frac import Caputo, Krylov, evolve
    >>> sol = evolve(Caputo(0.5, [[1]]) + [[1]], u0=[1], t=[0, 1], method=Krylov())
    >>> print(f"{sol.u[-1, 0]:.5f}")
    0.42758
    """

    def _stepper(self, task: Task) -> "KrylovStepper":
        if cause := obstacle(task.problem):
            raise ValueError(f"Krylov cannot take {cause}; use method=Radau().")
        return KrylovStepper(task)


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
    """Does all its work before the first report, and then reads off the reported times. Where steps
    are needed `prepare` fails, since the default has its own, but `advance` takes them."""

    resumes = {"Krylov": KrylovState}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task) -> None:
        self._task, self.projector = task, Projector(task)
        self._stages, self._work = self._projection(), 0.0
        self._trajectory: Trajectory | None = None
        self._reports, self._index, self.current = Reports(task), 0, task.u0
        self.end: End | None = None
        self._steps: RadauStepper | None = None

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
        steps = Stats("") if self._steps is None else self._steps.stats
        made = steps.factorizations + self.projector.pencil.factorizations
        return Stats("Krylov", steps.steps, steps.rejected, made)

    @property
    def is_ready(self) -> bool:
        return self._trajectory is not None

    def prepare(self, budget: float) -> None:
        """Work on, as long as all work with the next stage is within this."""
        while self._trajectory is None and self._work <= budget:
            self._work += next(self._stages, 0.0)

    def advance(self, index: int) -> Vector | None:
        found = None
        if self._trajectory is not None:
            found = self._reports.at(index, self._trajectory.at, np.inf)
        elif self._steps is not None:
            found, self.end = self._steps.advance(index), self._steps.end
        else:
            self._prepare_or_explain()
        if found is not None:
            self.current, self._index = found, index
        return found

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

    def _complain(self, complaint: str) -> None:
        """Steps that nobody asked for must not go on without end."""
        if self._steps and self._steps.stats.steps > CRAWL * self._steps.fraction_done:
            raise Unresolved(f"it needs steps here, and they fail too. {complaint.rstrip('.')}")
        warn(complaint)

    def _prepare_or_explain(self) -> None:
        try:
            self.prepare(np.inf)
        except NeedsSteps:
            self._steps = RadauStepper(self._task, self._complain)
        except UserFailure as error:
            raise error.__cause__ or error from None
        except BadData:
            raise
        except StepFailure as error:
            cause = str(error).split(";")[0]
            kind = Unresolved if isinstance(error, Unresolved) else StepFailure
            raise kind(f"{cause}; use method=Radau(), or method=None") from None
        except LinAlgError as error:
            raise LinAlgError(str(error).replace("Singular matrix", SINGULAR)) from None
