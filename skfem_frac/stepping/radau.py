"""The adaptive method: Radau IIA with exponential-sum memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from ..inputs import require_memory, warn
from ..memory.collocation import NODES, STAGES, interpolation
from ..memory.exponentials import ExponentialSum
from ..memory.quotient import rounding_of
from .control import DOUBLE_STAGES, Controller
from .course import PAIR_NODES, Course, pair_interpolation
from .events import RoughData, find_bad_data, find_jump
from .newton import jacobian_is_wrong
from .problem import BadData, StepFailure
from .signature import method_signature
from .stages import Pair, StageSolver
from .start import State, Task, snap, substate
from .verify import worst_gap

_MOST_FAILURES = 24
_SETBACKS_TO_CHECK = 100
_MOST_CRAWL = 10_000
_NEXT_STAGES = interpolation(1 + NODES[1:])


@dataclass(frozen=True)
class Radau:
    """Six-stage Radau IIA for any terms, with steps chosen to meet `rtol` and `atol`.

    Steps are taken in equal pairs, and a second solution takes each pair as one double step. The
    two differ by more than the error of the first, the error carried over from earlier steps
    included. Where that exceeds the tolerance at a reported time, the run begins again with
    shorter steps, and if that does not help it warns.
    """

    def _stepper(self, task: Task) -> "RadauStepper":
        return RadauStepper(task)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a run goes on from. It is replaced whole, so an exception cannot tear it."""

    course: Course
    kernel: ExponentialSum
    breaks: np.ndarray
    solution: State
    shadow: State
    # The last accepted pair and u at its nodes, from which reported times are read.
    covered: Course
    nodes: np.ndarray
    linearized_at: tuple[float, np.ndarray] | None = None


class RadauStepper:
    """Tries one pair of steps at each call."""

    name = "Radau"
    stays_on_grid = False
    settings = method_signature("Radau")

    def __init__(self, task: Task, complain: Callable[[str], None] = warn) -> None:
        self._task, self._problem, self._complain = task, task.problem, complain
        span = float(task.times[-1] - task.times[0])
        accuracy = float(np.clip(1e-4 * task.rtol, 1e-15, 1e-8))
        kernel = ExponentialSum.covering(span / 64, span, accuracy, fast_tail=True)
        self._stages = StageSolver(task, kernel)
        self._control = Controller(task, self._stages)
        self._earlier_factorizations = 0
        with self._problem.ranks.together():
            require_memory(
                f"The history of {task.u0.size} unknowns",
                4.0 * self._stages.mode_count * task.u0.nbytes,
                "use fewer unknowns, or spread them over several machines with PETSc",
            )
        start = float(task.times[0])
        self._now = self._from_start(Course(start, start, start, 0.0, 1.0), task.breaks)

    @property
    def time(self) -> float:
        return self._now.course.time

    @property
    def fraction_done(self) -> float:
        times = self._task.times
        return float((self.time - times[0]) / (times[-1] - times[0]))

    @property
    def work(self) -> tuple[int, int, int]:
        own = self._stages.linearization.pencil.factorizations
        return self._now.course.steps, self._now.course.rejected, self._earlier_factorizations + own

    @property
    def current(self) -> np.ndarray:
        return self._now.solution["u"]

    def advance(self, index: int) -> np.ndarray | None:
        if index >= self._now.course.ready:
            self._now = replace(self._attempt(), linearized_at=self._stages.linearized_at)
            return None
        t = self._task.times[index : index + 1]
        u = (pair_interpolation(self._now.covered.fraction_at(t)) @ self._now.nodes)[0]
        u[self._problem.fixed] = self._problem.values(float(t[0]))
        return u

    def _attempt(self) -> Snapshot:
        now = self._with_kernel_for_step(self._now)
        try:
            pair = self._take_pair(now)
            verdict = self._control.judge(now.course, pair)
            if verdict.eased > 1:
                return self._retry(now, self._control.shortened(verdict))
            # An error from a jump does not fade like one from the start.
            if verdict.strict > 1 and (broken := self._break_at_jump(now, now.course)):
                return broken
            return self._accept(now, pair, verdict.course, self._control.next_course(verdict))
        except BadData as error:
            return self._stop_before(now, error)
        except RoughData:
            raise
        except (StepFailure, LinAlgError) as error:
            return self._recover(now, error)

    def _recover(self, now: Snapshot, error: Exception) -> Snapshot:
        course = now.course
        failures = course.failures + (6 if isinstance(error, LinAlgError) else 1)
        if failures >= _MOST_FAILURES:
            raise self._cause(now, error) from None
        suspect = self._problem.nonlinear and (course.setbacks + 1) % _SETBACKS_TO_CHECK == 0
        if suspect and jacobian_is_wrong(self._problem, course.time_at(0.5), now.solution["u"]):
            raise StepFailure(
                "Newton's iteration keeps failing, and jacobian(t, u) disagrees with differences "
                "of residual(t, u); make it the derivative of residual"
            )
        # At a singular point only a far shorter step changes much, if the order is small.
        width = course.width / (4 if course.age > 0 else 4**failures)
        course = replace(course, width=width, failures=failures, setbacks=course.setbacks + 1)
        return self._retry(now, course, error)

    def _take_pair(self, now: Snapshot) -> Pair:
        course, step = now.course, now.course.length / 2
        times, patient = course.data_times(PAIR_NODES[1:]), course.age == 0
        first = self._stages.step(
            now.solution, times[:STAGES], step, None, course.tightening, patient
        )
        guess = None
        if not (self._problem.is_linear_constant or patient):
            guess = _NEXT_STAGES[:, 1:] @ first.increments - first.increments[-1]
            # Extrapolation magnifies whatever is not smooth.
            if self._problem.norm(guess) > 4 * self._problem.norm(first.increments):
                guess = None
        second = self._stages.step(
            first.state, times[STAGES:], step, guess, course.tightening, patient
        )
        zero = np.zeros_like(first.increments[:1])
        nodes = np.vstack([zero, first.increments, first.increments[-1] + second.increments])
        return Pair(now.solution["u"], nodes, first, second)

    def _accept(self, now: Snapshot, pair: Pair, covered: Course, course: Course) -> Snapshot:
        double = self._stages.step(
            now.shadow,
            covered.data_times(NODES[1:]),
            covered.length,
            None if self._problem.is_linear_constant else DOUBLE_STAGES @ pair.nodes,
            covered.tightening,
            covered.age == 0,
        )
        nodes = pair.u + pair.nodes
        shadow_nodes = now.shadow["u"] + np.vstack([pair.nodes[:1], double.increments])
        ready = max(covered.ready, self._control.reported_in(covered).stop)
        times = self._task.times[covered.ready : ready]
        gap = worst_gap(self._task, covered, times, nodes, shadow_nodes)
        if gap.calls_for_another_attempt(covered):
            return self._from_start(gap.next_attempt(now.course), now.breaks)
        if gap.warning() and not course.warned:
            self._complain(gap.warning())
            course = replace(course, warned=True)
        crawl = course.crawl + 1 if self._is_crawling(covered) else 0
        if self._problem.norm(nodes) > 1e200 or crawl > _MOST_CRAWL:
            raise self._cause(now, None)
        course = replace(
            course, ready=ready, steps=course.steps + 2, misses=0, failures=0, crawl=crawl
        )
        if course.position == 1 and course.end < self._task.times[-1]:
            course = self._open_stretch(course, now.breaks)
        return Snapshot(
            course, now.kernel, now.breaks, pair.second.state, double.state, covered, nodes
        )

    def _is_crawling(self, course: Course) -> bool:
        """Whether steps like this one would never reach the end."""
        start, end = self._task.times[[0, -1]]
        return bool(course.length < min(1e-7 * (end - course.time), 1e-2 * (course.time - start)))

    def _from_start(self, course: Course, breaks: np.ndarray) -> Snapshot:
        start = float(self._task.times[0])
        course = replace(course, origin=start, start=start, position=0.0, misses=0, failures=0)
        course = self._open_stretch(course, breaks)
        state = self._stages.initial_state()
        return Snapshot(course, self._stages.kernel, breaks, state, state, course, np.empty(0))

    def _open_stretch(self, course: Course, breaks: np.ndarray) -> Course:
        """The stretch from here to the next break."""
        t, later = course.time, breaks[breaks > course.time]
        end = float(later[0] if later.size else self._task.times[-1])
        if t != course.origin and t not in breaks:
            return course.stretch(end, course.length)
        course = replace(course, origin=t, noise=0.0, noise_length=0.0, fastest_mode=0.0)
        return course.stretch(end, self._control.first_length(course))

    def _retry(self, now: Snapshot, shorter: Course, error: Exception | None = None) -> Snapshot:
        """Go on with shorter steps, or make a break where the data are found to jump."""
        course = replace(shorter, rejected=shorter.rejected + 2, misses=shorter.misses + 1)
        if broken := self._break_at_jump(now, course):
            return broken
        if course.width < max(2.0**-48 * course.position, 2.0**-330):
            raise self._cause(now, error)
        return replace(now, course=course)

    def _break_at_jump(self, now: Snapshot, course: Course) -> Snapshot | None:
        """Go on to a jump in the data within the pair just tried, if there is one."""
        tried = now.course
        if not self._problem.is_driven:
            return None
        ends = tried.data_times(np.array([0.0 if tried.age else 1e-9, 1.0]))
        if (jump := find_jump(self._problem, now.solution["u"], *ends)) is None:
            return None
        jump = (
            tried.time if jump - tried.time <= rounding_of(ends) else snap(jump, self._task.times)
        )
        if jump in now.breaks or jump == tried.origin or not tried.time <= jump < tried.end:
            return None
        breaks = np.sort(np.append(now.breaks, jump))
        if jump == tried.time:
            return replace(now, course=self._open_stretch(course, breaks), breaks=breaks)
        return replace(now, course=course.stretch(jump, tried.length), breaks=breaks)

    def _stop_before(self, now: Snapshot, error: BadData) -> Snapshot:
        """Reach the reported times that come before the bad data, and then give up."""
        course, times = now.course, self._task.times
        good, error = find_bad_data(self._problem, course.time, error)
        last = float(times[np.searchsorted(times, snap(good, times), side="right") - 1])
        if not course.time < last < course.end:
            raise error
        return replace(now, course=course.stretch(last, course.length))

    def _cause(self, now: Snapshot, error: Exception | None) -> Exception:
        """Why the steps lead nowhere, given the last failure if there was one."""
        course, size = now.course, self._problem.norm(now.solution["u"])
        norm = self._problem.norm
        growing = len(now.nodes) and norm(now.nodes[-1] - now.nodes[0]) > 1e-4 * size
        grown = growing and size > 30 * norm(self._task.u0)
        if size > 1e100 or (grown and course.length < 1e-9 * course.age):
            return StepFailure(
                f"the solution blows up (max|u| has grown to {size:.3g}); "
                "check the signs of the terms, or end the run earlier"
            )
        return error or StepFailure(
            f"the step has shrunk to {course.length / 2:.3g} with max|u| = {size:.3g}, so the "
            "solution blows up or the data are rough; pass the times of jumps as breaks, or raise "
            "rtol above the noise in the data"
        )

    def _with_kernel_for_step(self, now: Snapshot) -> Snapshot:
        kernel = now.kernel.reaching(now.course.length / 2)
        if kernel != self._stages.kernel:
            self._stages.use_kernel(kernel)
        if kernel is now.kernel:
            return now
        solution, shadow = (
            {k: now.kernel.carry(v, kernel) if k.startswith("modes") else v for k, v in old.items()}
            for old in (now.solution, now.shadow)
        )
        return replace(now, kernel=kernel, solution=solution, shadow=shadow)

    def state(self) -> State:
        now, kernel = self._now, self._now.kernel
        state = now.course.to_state("course.") | now.covered.to_state("covered.")
        state |= {f"solution.{key}": value for key, value in now.solution.items()}
        state |= {f"shadow.{key}": value for key, value in now.shadow.items()}
        state |= {"breaks": now.breaks, "nodes": now.nodes, "work": np.array(self.work)}
        state["kernel"] = np.array(
            [kernel.span, kernel.spacing, kernel.count, kernel.slow, kernel.fast]
        )
        if now.linearized_at is not None:
            state |= {
                "jacobian.t": np.array(now.linearized_at[0]),
                "jacobian.u": now.linearized_at[1],
            }
        return state

    def restore(self, state: State) -> None:
        span, spacing, *counts = state["kernel"].tolist()
        if "jacobian.t" in state:
            self._stages.linearize(float(state["jacobian.t"]), state["jacobian.u"])
        self._earlier_factorizations = int(state["work"][2])
        self._now = Snapshot(
            Course.from_state(state, "course."),
            ExponentialSum(span, spacing, *map(int, counts)),
            state["breaks"],
            substate(state, "solution."),
            substate(state, "shadow."),
            Course.from_state(state, "covered."),
            state["nodes"],
            self._stages.linearized_at,
        )
        if self._now.course.warned:
            self._complain("Radau may miss the tolerance, as it found before this checkpoint.")
