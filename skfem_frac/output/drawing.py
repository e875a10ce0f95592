"""Points and cells on which the fields of a basis can be shown, with their jumps and degree."""

import numpy as np
import skfem
from skfem.refdom import RefHex, RefLine, RefQuad, RefTet, RefTri, RefWedge

from ..fields.rules import lattice
from ..fields.shapes import is_reference_mapped, reference_shapes
from ..fields.space import Part, Space, axis_degree
from .vtk_cells import exact_cell, has_exact_cell, mirror, subdivision

_LINEAR_ELEMENTS = {
    RefLine: skfem.ElementLineP1,
    RefTri: skfem.ElementTriP1,
    RefQuad: skfem.ElementQuad1,
    RefTet: skfem.ElementTetP1,
    RefHex: skfem.ElementHex1,
    RefWedge: skfem.ElementWedge1,
}


class Drawing:
    """`points` of shape `(n, 3)`, and `cells` of the type `cell_type` with positive volumes.

    With `high_order`, a cell of the mesh becomes one cell of its degree where there is one. Else it
    is cut into linear cells, `detail` for each degree along an edge. Cells share points only if
    no field jumps. In 1D, points and cells run from left to right.
    """

    def __init__(self, space: Space, *, high_order: bool, detail: int = 1) -> None:
        self.space = space
        refdom, degree = space.refdom, max(space.degree, 2 if space.curved else 1)
        if high_order and has_exact_cell(refdom, degree):
            divisions, (self.cell_type, pattern) = degree, exact_cell(refdom, degree)
        else:
            divisions = detail * degree
            self.cell_type, pattern = subdivision(refdom, divisions)
        cells = space.line.cells if space.dim == 1 else space.cells
        X = lattice(refdom, divisions) / divisions
        x = space.mapping.F(X, cells).reshape(space.dim, -1).T
        self._pieces = len(pattern)
        self._probes = space.probes(X, cells)
        # A field that is constant in each cell needs no points of its own.
        self.on_cells = [space.dim > 1 and part.elem.maxdeg == 0 for part in space.parts]
        samples = _oriented_samples(space, cells, divisions)
        self._kept, numbers = samples, np.arange(samples.size)
        smooth = (
            constant or _is_continuous(part, space)
            for part, constant in zip(space.parts, self.on_cells, strict=True)
        )
        if all(smooth):
            kept, numbers = _join(_labels(space, cells, divisions)[samples], x[samples])
            self._kept = samples[kept]
        self.points = np.pad(x[self._kept], [(0, 0), (0, 3 - space.dim)])
        self.cells = numbers.reshape(len(cells), -1)[:, pattern].reshape(-1, pattern.shape[1])

    def values(self, u: np.ndarray) -> list[np.ndarray]:
        """For each part an array `(*tensor, points)`, or `(*tensor, cells)` if it is `on_cells`."""
        fields = []
        for probe, constant in zip(self._probes, self.on_cells, strict=True):
            values = probe.values(u)
            if constant:
                fields.append(np.repeat(values[..., 0], self._pieces, axis=-1))
            else:
                fields.append(values.reshape(*values.shape[:-2], -1)[..., self._kept])
        return fields


def _oriented_samples(space: Space, cells: np.ndarray, divisions: int) -> np.ndarray:
    """The numbers of the lattice points of all cells, mirrored in cells that are inside out.

    scikit-fem does not mind those, but ParaView would count their volumes as negative.
    """
    flip = mirror(space.refdom, divisions)
    samples = np.arange(len(cells) * len(flip)).reshape(len(cells), -1)
    inverted = space.mapping.detDF(space.refdom.p.mean(axis=1, keepdims=True), cells)[:, 0] < 0
    samples[inverted] = samples[inverted][:, flip]
    return samples.ravel()


def _is_continuous(part: Part, space: Space) -> bool:
    """Whether every field of this part is sure to be continuous."""
    if not is_reference_mapped(part.elem) or part.elem.nodal_dofs != 1:
        return False
    # With several unknowns on an edge, continuity depends on the order of the vertices.
    if space.dim > 1 and axis_degree(part.elem) > 2 and not space.mesh.sort_t:
        return False
    # `ElementDG` has the same shape functions, but no unknown that belongs to a vertex.
    at_vertex = np.zeros(space.mesh.t.max() + 1, dtype=int)
    corners = part.dofs[0, : len(space.mesh.t)]
    at_vertex[space.mesh.t] = corners
    return bool((at_vertex[space.mesh.t] == corners).all())


def _labels(space: Space, cells: np.ndarray, divisions: int) -> np.ndarray:
    """A number for each lattice point, the same from every cell that holds the point.

    A point is a weighted mean of vertices, so we take that mean of a hash of the vertices.
    """
    X = lattice(space.refdom, divisions) / divisions
    shapes = reference_shapes(_LINEAR_ELEMENTS[space.refdom](), X)[0]
    weights = np.rint(shapes * divisions**space.dim).astype(np.uint64)
    count = space.mesh.t.max() + 1
    hashes = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
    if divisions == 1:
        hashes = np.arange(count, dtype=np.uint64)  # Keeps the mesh's own numbering.
    return (hashes[space.mesh.t[:, cells].T] @ weights).ravel()


def _join(labels: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the points `x` to keep, and the new number of each."""
    _, kept, numbers = np.unique(labels, return_index=True, return_inverse=True)
    # The two sides of a periodic mesh have the same vertices in different places.
    apart = np.flatnonzero(abs(x - x[kept[numbers]]).max(axis=1) > 1e-13 * abs(x).max())
    numbers[apart] = len(kept) + np.arange(len(apart))
    kept = np.append(kept, apart)
    if x.shape[1] == 1:
        order = np.argsort(kept)
        return kept[order], np.argsort(order)[numbers]
    return kept, numbers
