"""The lowest eigenvalues of a pair (K, M), and which of them are zero.

Rounding the entries of K moves the eigenvalue of an M-normalised vector x by about ε Σ K_ii |x_i|².
That is the measure of zero here. It does not change with the units of any unknown, and a penalty or
a tiny cell counts only as far as x is large there.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Solve, Vector, Vectors
from ..pencil import Pencil
from ..ranks import Ranks
from .rational_space import RationalSpace

# The ratio between poles, and the solves with each that look for eigenvalues below it.
_RATIO, LOOKS = 150.0, 7
# A Ritz value well beyond its pole is within this factor of an eigenvalue.
MARGIN = 1.5
# In multiples of their rounding: eigenvalues up to the first are zero, and the others must be above
# the second. Assembly leaves up to a half of one in the zeros of common elements.
_NULL, APART = 4.0, 1e3
# K + pole M is regular to rounding from so many of them on.
LEAST_POLE = APART / 2
NEGATIVE = "K of FractionalPower has a negative eigenvalue; pass a semidefinite one."
_HIDDEN = (
    "K of FractionalPower has an eigenvalue below {0.lowest:.1g} that cannot be told from zero, "
    "since rounding its entries moves it by {0.rounding:.1g}. Make the smallest cells larger, or a "
    "penalty or the contrast of the coefficient smaller, or put the stiffest part into D."
)


class LowEnd(NamedTuple):
    """The `lowest` Ritz value above zero, and the `rounding` of it and of the zeros."""

    lowest: float
    is_singular: bool
    rounding: float


class LowEndSearch:
    """For the pair with this `pencil` and these diagonals, which are zero on fixed unknowns. It
    leaves its `poles` and their `solves`. `load` holds as much of one mode as of any other.

    `noise` is the largest share by which rounding in K changes one of those solves.
    """

    def __init__(
        self,
        space: Callable[[Sequence[Vector], Sequence[Solve]], RationalSpace],
        pencil: Pencil,
        ranks: Ranks,
        masses: np.ndarray,
        stiffnesses: np.ndarray,
    ) -> None:
        self._space, self._pencil, self._ranks = space, pencil, ranks
        self.load = np.sqrt(masses) * (ranks.probes(len(masses))[0] + 0.5)
        ratios = stiffnesses[stiffnesses > 0] / masses[stiffnesses > 0]
        self.stiffest = float(ranks.max(ratios.max(initial=0.0))) or 1.0
        self._softest = -float(ranks.max(-ratios.min(initial=self.stiffest)))
        # A null vector in the empty rows of K needs a measure of zero too.
        self._errors = np.finfo(float).eps * np.maximum(stiffnesses, self._softest * masses)
        self.poles, self.solves, self.noise = list[float](), list[Solve](), 0.0

    def run(self) -> LowEnd:
        """Add poles downwards, until a short search finds no eigenvalue below the last."""
        end = self._below(pole := self.stiffest)
        while end.lowest < max(MARGIN * pole, APART * end.rounding):
            if pole <= APART * end.rounding:
                raise ValueError(_HIDDEN.format(end))
            pole = max(pole / _RATIO, end.lowest / MARGIN**2, LEAST_POLE * end.rounding)
            try:
                end = self._below(pole)
            except LinAlgError as error:
                if "singular to rounding" not in str(error):
                    raise
                raise ValueError(_HIDDEN.format(end)) from error
        return end

    def _below(self, pole: float) -> LowEnd:
        """A small eigenvalue parts from the zeros only late. Rounding adds copies of zero, each of
        which shows as a small value on its way, but for one step only."""
        self.poles.append(pole)
        self.solves.append(self._pencil.factorize([pole, 1.0]))
        space = self._space([self.load], self.solves[-1:])
        end = self._after(LOOKS, space)
        self.noise = max(self.noise, self._noise_in(space.basis.vectors[:1]))
        return max(self._after(LOOKS, space), self._after(1, space)) if end.is_singular else end

    def _noise_in(self, solution: Vectors) -> float:
        """With independent errors in the rows, as large as a zero may have. They tell most at the
        lowest pole, unless a stiff cell holds a soft mode of its own."""
        errors = _NULL * self._errors * solution * self._ranks.probes(len(self.load))[1:]
        changes = self._pencil.solve_rows(self.solves[-1], errors)
        change, size = (self._ranks.max(abs(x).max(initial=0.0)) for x in (changes, solution))
        return float(change / size) if size else 0.0

    def _after(self, steps: int, space: RationalSpace) -> LowEnd:
        for _ in range(steps):
            space.grow()
        values, turns = space.modes()
        errors = self._errors * np.abs(turns.T @ space.basis.vectors) ** 2
        roundings = self._ranks.sum(errors.sum(axis=1))
        if (values < -APART * roundings).any():
            raise ValueError(NEGATIVE)
        is_zero = values <= _NULL * roundings
        low = slice(np.count_nonzero(is_zero) + 1)
        return LowEnd(
            # The rounding of a stiff part could pass off all the modes of a soft part as zeros.
            float(values[~is_zero].min(initial=self._softest)),
            bool(is_zero.any()),
            float(roundings[low].max(initial=0.0)),
        )
