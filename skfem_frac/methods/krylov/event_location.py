"""Where `until` ends a projected solution, which is known only at the times that were asked for."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...algebra import Vector
from ...equation.crossing import End, Until, is_under_way
from ...equation.task import Task
from ...memory.grids import margin
from ..work import Work
from .input.fitting import GRADING
from .limits import EPSILON, SAFETY, SHARE, NeedsSteps
from .spaces.trial_space import Trajectory

# The run is sampled at so many times besides the reported ones and the breaks, and an interval
# that needs more at that many.
_SAMPLES, _WITHIN = 256, 64


def locate(
    task: Task, until: Until, solve: Callable[[np.ndarray], Work[Trajectory]]
) -> Work[tuple[Trajectory, End | None]]:
    """Solve at ever more times, until u is straight between the two that hold the event, and
    wherever `until` has turned back close to zero before."""
    t = np.union1d(task.times, task.breaks)
    even = np.linspace(t[0], t[-1], _SAMPLES)
    # Even samples would take a swing of about their spacing for a slow one.
    uneven = even + (even[1] - t[0]) * np.random.default_rng(0).uniform(-1, 1, _SAMPLES) / GRADING
    more = np.delete(uneven, np.rint((t - t[0]) / (even[1] - t[0])).astype(int))
    # u may peak at a jump in the data, or jump with it and soon fall back. It takes three samples
    # to see that it is straight there.
    after = np.arange(3 if task.problem.can_jump else 1) * _WITHIN
    while True:
        found = yield from solve(t := np.union1d(t, more))
        marks = (jumps := found.space.input.jumps[:, None]) + after * _blur(jumps, t)
        if len(more := np.setdiff1d(marks[marks < t[-1]], t)):
            continue
        is_instant = np.diff(t) < SAFETY * _WITHIN * _blur(t[1:], t)
        u = partial(_sample, task, found)
        sees_all = is_instant[0] or _follows_the_start(task, u)
        i = len(values := until.before_change(t if sees_all else t[:1], u)) - 1
        dips = [j for j in _dips(values) if not (is_instant[j] or _is_straight(task, t, u, j))]
        if dips:
            more = _around(t, dips)
        elif i == len(t) - 1:
            return found, None
        elif i > 0 and _is_straight(task, t, u, i):
            return found, until.root_on_line(float(t[i]), float(t[i + 1]), u(i), u(i + 1))
        elif is_instant[i]:
            raise NeedsSteps
        else:
            more = np.linspace(t[i], t[i + 1], _WITHIN + 1)[1:-1]


def _dips(values: np.ndarray) -> np.ndarray:
    """The local minima of their sizes that lie nearer to zero than to a neighbour."""
    left, own, right = np.abs([values[:-2], values[1:-1], values[2:]])
    is_low = SAFETY * own < np.maximum(left, right)
    return 1 + np.flatnonzero((own < left) & (own <= right) & is_low)


def _around(t: np.ndarray, dips: list[int]) -> np.ndarray:
    """More times near these. A swing that samples alias may reach furthest some way off."""
    near = np.unique(np.add.outer(dips, np.arange(-_WITHIN, _WITHIN) // GRADING))
    near = near[(near >= 0) & (near < len(t) - 1)]
    return np.linspace(t[near], t[near + 1], GRADING, endpoint=False).ravel()


def _sample(task: Task, found: Trajectory, i: int) -> Vector:
    return found.at(found.times[i - 1 : i])[0] if i else task.u0


def _follows_the_start(task: Task, u: Callable[[int], Vector]) -> bool:
    """Whether no transient, which might hold an event, is over by the first sample."""
    first, later = (task.problem.inertial_norm((u(i) - u(0))[None]) for i in (1, _WITHIN // 2))
    allowed = task.tolerance(task.problem.unknowns.norm(u(1)))
    return first <= allowed or is_under_way(first, later, 0)


def _is_straight(task: Task, t: np.ndarray, u: Callable[[int], Vector], i: int) -> bool:
    """Whether a line from t[i] to the next time also meets u at the nearest other one. It errs
    several times less inside."""
    j = min((j for j in (i - 1, i + 2) if j < len(t)), key=lambda j: abs(t[j] - t[i]))
    share, norm = (t[j] - t[i]) / (t[i + 1] - t[i]), task.problem.unknowns.norm
    error = norm(u(i) + share * (u(i + 1) - u(i)) - u(j))
    return bool(SHARE * error <= share * (share - 1) / 2 * task.tolerance(norm(u(i))))


def _blur(t: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The rounding of t, or near zero that of the span."""
    return np.maximum(margin(t), EPSILON * np.ptp(times) / (SAFETY * _WITHIN))
