"""One attempt at a pair of steps: take it, judge it, check it against the second solution."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Vector, Vectors
from ...equation.crossing import End
from ...equation.failures import BadData, RoughData, StepFailure
from ...equation.task import Task
from ...machine import require_memory
from ...memory.exponentials import ExponentialSum
from ...memory.stage_memory import StageMemory
from .error_estimate import Estimate
from .judgement import Judge
from .long_runs import length_warning
from .pairs import Pair, Step, pair_rule
from .schedule import Schedule
from .setbacks import Setbacks
from .snapshot import Snapshot
from .stages import StageSolver
from .step_control import Controller, Verdict

# From this rtol up, four stages cost less than six, except for waves.
_LOOSE = 1e-4
# The error of the memory relative to rtol, which leaves room for cancellation, and its limits.
_MEMORY_SHARE, _MEMORY_ACCURACY = 1e-4, (1e-15, 1e-7)
# Its growth is measured from steps this many times shorter than the run.
_SHORT_STEPS = 1e8
# The exponentials first serve steps of this share of the run; shorter steps add more.
_FIRST_RESOLUTION = 1 / 64
# A guess that is this many times larger than the step before it comes from something not smooth.
_PLAUSIBLE_GROWTH = 4
# A change of sign this soon after a singular point, relative to the stretch, is a jump there.
_AT_ONCE = 1e-40
# What Newton's iteration leaves adds up, so after this many steps it has half the room. The second
# solution gets more, since the gap tells the error only while that solution is the worse one.
_HALF_ROOM, _DOUBLE_LEEWAY = 32, 4


class March:
    """Takes a `Snapshot` to the next."""

    def __init__(self, task: Task, complain: Callable[[str], None], stages: int = 0) -> None:
        self._task, self._problem, self._complain = task, task.problem, complain
        self._rule = pair_rule(stages or (_stages_for(task)))
        self._memory = _memory_for(task)
        self._stages = StageSolver(task, self._memory, self._rule)
        self.systems = self._stages.systems
        self._control = Controller(task, self._rule.stages)
        self._judge = Judge(task, self.systems, self._control)
        self._setbacks = Setbacks(task, self._control)
        # Where a new attempt begins, if the data before that can no longer be read.
        self._anchor: Snapshot | None = None

    def start(self, schedule: Schedule | None = None, breaks: np.ndarray | None = None) -> Snapshot:
        """The first attempt, or another with this schedule and the breaks found so far."""
        t = self._anchor.schedule.time if self._anchor else float(self._task.times[0])
        breaks = self._task.breaks if breaks is None else breaks
        schedule = replace(schedule or Schedule(t, t, t, 0.0, 1.0), origin=t, start=t, position=0.0)
        schedule = self._control.open_stretch(replace(schedule, misses=0, failures=0), breaks)
        if self._anchor:
            return replace(self._anchor, schedule=schedule, breaks=breaks)
        past = self._memory.start(self._task.u0, self._task.v0)
        return Snapshot(
            schedule, self._memory.exponentials, breaks, past, past, schedule, np.empty(0)
        )

    def anchor(self, now: Snapshot) -> Snapshot:
        """Make a break here, and never go back beyond it."""
        breaks = np.union1d(now.breaks, now.schedule.time)
        self._anchor = replace(
            now, schedule=self._control.open_stretch(now.schedule, breaks), breaks=breaks
        )
        return self._anchor

    def solution_at(self, now: Snapshot, t: float) -> Vector:
        """Within the last accepted pair."""
        return self._interpolated(now.covered, now.nodes, t)

    def attempt(self, now: Snapshot) -> tuple[Snapshot, End | None]:
        now = now.resolving_step(self._memory)
        if now.exponentials != self._memory.exponentials:
            self._memory.use(now.exponentials)
        try:
            pair = self._take_pair(now)
        except BadData as error:
            return self._setbacks.stop_before(now, error), None
        except (StepFailure, LinAlgError) as error:
            return self._setbacks.recover(now, error), None
        end = self._end_within(now.schedule, pair)
        try:
            after = self._judged(now, pair)
        except BadData as error:
            return self._setbacks.stop_before(now, error), None
        except RoughData:
            raise
        except (StepFailure, LinAlgError) as error:
            return self._setbacks.recover(now, error), None
        return after, end if after.solution is pair.second.end else None

    def _take_pair(self, now: Snapshot) -> Pair:
        schedule, stages = now.schedule, self._rule.stages
        times, step = schedule.data_times(self._rule.nodes[1:]), schedule.length / 2
        take = partial(
            self._stages.step, tightening=_newton_share(schedule), patient=schedule.age == 0
        )
        guess = self._guess(schedule, now.nodes[stages:], now.covered.length)
        first = take(now.solution, times[:stages], step, guess)
        nodes = np.vstack([np.zeros_like(first.end.u), first.increments])
        second = take(
            first.end, times[stages:], step, self._guess(schedule, nodes, schedule.length)
        )
        nodes = np.vstack([nodes, first.increments[-1] + second.increments])
        return Pair(self._rule, now.solution.u, nodes, first, second)

    def _guess(self, schedule: Schedule, before: Vectors, length: float) -> Vectors | None:
        """The increments of the next step, from the values in the last, of a pair of this
        length."""
        if self._problem.is_constant or schedule.age == 0:
            return None
        norm, ratio = self._problem.unknowns.norm, float(f"{schedule.length / length:.9g}")
        changes = before - before[0]
        guess = self._rule.extrapolation(ratio) @ changes
        return guess if norm(guess) <= _PLAUSIBLE_GROWTH * ratio * norm(changes) else None

    def _judged(self, now: Snapshot, pair: Pair) -> Snapshot:
        verdict = self._judge.verdict(now.schedule, pair)
        if verdict.eased > 1:
            return self._setbacks.retry(now, self._control.shortened(verdict))
        # An error from a jump does not fade like one from the start.
        if verdict.strict > 1 and (broken := self._setbacks.break_at_jump(now, now.schedule)):
            return broken
        covered, nodes, double = verdict.schedule, pair.u + pair.nodes, self._double_step(now, pair)
        shadow = now.shadow.u + np.vstack([pair.nodes[:1], double.increments])
        estimate = Estimate(self._task, self._rule, verdict, nodes, shadow)
        if estimate.was_too_bold:
            return self._setbacks.retry(now, replace(covered, slack=1.0, width=covered.width / 2))
        reported = self._control.reports.within(covered)
        gap = estimate.worst(reported[reported > self._task.times[covered.ready - 1]])
        if gap.calls_for_another_attempt(covered):
            return self.start(gap.next_attempt(now.schedule), now.breaks)
        ahead = self._moved_on(now, pair, verdict, estimate.steered())
        ahead, message = gap.noted(ahead, is_last=ahead.ready == len(self._task.times))
        if message:
            self._complain(message)
        return Snapshot(
            ahead, now.exponentials, now.breaks, pair.second.end, double.end, covered, nodes
        )

    def _double_step(self, now: Snapshot, pair: Pair) -> Step:
        schedule, rule = now.schedule, self._rule
        return self._stages.step(
            now.shadow,
            schedule.data_times(rule.tableau.nodes[1:]),
            schedule.length,
            None if self._problem.is_constant else rule.double_stages @ pair.nodes,
            tightening=_newton_share(schedule) * _DOUBLE_LEEWAY,
            patient=schedule.age == 0,
            is_double=True,
        )

    def _moved_on(self, now: Snapshot, pair: Pair, verdict: Verdict, steered: Schedule) -> Schedule:
        covered, times = verdict.schedule, self._task.times
        crawl = self._setbacks.crawl(now, covered, pair.second.end.u)
        ready = max(covered.ready, int(times.searchsorted(covered.time_at(1.0), side="right")))
        ahead = self._control.next_schedule(verdict, steered)
        ahead = replace(
            ahead, ready=ready, steps=ahead.steps + 2, misses=0, failures=0, crawl=crawl
        )
        if message := length_warning(self._task, self._judge, covered, pair):
            self._complain(message)
            ahead = replace(ahead, is_long=True)
        if ahead.position == 1 and ahead.end < times[-1]:
            return self._control.open_stretch(ahead, now.breaks)
        return ahead

    def _end_within(self, schedule: Schedule, pair: Pair) -> End | None:
        """Where `until` changes sign. The pair is then judged as if that time were reported."""
        until, reports, times = self._task.until, self._control.reports, self._task.times
        if until is None:
            return None
        nodes, moments = pair.u + pair.nodes, [schedule.time_at(x) for x in self._rule.nodes]
        solution = partial(self._interpolated, schedule, nodes)
        marks = np.union1d(moments, times[(times > moments[0]) & (times < moments[-1])])
        if (i := until.bracket(marks, lambda i: solution(marks[i]))) is None:
            return None
        if schedule.is_instant(_AT_ONCE):
            reports.expect_end(None)
            return End(moments[-1], solution(moments[-1]))
        end = until.root(marks[i], marks[i + 1], solution)
        reports.expect_end(end.t)
        return end

    def _interpolated(self, schedule: Schedule, nodes: Vectors, t: float) -> Vector:
        u = (self._rule.interpolation(schedule.fraction_at(np.array([t]))) @ nodes)[0]
        u[self._problem.unknowns.fixed] = self._problem.forcing.values(t)
        return u


def _stages_for(task: Task) -> int:
    return 4 if task.rtol >= _LOOSE and task.problem.highest_order <= 1 else 6


def _newton_share(schedule: Schedule) -> float:
    return schedule.tightening / (1 + schedule.steps / _HALF_ROOM)


def _memory_for(task: Task) -> StageMemory:
    span = float(task.times[-1] - task.times[0])
    # A kernel that grows, as an integral's does, errs by a share of its size at the end.
    general = [term.memory for term in task.problem.terms if term.memory.is_general]
    sizes = [
        np.abs(memory.symbol(np.array([1, _SHORT_STEPS]) / span)) + 1e-300 for memory in general
    ]
    growth = max([1.0, *(late / early for late, early in sizes)])
    accuracy = float(np.clip(_MEMORY_SHARE * task.rtol / growth, *_MEMORY_ACCURACY))
    exponentials = ExponentialSum.covering(_FIRST_RESOLUTION * span, span, accuracy, fast_tail=True)
    memory = StageMemory(
        [term.memory for term in task.problem.terms],
        exponentials,
        is_complex=task.u0.dtype.kind == "c",
    )
    with task.problem.ranks.together():
        # Two solutions, before and after a step.
        require_memory(
            f"The history of {task.u0.size} unknowns",
            4.0 * memory.mode_count * task.u0.nbytes,
            "use fewer unknowns, or spread them over several machines with PETSc",
        )
    return memory
