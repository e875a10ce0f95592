"""Discontinuous line elements of any degree."""

import numpy as np
from numpy.polynomial.legendre import legder, legval, legvander
from scipy.special import roots_jacobi
from skfem import Basis, CellBasis, ElementH1, Mesh
from skfem.refdom import RefLine

from ..fields.line import line_geometry
from ..inputs import as_choice, as_integer, brief

# The time to set up a basis grows like the cube of the degree, and is seconds here.
_HIGHEST_DEGREE = 500


class _ElementLineDG(ElementH1):
    """Shape functions that belong to one cell each; column i of `series` is the i-th of them."""

    refdom = RefLine

    def __init__(self, series: np.ndarray, locations: np.ndarray) -> None:
        self._series = series
        self.maxdeg = len(series) - 1
        self.interior_dofs = len(series)
        self.dofnames = ["u"] * len(series)
        self.doflocs = locations[:, None]

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        x, series = 2 * X[0] - 1, self._series[:, i]
        return legval(x, series), 2 * legval(x, legder(series))[None]


class ElementLineLegendre(_ElementLineDG):
    """P_n(2X - 1) for n = 0 .. degree. All unknowns are placed at the middle of their cell."""

    def __init__(self, degree: int) -> None:
        super().__init__(np.eye(degree + 1), np.full(degree + 1, 0.5))


class ElementLineLagrange(_ElementLineDG):
    """Lagrange polynomials of the Gauss-Lobatto points, which stay well conditioned."""

    def __init__(self, degree: int) -> None:
        inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
        nodes = np.array([-1.0, *inner, 1.0] if degree else [0.0])
        super().__init__(np.linalg.inv(legvander(nodes, degree)), (nodes + 1) / 2)


_ELEMENTS = {"legendre": ElementLineLegendre, "lagrange": ElementLineLagrange}


def dg_basis(mesh: Mesh, degree: int, kind: str = "legendre") -> CellBasis:
    """An ordinary `skfem.Basis` of discontinuous polynomials of `degree` on a line mesh.

    With `kind="legendre"` the unknowns of a cell are the coefficients of P_0 .. P_degree: the
    first is the cell's mean, and the mass matrix is diagonal. They are not values, so make a
    vector with `project`, not with `basis.ones()` or `basis.doflocs`. With `kind="lagrange"`
    they are the values at the Gauss-Lobatto points, which `basis.doflocs` holds.
    """
    if not isinstance(mesh, Mesh):
        raise TypeError(
            f"mesh is {brief(mesh)}; pass a line mesh, such as MeshLine(np.linspace(0, 1, 11))."
        )
    degree = as_integer("degree", degree, 0)
    if degree > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree is {degree}, and the limit is {_HIGHEST_DEGREE}; it is the degree of the "
            "polynomial in each cell, so for more unknowns give the mesh more cells."
        )
    element = _ELEMENTS[as_choice("kind", kind, _ELEMENTS)](degree)
    line_geometry(mesh, connected=False)
    return Basis(mesh, element, intorder=2 * degree + 2)
