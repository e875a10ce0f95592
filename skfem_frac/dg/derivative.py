"""The weak derivative that both LDG operators are made of."""

from typing import Any

import numpy as np
from scipy import sparse
from skfem import BilinearForm, asm

from ..inputs import as_choice, warn
from .boundary import Dirichlet
from .facet_forms import alternating_left, alternating_right
from .legendre_space import NORMALS, LegendreSpace

_TRACES = {"left": alternating_left, "right": alternating_right}
_TOLERATED_LOSS = 1e-6


@BilinearForm
def _by_parts(u: Any, v: Any, w: Any) -> np.ndarray:
    return -u * v.grad[0]


def weak_derivative(space: LegendreSpace, flux: str) -> sparse.csr_array:
    """The matrix G of `-(u, w_x) + Σ û [w]`, with û from the side `flux`.

    At a Dirichlet end û is zero, and at any other it is the inner trace.
    """
    trace = _TRACES[as_choice("flux", flux, _TRACES)]
    matrix = sparse.csr_array(
        _by_parts.assemble(space.basis) + asm(trace, space.sides, space.sides)
    )
    for end, condition in enumerate(space.conditions):
        if not isinstance(condition, Dirichlet):
            matrix = matrix + NORMALS[end] * space.end_mass(end)
    # The entries are whole numbers, and as such they differentiate a constant to exactly zero.
    matrix.data = np.rint(matrix.data)
    matrix.eliminate_zeros()
    return matrix


def trace_cells(space: LegendreSpace, flux: str) -> tuple[np.ndarray, np.ndarray]:
    """For each facet, the cell that gives the trace of u, and the one that gives that of q."""
    left, right = (side.tind for side in space.sides)
    return (left, right) if flux == "left" else (right, left)


def penalized_end(space: LegendreSpace, flux: str) -> int | None:
    """The end, if any, whose Dirichlet value replaces an inner trace.

    G does not see that trace at all, so without a penalty on it the operator is singular.
    """
    end = 1 if flux == "left" else 0
    return end if space.conditions and isinstance(space.conditions[end], Dirichlet) else None


def warn_of_rounding(
    space: LegendreSpace, resistance: np.ndarray, order: float, remedy: str, flux: str | None = None
) -> None:
    """Warn where one cell conducts so well that the rounding of its entries spoils the solution.

    That rounding acts as a leak, which competes with the conductance from the cell to the nearest
    Dirichlet end. `resistance` is each cell's length over its coefficient, or 0 for an insulator.
    With `flux`, the leak also reaches the neighbour whose trace the cell's derivative uses.
    """
    to_ends = (np.cumsum(resistance), np.cumsum(resistance[::-1])[::-1])
    paths = [to_ends[i] for i, end in enumerate(space.conditions) if isinstance(end, Dirichlet)]
    path = np.min(paths, axis=0) if paths else np.full(len(resistance), resistance.sum())
    if flux is not None:
        u_side, q_side = trace_cells(space, flux)
        path[q_side] = np.maximum(path[q_side], resistance[u_side])
    ratio = np.divide(path, resistance, out=np.zeros_like(resistance), where=resistance > 0)
    worst = np.argmax(ratio)
    loss = np.finfo(float).eps * (space.degree + 1) ** 2 * ratio[worst] ** (order - 1)
    if loss > _TOLERATED_LOSS:
        warn(
            f"Rounding in the matrix can cause a relative error of {min(loss, 1):.0e}: the cell at "
            f"x = {space.line.left[worst]:g} (length {space.line.lengths[worst]:.1e}) conducts far "
            f"better than the rest of the mesh; {remedy}."
        )
