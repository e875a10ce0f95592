"""Find where the data jump or turn NaN."""

import numpy as np

from ..algebra import Vector
from .failures import BadData, RoughData
from .problem import Problem

# A change that falls below this share of the whole on bisecting was no jump.
_LEAST_JUMP = 0.01
# A function that misses its own value at the same t by this share of the jump is random.
_REPEATABLE = 1e-3
# Within fewer roundings of t than this, any function is a staircase.
_STAIRCASE = 1e3
_RANDOM = (
    "the data are rough: a function of t returns different values for the same t; "
    "draw random numbers before the run, or use a grid method"
)


def require_repeatable(problem: Problem, t: float, rtol: float) -> None:
    """Raise RoughData if two calls at this time differ by more than rtol."""
    norm = problem.unknowns.norm
    for first, second in zip(problem.data(t), problem.data(t), strict=True):
        if norm(first - second) > rtol * norm(first):
            raise RoughData(_RANDOM)


def find_jump(problem: Problem, u: Vector, left: float, right: float, rtol: float) -> float | None:
    """A time in between where the data jump by much of their whole change, found by bisection."""
    if right - left < _STAIRCASE * np.spacing(abs(right)):
        return None

    norm = problem.unknowns.norm

    def data(t: float) -> list[np.ndarray]:
        return problem.data(t) + (
            [problem.varying.residual(t, u)] if problem.varying.nonlinear else []
        )

    for k, (at_left, at_right) in enumerate(zip(data(left), data(right), strict=True)):
        change = norm(at_right - at_left)
        if not 1e-12 * norm(at_left) < change < np.inf:
            continue
        a, b = left, right
        while b - a > max(np.spacing(abs(b)), 1e-16 * (right - left)):
            middle = (a + b) / 2
            value = data(middle)[k]
            first, second = norm(value - at_left), norm(at_right - value)
            if max(first, second) < _LEAST_JUMP * change:
                break
            if first > second:
                b, at_right = middle, value
            else:
                a, at_left = middle, value
        else:
            if norm(data(b)[k] - at_right) > _REPEATABLE * change:
                if change < rtol * norm(at_left):
                    continue
                raise RoughData(_RANDOM)
            return b
    return None


def find_bad_data(problem: Problem, good: float, error: BadData) -> tuple[float, BadData]:
    """The last time with finite data before `error`, and the error just after it."""
    for _ in range(60):
        middle = (good + error.time) / 2
        if not good < middle < error.time:
            break
        try:
            problem.data(middle)
            good = middle
        except BadData as earlier:
            error = earlier
    return good, error
