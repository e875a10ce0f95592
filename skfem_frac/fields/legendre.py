"""Any scalar basis on a line, written in Legendre polynomials from left to right.

Everything in space is assembled in that one form and then carried to the user's basis, so the
element, the numbering of the mesh and the direction of its cells matter here and nowhere else.
"""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy import sparse
from skfem import CellBasis, ElementComposite, ElementVector

from ..inputs import brief
from .line import Line, line_geometry
from .shapes import is_reference_mapped, scratch_mapping, shape_values, without_dg

# Below this share of the largest coefficient, one is the rounding of an exact zero.
_NOISE = 1e-13


def scalar_line(name: str, basis: Any) -> Line:
    """The geometry of a basis for one field on one interval; any other basis is refused."""
    if not isinstance(basis, CellBasis):
        raise TypeError(
            f"{name} is {brief(basis)}; pass a Basis on a line mesh, such as dg_basis(mesh, 2)."
        )
    line = line_geometry(basis)
    if isinstance(without_dg(basis.elem), ElementComposite | ElementVector):
        raise ValueError(
            f"{name} has an {type(without_dg(basis.elem)).__name__}, but this acts on one scalar "
            "field; pass one of basis.split_bases(), and join the matrices with scipy.sparse.bmat."
        )
    return line


def legendre_expansion(basis: CellBasis, line: Line, degree: int) -> sparse.csr_array:
    """The matrix from coefficients in `basis` to those of P_0 .. P_degree on each cell."""
    own = np.arange(basis.elem.maxdeg + 1)
    local = _local_expansions(basis, line.cells) * np.where(line.flipped, -1, 1)[:, None] ** own
    rows = (degree + 1) * np.arange(len(line.cells))[:, None] + own
    rows, columns = np.broadcast_arrays(rows, basis.element_dofs[:, line.cells, None])
    used = local != 0
    shape = ((degree + 1) * len(line.cells), basis.N)
    return compact(sparse.csr_array((local[used], (rows[used], columns[used])), shape=shape))


def _local_expansions(basis: CellBasis, cells: np.ndarray) -> np.ndarray:
    """Legendre coefficients `(functions, cells or 1, modes)` in the reference coordinate."""
    degree = basis.elem.maxdeg
    points, _ = leggauss(degree + 1)
    if is_reference_mapped(basis.elem):
        cells = cells[:1]
    values = shape_values(basis.elem, scratch_mapping(basis), (points[None] + 1) / 2, cells)
    local = values @ np.linalg.inv(legvander(points, degree)).T
    # Exact zeros and ones keep the matrices sparse, and the high modes free of the low ones' noise.
    noise = _NOISE * abs(local).max(axis=2, keepdims=True)
    return np.where(abs(local - np.rint(local)) < noise, np.rint(local), local)


def legendre_mass(lengths: np.ndarray, degree: int) -> np.ndarray:
    """The diagonal of the mass matrix."""
    return (lengths[:, None] / (2 * np.arange(degree + 1) + 1)).ravel()


def block_diagonal(blocks: np.ndarray) -> sparse.csr_array:
    """The sparse matrix with these equal-sized blocks, without their zeros."""
    count, height, width = blocks.shape
    used = blocks != 0
    columns = np.arange(count * width).reshape(count, 1, width)
    starts = np.append(0, np.cumsum(used.sum(axis=2)))
    indices = np.broadcast_to(columns, blocks.shape)[used]
    shape = (count * height, count * width)
    return compact(sparse.csr_array((blocks[used], indices, starts), shape=shape))


def compact(matrix: Any) -> sparse.csr_array:
    """As CSR with 32-bit indices where they fit; wider ones would spread to all its products."""
    matrix = sparse.csr_array(matrix)
    parts = (matrix.data, matrix.indices, matrix.indptr)
    # Only the older matrix class chooses the narrowest type.
    return sparse.csr_array(sparse.csr_matrix(parts, shape=matrix.shape))
