"""The matrix as an H²-matrix (Börm, Efficient Numerical Methods for Non-local Operators, 2010).

Between two far clusters the kernel is interpolated at the Chebyshev points of their boxes. A large
cluster is then known by its moments against those Lagrange polynomials, which follow from its
children's; a small one keeps its own unknowns. Unknowns and moments make one long vector.
"""

from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.spatial.distance import cdist

from .clusters import Cluster, Tree
from .hats import Hats

# The rows of the long vector, the columns, and the entries.
Strip = tuple[slice, np.ndarray, np.ndarray]


class Hierarchy:
    """With `points` along each axis of a box. A `dense` one counts every cluster as small."""

    def __init__(self, hats: Hats, points: int, *, dense: bool) -> None:
        self._hats, tree = hats, Tree(hats)
        self.order, self._nodes, rank = tree.order, chebpts1(points), points**hats.dim
        self._to_lagrange = np.linalg.inv(chebvander(self._nodes, points - 1))
        self._unit_grid = np.stack(
            np.meshgrid(*[self._nodes] * hats.dim, indexing="ij"), -1
        ).reshape(rank, -1)
        self._length, self._upward, self._strips = len(tree.order), list[Strip](), list[Strip]()
        places: dict[Cluster, slice] = {}
        moments: dict[Cluster, np.ndarray] = {}
        for cluster in tree.clusters:
            if dense or cluster.size <= rank or not cluster.children:
                places[cluster] = slice(cluster.first, cluster.last)
                moments[cluster] = self._moments(cluster, moments)
            else:
                places[cluster] = slice(self._length, self._length + rank)
                self._length += rank
                columns = _indices([places[child] for child in cluster.children])
                self._upward.append(
                    (places[cluster], columns, self._moments(cluster, moments).T.copy())
                )
        for cluster in tree.clusters:
            blocks = [self._near(cluster)] if cluster.near else []
            blocks += self._far(cluster, moments) if cluster.far else []
            if blocks:
                columns = _indices([places[other] for other in cluster.near + cluster.far])
                self._strips.append((places[cluster], columns, np.hstack(blocks)))

    @property
    def nbytes(self) -> int:
        return sum(
            columns.nbytes + block.nbytes for _, columns, block in self._upward + self._strips
        )

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The product with real columns, in the tree's order."""
        long, result = np.zeros((2, self._length, *x.shape[1:]))
        long[: len(x)] = x
        for rows, columns, block in self._upward:
            long[rows] = block @ long[columns]
        for rows, columns, block in self._strips:
            result[rows] += block @ long[columns]
            result[columns] += block.T @ long[rows]
        for rows, columns, block in reversed(self._upward):
            result[columns] += block.T @ result[rows]
        return result[: len(x)]

    def fill(self, array: np.ndarray, unknowns: np.ndarray) -> None:
        """Add a dense one to the array, where the hats in the tree's order are these unknowns."""
        while self._strips:
            rows, columns, block = self._strips.pop()
            array[np.ix_(unknowns[rows], unknowns[columns])] += block
            array[np.ix_(unknowns[columns], unknowns[rows])] += block.T

    def _near(self, cluster: Cluster) -> np.ndarray:
        columns = _indices([slice(other.first, other.last) for other in cluster.near])
        block = self._hats.entries(self.order[cluster.first : cluster.last], self.order[columns])
        # Every strip is used transposed as well.
        block[:, : cluster.size] /= 2
        return block

    def _far(self, cluster: Cluster, moments: dict[Cluster, np.ndarray]) -> list[np.ndarray]:
        others = np.vstack([self._grid(other) for other in cluster.far])
        values = self._hats.far_kernel(cdist(self._grid(cluster), others, "sqeuclidean"))
        values = moments[cluster] @ values if cluster in moments else values
        parts = zip(cluster.far, np.split(values, len(cluster.far), axis=1), strict=True)
        return [part @ moments[other].T if other in moments else part for other, part in parts]

    def _moments(self, cluster: Cluster, known: dict[Cluster, np.ndarray]) -> np.ndarray:
        """A row for each hat, or for each moment of a large child."""
        if not cluster.children:
            x, weights, starts = self._hats.quadrature(self.order[cluster.first : cluster.last])
            first, *second = self._lagrange(cluster, x)
            tested = (first * weights[:, :, None]).swapaxes(1, 2)
            in_cells = tested @ second[0] if second else tested.sum(axis=2)
            return np.add.reduceat(in_cells.reshape(len(x), -1), starts)
        rows = []
        for child in cluster.children:
            transfer = reduce(
                np.kron, self._lagrange(cluster, _mapped(child, self._nodes[:, None]))
            )
            rows.append(known[child] @ transfer if child in known else transfer)
        return np.vstack(rows)

    def _lagrange(self, cluster: Cluster, x: np.ndarray) -> np.ndarray:
        """For each axis, the cluster's polynomials at these coordinates."""
        low, high = np.array(cluster.low), np.array(cluster.high)
        unit = np.moveaxis((2 * (x - low)) / (high - low) - 1, -1, 0)
        return chebvander(unit, len(self._nodes) - 1) @ self._to_lagrange

    def _grid(self, cluster: Cluster) -> np.ndarray:
        return _mapped(cluster, self._unit_grid)


def _mapped(cluster: Cluster, unit: np.ndarray) -> np.ndarray:
    return cluster.low + (unit + 1) / 2 * np.subtract(cluster.high, cluster.low)


def _indices(ranges: list[slice]) -> np.ndarray:
    return np.concatenate([np.arange(own.start, own.stop) for own in ranges])
