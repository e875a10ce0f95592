"""What `method=None` and `method=Krylov()` do."""

from dataclasses import dataclass, replace

from numpy.linalg import LinAlgError

from ..equation.failures import BadData, StepFailure, Unresolved
from ..equation.problem import Problem
from ..equation.task import Task
from ..inputs import warn
from ..solution import Stats
from .krylov.input.snapshots import UserFailure
from .krylov.limits import NeedsSteps, NoConvergence
from .krylov.stepper import KrylovState
from .krylov_or_radau import PATIENCE, KrylovOrRadau
from .protocol import Method, Stepper
from .radau.pace import CRAWL
from .radau.radau import RadauStepper


class Default(Method):
    """Krylov for a linear problem, with Radau to fall back on; otherwise Radau."""

    def _stepper(self, task: Task) -> Stepper:
        return RadauStepper(task) if _obstacle(task.problem) else KrylovOrRadau(task)


@dataclass(frozen=True)
class Krylov(Method):
    """Projection, for linear problems with constant matrices, whatever their load and boundary
    values.

    The data are sampled once, as piecewise polynomials in a few directions. Solves with a real
    shifted matrix σ^a M + K build a rational Krylov space (Ruhe, Linear Algebra Appl. 58, 1984)
    that holds the whole trajectory, and the Galerkin equations there are solved by their Laplace
    transform. The result stands only if the solution in a smaller space agrees with it. Where no
    such space is found, or that transform cannot be inverted, or only with far more work, it takes
    the steps of `Radau`.

    Examples
    --------
    >>> from skfem_frac import Caputo, Krylov, evolve
    >>> sol = evolve(Caputo(0.5, [[1]]) + [[1]], u0=[1], t=[0, 1], method=Krylov())
    >>> print(f"{sol.u[-1, 0]:.5f}")
    0.42758
    """

    def _stepper(self, task: Task) -> Stepper:
        if cause := _obstacle(task.problem):
            raise ValueError(f"Krylov cannot take {cause}; use method=Radau().")
        return _KrylovByName(task, PATIENCE)


class _KrylovByName(KrylovOrRadau):
    """Steps stand in where Krylov asks for them. Any other failure of Krylov is an error."""

    resumes = {"Krylov": KrylovState}

    @property
    def stats(self) -> Stats:
        return replace(super().stats, method="Krylov")

    def forget_data_after(self, t: float) -> bool:
        return self._active is self._krylov and self._active.forget_data_after(t)

    def state(self) -> KrylovState:
        state = self._active.state()
        return state if isinstance(state, KrylovState) else KrylovState(0)

    def _warn(self, complaint: str) -> None:
        """Steps that nobody asked for must not go on without end."""
        if self.stats.steps > CRAWL * self.fraction_done:
            raise Unresolved(f"it needs steps here, and they fail too. {complaint.rstrip('.')}")
        super()._warn(complaint)

    def _drop_krylov(self, error: Exception) -> None:
        # Steps tell whether the equation is singular, or only its projection.
        if not isinstance(error, NeedsSteps | LinAlgError):
            raise _explained(error) from None
        if isinstance(error, NoConvergence):
            warn(
                "Krylov does not converge, and takes the steps of Radau, which can damp a fast "
                "wave or instability that is no larger than the tolerance; use method=Radau(), and "
                "compare with a tighter tolerance."
            )
        super()._drop_krylov(error)


def _obstacle(problem: Problem) -> str:
    """What keeps `Krylov` from this problem, in the user's words; empty if nothing."""
    if problem.varying:
        return "TimeDependent or Nonlinear terms"
    if not all(term.memory.has_one_order for term in problem.terms):
        return "an array or a function as order"
    return "" if problem.is_constant else "a function as M"


def _explained(error: Exception) -> BaseException:
    if isinstance(error, UserFailure | BadData):
        return error.__cause__ or error
    kind = Unresolved if isinstance(error, Unresolved) else StepFailure
    return kind(f"{str(error).split(';')[0]}; use method=Radau(), or method=None")
