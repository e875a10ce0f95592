"""From coefficients to values at points."""

from dataclasses import dataclass
from math import prod
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from skfem import AbstractBasis

from ..inputs import as_array, as_vector
from .locate import locate
from .space import Probe, Space

_VALUES_AT_ONCE = 200_000
# Each basis remembers its latest sets of points, since a loop over steps asks for them again and
# again, up to this many sets and points in all.
_KEPT_SETS, _KEPT_POINTS = 64, 200_000


@dataclass(frozen=True, eq=False)
class _Located:
    """Shape functions at some points, in groups, and where the nodes of their cells were."""

    size: int
    shape: tuple[int, ...]
    groups: list[list[Probe]]
    nodes: np.ndarray
    coordinates: np.ndarray
    p: np.ndarray

    @property
    def has_moved(self) -> bool:
        return self.p[:, self.nodes].tobytes() != self.coordinates.tobytes()


_KEPT: "WeakKeyDictionary[AbstractBasis, dict[tuple, _Located]]" = WeakKeyDictionary()


def evaluate(basis: Any, u: Any, points: Any) -> Any:
    """The values at `points` of one coefficient vector `u`, or of each row of it, as in `sol.u`.

    `points` has the coordinates along its first axis; in 1D a number or a flat array will do. The
    axes of the result are those of times, components and points, as far as there are any. A
    composite element gives a tuple of such arrays. At a jump in 1D the right cell counts.
    """
    located = _located(basis, points)
    u = _as_rows(u, located.size)
    results = []
    for probes in zip(*located.groups, strict=True):
        pieces = [_values(probe, u) for probe in probes]
        field = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
        results.append(field.reshape(field.shape[:-1] + located.shape)[()])
    return tuple(results) if len(results) > 1 else results[0]


def _values(probe: Probe, u: np.ndarray) -> np.ndarray:
    step = max(1, _VALUES_AT_ONCE // max(probe.shape[-2], 1))
    if u.ndim == 1 or len(u) <= step:
        return probe.values(u)[..., 0]
    return np.concatenate([probe.values(u[i : i + step])[..., 0] for i in range(0, len(u), step)])


def _located(basis: Any, points: Any) -> _Located:
    kept = _KEPT.setdefault(basis, {}) if isinstance(basis, AbstractBasis) else {}
    x = as_array("points", points, finite=False)
    single = np.asarray(points).dtype == np.float32
    key = x.shape, single, x.tobytes()
    if (found := kept.get(key)) is None or found.has_moved:
        found = kept[key] = _locate(Space(basis), x, precision=2e-7 if single else 1e-13)
        while (
            len(kept) > _KEPT_SETS or sum(prod(old.shape) for old in kept.values()) > _KEPT_POINTS
        ):
            del kept[next(iter(kept))]
    return found


def _locate(space: Space, points: np.ndarray, precision: float) -> _Located:
    x, shape = _as_points(points, space.dim)
    cells, X = locate(space, x, precision)
    groups = [
        space.probes(X[:, i : i + _VALUES_AT_ONCE, None], cells[i : i + _VALUES_AT_ONCE])
        for i in range(0, max(len(cells), 1), _VALUES_AT_ONCE)
    ]
    p, nodes = space.mesh.doflocs, np.unique(space.mesh.dofs.element_dofs[:, cells])
    return _Located(space.size, shape, groups, nodes, p[:, nodes], p)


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
