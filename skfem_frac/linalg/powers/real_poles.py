"""Rational functions with real poles and positive weights that stand for a power."""

from math import ceil, log, pi, sqrt

import numpy as np
from scipy.special import ellipj, ellipkm1

from ...trapezoid import node_weights, tail_factor

# The spacing and the tails of the trapezoidal rule in ln t, which make it exact to rounding.
_SPACING, _TAIL = 0.15, 36.0
# The iteration for the poles converges quadratically, in at most seven.
_SWEEPS = 10


def partial_fractions(
    power: float, lowest: float, highest: float, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """The w and p with λ^(power-1) ≈ Σ w / (λ + p) between these bounds, for 0 < power < 1.

    The sum interpolates at Zolotarev's 2n points, so its relative error is about `accuracy` =
    4 exp(-2π² n / ln(16 highest / lowest)) (Beckermann, Bisch and Luce, Numer. Algorithms 91,
    2022). It is the Gauss rule for (sin π power / π) ∫ t^(power-1) / (t + λ) dt that is exact for
    these λ (Gautschi, in Numerical Integration IV, 1993).

    Each node of a Gauss rule is the mean of t under the square of its Lagrange function. Those
    sums have positive terms only, so iterating them keeps every digit of the smallest pole, where
    an eigenvalue solver would keep those of the largest.
    """
    middle, half = sqrt(lowest) * sqrt(highest), log(highest / lowest) / 2
    count = ceil(log(4 / accuracy) * (2 * half + log(16)) / (2 * pi**2))
    t = np.exp(np.arange(-half - _TAIL, half + _TAIL, _SPACING))[:, None]
    measure = node_weights(power, _SPACING, t)
    measure[[0, -1], 0] *= tail_factor(np.array([power, 1 - power]), _SPACING)
    left, right = _points(2 * count, half).reshape(count, 2).T
    poles, denominators = _first_poles(power, count, half), (t + left) * (t + right)
    for _ in range(_SWEEPS):
        squares = measure * _products_of_others((t - poles) ** 2 / denominators) / denominators
        poles = (t * squares).sum(axis=0) / squares.sum(axis=0)
    p = poles[:, None]
    scales = np.prod((p + left) * (p + right) / ((p - poles) ** 2 + np.eye(count)), axis=1)
    return squares.sum(axis=0) * scales * middle**power, poles * middle


def _jacobi_functions(fractions: np.ndarray, half: float) -> tuple[np.ndarray, ...]:
    """sn, cn and dn at these fractions of the quarter period, or of what is left of it."""
    gap = np.exp(-2 * half)
    return tuple(ellipj(np.minimum(fractions, 1 - fractions) * ellipkm1(gap), 1 - gap)[:3])


def _points(count: int, half: float) -> np.ndarray:
    """The best for interpolation between exp(-half) and exp(half), with poles below zero."""
    fractions = (np.arange(count) + 0.5) / count
    dn = _jacobi_functions(fractions, half)[2]
    return (np.exp(-half) / dn**2) ** np.where(fractions < 0.5, 1, -1)


def _first_poles(power: float, count: int, half: float) -> np.ndarray:
    """Zolotarev's for the square root, moved as the nodes of a Gauss-Jacobi rule move."""
    fractions = (np.arange(count) + 0.25 + power / 2) / count
    sn, cn, _ = _jacobi_functions(fractions, half)
    poles = (np.exp(-half) * (sn / cn) ** 2) ** np.where(fractions < 0.5, 1, -1)
    poles[0] *= min(2 * power, 1)
    poles[-1] /= min(2 - 2 * power, 1)
    return poles


def _products_of_others(factors: np.ndarray) -> np.ndarray:
    """Column j is the product of all columns but j, any of which may be zero."""
    padded = np.pad(factors, ((0, 0), (1, 1)), constant_values=1)
    before = np.cumprod(padded[:, :-2], axis=1)
    return before * np.cumprod(padded[:, :1:-1], axis=1)[:, ::-1]
