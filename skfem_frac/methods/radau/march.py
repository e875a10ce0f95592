"""One attempt at a step, and the state that it leads to."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from ...equation.crossing import End
from ...equation.failures import BadData, RoughData, StepFailure
from ...equation.jumps import find_bad_data, find_jump_in_data
from ...equation.lasting_modes import fastest_growing_mode
from ...equation.task import Task, snap
from ...memory.grids import rounding_of
from .controller import Controller
from .doubling import Doubling, Trial, with_powers_for
from .events import Events, skips_a_transient
from .global_error import LONG_RUN, GapReader, tightened
from .interval import Interval
from .local_error import Estimate, LocalError
from .pace import Pace
from .state import RadauState

# From this rtol up the fewer stages cost less, except for waves.
_LOOSE, _STAGES = 1e-4, (4, 6)


class March:
    """One pass through the run, at the local tolerance that so many `restarts` have led to."""

    def __init__(
        self, task: Task, restarts: int, events: Events, complain: Callable[[str], None]
    ) -> None:
        task = with_powers_for(task, tightened(task, restarts).rtol)
        self._task, self._events, self._complain = task, events, complain
        self._span = float(task.times[-1] - task.times[0])
        tight = tightened(task, restarts)
        stages = _STAGES[0 if tight.rtol >= _LOOSE and task.problem.highest_order <= 1 else 1]
        self._doubling = Doubling(tight, stages)
        self.systems, self._local = self._doubling.systems, LocalError(tight, self._doubling)
        self._control = Controller(tight, stages, self.systems.keeps_factors)
        self._gap, self._pace = GapReader(task, self._local), Pace(task, self._local, complain)

    def start(self, breaks: np.ndarray) -> RadauState:
        t = float(self._task.times[0])
        step = self._control.first(t, self._stop_after(t, breaks), self._events.times)
        solution, reference = self._doubling.start()
        return RadauState(step, solution, reference, breaks)

    def opened(self, now: RadauState) -> RadauState:
        """With a break at the present time."""
        t = now.step.time
        step = self._control.first(t, self._stop_after(t, now.breaks), self._events.times)
        now = replace(now, step=step, breaks=np.union1d(now.breaks, t))
        return now.hinted(fastest_mode=0.0, rejections=0, time_ahead=t)

    def following(self, now: RadauState, pole: complex) -> RadauState:
        """With steps that resolve the mode exp(pole t) too, if it grows within the run, unless
        they would be too many. If earlier ones may have damped its seed, it asks for a restart."""
        known, span = now.hints.instability, self._span
        if known is None or not (pole.real * span > 1 and known < abs(pole) <= LONG_RUN / span):
            return now
        now = now.hinted(instability=abs(pole))
        return now if self._local.resolves(now.hints.longest_step, abs(pole)) else now.restarting()

    def attempt(self, now: RadauState) -> tuple[RadauState, End | None]:
        """The next state, and where `until` ends the run."""
        if stall := self._pace.stall(now):
            raise stall
        try:
            return self._judged(now)
        except BadData as failure:
            return self._stopped_before(now, failure), None

    def _judged(self, now: RadauState) -> tuple[RadauState, End | None]:
        try:
            if now.hints.instability is None:
                now = self.following(now.hinted(instability=0.0), self._instability(now.step))
            trial = self._doubling.trial(now.step, now.solution, now.reference, now.last)
            end = self._events.end_within(trial.output)
            local = self._local.estimate(trial, self._events.times, now.hints)
            # An error that fades may yet hide an event.
            is_blind = local.fading > 1 and self._events.is_near(trial.output)
            is_blind = is_blind or skips_a_transient(self._task, self.systems, trial)
        except (StepFailure, LinAlgError) as failure:
            return self._failed(now, failure), None
        if (error := self._local.left(local, now.step, self._events.times)) > 1:
            return self._rejected(replace(now, hints=local.hints), error), None
        if is_blind:
            return self._rejected(now, None), None
        return self._checked(now, trial, local, end)

    def _instability(self, step: Interval) -> float:
        """The |s| of the fastest growing mode that the rows of a linear problem show."""
        problem = self._task.problem
        if not (problem.is_constant and all(term.memory.has_one_order for term in problem.terms)):
            return 0.0
        shifted, rows = self.systems.shifted(step.length / 2), self._local.feeding
        return fastest_growing_mode(problem, self.systems.linearization, shifted, rows, self._span)

    def _checked(
        self, now: RadauState, trial: Trial, local: Estimate, end: End | None
    ) -> tuple[RadauState, End | None]:
        """By the gap between the two solutions, where that counts."""
        whole, read = self._gap.read(now, trial, local, self._events.times)
        if whole:
            if whole.is_too_large and not now.worst_miss and not whole.obstacle(now):
                return now.restarting(), None
            is_last = end is not None or now.step.time_at(1.0) == self._task.times[-1]
            read = whole.noted(self._task, read, is_last, self._complain)
        return self._accepted(read, trial, local), end

    def _accepted(self, now: RadauState, trial: Trial, local: Estimate) -> RadauState:
        done, control = now.step, self._control
        # A longer step leaves its error less time to fade.
        ahead = replace(done, position=done.position + done.width, width=2 * done.width)
        error = self._local.left(local, ahead, self._events.times)
        step = control.after_acceptance(done, error, may_grow=not now.hints.rejections)
        longest = max(now.hints.longest_step, done.length)
        hints = replace(local.hints, rejections=0, longest_step=longest)
        now = replace(now, solution=trial.solution, reference=trial.reference, last=trial.output)
        now = replace(now, step=step, steps=now.steps + 2, hints=hints)
        if step.position < 1 or step.end == self._task.times[-1]:
            return now
        if step.end in now.breaks:
            return self.opened(now)
        return replace(now, step=control.towards(step, self._stop_after(step.end, now.breaks)))

    def _failed(self, now: RadauState, failure: Exception) -> RadauState:
        """After the equations of a step could not be solved."""
        if isinstance(failure, BadData | RoughData):
            raise failure
        # The Jacobian may have been taken at a trial value that is far off.
        self.systems.count_extra(np.inf)
        self._pace.failure = failure
        return self._rejected(now, None)

    def _rejected(self, now: RadauState, error: float | None) -> RadauState:
        """Go on with a shorter step, or to a jump in the data within this one."""
        jump, rejections = self._jump_within(now), now.hints.rejections + 1
        now = replace(now, rejected=now.rejected + 2).hinted(rejections=rejections)
        if jump is None:
            return replace(now, step=self._control.after_rejection(now.step, error, rejections))
        if jump == now.step.time:
            return self.opened(now)
        step = self._control.towards(now.step, jump)
        return replace(now, step=step, breaks=np.union1d(now.breaks, jump))

    def _jump_within(self, now: RadauState) -> float | None:
        """A time in the step where the data jump, unless that is known."""
        step, task = now.step, self._task
        if not task.problem.is_driven:
            return None
        # The data may have no value at an origin.
        ends = step.data_times(np.array([0.0 if step.age else np.spacing(1) ** 0.5, 1.0]))
        jump = find_jump_in_data(task.problem, now.solution.past.u, ends[0], ends[1], task.rtol)
        if jump is None:
            return None
        jump = step.time if jump - step.time <= rounding_of(ends) else snap(jump, task.times)
        is_new = jump not in now.breaks and jump != step.origin and step.time <= jump < step.end
        return jump if is_new else None

    def _stopped_before(self, now: RadauState, failure: BadData) -> RadauState:
        """Reach the reported times that come before the bad data, and then give up."""
        step, times = now.step, self._task.times
        good, failure = find_bad_data(self._task.problem, step.time, failure)
        last = float(times[times.searchsorted(snap(good, times), side="right") - 1])
        if not step.time < last < step.end:
            raise failure
        return replace(now, step=self._control.towards(step, last))

    def _stop_after(self, t: float, breaks: np.ndarray) -> float:
        return float(breaks[breaks > t].min(initial=self._task.times[-1]))
