"""The adaptive method: Radau IIA with exponential-sum memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Vector
from ...equation.failures import BadData, RoughData, StepFailure
from ...equation.task import Task
from ...inputs import warn
from ...machine import require_memory
from ...memory.collocation import NODES, STAGES, interpolation
from ...memory.exponentials import ExponentialSum
from ...memory.stage_memory import StageMemory
from ...solution import Stats
from ..protocol import Method
from .error_estimate import worst_gap
from .schedule import PAIR_NODES, Schedule, pair_interpolation
from .setbacks import Setbacks
from .snapshot import Snapshot
from .stages import Pair, StageSolver
from .step_control import DOUBLE_STAGES, Controller

# The error of the memory relative to rtol, which leaves room for cancellation, and its limits.
_MEMORY_SHARE, _MEMORY_ACCURACY = 1e-4, (1e-15, 1e-8)
# The exponentials first serve steps of this share of the run; shorter steps add more.
_FIRST_RESOLUTION = 1 / 64
# A run crawls if a pair is less than this share of what is left and that share of what is done. So
# many such pairs in a row end it.
_CRAWL_AHEAD, _CRAWL_BEHIND, _MOST_CRAWL = 1e-7, 1e-2, 10_000
# Beyond this size, products of the solution overflow.
_OVERFLOWING = 1e200
# Extrapolation magnifies what is not smooth, so a guess that grows by more than this is dropped.
_PLAUSIBLE_GROWTH = 4
_NEXT_STAGES = interpolation(1 + NODES[1:])


@dataclass(frozen=True)
class Radau(Method):
    """Six-stage Radau IIA for any terms, with steps chosen to meet `rtol` and `atol`.

    Steps are taken in equal pairs, and a second solution takes each pair as one double step. The
    two differ by more than the error of the first, the error carried over from earlier steps
    included. Where that exceeds the tolerance at a reported time, the run begins again with
    shorter steps, and if that does not help it warns.
    """

    def _stepper(self, task: Task) -> "RadauStepper":
        return RadauStepper(task)


class RadauStepper:
    """Tries one pair of steps at each call."""

    resumes = {"Radau": Snapshot}
    settings: dict[str, np.ndarray] = {}
    stays_on_grid = False

    def __init__(self, task: Task, complain: Callable[[str], None] = warn, spent: int = 0) -> None:
        """`spent` counts the factorisations that the run has made before."""
        self._task, self._problem, self._complain = task, task.problem, complain
        self._memory = _memory_for(task)
        self._stages = StageSolver(task, self._memory)
        self._control = Controller(task, self._stages)
        self._setbacks = Setbacks(task, self._control)
        self._earlier_factorizations = spent
        # Where a new attempt begins, if the data before that can no longer be read.
        self._anchor: Snapshot | None = None
        start = float(task.times[0])
        first = self._from_start(Schedule(start, start, start, 0.0, 1.0), task.breaks)
        self._now = replace(first, factorizations=spent)

    @property
    def time(self) -> float:
        return self._now.schedule.time

    reach = time

    @property
    def edges(self) -> np.ndarray:
        return self._now.breaks

    @property
    def fraction_done(self) -> float:
        times = self._task.times
        return float((self.time - times[0]) / (times[-1] - times[0]))

    @property
    def stats(self) -> Stats:
        schedule = self._now.schedule
        made = self._earlier_factorizations + self._stages.linearization.pencil.factorizations
        return Stats("Radau", schedule.steps, schedule.rejected, made)

    @property
    def current(self) -> Vector:
        return self._now.solution.u

    def advance(self, index: int) -> Vector | None:
        if index >= self._now.schedule.ready:
            now, jacobian = self._attempt(), self._stages.linearized_at
            self._now = replace(now, jacobian=jacobian, factorizations=self.stats.factorizations)
            return None
        t = self._task.times[index : index + 1]
        u = (pair_interpolation(self._now.covered.fraction_at(t)) @ self._now.nodes)[0]
        u[self._problem.unknowns.fixed] = self._problem.forcing.values(float(t[0]))
        return u

    def forget_data_after(self, t: float) -> bool:
        now = self._now
        if self.time != t:
            return False
        breaks = np.union1d(now.breaks, t)
        schedule = self._control.open_stretch(now.schedule, breaks)
        self._anchor = self._now = replace(now, schedule=schedule, breaks=breaks)
        return True

    def state(self) -> Snapshot:
        return self._now

    def restore(self, state: Snapshot) -> None:
        if state.jacobian is not None:
            self._stages.linearize(state.jacobian.t, state.jacobian.u)
        self._now, self._earlier_factorizations = state, state.factorizations
        if state.schedule.told:
            self._complain(
                "Radau may miss the tolerance, as it found before this checkpoint, by an estimated "
                f"factor of {state.schedule.worst:.2g} or more."
            )

    def _attempt(self) -> Snapshot:
        now = self._now.resolving_step()
        if now.exponentials != self._memory.exponentials:
            self._memory.use(now.exponentials)
        try:
            pair = self._take_pair(now)
            verdict = self._control.judge(now.schedule, pair)
            if verdict.eased > 1:
                return self._setbacks.retry(now, self._control.shortened(verdict))
            # An error from a jump does not fade like one from the start.
            if verdict.strict > 1 and (broken := self._setbacks.break_at_jump(now, now.schedule)):
                return broken
            return self._accept(now, pair, verdict.schedule, self._control.next_schedule(verdict))
        except BadData as error:
            return self._setbacks.stop_before(now, error)
        except RoughData:
            raise
        except (StepFailure, LinAlgError) as error:
            return self._setbacks.recover(now, error)

    def _take_pair(self, now: Snapshot) -> Pair:
        schedule, norm = now.schedule, self._problem.unknowns.norm
        times, step = schedule.data_times(PAIR_NODES[1:]), schedule.length / 2
        take = partial(self._stages.step, tightening=schedule.tightening, patient=schedule.age == 0)
        first, guess = take(now.solution, times[:STAGES], step, None), None
        if self._problem.varying and schedule.age > 0:
            guess = _NEXT_STAGES[:, 1:] @ first.increments - first.increments[-1]
            if norm(guess) > _PLAUSIBLE_GROWTH * norm(first.increments):
                guess = None
        second = take(first.end, times[STAGES:], step, guess)
        zero = np.zeros_like(first.increments[:1])
        nodes = np.vstack([zero, first.increments, first.increments[-1] + second.increments])
        return Pair(now.solution.u, nodes, first, second)

    def _accept(self, now: Snapshot, pair: Pair, covered: Schedule, ahead: Schedule) -> Snapshot:
        double = self._stages.step(
            now.shadow,
            covered.data_times(NODES[1:]),
            covered.length,
            DOUBLE_STAGES @ pair.nodes if self._problem.varying else None,
            tightening=covered.tightening,
            patient=covered.age == 0,
        )
        nodes = pair.u + pair.nodes
        shadow_nodes = now.shadow.u + np.vstack([pair.nodes[:1], double.increments])
        ready = max(covered.ready, self._control.reported_in(covered).stop)
        times = self._task.times[covered.ready : ready]
        gap = worst_gap(self._task, covered, times, nodes, shadow_nodes)
        if gap.calls_for_another_attempt(covered):
            return self._from_start(gap.next_attempt(now.schedule), now.breaks)
        ahead, message = gap.noted(ahead, is_last=ready == len(self._task.times))
        if message:
            self._complain(message)
        crawl = ahead.crawl + 1 if self._is_crawling(covered) else 0
        if self._problem.unknowns.norm(nodes) > _OVERFLOWING or crawl > _MOST_CRAWL:
            raise self._setbacks.cause(now, None)
        ahead = replace(
            ahead, ready=ready, steps=ahead.steps + 2, misses=0, failures=0, crawl=crawl
        )
        if ahead.position == 1 and ahead.end < self._task.times[-1]:
            ahead = self._control.open_stretch(ahead, now.breaks)
        solution, shadow = pair.second.end, double.end
        return Snapshot(ahead, now.exponentials, now.breaks, solution, shadow, covered, nodes)

    def _is_crawling(self, schedule: Schedule) -> bool:
        """Whether steps like this one would never reach the end."""
        (start, end), t = self._task.times[[0, -1]], schedule.time
        return bool(schedule.length < min(_CRAWL_AHEAD * (end - t), _CRAWL_BEHIND * (t - start)))

    def _from_start(self, schedule: Schedule, breaks: np.ndarray) -> Snapshot:
        start = self._anchor.schedule.time if self._anchor else float(self._task.times[0])
        schedule = replace(schedule, origin=start, start=start, position=0.0, misses=0, failures=0)
        schedule = self._control.open_stretch(schedule, breaks)
        if self._anchor:
            return replace(self._anchor, schedule=schedule, breaks=breaks)
        past = self._memory.start(self._task.u0, self._task.v0)
        return Snapshot(
            schedule, self._memory.exponentials, breaks, past, past, schedule, np.empty(0)
        )


def _memory_for(task: Task) -> StageMemory:
    span = float(task.times[-1] - task.times[0])
    accuracy = float(np.clip(_MEMORY_SHARE * task.rtol, *_MEMORY_ACCURACY))
    exponentials = ExponentialSum.covering(_FIRST_RESOLUTION * span, span, accuracy, fast_tail=True)
    memory = StageMemory([term.memory for term in task.problem.terms], exponentials)
    with task.problem.ranks.together():
        # Two solutions, before and after a step.
        require_memory(
            f"The history of {task.u0.size} unknowns",
            4.0 * memory.mode_count * task.u0.nbytes,
            "use fewer unknowns, or spread them over several machines with PETSc",
        )
    return memory
