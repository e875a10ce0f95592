"""The kernel r^(order-1) / Γ(order) as a sum of exponentials, for 0 < r <= 1 and 0 < order < 1."""

from dataclasses import dataclass
from math import ceil, log

import numpy as np

from ..trapezoid import node_weights, tail_factor


@dataclass(frozen=True, eq=False)
class KernelSum:
    """`Σ weights exp(-exponents r)`, from the trapezoidal rule in ln λ for

        r^(order-1) / Γ(order) = (sin π order / π) ∫_0^∞ λ^-order exp(-λr) dλ.

    The relative error is a few times `exp(-π² / spacing)`. The rule's nodes go on for ever at both
    ends. The slow ones are gathered into a few; the fast ones are left out, and the first of those
    is `next_exponent` with `next_weight`.
    """

    order: float
    spacing: float
    exponents: np.ndarray
    weights: np.ndarray
    next_exponent: float
    next_weight: float


def kernel_sum(order: float, *, spacing: float, slow: int, fastest: float) -> KernelSum:
    """The sum with `slow` exponents up to 1, and all further ones below `fastest`."""
    regular = np.exp(spacing * np.arange(1, ceil(log(fastest) / spacing) + 1))
    gathered, masses = _gather_slow(1 - order, spacing, slow)
    exponents = np.append(gathered, regular)
    # The node 1 has the same weight for the order as for 1 - order, which would round a tiny one.
    weights = node_weights(order, spacing, 1.0) * np.append(masses, regular ** (1 - order))
    return KernelSum(order, spacing, exponents[:-1], weights[:-1], exponents[-1], weights[-1])


def _gather_slow(power: float, spacing: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule for masses q^(j power) at the points q^j, j >= 0, with q = exp(-spacing).

    That is the measure of the little q-Jacobi polynomials, whose recurrence is known. The sums in
    `memory` interpolate here instead, but a periodic kernel needs positive weights and nodes.
    """

    def gap(exponent: np.ndarray | float) -> np.ndarray:
        return -np.expm1(-spacing * exponent)

    n, m = np.arange(count), np.arange(1, count)
    up = np.exp(-spacing * n) * gap(n + power) ** 2 / gap(2 * n + power) / gap(2 * n + 1 + power)
    down = np.exp(-spacing * (m - 1 + power)) * gap(m) ** 2
    down /= gap(2 * m - 1 + power) * gap(2 * m + power)
    # The Jacobi matrix is B Bᵀ; singular values of B keep the tiny first node positive.
    vectors, roots, _ = np.linalg.svd(np.diag(np.sqrt(up)) + np.diag(np.sqrt(down), -1))
    return roots[::-1] ** 2, vectors[0, ::-1] ** 2 * tail_factor(power, spacing)
