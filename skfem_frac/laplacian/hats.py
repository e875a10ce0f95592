"""The hat functions off the boundary, and the exact entries between some of them.

Δφ is a sum of masses J on the facets, and (-Δ)^(β/2) = Δ (-Δ)^(β/2-2) Δ. So the entries are
c Jᵀ E J, where E holds the means of |x - y|^(4-β-d) over two facets, and nothing is integrated over
the outside. Far apart that form cancels, and `hierarchy` takes over.
"""

from math import gamma, pi

import numpy as np
from scipy import sparse
from scipy.special import exprel
from skfem import Mesh

from ..fields.rules import gauss_rule
from .edge_means import EdgeMeans
from .far_facets import FarFacets

# A rule of this degree serves for a hat times the polynomials of its cluster.
_EXACTNESS = 12
# What one pair of edges may add to the error of an entry, relative to the diagonal.
_ACCURACY = 1e-10
# Towards the orders 0 and 2, c is about this over the distance from them.
_FACTOR_AT_AN_END = 0.05


class Hats:
    """On the mesh moved and scaled to the size 1. Hat i belongs to the node `nodes[i]`, and its
    support lies between `lows[i]` and `highs[i]`. `diagonal` estimates that of the matrix on the
    mesh as it is."""

    def __init__(self, mesh: Mesh, nodes: np.ndarray, order: float, diagonal: np.ndarray) -> None:
        self.nodes, self.order, self.dim = nodes, order, len(mesh.p)
        # A power of two, so that scaling rounds nothing.
        self.length = 2.0 ** np.ceil(np.log2(np.ptp(mesh.p, axis=1).max()))
        self._diagonal = diagonal / self.length ** (self.dim - order)
        p, t = (mesh.p - _origin(mesh.p)) / self.length, mesh.t
        self._corners, self._cells, self._rule = p.T[t.T], t.T, gauss_rule(mesh.refdom, _EXACTNESS)
        sides = self._corners[:, 1:] - self._corners[:, :1]
        self._volumes = np.abs(np.linalg.det(sides))
        if not self._volumes.min() > 0:
            raise ValueError("The mesh has a cell of size zero; remove it, or merge its nodes.")
        self.places, self.lows, self.highs = (
            p.T[nodes],
            *_supports(self._corners, t.T, nodes, p.shape[1]),
        )
        marks = np.arange(1, t.size + 1), (t.T.ravel(), np.arange(t.size))
        self._incidence = sparse.csr_array(marks, shape=(p.shape[1], t.size))[nodes]
        self._jumps = sparse.csr_array(_jumps(mesh, sides, self._volumes)[nodes])
        starts, finishes = _complex(p.T[mesh.facets[[0, -1]]])
        self._far_facets = FarFacets(starts, finishes, 2 - self.dim - order)
        if self.dim == 1:
            self._points = starts.real
        else:
            self._means = EdgeMeans(_complex(p.T), mesh.facets, 2 - order, self._slack())

    def entries(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        (first, left), (second, right) = self._masses(rows), self._masses(columns)
        if self.dim == 1:
            return (right @ (left @ self._between_points(first, second)).T).T
        return _plane_factor(self.order) * (right @ (left @ self._means.between(first, second)).T).T

    def cancellation(self) -> float:
        """About how much larger than the diagonal the terms of an entry can be."""
        masses, widths = abs(self._jumps).sum(axis=1), (self.highs - self.lows).max(axis=1)
        factor = _FACTOR_AT_AN_END / min(self.order, 2 - self.order)
        terms = factor * masses**2 * widths ** (4 - self.order - self.dim)
        return float((terms / self._diagonal).max())

    def far_kernel(self, squares: np.ndarray) -> np.ndarray:
        """-C |x - y|^(-d-β), whose integral against two hats that do not overlap is their entry."""
        return self._factor * np.power(squares, -(self.dim + self.order) / 2, out=squares)

    def distance(self, hats: np.ndarray, point: np.ndarray) -> float:
        """From their nearest facet."""
        return self._far_facets.distance(self._masses(hats)[0], complex(_complex(point)))

    def far_integrals(self, hats: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Of `far_kernel` against each hat, for points in a small box that is clear of them."""
        facets, masses = self._masses(hats)
        means = self._far_facets.means(facets, _complex(points))
        return -self._factor / self.order * (masses @ means)

    @property
    def _factor(self) -> float:
        d, order = self.dim, self.order
        return float(2**order * gamma((d + order) / 2) / (pi ** (d / 2) * gamma(-order / 2)))

    def quadrature(self, hats: np.ndarray) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """For integrals against these hats: the points (cells, points, d), the weights (cells,
        corners, points), and the matrix that sums the corners of each hat."""
        own, (X, W) = self._incidence[hats], self._rule
        cells, corners = np.divmod(own.indices, self.dim + 1)
        cells, places = np.unique(cells, return_inverse=True)
        shapes = np.vstack([1 - X.sum(axis=0), X])
        entries = np.ones(len(places)), places * len(shapes) + corners, own.indptr
        sums = sparse.csr_array(entries, (len(hats), len(cells) * len(shapes)))
        return shapes.T @ self._corners[cells], shapes * W * self._volumes[cells, None, None], sums

    def _masses(self, hats: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        own = self._jumps[hats]
        facets, places = np.unique(own.indices, return_inverse=True)
        return facets, sparse.csr_array((own.data, places, own.indptr), (len(hats), len(facets)))

    def _slack(self) -> np.ndarray:
        """For each edge, so that an error of `slack[e] * slack[f]` in E changes no entry by more
        than the accuracy, relative to the diagonal."""
        weighted = sparse.diags(self._diagonal**-0.5) @ abs(self._jumps)
        weights = weighted.max(axis=0).toarray().ravel()
        return np.sqrt(_ACCURACY / -_plane_factor(self.order)) / np.where(weights, weights, np.inf)

    def _between_points(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        order = self.order
        # J does not see r², and without it the pole of c at order 1 cancels.
        r = np.abs(self._points[first, None] - self._points[second])
        unit = r.max()
        logarithms = np.log(r / unit, where=r > 0, out=np.zeros_like(r))
        factor = unit ** (1 - order) / (pi * gamma(4 - order) * np.sinc((1 - order) / 2))
        return factor * r**2 * logarithms * exprel((1 - order) * logarithms)


def _plane_factor(order: float) -> float:
    """c on triangles."""
    return float(gamma(order / 2 - 1) / (4 ** (2 - order / 2) * pi * gamma(2 - order / 2)))


def _complex(points: np.ndarray) -> np.ndarray:
    return points @ np.array([1, 1j])[: points.shape[-1]]


def _origin(p: np.ndarray) -> np.ndarray:
    """Zero if that is near, since cells are often tiny only there."""
    low, high = p.min(axis=1, keepdims=True), p.max(axis=1, keepdims=True)
    return np.clip(0, low, high)


def _supports(
    corners: np.ndarray, cells: np.ndarray, nodes: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    lows, highs = (
        np.full((count, corners.shape[2]), np.inf),
        np.full((count, corners.shape[2]), -np.inf),
    )
    np.minimum.at(lows, cells, corners.min(axis=1, keepdims=True))
    np.maximum.at(highs, cells, corners.max(axis=1, keepdims=True))
    return lows[nodes], highs[nodes]


def _jumps(mesh: Mesh, sides: np.ndarray, volumes: np.ndarray) -> sparse.csr_array:
    """Entry (i, e) is the jump of hat i's normal derivative at facet e, times its size. In a cell,
    the facet's outward normal times its size is -d |cell| ∇λ of the opposite corner."""
    slopes = np.linalg.inv(sides).swapaxes(1, 2)
    slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
    products = slopes @ slopes.swapaxes(1, 2) * volumes[:, None, None]
    opposite = [
        next(k for k in range(len(mesh.t)) if k not in facet) for facet in mesh.refdom.facets
    ]
    rows, columns = np.broadcast_arrays(mesh.t.T[:, :, None], mesh.t2f.T[:, None, :])
    entries = products[:, :, opposite].ravel(), (rows.ravel(), columns.ravel())
    return sparse.csr_array(entries, shape=(mesh.p.shape[1], mesh.facets.shape[1]))
