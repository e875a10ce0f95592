"""The check of `Radau`'s whole error against a second solution, and what to do when it fails."""

from dataclasses import dataclass, replace

import numpy as np

from ...algebra import Vectors
from ...equation.task import Task
from .pairs import PairRule
from .schedule import SMOOTH, Schedule
from .step_control import FADING, TIMES_AT_ONCE, Verdict

# Relative to the solution: what each step adds in rounding, and the least gap that is not rounding.
_ROUNDING_PER_STEP, _LEAST_GAP = 1e-15, 3e-13
# The noise of one step, as measured, passes into both solutions alike about this many times, and
# may open a gap of that many times its size.
_SHARED_NOISE, _NOISY_GAP = 4, 100
# Estimates up to this many tolerances are let pass in silence when they cannot be lowered.
_SILENT = 4.0
# After a warning, another follows once the estimate is so many times worse, or at the end so many.
_WORSE, _WORSE_AT_LAST = 1e3, 1.5
# At the ends of a pair the gap is the error carried along. Inside, it is mostly the double step's
# own, and counts for this much.
_INSIDE = 0.25
# Two solutions have parted ways if their gap is this share of their size.
_PARTED = 0.5
# The steps are steered to keep the gap at this share of the tolerance, by a slack within these
# limits, from so many pairs after a singular point on.
_BUDGET, _SLACK, _SETTLED = 0.1, (0.03, 30.0), 4
# A mode exp(st) has picked up the error of the start once |s| t is this large.
_PICKED_UP = 16
# Beginning again is not worth more wasted steps than this.
_MOST_WASTED = 20_000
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
        if schedule.steps + schedule.rejected > _MOST_WASTED:
            return (
                "The run is too long to begin again; if you need more accuracy, compare with a run "
                "at a smaller rtol, or end the run earlier."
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
            slack=1.0,
            error_per_gap=SMOOTH,
            rejected=schedule.rejected + schedule.steps + 2,
            steps=0,
        )


def worst_miss(schedule: Schedule) -> str:
    return (
        f"Radau may miss the tolerance by more: the worst error so far is estimated at "
        f"{schedule.worst:.2g} times atol + rtol * max|u|, at t = {schedule.worst_time:.6g}."
    )


class Estimate:
    """The whole error within a pair, from both solutions' values at their nodes."""

    def __init__(
        self, task: Task, rule: PairRule, verdict: Verdict, nodes: Vectors, shadow_nodes: Vectors
    ) -> None:
        self._task, self._rule, self._verdict = task, rule, verdict
        self._nodes, self._shadow_nodes = nodes, shadow_nodes
        unknowns, covered = task.problem.unknowns, verdict.schedule
        gaps = unknowns.row_norms(nodes[[0, -1]] - shadow_nodes[[0, -1]])
        self._size = unknowns.norm(nodes)
        # Once the two have parted ways, neither is the better.
        ratio = max(covered.error_per_gap, min(gaps.max() / (_PARTED * self._size + 1e-300), 1.0))
        self._at_start, self._at_end = ratio * gaps
        # Both solutions share this much rounding, so their gap does not show it.
        self._shared = _ROUNDING_PER_STEP * covered.steps + _SHARED_NOISE * covered.noise
        noise = _NOISY_GAP * covered.noise + _LEAST_GAP + 2 * self._shared
        self._rounding = noise * self._size + covered.lost

    def steered(self) -> Schedule:
        """With the slack for the next pair: the less the gap, the more."""
        covered = self._verdict.schedule
        tolerance = max(self._task.tolerance(self._size), self._rounding / _BUDGET)
        gap = self._at_end / (tolerance + 1e-300)
        # In an oscillation the gap swings too, and it is the peaks that must stay low.
        peak = max(
            gap, covered.peak_gap * (covered.age / (covered.age + covered.length)) ** FADING[0]
        )
        least, most = _SLACK
        if covered.attempt or self._task.until is not None or covered.fastest_seen == np.inf:
            most = 1.0
        # Soon after a singular point the gap is large, and expected to fade. Once the tolerance is
        # lost, shorter steps do not bring it back.
        if covered.age <= _SETTLED * covered.length or covered.told:
            least = 1.0
        slack = min(max(_BUDGET / (peak + 1e-300), least), most)
        return replace(covered, slack=slack, peak_gap=peak, least_gap=min(covered.least_gap, gap))

    @property
    def was_too_bold(self) -> bool:
        """Whether the pair passed by its slack alone, and has opened a wide gap."""
        verdict, tolerance = self._verdict, max(self._task.tolerance(self._size), self._rounding)
        by_slack = (
            verdict.strict > 1 and verdict.eased * verdict.schedule.slack >= 0.99 * verdict.strict
        )
        return by_slack and self._at_end > 2 * _BUDGET * tolerance

    def worst(self, times: np.ndarray) -> Gap:
        """The worst gap at these times."""
        norms, covered, worst = self._task.problem.unknowns.row_norms, self._verdict.schedule, Gap()
        if (
            not covered.attempt
            and covered.age > _PICKED_UP / (covered.fastest_seen + 1e-300)
            and 1 < covered.least_gap < np.inf
        ):
            # The error of the start has not faded and never will, so do not wait for a report.
            worst = Gap(covered.least_gap, covered.time)
        for first in range(0, len(times), TIMES_AT_ONCE):
            fractions = covered.fraction_at(times[first : first + TIMES_AT_ONCE])
            values = self._rule.interpolation(fractions) @ self._nodes
            sizes = norms(values)
            apart = norms(values - self._rule.tableau.interpolation(fractions) @ self._shadow_nodes)
            inside = _INSIDE * self._verdict.of_double * apart
            carried = max(self._at_start, self._at_end) ** (1 - fractions) * self._at_end**fractions
            gaps = np.max([inside, np.maximum(carried, covered.lost), self._shared * sizes], axis=0)
            excess = gaps / self._task.tolerance(sizes)
            i = int(np.argmax(excess))
            if excess[i] > worst.excess:
                worst = Gap(
                    float(excess[i]), float(times[first + i]), bool(gaps[i] <= self._rounding)
                )
        return worst
