"""The matrix as an H²-matrix (Börm, Efficient Numerical Methods for Non-local Operators, 2010).

Between two far clusters the kernel is interpolated at the Chebyshev points of their boxes. A large
cluster is then known by its moments against those Lagrange polynomials, which follow from its
children's; a small one keeps its own unknowns. Unknowns and moments make one long vector.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.spatial.distance import cdist

from ..machine import core_count
from .clusters import Cluster, Tree
from .hats import Hats
from .small_products import times

# NumPy frees the interpreter for about three quarters of the work, so more threads only wait.
_MOST_THREADS = 4

# The rows of the long vector, the columns, and the entries.
Strip = tuple[slice, np.ndarray, np.ndarray]


class Hierarchy:
    """With `points` along each axis of a box, for boxes that are `gap` widths apart. A `dense` one
    counts every cluster as small. `report` is told which fraction of the assembly is done."""

    def __init__(
        self, hats: Hats, points: int, gap: float, report: Callable[[float], None], *, dense: bool
    ) -> None:
        self._hats, tree = hats, Tree(hats, gap)
        self.order, self._nodes, rank = tree.order, chebpts1(points), points**hats.dim
        self._to_lagrange = np.linalg.inv(chebvander(self._nodes, points - 1))
        grid = np.stack(np.meshgrid(*[self._nodes] * hats.dim, indexing="ij"), -1).reshape(rank, -1)
        self._grids = {cluster: _mapped(cluster, grid) for cluster in tree.clusters}
        self._length, self._upward, self._strips = len(tree.order), list[Strip](), list[Strip]()
        places, moments = self._climb(tree.clusters, dense)
        paired = [cluster for cluster in tree.clusters if cluster.partners]
        with ThreadPoolExecutor(min(core_count(), _MOST_THREADS)) as threads:
            for strip in threads.map(partial(self._strip, places, moments), paired):
                self._strips.append(strip)
                report(len(self._strips) / len(paired))
        del self._grids, self._hats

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

    def _climb(
        self, clusters: list[Cluster], dense: bool
    ) -> tuple[dict[Cluster, slice], dict[Cluster, np.ndarray]]:
        """Each cluster's place in the long vector, and the moments of the small ones."""
        places, moments = dict[Cluster, slice](), dict[Cluster, np.ndarray]()
        for cluster in clusters:
            own = self._moments(cluster, moments)
            if cluster.size <= (rank := own.shape[1]) or dense or not cluster.children:
                places[cluster], moments[cluster] = slice(cluster.first, cluster.last), own
            else:
                places[cluster] = slice(self._length, self._length + rank)
                self._length += rank
                columns = _indices([places[child] for child in cluster.children])
                self._upward.append((places[cluster], columns, own.T.copy()))
        return places, moments

    def _strip(
        self, places: dict[Cluster, slice], moments: dict[Cluster, np.ndarray], cluster: Cluster
    ) -> Strip:
        values = [*self._far(cluster, moments), *self._tiny(cluster)]
        pairs = zip(cluster.far + cluster.tiny, values, strict=True)
        blocks = [times(x, moments[other].T) if other in moments else x for other, x in pairs]
        blocks = [self._near(cluster), *blocks] if cluster.near else blocks
        columns = _indices([places[other] for other in cluster.partners])
        return places[cluster], columns, np.hstack(blocks)

    def _near(self, leaf: Cluster) -> np.ndarray:
        hats = [self.order[own.first : own.last] for own in leaf.near]
        block = self._hats.entries(hats[0], np.concatenate(hats))
        # Every strip is used transposed as well.
        block[:, : leaf.size] /= 2
        return block

    def _far(self, cluster: Cluster, moments: dict[Cluster, np.ndarray]) -> np.ndarray:
        """For each far cluster, the kernel at its points, tested with this one's unknowns."""
        if not cluster.far:
            return np.empty(0)
        others = np.vstack([self._grids[other] for other in cluster.far])
        values = self._hats.far_kernel(cdist(self._grids[cluster], others, "sqeuclidean"))
        parts = values.reshape(len(values), len(cluster.far), -1).swapaxes(0, 1)
        return times(moments[cluster], parts) if cluster in moments else parts

    def _tiny(self, leaf: Cluster) -> list[np.ndarray]:
        hats = self.order[leaf.first : leaf.last]
        return [self._hats.far_integrals(hats, self._grids[other]) for other in leaf.tiny]

    def _moments(self, cluster: Cluster, known: dict[Cluster, np.ndarray]) -> np.ndarray:
        """A row for each hat, or for each moment of a large child."""
        if not cluster.children:
            x, weights, sums = self._hats.quadrature(self.order[cluster.first : cluster.last])
            first, *second = self._lagrange(cluster, x)
            tested = weights[:, :, None] * first.swapaxes(1, 2)[:, None]
            tested = tested.reshape(len(x), -1, x.shape[1])
            in_cells = tested @ second[0] if second else tested.sum(axis=2)
            return sums @ in_cells.reshape(sums.shape[1], -1)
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


def _mapped(cluster: Cluster, unit: np.ndarray) -> np.ndarray:
    return cluster.low + (unit + 1) / 2 * np.subtract(cluster.high, cluster.low)


def _indices(ranges: list[slice]) -> np.ndarray:
    return np.concatenate([np.arange(own.start, own.stop) for own in ranges])
