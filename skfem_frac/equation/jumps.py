"""Find where the data jump, have a kink or turn NaN."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..algebra import Vector, Vectors
from .failures import BadData, RoughData
from .problem import Problem

# A change that falls below this share of the whole on bisecting was no jump.
_LEAST_JUMP = 0.01
# A function that misses its own value at the same t by this share of the jump is random.
_REPEATABLE = 1e-3
# Within fewer roundings of t than this, any function is a staircase.
_STAIRCASE = 1e3
# A kink stands alone if the slope changes by less than this share of it at the next samples.
_ALONE = 0.01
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


def find_jump(
    function: Callable[[float], Vector],
    norm: Callable[[Vector], float],
    left: float,
    right: float,
    rtol: float,
) -> float | None:
    """A time in between where the function jumps by much of its whole change, by bisection."""
    if right - left < _STAIRCASE * np.spacing(abs(right)):
        return None
    a, b, at_a, at_b = left, right, function(left), function(right)
    change = norm(at_b - at_a)
    if not 1e-12 * norm(at_a) < change < np.inf:
        return None
    while b - a > max(np.spacing(abs(b)), 1e-16 * (right - left)):
        value = function(middle := (a + b) / 2)
        first, second = norm(value - at_a), norm(at_b - value)
        if max(first, second) < _LEAST_JUMP * change:
            return None
        if first > second:
            b, at_b = middle, value
        else:
            a, at_a = middle, value
    if norm(function(b) - at_b) <= _REPEATABLE * change:
        return b
    if change < rtol * norm(at_a):
        return None
    raise RoughData(_RANDOM)


def find_kinks(times: np.ndarray, values: Vectors) -> np.ndarray:
    """Where the secants of these samples meet, wherever two on either side are nearly in line.
    For a record that is joined by lines, these are its own times."""
    widths = np.diff(times)[:, None]
    bends = np.diff(np.diff(values, axis=0) / widths, axis=0)
    parts = bends, bends[1:-2] + bends[2:-1], values[2:-3]
    sizes, pairs, heights = (np.abs(rows).max(axis=1, initial=0.0) for rows in parts)
    rounding = _STAIRCASE * np.spacing(heights) / widths[2:-2, 0]
    # Beside a jump the two bends cancel.
    opposed = sizes[1:-2] + sizes[2:-1] - pairs
    (i,) = np.nonzero(sizes[:-3] + sizes[3:] + opposed + rounding < _ALONE * pairs)
    # A kink at a sample is seen from both sides.
    i = i[np.diff(i, prepend=-2) > 1]
    return times[i + 2] + widths[i + 2, 0] * sizes[i + 2] / (sizes[i + 1] + sizes[i + 2])


def find_jump_in_data(
    problem: Problem, u: Vector, left: float, right: float, rtol: float
) -> float | None:
    """In any function of the problem, with the nonlinear terms at u."""

    def data(t: float) -> list[Vector]:
        varying = problem.varying
        return problem.data(t) + ([varying.residual(t, u)] if varying.nonlinear else [])

    def part(k: int, t: float) -> Vector:
        return (ends.get(t) or data(t))[k]

    ends = {t: data(t) for t in (left, right)}
    jumps = (
        find_jump(partial(part, k), problem.unknowns.norm, left, right, rtol)
        for k in range(len(ends[left]))
    )
    return next((jump for jump in jumps if jump is not None), None)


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
