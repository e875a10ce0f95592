"""Functions of M⁻¹K, by rational Krylov spaces on a few real poles."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Matrix, Solve, Vector
from ..custom import Solver
from ..orthogonal import OrthonormalBasis
from ..pencil import Pencil
from ..ranks import Ranks

# The ratio between poles, and the solves with each that look for eigenvalues below it.
_RATIO, _LOOKS = 150.0, 7
# An eigenvalue below so many times the rounding in the energy of a constant is zero.
_NULL = 10.0
# A result stands once a round changes it by this share, or stalls below that one.
_CONVERGED, _ACCEPTABLE = 2e-11, 1e-9
# Eigenvalues below this share of the largest are computed anew from their own vectors.
_LOW = 1e-6
_MOST_ROUNDS = 60
# The skew part that a given matrix may have, relative to its rows.
_SKEW = 1e-10


class Spectrum:
    """The pair (K, M) on the `free` unknowns. `lowest` and `highest` enclose its eigenvalues, but
    for zeros."""

    def __init__(
        self, K: Matrix, M: Matrix, ranks: Ranks, free: np.ndarray | None, solver: Solver | None
    ) -> None:
        self.K, self.M, self.ranks, self.free = K, M, ranks, free
        self.dtype = np.result_type(float, K.dtype, M.dtype)
        self.mask = (
            np.ones(K.shape[0]) if free is None else np.bincount(free, minlength=K.shape[0]) * 1.0
        )
        self.pencil = Pencil(ranks, [M, K], free, solver, 1e-12)
        masses, stiffnesses = self.row_sizes = self.pencil.row_sizes() * self.mask
        self._require_hermitian()
        self.noise = (
            _NULL
            * np.finfo(float).eps
            * ranks.sum(stiffnesses.sum())
            / (ranks.sum(masses.sum()) + 1e-300)
        )
        self.highest = (
            10 * float(ranks.max((stiffnesses / (masses + 1e-300)).max(initial=0.0))) or 1.0
        )
        self.solves: list[Solve] = []
        self.lowest, self.is_singular = self.highest, False

    def explore(self) -> None:
        """Add poles downwards, until a short search finds no eigenvalue below the last."""
        pole = self.highest / 30
        while not self.solves or self.lowest < pole:
            pole = max(pole / _RATIO if self.solves else pole / _RATIO**0.5, 10 * self.noise)
            self.solves.append(self.pencil.factorize([pole, 1.0]))
            space = RationalSpace(self, [self.M @ self._probe], self.solves[-1:])
            for _ in range(_LOOKS):
                space.grow()
            values = space.modes()[0]
            self.is_singular = bool((values == 0).any())
            self.lowest = float(values[values > 0].min(initial=self.highest))
            if pole <= 10 * self.noise:
                break
            # A Ritz value well above the pole is near an eigenvalue; allow for what it lacks.
            self.lowest /= 1.5

    def applied(self, function: Callable[[np.ndarray], np.ndarray], b: Vector) -> Vector:
        """function(M⁻¹K) M⁻¹ b."""
        norm = self.ranks.max(np.abs(b * self.mask).max(initial=0.0))
        if not 0 < norm < np.inf:
            return b * self.mask * function(np.ones(1))
        space, last, before = RationalSpace(self, [b / norm], self.solves), 0 * b, np.inf
        for _ in range(_MOST_ROUNDS):
            has_grown = space.grow()
            values, turns = space.modes()
            shares = turns.conj().T @ space.basis.tested(b[None])[:, 0]
            x = turns @ (function(values) * shares) @ space.basis.vectors
            change, size = self.ranks.max(np.abs([x - last, x]).max(axis=1, initial=0.0))
            if (
                not has_grown
                or change <= _CONVERGED * size
                or before / 2 < change <= before <= _ACCEPTABLE * size
            ):
                return x
            last, before = x, change
        if change <= 1e-7 * size:
            return x
        raise LinAlgError("the power does not converge, since K is too ill-conditioned")

    def combination(self, matrix: Matrix) -> np.ndarray | None:
        """The a and b with matrix = a M + b K on the free unknowns, if there are any."""
        probe, units = (
            self._probe,
            1 / (self.row_sizes.max(axis=1, keepdims=True, initial=0.0) + 1e-300),
        )
        units = 1 / self.ranks.max(1 / units)
        rows, own = (
            np.array([self.M @ probe, self.K @ probe]) * self.mask * units,
            (matrix @ probe) * self.mask,
        )
        gram, shares = self.ranks.sum(rows.conj() @ rows.T), np.zeros(2)
        for _ in range(2):
            shares = (
                shares
                + np.linalg.lstsq(gram, self.ranks.sum(rows.conj() @ (own - shares @ rows)), 1e-12)[
                    0
                ]
            )
        shares = np.where(np.abs(shares) > 1e-13 * np.abs(shares).max(), shares, 0)
        fits = np.abs(own - shares @ rows) <= 1e-12 * (np.abs(shares) @ (self.row_sizes * units))
        return shares * units[:, 0] if self.ranks.all(fits) else None

    @cached_property
    def _probe(self) -> Vector:
        return (self.ranks.probes(len(self.mask))[0] + 0.5) * self.mask

    def _require_hermitian(self) -> None:
        for name, matrix, sizes in zip("MK", (self.M, self.K), self.row_sizes, strict=True):
            if not self.ranks.is_hermitian(matrix, np.where(self.mask, sizes, np.inf), _SKEW):
                raise ValueError(
                    f"{name} of FractionalPower is not Hermitian; take the power of its symmetric "
                    "part, and add the rest as a plain matrix."
                )
        if not self.ranks.all(self.row_sizes[0] * self.mask + 1 - self.mask > 0):
            raise ValueError("M of FractionalPower has an empty row; pass a mass matrix.")


class RationalSpace:
    """An M-orthonormal `basis` from repeated solves with K + pole M, from each of `loads`."""

    def __init__(
        self, spectrum: Spectrum, loads: Sequence[Vector], solves: Sequence[Solve]
    ) -> None:
        self._spectrum, self._loads, self._solves = spectrum, list(loads), solves
        dtype = np.result_type(spectrum.dtype, *loads)
        self.basis = OrthonormalBasis(spectrum.ranks, len(spectrum.mask), dtype, spectrum.M)
        self._stiffness = np.zeros((0, 0), dtype)

    def grow(self) -> bool:
        """By a solve with each pole for each load; tell whether anything new was found."""
        before = len(self.basis)
        for solve in self._solves:
            loads = (self._add(solve(load)) for load in self._loads)
            self._loads = [load for load in loads if load is not None]
        return len(self.basis) > before

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The Ritz values, with rounding snapped to zero, and their coordinates in columns."""
        spectrum = self._spectrum
        values, turns = np.linalg.eigh(self._stiffness, "U")
        low = len(values)
        while (
            0
            < (count := np.count_nonzero(values[:low] < _LOW * values[:low].max(initial=0.0)))
            < low
        ):
            rows, low = turns[:, :count].T @ self.basis.vectors, int(count)
            values[:low], again = np.linalg.eigh(
                spectrum.ranks.sum(rows.conj() @ (spectrum.K @ rows.T))
            )
            turns[:, :low] = turns[:, :low] @ again
        if values.min(initial=0.0) < -100 * spectrum.noise:
            raise ValueError(
                "K of FractionalPower has a negative eigenvalue; pass a semidefinite one."
            )
        return np.where(values > spectrum.noise, values, 0.0), turns

    def _add(self, w: Vector) -> Vector | None:
        """M times the new vector, unless w holds nothing new."""
        try:
            if not self.basis.add(w):
                return None
        except LinAlgError:
            raise ValueError(
                "M of FractionalPower is not positive definite; pass a mass matrix."
            ) from None
        w, self._stiffness = self.basis.vectors[-1], np.pad(self._stiffness, (0, 1))
        self._stiffness[:, -1:] = self.basis.tested((self._spectrum.K @ w)[None])
        return self._spectrum.M @ w
