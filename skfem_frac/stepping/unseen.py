"""What the data do that the stages of a pair of steps do not show."""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from ..linalg.layouts import Solve
from .course import PAIR_NODES, Course
from .problem import BadData, Problem
from .stages import Pair

_DEGREE = 7
_AT_STAGES = legvander(2 * PAIR_NODES[1:] - 1, _DEGREE)
_FIT = np.linalg.pinv(_AT_STAGES)
# Sources begin at singular points, so look ever closer to those.
_EARLY = 4.0 ** -np.arange(3, 26)


class Trend:
    """A polynomial fitted to values at the stages."""

    def __init__(self, problem: Problem, samples: np.ndarray) -> None:
        self._norm, self._fit = problem.norm, _FIT @ samples
        self._scatter = self._norm(samples - _AT_STAGES @ self._fit) + 1e-13 * self._norm(samples)

    def surprise(self, value: np.ndarray, where: float, weight: float) -> np.ndarray | None:
        """How `value` at this fraction of the pair defies the trend, if scatter cannot explain."""
        miss = value - legvander(2 * where - 1, _DEGREE)[0] @ self._fit
        return miss if 100 * self._scatter < weight * self._norm(miss) < np.inf else None


class Unseen:
    """Looks at the data between the stages, with u held at its value at the start of the pair."""

    def __init__(self, problem: Problem, course: Course, pair: Pair, solve: Solve) -> None:
        self._problem, self._course, self._pair, self._solve = problem, course, pair, solve

    def pulse(self, reported: np.ndarray, tolerance: float) -> float:
        """The share of the pair that something unseen takes, if it moves u too much; or 0.

        It looks at the `reported` times, and before the first stage.
        """
        course = self._course
        # Each row is a fraction of the pair, the share that it stands for, and a weight. A load
        # like t^a defies any polynomial near its origin, but not on average.
        looks = [(fraction, 1.0, 1.0) for fraction in course.fraction_at(reported)]
        if course.age > 0:
            looks.append((0.0, PAIR_NODES[1], 1.0))
        else:
            resolved = _EARLY[_EARLY * course.length > 4 * course.margin(course.start)]
            looks += [(share, share, share) for share in resolved]
        for fraction, share, weight in looks:
            try:
                if share * self._effect(fraction, weight) > tolerance:
                    return float(share)
            except BadData:
                # Formulas such as t / (exp(t) - 1) give out this close to the start.
                if share == 1:
                    raise
        return 0.0

    def time_noise(self) -> float:
        """What the rounding of t does to a step."""
        t, later = self._course.data_times(PAIR_NODES[1:3])
        return self._difference(t, min(t + np.spacing(abs(t)), later))

    def lost_impulse(self) -> float:
        """What a load that is singular at the origin does before the first t after it."""
        course = self._course
        margin = course.margin(course.start)
        if course.start == 0 or 4 * margin > course.end - course.start:
            return 0.0
        change = self._difference(course.start + margin, course.start + 2 * margin)
        return 100 * change * margin / course.length

    def _difference(self, t: float, other: float) -> float:
        problem = self._problem
        moved = problem.norm(problem.values(t) - problem.values(other))
        pushed = problem.norm(self._solve(self._push(t) - self._push(other)))
        return max(moved, pushed) if pushed < np.inf else moved

    def _effect(self, fraction: float, weight: float) -> float:
        problem, t = self._problem, float(self._course.data_times(np.array(fraction)))
        effect, push = 0.0, self._push(t)
        # Most nonlinear terms do not depend on t, which spares twelve more evaluations.
        if not problem.ranks.all(push == self._first_push):
            miss = self._pushes.surprise(push, fraction, weight)
            effect = 0.0 if miss is None else problem.norm(self._solve(miss))
        if problem.moving_values:
            miss = self._values.surprise(problem.values(t), fraction, weight)
            effect = max(effect, 0.0 if miss is None else problem.norm(miss))
        return effect

    def _push(self, t: float, load: np.ndarray | None = None) -> np.ndarray:
        """All that depends on time in the equation."""
        problem, u = self._problem, self._pair.u
        push = problem.load(t) if load is None else load
        for matrix in problem.varying_matrices(t):
            push = push - matrix @ u
        return push - problem.residual(t, u) if problem.nonlinear else push

    @cached_property
    def _stages(self) -> list[tuple[float, np.ndarray]]:
        loads = np.vstack([self._pair.first.loads, self._pair.second.loads])
        times = self._course.data_times(PAIR_NODES[1:])
        return list(zip(times, np.resize(loads, (len(times), loads.shape[1])), strict=True))

    @cached_property
    def _first_push(self) -> np.ndarray:
        return self._push(*self._stages[0])

    @cached_property
    def _pushes(self) -> Trend:
        return Trend(self._problem, np.array([self._push(*stage) for stage in self._stages]))

    @cached_property
    def _values(self) -> Trend:
        return Trend(self._problem, np.vstack([self._pair.first.values, self._pair.second.values]))
