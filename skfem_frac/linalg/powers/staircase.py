"""A preconditioner for sums that hold an operator which is like a power of M⁻¹K.

In a log-log plot λ^s is a straight line, and a staircase of flat and linear pieces follows it
(Oustaloup's approximation); above s = 1 the stairs overlap. With S_k = rest + a_k M + b_k K for
each stair and U_k = rest + a_(k+1) M + b_k K, the product S_0⁻¹ U_0 S_1⁻¹ ... S_m⁻¹ is near the
inverse of the sum, whatever its rest is, and needs sparse solves only.
"""

from collections.abc import Callable, Sequence
from math import ceil, log
from typing import Any

import numpy as np

from ...algebra import Matrix, PowerLike, Vectors
from ..ranks import Ranks

# The most that λ, or its power, grows over one stair.
_STAIR = 300.0
# The stairs begin where the power is this share of the multiples of M in the rest.
_FOOT = 0.2
_SAMPLES = 40


class Staircase:
    """For sums of `plain` matrices and of `powers`. `pencil(matrices)` factorises sums of plain
    ones."""

    def __init__(
        self,
        ranks: Ranks,
        plain: Sequence[Matrix],
        powers: Sequence[PowerLike],
        pencil: Callable[[list[Matrix]], Any],
        mask: np.ndarray,
    ) -> None:
        self._powers = powers
        self._stored = [*plain, *(A for own in powers for A in (own.M, own.K))]
        self.pencil = pencil(self._stored)
        probe = (ranks.probes(len(mask))[0] + 0.5) * mask
        mass = (powers[0].M @ probe) * mask
        self._multiples = [_multiple((A @ probe) * mask, mass, ranks) for A in plain]

    def factorize(
        self, plain: Sequence[complex], powers: Sequence[complex], error: float
    ) -> tuple[Callable[[Vectors], Vectors], bool]:
        """The preconditioner for these coefficients, and whether it is the inverse within this
        relative `error`, as far as single modes show that. If so it has the fewest such stairs."""
        shift = complex(np.dot(plain, self._multiples))
        lines = [_Line(own, c, shift) for own, c in zip(self._powers, powers, strict=True)]
        enough = lines[0].fewest_stairs(error) if len(lines) == 1 else 0
        count = enough or max(line.stairs for line in lines)
        stairs = np.concatenate([line.coefficients(count) for line in lines])
        solves = [self.pencil.factorize([*plain, *own]) for own in stairs.T]
        stairs[::2] = np.roll(stairs[::2], -1, axis=1)

        def precondition(rows: Vectors) -> Vectors:
            # From the top, or the rest would mix the large high modes of a product into the low.
            rows = self.pencil.solve_rows(solves[-1], rows)
            for overlap, solve in zip(stairs.T[-2::-1], solves[-2::-1], strict=True):
                rows = product([*plain, *overlap], self._stored, rows)
                rows = self.pencil.solve_rows(solve, rows)
            return rows

        return precondition, enough > 0


class _Line:
    """shift + c λ^s, which is the sum for one mode if the rest is a multiple of M."""

    def __init__(self, power: PowerLike, c: complex, shift: complex) -> None:
        self._c, self._s, self._shift = c * power.factor, power.power, shift
        lowest, highest, s = power.lowest, power.highest, power.power
        self._modes = np.append(np.geomspace(lowest, highest, _SAMPLES), [0] * power.is_singular)
        with np.errstate(all="ignore"):
            foot = np.nan_to_num((_FOOT * np.abs(shift) / np.abs(self._c)) ** (1 / s))
        lowest = np.clip(foot, lowest / (_STAIR if foot and power.is_singular else 1), highest)
        # Zolotarev's approximation reaches as far beyond its range.
        self._start, self._ratio = lowest / 4, 16 * highest / lowest
        self._range, self._overlaps = np.geomspace(lowest, highest, _SAMPLES), ceil(s) - 1
        self.stairs = ceil(max(s, 1) * log(self._ratio) / log(_STAIR)) + self._overlaps

    def coefficients(self, count: int) -> np.ndarray:
        """The a_k and the b_k of so many stairs."""
        steps, s = np.arange(count), self._s
        ratio = self._ratio ** (1 / max(count - self._overlaps, 1))
        heights = ratio ** (s * steps)
        stairs = np.array([heights, heights / (self._start * ratio ** (steps + 1 - s))])
        misses = self._range**s / _value(stairs, 0, self._range)
        return self._c * np.sqrt(misses.max()) * np.sqrt(misses.min()) * stairs

    def fewest_stairs(self, error: float) -> int:
        """Or 0, if none will do. No staircase is better than its foot, and without a shift nothing
        is known of the rest."""
        counts = range(1, self.stairs + 2) if error > _FOOT and self._shift else ()
        return next((count for count in counts if self._error(count) <= error), 0)

    def _error(self, count: int) -> float:
        with np.errstate(all="ignore"):
            stairs = _value(self.coefficients(count), self._shift, self._modes)
            return float(np.abs(1 - (self._shift + self._c * self._modes**self._s) / stairs).max())


def _value(stairs: np.ndarray, rest: complex, values: np.ndarray) -> np.ndarray:
    """What the staircase stands for, at these eigenvalues."""
    flat, rising = rest + stairs[0], stairs[1] * values[:, None]
    ratios = (flat[:-1] + rising[:, :-1]) / (flat[1:] + rising[:, :-1])
    return ratios.prod(axis=1) * (flat[-1] + rising[:, -1])


def _multiple(image: np.ndarray, mass: np.ndarray, ranks: Ranks) -> complex:
    """The c with image = c mass, or else 0."""
    product, square = ranks.sum(np.array([np.vdot(mass, image), np.vdot(mass, mass)]))
    c = product / square if square else 0.0
    return c if ranks.all(np.abs(image - c * mass) <= 1e-3 * np.abs(image)) else 0.0


def product(coefficients: Sequence[complex], matrices: Sequence[Matrix], rows: Vectors) -> Vectors:
    """Σ c_k A_k x for each row x."""
    columns = np.ascontiguousarray(rows.T)
    parts = [c * (A @ columns) for c, A in zip(coefficients, matrices, strict=True)]
    return np.ascontiguousarray(sum(parts[1:], parts[0]).T)
