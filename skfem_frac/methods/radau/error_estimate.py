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
# After a warning, another follows once the estimate is so many times worse, or at the end so many.
_WORSE, _WORSE_AT_LAST = 1e3, 1.5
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
        return self.excess > 1 and not (schedule.told or self._obstacle(schedule))

    def noted(self, schedule: Schedule, *, is_last: bool) -> tuple[Schedule, str]:
        """The schedule of a run that goes on all the same, and what to tell the user, if
        anything."""
        if self.excess > schedule.worst:
            schedule = replace(schedule, worst=self.excess, worst_time=self.time)
        if not schedule.told and self.excess > _SILENT:
            message = (
                f"Radau may miss the tolerance from t = {self.time:.6g} on: the error there is "
                f"estimated at {self.excess:.2g} times atol + rtol * max|u|. "
                + self._obstacle(schedule)
            )
        elif schedule.worst > (_WORSE_AT_LAST if is_last else _WORSE) * schedule.told > 0:
            message = worst_miss(schedule)
        else:
            return schedule, ""
        return replace(schedule, told=schedule.worst), message

    def _obstacle(self, schedule: Schedule) -> str:
        """Why beginning again is no use; empty if it may be."""
        if self.is_rounding:
            return (
                "Rounding, in the matrices or in t under a singular load, sets this limit; raise "
                "rtol or atol, or count time from where the load is singular."
            )
        # An attempt ends at the first miss, so its size tells something only at the same time.
        no_better = self.time <= schedule.last_miss and self.excess > _STUCK * schedule.last_excess
        if (schedule.attempt >= 2 and no_better) or schedule.attempt + 1 == len(FADING):
            return (
                f"Beginning again {schedule.attempt} times with shorter steps was not enough. The "
                "solution may be sensitive, or the load singular; compare with a run at a far "
                "smaller rtol, end the run earlier, or count time from where the load is singular."
            )
        return ""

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
            last_miss=self.time,
            opening_limit=max(opening, 1e-80),
            opening=1.0,
            rejected=schedule.rejected + schedule.steps + 2,
            steps=0,
        )


def worst_miss(schedule: Schedule) -> str:
    return (
        f"Radau may miss the tolerance by more: the worst error so far is estimated at "
        f"{schedule.worst:.2g} times atol + rtol * max|u|, at t = {schedule.worst_time:.6g}."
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
