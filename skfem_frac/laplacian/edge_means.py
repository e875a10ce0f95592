"""The mean of |x - y|^p over two straight edges that do not cross, for 0 <= p <= 2.

The closed forms cancel for edges that are almost parallel, or short for their distance. Where that
would show, a quadrature takes over. Points are complex numbers.
"""

from functools import cache

import numpy as np

from .edge_potentials import EdgePotentials, Edges, gauss
from .small_products import products_in_parts

_EPS = np.finfo(float).eps
# A Gauss rule has at most so many points. It is then exact to rounding if the nearest singularity
# is so many lengths from the midpoint.
_MOST_POINTS, _CLEAR = 14, 0.95
# Edges that lie on each other, as at a slit, are bisected this often at most.
_MOST_BISECTIONS = 24
# Bisection is a hundred times dearer than a closed form, so it must win two digits.
_BEARABLE_LOSS = 1e2


class EdgeMeans:
    """`facets` has the two points of each edge in a column. The mean over the edges i and j may be
    off by about `slack[i] * slack[j]`."""

    def __init__(
        self, points: np.ndarray, facets: np.ndarray, power: float, slack: np.ndarray
    ) -> None:
        self._points, self._facets, self._power, self._slack = points, facets, power, slack
        self._potentials = EdgePotentials(power)

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """For all pairs of these edges."""
        means, terms = self._potentials.between(self._edges(rows), self._edges(columns))
        places = np.flatnonzero(terms > np.outer(self._slack[rows] / _EPS, self._slack[columns]))
        if len(places):
            i, j = np.divmod(places, len(columns))
            closed = means.take(places), terms.take(places)
            means.put(places, self._by_quadrature(rows[i], columns[j], *closed))
        return means

    def _edges(self, own: np.ndarray) -> Edges:
        nodes, places = np.unique(self._facets[:, own], return_inverse=True)
        return Edges(self._points[nodes], *places.reshape(2, -1))

    def _by_quadrature(
        self, i: np.ndarray, j: np.ndarray, means: np.ndarray, terms: np.ndarray
    ) -> np.ndarray:
        """Gauss's n points err like ρ^(-2n), for the Bernstein ellipse ρ about one edge that the
        other just touches (Trefethen, Approximation Theory and Approximation Practice, chapter 19).
        Edges in line are the worst case."""
        a, b, c, d = corners = self._points.take(
            np.vstack([self._facets.take(k, 1) for k in (i, j)])
        )
        first, second, twice_apart = abs(b - a), abs(d - c), abs(a - c + (b - d))
        semiaxes = (twice_apart - np.minimum(first, second)) / np.maximum(first, second)
        largest = ((twice_apart + first + second) / 2) ** self._power
        accuracy = np.clip(self._slack[i] * self._slack[j] / largest, _EPS, 0.5)
        counts = np.ceil(-np.log(accuracy) / (2 * np.arccosh(np.maximum(semiaxes, 1 + _EPS))))
        are_close = counts > _MOST_POINTS
        for count in np.flatnonzero(np.bincount(counts[~are_close].astype(int))):
            own = np.flatnonzero(counts == count)
            means[own] = self._by_gauss(int(count), *corners.take(own, 1))
        if len(own := np.flatnonzero(are_close & (terms > _BEARABLE_LOSS * largest))):
            means[own] = self._by_pieces(*corners.take(own, 1))
        return means

    def _by_gauss(
        self, count: int, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
    ) -> np.ndarray:
        """|w + s u - t v|² is a sum of products of w, u and v, with factors in s and t."""
        w, u, v = (a - c + (b - d)) / 2, b - a, d - c
        pairs = (w, w), (u, u), (v, v), (w, u), (w, v), (u, v)
        factors, weights = _product_rule(count)
        products = np.column_stack([(x * y.conj()).real for x, y in pairs])
        values = (squares ** (self._power / 2) for squares in products_in_parts(products, factors))
        return np.concatenate([np.einsum("ik,k", own, weights) for own in values])

    def _by_pieces(self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Along the line a-b the mean over c-d is analytic but at c, at d, and where the line
        crosses c-d. So bisect towards those."""
        from_c, from_d = (((corner - a) / (b - a)).imag for corner in (c, d))
        share = np.divide(from_c, from_c - from_d, where=from_c * from_d < 0, out=0 * from_c)
        singular = np.array([c, d, c + share * (d - c)])
        means, pairs, (nodes, weights) = np.zeros(len(a)), np.arange(len(a)), gauss(_MOST_POINTS)
        for depth in range(_MOST_BISECTIONS + 1):
            middles = (a + b) / 2
            nearest = abs(middles - singular[:, pairs]).min(axis=0)
            clear = (nearest >= _CLEAR * abs(b - a)) | (depth == _MOST_BISECTIONS)
            done, points = pairs[clear], a[clear] + nodes[:, None] * (b - a)[clear]
            parts = np.einsum("k,kj", weights, self._potentials.means(points, c[done], d[done]))
            means += np.bincount(done, parts, len(means)) / 2**depth
            if clear.all():
                break
            a, b, middles, pairs = a[~clear], b[~clear], middles[~clear], np.tile(pairs[~clear], 2)
            a, b = np.append(a, middles), np.append(middles, b)
        return means


@cache
def _product_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = gauss(count)
    s, t = (own.ravel() - 0.5 for own in np.meshgrid(nodes, nodes))
    factors = np.array([np.ones_like(s), s * s, t * t, 2 * s, -2 * t, -2 * s * t])
    return factors, np.outer(weights, weights).ravel()
