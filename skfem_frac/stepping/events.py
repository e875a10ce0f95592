"""Find where the data jump, turn NaN, or do something between the stages."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from ..memory.collocation import NODES
from .problem import BadData, Problem, StepFailure

_DEGREE = 5
_SAMPLED = np.concatenate([NODES[1:] - 1, NODES[1:]])
_FIT = np.linalg.pinv(legvander(_SAMPLED, _DEGREE))


class RoughData(StepFailure):
    """No step, however short, can follow the data."""


def find_jump(problem: Problem, left: float, right: float) -> float | None:
    """A time in between where the data jump by much of their whole change, found by bisection."""
    ends = problem.data(left), problem.data(right)
    for k, (at_left, at_right) in enumerate(zip(*ends, strict=True)):
        change = problem.norm(at_right - at_left)
        if change <= 1e-12 * problem.norm(at_left):
            continue
        a, b = left, right
        while b - a > max(np.spacing(abs(b)), 1e-16 * (right - left)):
            middle = (a + b) / 2
            value = problem.data(middle)[k]
            first, second = problem.norm(value - at_left), problem.norm(at_right - value)
            if max(first, second) < 0.01 * change:
                break
            if first > second:
                b, at_right = middle, value
            else:
                a, at_left = middle, value
        else:
            if problem.norm(problem.data(b)[k] - at_right) > 1e-3 * change:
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


@dataclass(frozen=True, eq=False)
class Trend:
    """A polynomial fitted to data at the stages of a pair of steps."""

    problem: Problem
    fit: np.ndarray
    scatter: float

    @classmethod
    def of(cls, problem: Problem, samples: np.ndarray) -> "Trend":
        fit = _FIT @ samples
        scatter = problem.norm(samples - legvander(_SAMPLED, _DEGREE) @ fit)
        return cls(problem, fit, scatter + 1e-13 * problem.norm(samples))

    def surprise(self, value: np.ndarray, where: float, share: float) -> np.ndarray | None:
        """The mean over the pair of how the data defy the trend, if they have this value at the
        fraction `where` and for this `share` of the pair; None if the scatter explains it."""
        miss = share * (value - legvander(2 * where - 1, _DEGREE)[0] @ self.fit)
        return miss if self.problem.norm(miss) > 30 * self.scatter else None
