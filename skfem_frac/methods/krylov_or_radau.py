"""Share out the work of a linear problem between Krylov and Radau."""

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
from .krylov.stepper import KrylovState, KrylovStepper
from .radau.radau import RadauStepper
from .radau.state import RadauState

# Of the work that Radau has done. The rest up to 1 allows for the errors of the model of work.
_SHARE = 0.4
# The factor on the budget if Krylov was asked for, or if Radau is about to warn or to stop.
PATIENCE = 30


class KrylovOrRadau:
    """Krylov works within a budget: the work of a short run of Radau, or a share of what Radau has
    done. While that is spent, Radau steps and reports. So the two together cost less than twice as
    much as Radau alone. Once Krylov is done it reports the rest, unless the data change.
    """

    resumes = {"Krylov": KrylovState, "Radau": RadauState}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task, patience: int = 1) -> None:
        self._task, self._complaints = task, list[str]()
        self._krylov: KrylovStepper | None = KrylovStepper(task)
        # With powers of one pair Krylov works in its modes, and needs no product with them. Each
        # solve of Radau would be a projection as dear as that.
        self.avoids_products = self._krylov.structure.commuting is not None
        self._patience = PATIENCE if self.avoids_products else patience
        self._active: KrylovStepper | RadauStepper = self._krylov
        # What the method that is no longer at work has done.
        self._spent, self._unstable_pole = Stats(""), 0j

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
            if self.time < self._task.times[index] and self._finishes(self._patience):
                return None
        if not isinstance(self._active, RadauStepper):
            self._begin_steps(self._task)
        return self._step(index)

    def forget_data_after(self, t: float) -> bool:
        task, krylov = self._task, self._krylov
        if krylov and krylov.is_ready and krylov.input and t in task.breaks:
            self._replay(krylov.input, t)
        if self._active is not krylov:
            self._krylov = None
        return self._active.forget_data_after(t)

    def state(self) -> KrylovState | RadauState:
        return self._active.state()

    def restore(self, state: KrylovState | RadauState) -> None:
        if isinstance(state, RadauState):
            self._krylov, self._active = None, RadauStepper(self._task)
            self._active.restore(state)
        elif self._krylov and state.index:
            # It has got done before.
            self._patience = PATIENCE
            self._krylov.restore(state)

    def _replay(self, input: Input, t: float) -> None:
        """Step up to t through the polynomials, since the functions no longer tell the past."""
        task, self._krylov = self._task, None
        problem = replace(task.problem, forcing=task.problem.forcing.replaying(t, input.data_at))
        breaks = np.union1d(task.breaks, input.jumps[input.jumps < t])
        self._begin_steps(replace(task, problem=problem, breaks=breaks))
        while self.time < t:
            self._step(len(task.times))

    def _budget(self, krylov: KrylovStepper) -> float:
        task, costs, done = self._task, krylov.structure.costs, self._active.stats
        budget = costs.short_run(task)
        if self._active is krylov:
            return budget
        double_steps = (done.steps + done.rejected) / 2
        return max(budget, _SHARE * costs.radau(double_steps, done.factorizations))

    def _begin_steps(self, task: Task) -> None:
        self._spent, self._active = self.stats, RadauStepper(task, self._complaints.append)

    def _step(self, index: int) -> Vector | None:
        assert isinstance(self._active, RadauStepper)
        self._active.follow(self._unstable_pole)
        try:
            found = self._active.advance(index)
        except (StepFailure, LinAlgError):
            if self._finishes(PATIENCE):
                return None
            raise
        if self._complaints and self._finishes(PATIENCE):
            self._complaints.clear()
        while self._complaints:
            self._warn(self._complaints.pop(0))
        return found

    def _warn(self, complaint: str) -> None:
        warn(complaint)

    def _drop_krylov(self, error: Exception) -> None:
        self._krylov = None

    def _finishes(self, patience: int) -> bool:
        """Let Krylov work. It takes over if it gets done, and is dropped if it fails."""
        if (krylov := self._krylov) is None:
            return False
        try:
            krylov.prepare(patience * self._budget(krylov))
        except (StepFailure, LinAlgError) as error:
            self._drop_krylov(error)
        self._unstable_pole = krylov.structure.unstable_pole
        if self._active is not krylov:
            self._spent = self._active.stats if krylov.is_ready else krylov.stats
        if krylov.is_ready:
            self._active = krylov
        return krylov.is_ready
