"""Where `until` ends a projected solution, which is known only at the times that were asked for."""

from functools import partial

import numpy as np

from ...algebra import Vector
from ...equation.crossing import End, Until, is_under_way
from ...equation.failures import StepFailure
from ...equation.task import Task
from ...memory.grids import margin
from .projector import Projector
from .small_solver import Trajectory

# The run is searched at so many times besides the reported ones and the breaks; each bracket at
# that many, until a straight line is within this share of the tolerance.
_FIRST_LOOKS, _LOOKS, _STRAIGHT = 256, 64, 0.2
# Enough to narrow a bracket to 1e-16 of the run, for a solution that jumps.
_ZOOMS = 8


def search(projector: Projector, task: Task, until: Until) -> tuple[Trajectory, End | None]:
    """A trajectory that has all reported times among its own, and the end."""
    looks = np.linspace(task.times[0], task.times[-1], _FIRST_LOOKS + 1)
    whole = projector.trajectory(_with(np.union1d(task.times, task.breaks), looks))
    trajectory, first = _with_early_change(projector, task, until, whole) or whole, 0
    for zoom in range(_ZOOMS + 1):
        times, solution = trajectory.space.task.times, _Solution(task, trajectory)
        i = until.bracket(times[first:], partial(solution.after, first))
        if i is None:
            if not zoom:
                return whole, None
            # The change of sign was within the tolerance of zero, at the end of the bracket.
            i = min(_LOOKS, len(times) - first - 1) - 1
        i += first
        left, right, ends = times[i], times[i + 1], (solution(i), solution(i + 1))
        if zoom == _ZOOMS and not solution.is_flat(i + 1):
            raise StepFailure("until changes sign too soon after the start for a projection")
        if zoom == _ZOOMS or right - left < _LOOKS * margin(right) or solution.is_straight(i):
            break
        finer = np.union1d(np.linspace(left, right, _LOOKS + 1), task.times[[0, -1]])
        trajectory, first = projector.trajectory(finer), int(left > task.times[0])
    slope = (ends[1] - ends[0]) / (right - left)
    return whole, until.root(left, right, lambda t: ends[1] + (t - right) * slope)


def _with_early_change(
    projector: Projector, task: Task, until: Until, whole: Trajectory
) -> Trajectory | None:
    """If a transient is over by the first look, look closer; the closest that shows a change."""
    found, trajectory, norm = None, whole, task.problem.unknowns.norm
    for _ in range(_ZOOMS):
        times, solution = trajectory.space.task.times, _Solution(task, trajectory)
        first, later = (norm(solution(i) - task.u0) for i in (1, _LOOKS // 2))
        if is_under_way(first, later, norm(task.u0)) or times[1] - times[0] < _LOOKS * margin(
            times[1]
        ):
            break
        trajectory = projector.trajectory(
            np.append(np.linspace(times[0], times[1], _LOOKS + 1), times[-1])
        )
        if until.bracket(trajectory.space.task.times[:-1], _Solution(task, trajectory)) is not None:
            found = trajectory
    return found


def _with(times: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """The times, and those looks that are not close to one of them."""
    after = np.searchsorted(times, looks).clip(1, len(times) - 1)
    nearest = np.minimum(abs(looks - times[after - 1]), abs(times[after] - looks))
    return np.union1d(times, looks[nearest > (looks[1] - looks[0]) / 4])


class _Solution:
    def __init__(self, task: Task, trajectory: Trajectory) -> None:
        self._task, self._trajectory = task, trajectory
        self._times = trajectory.space.task.times

    def __call__(self, i: int) -> Vector:
        return self._trajectory.values(slice(i - 1, i))[0] if i else self._task.u0

    def after(self, first: int, i: int) -> Vector:
        return self(first + i)

    def is_flat(self, i: int) -> bool:
        return (
            self._task.problem.unknowns.norm(self(i + 1) - self(i)) <= self._trajectory.allowed[i]
        )

    def is_straight(self, i: int) -> bool:
        """Whether a line from times[i] to the next time also meets u at a neighbouring time."""
        times, norm = self._times, self._task.problem.unknowns.norm
        others = [j for j in (i - 1, i + 2) if 0 <= j < len(times)]
        j = min(others, key=lambda j: abs(times[j] - times[i]))
        line = self(i) + (times[j] - times[i]) / (times[i + 1] - times[i]) * (self(i + 1) - self(i))
        # Outside the interval a line errs about eight times more than inside.
        return i > 0 and norm(line - self(j)) <= 8 * _STRAIGHT * self._trajectory.allowed[i]
