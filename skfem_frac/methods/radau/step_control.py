"""How long the steps of `Radau` may be."""

from dataclasses import dataclass, replace
from math import ceil, log2

import numpy as np

from ...equation.task import Task
from .schedule import Reports, Schedule

# An error made at age t is taken to fade like (t / age of the next report)^q. Each attempt is less
# hopeful than the last.
FADING = (5.0, 3.0, 2.0, 1.0, 1.0, 1.0)
# A mode exp(st) is resolved well enough for the double step to see its error up to this |s| times
# the length of the pair, for each stage.
RESOLVED = 0.5
# Data that depend on time are sampled at so many stages at least, even while nothing happens.
_LEAST_SAMPLES = 96
# The first pair takes at most this share of the wait for the first report, so that it can fade.
_LONGEST_OPENING = 0.25
# The share of the allowed error that a doubled step is expected to stay within, to be tried.
_SAFETY = 0.7
# One bad verdict halves the step at most this often; more often next to a singular point.
_MOST_HALVINGS, _MOST_OPENING_HALVINGS = 3, 8
# One good verdict doubles it at most this often.
_MOST_DOUBLINGS = 3
# Reported times are handled in groups, which bounds the memory.
TIMES_AT_ONCE = 32


@dataclass(frozen=True)
class Verdict:
    """The error of a pair over what is allowed, before and after allowing for its fading, and over
    the error of the double step."""

    strict: float
    eased: float
    of_double: float
    schedule: Schedule


class Controller:
    """Opens stretches, and halves and doubles the step."""

    def __init__(self, task: Task, stages: int) -> None:
        self._task, self._stages, self._rate = task, stages, stages + 1
        self._order, self.reports = task.problem.highest_order, Reports(task.times)
        span = float(task.times[-1] - task.times[0])
        self._longest = (
            span / ceil(_LEAST_SAMPLES / (2 * stages)) if task.problem.is_driven else span
        )

    def open_stretch(self, schedule: Schedule, breaks: np.ndarray) -> Schedule:
        """The stretch from here to the next break."""
        t, later = schedule.time, breaks[breaks > schedule.time]
        end = float(later[0] if later.size else self._task.times[-1])
        if t != schedule.origin and t not in breaks:
            return schedule.stretch(end, schedule.length)
        schedule = replace(
            schedule,
            origin=t,
            noise=0.0,
            noise_length=0.0,
            fastest_mode=0.0,
            fastest_seen=0.0,
            least_gap=np.inf,
            peak_gap=0.0,
        )
        # A guess, since u may jump here.
        hopeful = (10 * max(self._task.rtol, 1e-12)) ** (1 / self._fading(0))
        share = min(_LONGEST_OPENING, hopeful, schedule.opening_limit)
        return schedule.stretch(end, min(self._longest, share * self.reports.first_wait(schedule)))

    def shortened(self, verdict: Verdict) -> Schedule:
        schedule = verdict.schedule
        if schedule.age > 0:
            halvings = min(_MOST_HALVINGS, ceil(log2(verdict.eased) / self._rate))
        else:
            power = 1 + (self._fading(schedule.attempt) if verdict.eased < verdict.strict else 1)
            halvings = min(_MOST_OPENING_HALVINGS, ceil(log2(verdict.eased) / power))
        return replace(schedule, width=schedule.width / 2**halvings)

    def next_schedule(self, verdict: Verdict, steered: Schedule) -> Schedule:
        """Move past the pair, and double the step while the next error promises to pass.

        `steered` is the verdict's schedule with the slack for the next pair.
        """
        done = verdict.schedule
        schedule = replace(steered, position=done.position + done.width)
        if done.age == 0:
            opening = min(done.opening, done.length / self.reports.first_wait(done))
            schedule = replace(schedule, opening=opening)
        for _ in range(_MOST_DOUBLINGS):
            is_aligned = schedule.position < 1 and schedule.position % (2 * schedule.width) == 0
            if not is_aligned or 2 * schedule.length > self._longest:
                break
            doubled = replace(schedule, width=2 * schedule.width)
            if not self._expected(verdict, doubled) < _SAFETY:
                break
            schedule = doubled
        return schedule

    def _expected(self, verdict: Verdict, ahead: Schedule) -> float:
        """The error of that pair over what is allowed."""
        done = verdict.schedule
        # Near a singularity the error depends on length / age alone.
        ageing = (done.age + done.length / 2) / (ahead.age + ahead.length / 2)
        growth = (ahead.width / done.width) ** self._rate * ageing ** (self._rate - 0.5)
        expected = verdict.strict * growth * min(done.slack, 1) / min(ahead.slack, 1)
        is_resolved = ahead.fastest_mode * ahead.length <= RESOLVED * self._stages
        return expected / self.easing(ahead) if is_resolved else expected

    def easing(self, schedule: Schedule) -> float:
        """How much of an error of this pair is expected to be gone by the next reported time."""
        wait, fading = self.reports.wait(schedule), self._fading(schedule.attempt)
        if wait <= 0:
            return 1.0
        # Errors fade until a mode that lasts has had the time to pick them up.
        wait = min(wait, 1 / (schedule.fastest_seen + 1e-300))
        since_origin = min(1 + wait / (schedule.age + schedule.length), 1e30) ** fading
        # A defect d over a step τ moves u by d τ^a at once, and by d τ wait^(a-1) later on.
        forgetting = (wait / schedule.length) ** max(0.0, 1 - self._order)
        return max(since_origin, forgetting, schedule.slack)

    def _fading(self, attempt: int) -> float:
        """Where the past is forgotten, errors of smooth data fade at the method's full rate."""
        full = self._order < 1 and attempt == 0
        return self._rate if full else min(FADING[attempt], self._rate - 1)
