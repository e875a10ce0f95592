"""The mean of |x - y|^p over two straight edges that do not cross, for 0 <= p <= 2."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

# The coarse and the fine rule serve from so many lengths between the midpoints on.
_FAR, _APART = 2.5, 1.3
# Edges that lie on each other, as at a slit, are bisected this often at most.
_MOST_BISECTIONS = 24
# Numbers in one batch of distances, which should stay in the cache.
_BATCH = 2**16
# The table reaches to sinh(v) = 1e10; a point is at least that share of its distance off a line.
_TABLE = np.linspace(0, 24, 48_001)


def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


class EdgeMeans:
    """Points are complex numbers. An edge with a `caution` above 1 counts as that much longer in
    the choice of a rule. The means are right to 1e-9, and better with caution."""

    def __init__(
        self, starts: np.ndarray, ends: np.ndarray, power: float, caution: np.ndarray
    ) -> None:
        self._starts, self._ends, self._power = starts, ends, power
        self._coarse, self._fine = _gauss(4), _gauss(8)
        self._piecewise = _gauss(10 + int(6 * np.log(caution.max())))
        self._reach = np.abs(ends - starts) * caution
        self._middles = (starts + ends) / 2
        self._points = self._on(np.arange(len(starts)), self._coarse[0])
        step, (nodes, weights) = _TABLE[1], _gauss(4)
        pieces = np.cosh(_TABLE[:-1, None] + step * nodes) ** (power + 1) @ weights * step
        spline = CubicSpline(
            _TABLE, np.append(0, np.cumsum(pieces)) / np.cosh(_TABLE) ** (power + 1)
        )
        self._cubics = spline.c

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """For all pairs of these edges."""
        means = self._all_coarse(rows, columns)
        gaps = cdist(_planar(self._middles[rows]), _planar(self._middles[columns]))
        gaps /= np.maximum(self._reach[rows, None], self._reach[columns])
        i, j = np.nonzero(gaps < _FAR)
        close = gaps[i, j] < _APART
        means[i[~close], j[~close]] = self._by_fine_rule(rows[i[~close]], columns[j[~close]])
        means[i[close], j[close]] = self._close(rows[i[close]], columns[j[close]])
        return means

    def _on(self, edges: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        return self._starts[edges] + nodes[:, None] * (self._ends[edges] - self._starts[edges])

    def _raised(self, squares: np.ndarray) -> np.ndarray:
        return np.power(squares, self._power / 2, out=squares)

    def _all_coarse(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        weights, others = self._coarse[1], _planar(self._points[:, columns].ravel())
        both, step = (
            np.outer(weights, weights).ravel(),
            max(1, _BATCH // (len(weights) * len(others))),
        )
        means = np.empty((len(rows), len(columns)))
        for first in range(0, len(rows), step):
            own = _planar(self._points[:, rows[first : first + step]].T.ravel())
            values = self._raised(cdist(own, others, "sqeuclidean"))
            means[first : first + step] = both @ values.reshape(-1, len(both), len(columns))
        return means

    def _by_fine_rule(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        nodes, weights = self._fine
        others, means = self._on(second, nodes), np.zeros(len(first))
        across, up = others.real.copy(), others.imag.copy()
        for point, weight in zip(self._on(first, nodes), weights, strict=True):
            means += (
                weight * weights @ self._raised((across - point.real) ** 2 + (up - point.imag) ** 2)
            )
        return means

    def _close(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Edges a and b from one vertex give (mean over b from a's end + the reverse) / (p + 2),
        since the kernel is homogeneous."""
        a, b, c, d = (
            self._starts[first],
            self._ends[first],
            self._starts[second],
            self._ends[second],
        )
        a, b = np.where((b == c) | (b == d), (b, a), (a, b))
        c, d = np.where(a == d, (d, c), (c, d))
        means, touch = np.empty(len(a)), a == c
        means[~touch] = self._by_pieces(a[~touch], b[~touch], c[~touch], d[~touch])
        a, b, d = a[touch], b[touch], d[touch]
        means[touch] = (self._potential(b, a, d) + self._potential(d, a, b)) / (self._power + 2)
        return means

    def _by_pieces(self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Along a-b the mean over c-d is analytic but at c and d, so bisect towards those."""
        means, pairs, (nodes, weights) = np.zeros(len(a)), np.arange(len(a)), self._piecewise
        for depth in range(_MOST_BISECTIONS + 1):
            middles = (a + b) / 2
            clear = np.minimum(abs(middles - c[pairs]), abs(middles - d[pairs])) >= 0.95 * abs(
                b - a
            )
            clear |= depth == _MOST_BISECTIONS
            done, points = pairs[clear], a[clear] + nodes[:, None] * (b - a)[clear]
            means += (
                np.bincount(done, weights @ self._potential(points, c[done], d[done]), len(means))
                / 2**depth
            )
            if clear.all():
                break
            a, b, middles, pairs = a[~clear], b[~clear], middles[~clear], np.tile(pairs[~clear], 2)
            a, b = np.append(a, middles), np.append(middles, b)
        return means

    def _primitive(self, v: np.ndarray) -> np.ndarray:
        """The spline, without SciPy's search, which on even knots takes most of its time."""
        places = (v / _TABLE[1]).astype(int)
        x, (a, b, c, d) = v - _TABLE[1] * places, self._cubics.take(places, axis=1)
        return ((a * x + b) * x + c) * x + d

    def _potential(self, x: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The mean over an edge, seen from x. With t = h sinh v along its line at the height h,
        ∫ r^p dt is r^(p+1) times a function of v, which is tabulated."""
        length = np.abs(end - start)
        turn, total = (end - start).conj() / length, np.zeros(np.shape(x))
        for sign, corner in ((-1, start), (1, end)):
            seen = (corner - x) * turn
            along, distance = np.abs(seen.real), np.abs(seen)
            v = np.arcsinh(along / np.maximum(np.abs(seen.imag), 1e-10 * along + 1e-300))
            total += sign * np.sign(seen.real) * distance ** (self._power + 1) * self._primitive(v)
        return total / length


def _planar(points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points).view(float).reshape(-1, 2)
