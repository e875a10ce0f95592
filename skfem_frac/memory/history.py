"""The sum over the past steps of a grid: term by term, or through a sum of exponentials."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra import Vector, Vectors
from ..machine import require_memory
from .exponentials import ExponentialSum
from .grids import step_range
from .kernel import Kernel

_ACCURACY = 1e-13
HISTORIES = ("auto", "direct", "fast")


@dataclass(eq=False, slots=True)
class HistoryState:
    """What a history goes on from. Later steps never write to these arrays."""

    increments: Vectors | None = None
    modes: Vectors | None = None


class Weights(ABC):
    """A scheme's w_nj in Σ_{j<=n} w_nj d_j, the sum at the end of step n, with a vector d_j for
    each step. A weight is a number, or has a last axis for the unknowns.

    A fast history has the d_j before some step `first` in modes. They move once in `block` steps,
    and leave out the last `overlap`. These two and `few_steps` are part of a checkpoint's format.
    """

    block, overlap = 1, 0
    # On a grid of up to so many times, the direct sum costs less than the modes.
    few_steps: int
    # Those of the modes.
    exponents: np.ndarray

    def __init__(self, kernel: Kernel, grid: np.ndarray) -> None:
        self.kernel, self.grid, self.remembers = kernel, grid, kernel.remembers

    @abstractmethod
    def near(self, first: int, n: int) -> tuple[np.ndarray, Any]:
        """The w_nj for first <= j < n, and w_nn."""

    @abstractmethod
    def far(self, first: int, n: int) -> np.ndarray:
        """After `near`, the weights of the modes: a row for each step from n to the block's end."""

    @abstractmethod
    def transition(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The factor by which each mode decays over the block from `first`, in falling order if
        any is zero, and a column for what it gains of each d_j from there on."""

    def _exponentials(self, served_from: int = 1) -> ExponentialSum:
        """For modes that serve from this step on; those before are the tiny ones of a graded
        grid."""
        grid = self.grid
        shortest, _ = step_range(grid[min(served_from, len(grid) - 2) :])
        return ExponentialSum.covering(
            shortest, float(grid[-1] - grid[0]), _ACCURACY, fast_tail=False
        )


class GridHistory:
    """The sum with these `weights`, for vectors `like` this.

    Of the `kind` "direct" it keeps every d_j: cost quadratic and memory linear in the steps. A
    "fast" one keeps the last few, and the others in modes, which move by matrix products.
    """

    def __init__(self, weights: Weights, kind: str, like: Vector) -> None:
        self._weights, steps = weights, len(weights.grid) - 1
        self._modes: Vectors | None = None
        if kind == "fast" or (kind == "auto" and steps >= weights.few_steps):
            dtype = np.result_type(weights.exponents, like)
            self._modes = np.zeros((len(weights.exponents), like.size), dtype)
            steps = weights.overlap + weights.block
        elif weights.remembers:
            require_memory(
                f'history="direct" for {steps} steps of {like.size} values',
                float(steps + 1) * like.nbytes,
                'pass history="fast"',
            )
        self._zero = np.zeros(like.size, like.dtype)
        # The d_j from `_first` on. Each later row holds the modes' share of its step, once that has
        # been `_recalled`, until its own d_j replaces it.
        self._rows = np.empty((steps * weights.remembers, like.size), like.dtype)
        self.count, self._first, self._recalled = 0, 0, False

    @property
    def last(self) -> Vector:
        """The last d_j, or zero if none is held."""
        return self._rows[self.count - self._first - 1] if self.count > self._first else self._zero

    def next_sum(self) -> tuple[Any, Vector]:
        """w_nn and Σ_{j<n} w_nj d_j, for the next step n."""
        first, rows = self._first, self._rows
        held = self.count - first
        near, newest = self._weights.near(first, self.count)
        if not (self.count and self._weights.remembers):
            return newest, self._zero
        if first and not self._recalled:
            self._recall()
        if not held:
            return newest, rows[0].copy()
        past = near.dot(rows[:held]) if near.ndim == 1 else np.einsum("jk,jk->k", near, rows[:held])
        if first:
            past += rows[held]
        return newest, past

    def push(self, value: Vector) -> None:
        """Take the d_n of the next step."""
        held, self.count = self.count - self._first, self.count + 1
        if not self._weights.remembers:
            self._first = self.count
            return
        self._rows[held] = value
        if held + 1 == len(self._rows) and self._modes is not None:
            self._advance(self._modes)

    def state(self) -> HistoryState:
        return HistoryState(self._rows[: self.count - self._first], self._modes)

    def restore(self, state: HistoryState, count: int) -> None:
        """Go back to `state`, taken after `count` steps."""
        weights = self._weights
        self.count, self._first, self._recalled = count, 0 if weights.remembers else count, False
        if self._modes is not None and weights.remembers:
            self._first = max(count - count % weights.block - weights.overlap, 0)
            self._modes = np.empty_like(self._modes)
            self._modes[:] = state.modes
        self._rows = np.empty_like(self._rows)
        self._rows[: count - self._first] = state.increments

    def push_block(self, values: Vectors) -> Vectors:
        """Take the d_j of a whole block, and return the modes' share of each of its steps."""
        self._recall()
        rows = self._rows[self.count - self._first :][: len(values)]
        shares, rows[:] = rows.copy(), values
        self.count += len(values) - 1
        self.push(values[-1])
        return shares

    def _recall(self) -> None:
        """Write the modes' share of each step that is left in the block."""
        assert self._modes is not None
        far = self._weights.far(self._first, self.count)
        rows, modes = self._rows[self.count - self._first :][: len(far)], self._modes
        if far.ndim == 3:
            np.einsum("ijk,jk->ik", far, modes, out=rows)
        elif modes.dtype == rows.dtype:
            np.matmul(far, modes, out=rows)
        else:
            # The conjugate modes of real vectors are left out.
            rows[:] = (far @ modes).real
        self._recalled = True

    def _advance(self, old: Vectors) -> None:
        """Move a block into the modes. All arrays are new, since a state may hold the old ones."""
        block, rows = self._weights.block, self._rows
        decay, gains = self._weights.transition(self._first)
        self._modes = np.dot(gains, rows[: gains.shape[1]])
        lasting = np.count_nonzero(decay)
        self._modes[:lasting] += decay[:lasting, None] * old[:lasting]
        self._rows = np.empty_like(rows)
        self._rows[:-block] = rows[block:]
        self._first, self._recalled = self._first + block, False


def decays(times: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """exp(-s_j t_i), cut to zero before it gives subnormal numbers, which are slow."""
    powers = times[:, None] * exponents
    return np.exp(-np.minimum(powers, 60)) * (powers < 60)
