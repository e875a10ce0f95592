"""Meshes, bases and small helpers that the tests of space share."""

import numpy as np
from scipy import sparse
from skfem import (
    Basis,
    ElementDG,
    ElementLineHermite,
    ElementLineMini,
    ElementLineP0,
    ElementLineP1DG,
    ElementLineP2,
    ElementLinePp,
    MeshLine,
)

from skfem_frac import dg_basis

# Each maps a mesh to a basis, with its degree.
DG_BASES = {
    "legendre": (lambda mesh: dg_basis(mesh, 3), 3),
    "lagrange": (lambda mesh: dg_basis(mesh, 3, "lagrange"), 3),
    "P0": (lambda mesh: Basis(mesh, ElementLineP0()), 0),
    "P1DG": (lambda mesh: Basis(mesh, ElementLineP1DG()), 1),
    "DG(P2)": (lambda mesh: Basis(mesh, ElementDG(ElementLineP2())), 2),
    "DG(Mini)": (lambda mesh: Basis(mesh, ElementDG(ElementLineMini())), 2),
    "DG(Pp)": (lambda mesh: Basis(mesh, ElementDG(ElementLinePp(4))), 4),
    "DG(Hermite)": (lambda mesh: Basis(mesh, ElementDG(ElementLineHermite())), 3),
}


def uniform(cells):
    return MeshLine(np.linspace(0, 1, cells + 1))


def uneven(cells):
    """Lengths in the ratios 1 : 2 : 3 : 2 over and over, so that no rate profits by smoothness."""
    edges = np.append(0.0, np.cumsum(np.resize([1, 2, 3, 2], cells)))
    return MeshLine(edges / edges[-1])


def graded_mesh(cells, exponent):
    """An even number of cells that shrink towards both ends of (0, 1)."""
    half = np.linspace(0, 1, cells // 2 + 1) ** exponent / 2
    return MeshLine(np.append(half, 1 - half[-2::-1]))


def scrambled(mesh, seed=0):
    """The same cells, with points and cells renumbered and about half the cells reversed."""
    rng = np.random.default_rng(seed)
    numbers = rng.permutation(mesh.p.shape[1])
    cells = np.argsort(numbers)[mesh.t][:, rng.permutation(mesh.nelements)]
    cells = np.where(rng.random(mesh.nelements) < 0.5, cells, cells[::-1])
    return MeshLine(np.ascontiguousarray(mesh.p[:, numbers]), np.ascontiguousarray(cells))


def random_basis(rng, most_cells=12, highest_degree=6):
    """Up to a thousandfold change of length between cells, somewhere near the origin."""
    lengths = 10 ** rng.uniform(-3, 0, rng.integers(1, most_cells + 1))
    mesh = MeshLine(rng.normal() + np.append(0, np.cumsum(lengths)))
    kind = str(rng.choice(["legendre", "lagrange"]))
    return dg_basis(scrambled(mesh, rng), rng.integers(highest_degree + 1), kind)


def dense(operator):
    matrix = getattr(operator, "matrix", operator)
    return matrix.toarray() if sparse.issparse(matrix) else matrix @ np.eye(matrix.shape[1])


def unit_diagonal(matrix):
    """Scaled on both sides, so that eigenvalues of a graded mesh can be compared with rounding."""
    scale = np.where(np.diag(matrix) > 0, np.diag(matrix), 1.0) ** -0.5
    return scale[:, None] * matrix * scale


def rate(errors):
    """Between the last two of meshes that double."""
    return np.log2(errors[-2] / errors[-1])
