"""The L1 sum over the past: term by term, or through a sum of exponentials."""

from math import gamma

import numpy as np
from scipy.special import exprel

from ..inputs import as_choice, require_memory
from .exponentials import ExponentialSum

_BLOCK = 32
_ACCURACY = 1e-13
_CHUNK = 4096
HISTORIES = ("auto", "direct", "fast")


def l1_weights(order: float, since_end: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The L1 weight of a step of length τ that ended d > 0 ago.

        ((d + τ)^(1-a) - d^(1-a)) / (τ Γ(2-a)),

    with expm1 and log1p, since the powers cancel on graded grids.
    """
    power = 1 - order
    growth = np.expm1(power * np.log1p(steps / since_end))
    return since_end**power * growth / (steps * gamma(1 + power))


def step_range(grid: np.ndarray) -> tuple[float, float]:
    """The shortest and the longest step, without a second array as long as the grid."""
    pieces = (np.diff(grid[i : i + _CHUNK + 1]) for i in range(0, len(grid) - 1, _CHUNK))
    extremes = np.array([(piece.min(), piece.max()) for piece in pieces])
    return float(extremes[:, 0].min()), float(extremes[:, 1].max())


class NoHistory:
    """Order 1 forgets its past; the base of the histories that do not."""

    def __init__(self, order: float, grid: np.ndarray, size: int, dtype: np.dtype) -> None:
        self._order, self._grid = order, grid
        self._zero = np.zeros(size, dtype)
        self.count = 0

    def past(self) -> np.ndarray:
        """Σ_{j<n} w_nj d_j, for the next grid time n and the increments d_j pushed so far."""
        return self._zero

    def push(self, increment: np.ndarray) -> None:
        """Take the increment of the next step."""
        self.count += 1

    def state(self) -> dict[str, np.ndarray]:
        """What a checkpoint must hold."""
        return {}

    def restore(self, state: dict[str, np.ndarray], count: int) -> None:
        """Go back to `state`, taken after `count` steps."""
        self.count = count


class DirectHistory(NoHistory):
    """Keeps every increment: cost quadratic and memory linear in the steps."""

    def __init__(self, order: float, grid: np.ndarray, size: int, dtype: np.dtype) -> None:
        super().__init__(order, grid, size, dtype)
        require_memory(
            f'history="direct" for {len(grid) - 1} steps of {size} values',
            float(len(grid)) * size * dtype.itemsize,
            'pass history="fast"',
        )
        self._steps = np.diff(grid)
        self._increments = np.empty((len(grid) - 1, size), dtype)

    def past(self) -> np.ndarray:
        n = self.count
        since_end = self._grid[n + 1] - self._grid[1 : n + 1]
        return l1_weights(self._order, since_end, self._steps[:n]) @ self._increments[:n]

    def push(self, increment: np.ndarray) -> None:
        self._increments[self.count] = increment
        self.count += 1

    def state(self) -> dict[str, np.ndarray]:
        return {"increments": self._increments[: self.count]}

    def restore(self, state: dict[str, np.ndarray], count: int) -> None:
        self._increments[:count] = state["increments"]
        self.count = count


class FastHistory(NoHistory):
    """Sums the steps of the current block directly, and all before it through the modes

        y_j(t) = ∫_0^t exp(-s_j (t - r)) u'(r) dr,

    which move once a block, by matrix products. The modes are those of Jiang, Zhang, Zhang and
    Zhang (Commun. Comput. Phys. 21, 2017).
    """

    def __init__(self, order: float, grid: np.ndarray, size: int, dtype: np.dtype) -> None:
        super().__init__(order, grid, size, dtype)
        kernel = _kernel_for(grid)
        self._exponents = kernel.exponents
        self._weights = kernel.weights(np.array([order]), np.ones(1))
        self._modes = np.zeros((len(self._exponents), size), dtype)
        # Row i holds the modes' share of step i of the block, until its increment replaces it.
        self._rows = np.zeros((_BLOCK, size), dtype)
        self._open_block()

    def past(self) -> np.ndarray:
        i = self.count % _BLOCK
        return self._near[i, : i + 1] @ self._rows[: i + 1]

    def push(self, increment: np.ndarray) -> None:
        self._rows[self.count % _BLOCK] = increment
        self.count += 1
        if self.count % _BLOCK == 0 and self.count < len(self._grid) - 1:
            self._close_block()
            self._open_block()

    def state(self) -> dict[str, np.ndarray]:
        return {"modes": self._modes, "increments": self._rows[: self.count % _BLOCK]}

    def restore(self, state: dict[str, np.ndarray], count: int) -> None:
        self.count = count
        self._modes[:] = state["modes"]
        self._open_block()
        self._rows[: count % _BLOCK] = state["increments"]

    def _open_block(self) -> None:
        first = self.count - self.count % _BLOCK
        times = self._grid[first : first + _BLOCK + 1]
        steps = np.diff(times)
        since_end = times[1:, None] - times[1:]
        earlier = since_end > 0
        near = l1_weights(self._order, np.where(earlier, since_end, 1.0), steps)
        self._near = np.where(earlier, near, np.eye(len(steps)))
        far = self._weights * self._decay(times[1:] - times[0])
        np.matmul(far, self._modes, out=self._rows[: len(steps)])

    def _close_block(self) -> None:
        times = self._grid[self.count - _BLOCK : self.count + 1]
        decay = self._decay(times[-1] - times)
        gain = decay[1:] * exprel(-np.outer(np.diff(times), self._exponents))
        self._modes *= decay[0][:, None]
        self._modes += gain.T @ self._rows

    def _decay(self, times: np.ndarray) -> np.ndarray:
        """exp(-s_j t_i), cut to zero before it gives subnormal numbers, which are slow."""
        powers = np.outer(times, self._exponents)
        return np.where(powers < 60, np.exp(-np.minimum(powers, 60)), 0.0)


def _kernel_for(grid: np.ndarray) -> ExponentialSum:
    # The modes never serve the first block, which has the tiny steps of a graded grid.
    served = grid[min(_BLOCK, len(grid) - 2) :]
    span = float(grid[-1] - grid[0])
    return ExponentialSum.covering(step_range(served)[0], span, _ACCURACY, fast_tail=False)


def make_history(
    kind: str, order: float, grid: np.ndarray, size: int, dtype: np.dtype
) -> NoHistory:
    """The history of this kind; "auto" takes the one with fewer operations."""
    as_choice("history", kind, HISTORIES)
    if order == 1:
        return NoHistory(order, grid, size, dtype)
    if kind == "auto":
        kind = "fast" if len(grid) > 2 * _BLOCK + len(_kernel_for(grid).exponents) else "direct"
    return (FastHistory if kind == "fast" else DirectHistory)(order, grid, size, dtype)
