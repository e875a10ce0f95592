"""Where `until` ends a projected solution, which is known only at the times that were asked for."""

import numpy as np

from ...algebra import Vector
from ...equation.crossing import End, Until, is_under_way
from ...equation.task import Task
from ...memory.grids import margin
from ..work import Work
from .limits import EPSILON, SHARE, NeedsSteps
from .projector import Projector
from .trial_space import Trajectory

# The run is sampled at so many times besides the reported ones and the breaks, and an interval
# that needs more at that many.
_SAMPLES, _WITHIN = 256, 64


def locate(projector: Projector, task: Task, until: Until) -> Work[tuple[Trajectory, End | None]]:
    """A trajectory that has all reported times among its own, and the end."""
    times = np.union1d(task.times, task.breaks)
    even = np.linspace(times[0], times[-1], _SAMPLES)
    taken = np.rint((times - even[0]) / (even[1] - even[0])).astype(int)
    whole = yield from projector.solve(times := np.union1d(times, np.delete(even, taken)))
    # u may peak at a jump in the data, or jump with it and soon fall back.
    after = np.arange(3 if task.problem.can_jump else 1) * _WITHIN
    marks = projector.breaks[:, None] + after * _blur(projector.breaks, times)[:, None]
    if len(marks := np.setdiff1d(marks[marks < times[-1]], times)):
        whole = yield from projector.solve(np.union1d(times, marks))
    u = _Samples(task, whole)
    while not (u.follows_the_start() or u.is_instant(0)):
        yield from u.refine(0, projector)
    while (i := until.bracket(u.t, u)) is not None:
        if u.is_straight(i):
            return whole, until.root_on_line(float(u.t[i]), float(u.t[i + 1]), u(i), u(i + 1))
        if u.is_instant(i):
            raise NeedsSteps
        yield from u.refine(i, projector)
    return whole, None


class _Samples:
    """u at the times t, which begin with the start."""

    def __init__(self, task: Task, whole: Trajectory) -> None:
        self._task, self.norm = task, task.problem.unknowns.norm
        self.t, self._sources = np.append(task.times[0], whole.times), [whole] * len(whole.times)

    def __call__(self, i: int) -> Vector:
        return self._sources[i - 1].at(self.t[i : i + 1])[0] if i else self._task.u0

    def refine(self, i: int, projector: Projector) -> Work[None]:
        left, right, jumps = self.t[i], self.t[i + 1], projector.breaks
        inner = np.linspace(left, right, _WITHIN + 1)[1:-1]
        jumps = jumps[(left < jumps) & (jumps < right)]
        # A sample within rounding of a jump could be on either side.
        inner[np.abs(inner - jumps[:, None]).argmin(axis=1)] = jumps
        found = yield from projector.solve(np.r_[self.t[0], inner, self.t[-1]])
        self._sources[i:i] = [found] * len(inner)
        self.t = np.insert(self.t, i + 1, inner)

    def follows_the_start(self) -> bool:
        """Whether no transient, which might hold an event, is over by the first sample."""
        moves = (self(i) - self._task.u0 for i in (1, _WITHIN // 2))
        first, later = (self._task.problem.inertial_norm(move[None]) for move in moves)
        return first <= self._task.tolerance(self.norm(self(1))) or is_under_way(first, later, 0)

    def is_instant(self, i: int) -> bool:
        """Whether further samples in this interval would be within the rounding of t."""
        return bool(self.t[i + 1] - self.t[i] < 2 * _WITHIN * _blur(self.t[i + 1], self.t))

    def is_straight(self, i: int) -> bool:
        """Whether a line from t[i] to the next time also meets u at the nearest other one. It errs
        several times less inside."""
        t, others = self.t, [j for j in (i - 1, i + 2) if 0 <= j < len(self.t)]
        j = min(others, key=lambda j: abs(t[j] - t[i]))
        share = (t[j] - t[i]) / (t[i + 1] - t[i])
        error = self.norm(self(i) + share * (self(i + 1) - self(i)) - self(j))
        allowed = share * (share - 1) / 2 * self._task.tolerance(self.norm(self(i)))
        return i > 0 and SHARE * error <= allowed


def _blur(t: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The rounding of t, or near zero that of the span."""
    return np.maximum(margin(t), EPSILON * np.ptp(times) / (2 * _WITHIN))
