"""What `method=None` does."""

import numpy as np

from ..algebra import Vector
from ..equation.failures import StepFailure
from ..equation.task import Task
from ..solution import Stats
from .krylov.krylov import KrylovState, KrylovStepper, obstacle
from .protocol import Method, Stepper
from .radau.radau import RadauStepper
from .radau.snapshot import Snapshot


class Default(Method):
    """Krylov where it pays, with Radau to fall back on; otherwise Radau."""

    def _stepper(self, task: Task) -> Stepper:
        problem, unknowns = task.problem, task.problem.unknowns
        # Waves need many vectors and as many steps in the small space as in the large one.
        least = 100 if problem.highest_order <= 1.5 else 5000
        if obstacle(problem) or problem.ranks.sum(unknowns.size - unknowns.fixed.size) < least:
            return RadauStepper(task)
        return KrylovOrRadau(task)


class KrylovOrRadau:
    """Krylov, until it fails; it does so before it has reported anything."""

    resumes = {"Krylov": KrylovState, "Radau": Snapshot}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task) -> None:
        self._task = task
        self._active: Stepper = KrylovStepper(task)

    @property
    def time(self) -> float:
        return self._active.time

    @property
    def reach(self) -> float:
        return self._active.reach

    @property
    def fraction_done(self) -> float:
        return self._active.fraction_done

    @property
    def stats(self) -> Stats:
        return self._active.stats

    @property
    def current(self) -> Vector:
        return self._active.current

    def advance(self, index: int) -> Vector | None:
        try:
            return self._active.advance(index)
        except StepFailure:
            if isinstance(self._active, RadauStepper):
                raise
        self._active = RadauStepper(self._task, spent=self.stats.factorizations)
        return None

    def forget_data_after(self, t: float) -> bool:
        return self._active.forget_data_after(t)

    def state(self) -> KrylovState | Snapshot:
        return self._active.state()

    def restore(self, state: KrylovState | Snapshot) -> None:
        if isinstance(state, Snapshot):
            self._active = RadauStepper(self._task)
        self._active.restore(state)
