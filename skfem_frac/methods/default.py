"""What `method=None` does."""

import sys
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Vector
from ..equation.crossing import End
from ..equation.failures import StepFailure
from ..equation.task import Task
from ..inputs import warn
from ..solution import Stats
from .krylov.input.signal import Input
from .krylov.krylov import KrylovState, KrylovStepper, obstacle
from .protocol import Method, Stepper
from .radau.radau import RadauStepper
from .radau.state import RadauState

# Of the work that Radau has done. The rest up to 1 allows for the errors of the model of work.
_SHARE = 0.4


class Default(Method):
    """Krylov for a linear problem, with Radau to fall back on; otherwise Radau."""

    def _stepper(self, task: Task) -> Stepper:
        return RadauStepper(task) if obstacle(task.problem) else KrylovOrRadau(task)


class KrylovOrRadau:
    """Krylov works within a budget: the work of a short run of Radau, or a share of what Radau has
    done. While that is spent, Radau steps and reports. So the two together cost less than twice as
    much as Radau alone. Once Krylov is done it reports the rest, unless the data change.
    """

    resumes = {"Krylov": KrylovState, "Radau": RadauState}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task) -> None:
        self._task, self._least_budget, self._complaints = task, 0.0, list[str]()
        self._krylov: KrylovStepper | None = KrylovStepper(task)
        self._active: Stepper = self._krylov
        # What the method that is no longer at work has done.
        self._spent = Stats("")

    @property
    def time(self) -> float:
        return self._active.time

    @property
    def reach(self) -> float:
        return (self._krylov or self._active).reach

    @property
    def edges(self) -> np.ndarray:
        return (self._krylov or self._active).edges

    @property
    def end(self) -> End | None:
        return self._active.end

    @property
    def fraction_done(self) -> float:
        return self._active.fraction_done

    @property
    def stats(self) -> Stats:
        own, spent = self._active.stats, self._spent
        made = own.factorizations + spent.factorizations
        return Stats(own.method, own.steps + spent.steps, own.rejected + spent.rejected, made)

    @property
    def current(self) -> Vector:
        return self._active.current

    def advance(self, index: int) -> Vector | None:
        if (krylov := self._krylov) is not None:
            if krylov.is_ready:
                return krylov.advance(index)
            # A report is too little work to be worth a turn of Krylov's.
            if self.time < self._task.times[index] and self._finishes(self._budget(krylov)):
                return None
        if not isinstance(self._active, RadauStepper):
            self._begin_steps(self._task)
        return self._step(index)

    def forget_data_after(self, t: float) -> bool:
        task, krylov = self._task, self._krylov
        if krylov and krylov.is_ready and krylov.projector.input and t in task.breaks:
            self._replay(krylov.projector.input, t)
        if self._active is not krylov:
            self._krylov = None
        return self._active.forget_data_after(t)

    def state(self) -> KrylovState | RadauState:
        return self._active.state()

    def restore(self, state: KrylovState | RadauState) -> None:
        if isinstance(state, RadauState):
            self._krylov, self._active = None, RadauStepper(self._task)
        elif state.index:
            # It has got done before.
            self._least_budget = np.inf
        self._active.restore(state)

    def _replay(self, input: Input, t: float) -> None:
        """Step up to t through the polynomials, since the functions no longer tell the past."""
        task, self._krylov = self._task, None
        problem = replace(task.problem, forcing=task.problem.forcing.replaying(t, input.data_at))
        breaks = np.union1d(task.breaks, input.jumps[input.jumps < t])
        self._begin_steps(replace(task, problem=problem, breaks=breaks))
        while self.time < t:
            self._step(len(task.times))

    def _budget(self, krylov: KrylovStepper) -> float:
        task, costs, done = self._task, krylov.projector.costs, self._active.stats
        budget = max(self._least_budget, costs.short_run(task))
        if self._active is krylov:
            return budget
        double_steps = (done.steps + done.rejected) / 2
        return max(budget, _SHARE * costs.radau(double_steps, done.factorizations))

    def _begin_steps(self, task: Task) -> None:
        self._spent, self._active = self.stats, RadauStepper(task, self._complaints.append)

    def _step(self, index: int) -> Vector | None:
        """Before Radau gives up or warns, Krylov may take whatever finite work it needs."""
        try:
            found = self._active.advance(index)
        except (StepFailure, LinAlgError):
            if self._finishes(sys.float_info.max):
                return None
            raise
        if self._complaints and self._finishes(sys.float_info.max):
            self._complaints.clear()
        while self._complaints:
            warn(self._complaints.pop(0))
        return found

    def _finishes(self, budget: float) -> bool:
        """Let Krylov work. It takes over if it gets done, and is dropped if it fails."""
        if (krylov := self._krylov) is None:
            return False
        try:
            krylov.prepare(budget)
        except (StepFailure, LinAlgError):
            self._krylov = None
        if self._active is not krylov:
            self._spent = self._active.stats if krylov.is_ready else krylov.stats
        if krylov.is_ready:
            self._active = krylov
        return krylov.is_ready
