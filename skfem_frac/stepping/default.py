"""What `method=None` does."""

import numpy as np

from .krylov import KrylovStepper, obstacle
from .problem import StepFailure
from .radau import RadauStepper
from .signature import method_signature
from .start import State, Stepper, Task


def default_stepper(task: Task) -> Stepper:
    """Krylov where it pays, with Radau to fall back on; otherwise Radau."""
    problem = task.problem
    # Waves need many vectors and as many steps in the small space as in the large one.
    least = 100 if problem.highest_order <= 1.5 else 5000
    if obstacle(problem) or problem.ranks.sum(problem.size - problem.fixed.size) < least:
        return RadauStepper(task)
    return KrylovOrRadau(task)


class KrylovOrRadau:
    """Krylov, until it fails; it does so before it has reported anything."""

    stays_on_grid = False
    settings = method_signature("default")

    def __init__(self, task: Task) -> None:
        self._task = task
        self._active: Stepper = KrylovStepper(task)
        self._wasted = 0
        self.name = self._active.name

    @property
    def time(self) -> float:
        return self._active.time

    @property
    def fraction_done(self) -> float:
        return self._active.fraction_done

    @property
    def work(self) -> tuple[int, int, int]:
        steps, rejected, factorizations = self._active.work
        return steps, rejected, factorizations + self._wasted

    @property
    def current(self) -> np.ndarray:
        return self._active.current

    def advance(self, index: int) -> np.ndarray | None:
        try:
            return self._active.advance(index)
        except StepFailure:
            if isinstance(self._active, RadauStepper):
                raise
        self._fall_back(self._active.work[2])
        return None

    def state(self) -> State:
        fell_back = isinstance(self._active, RadauStepper)
        return self._active.state() | ({"wasted": np.array(self._wasted)} if fell_back else {})

    def restore(self, state: State) -> None:
        if "wasted" in state:
            self._fall_back(int(state["wasted"]))
        self._active.restore(state)

    def _fall_back(self, wasted: int) -> None:
        self._active, self._wasted = RadauStepper(self._task), wasted
        self.name = self._active.name
