"""Convection with the upwind flux."""

from typing import Any

import numpy as np
from skfem import BilinearForm, CellBasis, asm

from ..terms.base import Operator
from ..terms.setting import EndValue
from .boundary import Dirichlet, Ends
from .facet_forms import upwind
from .legendre_space import NORMALS, LegendreSpace

# How far inside a cell, as a share of its length, a one-sided limit is sampled. A jump that
# misses a mesh point by less than this counts as lying on it.
_INSIDE = 1e-7


@BilinearForm
def _transport(u: Any, v: Any, w: Any) -> np.ndarray:
    return -w.velocity * u * v.grad[0]


def convection(basis: CellBasis, velocity: Any, *, bc: Ends = None) -> Operator:
    """`(velocity u)_x` by upwind DG: `-(a u, v_x) + Σ F [v]` over the facets.

    The flux is `F = max(a, 0) u` from the left plus `min(a, 0) u` from the right, with each
    side's own velocity a, so that mass is conserved where a jumps or changes sign. `velocity` is
    a number, a function of x, or one value a cell. `bc` is "periodic" or a pair of conditions,
    `Dirichlet(0)` by default. An end takes its Dirichlet value if the flow enters there, and the
    inner trace in every other case.
    """
    space = LegendreSpace(basis, bc)
    inside = space.coefficient("velocity", velocity)
    if np.iscomplexobj(inside):
        raise TypeError("velocity is complex, and so has no upwind side; pass real values.")
    limits = _limits(space, velocity)
    from_left, from_right = (side.tind for side in space.sides)
    on_facets = (limits[from_left, 1], limits[from_right, 0])
    matrix = _transport.assemble(space.basis, velocity=inside)
    matrix = matrix + asm(upwind, space.sides, space.sides, velocity=on_facets)

    loads, used = [], list[EndValue]([None, None])
    for end, condition in enumerate(space.conditions):
        outflow = NORMALS[end] * limits[-end, end]
        if isinstance(condition, Dirichlet) and outflow < 0:
            loads.append((-outflow * space.end_values(end), condition.value))
            used[end] = condition.value
        else:
            matrix = matrix + outflow * space.end_mass(end)
    return space.operator("convection", space.to_user_matrix(matrix), loads, used)


def _limits(space: LegendreSpace, velocity: Any) -> np.ndarray:
    """The velocity at the left and right end of each cell, as seen from inside: `(cells, 2)`."""
    line = space.line
    ends = np.column_stack([line.left, line.right])
    lengths = line.lengths[:, None]
    depth = np.minimum(np.maximum(_INSIDE * lengths, 8 * np.spacing(abs(ends))), lengths / 4)
    near, far = (
        space.coefficient("velocity", velocity, ends - steps * depth * NORMALS) for steps in (1, 2)
    )
    limits = 2 * near - far
    # Rounding must not turn a wall, such as sin(πx) has at x = 1, into an inflow.
    return np.where(abs(limits) < 1e-12 * abs(limits).max(axis=1, keepdims=True), 0.0, limits)
