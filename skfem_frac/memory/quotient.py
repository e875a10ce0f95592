"""The difference quotients of the grid methods."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.special import exprel

from ..algebra import Vector
from ..inputs import as_choice
from .grids import mean_step, uniform_step
from .history import HISTORIES, GridHistory, HistoryState, Weights, decays
from .kernel import Kernel

# The velocity times τ, from the last increment of u and the one before.
Stencil = tuple[float, float]
BACKWARD = (1.0, 0.0)
BDF2 = (1.5, -0.5)
# The steps whose weights are computed at once, and after which the modes move.
_BLOCK = 32
# With orders that differ, the modes cost less than the direct sum from about so many steps on.
_FEW_STEPS = 50
_NO_WEIGHTS = np.empty(0)


@dataclass(eq=False, slots=True)
class QuotientState:
    """What a quotient goes on from. Later steps never write to these arrays."""

    history: HistoryState
    velocity: Vector | None = None
    increment: Vector | None = None
    # For a term with kernels of both levels.
    second: HistoryState | None = None


class Quotient(Protocol):
    """A time term as `weight (u - u_last) + rest`, at the next grid time."""

    @property
    def weight(self) -> Any:
        """A number, or one for each unknown."""

    @property
    def rest(self) -> Vector: ...

    def push(self, increment: Vector) -> None:
        """Move on, given u - u_last."""

    def state(self) -> QuotientState: ...

    def restore(self, state: QuotientState, count: int) -> None:
        """Go back to `state`, taken after `count` steps."""


class SumQuotient:
    """The sum of a history over the increments of u."""

    def __init__(self, history: GridHistory) -> None:
        self._history = history
        # Not before it is asked for, since the user's loop may change an order until then.
        self._next: tuple[Any, Vector] | None = None

    @property
    def weight(self) -> Any:
        return (self._next or self._prepare())[0]

    @property
    def rest(self) -> Vector:
        return (self._next or self._prepare())[1]

    def push(self, increment: Vector) -> None:
        self._history.push(increment)
        self._next = None

    def state(self) -> QuotientState:
        return QuotientState(self._history.state())

    def restore(self, state: QuotientState, count: int) -> None:
        self._history.restore(state.history, count)
        self._next = None

    def _prepare(self) -> tuple[Any, Vector]:
        self._next = self._history.next_sum()
        return self._next


class VelocityQuotient:
    """A quotient of the velocities, on a uniform grid. With (p, q) = `stencil` they are

    v_j = (p (u_j - u_{j-1}) + q (u_{j-1} - u_{j-2})) / τ,   u_{-1} = u_0 - τ v_0.
    """

    def __init__(self, inner: Quotient, step: float, v0: Vector, stencil: Stencil) -> None:
        self._inner, self._step, self._stencil = inner, step, stencil
        self._velocity, self._increment = v0, step * v0

    @property
    def weight(self) -> Any:
        return self._inner.weight * (self._stencil[0] / self._step)

    @property
    def rest(self) -> Vector:
        known = self._stencil[1] / self._step * self._increment - self._velocity
        return self._inner.rest + self._inner.weight * known

    def push(self, increment: Vector) -> None:
        p, q = self._stencil
        velocity = (p * increment + q * self._increment) / self._step
        self._inner.push(velocity - self._velocity)
        self._velocity, self._increment = velocity, increment

    def state(self) -> QuotientState:
        return QuotientState(self._inner.state().history, self._velocity, self._increment)

    def restore(self, state: QuotientState, count: int) -> None:
        if state.velocity is None or state.increment is None:
            raise ValueError("the velocity is missing")
        self._inner.restore(state, count)
        self._velocity, self._increment = state.velocity, state.increment


class L1Weights(Weights):
    """The means of the kernel over the steps: its exact integral against the slopes of the
    piecewise linear interpolant. The modes are those of Jiang, Zhang, Zhang and Zhang (Commun.
    Comput. Phys. 21, 2017),

        y_j(t) = ∫_0^t exp(-s_j (t - r)) u'(r) dr.

    A uniform grid has one `step`, so that its newest weight and its matrix never change.
    """

    block = _BLOCK

    def __init__(self, kernel: Kernel, grid: np.ndarray, step: float | None) -> None:
        super().__init__(kernel, grid)
        self._step, self._sum = step, self._exponentials(self.block)
        self.exponents = self._sum.exponents
        self.few_steps = 2 * self.block + len(self.exponents)
        self._tabled = -1, _NO_WEIGHTS

    def near(self, first: int, n: int) -> tuple[np.ndarray, Any]:
        kernel, held = self.kernel, n - first
        newest = kernel.newest_mean(self._step or float(self.grid[n + 1] - self.grid[n]))
        if not held:
            return _NO_WEIGHTS, newest
        if held >= self.block:
            since_end = self.grid[n + 1] - self.grid[first + 1 : n + 1]
            return kernel.means(since_end, self._steps[first:n]), newest
        if self._tabled[0] != first:
            self._tabled = first, self.table(first)
        return self._tabled[1][held, :held], newest

    def table(self, first: int) -> np.ndarray:
        """Below its diagonal, the w_nj of the block from `first`."""
        times = self.grid[first : first + self.block + 1]
        since_end = times[1:, None] - times[1:]
        return self.kernel.means(np.where(since_end > 0, since_end, 1.0), times[1:] - times[:-1])

    def far(self, first: int, n: int) -> np.ndarray:
        ages = self.grid[n + 1 : first + self.block + 1] - self.grid[first]
        return decays(ages, self.exponents) * self._weights

    def transition(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        times = self.grid[first : first + self.block + 1]
        decay = decays(times[-1] - times, self.exponents)
        return decay[0], (decay[1:] * exprel((times[:-1] - times[1:])[:, None] * self.exponents)).T

    @cached_property
    def _steps(self) -> np.ndarray:
        return np.diff(self.grid)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.kernel.weights(self._sum)


class VariableWeights(L1Weights):
    """With the kernel of each new grid time, or one for each unknown. The modes do not depend on
    the order, so only their weights change."""

    block = 1

    def __init__(self, kernel: Kernel, grid: np.ndarray, step: float | None) -> None:
        super().__init__(kernel, grid, step)
        self.few_steps, self.remembers, self._given = _FEW_STEPS, True, kernel
        self._length, self._transition = 0.0, (_NO_WEIGHTS, _NO_WEIGHTS)

    def near(self, first: int, n: int) -> tuple[np.ndarray, Any]:
        self.kernel = self._given.at(float(self.grid[n + 1]))
        return super().near(first, n)

    def far(self, first: int, n: int) -> np.ndarray:
        weights = self.kernel.weights(self._sum) if self._given.varies else self._weights
        return (weights.T * self.transition(n)[0]).T[None]

    def transition(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        if self._steps[first] != self._length:
            self._length, self._transition = self._steps[first], super().transition(first)
        return self._transition


def l1_quotient(
    kernel: Kernel,
    grid: np.ndarray,
    u0: Vector,
    v0: Vector | None,
    *,
    history: str,
    stencil: Stencil = BACKWARD,
) -> Quotient:
    """The L1 formula on what the kernel acts on: u, or its velocities by `stencil`."""
    step = mean_step(grid) if kernel.level > 1 else uniform_step(grid)
    as_choice("history", history, HISTORIES)
    weights = (VariableWeights if kernel.varies or kernel.size else L1Weights)(kernel, grid, step)
    inner = SumQuotient(GridHistory(weights, history if weights.remembers else "direct", u0))
    if kernel.level == 1 or v0 is None:
        return inner
    return VelocityQuotient(inner, mean_step(grid), v0, stencil)
