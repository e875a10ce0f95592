"""What the facets of large hats make of the kernel, at the points of a tiny box beside them.

The exact entry between a hat and one that is q times smaller cancels like q^(2-β). If the small one
is clear of the other's facets, Green's formula is needed on the large side alone: the kernel is Δψ,
so its integral against a hat is the sum of J times the mean of ψ over each facet.
"""

import numpy as np
from scipy.special import exprel

from .edge_potentials import gauss

# A piece of a facet that is so many of its lengths away is exact to rounding under this rule.
_APART, _RULE = 2.0, gauss(8)


class FarFacets:
    """Points are complex numbers; a facet of a line starts where it ends. ψ = (r^q - 1) / q, up to
    a constant, for q = `power`."""

    def __init__(self, starts: np.ndarray, ends: np.ndarray, power: float) -> None:
        self._starts, self._ends, self._power = starts, ends, power

    def distance(self, facets: np.ndarray, point: complex) -> float:
        start = self._starts[facets] - point
        step = self._ends[facets] - self._starts[facets]
        along = np.divide(-start, step, where=step != 0, out=np.zeros_like(step)).real
        return float(np.abs(start + np.clip(along, 0, 1) * step).min())

    def means(self, facets: np.ndarray, points: np.ndarray) -> np.ndarray:
        """A row for each facet. Each is bisected towards the points."""
        centre, (nodes, weights) = points.mean(), _RULE
        a, b, points = self._starts[facets] - centre, self._ends[facets] - centre, points - centre
        unit, radius, share = np.abs(a).max(), np.abs(points).max(), 1.0
        means, owners = np.zeros((len(a), len(points))), np.arange(len(a))
        while len(a):
            clear = np.abs(a + b) / 2 - radius >= _APART * np.abs(b - a)
            y = a[clear, None] + nodes * (b - a)[clear, None]
            logarithms = np.log(np.abs(y[:, None] - points[:, None]) / unit)
            values = logarithms * exprel(self._power * logarithms)
            np.add.at(means, owners[clear], share * (values @ weights))
            a, b, owners, share = a[~clear], b[~clear], np.tile(owners[~clear], 2), share / 2
            a, b = np.append(a, (a + b) / 2), np.append((a + b) / 2, b)
        return unit**self._power * means
