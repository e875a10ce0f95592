"""The mean of |x - y|^p over two straight edges that are too close for a Gauss rule.

Points are complex numbers. The edges go from a to b and from c to d, and do not cross.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import CubicSpline

# Up to the first angle, as from the rounding of the points, two edges count as parallel. Below the
# second, or if they meet so many lengths away, the closed form for lines that meet loses too much.
_PARALLEL, _OBLIQUE, _REACH = 1e-11, 1e-3, 100.0
# Edges that lie on each other, as at a slit, are bisected this often at most.
_MOST_BISECTIONS = 24
# The table reaches to sinh(v) = 1e15; a point is at least that share of its distance off a line.
_TABLE = np.arange(36 * 2**11 + 1) / 2**11


def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


class CloseEdges:
    """Where no closed form serves, a rule of so many `points` does, on pieces of one edge."""

    def __init__(self, power: float, points: int) -> None:
        self._power, self._piecewise = power, gauss(points)
        step, (nodes, weights) = _TABLE[1], gauss(4)
        pieces = np.cosh(_TABLE[:-1, None] + step * nodes) ** (power + 1) @ weights * step
        sums = np.append(0, np.cumsum(pieces, dtype=np.longdouble)).astype(float)
        values = sums / np.cosh(_TABLE) ** (power + 1)
        self._cubics = CubicSpline(_TABLE, values).c.T.copy()

    def means(self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        a, b = np.where((b == c) | (b == d), (b, a), (a, b))
        c, d = np.where(a == d, (d, c), (c, d))
        first, second, means = np.abs(b - a), np.abs(d - c), np.empty(len(a))
        sines = np.abs(_cross(b - a, d - c)) / (first * second)
        heights = np.abs(_cross(c - a, d - c)) / (second * np.maximum(first, second))
        meet = (sines >= np.maximum(_OBLIQUE, heights / _REACH)) | (a == c)
        are_parallel = ~meet & (sines <= _PARALLEL)
        others = ~(meet | are_parallel)
        for chosen, rule in (
            (meet, self._meeting),
            (are_parallel, self._parallel),
            (others, self._by_pieces),
        ):
            if len(own := np.flatnonzero(chosen)):
                means[own] = rule(a[own], b[own], c[own], d[own])
        return means

    def _meeting(self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        """The kernel is homogeneous about the point where the lines meet, so by Euler's theorem its
        mean is a sum of those from each end over the other edge."""
        area = _cross(b - a, d - c)
        # That point is a + s (b - a) = c + t (d - c), and a itself if the edges touch.
        s, t = _cross(c - a, np.array([d - c, b - a])) / np.where(area, area, 1)
        from_a, from_b = self._potential(np.array([a, b]), c, d)
        from_c, from_d = self._potential(np.array([c, d]), a, b)
        return (from_b + s * (from_a - from_b) + from_d + t * (from_c - from_d)) / (self._power + 2)

    def _parallel(self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        """The second difference of a second primitive of r^p along the lines."""
        first, second = np.abs(b - a), np.abs(d - c)
        between = (c - a + (d - b)) / 2 * (b - a).conj() / first
        seen = between + np.array([first + second, first - second]) / 2 * [[[1]], [[-1]]]
        r, power = np.abs(seen), self._power + 2
        twice = np.abs(seen.real) * self._primitive(seen, r) - r**power / power
        return (twice[:, 0] - twice[:, 1]).sum(axis=0) / (first * second)

    def _by_pieces(self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Along a-b the mean over c-d is analytic but at c and d, so bisect towards those."""
        means, pairs, (nodes, weights) = np.zeros(len(a)), np.arange(len(a)), self._piecewise
        for depth in range(_MOST_BISECTIONS + 1):
            middles = (a + b) / 2
            nearest = np.minimum(abs(middles - c[pairs]), abs(middles - d[pairs]))
            clear = (nearest >= 0.95 * abs(b - a)) | (depth == _MOST_BISECTIONS)
            done, points = pairs[clear], a[clear] + nodes[:, None] * (b - a)[clear]
            parts = np.einsum("k,kj", weights, self._potential(points, c[done], d[done]))
            means += np.bincount(done, parts, len(means)) / 2**depth
            if clear.all():
                break
            a, b, middles, pairs = a[~clear], b[~clear], middles[~clear], np.tile(pairs[~clear], 2)
            a, b = np.append(a, middles), np.append(middles, b)
        return means

    def _potential(self, x: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The mean over an edge, seen from x."""
        length = np.abs(end - start)
        turn = (end - start).conj() / length
        first, last = ((corner - x) * turn for corner in (start, end))
        low, high = (np.copysign(self._primitive(z, np.abs(z)), z.real) for z in (first, last))
        return (high - low) / length

    def _primitive(self, z: np.ndarray, r: np.ndarray) -> np.ndarray:
        """∫ |t + ih|^p dt from 0 to |Re z|, for h = Im z and r = |z|. With t = h sinh v that is
        r^(p+1) times a function of v, which is tabulated."""
        along = np.abs(z.real)
        v = np.arcsinh(along / np.maximum(np.abs(z.imag), 1e-15 * along + 1e-300))
        # SciPy's search for the piece would take most of the time.
        places = (v / _TABLE[1]).astype(int)
        x, cubics = v - _TABLE[1] * places, np.moveaxis(self._cubics.take(places, axis=0), -1, 0)
        return (((cubics[0] * x + cubics[1]) * x + cubics[2]) * x + cubics[3]) * r ** (
            self._power + 1
        )


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return u.real * v.imag - u.imag * v.real
