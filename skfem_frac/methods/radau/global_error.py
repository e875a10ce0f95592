"""The global error, from the gap between the two solutions, and what to do if it is too large."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ...equation.task import Task
from .doubling import Trial
from .local_error import WITHIN_STEP, Estimate
from .stages import ABOVE_ROUNDING
from .state import RadauState

# The most tolerances that the estimate may be.
ACCEPTED = 2.0
# Each restart divides the local tolerance by this, so many times at most.
_TIGHTENING, _MOST_RESTARTS = 30.0, 5
# A run of more steps than this is long.
LONG_RUN = 25_000


def tightened(task: Task, restarts: int) -> Task:
    share = _TIGHTENING**-restarts
    return replace(task, rtol=share * task.rtol, atol=share * task.atol)


@dataclass(frozen=True)
class GlobalError:
    """In tolerances: the estimate for a step, the part that was `carried` into it, and the
    `rounding` error of one step.

    Where half the step at least halves the error, the gap bounds it. Elsewhere, at kinks and
    singularities, the defect keeps the local errors small.
    """

    t: float
    estimate: float
    carried: float
    rounding: float

    @classmethod
    def of(cls, trial: Trial, t: float, local: Estimate, task: Task) -> "GlobalError":
        gaps, rounding = trial.gaps, max(local.rounding, local.hints.lost)
        estimate = max(gaps[0], gaps[-1], gaps.max() / WITHIN_STEP, rounding)
        return cls(
            t, *(float(x / task.tolerance(local.size)) for x in (estimate, gaps[0], rounding))
        )

    @property
    def is_too_large(self) -> bool:
        return self.estimate > ACCEPTED

    @property
    def is_new(self) -> bool:
        """Whether a shorter step can mend it."""
        return self.carried < ACCEPTED / 2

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

    def noted(self, now: RadauState, is_last: bool, complain: Callable[[str], None]) -> RadauState:
        """For a run that goes on all the same. It warns at the first miss, and sums up at last."""
        worst = max(now.worst_miss, self.estimate if self.is_too_large else 0.0)
        size = f"estimated at {worst:.2g} times atol + rtol * max|u|."
        if worst and not now.worst_miss:
            miss = f"Radau may miss the tolerance from t = {self.t:.6g} on: the error there is"
            complain(f"{miss} {size} {self.obstacle(now)}")
        elif worst and is_last:
            complain(f"Radau may miss the tolerance: the worst error of the run is {size}")
        return replace(now, worst_miss=worst)
