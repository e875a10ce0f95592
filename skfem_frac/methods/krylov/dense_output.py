"""Where reported times are dense, solve at a few Chebyshev points and interpolate."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from ..work import Work
from .input.fitting import GRADING
from .input.signal import Input
from .limits import SHARE
from .trial_space import Trajectory

# A solution is analytic after each edge of the input. So between two ages in the ratio GRADING,
# each of these points gains a factor 3, unless there are waves.
_POINTS = chebpts2(24)
_TO_SERIES = np.linalg.inv(chebvander(_POINTS, len(_POINTS) - 1))
# A panel that fails is cut into GRADING parts, each of which should still have as many times as
# points. So the attempts cost less together than a solve at all times.
_LEAST_TIMES = GRADING * len(_POINTS)


def dense_output(solve: Callable[[Input], Work[Trajectory]], input: Input) -> Work[Trajectory]:
    """The solution at the times of the input, by `solve` at as few as will do."""
    times, pieces = input.times, input.g.pieces_at(input.times)
    levels = np.log((times - input.g.edges[pieces]) / np.diff(input.g.edges)[pieces])
    changes = np.diff(pieces) | np.diff((-levels // np.log(GRADING)).astype(int))
    ends = np.r_[0, 1 + np.flatnonzero(changes), len(times)]
    panels = [np.arange(ends[i], ends[i + 1]) for i in np.flatnonzero(np.diff(ends) > _LEAST_TIMES)]
    while panels := [own for own in panels if len(own) > _LEAST_TIMES]:
        points = [_points(times[own]) for own in panels]
        direct = np.delete(np.arange(len(times)), np.concatenate(panels))
        solved = yield from solve(replace(input, times=np.union1d(times[direct], points)))
        y = np.empty((len(times), solved.y.shape[1]), solved.y.dtype)
        y[direct] = solved.y[np.searchsorted(solved.times, times[direct])]
        rows = np.searchsorted(solved.times, points)
        series = _TO_SERIES @ solved.y[rows]
        for own, terms in zip(panels, series, strict=True):
            x = 2 * (times[own] - times[own[0]]) / np.ptp(times[own]) - 1
            y[own] = chebvander(x, len(_POINTS) - 1) @ terms
        found = Trajectory.of(solved.space, times, y)
        # Where u dips between the points, they were held to too loose a tolerance.
        least = np.array([found.allowed[own].min() for own in panels])
        tails = solved.space.bound(np.abs(series[:, -2:]).sum(axis=1))
        fits = (tails <= SHARE * least) & (2 * least >= solved.allowed[rows].min(axis=1))
        if fits.all():
            return found
        parts = (
            np.array_split(own, 1 if fit else GRADING)
            for own, fit in zip(panels, fits, strict=True)
        )
        panels = [own for part in parts for own in part]
    return (yield from solve(input))


def _points(times: np.ndarray) -> np.ndarray:
    return np.interp(_POINTS, [-1, 1], times[[0, -1]])
