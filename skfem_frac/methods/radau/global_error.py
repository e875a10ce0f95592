"""The global error, from the gap between the two solutions, and what to do if it is too large."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...equation.singular import high_index
from ...equation.task import Task
from .doubling import Trial
from .local_error import WITHIN_STEP, Estimate, LocalError
from .stages import ABOVE_ROUNDING
from .state import Gap, RadauState

# The most tolerances that the estimate may be.
_ACCEPTED = 2.0
# Each restart divides the local tolerance by this, so many times at most.
_TIGHTENING, _MOST_RESTARTS = 30.0, 5
# A run of more steps than this is long.
LONG_RUN = 25_000


def tightened(task: Task, restarts: int) -> Task:
    share = _TIGHTENING**-restarts
    return replace(task, rtol=share * task.rtol, atol=share * task.atol)


class GapReader:
    """Estimates the global error at the reported times, and wherever a wave has been lost."""

    def __init__(self, task: Task, local: LocalError) -> None:
        self._task, self._local = task, local

    def read(
        self, now: RadauState, trial: Trial, local: Estimate, reports: np.ndarray
    ) -> tuple["GlobalError | None", RadauState]:
        """The error, and the state with what must be kept of it if the step is accepted."""
        step, gaps, lost = now.step, trial.gaps, max(now.lost, local.lost)
        tolerance = self._task.tolerance(local.size)
        wave, peak = self._lost_wave(now, tolerance, step.wait(reports))
        # A step that passes by fading has been searched for waves.
        if local.fading <= 1 and gaps[-1] > (peak.norm if peak else 0):
            peak = Gap(step, trial.solution.past.u - trial.reference.past.u, float(gaps[-1]))
        if peak is not now.peak or lost > now.lost:
            now = replace(now, peak=peak, lost=lost)
        if not (len(reported := step.among(reports)) or wave):
            return None, now
        rounding = max(local.rounding, lost) / tolerance
        gap = max(gaps[0], gaps[-1], gaps.max() / WITHIN_STEP) / tolerance
        t = reported.min(initial=step.time_at(1.0))
        return GlobalError(float(t), float(max(gap, wave, rounding)), float(rounding)), now

    def _lost_wave(
        self, now: RadauState, tolerance: float, wait: float
    ) -> tuple[float, Gap | None]:
        """Both solutions wear down a wave that is too fast for them, and their gap with it. This is
        the largest earlier gap in tolerances, if it is too large by now and held such a wave; and
        the gap that remains to be searched."""
        if now.peak is None or (gap := now.peak.norm / tolerance) <= _ACCEPTED:
            return 0.0, now.peak
        return gap if self._local.holds_a_wave(now.peak, now.step, wait) else 0.0, None


@dataclass(frozen=True)
class GlobalError:
    """In tolerances: the estimate for a step, and the `rounding` error of one step.

    Where half the step at least halves the error, the gap bounds it. Elsewhere, at kinks and
    singularities, the defect keeps the local errors small.
    """

    t: float
    estimate: float
    rounding: float

    @property
    def is_too_large(self) -> bool:
        return self.estimate > _ACCEPTED

    def obstacle(self, now: RadauState) -> str:
        """Why a restart is no use; empty if it may be."""
        if self.estimate <= ABOVE_ROUNDING * self.rounding * (1 + now.steps) ** 0.5:
            return (
                "Rounding or noise, in the matrices, the data or t, sets this limit; raise rtol or "
                "atol, or count time from where the load is singular."
            )
        steps, restarts = now.steps + now.rejected, now.hints.restarts
        if restarts >= _MOST_RESTARTS or steps > LONG_RUN:
            return (
                f"The run has taken {steps} steps, with {restarts} restarts. The solution may be "
                "sensitive, or the load singular; compare with a run at a smaller rtol, end the "
                "run earlier, or count time from where it is singular."
            )
        return ""

    def noted(
        self, task: Task, now: RadauState, is_last: bool, complain: Callable[[str], None]
    ) -> RadauState:
        """For a run that goes on all the same. It warns at the first miss, and sums up at last."""
        worst = max(now.worst_miss, self.estimate if self.is_too_large else 0.0)
        size = f"estimated at {worst:.2g} times atol + rtol * max|u|."
        if worst and not now.worst_miss:
            miss = f"Radau may miss the tolerance from t = {self.t:.6g} on: the error there is"
            cause = high_index(task, now.step.time, now.solution.past.u)
            complain(f"{miss} {size} " + (f"Note that {cause}." if cause else self.obstacle(now)))
        elif worst and is_last:
            complain(f"Radau may miss the tolerance: the worst error of the run is {size}")
        return replace(now, worst_miss=worst)
