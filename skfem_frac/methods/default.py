"""What `method=None` does."""

from dataclasses import replace

import numpy as np

from ..algebra import Vector
from ..equation.crossing import End
from ..equation.failures import StepFailure
from ..equation.task import Task
from ..solution import Stats
from .krylov.krylov import KrylovState, KrylovStepper, obstacle
from .protocol import Method, Stepper
from .radau.radau import RadauStepper
from .radau.state import RadauState


class Default(Method):
    """Krylov for a linear problem, with Radau to fall back on; otherwise Radau."""

    def _stepper(self, task: Task) -> Stepper:
        return RadauStepper(task) if obstacle(task.problem) else KrylovOrRadau(task)


class KrylovOrRadau:
    """Krylov, until it fails or finds steps to be cheaper, or until the data change."""

    resumes = {"Krylov": KrylovState, "Radau": RadauState}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task) -> None:
        self._task = task
        self._active: Stepper = KrylovStepper(task, thrifty=True)

    @property
    def time(self) -> float:
        return self._active.time

    @property
    def reach(self) -> float:
        return self._active.reach

    @property
    def edges(self) -> np.ndarray:
        return self._active.edges

    @property
    def end(self) -> End | None:
        return self._active.end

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
        task, active = self._task, self._active
        if isinstance(active, KrylovStepper) and active.drive is not None and t in task.breaks:
            # The functions no longer tell the past, but the records do.
            forcing = task.problem.forcing.replaying(t, active.drive.data_at)
            jumps = active.drive.jumps
            breaks = np.union1d(task.breaks, jumps[jumps < t])
            task = replace(task, problem=replace(task.problem, forcing=forcing), breaks=breaks)
            radau = RadauStepper(task, spent=self.stats.factorizations)
            while radau.time < t:
                radau.advance(len(task.times))
            self._active = radau
        return self._active.forget_data_after(t)

    def state(self) -> KrylovState | RadauState:
        return self._active.state()

    def restore(self, state: KrylovState | RadauState) -> None:
        if isinstance(state, RadauState):
            self._active = RadauStepper(self._task)
        self._active.restore(state)
