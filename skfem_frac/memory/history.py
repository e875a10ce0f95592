"""The sum over the past steps of a grid: term by term, or through a sum of exponentials."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ..algebra import Vector, Vectors
from ..inputs import as_choice
from ..machine import require_memory
from .exponentials import ExponentialSum
from .grids import step_range
from .kernel import Kernel

_BLOCK = 32
_ACCURACY = 1e-13
HISTORIES = ("auto", "direct", "fast")


@dataclass(eq=False, slots=True)
class HistoryState:
    """What a history goes on from. Later steps never write to these arrays."""

    increments: Vectors | None = None
    modes: Vectors | None = None


class NoHistory:
    """For a kernel that forgets; the base of the histories of those that do not."""

    def __init__(self, kernel: Kernel, grid: np.ndarray, like: Vector) -> None:
        self._kernel, self._grid = kernel, grid
        self._zero = np.zeros_like(like)
        self.count = 0

    def past(self) -> Vector:
        """Σ_{j<n} w_nj d_j at the next grid time n, for the increments d_j pushed so far and the
        kernel's means w_nj over their steps."""
        return self._zero

    def push(self, increment: Vector) -> None:
        """Take the increment of the next step."""
        self.count += 1

    def pasts(self, increments: Vectors) -> Vectors:
        """Push the increments of the whole grid, and return `past` before each."""
        sums = np.zeros_like(increments)
        for n in range(len(increments) if self._kernel.remembers else 0):
            sums[n] = self.past()
            self.push(increments[n])
        return sums

    def state(self) -> HistoryState:
        return HistoryState()

    def restore(self, state: HistoryState, count: int) -> None:
        """Go back to `state`, taken after `count` steps."""
        self.count = count


class DirectHistory(NoHistory):
    """Keeps every increment: cost quadratic and memory linear in the steps."""

    def __init__(self, kernel: Kernel, grid: np.ndarray, like: Vector) -> None:
        super().__init__(kernel, grid, like)
        self._steps = np.diff(grid)
        self._increments = room_for_increments(grid, like)

    def past(self) -> Vector:
        n = self.count
        since_end = self._grid[n + 1] - self._grid[1 : n + 1]
        return self._kernel.means(since_end, self._steps[:n]) @ self._increments[:n]

    def push(self, increment: Vector) -> None:
        self._increments[self.count] = increment
        self.count += 1

    def state(self) -> HistoryState:
        return HistoryState(self._increments[: self.count])

    def restore(self, state: HistoryState, count: int) -> None:
        self._increments[:count] = state.increments
        self.count = count


class FastHistory(NoHistory):
    """Sums the steps of the current block directly, and all before it through the modes

        y_j(t) = ∫_0^t exp(-s_j (t - r)) u'(r) dr,

    which move once a block, by matrix products. The modes are those of Jiang, Zhang, Zhang and
    Zhang (Commun. Comput. Phys. 21, 2017).
    """

    def __init__(self, kernel: Kernel, grid: np.ndarray, like: Vector) -> None:
        super().__init__(kernel, grid, like)
        exponentials = exponentials_for(grid)
        self._exponents = exponentials.exponents
        self._weights = kernel.weights(exponentials)
        self._modes = np.zeros((len(self._exponents), like.size), like.dtype)
        self._open_block()

    def past(self) -> Vector:
        i = self.count % _BLOCK
        return self._near[i, : i + 1] @ self._rows[: i + 1]

    def push(self, increment: Vector) -> None:
        self._rows[self.count % _BLOCK] = increment
        self.count += 1
        if self.count % _BLOCK == 0 and self.count < len(self._grid) - 1:
            self._close_block()
            self._open_block()

    def pasts(self, increments: Vectors) -> Vectors:
        sums = np.empty_like(increments)
        for first in range(0, len(increments), _BLOCK):
            block = increments[first : first + _BLOCK]
            sums[first : first + _BLOCK] = self._rows + np.tril(self._near, -1) @ block
            self._rows[:] = block
            self.count += len(block) - 1
            self.push(block[-1])
        return sums

    def state(self) -> HistoryState:
        return HistoryState(self._rows[: self.count % _BLOCK], self._modes)

    def restore(self, state: HistoryState, count: int) -> None:
        self.count = count
        self._modes = np.empty_like(self._modes)
        self._modes[:] = state.modes
        self._open_block()
        self._rows[: count % _BLOCK] = state.increments

    def _open_block(self) -> None:
        first = self.count - self.count % _BLOCK
        times = self._grid[first : first + _BLOCK + 1]
        steps = np.diff(times)
        since_end = times[1:, None] - times[1:]
        earlier = since_end > 0
        near = self._kernel.means(np.where(earlier, since_end, 1.0), steps)
        self._near = np.where(earlier, near, np.eye(len(steps)))
        # Row i holds the modes' share of step i of the block, until its increment replaces it.
        self._rows = (self._weights * decays(times[1:] - times[0], self._exponents)) @ self._modes

    def _close_block(self) -> None:
        times = self._grid[self.count - _BLOCK : self.count + 1]
        decay = decays(times[-1] - times, self._exponents)
        gain = decay[1:] * exprel(-np.outer(np.diff(times), self._exponents))
        modes = gain.T @ self._rows
        # The exponents increase, and the fast modes keep nothing of the block before.
        lasting = np.count_nonzero(decay[0])
        modes[:lasting] += decay[0, :lasting, None] * self._modes[:lasting]
        self._modes = modes


def decays(times: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """exp(-s_j t_i), cut to zero before it gives subnormal numbers, which are slow."""
    powers = np.outer(times, exponents)
    return np.where(powers < 60, np.exp(-np.minimum(powers, 60)), 0.0)


def room_for_increments(grid: np.ndarray, like: Vector) -> Vectors:
    require_memory(
        f'history="direct" for {len(grid) - 1} steps of {like.size} values',
        float(len(grid)) * like.nbytes,
        'pass history="fast"',
    )
    return np.empty((len(grid) - 1, like.size), like.dtype)


def exponentials_for(grid: np.ndarray, first: int = _BLOCK) -> ExponentialSum:
    """For modes that serve from this step on; those before are the tiny ones of a graded grid."""
    served = grid[min(first, len(grid) - 2) :]
    span = float(grid[-1] - grid[0])
    return ExponentialSum.covering(step_range(served)[0], span, _ACCURACY, fast_tail=False)


def make_history(kind: str, kernel: Kernel, grid: np.ndarray, like: Vector) -> NoHistory:
    """The history of this kind for vectors `like` this; "auto" takes that with fewer operations."""
    as_choice("history", kind, HISTORIES)
    if not kernel.remembers:
        return NoHistory(kernel, grid, like)
    if kind == "auto":
        long = len(grid) > 2 * _BLOCK + len(exponentials_for(grid).exponents)
        kind = "fast" if long else "direct"
    return (FastHistory if kind == "fast" else DirectHistory)(kernel, grid, like)
