"""A pair (K, M): the ends of its spectrum, and functions of M⁻¹K by projection."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import takewhile
from math import ceil, log

import numpy as np

from ...algebra import Matrix, Solve, Vector, Vectors
from ..orthogonal import row_products
from ..pencil import Pencil
from ..ranks import Ranks
from .low_end import APART, LEAST_POLE, LOOKS, MARGIN, NEGATIVE, LowEndSearch
from .rational_space import RationalSpace

# Beyond this condition, a projection would keep less than half of the digits.
_WIDE = 1e8
# A result stands once a round changes it by this share, or stalls below that one or rounding.
_CONVERGED, _ACCEPTABLE = 2e-11, 1e-9
_MOST_ROUNDS = 40
# The skew part that a given matrix may have, relative to its rows.
_SKEW = 1e-10

_Function = Callable[[np.ndarray], np.ndarray]


class Spectrum:
    """The pair (K, M) on the free unknowns of its `pencil`. `lowest` and `highest` enclose its
    eigenvalues, but for zeros. `noise` is the relative error that rounding in K leaves."""

    def __init__(self, K: Matrix, M: Matrix, ranks: Ranks, pencil: Pencil) -> None:
        self.K, self.M, self.ranks, self.mask = K, M, ranks, pencil.mask
        self.dtype = np.result_type(float, K.dtype, M.dtype)
        self.pencil, self.row_sizes = pencil, pencil.row_sizes() * self.mask
        self._require_hermitian()
        masses, stiffnesses = map(self._diagonal, (M, K), self.row_sizes)
        if not ranks.all((masses > 0) | (self.mask == 0)):
            raise ValueError("M of FractionalPower has an empty row; pass a mass matrix.")
        self._masses = np.where(self.mask, masses, np.inf)
        search = LowEndSearch(self.space, pencil, ranks, masses, stiffnesses)
        lowest, self.is_singular, self.rounding = search.run()
        self.noise = search.noise
        self.lowest, self._stiffest = lowest / MARGIN, search.stiffest
        self._white_noise, self._poles, self._solves = search.load, search.poles, search.solves

    @property
    def is_wide(self) -> bool:
        """Whether a projection cannot be trusted, as with a penalty or a strongly graded mesh."""
        return self.condition > _WIDE

    @property
    def condition(self) -> float:
        """How much a projection may magnify rounding, which is small in the M-norm: in the energy
        norm, or in the maximum norm."""
        return float(max(self.ratio**0.5, self.unevenness))

    @cached_property
    def unevenness(self) -> float:
        """How much larger an error can be at the unknown of least mass than the M-norm shows."""
        masses = self._masses[self.mask > 0]
        most, inverse = (self.ranks.max(own.max(initial=0.0)) for own in (masses, 1 / masses))
        return float(most * inverse) ** 0.5

    @property
    def ratio(self) -> float:
        """About that of the largest eigenvalue to the lowest."""
        return self._stiffest / self.lowest

    @property
    def least_pole(self) -> float:
        return LEAST_POLE * self.rounding * self.is_singular

    @cached_property
    def highest(self) -> float:
        """By Lanczos' method, since only the element tells how far the diagonals fall short."""
        space = self.space([self._white_noise], [self.pencil.factorize([1.0, 0.0])])
        for _ in range(LOOKS):
            space.grow()
        return MARGIN * float(self.modes(space)[0].max(initial=self._stiffest))

    @property
    def solves(self) -> list[Solve]:
        """With K + pole M, for a few poles from the top of the spectrum to below it."""
        self._solves = self._solves or [self.pencil.factorize([pole, 1.0]) for pole in self._poles]
        return self._solves

    def free_memory(self) -> None:
        self._solves = []

    def space(self, loads: Sequence[Vector], solves: Sequence[Solve]) -> RationalSpace:
        return RationalSpace(self.K, self.M, self.ranks, loads, solves)

    def modes(self, space: RationalSpace) -> tuple[np.ndarray, np.ndarray]:
        values, turns = space.modes()
        return self.snapped(values), turns

    def snapped(self, values: np.ndarray) -> np.ndarray:
        """A Ritz value far inside the gap above the zeros is on its way to them."""
        gap = self.lowest / APART**0.5
        if values.min(initial=0.0) < -gap:
            raise ValueError(NEGATIVE)
        return np.where(values > gap * self.is_singular, values, 0.0)

    def applied(self, function: _Function, loads: Vectors) -> Vectors | None:
        """function(M⁻¹K) M⁻¹ b for each row b, by projection; or None if rounding forbids that."""
        if self.is_wide:
            return None
        found = (self._projected(function, load) for load in loads)
        rows = list(takewhile(lambda row: row is not None, found))
        return np.array(rows) if len(rows) == len(loads) else None

    def _projected(self, function: _Function, b: Vector) -> Vector | None:
        norm = self.ranks.max(np.abs(b * self.mask).max(initial=0.0))
        if not 0 < norm < np.inf:
            return b * self.mask * function(np.full(1, self.lowest))
        space, last, before = self.space([b / norm], self.solves), 0 * b, np.inf
        for _ in range(_MOST_ROUNDS):
            has_grown = space.grow()
            values, turns = self.modes(space)
            shares = turns.conj().T @ space.basis.tested(b[None])[:, 0]
            x = turns @ (function(values) * shares) @ space.basis.vectors
            change, size = self.ranks.max(np.abs([x - last, x]).max(axis=1, initial=0.0))
            stalls = before / 2 < change <= before <= max(_ACCEPTABLE, self.noise) * size
            if not has_grown or change <= _CONVERGED * size or stalls:
                return x
            last, before = x, change
        return None

    def null_parts(self, loads: Vectors) -> Vectors:
        """The part of M⁻¹ b in the null space, by inverse iteration, for each row b."""
        pole, solve = self._poles[-1], self.solves[-1]
        for _ in range(ceil(log(_CONVERGED / 100) / log(pole / (pole + self.lowest)))):
            parts = pole * self.pencil.solve_rows(solve, loads)
            loads = row_products(self.M, parts)
        return parts

    def sizes(self, loads: Vectors) -> np.ndarray:
        """Roughly the M-norm of M⁻¹ b, for each row b."""
        return np.sqrt(self.ranks.sum(np.abs(loads) ** 2 @ (1 / self._masses)))

    def _diagonal(self, matrix: Matrix, row_sizes: np.ndarray) -> np.ndarray:
        own = matrix.diagonal() if hasattr(matrix, "diagonal") else row_sizes
        return np.abs(own) * self.mask

    def _require_hermitian(self) -> None:
        for name, matrix, sizes in zip("MK", (self.M, self.K), self.row_sizes, strict=True):
            if not self.ranks.is_hermitian(matrix, np.where(self.mask, sizes, np.inf), _SKEW):
                raise ValueError(
                    f"{name} of FractionalPower is not Hermitian; take the power of its symmetric "
                    "part, and add the rest as a plain matrix."
                )
