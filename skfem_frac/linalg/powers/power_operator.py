"""Products with M (M⁻¹K)^power and with its inverse, by partial fractions."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from math import ceil, floor, log

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...algebra import PowerLike, Solve, Vector, Vectors
from ..orthogonal import row_products
from .real_poles import partial_fractions
from .spectrum import Spectrum

# The relative error of a product in each mode, unless less is asked for. In the maximum norm it may
# be so many times as large.
FINEST, _SLACK = 1e-10, 10.0
# The rounding of a product, relative to its largest mode.
ROUNDING = 10 * float(np.finfo(float).eps)
# Up to so many vectors, a projection for each costs less than the factorisations for all poles.
FEW = 8

RowSolve = Callable[[Vectors], Vectors]


class PowerOperator(LinearOperator):
    """M λ^(power-1) M⁻¹ (K u) on the free rows, to this relative `accuracy` in each mode. The
    values of u on the others enter through K u alone, which lifts them harmonically."""

    def __init__(self, power: float, spectrum: Spectrum, accuracy: float = FINEST) -> None:
        super().__init__(spectrum.dtype, spectrum.K.shape)
        self.spectrum, self.power, self.accuracy = spectrum, power, accuracy
        self._products = 0

    @property
    def likeness(self) -> PowerLike:
        own = self.spectrum
        return PowerLike(1.0, self.power, own.K, own.M, own.lowest, own.highest, own.is_singular)

    @property
    def least_error(self) -> float:
        """What the fractions, the rounding in K u and any projection leave in a solution."""
        own = self.spectrum
        return max(_SLACK * FINEST, own.noise, 0.0 if own.is_wide else ROUNDING * own.condition)

    @property
    def magnification(self) -> float:
        """Above power 1, how much of its rounding the product with a rough vector leaves in the
        lowest modes of a solution. The rough part of a smooth vector is its own rounding."""
        with np.errstate(over="ignore"):
            return float(np.float64(self.spectrum.ratio) ** self.power) * (self.power > 1)

    def roughness(self, u: Vector) -> float:
        """The size of the product with u, over what it would be if u were the lowest mode."""
        own = self.spectrum
        product, plain = own.sizes(np.array([self @ u, own.M @ u]))
        return float(product / plain / own.lowest**self.power) if plain else 0.0

    def within(self, accuracy: float) -> "PowerOperator":
        """For many products that need only this accuracy."""
        cheaper = PowerOperator(self.power, self.spectrum, max(accuracy, FINEST))
        cheaper._products = FEW
        return cheaper

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        spectrum, whole = self.spectrum, ceil(self.power) - 1
        rows = row_products(spectrum.K, np.asarray(columns).T) * spectrum.mask
        if spectrum.ranks.all(rows == 0):
            return rows.T
        rows = self._fraction(rows)
        for _ in range(whole - 1):
            rows = self._mass_solve(row_products(spectrum.K, rows))
        return (row_products(spectrum.K if whole else spectrum.M, rows) * spectrum.mask).T

    def inverse(self, loads: Vectors) -> Vectors:
        """λ^-power M⁻¹ b for each row b, if K is regular. It holds one factorisation at a time."""
        spectrum, whole = self.spectrum, floor(self.power)
        spectrum.free_memory()
        if part := self.power - whole:
            rows = _summed(self._fractions(1 - part), loads)
        if whole:
            solve = self._shifted(0.0)
            for k in range(whole):
                rows = solve(row_products(spectrum.M, rows) if k or part else loads)
        return rows

    def harmonic(self, u: Vector) -> Vector:
        """With the same values on the fixed unknowns, and a product of zero."""
        fixed = u * (1 - self.spectrum.mask)
        if self.spectrum.ranks.all(fixed == 0):
            return fixed
        return fixed - self._stiffness_solve(row_products(self.spectrum.K, fixed[None]))[0]

    def _fraction(self, rows: Vectors) -> Vectors:
        """λ^(power - ⌈power⌉) M⁻¹ b for each row b, which has no part in the null space."""
        spectrum, exponent = self.spectrum, self.power - ceil(self.power)
        self._products += len(rows)
        if not exponent:
            return self._mass_solve(rows)
        few = self._products <= FEW
        found = spectrum.applied(lambda x: raised(x, exponent), rows) if few else None
        return _summed(self._kept_fractions, rows) if found is None else found

    @cached_property
    def _kept_fractions(self) -> list[tuple[float, RowSolve]]:
        self.spectrum.free_memory()
        return list(self._fractions(self.power % 1))

    def _fractions(self, power: float) -> Iterator[tuple[float, RowSolve]]:
        """Uneven masses magnify their error, which grows fast off the real axis. That of rounding
        does not, so even an accuracy below it gains digits."""
        spectrum = self.spectrum
        accuracy = self.accuracy / max(1, spectrum.unevenness / _SLACK)
        weights, poles = partial_fractions(power, spectrum.lowest, spectrum.highest, accuracy)
        return ((weight, self._shifted(pole)) for weight, pole in zip(weights, poles, strict=True))

    @cached_property
    def _stiffness_solve(self) -> RowSolve:
        return self._shifted(0.0)

    @cached_property
    def _mass_solve(self) -> RowSolve:
        return self._by_rows(self.spectrum.pencil.factorize([1.0, 0.0]))

    def _shifted(self, pole: float) -> RowSolve:
        """The solve with K + pole M. On a fine mesh that sum has lost digits of the pole, the same
        in every row, and it may be singular. Iterative refinement with K and M apart mends both."""
        spectrum, taken = self.spectrum, max(pole, self.spectrum.least_pole)
        solve = self._by_rows(spectrum.pencil.factorize([taken, 1.0]))
        error = (spectrum.rounding + taken - pole) / (spectrum.lowest + taken)
        rounds = floor(log(self.accuracy) / log(max(error, self.accuracy / 2)))

        def refined(loads: Vectors) -> Vectors:
            x = solve(loads)
            for _ in range(rounds):
                x = x + solve(
                    loads - row_products(spectrum.K, x) - pole * row_products(spectrum.M, x)
                )
            return x

        return refined

    def _by_rows(self, solve: Solve) -> RowSolve:
        return lambda rows: self.spectrum.pencil.solve_rows(solve, rows)


def raised(values: np.ndarray, exponent: float) -> np.ndarray:
    """These eigenvalues to a power, and 0 on the null space."""
    return np.power(values, exponent, where=values > 0, out=np.zeros_like(values))


def _summed(fractions: Iterable[tuple[float, RowSolve]], rows: Vectors) -> Vectors:
    return sum((weight * solve(rows) for weight, solve in fractions), 0 * rows)
