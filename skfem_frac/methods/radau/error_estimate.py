"""The check of `Radau`'s whole error against a second solution, and what to do when it fails."""

from dataclasses import dataclass, replace

import numpy as np

from ...algebra import Vectors
from ...equation.task import Task
from ...memory.collocation import interpolation
from .schedule import Schedule, pair_interpolation
from .step_control import FADING, TIMES_AT_ONCE

# Relative to the solution: what each step adds in rounding, and the least gap that is not rounding.
_ROUNDING_PER_STEP, _LEAST_GAP = 1e-15, 3e-13
# The noise of one step, as measured, passes into both solutions alike about this many times, and
# may open a gap of that many times its size.
_SHARED_NOISE, _NOISY_GAP = 4, 100
# Estimates up to this many tolerances are let pass in silence when they cannot be lowered.
_SILENT = 4.0
# At the ends of a pair the gap is the error carried along, and under a singular load the solution's
# own is some times larger. Inside, it is mostly the double step's own error.
_AT_ENDS, _INSIDE = 5.0, 0.25
# A third attempt that leaves more than this share of the gap shows that steps are not the cause.
_STUCK = 0.7
# A new attempt aims at this share of the tolerance, with its first step at that.
_AIM, _OPENING_AIM = 0.25, 0.1
# The least and the greatest factor on the tolerance from one attempt to the next. The first miss is
# mostly due to too much hope for fading, so it tightens little.
_FIRST_TIGHTENING, _LATER_TIGHTENING = (0.25, 0.5), (0.01, 0.5)


@dataclass(frozen=True)
class Gap:
    """The estimated error over the tolerance at `time`, and whether rounding explains it."""

    excess: float = 0.0
    time: float = 0.0
    is_rounding: bool = False

    def calls_for_another_attempt(self, schedule: Schedule) -> bool:
        stuck = schedule.attempt >= 2 and self.excess > _STUCK * schedule.last_excess
        hopeless = (
            schedule.warned or self.is_rounding or stuck or schedule.attempt + 1 == len(FADING)
        )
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

    def next_attempt(self, schedule: Schedule) -> Schedule:
        limits = _LATER_TIGHTENING if schedule.attempt else _FIRST_TIGHTENING
        factor = np.clip(_AIM / self.excess, *limits)
        # The error of the first step falls about like its length, or slower for singular data.
        opening = schedule.opening * (_OPENING_AIM / self.excess) ** (1 + schedule.attempt)
        return replace(
            schedule,
            attempt=schedule.attempt + 1,
            tightening=float(schedule.tightening * factor),
            last_excess=self.excess,
            opening_limit=max(opening, 1e-80),
            opening=1.0,
            rejected=schedule.rejected + schedule.steps + 2,
            steps=0,
        )


def worst_gap(
    task: Task, covered: Schedule, times: np.ndarray, nodes: Vectors, shadow_nodes: Vectors
) -> Gap:
    """The worst gap at these times, from both solutions' values at their nodes."""
    unknowns, worst = task.problem.unknowns, Gap()
    if not len(times):
        return worst
    at_start, at_end = _AT_ENDS * unknowns.row_norms(nodes[[0, -1]] - shadow_nodes[[0, -1]])
    # Both solutions share this much rounding, so their gap does not show it.
    shared = _ROUNDING_PER_STEP * covered.steps + _SHARED_NOISE * covered.noise
    rounding = (_NOISY_GAP * covered.noise + _LEAST_GAP + 2 * shared) * unknowns.norm(
        nodes
    ) + covered.lost
    for first in range(0, len(times), TIMES_AT_ONCE):
        fractions = covered.fraction_at(times[first : first + TIMES_AT_ONCE])
        values = pair_interpolation(fractions) @ nodes
        sizes = unknowns.row_norms(values)
        inside = unknowns.row_norms(values - interpolation(fractions) @ shadow_nodes) * _INSIDE
        carried = max(at_start, at_end) ** (1 - fractions) * at_end**fractions
        gaps = np.max([inside, np.maximum(carried, covered.lost), shared * sizes], axis=0)
        excess = gaps / task.tolerance(sizes)
        i = int(np.argmax(excess))
        if excess[i] > worst.excess:
            worst = Gap(float(excess[i]), float(times[first + i]), bool(gaps[i] <= rounding))
    return worst
