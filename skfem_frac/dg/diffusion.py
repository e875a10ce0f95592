"""Diffusion by the local discontinuous Galerkin method."""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse
from skfem import CellBasis, asm

from ..fields.legendre import block_diagonal
from ..inputs import brief
from ..terms.base import Operator
from ..terms.setting import EndValue
from .boundary import Dirichlet, Ends, Neumann
from .derivative import penalized_end, trace_cells, warn_of_rounding, weak_derivative
from .facet_forms import jumps
from .legendre_space import NORMALS, LegendreSpace

# Within one cell, a larger ratio of coefficients would make its matrix singular to rounding.
_CONTRAST = 1e12
# Beyond this ratio of κ/h between neighbours, q is always taken from the poorer conductor.
_INTERFACE = 1e4


def diffusion(
    basis: CellBasis, coefficient: Any = 1.0, *, bc: Ends = None, flux: str = "left"
) -> Operator:
    """`-(coefficient u_x)_x` by LDG with alternating fluxes.

    The second unknown is `q = κ u_x`, which stays continuous where κ jumps. With G the weak
    derivative and W the inverse of the matrix of `(q / κ, w)`, eliminating q leaves `Gᵀ W G`. The
    trace of u comes from the side `flux` and that of q from the other; a Dirichlet end opposite
    `flux` gets the penalty κ/h. Only where κ/h jumps more than 10,000-fold does q come from the
    poorer conductor, whatever `flux` says. `coefficient` is a number, a function of x, or one
    value a cell. `bc` is "periodic" or a pair of conditions, `Dirichlet(0)` by default.
    """
    space = LegendreSpace(basis, bc)
    derivative = weak_derivative(space, flux)
    kappa = _conductivity(space, coefficient)
    _check_rounding(space, kappa)
    exchange, interface_penalty = _interfaces(space, kappa, flux)
    derivative = derivative + exchange
    divergence = derivative.T @ _inverse_resistance(space, kappa)
    matrix = divergence @ derivative + interface_penalty

    loads, used = [], list[EndValue]([None, None])
    for end, condition in enumerate(space.conditions):
        values = space.end_values(end)
        if isinstance(condition, Dirichlet):
            penalty = (end == penalized_end(space, flux)) * kappa[-end, -end]
            penalty /= space.line.lengths[-end]
            matrix = matrix + penalty * space.end_mass(end)
            loads.append((penalty * values - NORMALS[end] * (divergence @ values), condition.value))
            used[end] = condition.value if kappa[-end].any() else None
        elif isinstance(condition, Neumann):
            loads.append((values, condition.flux))
        else:
            matrix = matrix + condition.coefficient * space.end_mass(end)
            loads.append((values, condition.value))
    matrix = space.to_user_matrix(matrix)
    return space.operator("diffusion", (matrix + matrix.T) / 2, loads, used)


def _conductivity(space: LegendreSpace, coefficient: Any) -> np.ndarray:
    """κ at the quadrature points: zero on the whole of a cell, or nowhere in it."""
    kappa = space.coefficient("coefficient", coefficient)
    if (kappa.real < 0).any():
        worst = np.argmin(kappa.real)
        raise ValueError(
            f"coefficient is {brief(kappa.flat[worst])} at x = "
            f"{space.basis.global_coordinates()[0].flat[worst]:g}; pass values that are not "
            "negative. The operator is -(coefficient u_x)_x, with the minus sign included."
        )
    floor = abs(kappa).max(axis=1, keepdims=True) / _CONTRAST
    return np.where(abs(kappa) < floor, floor, kappa)


def _check_rounding(space: LegendreSpace, kappa: np.ndarray) -> None:
    mean, lengths = abs(kappa) @ space.basis.W, space.line.lengths
    resistance = np.divide(lengths, mean, out=np.zeros_like(mean), where=mean > 0)
    remedy = "use a longer cell there or less contrast in coefficient (an insulator may have 0)"
    warn_of_rounding(space, resistance, 2.0, remedy)


def _interfaces(space: LegendreSpace, kappa: np.ndarray, flux: str) -> tuple[Any, Any]:
    """What G and the matrix gain by exchanging the two traces where κ/h jumps steeply.

    With q from the good conductor, its rounding would swamp the poor one's entries, and it would
    leak into an insulator. Once exchanged, the facet is a Neumann end to the first and a Dirichlet
    end to the second, and it takes the same penalty.
    """
    u_side, q_side = trace_cells(space, flux)
    conductance = kappa @ space.basis.W / space.line.lengths
    steep = abs(conductance[q_side]) > _INTERFACE * abs(conductance[u_side])

    if not steep.any():
        return 0, 0

    def assembled(weight: np.ndarray) -> Any:
        return asm(jumps, space.sides, space.sides, weight=(steep * weight)[:, None])

    penalty = assembled(conductance[u_side].real)
    if np.iscomplexobj(kappa):
        penalty = penalty + 1j * assembled(conductance[u_side].imag)
    return assembled(np.array(-1.0 if flux == "left" else 1.0)), penalty


def _inverse_resistance(space: LegendreSpace, kappa: np.ndarray) -> sparse.csr_array:
    """The inverse of the matrix of `(q / κ, w)`; zero on a cell that does not conduct."""
    largest = abs(kappa).max(axis=1, keepdims=True)
    resistance = np.divide(largest, kappa, out=np.ones_like(kappa), where=largest > 0)
    shapes = legvander(2 * space.basis.X[0] - 1, space.degree)
    blocks = (shapes.T * (resistance * space.basis.W)[:, None, :]) @ shapes
    scale = largest / space.line.lengths[:, None]
    return block_diagonal(np.linalg.inv(blocks) * scale[:, :, None])
