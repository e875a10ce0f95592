"""From a function of x to coefficients."""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import cg, splu

from ..inputs import as_choice
from .loads import load_rule
from .shapes import reference_shapes
from .space import Part, Space

# Above this, factorising a 2D or 3D mass matrix costs more than iterating with it.
_DIRECT_LIMIT = 5000


def project(basis: Any, f: Any, kind: str = "l2") -> np.ndarray:
    """The coefficients u of a projection of `f(x)` onto `basis`.

    For `"l2"`, `(u - f, v) = 0` for every v of the basis. The Gauss-Radau projections
    `"radau-left"` and `"radau-right"` are for discontinuous bases of degree k in 1D: in each cell
    `u - f` is orthogonal to degree k - 1 and is zero at that end, seen from inside the cell.
    """
    as_choice("kind", kind, ("l2", "radau-left", "radau-right"))
    space = Space(basis)
    return _l2(space, f) if kind == "l2" else _radau(space, f, kind)


def _l2(space: Space, f: Any) -> np.ndarray:
    X, W = load_rule(space, margin=4)
    load = np.zeros(space.size)
    entries = []
    for cells in space.chunks(W.size):
        dx = space.measure(X, W, cells)
        values = space.sample("f", f, space.mapping.F(X, cells))
        for probe, part in zip(space.probes(X, cells), values, strict=True):
            load = load.astype(np.result_type(load, part), copy=False)
            np.add.at(load, probe.dofs.ravel(), probe.moments(part, dx).ravel())
            block = np.broadcast_arrays(
                probe.mass(dx), probe.dofs[..., :, None], probe.dofs[..., None, :]
            )
            entries.append([array.ravel() for array in block])
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    mass = coo_array((data, (rows, columns)), shape=(space.size, space.size)).tocsr()
    return _solve_mass(mass, load, iterate=space.dim > 1 and space.size > _DIRECT_LIMIT)


def _solve_mass(mass: Any, load: np.ndarray, iterate: bool) -> np.ndarray:
    """Solve with a mass matrix; unknowns outside the cells of the basis come out as zero."""
    diagonal = mass.diagonal()
    outside = diagonal == 0
    # With a unit diagonal the condition number does not depend on the sizes of the cells.
    scale = 1 / np.sqrt(np.where(outside, 1, diagonal))
    matrix = diags_array(scale) @ mass @ diags_array(scale) + diags_array(1.0 * outside)
    load = scale * load
    size = abs(load).max() or 1.0
    if iterate:
        solution, failed = cg(matrix, load / size, rtol=1e-16, maxiter=500)
        if not failed:
            return scale * size * solution
    return scale * splu(matrix.astype(load.dtype).tocsc()).solve(load)


def _radau(space: Space, f: Any, kind: str) -> np.ndarray:
    broken = all(np.unique(part.dofs).size == part.dofs.size for part in space.parts)
    if space.dim != 1 or not broken:
        raise ValueError(
            f"kind is {kind!r}, which needs a discontinuous basis in 1D; pass one from dg_basis, "
            "or use kind='l2'."
        )
    X, W = load_rule(space)
    cells = space.cells
    flipped = np.isin(cells, space.line.cells[space.line.flipped])
    ends = (flipped != (kind == "radau-right")).astype(int)
    x_end = space.points_within(np.array([[0.0, 1.0]]), cells)[:, np.arange(len(cells)), ends]
    x = np.concatenate([space.mapping.F(X, cells), x_end[..., None]], axis=-1)
    values = space.sample("f", f, x)
    u = np.zeros(space.size, dtype=np.result_type(*values))
    for part, samples in zip(space.parts, values, strict=True):
        samples = samples.reshape(len(part.dofs), len(cells), -1)
        for end in (0, 1):
            local = samples[:, ends == end] @ _radau_matrix(part, X, W, end).T
            u[part.dofs[..., cells[ends == end]]] = local.transpose(0, 2, 1)
    return u


def _radau_matrix(part: Part, X: np.ndarray, W: np.ndarray, end: int) -> np.ndarray:
    """Takes the values at `X`, and last the value at the reference point `end`, to coefficients."""
    shapes = reference_shapes(part.elem, np.append(X, end))[0]
    degree = len(shapes) - 1
    conditions = np.zeros((degree + 1, W.size + 1))
    conditions[:-1, :-1] = legvander(2 * X[0] - 1, degree).T[:-1] * W
    conditions[-1, -1] = 1
    return np.linalg.solve(conditions @ shapes.T, conditions)
