"""The product with M (M⁻¹K)^power, by a rational function with real poles."""

from functools import cached_property
from math import ceil, log, pi

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.special import ellipj, ellipkm1

from ...algebra import PowerLike, Solve
from ...trapezoid import node_weights, tail_factor
from .spectrum import Spectrum

# The spacing and the tails of the trapezoidal rule in ln t, which make it exact to rounding.
_SPACING, _TAIL = 0.3, 36.0
# The bound on Zolotarev's error, which the function's own exceeds up to a few hundred times.
_ACCURACY = 2e-14
# The first products are one at a time, which needs no factorisations of their own.
_SINGLE_PRODUCTS = 2


class PowerOperator(LinearOperator):
    """M λ^(power-1) M⁻¹ (K u) on the free rows. The values of u on the others enter through K u
    alone, which lifts them harmonically."""

    def __init__(self, power: float, spectrum: Spectrum) -> None:
        super().__init__(spectrum.dtype, spectrum.K.shape)
        spectrum.explore()
        self.spectrum, self.power, self._products = spectrum, power, 0
        self.likeness = PowerLike(
            1.0, power, spectrum.K, spectrum.M, spectrum.lowest, spectrum.highest
        )

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        spectrum = self.spectrum
        rows = np.ascontiguousarray((spectrum.K @ np.asarray(columns)).T * spectrum.mask)
        if spectrum.ranks.all(rows == 0):
            return rows.T
        self._products += len(rows)
        if self._products <= _SINGLE_PRODUCTS:
            total = np.array([spectrum.applied(self.quotient, row) for row in rows])
        else:
            parts = (w * spectrum.pencil.solve_rows(solve, rows) for w, solve in self._fractions)
            total = sum(parts, 0 * rows)
        return (spectrum.M @ total.T) * spectrum.mask[:, None]

    def quotient(self, values: np.ndarray) -> np.ndarray:
        """λ^(power-1) for these eigenvalues, and 0 on the null space."""
        return np.power(values, self.power - 1, where=values > 0, out=np.zeros_like(values))

    @cached_property
    def _fractions(self) -> list[tuple[float, Solve]]:
        spectrum = self.spectrum
        terms = partial_fractions(self.power, spectrum.lowest / 2, spectrum.highest)
        # A pole far below the spectrum would magnify rounding in the null space.
        least = 100 * spectrum.noise * spectrum.is_singular
        return [
            (w, spectrum.pencil.factorize([max(a, least * b), b]))
            for w, a, b in zip(*terms, strict=True)
        ]


def partial_fractions(power: float, lowest: float, highest: float) -> tuple[np.ndarray, ...]:
    """The w, a and b with λ^(power-1) ≈ Σ w / (a + b λ) between these bounds, to about 1e-10.

    The trapezoidal rule for (sin π power / π) ∫ t^(power-1) / (t + λ) dt has hundreds of terms. It
    is the transfer function of a diagonal matrix, and the Galerkin projection of that onto its
    responses at some λ has a few tens, with real poles and positive weights.
    """
    middle, half = np.sqrt(lowest * highest), log(highest / lowest) / 2
    t = np.exp(np.arange(-half - _TAIL, half + _TAIL, _SPACING))
    weights = node_weights(power, _SPACING, t) / (1 + t)
    weights[[0, -1]] *= tail_factor(np.array([power, 1 - power]), _SPACING)
    a, b, roots = t / (1 + t), 1 / (1 + t), np.sqrt(weights)
    count = 2 * ceil(-log(_ACCURACY) * (2 * half + log(16)) / (4 * pi**2))
    basis, vector = np.empty((len(t), 0)), roots
    for match in _zolotarev(count, half):
        vector = vector / (a + b * match)
        for _ in range(3):
            vector = vector - basis @ (vector @ basis)
            vector /= np.linalg.norm(vector)
        basis = np.column_stack([basis, vector])
    vectors = basis @ np.linalg.eigh(basis.T @ (b[:, None] * basis))[1]
    return (roots @ vectors) ** 2 * middle ** (power - 1), a @ vectors**2, b @ vectors**2 / middle


def _zolotarev(count: int, half: float) -> np.ndarray:
    """The best even number of points of interpolation between exp(-half) and exp(half), for poles
    below zero."""
    gap = np.exp(-4 * half)
    lower = np.exp(half) * ellipj((np.arange(count // 2) + 0.5) / count * ellipkm1(gap), 1 - gap)[2]
    return np.append(lower, 1 / lower)
