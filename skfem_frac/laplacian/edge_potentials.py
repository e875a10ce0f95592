"""Closed forms for the mean of |x - y|^p over one straight edge, and over two that do not cross.

Points are complex numbers. Seen from x, a point of an edge lies t along it and h across, at the
distance r. All follows from P = ∫ r^p dt from 0 on. With t = |h| sinh v that is r^(p+1) times a
function of v, which is tabulated.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import CubicSpline

# Up to this angle at least, as from the rounding of the points, two edges count as parallel.
_PARALLEL = 1e-11
# The step of the table in v. It reaches to |t / h| = 1e19, so h counts as at least that much of t.
_STEP, _STEEPEST = 2.0**-11, 1e19


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


class Edges(NamedTuple):
    """Edge k goes from `points[starts[k]]` to `points[ends[k]]`."""

    points: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    def rise(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        """Along each edge, of values at the points."""
        rises = values.take(self.ends, axis)
        rises -= values.take(self.starts, axis)
        return rises


class EdgePotentials:
    def __init__(self, power: float) -> None:
        self._power, (nodes, weights) = power, gauss(4)
        # That errs by the angle to the power p + 1 for edges in line, and by its square for others.
        self._parallel = max(_PARALLEL, np.finfo(float).eps ** (1 / min(power + 1, 2)))
        v = np.arange(0, np.arcsinh(2 * _STEEPEST), _STEP)
        pieces = np.cosh(v[:-1, None] + _STEP * nodes) ** (power + 1) @ weights * _STEP
        sums = np.append(0, np.cumsum(pieces, dtype=np.longdouble)).astype(float)
        self._cubics = CubicSpline(v / _STEP, sums / np.cosh(v) ** (power + 1)).c

    def means(self, x: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Over an edge, seen from x."""
        length = np.abs(end - start)
        turn = (end - start).conj() / length
        first, last = ((corner - x) * turn for corner in (start, end))
        height = np.abs(first.imag) + (np.abs(first.real) + length) / _STEEPEST
        low, high = (
            self._primitive(z.real / height, np.abs(z) ** (self._power + 1)) for z in (first, last)
        )
        return (high - low) / length

    def between(self, rows: Edges, columns: Edges) -> tuple[np.ndarray, np.ndarray]:
        """The means over all pairs of edges, and the size of the terms that each is the sum of.

        As x and y run along the edges u and v, y - x fills a parallelogram. That is a signed sum of
        four triangles with a corner at 0, each an edge as seen from an end of the other. Over such
        a triangle r^p has the integral [h P] / (p + 2). For parallel edges the mean is the second
        difference of t P - r^(p+2) / (p + 2), whose second derivative is r^p; taken from both
        sides, its errors of first order in the angle cancel. Edges that meet share their terms.
        """
        z = rows.points[:, None] - columns.points
        r = np.abs(z)
        raised = r ** (self._power + 1)
        twice = raised * r / (self._power + 2)
        floor = r.max() / _STEEPEST
        ours = self._seen(rows, z, raised, twice, floor)
        theirs = self._seen(columns, -z.T, raised.T, twice.T, floor)
        means, parallel = (rows.rise(own.T) for own in theirs)
        means -= columns.rise(ours[0], 1)
        parallel += columns.rise(ours[1], 1)
        u, v = rows.rise(rows.points), columns.rise(columns.points)
        products = u.conj()[:, None] * v
        areas, dots = (self._power + 2) * products.imag, -2 * products.real
        are_parallel = np.abs(areas) < self._parallel * np.abs(dots)
        np.putmask(means, are_parallel, parallel)
        np.putmask(areas, are_parallel, dots)
        means /= areas
        terms = twice.take(columns.starts, 1) + twice.take(columns.ends, 1)
        sizes = terms.take(rows.starts, 0)
        sizes += terms.take(rows.ends, 0)
        sizes /= np.abs(areas, out=areas)
        return means, sizes

    def _seen(
        self, edges: Edges, z: np.ndarray, raised: np.ndarray, twice: np.ndarray, floor: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The terms for oblique and for parallel edges, with a column for each point of view."""
        steps = edges.rise(edges.points)[:, None]
        z = z.take(edges.starts, 0)
        z *= steps.conj() / np.abs(steps)
        first, last, height = z.real, z.real + np.abs(steps), np.abs(z.imag) + floor
        low = self._primitive(first / height, raised.take(edges.starts, 0))
        high = self._primitive(last / height, raised.take(edges.ends, 0))
        return z.imag * (high - low), last * high - first * low - edges.rise(twice)

    def _primitive(self, ratio: np.ndarray, raised: np.ndarray) -> np.ndarray:
        """P, from t / |h| and r^(p+1). SciPy's search for the piece would take most of the time."""
        # NumPy's arcsinh takes three times as long on a processor without AVX-512.
        x = np.log(np.sqrt(ratio * ratio + 1) + np.abs(ratio))
        x /= _STEP
        places = x.astype(int)
        x -= places
        values = self._cubics[0].take(places)
        for own in self._cubics[1:]:
            values *= x
            values += own.take(places)
        values *= raised
        return np.copysign(values, ratio, out=values)
