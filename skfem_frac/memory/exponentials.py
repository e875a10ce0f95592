"""Sums of exponentials for the kernel of the Caputo derivative."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log, pi

import numpy as np

from ..trapezoid import node_weights, tail_factor

# Above this many times 1 / (shortest step), whatever a mode does is analytic in 1 / s.
_FAST = 40.0
# Terms of the infinite rule that are summed one by one at each end, as a range of ln s.
_TAIL = 36.0


@dataclass(frozen=True)
class ExponentialSum:
    """Exponents s_j, shared by all orders 0 < a < 1, and weights w_j(a) with

        t^-a / Γ(1 - a) = (sin πa / π) ∫_0^∞ s^(a-1) exp(-st) ds ≈ Σ_j w_j exp(-s_j t).

    This is the trapezoidal rule in ln s. Its endlessly many nodes below 1 / span are replaced by
    `slow` interpolation nodes, so orders near 0 cost no more than others. Those above the `count`
    regular nodes are replaced by `fast` interpolation nodes in 1 / s, for integrands that fall like
    s^-2 as in a Runge-Kutta step; with `fast = 0` they are dropped.
    """

    span: float
    spacing: float
    count: int
    slow: int
    fast: int

    @classmethod
    def covering(
        cls, shortest: float, span: float, accuracy: float, *, fast_tail: bool
    ) -> "ExponentialSum":
        """The sum with this relative accuracy for times from `shortest` to `span`."""
        digits = -log(accuracy)
        ends = ceil(digits / 3.3) + 1
        empty = cls(span, pi**2 / (digits + 2), 0, ends, ends if fast_tail else 0)
        return empty.reaching(shortest)

    def reaching(self, shortest: float) -> "ExponentialSum":
        """This sum, with more exponents if steps of length `shortest` need them."""
        count = ceil((log(_FAST * self.span) - log(shortest)) / self.spacing) + 1
        return replace(self, count=count) if count > self.count else self

    @cached_property
    def exponents(self) -> np.ndarray:
        """The s_j, in increasing order."""
        regular = np.exp(self.spacing * np.arange(self.count))
        fast = self._edge / tail_nodes(self.fast)
        return np.concatenate([_chebyshev(self.slow), regular, fast]) / self.span

    def weights(self, orders: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Σ_i factors_i w_j(orders_i)."""
        return factors @ self.weights_by_order(orders)

    def weights_by_order(self, orders: np.ndarray) -> np.ndarray:
        """A row for each order in [0, 1]; order 1 has no memory, and order 0 is the limit."""
        a, h = np.maximum(orders, 1e-200)[:, None], self.spacing
        tail, lowest, at_zero, highest = self._tails
        beyond = np.exp(-a * (2 * h + tail[-1])) * tail_factor(a, h)
        falling = np.exp(-a * tail)
        slow = np.exp(-a * h) * (falling @ lowest) + beyond * at_zero
        regular = np.exp(a * h * np.arange(self.count))
        fast = self._edge**a * ((1 / falling) @ highest)
        return node_weights(a, h, 1 / self.span) * np.hstack([slow, regular, fast])

    @cached_property
    def _tails(self) -> tuple[np.ndarray, ...]:
        """The steps in ln s of the rule's two ends, and the interpolation there."""
        tail = self.spacing * np.arange(ceil(_TAIL / self.spacing))
        lowest = _lagrange(self.slow, np.exp(-self.spacing - tail))
        highest = tail_weights(self.fast, np.exp(-tail))
        return tail, lowest, _lagrange(self.slow, np.zeros(1)), highest

    def carry(self, modes: np.ndarray, wider: "ExponentialSum") -> np.ndarray:
        """Modes y(s_j) on the exponents of `wider`: s y(s) is a polynomial in 1 / s up there."""
        kept = self.slow + self.count
        wanted = self._edge / (self.span * wider.exponents[kept:])
        return np.concatenate([modes[:kept], tail_interpolation(self.fast, wanted) @ modes[kept:]])

    @property
    def _edge(self) -> float:
        """The first node past the regular ones, times the span."""
        return float(np.exp(self.spacing * self.count))


def tail_nodes(count: int) -> np.ndarray:
    """The nodes that stand for all exponents s past an edge, as edge / s."""
    return _chebyshev(count)[::-1]


def tail_interpolation(count: int, points: np.ndarray) -> np.ndarray:
    """From those nodes to these points, for a function that falls like 1 / s."""
    return points[:, None] / tail_nodes(count) * lagrange_matrix(tail_nodes(count), points)


def tail_weights(count: int, points: np.ndarray) -> np.ndarray:
    """The same for one that falls like 1 / s²."""
    return points[:, None] / tail_nodes(count) * tail_interpolation(count, points)


def _chebyshev(count: int) -> np.ndarray:
    """Chebyshev points in (0, 1), increasing."""
    return np.sin(pi * (np.arange(count) + 0.5) / (2 * max(count, 1))) ** 2


def _lagrange(count: int, points: np.ndarray) -> np.ndarray:
    """Entry (i, j) is the j-th Lagrange polynomial of the Chebyshev points at points[i]."""
    return lagrange_matrix(_chebyshev(count), points)


def lagrange_matrix(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Entry (i, j) is the j-th Lagrange polynomial of `nodes` at points[i]; exact at the nodes."""
    own = np.eye(len(nodes), dtype=bool)
    gaps = np.where(own, 1.0, nodes[:, None] - nodes)
    return np.where(own, 1.0, (points[:, None, None] - nodes) / gaps).prod(axis=2)
