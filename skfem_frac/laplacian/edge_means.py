"""The mean of |x - y|^p over two straight edges that do not cross, for 0 <= p <= 2.

Several threads are in here at once. BLAS would wake its own for a product with a vector, and make
all of them several times slower, so those products go through `einsum`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from .close_edges import CloseEdges, gauss

# The coarse and the fine rule serve from so many lengths between the midpoints on. From the last,
# the fine one is exact to rounding.
_FAR, _APART, _EXACT = 2.5, 1.3, 1.8
# Lengths within this ratio are alike for the choice of a rule.
_EVEN = 4.0
# Numbers in one batch of distances, which should stay in the cache and on one thread.
_BATCH = 2**17
# Near pairs in one batch. With fewer, threads would mostly wait for the interpreter.
_PAIRS = 2**13


class EdgeMeans:
    """Points are complex numbers. An edge with a `caution` above 1 counts as that much longer in
    the choice of a rule. The means are right to 1e-9, and better with caution."""

    def __init__(
        self, starts: np.ndarray, ends: np.ndarray, power: float, caution: np.ndarray
    ) -> None:
        self._starts, self._ends, self._power = starts, ends, power
        self._coarse, self._fine = gauss(4), gauss(8)
        self._close = CloseEdges(power, 10 + int(6 * np.log(caution.max())))
        self._lengths, self._middles = np.abs(ends - starts), (starts + ends) / 2
        self._caution = caution
        self._points = starts + self._coarse[0][:, None] * (ends - starts)

    def blocks(self, edges: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
        """For each set of rows and columns, the means over all their pairs."""
        blocks = [self._all_coarse(*own) for own in edges]
        places, *pairs = zip(*(self._near_pairs(*own) for own in edges), strict=True)
        means = self._near(*map(np.concatenate, pairs))
        parts = np.split(means, np.cumsum([len(own) for own in places])[:-1])
        for block, own, values in zip(blocks, places, parts, strict=True):
            block.put(own, values)
        return blocks

    def _near_pairs(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Where the coarse rule is not enough: the places in the block, the two edges, and whether
        the fine rule is not enough either."""
        edges = np.append(rows, columns)
        lengths = self._lengths[edges]
        # A small hat's entries are smaller by up to the square of its size, and the coarse rule's
        # error falls with the eighth power of the distance.
        caution = np.maximum(self._caution[edges], (lengths.max() / lengths.min() / _EVEN) ** 0.25)
        far, apart = (_FAR * caution * lengths) ** 2, np.minimum(_APART * caution, _EXACT) * lengths
        gaps = cdist(_planar(self._middles[rows]), _planar(self._middles[columns]), "sqeuclidean")
        places = np.flatnonzero((gaps < far[: len(rows), None]) | (gaps < far[len(rows) :]))
        i, j = np.divmod(places, len(columns))
        is_close = gaps.take(places) < np.maximum(apart[i], apart[len(rows) + j]) ** 2
        return places, rows[i], columns[j], is_close

    def _near(self, first: np.ndarray, second: np.ndarray, is_close: np.ndarray) -> np.ndarray:
        means = np.empty(len(first))
        for chosen, rule in ((~is_close, self._by_fine_rule), (is_close, self._close.means)):
            places = np.flatnonzero(chosen)
            for own in np.array_split(places, 1 + len(places) // _PAIRS):
                i, j = first[own], second[own]
                means[own] = rule(self._starts[i], self._ends[i], self._starts[j], self._ends[j])
        return means

    def _raised(self, squares: np.ndarray) -> np.ndarray:
        return np.power(squares, self._power / 2, out=squares)

    def _all_coarse(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        weights, others = self._coarse[1], _planar(self._points[:, columns].ravel())
        both, points = np.outer(weights, weights).ravel(), _planar(self._points[:, rows].T.ravel())
        count = min(len(rows), 1 + len(both) * len(rows) * len(columns) // _BATCH)
        means = []
        for own in np.array_split(points.reshape(len(rows), -1, 2), count):
            values = self._raised(cdist(own.reshape(-1, 2), others, "sqeuclidean"))
            means.append(np.einsum("k,ikj", both, values.reshape(-1, len(both), len(columns))))
        return np.vstack(means)

    def _by_fine_rule(
        self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
    ) -> np.ndarray:
        """|w + s u - t v|² is a sum of products of w, u and v, with factors in s and t."""
        nodes, weights = self._fine
        s, t = (own.ravel() - 0.5 for own in np.meshgrid(nodes, nodes))
        factors = np.array([np.ones_like(s), s * s, t * t, 2 * s, -2 * t, -2 * s * t])
        w, u, v = (a - c + (b - d)) / 2, b - a, d - c
        pairs = (w, w), (u, u), (v, v), (w, u), (w, v), (u, v)
        products = np.column_stack([(x * y.conj()).real for x, y in pairs])
        both, count = np.outer(weights, weights).ravel(), 1 + len(a) * factors.size // (2 * _BATCH)
        parts = np.array_split(products, count)
        return np.concatenate(
            [np.einsum("ik,k", self._raised(own @ factors), both) for own in parts]
        )


def _planar(points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points).view(float).reshape(-1, 2)
