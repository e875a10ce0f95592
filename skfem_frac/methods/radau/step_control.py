"""How long the steps of `Radau` may be."""

from dataclasses import dataclass, replace
from math import ceil, log, log2

import numpy as np

from ...equation.task import Task
from ...memory.collocation import DIFFERENTIATION, NODES, STAGES, interpolation
from .between_stages import BetweenStages
from .lasting_modes import fastest_lasting_mode
from .schedule import PAIR_NODES, Schedule, pair_interpolation
from .stages import Pair, StageSolver

# The stages of one double step, and how far its polynomial would miss those of the pair.
DOUBLE_STAGES = pair_interpolation(NODES[1:])
_MISFIT = np.eye(len(PAIR_NODES)) - interpolation(PAIR_NODES)[:, 1:] @ DOUBLE_STAGES
_RATE = STAGES + 1
# An error made at age t is taken to fade like (t / age of the next report)^q. Each attempt is less
# hopeful than the last.
FADING = (5.0, 3.0, 2.0, 1.0, 1.0, 1.0)
# A mode exp(st) is resolved well enough for the double step to see its error up to this |s| τ.
_RESOLVED = 3.0
# A mode has died out once it is this many powers of e below the tolerance.
_DIED_OUT = 7
# Data that depend on time must be sampled even while nothing happens, by this many pairs at least.
_LEAST_PAIRS = 8
# The first pair takes at most this share of the wait for the first report, so that it can fade.
_LONGEST_OPENING = 0.25
# The share of the allowed misfit that a doubled step is expected to stay within, to be tried.
_SAFETY = 0.7
# One bad verdict halves the step at most this often; more often next to a singular point.
_MOST_HALVINGS, _MOST_OPENING_HALVINGS = 3, 8
# No misfit is asked to be below this many times the measured noise, or below that share of u.
_ABOVE_NOISE, _LEAST_MISFIT = 30, 1e-13
# Measuring the noise costs a solve, so a step that does not grow has it done once in so many steps.
_NOISE_INTERVAL = 16
# A polynomial's slope at its end is about this many times less accurate than its values.
_SLOPE_ERROR = 10
# The data are looked at on about this many of the reported times in one pair.
_MOST_LOOKS = 256
# Reported times are handled in groups, which bounds the memory.
TIMES_AT_ONCE = 32


@dataclass(frozen=True)
class Verdict:
    """The misfit of a pair over what is allowed, before and after allowing for its fading."""

    strict: float
    eased: float
    schedule: Schedule


class Controller:
    """Keeps the misfit of each pair of steps within the tolerance.

    The misfit is how far one polynomial of degree 6 misses the 13 values of the pair. It bounds
    the error at reported times inside the pair, and exceeds that at its end by far.
    """

    def __init__(self, task: Task, stages: StageSolver) -> None:
        self._task, self._problem, self._stages = task, task.problem, stages
        span = float(task.times[-1] - task.times[0])
        self.longest = span / _LEAST_PAIRS if task.problem.is_driven else span

    def open_stretch(self, schedule: Schedule, breaks: np.ndarray) -> Schedule:
        """The stretch from here to the next break."""
        t, later = schedule.time, breaks[breaks > schedule.time]
        end = float(later[0] if later.size else self._task.times[-1])
        if t != schedule.origin and t not in breaks:
            return schedule.stretch(end, schedule.length)
        schedule = replace(schedule, origin=t, noise=0.0, noise_length=0.0, fastest_mode=0.0)
        return schedule.stretch(end, self._first_length(schedule))

    def _first_length(self, schedule: Schedule) -> float:
        """A guess for the pair of steps after a singular point, where u may jump."""
        hopeful = (10 * max(self._task.rtol, 1e-12)) ** (1 / self._fading(0))
        share = min(_LONGEST_OPENING, hopeful, schedule.opening_limit)
        return min(self.longest, share * self._first_wait(schedule))

    def _fading(self, attempt: int) -> float:
        """Where the past is forgotten, errors of smooth data fade at the method's full rate."""
        forgets = self._problem.highest_order < 1
        return _RATE if forgets and attempt == 0 else FADING[attempt]

    def _first_wait(self, schedule: Schedule) -> float:
        times = self._task.times
        return float(times[np.searchsorted(times, schedule.origin, side="right")] - schedule.origin)

    def reported_in(self, schedule: Schedule) -> range:
        """The indices of the reported times in the next pair of steps."""
        ends = np.searchsorted(
            self._task.times, [schedule.time, schedule.time_at(1.0)], side="right"
        )
        return range(*ends)

    def judge(self, schedule: Schedule, pair: Pair) -> Verdict:
        norm = self._problem.unknowns.norm
        misfit = _MISFIT @ pair.nodes
        if schedule.time == schedule.origin == self._task.times[0] and schedule.position == 0:
            misfit = self._with_velocity(schedule, pair, misfit)
        size = norm(pair.u + pair.nodes)
        tolerance = schedule.tightening * self._task.tolerance(
            self._least_size(schedule, pair, size)
        )
        error = norm(misfit)
        held_back = error > tolerance / 2**_RATE / 2 and (
            schedule.misses or (schedule.steps + 2) % _NOISE_INTERVAL == 0
        )
        if held_back or (self.reported_in(schedule) and schedule.noise_length != schedule.length):
            noise = self._noise(schedule, pair) / (size + 1e-300)
            schedule = replace(schedule, noise=noise, noise_length=schedule.length)
        allowed = max(tolerance, (_ABOVE_NOISE * schedule.noise + _LEAST_MISFIT) * size)
        strict = error / allowed
        eased = strict / self._easing(schedule)
        if eased <= 1 < strict:
            schedule = replace(schedule, fastest_mode=self._fastest_mode(schedule, misfit, strict))
            if schedule.fastest_mode * schedule.length > _RESOLVED:
                eased = strict
        verdict = Verdict(strict, eased, schedule)
        if eased > 1 or not self._problem.is_driven:
            return verdict
        return self._with_unseen(verdict, pair, allowed)

    def shortened(self, verdict: Verdict) -> Schedule:
        schedule = verdict.schedule
        if schedule.age > 0:
            halvings = min(_MOST_HALVINGS, ceil(log2(verdict.eased) / _RATE))
        else:
            power = 1 + (self._fading(schedule.attempt) if verdict.eased < verdict.strict else 1)
            halvings = min(_MOST_OPENING_HALVINGS, ceil(log2(verdict.eased) / power))
        return replace(schedule, width=schedule.width / 2**halvings)

    def next_schedule(self, verdict: Verdict) -> Schedule:
        """Move past the pair, and double the step if the next misfit promises to pass."""
        done = verdict.schedule
        schedule = replace(done, position=done.position + done.width)
        if done.age == 0:
            schedule = replace(
                schedule, opening=min(done.opening, done.length / self._first_wait(done))
            )
        doubled = replace(schedule, width=2 * schedule.width)
        if (
            schedule.position == 1
            or schedule.position % doubled.width
            or doubled.length > self.longest
        ):
            return schedule
        # Near a singularity the misfit depends on length / age alone.
        ageing = (done.age + done.length / 2) / (doubled.age + doubled.length / 2)
        expected = verdict.strict * 2**_RATE * ageing ** (_RATE - 0.5)
        if schedule.fastest_mode * doubled.length <= _RESOLVED:
            expected /= self._easing(doubled)
        return doubled if expected < _SAFETY else schedule

    def _easing(self, schedule: Schedule) -> float:
        """How much an error of this pair is expected to fade until the next reported time."""
        wait, fading = self._wait(schedule), self._fading(schedule.attempt)
        if wait <= 0:
            return 1.0
        since_origin = min(1 + wait / (schedule.age + schedule.length), 1e30) ** fading
        # A defect d over a step τ moves u by d τ^a at once, and by d τ wait^(a-1) later on.
        forgetting = max(0.0, 1 - self._problem.highest_order)
        return max(since_origin, (wait / schedule.length) ** forgetting)

    def _wait(self, schedule: Schedule) -> float:
        """The time from the end of the pair to the first report after its start."""
        times = self._task.times
        upcoming = times[min(self.reported_in(schedule).start, len(times) - 1)]
        return float(schedule.fraction_at(upcoming) - 1) * schedule.length

    def _least_size(self, schedule: Schedule, pair: Pair, size: float) -> float:
        """The norm of the solution that the tolerance refers to: its least at a reported time."""
        reported = self.reported_in(schedule)
        for first in reported[::TIMES_AT_ONCE]:
            times = self._task.times[first : min(first + TIMES_AT_ONCE, reported.stop)]
            values = pair.u + pair_interpolation(schedule.fraction_at(times)) @ pair.nodes
            size = min(size, float(self._problem.unknowns.row_norms(values).min()))
        return size

    def _with_velocity(self, schedule: Schedule, pair: Pair, misfit: np.ndarray) -> np.ndarray:
        """A wave that starts from v0 alone and is too fast for the step shows in the slope only."""
        if self._task.v0 is None:
            return misfit
        slip = schedule.length / 2 * self._task.v0 - DIFFERENTIATION[0] @ pair.nodes[: STAGES + 1]
        slip[self._problem.unknowns.fixed] = 0
        return np.vstack([misfit, slip / _SLOPE_ERROR])

    def _noise(self, schedule: Schedule, pair: Pair) -> float:
        solve = self._stages.shifted_solve(schedule.length / 2)[1]
        noise = self._stages.linearization.noise(solve, pair.u + pair.nodes[-1])
        return noise + (
            self._between_stages(schedule, pair).time_noise() if self._problem.is_driven else 0
        )

    def _fastest_mode(self, schedule: Schedule, misfit: np.ndarray, excess: float) -> float:
        return fastest_lasting_mode(
            self._problem,
            self._stages.linearization.stiffness,
            self._stages.shifted_solve(schedule.length / 2),
            misfit[np.argmax(self._problem.unknowns.row_norms(misfit))],
            (log(excess) + _DIED_OUT) / self._wait(schedule),
        )

    def _between_stages(self, schedule: Schedule, pair: Pair) -> BetweenStages:
        return BetweenStages(
            self._problem, schedule, pair, self._stages.shifted_solve(schedule.length / 2)[1]
        )

    def _with_unseen(self, verdict: Verdict, pair: Pair, tolerance: float) -> Verdict:
        """The verdict, once the data between the stages have been looked at."""
        schedule, reported = verdict.schedule, self.reported_in(verdict.schedule)
        unseen = self._between_stages(schedule, pair)
        # An impulse fades below order 1, and grows above it.
        later = (1 + max(self._wait(schedule), 0) / schedule.length) ** (
            self._problem.highest_order - 1
        )
        times = self._task.times[reported.start : reported.stop : 1 + len(reported) // _MOST_LOOKS]
        if share := unseen.pulse(times, tolerance / later):
            return Verdict(2 / share**2, 2 / share**2, schedule)
        if schedule.age == 0:
            schedule = replace(schedule, lost=max(schedule.lost, later * unseen.lost_impulse()))
        return replace(verdict, schedule=schedule)
