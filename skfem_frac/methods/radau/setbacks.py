"""What `Radau` does when a pair of steps fails: shorten it, stop at a jump, or give up."""

from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Vector
from ...equation.failures import BadData, StepFailure
from ...equation.jumps import find_bad_data, find_jump
from ...equation.nonlinear.linearization import jacobian_is_wrong
from ...equation.task import Task, snap
from ...memory.grids import rounding_of
from .schedule import Schedule
from .snapshot import Snapshot
from .step_control import Controller

# Failures in a row that end the run. A singular matrix counts for more, since it seldom depends on
# the step.
_MOST_FAILURES, _SINGULAR_WEIGHT = 24, 6
# After so many failures in all, it pays to compare the Jacobian with differences.
_SETBACKS_TO_CHECK = 100
# What a failure does to the step.
_SHRINK = 4
# The narrowest pair: within the digits of its position, and 1e-100 of a stretch at its start.
_LEAST_RELATIVE_WIDTH, _LEAST_WIDTH = 2.0**-48, 2.0**-330
# A solution blows up if it is huge, or has grown so many times and still changes by that share in a
# step which is that share of its age.
_HUGE, _GROWN, _GROWING, _VANISHING_STEP = 1e100, 30, 1e-4, 1e-9
# A run crawls if a pair is less than this share of what is left and that share of what is done. So
# many such pairs in a row end it.
_CRAWL_AHEAD, _CRAWL_BEHIND, _MOST_CRAWL = 1e-7, 1e-2, 10_000
# Beyond this size, products of the solution overflow.
_OVERFLOWING = 1e200


class Setbacks:
    """Each method returns the snapshot to try again from, or raises the cause."""

    def __init__(self, task: Task, control: Controller) -> None:
        self._task, self._problem, self._control = task, task.problem, control

    def recover(self, now: Snapshot, error: Exception) -> Snapshot:
        """After the equations of a step could not be solved."""
        schedule = now.schedule
        failures = schedule.failures + (_SINGULAR_WEIGHT if isinstance(error, LinAlgError) else 1)
        if failures >= _MOST_FAILURES:
            raise self.cause(now, error) from None
        setbacks = schedule.setbacks + 1
        suspect = self._problem.varying.nonlinear and setbacks % _SETBACKS_TO_CHECK == 0
        if suspect and jacobian_is_wrong(self._problem, schedule.time_at(0.5), now.solution.u):
            raise StepFailure(
                "Newton's iteration keeps failing, and jacobian(t, u) disagrees with differences "
                "of residual(t, u); make it the derivative of residual"
            )
        # At a singular point only a far shorter step changes much, if the order is small.
        width = schedule.width / (_SHRINK if schedule.age > 0 else _SHRINK**failures)
        shorter = replace(schedule, width=width, failures=failures, setbacks=setbacks)
        return self.retry(now, shorter, error)

    def retry(self, now: Snapshot, shorter: Schedule, error: Exception | None = None) -> Snapshot:
        """Go on with shorter steps, or make a break where the data are found to jump."""
        schedule = replace(shorter, rejected=shorter.rejected + 2, misses=shorter.misses + 1)
        if broken := self.break_at_jump(now, schedule):
            return broken
        if schedule.width < max(_LEAST_RELATIVE_WIDTH * schedule.position, _LEAST_WIDTH):
            raise self.cause(now, error)
        return replace(now, schedule=schedule)

    def break_at_jump(self, now: Snapshot, schedule: Schedule) -> Snapshot | None:
        """Go on to a jump in the data within the pair just tried, if there is one."""
        tried = now.schedule
        if not self._problem.is_driven:
            return None
        ends = tried.data_times(np.array([0.0 if tried.age else 1e-9, 1.0]))
        if (
            jump := find_jump(self._problem, now.solution.u, ends[0], ends[1], self._task.rtol)
        ) is None:
            return None
        at_start = jump - tried.time <= rounding_of(ends)
        jump = tried.time if at_start else snap(jump, self._task.times)
        if jump in now.breaks or jump == tried.origin or not tried.time <= jump < tried.end:
            return None
        breaks = np.sort(np.append(now.breaks, jump))
        if jump == tried.time:
            schedule = self._control.open_stretch(schedule, breaks)
        else:
            schedule = schedule.stretch(jump, tried.length)
        return replace(now, schedule=schedule, breaks=breaks)

    def stop_before(self, now: Snapshot, error: BadData) -> Snapshot:
        """Reach the reported times that come before the bad data, and then give up."""
        schedule, times = now.schedule, self._task.times
        good, error = find_bad_data(self._problem, schedule.time, error)
        last = float(times[np.searchsorted(times, snap(good, times), side="right") - 1])
        if not schedule.time < last < schedule.end:
            raise error
        return replace(now, schedule=schedule.stretch(last, schedule.length))

    def crawl(self, now: Snapshot, covered: Schedule, u: Vector) -> int:
        """How many pairs in a row were too short ever to reach the end. Raises if u leads
        nowhere."""
        (start, end), t = self._task.times[[0, -1]], covered.time
        is_crawling = covered.length < min(_CRAWL_AHEAD * (end - t), _CRAWL_BEHIND * (t - start))
        crawl = covered.crawl + 1 if is_crawling else 0
        if self._problem.unknowns.norm(u) > _OVERFLOWING or crawl > _MOST_CRAWL:
            raise self.cause(now, None)
        return crawl

    def cause(self, now: Snapshot, error: Exception | None) -> Exception:
        """Why the steps lead nowhere, given the last failure if there was one."""
        schedule, norm = now.schedule, self._problem.unknowns.norm
        size = norm(now.solution.u)
        growing = len(now.nodes) and norm(now.nodes[-1] - now.nodes[0]) > _GROWING * size
        grown = growing and size > _GROWN * norm(self._task.u0)
        if size > _HUGE or (grown and schedule.length < _VANISHING_STEP * schedule.age):
            return StepFailure(
                f"the solution blows up (max|u| has grown to {size:.3g}); "
                "check the signs of the terms, or end the run earlier"
            )
        return error or StepFailure(
            f"the step has shrunk to {schedule.length / 2:.3g} with max|u| = {size:.3g}, so the "
            "solution blows up or the data are rough; pass the times of jumps as breaks, or raise "
            "rtol above the noise in the data"
        )
