"""At which time scales the data demand accuracy of a subspace, and where to factorise for them."""

from itertools import pairwise
from math import ceil, cos, log2, log10, pi

import numpy as np

from ...equation.task import Task
from .records.drive import Drive

# The point s that stands for a time scale, times that scale: about where a contour weighs most.
_POINT = 3 + 6j
# What the data do faster than a scale is Π_i s / (s + 2^i a) times them, over four rates. That is
# 1 - Σ_i shares_i 2^i a / (s + 2^i a), and it leaves a step at about a tenth of its height.
_RATIOS = 2.0 ** np.arange(4)
_SHARES = np.array([np.prod([r / (r - other) for other in _RATIOS if other != r]) for r in _RATIOS])
_GAIN = 10.0
# Waves that hardly decay are followed as if they decayed at this share of their frequency.
_LEAST_FADING = 0.05
# Scales go this many times below the shortest in the data.
_BELOW = 8.0
# A scale at which data have this share of their greatest activity needs a shift near it.
_ACTIVE = 0.1
# The decades of t^order that one factorisation serves.
_DECADES = 3.0


class Demand:
    """How active each channel is at each time scale, as seen from each reported time."""

    def __init__(self, task: Task, drive: Drive) -> None:
        self._order, self._first_wait = task.problem.highest_order, task.times[1] - task.times[0]
        fastest = max(max(record.rate, 1 / record.least_age) for record in drive.records)
        # Above order 1 a mode swings, and decays at this share of its frequency.
        fading = max(-cos(pi / max(self._order, 1)), _LEAST_FADING)
        count = ceil(log2(_BELOW * fastest * drive.span / fading)) + 1
        self.scales = drive.span / 2.0 ** np.arange(count)
        damping = _POINT.real * np.maximum(fading / self.scales, 1 / drive.span)
        self.points = damping + 1j * _POINT.imag / self.scales
        self.undamped_points = _POINT.real / drive.span + 1j * self.points.imag
        rates = 2.0 ** np.arange(count + 3) * (
            2 * fading / (1 + min(self._order, 1) ** 2) / drive.span
        )
        smoothed = rates[:, None] * np.concatenate(list(drive.responses(-rates)))
        now = drive.derivatives[:, :1]
        slow = sum(share * smoothed[:, i : i + count] for i, share in enumerate(_SHARES))
        self.activity = _GAIN * (now - slow)
        self.activity[:, 0] += now[:, 0]
        marks = self._marks(np.cumsum([record.channels for record in drive.records]))
        # The early times of a range are the hard ones, so its shift leans towards them.
        self.shift_scales = np.sqrt(marks[1::2] * marks[2::2])
        # For each scale, the shift that serves it.
        self.nearest = np.abs(np.log(self.scales[:, None] / marks[1::2])).argmin(axis=1)

    def _marks(self, ends: np.ndarray) -> np.ndarray:
        """The ends and middles of the ranges of time that one factorisation each serves."""
        shortest = self._first_wait
        for first, last in pairwise(ends):
            activity = np.abs(self.activity[:, :, first:last]).max(axis=(0, 2), initial=0.0)
            shortest = min([shortest, *self.scales[activity > _ACTIVE * activity.max()][-1:]])
        count = max(1, ceil(self._order * log10(self.scales[0] / shortest) / _DECADES - 1e-9))
        return np.geomspace(self.scales[0], shortest, 2 * count + 1)

    def weighed(self, allowed: np.ndarray) -> np.ndarray:
        """For each scale, rows of inputs whose errors should be below 1, given the tolerances."""
        least = allowed.min()
        rows = (self.activity * (least / allowed)[:, None, None]).swapaxes(0, 1)
        # A direction counts by the most that it has at any one time, however many times share it.
        in_time, strengths, directions = np.linalg.svd(rows, full_matrices=False)
        return (np.abs(in_time).max(axis=1) * strengths / least)[:, :, None] * directions
