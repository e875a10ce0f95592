"""Matrices that are all functions of one pair (K, M), so that every sum of them is one too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algebra import Matrix
from .power_operator import PowerOperator, raised
from .spectrum import Spectrum

# A matrix is a combination of others if each row is, to this share.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Function:
    """The matrix M (scale λ)^exponent M⁻¹ `stored`, where λ = M⁻¹K and `stored` = a M + b K for
    the `shares` (a, b)."""

    stored: Matrix
    shares: np.ndarray
    scale: float = 1.0
    exponent: float = 0.0

    def quotient(self, values: np.ndarray) -> np.ndarray:
        """The factor before `stored`, at these eigenvalues."""
        return raised(self.scale * values, self.exponent) if self.exponent else np.ones_like(values)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.quotient(values) * (self.shares[0] + self.shares[1] * values)


@dataclass(frozen=True, eq=False)
class Commuting:
    """One of the `functions` for each matrix."""

    spectrum: Spectrum
    functions: list[Function]

    @classmethod
    def of(cls, matrices: Sequence[Matrix]) -> "Commuting | None":
        """None unless one is a power, and the others are functions of its pair."""
        spectrum = next((A.spectrum for A in matrices if isinstance(A, PowerOperator)), None)
        if spectrum is None:
            return None
        functions = [own for A in matrices if (own := _function(spectrum, A))]
        return cls(spectrum, functions) if len(functions) == len(matrices) else None

    def parts(self, coefficients: Sequence[complex], values: np.ndarray) -> np.ndarray:
        """Row k has the eigenvalues of c_k M⁻¹ A_k, for these of M⁻¹K."""
        return np.array([c * f(values) for c, f in zip(coefficients, self.functions, strict=True)])


def _function(spectrum: Spectrum, matrix: Matrix) -> Function | None:
    if not isinstance(matrix, PowerOperator):
        shares = _shares(spectrum, matrix)
        return None if shares is None else Function(matrix, shares)
    own = matrix.spectrum
    if own is spectrum:
        return Function(own.K, np.array([0.0, 1.0]), 1.0, matrix.power - 1)
    mass, stiffness = _shares(spectrum, own.M), _shares(spectrum, own.K)
    if mass is None or stiffness is None or mass[1] or stiffness[0]:
        return None
    return Function(own.K, stiffness, (stiffness[1] / mass[0]).real, matrix.power - 1)


def _shares(spectrum: Spectrum, matrix: Matrix) -> np.ndarray | None:
    """The a and b with matrix = a M + b K on the free unknowns, if there are any. Where K is a
    multiple of M, any that fit."""
    ranks, mask, sizes = spectrum.ranks, spectrum.mask, spectrum.row_sizes
    probe = (ranks.probes(len(mask))[0] + 0.5) * mask
    units = ranks.max(sizes.max(axis=1, initial=0.0))
    units[units == 0] = 1
    rows = np.array([spectrum.M @ probe, spectrum.K @ probe]) * mask / units[:, None]
    own, gram, shares = (matrix @ probe) * mask, ranks.sum(rows.conj() @ rows.T), np.zeros(2)
    for _ in range(2):
        left = ranks.sum(rows.conj() @ (own - shares @ rows))
        shares = shares + np.linalg.lstsq(gram, left, _ROUNDING)[0]
    shares = np.where(np.abs(shares) > _ROUNDING / 10 * np.abs(shares).max(), shares, 0)
    fits = np.abs(own - shares @ rows) <= _ROUNDING * (np.abs(shares / units) @ sizes)
    return shares / units if ranks.all(fits) else None
