"""Find where the data jump or turn NaN."""

import numpy as np

from .problem import BadData, Problem, StepFailure


class RoughData(StepFailure):
    """No step, however short, can follow the data."""


def find_jump(problem: Problem, u: np.ndarray, left: float, right: float) -> float | None:
    """A time in between where the data jump by much of their whole change, found by bisection."""
    # Closer up, the rounding of t makes a staircase of any function.
    if right - left < 1e3 * np.spacing(abs(right)):
        return None

    def data(t: float) -> list[np.ndarray]:
        return problem.data(t) + ([problem.residual(t, u)] if problem.nonlinear else [])

    for k, (at_left, at_right) in enumerate(zip(data(left), data(right), strict=True)):
        change = problem.norm(at_right - at_left)
        if not 1e-12 * problem.norm(at_left) < change < np.inf:
            continue
        a, b = left, right
        while b - a > max(np.spacing(abs(b)), 1e-16 * (right - left)):
            middle = (a + b) / 2
            value = data(middle)[k]
            first, second = problem.norm(value - at_left), problem.norm(at_right - value)
            if max(first, second) < 0.01 * change:
                break
            if first > second:
                b, at_right = middle, value
            else:
                a, at_left = middle, value
        else:
            if problem.norm(data(b)[k] - at_right) > 1e-3 * change:
                raise RoughData(
                    "the data are rough: a function of t returns different values for the same t; "
                    "draw random numbers before the run, or use a grid method"
                )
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
