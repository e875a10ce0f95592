"""The fractional Laplacian on a line by the local discontinuous Galerkin method."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from skfem import CellBasis

from ..fields.legendre import legendre_mass
from ..fractional.form import riesz_scale
from ..fractional.integral import LeftIntegral
from ..fractional.stiffness import FractionalStiffness
from ..inputs import as_array, as_choice, as_number, brief, warn
from ..machine import require_memory
from ..terms.base import Operator
from .boundary import Dirichlet, Ends, Neumann
from .derivative import penalized_end, warn_of_rounding, weak_derivative
from .diffusion import diffusion
from .legendre_space import LegendreSpace

# About here a run of `evolve` costs the same either way.
_LARGEST_DENSE = 1000
_NEAREST_TO_ONE = 1e-6


def riesz(
    basis: CellBasis,
    order: float,
    coefficient: complex = 1.0,
    *,
    skew: float = 0.0,
    bc: Ends = None,
    flux: str = "left",
    storage: str = "auto",
) -> Operator:
    """`coefficient (-Δ)^(order/2) u` by LDG, for `1 < order <= 2`.

    The operator is `-(R u_x)_x`, with the left and right fractional integrals in

        R = -((1 + skew) I_left^(2-order) + (1 - skew) I_right^(2-order)) / (2 cos(π order / 2)).

    With G the weak derivative and M the mass matrix, this is `Gᵀ M⁻¹ R M⁻¹ G` plus the penalty of
    `diffusion`. The scheme is that of Qiu, Mei and Li, "Fully discrete local discontinuous Galerkin
    approximation for time-space fractional subdiffusion/superdiffusion equations" (2017).

    `bc` is "periodic", or a pair of `Dirichlet(0)` (u is zero beyond that end; the default) and
    `Neumann(0)` (no flux). `.matrix` is an array for `storage="dense"` and a `LinearOperator` for
    "compressed"; "auto" compresses above 1,000 unknowns.
    """
    order, coefficient, skew = _as_order(order), _as_coefficient(coefficient), _as_skew(skew)
    storage = as_choice("storage", storage, ("auto", "dense", "compressed"))
    space = LegendreSpace(basis, bc)
    _require_no_data(space)
    dense = storage == "dense" or (storage == "auto" and basis.N <= _LARGEST_DENSE)
    if dense:
        require_memory(
            f"The dense Riesz matrix with {basis.N} unknowns",
            (8 + 2 * np.result_type(coefficient).itemsize) * float(space.basis.N) ** 2,
            "pass storage='compressed'",
        )
    if order == 2 or coefficient == 0:
        local = diffusion(basis, coefficient, bc=bc, flux=flux).matrix
        matrix = local.toarray() if dense else aslinearoperator(local)
    else:
        matrix = _stiffness(space, order, coefficient, skew, flux)
        if dense:
            remedy = "use a longer cell there, or storage='compressed'"
            warn_of_rounding(space, space.line.lengths, order, remedy, flux)
            matrix = matrix.toarray()
    zero = [0.0 if isinstance(end, Dirichlet) else None for end in space.conditions or (None, None)]
    return space.operator("riesz", matrix, [], zero)


def _stiffness(
    space: LegendreSpace, order: float, coefficient: complex, skew: float, flux: str
) -> FractionalStiffness:
    """The operator is built on a mesh of length 1, so that no result depends on the unit of x."""
    length = space.line.right[-1] - space.line.left[0]
    lengths, scale = space.line.lengths / length, coefficient * length ** (1 - order)
    inverse_mass = sparse.diags(1 / legendre_mass(lengths, space.degree))
    derivative = sparse.csr_array(inverse_mass @ (weak_derivative(space, flux) @ space.expansion))
    end, size = penalized_end(space, flux), derivative.shape[1]
    penalty = sparse.csr_array((size, size))
    if end is not None:
        trace = sparse.csr_array((space.end_values(end) @ space.expansion)[None])
        penalty = sparse.csr_array(scale / lengths[-end] * (trace.T @ trace))
    rows, unknowns = space.expansion.nonzero()
    places = np.empty(size)
    places[unknowns] = rows // (space.degree + 1)
    integral = LeftIntegral(lengths, space.degree, 2 - order, periodic=space.periodic)
    weight = scale * riesz_scale(2 - order)
    weights = (weight * (1 + skew), weight * (1 - skew))
    return FractionalStiffness(derivative, integral, weights, penalty, places)


def _as_order(value: Any) -> float:
    order = as_number("order", value)
    if not 1 < order <= 2:
        raise ValueError(
            f"order is {brief(value)}; pass 1 < order <= 2. The operator is (-Δ)^(order/2), and "
            "the scheme splits it into two derivatives and an integral of order 2 - order, which "
            "has a pole at order 1."
        )
    if order - 1 < _NEAREST_TO_ONE:
        warn(
            f"order is {order}, so near the pole at 1 that rounding takes "
            f"{-np.log10(order - 1):.0f} digits or more of the result; use 1.0001, say."
        )
    return order


def _as_coefficient(value: Any) -> complex:
    if callable(value) or np.size(value) != 1:
        raise TypeError(
            f"coefficient is {brief(value)}; pass one number. With a coefficient that varies in x "
            "there are several different fractional operators: build yours with "
            "FractionalIntegralForm."
        )
    number = as_array("coefficient", value).item()
    if number.real < 0:
        raise ValueError(
            f"coefficient is {brief(value)}; pass one that is not negative. The operator is "
            "coefficient (-Δ)^(order/2), which is positive as it stands."
        )
    return number


def _as_skew(value: Any) -> float:
    skew = as_number("skew", value)
    if abs(skew) > 1:
        raise ValueError(f"skew is {brief(value)}; pass a number from -1 to 1.")
    return skew


def _require_no_data(space: LegendreSpace) -> None:
    for name, end in zip(("left", "right"), space.conditions, strict=False):
        if end not in (Dirichlet(0), Neumann(0)):
            raise ValueError(
                f"bc is {end!r} at the {name} end, but riesz takes only Dirichlet(0), Neumann(0) "
                "and 'periodic'. The operator is not local, so a value at one point does not "
                "define it; for a constant c outside the mesh, solve for u - c."
            )
