"""From coefficients to values at points."""

from typing import Any

import numpy as np

from ..inputs import as_array, as_vector
from .locate import locate
from .space import Space

_VALUES_AT_ONCE = 200_000


def evaluate(basis: Any, u: Any, points: Any) -> Any:
    """The values at `points` of one coefficient vector `u`, or of each row of it, as in `sol.u`.

    `points` has the coordinates along its first axis; in 1D a number or a flat array will do. The
    axes of the result are those of times, components and points, as far as there are any. A
    composite element gives a tuple of such arrays. At a jump in 1D the right cell counts.
    """
    space = Space(basis)
    u = _as_rows(u, space.size)
    x, shape = _as_points(points, space.dim)
    single = np.asarray(points).dtype == np.float32
    cells, X = locate(space, x, precision=2e-7 if single else 1e-13)
    times = u.shape[:-1]
    fields = [np.empty((*times, *part.tensor, len(cells)), u.dtype) for part in space.parts]
    step = max(1, _VALUES_AT_ONCE * space.size // max(u.size, 1))
    for start in range(0, len(cells), step):
        group = slice(start, start + step)
        for field, probe in zip(fields, space.probes(X[:, group, None], cells[group]), strict=True):
            field[..., group] = probe.values(u)[..., 0]
    results = tuple(field.reshape(field.shape[:-1] + shape)[()] for field in fields)
    return results if len(results) > 1 else results[0]


def _as_rows(u: Any, size: int) -> np.ndarray:
    """A vector, or one in each row. A long run is large, so it is not copied."""
    clean = type(u) is np.ndarray and u.dtype in (float, complex)
    array = u if clean else as_array("u", u, finite=False)
    one_row = isinstance(u, np.matrix) and len(array) == 1
    if array.ndim == 2 and array.shape[1] == size and not one_row:
        return array
    if array.ndim > 1 and array.size != max(array.shape):
        raise ValueError(
            f"u has shape {array.shape}, but the basis has {size} unknowns; pass one vector, or "
            "one in each row, as in sol.u."
        )
    return as_vector("u", array, size, finite=False)


def _as_points(points: Any, dim: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """Coordinates `(dim, points)`, and the shape that the values should have."""
    x = as_array("points", points)
    if np.iscomplexobj(x):
        raise TypeError("points is complex; pass real coordinates.")
    if dim == 1 and x.ndim == 2 and x.shape[1] == 1:
        x = x.T
    elif dim == 1 and (x.ndim < 2 or len(x) != 1):
        x = x[None]
    if x.ndim == 0 or len(x) != dim:
        raise ValueError(
            f"points has shape {x.shape}, but the mesh is {dim}D; pass shape ({dim}, n), with "
            "points[0] the first coordinates. Transpose a list of points."
        )
    return x.reshape(dim, -1), x.shape[1:]
