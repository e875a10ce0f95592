"""The cells of a file that stand for one reference cell, with their points in VTK's order."""

from itertools import permutations, product
from typing import Any

import numpy as np
from skfem.refdom import RefHex, RefLine, RefQuad, RefTet, RefTri, RefWedge

from ..fields.rules import lattice

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS = {
    RefLine: [(0,), (1,)],
    RefQuad: _SQUARE,
    RefHex: [(*corner, z) for z in (0, 1) for corner in _SQUARE],
}
# The names are meshio's.
_LINEAR = {
    RefLine: "line",
    RefTri: "triangle",
    RefQuad: "quad",
    RefTet: "tetra",
    RefHex: "hexahedron",
    RefWedge: "wedge",
}
# Each point of a quadratic solid lies midway between two corners.
_TETRA_MIDPOINTS = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]
_HEXAHEDRON_MIDPOINTS = [
    *[(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4)],
    *[(0, 4), (1, 5), (2, 6), (3, 7)],
    *[(0, 7), (1, 6), (0, 5), (3, 6), (0, 2), (4, 6), (0, 6)],
]


def has_exact_cell(refdom: Any, degree: int) -> bool:
    """Whether we write one VTK cell that holds this degree."""
    return refdom.dim() < 3 or degree <= (1 if refdom is RefWedge else 2)


def exact_cell(refdom: Any, degree: int) -> tuple[str, np.ndarray]:
    """The type of that cell, and its points `(1, points)` as numbers in `lattice`."""
    if degree == 1:
        return subdivision(refdom, 1)
    nodes: Any
    if refdom is RefLine:
        name, nodes = "VTK_LAGRANGE_CURVE", [(i,) for i in (0, degree, *range(1, degree))]
    elif refdom is RefTri:
        name, nodes = "triangle6" if degree == 2 else "VTK_LAGRANGE_TRIANGLE", _triangle(degree)
    elif refdom is RefQuad:
        name, nodes = "quad9" if degree == 2 else "VTK_LAGRANGE_QUADRILATERAL", _square(degree)
    elif refdom is RefTet:
        name, nodes = "tetra10", _quadratic(RefTet.p.T.astype(int), _TETRA_MIDPOINTS)
    else:
        name, nodes = "hexahedron27", _quadratic(np.array(_CORNERS[RefHex]), _HEXAHEDRON_MIDPOINTS)
    return name, _numbers(refdom, degree, np.array([nodes]))


def subdivision(refdom: Any, divisions: int) -> tuple[str, np.ndarray]:
    """The type of linear cells that fill `lattice`, and their corners as numbers in it."""
    dim = refdom.dim()
    if refdom in _CORNERS:
        origins = np.array(list(product(range(divisions), repeat=dim)))
        corners = origins[:, None] + np.array(_CORNERS[refdom])
    elif refdom is RefWedge:
        layers = product(_simplices(2, divisions), range(divisions))
        corners = np.array([[(*xy, z + up) for up in (0, 1) for xy in base] for base, z in layers])
    else:
        corners = _simplices(dim, divisions)
    return _LINEAR[refdom], _numbers(refdom, divisions, corners)


def mirror(refdom: Any, divisions: int) -> np.ndarray:
    """The permutation of `lattice` that turns a cell inside out."""
    points = lattice(refdom, divisions).T
    images = divisions - points if refdom is RefLine else points[:, [1, 0, 2][: refdom.dim()]]
    return _numbers(refdom, divisions, images)


def _numbers(refdom: Any, divisions: int, points: np.ndarray) -> np.ndarray:
    """Where whole-number points, with their coordinates along the last axis, are in `lattice`."""
    all_points = lattice(refdom, divisions)
    table = np.zeros((divisions + 1,) * refdom.dim(), dtype=int)
    table[tuple(all_points)] = np.arange(all_points.shape[1])
    return table[tuple(np.moveaxis(points, -1, 0))]


def _triangle(degree: int) -> list[tuple[int, int]]:
    """Corners, then edges, then the inner points as a smaller triangle."""
    if degree <= 0:
        return [(0, 0)] if degree == 0 else []
    inner = range(1, degree)
    return [
        *[(0, 0), (degree, 0), (0, degree)],
        *[(i, 0) for i in inner],
        *[(degree - i, i) for i in inner],
        *[(0, degree - i) for i in inner],
        *[(i + 1, j + 1) for i, j in _triangle(degree - 3)],
    ]


def _square(degree: int) -> list[tuple[int, int]]:
    inner = range(1, degree)
    return [
        *[(degree * i, degree * j) for i, j in _SQUARE],
        *[(i, 0) for i in inner],
        *[(degree, j) for j in inner],
        *[(i, degree) for i in inner],
        *[(0, j) for j in inner],
        *[(i, j) for j in inner for i in inner],
    ]


def _quadratic(corners: np.ndarray, midpoints: list[tuple[int, int]]) -> np.ndarray:
    return np.vstack([2 * corners, corners[midpoints].sum(axis=1)])


def _simplices(dim: int, divisions: int) -> np.ndarray:
    """Freudenthal's subdivision: each simplex is a path of unit steps through a cube.

    The cubes are those of the coordinates y[i] = x[i] + x[i+1] + ..., in which the reference
    simplex is a union of such paths.
    """
    found = []
    for origin in product(range(divisions), repeat=dim):
        for steps in permutations(np.eye(dim, dtype=int)):
            y = np.cumsum([origin, *steps], axis=0)
            x = -np.diff(y, axis=1, append=0)
            if x.min() >= 0:
                positive = np.linalg.det(x[1:] - x[0]) > 0
                found.append(x if positive else x[[1, 0, *range(2, dim + 1)]])
    return np.array(found)
