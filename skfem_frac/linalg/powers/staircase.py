"""Solves with sums that hold an operator which is like a power of M⁻¹K.

In a log-log plot λ^s is a straight line, and a staircase of flat and linear pieces follows it
(Oustaloup's approximation). With S_k = rest + a_k M + b_k K for each stair and
U_k = rest + a_(k+1) M + b_k K, the product S_0⁻¹ U_0 S_1⁻¹ ... S_m⁻¹ is near the inverse of the
sum, whatever its rest is, and needs sparse solves only.
"""

from collections.abc import Callable, Sequence
from math import ceil, log
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse.linalg import LinearOperator

from ...algebra import Matrix, Solve, Vector
from ..layouts import SINGULAR
from ..operators import summands, unwrapped
from ..ranks import Ranks

# The most that λ grows over one stair.
_STAIR = 300.0
# Directions that an iteration keeps before it starts afresh, and how often it may.
_DIRECTIONS, _RESTARTS = 50, 6
# The largest relative error that a stalled iteration may end on.
_ACCEPTABLE = 1e-8


def holds_a_power(matrices: Sequence[Matrix]) -> bool:
    operators = (A for A in matrices if isinstance(A, LinearOperator))
    return any(hasattr(part, "likeness") for A in operators for _, part in summands(1, A))


class StaircaseLayout:
    """`pencil(matrices)` factorises sums of plain matrices. A solve stops at the relative error
    `accuracy`."""

    def __init__(
        self,
        ranks: Ranks,
        matrices: Sequence[Matrix],
        pencil: Callable[[list[Matrix]], Any],
        accuracy: float,
    ) -> None:
        self._ranks, self._accuracy, self._matrices = ranks, accuracy, list(matrices)
        parts: list[tuple[int, complex, Any]] = [
            (k, c, unwrapped(part))
            for k, A in enumerate(matrices)
            for c, part in (summands(1, A) if isinstance(A, LinearOperator) else [(1, A)])
        ]
        self._powers = [part for part in parts if hasattr(part[2], "likeness")]
        self._plain = [part for part in parts if not hasattr(part[2], "likeness")]
        likenesses = [A.likeness for *_, A in self._powers]
        self._stored = [A for *_, A in self._plain] + [
            X for own in likenesses for X in (own.M, own.K)
        ]
        self._pencil = pencil(self._stored)
        self._lowest = min(own.lowest for own in likenesses)
        self._range = max(max(own.highest for own in likenesses) / self._lowest, 10.0)
        self._stairs = ceil(log(self._range) / log(_STAIR))
        self.factor_entries = 2000 * matrices[0].shape[0]
        # If all parts are functions of one pair, so is the inverse.
        self._spectrum = (
            getattr(self._powers[0][2], "spectrum", None) if len(self._powers) == 1 else None
        )
        self._shares = self._spectrum and [self._spectrum.combination(A) for *_, A in self._plain]

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        plain, powers = (
            [c * coefficients[k] for k, c, _ in own] for own in (self._plain, self._powers)
        )
        if (
            self._spectrum
            and self._accuracy < 1e-4
            and all(x is not None for x in self._shares or [])
        ):
            return self._as_function(plain, powers[0])
        solves = [
            self._pencil.factorize(plain + self._stair(powers, k, k)) for k in range(self._stairs)
        ]
        overlaps = [plain + self._stair(powers, k + 1, k) for k in range(self._stairs - 1)]

        def precondition(b: Vector) -> Vector:
            x = solves[0](b)
            for overlap, solve in zip(overlaps, solves[1:], strict=True):
                x = solve(_product(overlap, self._stored, x))
            return x

        def preconditioned(x: Vector) -> Vector:
            return precondition(_product(coefficients, self._matrices, x))

        return lambda b: _minimal_residual(
            preconditioned, precondition(b), self._ranks, self._accuracy
        )

    def _stair(self, powers: list[complex], flat: int, rising: int) -> list[complex]:
        """The coefficients of M and K for each power: the height of one stair, and the slope of
        one."""
        ratio, coefficients = self._range ** (1 / self._stairs), []
        for c, (*_, A) in zip(powers, self._powers, strict=True):
            s = A.likeness.power
            knees = self._lowest * ratio ** (np.array([flat, rising]) + (1 - s) / 2)
            heights = c * A.likeness.factor * knees**s * ratio ** (-s * (1 - s) / 2)
            coefficients += [heights[0], heights[1] / knees[1]]
        return coefficients

    def _as_function(self, plain: list[complex], factor: complex) -> Solve:
        spectrum, power = self._powers[0][2].spectrum, self._powers[0][2].power
        mass, stiffness = sum(
            (c * own for c, own in zip(plain, self._shares or [], strict=True)), np.zeros(2)
        )
        if spectrum.is_singular and mass == 0:
            raise LinAlgError(SINGULAR)
        return lambda b: spectrum.applied(
            lambda x: 1 / (mass + stiffness * x + factor * x**power), b
        )


def _product(coefficients: Sequence[complex], matrices: Sequence[Matrix], x: Vector) -> Vector:
    return np.sum([c * (A @ x) for c, A in zip(coefficients, matrices, strict=True)], axis=0)


def _minimal_residual(product: Solve, b: Vector, ranks: Ranks, accuracy: float) -> Vector:
    """GCR (Eisenstat, Elman and Schultz 1983), since SciPy's solvers cannot sum over ranks. The
    product is near the identity, so the residual measures the error.

    The updated residual is trusted, which saves a product of the two that a rough solve takes. The
    refinement in `operators` aims at rounding, so it must compute each residual anew.
    """

    def largest(x: Vector) -> float:
        return float(ranks.max(np.abs(x).max(initial=0.0)))

    if not 0 < (unit := largest(b)) < np.inf:
        return b
    x, r = 0 * b, b / unit
    for _ in range(_RESTARTS):
        pairs: list[tuple[Vector, Vector]] = []
        for _ in range(_DIRECTIONS):
            step, image = r, product(r)
            for old_step, old_image in pairs:
                share = ranks.sum(np.vdot(old_image, image))
                step, image = step - share * old_step, image - share * old_image
            if not (length := np.sqrt(ranks.sum(np.vdot(image, image)).real)) > 0:
                break
            pairs.append((step / length, image / length))
            share = ranks.sum(np.vdot(pairs[-1][1], r))
            x, r = x + share * pairs[-1][0], r - share * pairs[-1][1]
            if largest(r) <= accuracy * min(largest(x), 1e3):
                return unit * x
        r = b / unit - product(x)
    if largest(r) <= _ACCEPTABLE * min(largest(x), 1e3):
        return unit * x
    raise LinAlgError(
        f"the iteration stalled at a relative error of {largest(r):.0e}, so the matrix is "
        "singular, or too indefinite for a compressed or spectral operator"
    )
