"""A function of s as a sum of poles, by Cauchy's integral on a hyperbola."""

from dataclasses import dataclass
from math import acosh, ceil, log, pi

import numpy as np

# The hyperbola's centre, times the span. It clears singularities within half of 1 / span of zero.
_CENTRE = 2.0
# The share of the sector that the quadrature counts on; at its edge the function is unbounded.
_MARGIN = 0.9


@dataclass(frozen=True, eq=False)
class Contour:
    """H(s) ≈ Σ_j weights_j H(nodes_j) / (s - nodes_j), up to a part that is analytic out to the
    last node. So Σ_j weights_j H(nodes_j) exp(nodes_j t) is the inverse transform of H.

    It is the trapezoidal rule on z(u) = (2 + sin(iu - θ)) / span, after Weideman and Trefethen
    (Math. Comp. 76, 2007). The nodes are those of the upper half plane; their conjugates count too.
    """

    nodes: np.ndarray
    weights: np.ndarray

    @classmethod
    def around(
        cls, sector: float, span: float, reach: float, accuracy: float, *, staggered: bool = False
    ) -> "Contour":
        """For times up to `span` and nodes out to |z| = `reach`, if H is analytic up to the angle
        `sector` past the imaginary axis. The `staggered` nodes lie between the others, and err with
        the opposite sign."""
        angle = sector / 2
        spacing = 2 * pi * _MARGIN * angle / -log(accuracy)
        u = spacing * (
            np.arange(ceil(acosh(max(reach * span, 2.0)) / spacing) + 2) + 0.5 * (not staggered)
        )
        nodes = (_CENTRE + np.sin(1j * u - angle)) / span
        # A node on the real axis is its own conjugate.
        shares = np.where(u > 0, 1.0, 0.5)
        return cls(nodes, shares * spacing * np.cos(1j * u - angle) / (2 * pi * span))

    def whole(self) -> "Contour":
        """With the conjugate nodes written out."""
        return Contour(*(np.concatenate([x, x.conj()]) for x in (self.nodes, self.weights)))


def check_points(span: float, highest: float) -> np.ndarray:
    """Points in the right half plane, clear of any such contour, four a decade up to `highest`."""
    lowest = 4 * _CENTRE / span
    count = max(8, ceil(4 * log(highest / lowest, 10)) + 1)
    return np.geomspace(lowest, max(highest, 2 * lowest), count) * np.exp(1j * pi / 3)
