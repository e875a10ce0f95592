"""Notice when the loop over `iterate` changes a function that the method has read ahead."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..algebra import Vector
from ..equation.digest import Digest, agree
from ..equation.failures import StepFailure
from ..equation.task import Task
from ..methods.protocol import Stepper

# Each interval between reports is looked at this share from both ends: a change that the loop makes
# either acts at once, or has begun by the end.
_NEAR_END = 1e-4
# Looks at the past are thinned out beyond this number, since each may hold a vector.
_MOST_PAST = 32
_REMEDY = (
    "a function of t must depend on t alone between breaks, since the method runs ahead of the "
    "loop. Pass the reported times at which the loop may change it as breaks, such as breaks=t, or "
    "use a grid method"
)


@dataclass(frozen=True, eq=False)
class _Look:
    t: float
    u: Vector
    # None if a function failed there.
    digest: np.ndarray | None


class DataWatch:
    """Looks at the functions as the method gets to read them, and again as the loop gets there."""

    def __init__(self, task: Task, stepper: Stepper) -> None:
        self._task, self._stepper, self._digest = task, stepper, Digest(task.problem)
        times, gaps = task.times, _NEAR_END * np.diff(task.times)
        self._marks = np.column_stack([times[:-1] + gaps, times[1:] - gaps]).ravel()
        self._reach = float(times[0])
        self._ahead: deque[_Look] = deque()
        self._next: list[_Look] = []
        self._past: list[_Look] = []

    def before_yield(self, index: int, u: Vector) -> None:
        reach, t = self._stepper.reach, self._task.times[index]
        first, last = np.searchsorted(self._marks, [max(self._reach, t), reach], side="right")
        times = list(self._marks[first:last])
        if max(self._reach, t) < reach < self._task.times[-1]:
            times.append(reach - _NEAR_END * (reach - max([t, *times])))
        self._ahead.extend(self._look(moment, u) for moment in times)
        self._reach = max(self._reach, reach)
        # At a break nothing is read ahead, but the method must learn that its past is gone.
        stopped = reach == t and index > 0
        self._next = [self._look(x, u) for x in self._marks[2 * index :][:2]] if stopped else []

    def after_yield(self, index: int) -> None:
        times, due = self._task.times, self._next
        while self._ahead and self._ahead[0].t < times[min(index + 1, len(times) - 1)]:
            due.append(self._ahead.popleft())
        if self._changed(due):
            t = float(times[index])
            if not self._stepper.forget_data_after(t):
                raise StepFailure(
                    f"the loop changed a function after t = {t:g} was yielded; {_REMEDY}"
                )
            self._ahead, self._past, self._reach = deque(), [], t
        else:
            self._past += due
            self._past = self._past[:: 2 if len(self._past) > _MOST_PAST else 1]

    def before_going_back(self) -> None:
        """The method is about to read the past again."""
        if self._changed(self._past):
            raise StepFailure(f"the loop changed a function at times already passed; {_REMEDY}")

    def _changed(self, looks: list[_Look]) -> bool:
        pairs = [(look.digest, self._look(look.t, look.u).digest) for look in looks]
        same = [a is b if a is None or b is None else agree(a, b) for a, b in pairs]
        return not self._task.problem.ranks.all(same)

    def _look(self, t: float, u: Vector) -> _Look:
        u = u if self._task.problem.varying.nonlinear else np.empty(0)
        try:
            with np.errstate(all="ignore"):
                return _Look(t, u, self._digest.of_functions(float(t), u))
        except Exception:
            # The loop may be about to supply these data. If not, the method will meet the error.
            return _Look(t, u, None)
