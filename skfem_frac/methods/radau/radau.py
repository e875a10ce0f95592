"""The adaptive method: Radau IIA with exponential-sum memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...algebra import Vector
from ...equation.crossing import End
from ...equation.task import Task
from ...inputs import warn
from ...solution import Stats
from ..protocol import Method
from .march import March
from .snapshot import Snapshot


@dataclass(frozen=True)
class Radau(Method):
    """Radau IIA for any terms, with steps chosen to meet `rtol` and `atol`.

    Steps are taken in equal pairs, and a second solution takes each pair as one double step. The
    two differ by more than the error of the first, the error carried over from earlier steps
    included. As that gap grows the steps shorten. Where it exceeds the tolerance at a reported
    time, the run begins again, and if that does not help it warns.
    """

    def _stepper(self, task: Task) -> "RadauStepper":
        return RadauStepper(task)


class RadauStepper:
    """Tries one pair of steps at each call."""

    resumes = {"Radau": Snapshot}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task, complain: Callable[[str], None] = warn, spent: int = 0) -> None:
        """`spent` counts the factorisations that the run has made before."""
        self._task, self._complain, self._earlier_factorizations = task, complain, spent
        self._march = March(task, complain)
        # What is saved stops short of the pair in which the run ends by `until`, so that a resumed
        # run finds that end again.
        self._now = self._saved = replace(self._march.start(), factorizations=spent)
        self.end: End | None = None

    @property
    def time(self) -> float:
        return self._now.schedule.time

    reach = time

    @property
    def edges(self) -> np.ndarray:
        return self._now.breaks

    @property
    def fraction_done(self) -> float:
        times = self._task.times
        return float((self.time - times[0]) / (times[-1] - times[0]))

    @property
    def stats(self) -> Stats:
        schedule, pencil = self._now.schedule, self._march.systems.linearization.pencil
        made = self._earlier_factorizations + pencil.factorizations
        return Stats("Radau", schedule.steps, schedule.rejected, made)

    @property
    def current(self) -> Vector:
        return self._now.solution.u

    def advance(self, index: int) -> Vector | None:
        if index < self._now.schedule.ready:
            return self._march.solution_at(self._now, float(self._task.times[index]))
        now, self.end = self._march.attempt(self._now)
        held = self._march.systems.held
        self._now = replace(now, jacobian=held, factorizations=self.stats.factorizations)
        if self.end is None:
            self._saved = self._now
        return None

    def forget_data_after(self, t: float) -> bool:
        if self.time != t:
            return False
        self._now = self._saved = self._march.anchor(self._now)
        return True

    def state(self) -> Snapshot:
        return self._saved

    def restore(self, state: Snapshot) -> None:
        if len(state.nodes):
            # A run keeps the number of stages that it began with.
            self._march = March(self._task, self._complain, len(state.nodes) // 2)
        if state.jacobian is not None:
            self._march.systems.restore(state.jacobian)
        self._now = self._saved = state
        self._earlier_factorizations = state.factorizations
        if state.schedule.told:
            self._complain(
                "Radau may miss the tolerance, as it found before this checkpoint, by an estimated "
                f"factor of {state.schedule.worst:.2g} or more."
            )
