"""The reported values of a method that knows its solution between the steps."""

from collections.abc import Callable

import numpy as np

from ..algebra import Vector, Vectors
from ..equation.task import Task
from ..machine import batches


class Reports:
    """They are computed a batch at a time, and have the exact values on the fixed unknowns."""

    def __init__(self, task: Task) -> None:
        self._times, self._forcing = task.times, task.problem.forcing
        self._unknowns = task.problem.unknowns
        self._first, self._rows = 0, np.empty((0, 0))

    def at(
        self, index: int, solution: Callable[[np.ndarray], Vectors], reach: float, each: int = 0
    ) -> Vector:
        """u at times[index]. `solution` has a row for any times up to `reach`, and may need as
        much memory as `each` numbers for one."""
        forcing, fixed = self._forcing, self._unknowns.fixed
        if not 0 <= index - self._first < len(self._rows):
            count = int(self._times.searchsorted(reach, side="right"))
            own = next(batches(count, max(self._unknowns.size, each), index))
            self._first, self._rows = index, solution(self._times[own])
            if not forcing.moving_values:
                self._rows[:, fixed] = forcing.values(reach)
        u = self._rows[index - self._first]
        # A function is read only when its time has come, since it may fail or be changed before.
        if forcing.moving_values:
            u[fixed] = forcing.values(float(self._times[index]))
        return u
