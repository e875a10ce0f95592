"""Residuals that are defined only up to a bound, such as u^1.5 for u >= 0.

A solution may touch such a bound, and trial values then cross it by a little. The likely bounds are
0 and the start. A residual that is NaN is taken at the nearest point within them instead.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from ...algebra import Vector
from ...linalg.ranks import Ranks


class Domain:
    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self.start: Vector | None = None
        # Whether a point has ever had to be moved.
        self.was_left = False
        # Whether only the unknowns of the failed rows move, to which bound, and from which side.
        self._ways = list(product((True, False), (False, True), (1, -1)))

    def nearest(
        self, residual: Callable[[Vector], Vector], u: Vector, failed: Vector
    ) -> tuple[Vector, Vector]:
        """A point near u where the residual is finite, with its value there; or else u and
        `failed`."""
        if self.start is None or u.dtype.kind == "c":
            return u, failed
        for way in self._ways:
            own_rows, at_start, side = way
            bound = self.start if at_start else np.zeros_like(u)
            crossed = (side * (u - bound) < 0) & (side * (self.start - bound) >= 0)
            if own_rows:
                crossed &= np.isnan(failed)
            if self._ranks.all(~crossed):
                continue
            moved = np.where(crossed, bound, u)
            if self._ranks.all(np.isfinite(value := residual(moved))):
                self.was_left = True
                return moved, value
        return u, failed
