"""The L2-1σ method."""

from math import gamma

import numpy as np
from scipy.special import exprel, hyp2f1, ive

from ...algebra import Vector
from ...equation.task import Task
from ...inputs import digits
from ...memory.grids import uniform_step
from ...memory.history import HistoryState, decays, exponentials_for, room_for_increments
from ...memory.kernel import Kernel, TermMemory
from ...memory.quotient import Quotient, QuotientState
from .grid_method import GridMethod

# Up to so many steps, the direct sum costs less than the modes.
_FEW_STEPS = 300


class L21Sigma(GridMethod):
    """Orders up to 1, on any grid: the equation at t* = t_n - (a / 2) τ_n, with u interpolated
    linearly there, and the exact derivative of the piecewise quadratic interpolant (Alikhanov,
    J. Comput. Phys. 280, 2015; Liao, McLean and Zhang, Commun. Comput. Phys. 30, 2021).

    The rate is 2 for a smooth solution, and min(2, r a) in the maximum over time for one like t^a
    on `graded(T, steps, r)`. Order 1 is Crank-Nicolson. With several terms, a is the highest order.
    """

    def _quotient(self, memory: TermMemory, grid: np.ndarray, task: Task) -> Quotient:
        kernel = self._kernel_of(memory)
        self._require_one_order(kernel)
        if kernel.level > 1:
            raise ValueError(
                f"L21Sigma takes orders up to 1, and the order is {digits(memory.order)}; "
                "use method=Radau() or Lubich()."
            )
        is_fast = self.history == "fast" or (self.history == "auto" and len(grid) > _FEW_STEPS)
        return QuadraticQuotient(kernel, grid, task.u0, self._lag(task), is_fast=is_fast)

    def _lag(self, task: Task) -> float:
        return task.problem.highest_order / 2

    @staticmethod
    def _rate(order: float) -> float:
        return 2.0


class QuadraticQuotient:
    """On step k the slope of u is d_k + 2 (t - middle) q_k, with d_k its mean and the bend
    q_k = (d_{k+1} - d_k) / (τ_k + τ_{k+1}). The newest step takes the bend of the one before, which
    at Alikhanov's t* has weight zero; it gives the lower orders of a sum their rate.

    Fast, the modes hold all steps but the last, whose bend is not yet known.
    """

    def __init__(
        self, kernel: Kernel, grid: np.ndarray, like: Vector, lag: float, *, is_fast: bool
    ) -> None:
        self._kernel, self._grid, self._lag, self._count = kernel, grid, lag, 0
        step = uniform_step(grid)
        self._steps = np.diff(grid) if step is None else np.full(len(grid) - 1, step)
        self._last, self._modes, self._increments = np.zeros_like(like), None, None
        if is_fast or not kernel.remembers:
            exponentials = exponentials_for(grid, 1)
            weights = kernel.weights(exponentials)
            self._exponents, self._weights = (
                exponentials.exponents[weights != 0],
                weights[weights != 0],
            )
            self._modes = np.zeros((len(self._exponents), like.size), like.dtype)
        else:
            self._increments = room_for_increments(grid, like)
        self._prepare()

    def push(self, increment: Vector) -> None:
        n, steps = self._count, self._steps
        if self._increments is not None:
            self._increments[n] = increment
        elif n:
            x = steps[n - 1] * self._exponents
            bend = (increment / steps[n] - self._last / steps[n - 1]) / (steps[n - 1] + steps[n])
            gains = np.column_stack([exprel(-x), steps[n - 1] ** 2 * _damped_moment(x / 2)])
            modes = gains @ np.array([self._last, bend])
            modes += decays(steps[n - 1, None], self._exponents).T * self._modes
            self._modes = modes
        self._last, self._count = increment, n + 1
        self._prepare()

    def state(self) -> QuotientState:
        kept = None if self._increments is None else self._increments[: self._count]
        return QuotientState(HistoryState(kept, self._modes), increment=self._last)

    def restore(self, state: QuotientState, count: int) -> None:
        self._last, self._modes, self._count = (
            np.asarray(state.increment),
            state.history.modes,
            count,
        )
        if self._increments is not None:
            self._increments[:count] = state.history.increments
        self._prepare()

    def _prepare(self) -> None:
        n, order = self._count, self._kernel.order
        if n == len(self._steps):
            return
        first = 0 if self._increments is not None else max(n - 1, 0)
        steps, reached = self._steps[first : n + 1], (1 - self._lag) * self._steps[n]
        since_end = self._grid[n] - self._grid[first + 1 : n + 1] + reached
        newest = (1 - self._lag) * self._kernel.newest_mean(reached)
        weights = np.append(self._kernel.means(since_end, steps[:-1]), newest)
        bends = _bend_moments(order, since_end, steps[:-1])
        bends[-1:] += newest * steps[-1] ** 2 * (order - 2 * self._lag) / (2 - order)
        bends /= steps[:-1] + steps[1:]
        weights += np.diff(bends, prepend=0, append=0) / -steps
        self.weight = float(weights[-1])
        if self._increments is not None:
            self.rest = weights[:-1] @ self._increments[:n]
        else:
            fading = decays(np.array([steps[0] + reached]), self._exponents)[0]
            self.rest = weights[0] * self._last + (self._weights * fading) @ self._modes


def _bend_moments(order: float, since_end: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """∫ k(t* - t) 2 (t - middle) dt over steps, as a series, since the closed form cancels."""
    distance = since_end + steps / 2
    x, strength = steps / (2 * distance), (1 - order) / gamma(2 - order)
    series = hyp2f1((order + 1) / 2, order / 2 + 1, 2.5, x**2) if order < 1 else 0
    return strength * distance**-order * steps**2 * order * x / 3 * series


def _damped_moment(x: np.ndarray) -> np.ndarray:
    """½ ∫ ξ exp(x (ξ - 1)) dξ over (-1, 1)."""
    moderate = np.clip(x, 1e-100, 40)
    return np.where(
        x < 40,
        np.sqrt(np.pi / (2 * moderate)) * ive(1.5, moderate),
        (1 - 1 / (x + 1e-100)) / (2 * x + 1e-100),
    )
