"""The difference quotients of the grid methods."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import exprel

from ..algebra import Vector
from ..inputs import as_choice
from .grids import mean_step, uniform_step
from .history import (
    HISTORIES,
    HistoryState,
    NoHistory,
    decays,
    exponentials_for,
    make_history,
    room_for_increments,
)
from .kernel import Kernel

# The velocity times τ, from the last increment of u and the one before.
Stencil = tuple[float, float]
BACKWARD = (1.0, 0.0)
BDF2 = (1.5, -0.5)
# With orders that differ, the modes cost less than the direct sum from about so many steps on.
_FEW_STEPS = 50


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


class VariableQuotient:
    """The L1 formula with the kernel of each new grid time. The modes do not depend on the order,
    so only their weights change."""

    def __init__(
        self, kernel: Kernel, grid: np.ndarray, like: Vector, history: str, step: float | None
    ) -> None:
        self._kernel, self._grid, self._step, self._count = kernel, grid, step, 0
        self._steps, self._exponentials = np.diff(grid), exponentials_for(grid, 1)
        self._is_fast = history == "fast" or (history == "auto" and len(grid) > _FEW_STEPS)
        if self._is_fast:
            self._stored = np.zeros((len(self._exponentials.exponents), like.size), like.dtype)
        else:
            self._stored = room_for_increments(grid, like)
        self._weights = None if kernel.varies else kernel.weights(self._exponentials)
        self._next: tuple[Any, Vector] | None = None

    @property
    def weight(self) -> Any:
        return self._prepared()[0]

    @property
    def rest(self) -> Vector:
        return self._prepared()[1]

    def push(self, increment: Vector) -> None:
        if self._is_fast:
            exponents, step = self._exponentials.exponents, self._steps[self._count, None]
            modes = decays(step, exponents).T * self._stored
            modes += exprel(-step * exponents)[:, None] * increment
            self._stored = modes
        else:
            self._stored[self._count] = increment
        self._count, self._next = self._count + 1, None

    def state(self) -> QuotientState:
        if self._is_fast:
            return QuotientState(HistoryState(modes=self._stored))
        return QuotientState(HistoryState(self._stored[: self._count]))

    def restore(self, state: QuotientState, count: int) -> None:
        self._count, self._next = count, None
        if self._is_fast:
            self._stored = np.array(state.history.modes, self._stored.dtype)
        else:
            self._stored[:count] = state.history.increments

    def _prepared(self) -> tuple[Any, Vector]:
        """Not before it is asked for, since the user's loop may change the order until then."""
        if self._next is None:
            n = min(self._count, len(self._steps) - 1)
            t = float(self._grid[n + 1])
            kernel = self._kernel.at(t)
            if self._is_fast:
                weights = (
                    kernel.weights(self._exponentials) if self._weights is None else self._weights
                )
                fading = decays(self._steps[n, None], self._exponentials.exponents)[0]
                rest = np.einsum("j,j...,j...->...", fading, weights, self._stored)
            else:
                means = kernel.means(t - self._grid[1 : n + 1], self._steps[:n])
                rest = np.einsum("j...,j...->...", means, self._stored[:n])
            self._next = kernel.newest_mean(self._step or float(self._steps[n])), rest
        return self._next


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
    inner: Quotient
    if kernel.varies or kernel.size:
        inner = VariableQuotient(kernel, grid, u0, history, step)
    else:
        inner = L1Quotient(kernel, grid, make_history(history, kernel, grid, u0), step)
    if kernel.level == 1 or v0 is None:
        return inner
    return VelocityQuotient(inner, mean_step(grid), v0, stencil)
