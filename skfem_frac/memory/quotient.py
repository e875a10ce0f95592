"""The difference quotients of the grid methods."""

from math import gamma

import numpy as np

from .history import make_history, step_range

# The velocity times τ, from the last increment of u and the one before.
BACKWARD = (1.0, 0.0)
BDF2 = (1.5, -0.5)


def rounding_of(times: np.ndarray) -> float:
    """How far two of these times may lie apart and still mean the same."""
    return 16 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))


def require_uniform(grid: np.ndarray, who: str, remedy: str) -> None:
    """Refuse steps that differ by more than the rounding of single precision would explain."""
    shortest, longest = step_range(grid)
    slack = min(3e-7 * max(abs(grid[0]), abs(grid[-1])), 1e-4 * shortest)
    if longest - shortest > slack + rounding_of(grid):
        raise ValueError(
            f"{who} needs a uniform grid, but the steps range from {shortest:.6g} to "
            f"{longest:.6g}; {remedy}."
        )


class Quotient:
    """D^order u ≈ weight (u - u_last) + rest, at the next grid time.

    Up to order 1 this is the L1 formula, the exact derivative of the piecewise linear interpolant.
    Above, it is the L1 formula of order - 1 on the velocities

        v_j = (p (u_j - u_{j-1}) + q (u_{j-1} - u_{j-2})) / τ,   u_{-1} = u_0 - τ v_0,

    with (p, q) = `stencil`.
    """

    def __init__(
        self,
        order: float,
        grid: np.ndarray,
        u0: np.ndarray,
        v0: np.ndarray | None,
        history: str,
        stencil: tuple[float, float],
    ) -> None:
        self._grid, self._stencil = grid, stencil
        self._second = order > 1
        self._order = order - 1 if self._second else order
        self._gamma = gamma(2 - self._order)
        self._history = make_history(history, self._order, grid, u0.size, u0.dtype)
        self._mean_step = float(grid[-1] - grid[0]) / (len(grid) - 1)
        # One step length for a uniform grid, so that its weight and its matrix never change.
        shortest, longest = step_range(grid)
        self._uniform = self._second or longest - shortest <= min(
            rounding_of(grid), 1e-6 * shortest
        )
        if self._second:
            assert v0 is not None
            self._velocity, self._increment = v0, self._mean_step * v0
        self._prepare()

    def push(self, increment: np.ndarray) -> None:
        """Move on, given u - u_last."""
        if self._second:
            p, q = self._stencil
            velocity = (p * increment + q * self._increment) / self._mean_step
            self._history.push(velocity - self._velocity)
            self._velocity, self._increment = velocity, increment
        else:
            self._history.push(increment)
        self._prepare()

    def state(self) -> dict[str, np.ndarray]:
        """What a checkpoint must hold."""
        own = {"velocity": self._velocity, "increment": self._increment} if self._second else {}
        return own | self._history.state()

    def restore(self, state: dict[str, np.ndarray], count: int) -> None:
        """Go back to `state`, taken after `count` steps."""
        if self._second:
            self._velocity, self._increment = state["velocity"], state["increment"]
        self._history.restore(state, count)
        self._prepare()

    def _prepare(self) -> None:
        n = self._history.count
        if n + 1 == len(self._grid):
            return
        step = self._mean_step if self._uniform else float(self._grid[n + 1] - self._grid[n])
        self.weight: float = step**-self._order / self._gamma
        self.rest = self._history.past()
        if self._second:
            p, q = self._stencil
            self.rest = self.rest + self.weight * (q / step * self._increment - self._velocity)
            self.weight *= p / step
