"""The difference quotients of the grid methods."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..algebra import Vector
from .grids import mean_step, uniform_step
from .history import HistoryState, NoHistory, make_history
from .kernel import Kernel

# The velocity times τ, from the last increment of u and the one before.
Stencil = tuple[float, float]
BACKWARD = (1.0, 0.0)
BDF2 = (1.5, -0.5)


@dataclass(eq=False, slots=True)
class QuotientState:
    """What a quotient goes on from. Later steps never write to these arrays."""

    history: HistoryState
    velocity: Vector | None = None
    increment: Vector | None = None


class Quotient(Protocol):
    """A time term as `weight (u - u_last) + rest`, at the next grid time."""

    weight: float
    rest: Vector

    def push(self, increment: Vector) -> None:
        """Move on, given u - u_last."""

    def state(self) -> QuotientState: ...

    def restore(self, state: QuotientState, count: int) -> None:
        """Go back to `state`, taken after `count` steps."""


class L1Quotient:
    """The exact integral of the kernel against the slopes of the piecewise linear interpolant.

    A uniform grid has one `step`, so that its weight and its matrix never change.
    """

    def __init__(
        self, kernel: Kernel, grid: np.ndarray, history: NoHistory, step: float | None
    ) -> None:
        self._kernel, self._grid, self._history, self._step = kernel, grid, history, step
        self._prepare()

    def push(self, increment: Vector) -> None:
        self._history.push(increment)
        self._prepare()

    def state(self) -> QuotientState:
        return QuotientState(self._history.state())

    def restore(self, state: QuotientState, count: int) -> None:
        self._history.restore(state.history, count)
        self._prepare()

    def _prepare(self) -> None:
        n = self._history.count
        if n + 1 < len(self._grid):
            step = self._step or float(self._grid[n + 1] - self._grid[n])
            self.weight = self._kernel.newest_mean(step)
            self.rest = self._history.past()


class VelocityQuotient:
    """A quotient of the velocities, on a uniform grid. With (p, q) = `stencil` they are

    v_j = (p (u_j - u_{j-1}) + q (u_{j-1} - u_{j-2})) / τ,   u_{-1} = u_0 - τ v_0.
    """

    def __init__(self, inner: Quotient, step: float, v0: Vector, stencil: Stencil) -> None:
        self._inner, self._step, self._stencil = inner, step, stencil
        self._prepare(v0, step * v0)

    def push(self, increment: Vector) -> None:
        p, q = self._stencil
        velocity = (p * increment + q * self._increment) / self._step
        self._inner.push(velocity - self._velocity)
        self._prepare(velocity, increment)

    def state(self) -> QuotientState:
        return QuotientState(self._inner.state().history, self._velocity, self._increment)

    def restore(self, state: QuotientState, count: int) -> None:
        if state.velocity is None or state.increment is None:
            raise ValueError("the velocity is missing")
        self._inner.restore(state, count)
        self._prepare(state.velocity, state.increment)

    def _prepare(self, velocity: Vector, increment: Vector) -> None:
        (p, q), inner = self._stencil, self._inner
        self._velocity, self._increment = velocity, increment
        self.rest = inner.rest + inner.weight * (q / self._step * increment - velocity)
        self.weight = inner.weight * (p / self._step)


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
    past = make_history(history, kernel, grid, u0)
    if kernel.level == 1 or v0 is None:
        return L1Quotient(kernel, grid, past, uniform_step(grid))
    step = mean_step(grid)
    return VelocityQuotient(L1Quotient(kernel, grid, past, step), step, v0, stencil)
