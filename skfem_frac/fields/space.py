"""Any scikit-fem basis as a list of fields that can be evaluated anywhere in their cells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem import CellBasis, Element, ElementComposite, ElementVector, FacetBasis
from skfem.assembly.basis.composite_basis import CompositeBasis
from skfem.refdom import RefHex, RefQuad, RefWedge

from ..inputs import brief
from .functions import Shape, sample_parts
from .line import line_geometry
from .shapes import (
    is_reference_mapped,
    reference_shapes,
    scratch_mapping,
    shape_values,
    without_dg,
)

_POINTS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Part:
    """One field of a basis: copies of `elem`, with `dofs` of shape `(copies, functions, cells)`.

    `tensor` is the shape of its value at a point. The cells are all those of the mesh.
    """

    elem: Element
    dofs: np.ndarray
    tensor: Shape


class Space:
    """The `parts` of a basis, one for each field of a composite element, and the `cells` it covers.

    A basis on facets is refused unless `facets` is set.
    """

    def __init__(self, basis: Any, *, facets: bool = False) -> None:
        bases = _plain_bases(basis, facets)
        self.basis, self.mesh, self.size = bases[0], bases[0].mesh, int(basis.N)
        self.refdom, self.dim = self.mesh.refdom, self.mesh.dim()
        subset = self.basis.tind
        self.cells = np.arange(self.mesh.nelements) if subset is None else np.asarray(subset)
        if self.dim == 1:
            where = self.basis if isinstance(self.basis, CellBasis) else self.mesh
            self.line = line_geometry(where, connected=False)
        if self.cells.size == 0:
            raise ValueError("basis covers no cells; build it on one cell or more.")
        self.parts: list[Part] = []
        offset = 0
        for member in bases:
            self.parts += _split(member.elem, member.dofs.element_dofs + offset, member)
            offset += member.N
        self.degree = max(axis_degree(part.elem) for part in self.parts)
        self.curved = axis_degree(self.mesh.elem()) > 1

    @property
    def mapping(self) -> Any:
        return scratch_mapping(self.basis)

    def chunks(self, points: int) -> Iterator[np.ndarray]:
        """The cells, in groups that are small enough to hold `points` values in each cell."""
        step = max(1, _POINTS_AT_ONCE // points)
        return (self.cells[i : i + step] for i in range(0, len(self.cells), step))

    def measure(self, X: np.ndarray, W: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The weights `(cells, points)` of a reference rule, mapped to the mesh."""
        return abs(self.mapping.detDF(X, cells)) * W

    def points_within(self, X: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The images of `X`, moved a few roundings towards the middle of their cells.

        A function that jumps between two cells then shows each cell its own side.
        """
        x = self.mapping.F(X, cells)
        inward = self.mapping.F(self.refdom.p.mean(axis=1, keepdims=True), cells) - x
        # A slanted facet is blurred by the roundings of several coordinates.
        rounding = 4 * self.dim**2 * np.finfo(float).eps * abs(self.mesh.p).max(axis=1)
        half_widths = abs(inward).max(axis=-1, keepdims=True)
        share = (rounding[:, None, None] / half_widths).max(axis=0)
        return x + np.minimum(share, 1e-6) * inward

    def sample(
        self, name: str, f: Any, x: np.ndarray, *args: Any, finite: bool = True
    ) -> list[np.ndarray]:
        """A user's function at `x`: an array `(*tensor, cells, points)` for each part."""
        tensors = [part.tensor for part in self.parts]
        if isinstance(f, np.ndarray) and f.ndim > 1 and f.size > 1 and f.shape not in tensors:
            raise TypeError(
                f"{name} is an array of shape {f.shape}; pass a function of x, since the "
                "quadrature points here are not those of the basis."
            )
        return sample_parts(name, f, x, *args, tensors=tensors, finite=finite)

    def probes(self, X: np.ndarray, cells: np.ndarray) -> list["Probe"]:
        return [Probe(part, self.mapping, X, cells) for part in self.parts]


class Probe:
    """The shape functions of a part at `X`, of shape `(dim, points)` or `(dim, cells, points)`."""

    def __init__(self, part: Part, mapping: Any, X: np.ndarray, cells: np.ndarray) -> None:
        self.dofs = part.dofs[..., cells].transpose(0, 2, 1)
        self.shape = (*part.tensor, len(cells), X.shape[-1])
        # One small table serves all cells of a Lagrange element, and products with it use BLAS.
        self._shared = X.ndim == 2 and is_reference_mapped(part.elem)
        if self._shared:
            self._table = reference_shapes(part.elem, X)[0]
        else:
            table = shape_values(part.elem, mapping, X, cells)
            self._table = table.reshape(len(table), math.prod(table.shape[1:-2]), *self.shape[-2:])

    def values(self, u: np.ndarray) -> np.ndarray:
        """The field `(..., *tensor, cells, points)` with the coefficients `u` of shape (..., N)."""
        local = u[..., self.dofs]
        with np.errstate(invalid="ignore", over="ignore"):
            if self._shared:
                values = local @ self._table
            else:
                values = np.einsum("...ocf,ficp->...oicp", local, self._table)
        return values.reshape(u.shape[:-1] + self.shape)

    def moments(self, values: np.ndarray, dx: np.ndarray) -> np.ndarray:
        """The integrals of `values` against each shape function, shaped like `dofs`. One row of
        `dx` stands for all cells."""
        values = values.reshape(len(self.dofs), -1, *self.shape[-2:])
        with np.errstate(invalid="ignore", over="ignore"):
            if not self._shared:
                return np.einsum("oicp,ficp->ocf", values * dx, self._table)
            if len(dx) == 1:
                return values[:, 0] @ np.ascontiguousarray((self._table * dx).T)
            return (values[:, 0] * dx) @ self._table.T

    def mass(self, dx: np.ndarray) -> np.ndarray:
        """The mass matrices `(cells, functions, functions)`, the same for each copy."""
        if self._shared:
            return np.tensordot(dx, self._table[:, None] * self._table, axes=(1, 2))
        return np.einsum("ficp,gicp->cfg", self._table * dx, self._table)


def axis_degree(elem: Element) -> int:
    """The polynomial degree of an element; for a product cell, that along one axis."""
    if elem.refdom is RefQuad and hasattr(elem, "p"):
        return int(elem.p)
    if getattr(elem, "tensorial_basis", False):
        return elem.maxdeg // 2
    factors = {RefQuad: 2, RefHex: 3, RefWedge: 2}.get(elem.refdom, 1)
    return math.ceil(max(elem.maxdeg, 0) / factors)


def _plain_bases(basis: Any, facets: bool) -> tuple:
    bases = basis.bases if isinstance(basis, CompositeBasis) else (basis,)
    for member in bases:
        if isinstance(member, FacetBasis) and not facets:
            raise TypeError("basis lives on facets; pass a Basis on cells, Basis(mesh, element).")
        if not isinstance(member, CellBasis | FacetBasis):
            raise TypeError(f"basis is {brief(member)}; pass a scikit-fem Basis(mesh, element).")
        if member.mesh is not bases[0].mesh or not np.array_equal(member.tind, bases[0].tind):
            raise ValueError("basis joins bases on different cells; pass them one at a time.")
    if getattr(basis, "equal_dofnum", False):
        raise ValueError("basis joins bases with @, which share unknowns; pass them one at a time.")
    return bases


def _split(elem: Element, dofs: np.ndarray, basis: Any) -> list[Part]:
    """The parts of an element whose shape function i has the unknowns `dofs[i]`."""
    elem = without_dg(elem)
    if "gbasis" in vars(elem):
        raise ValueError("basis has a condensed element; pass a basis of the whole element.")
    if isinstance(elem, ElementComposite):
        owner = np.array([elem._deduce_bfun(i)[0] for i in range(len(dofs))])
        return [p for k, e in enumerate(elem.elems) for p in _split(e, dofs[owner == k], basis)]
    if isinstance(elem, ElementVector):
        copies = [_split(elem.elem, dofs[k :: elem.dim], basis)[0] for k in range(elem.dim)]
        stacked = np.concatenate([copy.dofs for copy in copies])
        return [Part(copies[0].elem, stacked, (elem.dim, *copies[0].tensor))]
    if is_reference_mapped(elem):
        return [Part(elem, dofs[None], ())]
    middle = elem.refdom.p.mean(axis=1, keepdims=True)
    values = shape_values(elem, scratch_mapping(basis), middle, np.zeros(1, dtype=int))
    return [Part(elem, dofs[None], values.shape[1:-2])]
