"""The check of `Radau`'s whole error against a second solution, and what to do when it fails."""

from dataclasses import dataclass, replace

import numpy as np

from ..memory.collocation import interpolation
from .control import FADING
from .course import Course, pair_interpolation
from .start import Task

_ROUNDING_PER_STEP = 1e-15
# Estimates up to this many tolerances are let pass in silence when they cannot be lowered.
_SILENT = 4.0
_CHUNK = 32


@dataclass(frozen=True)
class Gap:
    """The estimated error over the tolerance at `time`, and whether rounding explains it."""

    excess: float = 0.0
    time: float = 0.0
    is_rounding: bool = False

    def calls_for_another_attempt(self, course: Course) -> bool:
        stuck = course.attempt >= 2 and self.excess > 0.7 * course.last_excess
        hopeless = course.warned or self.is_rounding or stuck or course.attempt + 1 == len(FADING)
        return self.excess > 1 and not hopeless

    def warning(self) -> str:
        """What to tell the user if the run goes on all the same; empty if nothing."""
        if self.excess <= _SILENT:
            return ""
        return (
            f"Radau may miss the tolerance from t = {self.time:.6g} on: the error there is "
            f"estimated at {self.excess:.2g} times atol + rtol * max|u|, and shorter steps do not "
            "lower it. Rounding, a singular load or a sensitive solution sets the limit; raise "
            "rtol or atol, or count time from where the load is singular."
        )

    def next_attempt(self, course: Course) -> Course:
        # The first miss is mostly due to too much hope for fading, so it tightens little.
        factor = np.clip(0.25 / self.excess, 0.01 if course.attempt else 0.25, 0.5)
        # The error of the first step falls about like its length, or slower for singular data.
        opening = course.opening * (0.1 / self.excess) ** (1 + course.attempt)
        return replace(
            course,
            attempt=course.attempt + 1,
            tightening=float(course.tightening * factor),
            last_excess=self.excess,
            opening_limit=max(opening, 1e-80),
            opening=1.0,
            rejected=course.rejected + course.steps + 2,
            steps=0,
        )


def worst_gap(
    task: Task, covered: Course, times: np.ndarray, nodes: np.ndarray, shadow_nodes: np.ndarray
) -> Gap:
    """The worst gap at these times, from both solutions' values at their nodes."""
    problem, worst = task.problem, Gap()
    if not len(times):
        return worst
    # At the ends of a pair the gap is the error carried along, and under a singular load the
    # solution's own is some times larger. Inside, it is mostly the double step's own error.
    at_start, at_end = 5 * problem.row_norms(nodes[[0, -1]] - shadow_nodes[[0, -1]])
    # Both solutions share this much rounding, so their gap does not show it.
    shared = _ROUNDING_PER_STEP * covered.steps + 4 * covered.noise
    rounding = (100 * covered.noise + 3e-13 + 2 * shared) * problem.norm(nodes) + covered.lost
    for first in range(0, len(times), _CHUNK):
        fractions = covered.fraction_at(times[first : first + _CHUNK])
        values = pair_interpolation(fractions) @ nodes
        sizes = problem.row_norms(values)
        inside = problem.row_norms(values - interpolation(fractions) @ shadow_nodes) / 4
        carried = max(at_start, at_end) ** (1 - fractions) * at_end**fractions
        gaps = np.max([inside, np.maximum(carried, covered.lost), shared * sizes], axis=0)
        excess = gaps / task.tolerance(sizes)
        i = int(np.argmax(excess))
        if excess[i] > worst.excess:
            worst = Gap(float(excess[i]), float(times[first + i]), bool(gaps[i] <= rounding))
    return worst
