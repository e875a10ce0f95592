"""The Caputo derivative for users who keep their own time loop."""

from typing import Any

import numpy as np

from ..inputs import as_array, as_times, brief, digits
from .grids import require_uniform, uniform_step
from .history import GridHistory
from .kernel import Kernel
from .quotient import BDF2, L1Weights, Quotient, l1_quotient
from .toeplitz import causal_convolution
from .variable_order import memory_of_order

# For more columns, the blocks of a history cost less than FFTs, in time and in memory.
_FEW_COLUMNS = 16


def check_velocity(order: float, v0: Any) -> None:
    """Refuse a missing or a needless initial velocity."""
    if order > 1 and v0 is None:
        raise ValueError(
            f"v0 is missing, and order {digits(order)} needs the initial velocity; "
            "pass v0, zeros for a start from rest."
        )
    if order <= 1 and v0 is not None:
        raise ValueError(
            f"v0 is {brief(v0)}, but order {digits(order)} takes no initial velocity; leave v0 out."
        )


class Memory:
    """D^order u ≈ `weight` * u - `past` at the next grid time; `push(u)` moves on.

    Up to order 1 this is the formula of `L1`, on any grid, and above it that of `L1BDF2`, on a
    uniform grid. u may have any shape. `order` is as for `Caputo`, with an array shaped like u.
    `history` is as for those methods.
    """

    def __init__(
        self, order: Any, u0: Any, grid: Any, *, v0: Any = None, history: str = "auto"
    ) -> None:
        self._grid = as_times("grid", grid)
        start = as_array("u0", u0)
        self._memory = memory_of_order(order, shape=start.shape)
        self._order = self._memory.order
        check_velocity(self._order, v0)
        self._shape = start.shape
        self._last = start.ravel()
        self._velocity = None
        if v0 is not None:
            require_uniform(self._grid, f"Memory of order {digits(self._order)}", "use np.linspace")
            self._velocity = self._flat("v0", v0)
        self._history = history
        self._pushed = 0
        complex_data = np.iscomplexobj(start) or np.iscomplexobj(v0)
        self._quotients = self._make_quotients(complex if complex_data else float)

    @property
    def weight(self) -> Any:
        """The factor of the unknown u: a number, or for an array of orders one of u's shape."""
        self._require_next_time()
        weight = sum(quotient.weight for quotient in self._quotients)
        return weight.reshape(self._shape) if isinstance(weight, np.ndarray) else weight

    @property
    def past(self) -> np.ndarray:
        """The part that is known, in the shape of u0."""
        self._require_next_time()
        first, *others = (own.weight * self._last - own.rest for own in self._quotients)
        return sum(others, first).reshape(self._shape)

    def push(self, u: Any) -> None:
        """Take u at the next grid time."""
        self._require_next_time()
        value = self._flat("u", u)
        if value.dtype.kind == "c" and self._last.dtype.kind != "c":
            states = [quotient.state() for quotient in self._quotients]
            self._quotients = self._make_quotients(complex)
            for quotient, state in zip(self._quotients, states, strict=True):
                quotient.restore(state, self._pushed)
        for quotient in self._quotients:
            quotient.push(value - self._last)
        self._last = value.astype(self._last.dtype, copy=False)
        self._pushed += 1

    def __repr__(self) -> str:
        order = f"order {digits(self._order)}" if self._memory.has_one_order else "variable order"
        return f"<Memory: {order}, step {self._pushed} of {len(self._grid) - 1}>"

    def _make_quotients(self, dtype: type) -> list[Quotient]:
        self._last = self._last.astype(dtype)
        start = self._grid, self._last, self._velocity
        return [
            l1_quotient(kernel, *start, history=self._history, stencil=BDF2)
            for kernel in self._memory.kernels
        ]

    def _flat(self, name: str, value: Any) -> np.ndarray:
        array = as_array(name, value)
        if array.squeeze().shape != tuple(n for n in self._shape if n != 1):
            raise ValueError(f"{name} has shape {array.shape}; pass that of u0, {self._shape}.")
        return array.ravel()

    def _require_next_time(self) -> None:
        if self._pushed == len(self._grid) - 1:
            raise ValueError(
                f"Memory has reached the end of its grid, t = {self._grid[-1]:g}; "
                "loop over grid[1:] and push once a step, or pass a longer grid."
            )


def differentiate(t: Any, values: Any, order: Any) -> np.ndarray:
    """The Caputo derivative from t[0] of samples along their first axis, for 0 <= order <= 1.

    It is exact for the piecewise linear interpolant (the L1 formula). So the first row is zero
    below order 1, and the slope of the first step at order 1. `order` may be an array shaped like
    one sample, or a function of t.
    """
    times = as_times("t", t)
    samples = as_array("values", values)
    if samples.shape[:1] != times.shape:
        raise ValueError(
            f"values has shape {samples.shape}, but t has {len(times)} times; "
            "put time on the first axis."
        )
    rows = samples.reshape(len(times), -1)
    derivative = np.zeros_like(rows)
    (kernel,) = memory_of_order(order, highest=1.0, shape=samples.shape[1:]).kernels
    derivative[1:] = _l1_sums(kernel, times, np.diff(rows, axis=0))
    # Only at order 1 does the kernel's mean fall like 1 / step.
    first = kernel.at(float(times[1]))
    derivative[0] = np.where(first.newest_mean(1.0) == 2 * first.newest_mean(2.0), derivative[1], 0)
    return derivative.reshape(samples.shape)


def _l1_sums(kernel: Kernel, times: np.ndarray, increments: np.ndarray) -> np.ndarray:
    """They may take the place of the increments."""
    if not (kernel.varies or kernel.size):
        if not kernel.remembers:
            return np.divide(increments, np.diff(times)[:, None], out=increments)
        if increments.shape[1] <= _FEW_COLUMNS and (step := uniform_step(times)):
            ages = step * np.arange(1, len(increments))
            means = np.append(kernel.newest_mean(step), kernel.means(ages, np.array(step)))
            return causal_convolution(means, increments)
        if len(times) > (weights := L1Weights(kernel, times, None)).few_steps:
            return _by_blocks(weights, increments)
    quotient = l1_quotient(kernel, times, increments[0], None, history="auto")
    for row in increments:
        total = quotient.weight * row + quotient.rest
        quotient.push(row)
        row[:] = total
    return increments


def _by_blocks(weights: L1Weights, increments: np.ndarray) -> np.ndarray:
    history = GridHistory(weights, "fast", increments[0])
    newest = [weights.kernel.newest_mean(step) for step in np.diff(weights.grid).tolist()]
    for first in range(0, len(increments), weights.block):
        own = slice(first, first + weights.block)
        near = np.tril(weights.table(first), -1) + np.diag(newest[own])
        increments[own] = history.push_block(increments[own]) + near @ increments[own]
    return increments
