"""Find the cell and the reference coordinates of points.

scikit-fem's finders take time and memory in proportion to points times cells, reject points that
miss the boundary by a rounding, and do not exist for curved and periodic meshes.
"""

import numpy as np
from scipy.spatial import KDTree

from .line import Line
from .rules import clamp, lattice
from .space import Space

_POINTS_AT_ONCE = 250_000
_NEWTON_STEPS = 40


def locate(space: Space, x: np.ndarray, precision: float) -> tuple[np.ndarray, np.ndarray]:
    """The cells and the reference points `(dim, points)` of `x`, of shape `(dim, points)`.

    A point may lie outside by `precision` times the largest coordinate of the mesh.
    """
    tolerance = precision * abs(space.mesh.p).max()
    if space.dim == 1:
        cells, X, distance = _on_line(space.line, x[0])
    else:
        boxes = _bounding_boxes(space, tolerance)
        groups = np.array_split(x, 1 + x.shape[1] // _POINTS_AT_ONCE, axis=1)
        found = [_in_boxes(space, boxes, group) for group in groups]
        cells, X, distance = (np.concatenate(item, axis=-1) for item in zip(*found, strict=True))
    outside = ~(distance <= tolerance)
    if outside.any():
        i = np.argmax(outside)
        extent = " x ".join(f"[{axis.min():g}, {axis.max():g}]" for axis in space.mesh.p)
        raise ValueError(
            f"points holds {outside.sum()} outside the cells of the basis, first number {i} at "
            f"({', '.join(map(str, x[:, i]))}); pass points in the mesh, which lies in {extent}."
        )
    return cells, X


def _on_line(line: Line, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Splitting at the middle of a gap gives a point in it to the nearer cell.
    i = np.searchsorted((line.right[:-1] + line.left[1:]) / 2, x, side="right")
    nearest = np.clip(x, line.left[i], line.right[i])
    X = np.where(line.flipped[i], line.right[i] - nearest, nearest - line.left[i]) / line.lengths[i]
    return line.cells[i], X[None], abs(x - nearest)


def _bounding_boxes(space: Space, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Centres and half widths, each `(cells, dim)`."""
    divisions = 2 if space.curved else 1
    nodes = space.mapping.F(lattice(space.refdom, divisions) / divisions, space.cells)
    low, high = nodes.min(axis=-1).T, nodes.max(axis=-1).T
    # A quadratic cell bulges past its nodes by at most its Lebesgue constant, which is 2 or less.
    return (low + high) / 2, (high - low) / 2 * divisions + 2 * tolerance


def _in_boxes(
    space: Space, boxes: tuple[np.ndarray, np.ndarray], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point the best of the cells whose boxes hold it, and the distance to that cell."""
    points, candidates = _pairs(*boxes, x)
    cells, X = np.zeros(x.shape[1], dtype=int), np.zeros(x.shape)
    distance = np.full(x.shape[1], np.inf)
    if points.size:
        candidates = space.cells[candidates]
        guess, miss = _invert(space, x[:, points], candidates)
        order = np.lexsort((miss, points))
        found, first = np.unique(points[order], return_index=True)
        best = order[first]
        cells[found], X[:, found], distance[found] = candidates[best], guess[:, best], miss[best]
    return cells, X, distance


def _pairs(centres: np.ndarray, widths: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of all pairs of a point and a box that holds it."""
    # In these units a typical box is a cube, which keeps the searches short on stretched meshes.
    unit = np.median(widths, axis=0)
    tree, radii = KDTree(x.T / unit), (widths / unit).max(axis=1)
    counts = tree.query_ball_point(centres / unit, radii, p=np.inf, return_length=True)
    hit = np.flatnonzero(counts)
    lists = tree.query_ball_point(centres[hit] / unit, radii[hit], p=np.inf) if hit.size else [[]]
    points, boxes = np.concatenate(lists).astype(int), np.repeat(hit, counts[hit])
    held = (abs(x.T[points] - centres[boxes]) <= widths[boxes]).all(axis=1)
    return points[held], boxes[held]


def _invert(space: Space, x: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method for F(X) = x, kept inside each cell, and the distance that it leaves."""
    X = np.tile(space.refdom.p.mean(axis=1)[:, None, None], (1, len(cells), 1))
    active = np.arange(len(cells))
    for _ in range(1 if space.mesh.affine else _NEWTON_STEPS):
        mapping, old = space.mapping, X[:, active]
        residual = x[:, active, None] - mapping.F(old, cells[active])
        step = np.einsum("ijkl,jkl->ikl", mapping.invDF(old, cells[active]), residual)
        X[:, active] = clamp(space.refdom, old + step)
        active = active[abs(X[:, active] - old).max(axis=(0, 2)) > 1e-10]
        if not active.size:
            break
    return X[..., 0], abs(space.mapping.F(X, cells)[..., 0] - x).max(axis=0)
