"""Notice when the loop over `iterate` changes a function that the method has read ahead."""

from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..algebra import Vector
from ..equation.digest import Digest, distance
from ..equation.failures import StepFailure, fails_again
from ..equation.task import Task
from ..methods.protocol import Stepper

# Between reports and jumps, each interval is looked at this share from both ends: a change either
# acts at once, or has begun by the end. One longer than that share of the run, in its middle too.
_NEAR_END, _LONG, _MIDDLE = 1e-4, 1 / 32, 0.618
# Looks at the past are thinned out beyond this number; beyond that one if each holds a vector.
_MOST_PAST, _MOST_NONLINEAR_PAST = 4096, 64
# A function that differs from itself by this share of a change is noisy, and has not changed.
_NOISE = 0.03
_REMEDY = (
    "a function of t must depend on t alone between breaks, since the method runs ahead of the "
    "loop. Pass the reported times at which the loop may change it as breaks, such as breaks=t, or "
    "use a grid method"
)


@dataclass(frozen=True, eq=False)
class _Look:
    t: float
    u: Vector
    # None if a function fails there.
    digest: np.ndarray | None


class DataWatch:
    """Looks at the functions as the method gets to read them, and again as the loop gets there."""

    def __init__(self, task: Task, stepper: Stepper) -> None:
        self._task, self._stepper, self._digest = task, stepper, Digest(task.problem)
        self._is_nonlinear = bool(task.problem.varying.nonlinear)
        self._reach = float(task.times[0])
        self._ahead: deque[_Look] = deque()
        self._next: list[_Look] = []
        self._past: list[_Look] = []

    def before_yield(self, index: int, u: Vector) -> None:
        reach, times = self._stepper.reach, self._task.times
        if reach > self._reach:
            for look in (self._look(t, u) for t in self._marks(self._reach, reach)):
                (self._ahead if look.t > times[index] else self._past).append(look)
            self._reach = reach
        # At a break nothing is read ahead, but the method must learn that its past is gone.
        if reach == times[index] and 0 < index < len(times) - 1:
            self._next = [self._look(t, u) for t in self._marks(reach, times[index + 1])]

    def after_yield(self, index: int) -> None:
        times, due = self._task.times, []
        while self._ahead and self._ahead[0].t < times[min(index + 1, len(times) - 1)]:
            due.append(self._ahead.popleft())
        if self._changed(due + self._next):
            t = float(times[index])
            if not self._stepper.forget_data_after(t):
                raise StepFailure(
                    f"the loop changed a function after t = {t:g} was yielded; {_REMEDY}"
                )
            self._ahead, self._past, self._reach = deque(), [], t
        else:
            self._past += due
            if len(self._past) > (_MOST_NONLINEAR_PAST if self._is_nonlinear else _MOST_PAST):
                # Looks come in pairs, so every third is dropped and not every second.
                del self._past[::3]
        self._next = []

    def before_going_back(self) -> None:
        """The method is about to read the past again."""
        if self._changed(self._past):
            raise StepFailure(f"the loop changed a function at times already passed; {_REMEDY}")

    def _marks(self, first: float, last: float) -> list[float]:
        times = self._task.times
        inner = [x[slice(*np.searchsorted(x, [first, last]))] for x in (times, self._stepper.edges)]
        edges = np.unique(np.concatenate([[first, last], *inner]))
        left, widths = edges[:-1], np.diff(edges)
        middles = (left + _MIDDLE * widths)[widths > _LONG * (times[-1] - times[0])]
        near_ends = [left + share * widths for share in (_NEAR_END, 1 - _NEAR_END)]
        return np.sort(np.concatenate([*near_ends, middles])).tolist()

    def _changed(self, looks: list[_Look]) -> bool:
        for look in looks:
            now = self._look(look.t, look.u)
            if (change := self._distance(look, now)) > max(self._task.rtol, 1e-11):
                # A solver inside the function may start from its last result, so disturb that.
                self._look(float(self._task.times[1]), look.u)
                if self._distance(now, self._look(look.t, look.u)) < _NOISE * change:
                    return True
        return False

    def _distance(self, first: _Look, second: _Look) -> float:
        if first.digest is None or second.digest is None:
            return float(first.digest is not second.digest)
        return float(self._task.problem.ranks.max(distance(first.digest, second.digest)))

    def _look(self, t: float, u: Vector) -> _Look:
        u = u if self._is_nonlinear else np.empty(0)
        take = partial(self._digest.of_functions, t, u)
        with np.errstate(all="ignore"):
            try:
                return _Look(t, u, take())
            except Exception as error:
                # The loop may be about to supply these data. If not, the method will meet the
                # error.
                if not fails_again(take, error):
                    raise
        return _Look(t, u, None)
