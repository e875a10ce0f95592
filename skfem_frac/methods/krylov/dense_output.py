"""Where reported times are dense, solve at a few Chebyshev points and interpolate."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from .input.fitting import GRADING
from .input.signal import Input
from .limits import SAFETY, SHARE
from .spaces.trial_space import Trajectory

# A solution is analytic after each edge of the input. So between two ages in the ratio GRADING,
# each of these points gains a factor 3, unless there are waves.
_POINTS = chebpts2(24)
_TO_SERIES = np.linalg.inv(chebvander(_POINTS, len(_POINTS) - 1))
# A panel that fails is cut into GRADING parts, each of which should still have as many times as
# points. So the attempts cost less together than a solve at all times.
_LEAST_TIMES = GRADING * len(_POINTS)


class DenseOutput:
    """`input` has the times at which to solve: the points of each panel, and the times in none."""

    def __init__(self, input: Input) -> None:
        self.input, self._times, pieces = input, input.times, input.g.pieces_at(input.times)
        levels = np.log((input.times - input.g.edges[pieces]) / np.diff(input.g.edges)[pieces])
        changes = np.diff(pieces) | np.diff((-levels // np.log(GRADING)).astype(int))
        ends = np.r_[0, 1 + np.flatnonzero(changes), len(pieces)]
        self._use(map(np.arange, ends[:-1], ends[1:]))

    def interpolated(self, solved: Trajectory) -> Trajectory | None:
        """At all times; or None, and the panels that have failed are cut."""
        if not self._panels:
            return solved
        times, rows = self._times, np.searchsorted(solved.times, self._points)
        y, series = solved.y[np.searchsorted(solved.times, times)], _TO_SERIES @ solved.y[rows]
        for own, terms in zip(self._panels, series, strict=True):
            x = 2 * (times[own] - times[own[0]]) / np.ptp(times[own]) - 1
            y[own] = chebvander(x, len(_POINTS) - 1) @ terms
        found = Trajectory(solved.space, times, y)
        # Where u dips between the points, they were held to too loose a tolerance.
        least = np.array([found.allowed[own].min() for own in self._panels])
        tails = solved.space.bound(np.abs(series[:, -2:]).sum(axis=1))
        fits = (tails <= SHARE * least) & (SAFETY * least >= solved.allowed[rows].min(axis=1))
        parts = map(np.array_split, self._panels, np.where(fits, 1, GRADING))
        self._use(chain.from_iterable(parts))
        return found if fits.all() else None

    def _use(self, panels: Iterable[np.ndarray]) -> None:
        times, self._panels = self._times, [own for own in panels if len(own) > _LEAST_TIMES]
        self._points = [np.interp(_POINTS, [-1, 1], times[own[[0, -1]]]) for own in self._panels]
        direct = np.delete(times, np.concatenate(self._panels)) if self._panels else times
        self.input = replace(self.input, times=np.union1d(direct, self._points))
