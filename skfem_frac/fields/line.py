"""The geometry of a one-dimensional mesh, checked and put in spatial order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem import CellBasis, Mesh

from ..inputs import brief, warn
from .shapes import scratch_mapping

_REBUILD = "build the mesh from sorted, distinct points, with MeshLine(np.unique(points))"


@dataclass(frozen=True, eq=False)
class Line:
    """The cells of a 1D mesh from left to right; every array is in that order.

    `cells` are scikit-fem's cell numbers, `left` and `right` the coordinates of their ends, and
    `flipped` marks those whose reference point 0 is the right end. `periodic` says that the mesh
    itself joins its two ends, as a periodic `MeshLine1DG` does.
    """

    cells: np.ndarray
    left: np.ndarray
    right: np.ndarray
    flipped: np.ndarray
    periodic: bool

    @property
    def lengths(self) -> np.ndarray:
        return self.right - self.left

    @property
    def edges(self) -> np.ndarray:
        """The increasing cell ends of a connected mesh, one more than there are cells."""
        return np.append(self.left, self.right[-1])


def line_geometry(where: Any, *, connected: bool = True) -> Line:
    """The `Line` of a 1D mesh or cell basis.

    With `connected`, the cells must form one interval, and a basis must cover its whole mesh.
    Without it, gaps are allowed, and only the cells that a basis covers are returned.
    """
    mesh, mapping, cells = _unpack(where, connected)
    start, stop = mapping.F(np.array([[0.0, 1.0]]))[0, cells].T
    if mesh.affine and mapping is mesh.mapping():
        # The mapping gives start + (stop - start), which may miss the next cell by a rounding.
        start, stop = mesh.p[0, mesh.t[:, cells]]
    _require_lengths(cells, start, stop)
    order = np.argsort(np.minimum(start, stop), kind="stable")
    cells, start, stop = cells[order], start[order], stop[order]
    flipped = stop < start
    first_node, last_node = np.where(flipped, mesh.t[::-1, cells], mesh.t[:, cells])
    line = Line(
        cells,
        np.minimum(start, stop),
        np.maximum(start, stop),
        flipped,
        periodic=bool(first_node[0] == last_node[-1]),
    )
    _require_no_overlap(line)
    if connected:
        _require_connected(line, last_node[:-1] == first_node[1:])
    _warn_of_scrambled_subdomains(mesh)
    return line


def _unpack(where: Any, whole: bool) -> tuple[Mesh, Any, np.ndarray]:
    if not isinstance(where, Mesh | CellBasis):
        raise TypeError(
            f"Expected a scikit-fem line mesh or a Basis on one, but got {brief(where)}; "
            "pass, say, MeshLine(np.linspace(0, 1, 11))."
        )
    mesh = where if isinstance(where, Mesh) else where.mesh
    if mesh.dim() != 1 or mesh.p.shape[0] != 1:
        raise ValueError(
            f"The mesh is a {type(mesh).__name__} with {mesh.p.shape[0]} coordinates for each "
            "point, but this needs one dimension; pass a MeshLine of a flat array of points."
        )
    subset = getattr(where, "tind", None)
    cells = np.arange(mesh.nelements) if subset is None else np.asarray(subset)
    if cells.size == 0:
        raise ValueError("The mesh has no cells; give MeshLine two points or more.")
    if whole and not np.array_equal(cells, np.arange(mesh.nelements)):
        raise ValueError(
            "The basis was made with elements=, but this needs one on a whole mesh; "
            "build it on mesh.restrict(elements) instead."
        )
    if not np.isfinite(mesh.p).all():
        raise ValueError(f"The mesh has a point that is not finite; {_REBUILD}.")
    return mesh, mesh.mapping() if where is mesh else scratch_mapping(where), cells


def _require_lengths(cells: np.ndarray, start: np.ndarray, stop: np.ndarray) -> None:
    empty = start == stop
    if empty.all():
        raise ValueError(
            f"Every cell of the mesh has length zero, at x = {start[0]:g}. scikit-fem keeps only "
            "the x coordinate of a line read from a file; draw the line along the x axis."
        )
    if empty.any():
        i = np.argmax(empty)
        raise ValueError(
            f"Cell {cells[i]} has length zero, since the point x = {start[i]:g} is repeated; "
            f"{_REBUILD}."
        )


def _steps(line: Line) -> np.ndarray:
    """From each cell to the next: negative for an overlap, positive for a gap, else zero."""
    step = line.left[1:] - line.right[:-1]
    rounding = 4 * np.finfo(float).eps * np.maximum(abs(line.left[:-1]), abs(line.right[1:]))
    shorter = np.minimum(line.lengths[:-1], line.lengths[1:])
    return np.where(abs(step) <= np.minimum(rounding, shorter / 2), 0.0, step)


def _require_no_overlap(line: Line) -> None:
    overlap = _steps(line) < 0
    if overlap.any():
        i = np.argmax(overlap)
        a, b = (f"{line.cells[j]} on [{line.left[j]:g}, {line.right[j]:g}]" for j in (i, i + 1))
        raise ValueError(
            f"Cells {a} and {b} overlap, since MeshLine joins points in the order given; "
            f"{_REBUILD}."
        )


def _require_connected(line: Line, share_node: np.ndarray) -> None:
    apart = (_steps(line) > 0) | ~share_node
    if apart.any():
        i = np.argmax(apart)
        raise ValueError(
            f"The mesh is not connected: cell {line.cells[i]} ends at x = {line.right[i]:g} and "
            f"cell {line.cells[i + 1]} starts at another point, x = {line.left[i + 1]:g}; "
            f"{_REBUILD}."
        )


def _warn_of_scrambled_subdomains(mesh: Mesh) -> None:
    """Warn where `refined()` seems to have carried a subdomain to the wrong cells.

    It splits cell i of n into 2i and 2i + 1, but tags i and n + i. A user may have tagged such a
    pattern on purpose after refining, so this cannot be an error.
    """
    half, odd = divmod(mesh.nelements, 2)
    if not mesh.subdomains or odd:
        return
    midpoints = mesh.p.shape[1] - half + np.arange(half)
    if not ((mesh.t[1, ::2] == midpoints).all() and (mesh.t[0, 1::2] == midpoints).all()):
        return
    for name, cells in mesh.subdomains.items():
        tagged = np.isin(np.arange(2 * half), cells)
        if (tagged[:half] == tagged[half:]).all() and tagged.any() and not tagged.all():
            warn(
                f"Subdomain {name!r} probably holds the wrong cells: scikit-fem's refined() "
                "scrambles the subdomains of a line mesh. Call with_subdomains after refined(); "
                "if you did, the subdomain is right."
            )
