"""Where the eigenvalues of a pair (K, M) lie, and which of them are zero.

Rounding the entries of K moves the eigenvalue of an M-normalised vector x by about ε Σ K_ii |x_i|².
That is the measure of zero here. It does not change with the units of any unknown, and a penalty or
a tiny cell counts only as far as x is large there.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import takewhile
from math import ceil, log
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Matrix, Solve, Vector, Vectors
from ..pencil import Pencil
from ..ranks import Ranks
from .rational_space import RationalSpace

_EPSILON = float(np.finfo(float).eps)
# The ratio between poles, and the solves with each that look for eigenvalues below it.
_RATIO, _LOOKS = 150.0, 7
# A Ritz value well beyond its pole is within this factor of an eigenvalue.
_MARGIN = 1.5
# In multiples of their rounding: eigenvalues up to the first are zero, and the others must be above
# the second. Assembly leaves up to a half of one in the zeros of any element.
_NULL, _APART = 4.0, 1e3
# K + pole M is regular to rounding from so many of them on.
_LEAST_POLE = _APART / 2
# A projection mixes all eigenvalues, and the largest spoil the smallest. At this ratio it is off
# by that share, and it is not used beyond.
_WIDE, _SPOILT = 1e13, 1e-8
# A result stands once a round changes it by this share, or stalls below that one.
_CONVERGED, _ACCEPTABLE = 2e-11, 1e-9
_MOST_ROUNDS = 40
# The skew part that a given matrix may have, relative to its rows.
_SKEW = 1e-10
_NEGATIVE = "K of FractionalPower has a negative eigenvalue; pass a semidefinite one."
_HIDDEN = (
    "K of FractionalPower has an eigenvalue below {0.lowest:.1g} that cannot be told from zero, "
    "since rounding its entries moves it by {0.rounding:.1g}. Make the smallest cells larger, or a "
    "penalty or the contrast of the coefficient smaller, or put the stiffest part into D."
)

_Function = Callable[[np.ndarray], np.ndarray]


class _LowEnd(NamedTuple):
    """The `lowest` Ritz value above zero, and the `rounding` of it and of the zeros. `noise` is
    what that comes to if the errors of the rows are independent."""

    lowest: float
    is_singular: bool
    rounding: float
    noise: float


class Spectrum:
    """The pair (K, M) on the `free` unknowns. `lowest` and `highest` enclose its eigenvalues, but
    for zeros. `pencil` is that of M and K."""

    def __init__(
        self, K: Matrix, M: Matrix, ranks: Ranks, free: np.ndarray | None, pencil: Pencil
    ) -> None:
        self.K, self.M, self.ranks, size = K, M, ranks, K.shape[0]
        self.dtype = np.result_type(float, K.dtype, M.dtype)
        self.mask = np.ones(size) if free is None else np.bincount(free, minlength=size) * 1.0
        self.pencil = pencil
        self.row_sizes = self.pencil.row_sizes() * self.mask
        self._require_hermitian()
        self._masses, self._stiffnesses = map(self._diagonal, (M, K), self.row_sizes)
        if not ranks.all((self._masses > 0) | (self.mask == 0)):
            raise ValueError("M of FractionalPower has an empty row; pass a mass matrix.")
        self._masses[self.mask == 0] = 1
        # A load that holds as much of one mode as of any other.
        self._white_noise = np.sqrt(self._masses) * (ranks.probes(size)[0] + 0.5) * self.mask
        ratios = self._stiffnesses / self._masses
        self._stiffest = float(ranks.max(ratios.max(initial=0.0))) or 1.0
        self._softest = -float(ranks.max(-ratios[ratios > 0].min(initial=self._stiffest)))
        # A null vector in the empty rows of K needs a measure of zero too.
        self._stiffnesses += self._softest * self._masses * (ratios == 0)
        self._poles, self._solves = list[float](), list[Solve]()
        lowest, self.is_singular, self.rounding, self._noise = self._explore()
        self.lowest = lowest / _MARGIN

    @property
    def is_wide(self) -> bool:
        """Whether a projection cannot be trusted, as with a penalty or a strongly graded mesh."""
        return self.ratio > _WIDE

    @property
    def least_error(self) -> float:
        """The relative error that rounding leaves in a function of the pair."""
        by_projection = 0.0 if self.is_wide else _SPOILT * self.ratio / _WIDE
        return max(self._noise / self.lowest, by_projection)

    @property
    def ratio(self) -> float:
        """About that of the largest eigenvalue to the lowest."""
        return self._stiffest / self.lowest

    @property
    def least_pole(self) -> float:
        return _LEAST_POLE * self.rounding * self.is_singular

    @cached_property
    def highest(self) -> float:
        """By Lanczos' method, since only the element tells how far the diagonals fall short."""
        solve = self.pencil.factorize([1.0, 0.0])
        space = self.space([self._white_noise], [lambda b: solve(self.K @ solve(b))])
        for _ in range(_LOOKS):
            space.grow()
        return _MARGIN * float(self.modes(space)[0].max(initial=self._stiffest))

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
        gap = self.lowest / _APART**0.5
        if values.min(initial=0.0) < -gap:
            raise ValueError(_NEGATIVE)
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
            stalls = before / 2 < change <= before <= _ACCEPTABLE * size
            if not has_grown or change <= _CONVERGED * size or stalls:
                return x
            last, before = x, change
        return None

    def null_parts(self, loads: Vectors) -> Vectors:
        """The part of M⁻¹ b in the null space, by inverse iteration, for each row b."""
        pole, solve = self._poles[-1], self.solves[-1]
        for _ in range(ceil(log(_CONVERGED / 100) / log(pole / (pole + self.lowest)))):
            parts = pole * self.pencil.solve_rows(solve, loads)
            loads = (self.M @ parts.T).T
        return parts

    def sizes(self, loads: Vectors) -> np.ndarray:
        """Roughly the M-norm of M⁻¹ b, for each row b."""
        return np.sqrt(self.ranks.sum(np.abs(loads) ** 2 @ (self.mask / self._masses)))

    def _explore(self) -> _LowEnd:
        """Add poles downwards, until a short search finds no eigenvalue below the last."""
        end = self._search(pole := self._stiffest)
        while end.lowest < max(_MARGIN * pole, _APART * end.rounding):
            if pole <= _APART * end.rounding:
                raise ValueError(_HIDDEN.format(end))
            pole = max(pole / _RATIO, end.lowest / _MARGIN**2, _LEAST_POLE * end.rounding)
            try:
                end = self._search(pole)
            except LinAlgError as error:
                if "singular to rounding" not in str(error):
                    raise
                raise ValueError(_HIDDEN.format(end)) from error
        return end

    def _search(self, pole: float) -> _LowEnd:
        """A small eigenvalue parts from the zeros only late. Rounding adds copies of zero, each of
        which shows as a small value on its way, but for one step only."""
        self._poles.append(pole)
        self._solves.append(self.pencil.factorize([pole, 1.0]))
        space = self.space([self._white_noise], self._solves[-1:])
        for _ in range(_LOOKS):
            space.grow()
        end = self._low_end(space)
        if not end.is_singular:
            return end
        for _ in range(_LOOKS):
            space.grow()
        end = self._low_end(space)
        space.grow()
        return max(end, self._low_end(space))

    def _low_end(self, space: RationalSpace) -> _LowEnd:
        values, turns = space.modes()
        errors = _EPSILON * self._stiffnesses * np.abs(turns.T @ space.basis.vectors) ** 2
        roundings = self.ranks.sum(errors.sum(axis=1))
        if (values < -_APART * roundings).any():
            raise ValueError(_NEGATIVE)
        zeros = int(np.count_nonzero(values <= _NULL * roundings))
        noises = np.sqrt(self.ranks.sum((errors[: zeros + 1] ** 2).sum(axis=1)))
        return _LowEnd(
            # The rounding of a stiff part could pass off all the modes of a soft part as zeros.
            float(values[values > _NULL * roundings].min(initial=self._softest)),
            zeros > 0,
            float(roundings[: zeros + 1].max(initial=0.0)),
            float(noises.max(initial=0.0)),
        )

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
