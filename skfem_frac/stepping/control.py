"""How long the steps of `Radau` may be."""

from dataclasses import dataclass, replace
from math import ceil, log, log2

import numpy as np

from ..memory.collocation import DIFFERENTIATION, NODES, STAGES, interpolation
from .course import PAIR_NODES, Course, pair_interpolation
from .spectrum import fastest_lasting_mode
from .stages import Pair, StageSolver
from .start import Task
from .unseen import Unseen

# The stages of one double step, and how far its polynomial would miss those of the pair.
DOUBLE_STAGES = pair_interpolation(NODES[1:])
_MISFIT = np.eye(len(PAIR_NODES)) - interpolation(PAIR_NODES)[:, 1:] @ DOUBLE_STAGES
_RATE = STAGES + 1
# An error made at age t is taken to fade like (t / age of the next report)^q. Each attempt is less
# hopeful than the last.
FADING = (5.0, 3.0, 2.0, 1.0, 1.0, 1.0)
# A mode exp(st) is resolved well enough for the double step to see its error up to this |s| τ.
_RESOLVED = 3.0
_CHUNK = 32


@dataclass(frozen=True)
class Verdict:
    """The misfit of a pair over what is allowed, before and after allowing for its fading."""

    strict: float
    eased: float
    course: Course


class Controller:
    """Keeps the misfit of each pair of steps within the tolerance.

    The misfit is how far one polynomial of degree 6 misses the 13 values of the pair. It bounds
    the error at reported times inside the pair, and exceeds that at its end by far.
    """

    def __init__(self, task: Task, stages: StageSolver) -> None:
        self._task, self._problem, self._stages = task, task.problem, stages
        span = float(task.times[-1] - task.times[0])
        # Data that depend on time must be sampled even while nothing happens.
        self.longest = span / 8 if task.problem.is_driven else span

    def first_length(self, course: Course) -> float:
        """A guess for the pair of steps after a singular point, where u may jump."""
        hopeful = (10 * max(self._task.rtol, 1e-12)) ** (1 / self._fading(0))
        share = min(0.25, hopeful, course.opening_limit)
        return min(self.longest, share * self._first_wait(course))

    def _fading(self, attempt: int) -> float:
        """Where the past is forgotten, errors of smooth data fade at the method's full rate."""
        forgets = self._problem.only_decays or self._problem.highest_order < 1
        return _RATE if forgets and attempt == 0 else FADING[attempt]

    def _first_wait(self, course: Course) -> float:
        times = self._task.times
        return float(times[np.searchsorted(times, course.origin, side="right")] - course.origin)

    def reported_in(self, course: Course) -> range:
        """The indices of the reported times in the next pair of steps."""
        ends = np.searchsorted(self._task.times, [course.time, course.time_at(1.0)], side="right")
        return range(*ends)

    def judge(self, course: Course, pair: Pair) -> Verdict:
        norm = self._problem.norm
        misfit = _MISFIT @ pair.nodes
        if course.time == course.origin == self._task.times[0] and course.position == 0:
            misfit = self._with_velocity(course, pair, misfit)
        size = norm(pair.u + pair.nodes)
        tolerance = course.tightening * self._task.tolerance(self._least_size(course, pair, size))
        error = norm(misfit)
        held_back = error > tolerance / 2**_RATE / 2 and (course.misses or course.steps % 16 == 14)
        if held_back or (self.reported_in(course) and course.noise_length != course.length):
            noise = self._noise(course, pair) / (size + 1e-300)
            course = replace(course, noise=noise, noise_length=course.length)
        allowed = max(tolerance, (30 * course.noise + 1e-13) * size)
        strict = error / allowed
        eased = strict / self._easing(course)
        if eased <= 1 < strict:
            course = replace(course, fastest_mode=self._fastest_mode(course, misfit, strict))
            if course.fastest_mode * course.length > _RESOLVED:
                eased = strict
        verdict = Verdict(strict, eased, course)
        if eased > 1 or not self._problem.is_driven:
            return verdict
        return self._with_unseen(verdict, pair, allowed)

    def shortened(self, verdict: Verdict) -> Course:
        course = verdict.course
        if course.age > 0:
            halvings = min(3, ceil(log2(verdict.eased) / _RATE))
        else:
            power = 1 + (self._fading(course.attempt) if verdict.eased < verdict.strict else 1)
            halvings = min(8, ceil(log2(verdict.eased) / power))
        return replace(course, width=course.width / 2**halvings)

    def next_course(self, verdict: Verdict) -> Course:
        """Move past the pair, and double the step if the next misfit promises to pass."""
        done = verdict.course
        course = replace(done, position=done.position + done.width)
        if done.age == 0:
            course = replace(
                course, opening=min(done.opening, done.length / self._first_wait(done))
            )
        doubled = replace(course, width=2 * course.width)
        if course.position == 1 or course.position % doubled.width or doubled.length > self.longest:
            return course
        # Near a singularity the misfit depends on length / age alone.
        ageing = (done.age + done.length / 2) / (doubled.age + doubled.length / 2)
        expected = verdict.strict * 2**_RATE * ageing ** (_RATE - 0.5)
        if course.fastest_mode * doubled.length <= _RESOLVED:
            expected /= self._easing(doubled)
        return doubled if expected < 0.7 else course

    def _easing(self, course: Course) -> float:
        """How much an error of this pair is expected to fade until the next reported time."""
        wait, fading = self._wait(course), self._fading(course.attempt)
        if wait <= 0:
            return 1.0
        since_origin = min(1 + wait / (course.age + course.length), 1e30) ** fading
        # A defect d over a step τ moves u by d τ^a at once, and by d τ wait^(a-1) later on.
        forgetting = max(0.0, 1 - self._problem.highest_order)
        return max(since_origin, (wait / course.length) ** forgetting)

    def _wait(self, course: Course) -> float:
        """The time from the end of the pair to the first report after its start."""
        times = self._task.times
        upcoming = times[min(self.reported_in(course).start, len(times) - 1)]
        return float(course.fraction_at(upcoming) - 1) * course.length

    def _least_size(self, course: Course, pair: Pair, size: float) -> float:
        """The norm of the solution that the tolerance refers to: its least at a reported time."""
        reported = self.reported_in(course)
        for first in reported[::_CHUNK]:
            times = self._task.times[first : min(first + _CHUNK, reported.stop)]
            values = pair.u + pair_interpolation(course.fraction_at(times)) @ pair.nodes
            size = min(size, float(self._problem.row_norms(values).min()))
        return size

    def _with_velocity(self, course: Course, pair: Pair, misfit: np.ndarray) -> np.ndarray:
        """A wave that starts from v0 alone and is too fast for the step shows in the slope only."""
        if self._task.v0 is None:
            return misfit
        slip = course.length / 2 * self._task.v0 - DIFFERENTIATION[0] @ pair.nodes[: STAGES + 1]
        slip[self._problem.fixed] = 0
        return np.vstack([misfit, slip / 10])

    def _noise(self, course: Course, pair: Pair) -> float:
        solve = self._stages.shifted_solve(course.length / 2)[1]
        noise = self._stages.linearization.noise(solve, pair.u + pair.nodes[-1])
        return noise + (self._unseen(course, pair).time_noise() if self._problem.is_driven else 0)

    def _fastest_mode(self, course: Course, misfit: np.ndarray, excess: float) -> float:
        return fastest_lasting_mode(
            self._problem,
            self._stages.linearization.stiffness,
            self._stages.shifted_solve(course.length / 2),
            misfit[np.argmax(self._problem.row_norms(misfit))],
            (log(excess) + 7) / self._wait(course),
        )

    def _unseen(self, course: Course, pair: Pair) -> Unseen:
        return Unseen(self._problem, course, pair, self._stages.shifted_solve(course.length / 2)[1])

    def _with_unseen(self, verdict: Verdict, pair: Pair, tolerance: float) -> Verdict:
        """The verdict, once the data between the stages have been looked at."""
        course, reported = verdict.course, self.reported_in(verdict.course)
        unseen = self._unseen(course, pair)
        # An impulse fades below order 1, and grows above it.
        later = (1 + max(self._wait(course), 0) / course.length) ** (
            self._problem.highest_order - 1
        )
        times = self._task.times[reported.start : reported.stop : 1 + len(reported) // 256]
        if share := unseen.pulse(times, tolerance / later):
            return Verdict(2 / share**2, 2 / share**2, course)
        if course.age == 0:
            course = replace(course, lost=max(course.lost, later * unseen.lost_impulse()))
        return replace(verdict, course=course)
