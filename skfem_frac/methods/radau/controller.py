"""The step size controller (Hairer and Wanner, Solving ODEs II, section IV.8)."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil, floor, frexp, ldexp, log2

import numpy as np

from ...equation.task import Task
from .interval import Interval

# The safety factor on a new step, and the most that one step may differ from the last.
_SAFETY, _MOST_CHANGE = 0.75, 8.0
# The binary digits of a step, which are few so that lengths recur.
_DIGITS = 3
# Data that depend on time are sampled at so many stages at least, even while nothing happens.
_LEAST_SAMPLES = 96


class Controller:
    """Sizes the steps for a local error that goes like h^(stages + 1), and is 1 at the tolerance.

    While `keeps_factors()`, steps differ by powers of two.
    """

    def __init__(self, task: Task, stages: int, keeps_factors: Callable[[], bool]) -> None:
        self._exponent, self._keeps_factors = 1 / (stages + 1), keeps_factors
        halvings = ceil(log2(_LEAST_SAMPLES / (2 * stages))) if task.problem.is_driven else 0
        self._longest = float(task.times[-1] - task.times[0]) / 2**halvings
        self._first_share = max(task.rtol, np.spacing(1)) ** self._exponent

    def first(self, t: float, end: float, reports: np.ndarray) -> Interval:
        """From a new origin, towards `end`."""
        wait = float(reports[reports.searchsorted(t, side="right")] - t)
        return self._fitted(Interval(t, t, end, 0.0, 1.0), self._first_share * wait)

    def towards(self, step: Interval, end: float) -> Interval:
        """A step like this one, in a new stretch from its start to `end`."""
        return self._fitted(Interval(step.origin, step.time, end, 0.0, 1.0), step.length)

    def after_acceptance(self, step: Interval, error: float, *, may_grow: bool) -> Interval:
        """The step that follows, given the `error` that one of this length is expected to make."""
        ahead, factor = replace(step, position=step.position + step.width), self._factor(error)
        # Near a singular origin the error depends on length / age alone.
        factor *= (step.age + 2 * step.length) / (step.age + step.length)
        if self._keeps_factors():
            # Rounding down to a power of two is safety enough.
            factor = max(factor / _SAFETY, float(error <= 1))
        factor = min(factor, _MOST_CHANGE if may_grow else 1.0)
        return ahead if ahead.position == 1 else self._fitted(ahead, factor * step.length)

    def after_rejection(self, step: Interval, error: float | None, rejections: int) -> Interval:
        """The step to try instead. `error` is None if there is no estimate."""
        factor = 0.5 if error is None else self._factor(error)
        if step.age == 0:
            # The error falls like an unknown and perhaps tiny power of the step.
            factor = min(factor, 0.5**rejections)
        return self._fitted(step, factor * step.length)

    def _factor(self, error: float) -> float:
        return max(_SAFETY * (error + 1e-300) ** -self._exponent, 1 / _MOST_CHANGE)

    def _fitted(self, step: Interval, length: float) -> Interval:
        """The longest step from there that is allowed, up to this length."""
        # In single precision, rounding cannot push it just below a power of two.
        mantissa, exponent = frexp(min(length, self._longest) / (step.end - step.start))
        digits = 1 if self._keeps_factors() else _DIGITS
        width = ldexp(floor(np.float32(mantissa) * 2**digits), exponent - digits)
        # Then the stretch ends without a train of ever shorter steps.
        while digits == 1 and (step.position % width or width > 1):
            width /= 2
        return replace(step, width=min(width, 1 - step.position))
