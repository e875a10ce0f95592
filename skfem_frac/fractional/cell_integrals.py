"""Closed forms for Legendre polynomials on one cell, and on two that touch.

P_n stands for the Legendre polynomial on (0, 1). Nothing here is a difference of large terms, so
high degrees and very unequal cells keep their digits.
"""

from math import comb, exp, lgamma, perm

import numpy as np
from scipy.special import digamma, ive

from .kernel_sum import KernelSum

_SERIES_BELOW = 0.5
_SERIES_TERMS = 6


def own_block(order: float, degree: int) -> np.ndarray:
    """Entry (m, n) is `∫ P_m I^order P_n` over (0, 1), for the left integral."""
    block = np.empty((degree + 1, degree + 1))
    first = exp(-lgamma(order + 2))
    for offset in range(degree + 1):
        entry = first
        for n in range(degree + 1 - offset):
            m = n + offset
            block[m, n], block[n, m] = entry, (-1) ** offset * entry
            entry *= (m + n + 1 - order) / (m + n + 3 + order)
        first *= (order - offset) / (order + offset + 2)
    return block


def diagonal_excess(order: float, degree: int, lengths: np.ndarray) -> np.ndarray:
    """By how much `∫ P_n I^order P_n` exceeds `∫ P_n²`, on cells of these lengths."""
    odd = 2 * np.arange(degree + 1) + 1
    # ln Γ(2 + order), as the integral of ψ, since 2 + order rounds a small order away.
    nodes, weights = np.polynomial.legendre.leggauss(10)
    first = order / 2 * weights @ digamma(2 + order * (nodes + 1) / 2)
    factors = np.log1p(-order / odd[:-1]) - np.log1p(order / odd[1:])
    logarithms = np.append(0, np.cumsum(factors)) - first + order * np.log(lengths)[:, None]
    return lengths[:, None] / odd * np.expm1(logarithms)


def polynomial_beyond(degree: int) -> float:
    """From this z on, the moments are polynomials in 1/z to rounding, with little cancellation."""
    return max(40.0, float(degree**2))


def moments(z: np.ndarray, degree: int) -> np.ndarray:
    """`∫_0^1 P_n(ξ) exp(-z (1 - ξ)) dξ` for n = 0 .. degree along a new first axis.

    This is `exp(-z/2) i_n(z/2)`, with the modified spherical Bessel function. SciPy's serves in
    the middle; it is slow for the many small z, and NaN for huge ones.
    """
    small, large = z < _SERIES_BELOW, z >= polynomial_beyond(degree)
    middle = ~(small | large)
    below, between, inverse = z[small], z[middle], 1 / z[large]
    result = np.empty((degree + 1, *z.shape))
    leading, square = np.exp(-below / 2), below**2 / 8
    for n, coefficients in enumerate(_inverse_powers(degree)):
        series = np.ones_like(below)
        for k in range(_SERIES_TERMS, 0, -1):
            series *= square
            series *= 1 / (k * (2 * n + 2 * k + 1))
            series += 1
        result[n][small] = leading * series
        leading *= below / (4 * n + 6)
        result[n][middle] = np.sqrt(np.pi / between) * ive(n + 0.5, between / 2)
        result[n][large] = inverse * np.polyval(coefficients[n::-1], inverse)
    return result


def touching_remainder(
    kernel: KernelSum, test_lengths: np.ndarray, trial_lengths: np.ndarray, degree: int
) -> np.ndarray:
    """Blocks `(pairs, m, n)` of what `kernel` leaves out, for test cells just right of trial cells.

    Its missing exponents must be `polynomial_beyond` on every cell. Their contributions then form
    one geometric series for each pair of powers.
    """
    modes = np.arange(degree + 1)
    series = -1 / np.expm1(-kernel.spacing * (modes[:, None] + modes + 1 + kernel.order))
    test, trial = (
        _inverse_powers(degree) * (kernel.next_exponent * lengths)[:, None, None] ** -modes
        for lengths in (test_lengths, trial_lengths)
    )
    scale = kernel.next_weight / kernel.next_exponent**2
    return scale * (-1.0) ** modes[:, None] * (test @ series @ trial.swapaxes(1, 2))


def _inverse_powers(degree: int) -> np.ndarray:
    """Entry (n, j) is the coefficient of z^(-j-1) in the n-th moment."""
    modes = range(degree + 1)
    return np.array([[(-1.0) ** j * comb(n, j) * perm(n + j, j) for j in modes] for n in modes])
