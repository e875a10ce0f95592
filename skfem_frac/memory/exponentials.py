"""Sums of exponentials for the kernel of the Caputo derivative."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log, pi

import numpy as np

# Above this many times 1 / (shortest step), whatever a mode does is analytic in 1 / s.
_FAST = 40.0
# Terms of the infinite rule that are summed one by one at each end, as a range of ln s.
_TAIL = 36.0


@dataclass(frozen=True)
class ExponentialSum:
    """Exponents s_j, shared by all orders 0 < a < 1, and weights w_j(a) with

        t^-a / Γ(1 - a) = (sin πa / π) ∫_0^∞ s^(a-1) exp(-st) ds ≈ Σ_j w_j exp(-s_j t).

    This is the trapezoidal rule in ln s, whose error is exp(-π² / spacing) (Trefethen and
    Weideman, SIAM Review 56, 2014). Its endlessly many nodes below 1 / span are replaced by `slow`
    interpolation nodes, so orders near 0 cost no more than others. Those above the `count` regular
    nodes are replaced by `fast` interpolation nodes in 1 / s, for integrands that fall like s^-2
    as in a Runge-Kutta step; with `fast = 0` they are dropped.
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
        tail_nodes = ceil(digits / 3.3) + 1
        empty = cls(span, pi**2 / (digits + 2), 0, tail_nodes, tail_nodes if fast_tail else 0)
        return empty.reaching(shortest)

    def reaching(self, shortest: float) -> "ExponentialSum":
        """This sum, with more exponents if steps of length `shortest` need them."""
        count = ceil((log(_FAST * self.span) - log(shortest)) / self.spacing) + 1
        return replace(self, count=count) if count > self.count else self

    @cached_property
    def exponents(self) -> np.ndarray:
        """The s_j, in increasing order."""
        regular = np.exp(self.spacing * np.arange(self.count))
        fast = self._edge / _chebyshev(self.fast)[::-1]
        return np.concatenate([_chebyshev(self.slow), regular, fast]) / self.span

    def weights(self, orders: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Σ_i factors_i w_j(orders_i), for orders in (0, 1]; order 1 has no memory."""
        a, h = orders[:, None], self.spacing
        tail = h * np.arange(ceil(_TAIL / h))
        lowest = _lagrange(self.slow, np.exp(-h - tail))
        at_zero = _lagrange(self.slow, np.zeros(1))
        beyond = np.exp(-a * (2 * h + tail[-1])) / -np.expm1(-a * h)
        slow = np.exp(-a * (h + tail)) @ lowest + beyond * at_zero
        regular = np.exp(a * h * np.arange(self.count))
        highest = _lagrange(self.fast, np.exp(-tail)) / _chebyshev(self.fast) ** 2
        fast = self._edge**a * np.exp((a - 2) * tail) @ highest[:, ::-1]
        scale = h * np.sin(pi * np.minimum(orders, 1 - orders)) / pi * self.span**-orders
        return (factors * scale) @ np.hstack([slow, regular, fast])

    def carry(self, modes: np.ndarray, wider: "ExponentialSum") -> np.ndarray:
        """Modes y(s_j) on the exponents of `wider`: s y(s) is a polynomial in 1 / s up there."""
        kept = self.slow + self.count
        wanted = self._edge / (self.span * wider.exponents[kept:])
        known = _chebyshev(self.fast)
        interpolation = wanted[:, None] * _lagrange(self.fast, wanted) / known
        return np.concatenate([modes[:kept], interpolation[:, ::-1] @ modes[kept:]])

    @property
    def _edge(self) -> float:
        """The first node past the regular ones, times the span."""
        return float(np.exp(self.spacing * self.count))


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
