"""Say early, and with the cause, if a run will not reach its end."""

from collections.abc import Callable
from math import ceil, log10

import numpy as np

from ...equation.failures import StepFailure, Unresolved
from ...equation.nonlinear.linearization import jacobian_is_wrong
from ...equation.task import Task
from ...memory.grids import margin
from .doubling import DenseOutput
from .global_error import LONG_RUN
from .local_error import LocalError
from .state import RadauState

# The pace is taken over so many attempts. A burst of short steps may last for that many windows.
_WINDOW, _BURST = 128, 2
# With so many steps ahead a run crawls, and with that many it is hopeless.
CRAWL, _HOPELESS = 1e6, 1e9
# The narrowest step at the start of a stretch.
_LEAST_WIDTH = 1e-130
# A solution blows up if it has outgrown its past so many times while the step lost its last digits.
_GROWN = 1.25
# Slower waves hide behind the fastest and are larger, so the advice is so many times its height.
_ALLOWANCE = 30


class Pace:
    """`failure` is the latest one within the present window."""

    def __init__(self, task: Task, local: LocalError, complain: Callable[[str], None]) -> None:
        self._task, self._local, self._complain = task, local, complain
        self._norm, self._has_warned = task.problem.unknowns.norm, False
        self.failure: Exception | None = None
        self._attempts = self._slow_windows = 0
        self._size_before_collapse = task.problem.inertial_norm(task.u0[None])
        # When the window began, and the most that the run had advanced in one, and that u had been.
        self._time, self._advance, self._size = np.inf, 0.0, 0.0
        # The most that a high derivative of u has been in this window, and in the last.
        self._swing = self._last_swing = 0.0

    def stall(self, now: RadauState) -> Exception | None:
        """Before each attempt: why the run cannot go on, if that is so."""
        step, size = now.step, self._norm(now.solution.past.u)
        # The reference may get to a pole first, and hold the step back.
        both = np.array([now.solution.past.u, now.reference.past.u])
        # A multiplier's rounding error grows as the step shrinks, and is no blow-up.
        larger = self._task.problem.inertial_norm(both)
        is_too_short = step.width < max(margin(step.position), _LEAST_WIDTH)
        if size * size == np.inf or (is_too_short and larger > _GROWN * self._size_before_collapse):
            return StepFailure(
                f"the solution blows up (max|u| has grown to {size:.3g}); "
                "check the signs of the terms, or end the run earlier"
            )
        if is_too_short:
            return self._cause(now, size)
        if step.width**2 >= np.spacing(1) * step.position**2:
            self._size_before_collapse = max(larger, self._size_before_collapse)
        if last := now.last:
            power = np.float64(last.step.length) ** (last.rule.stages // 2)
            self._swing = max(self._swing, self._height(last) / power)
        self._attempts += 1
        return self._after_window(now, size) if self._attempts % _WINDOW == 1 else None

    def _after_window(self, now: RadauState, size: float) -> Exception | None:
        advance = (t := now.step.time) - self._time
        ahead = 2 * _WINDOW * (self._task.times[-1] - t) / (abs(advance) + 1e-300)
        # After a singular start the steps soon grow, and a solution that grows soon ends.
        is_even = 0 <= advance <= 2 * self._advance and size <= 2 * self._size
        self._slow_windows = self._slow_windows + 1 if is_even and ahead > LONG_RUN else 0
        stall = self._judged(now, size, ahead) if self._slow_windows else None
        self._advance = max(advance, self._advance if self._slow_windows else 0.0)
        self._time, self._size, self.failure = t, max(size, self._size), None
        self._swing, self._last_swing = 0.0, self._swing
        return stall

    def _judged(self, now: RadauState, size: float, ahead: float) -> Exception | None:
        """A slow run, with so many steps `ahead`, gets a warning, or an error if it is stuck."""
        t = now.step.time_at(0.5)
        if self.failure and jacobian_is_wrong(self._task.problem, t, now.solution.past.u):
            return StepFailure(
                "Newton's iteration keeps failing, and jacobian(t, u) disagrees with differences "
                "of residual(t, u); make it the derivative of residual"
            )
        crawls = ahead > CRAWL and self._slow_windows > _BURST
        is_stuck = self.failure and ahead > _HOPELESS
        if crawls and (is_stuck or 2 * _WINDOW * self._slow_windows > LONG_RUN):
            return self._cause(now, size)
        if not self._has_warned and (why := self._waves(now) or crawls and self._cause(now, size)):
            self._has_warned = True
            self._complain(f"At its pace at t = {t:.6g}, this run takes {ahead:.0e} steps: {why}.")
        return None

    def _cause(self, now: RadauState, size: float) -> Exception:
        if self.failure and self._task.problem.varying.domain.was_left:
            return StepFailure(f"{self.failure}. Also clip u to where residual(t, u) is not NaN")
        return self.failure or Unresolved(
            f"the step has shrunk to {now.step.length / 2:.3g} with max|u| = {size:.3g}, so the "
            "solution or the data change too fast to follow; pass the times of jumps and kinks as "
            "breaks, smooth the data, or raise rtol above their noise"
        )

    def _waves(self, now: RadauState) -> str:
        """The advice, if waves that last to the end hold the step back."""
        # The share of them that a long run would leave.
        left = np.divide(self._swing, self._last_swing) ** (LONG_RUN / (2 * _WINDOW))
        if (last := now.last) is None or self.failure or left < self._task.rtol:
            return ""
        decay = 1 / (self._task.times[-1] - now.step.time)
        speed = self._local.fastest_mode(last.step, last.interpolation_errors, decay)
        if not 1 < speed * last.step.length < len(last.rule.nodes):
            return ""
        height = self._height(last) / self._norm(last.values)
        rtol = 10.0 ** ceil(log10(_ALLOWANCE * max(height, self._task.rtol)))
        advice = f"To pass over them, use rtol={rtol:g}; or smooth" if rtol < 1 else "Smooth"
        return (
            f"the tolerance makes it follow waves of period {2 * np.pi / speed:.1e} and "
            f"{height:.0e} of the solution's size. {advice} the data, or use a grid method, which "
            "damps them"
        )

    def _height(self, last: DenseOutput) -> float:
        """Of what varies fast within the step: the upper half of its Legendre series."""
        return self._norm(last.rule.to_series[last.rule.stages // 2 :] @ last.values)
