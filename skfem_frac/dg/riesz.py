"""The fractional Laplacian on a line by the local discontinuous Galerkin method."""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import legint
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from skfem import CellBasis

from ..fields.legendre import legendre_mass
from ..fractional.form import riesz_scale
from ..fractional.integral import LeftIntegral
from ..fractional.stiffness import FractionalStiffness
from ..inputs import as_choice, as_coefficient, as_number, brief, warn
from ..machine import require_memory
from ..terms.base import Operator
from .boundary import Dirichlet, Ends, Neumann
from .derivative import penalized_end, warn_of_rounding, weak_derivative
from .diffusion import diffusion
from .legendre_space import LegendreSpace

# About here a run of `evolve` costs the same either way.
_LARGEST_DENSE = 1000
_NEAREST_TO_ONE = 1e-6
# Within this of order 1, the scheme for low orders passes into that for high ones.
_BLEND = 0.1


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
    """`coefficient (-Δ)^(order/2) u` by LDG, for `0 < order <= 2`.

    The operator is `-(R u_x)_x`, with the left and right fractional integrals in

        R = -((1 + skew) I_left^(2-order) + (1 - skew) I_right^(2-order)) / (2 cos(π order / 2)).

    With G the weak derivative and M the mass matrix, this is `Gᵀ M⁻¹ R M⁻¹ G` plus the penalty of
    `diffusion`. The scheme is that of Qiu, Mei and Li, "Fully discrete local discontinuous Galerkin
    approximation for time-space fractional subdiffusion/superdiffusion equations" (2017).

    `bc` is "periodic", or a pair of `Dirichlet(0)` (u is zero beyond that end; the default) and
    `Neumann(0)` (no flux; above order 1 only). `.matrix` is an array for `storage="dense"` and a
    `LinearOperator` for "compressed"; "auto" compresses above 1,000 unknowns.
    """
    order, coefficient, skew = _as_order(order), as_coefficient(coefficient), _as_skew(skew)
    storage = as_choice("storage", storage, ("auto", "dense", "compressed"))
    space = LegendreSpace(basis, bc)
    _require_no_data(space)
    _require_defined(space, order, skew)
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
        # Towards order 0 the operator is of the size of a mass matrix, and so must the penalty be.
        strength = lengths[-end] ** (1 - 2 * min(order, 1))
        penalty = sparse.csr_array(scale * strength * (trace.T @ trace))
    rows, unknowns = space.expansion.nonzero()
    places = np.empty(size)
    places[unknowns] = rows // (space.degree + 1)
    if order > 1:
        integral = LeftIntegral(lengths, space.degree, 2 - order, periodic=space.periodic)
        weight, sides = scale * riesz_scale(2 - order), (derivative, derivative)
    else:
        # One whole integration is done at once. What is left of the integral is near the identity,
        # which cancels between left and right; without it, order 1 is a limit that loses no digits.
        rest = float(np.clip(1 - order, 1e-17, 1 - 1e-12))
        integral = LeftIntegral(
            lengths, space.degree + 2, rest, periodic=space.periodic, less_identity=True
        )
        weight, sides = (
            -scale / (2 * np.sin(np.pi * rest / 2)),
            _with_primitive(space, lengths, derivative, flux, rest),
        )
        identity = sides[0].T @ sparse.diags(legendre_mass(lengths, space.degree + 2)) @ sides[1]
        penalty = sparse.csr_array(penalty + 2 * skew * weight * identity)
    return FractionalStiffness(
        sides, integral, (weight * (1 + skew), weight * (1 - skew)), penalty, places
    )


def _with_primitive(
    space: LegendreSpace, lengths: np.ndarray, derivative: sparse.csr_array, flux: str, rest: float
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The weak derivative and its integral w, in two degrees more. That is local, since at each
    facet w equals the trace that the derivative was made with.

    w shares the moments of u below the degree k, which gives the rate k + order. Away from order 1
    a multiple of P_(k+2) - P_k makes it share the last one too, for the rate k + 1.
    """
    cells, modes = len(lengths), space.degree + 1
    inside = np.pad(legint(np.eye(modes), lbnd=-1, scl=0.5), ((0, 1), (0, 0)))
    has_trace = np.r_[float(space.periodic), np.ones(cells - 1)]
    source = (np.arange(cells) - (flux == "left")) % cells
    neighbours = sparse.csr_array((has_trace, (np.arange(cells), source)), shape=(cells, cells))
    raised, each = np.eye(modes + 2), sparse.identity(cells)
    values = np.outer(raised[0], (1.0 if flux == "left" else -1.0) ** np.arange(modes))
    primitive = (
        sparse.kron(sparse.diags(lengths), inside) @ derivative
        + sparse.kron(neighbours, values) @ space.expansion
    )
    missed = (
        sparse.csr_array(primitive)[modes - 1 :: modes + 2]
        - sparse.csr_array(space.expansion)[modes - 1 :: modes]
    )
    missed = min(1, (rest / _BLEND) ** 2) * missed
    primitive = primitive + sparse.kron(each, raised[:, [-1]] - raised[:, [-3]]) @ missed
    slopes = sparse.kron(sparse.diags((4 * modes + 2) / lengths), raised[:, [-2]]) @ missed
    return sparse.csr_array(
        sparse.kron(each, raised[:, :modes]) @ derivative + slopes
    ), sparse.csr_array(primitive)


def _require_defined(space: LegendreSpace, order: float, skew: float) -> None:
    if order == 1 and skew:
        raise ValueError(
            f"skew is {skew:g}, but at order 1 its drift tan(π order / 2) is infinite; pass "
            "skew=0, or an order beside 1."
        )
    if order <= 1 and Neumann(0) in space.conditions:
        raise ValueError(
            f"bc has Neumann(0), but at order {order:g} the flux through a point is not finite; up "
            "to order 1 pass Dirichlet(0) or 'periodic', or use FractionalPower for a closed wall."
        )


def _as_order(value: Any) -> float:
    order = as_number("order", value)
    if not 0 < order <= 2:
        raise ValueError(f"order is {brief(value)}; pass 0 < order <= 2, for (-Δ)^(order/2).")
    if 0 < order - 1 < _NEAREST_TO_ONE:
        warn(
            f"order is {order}, so near the pole at 1 that rounding takes "
            f"{-np.log10(order - 1):.0f} digits or more of the result; use 1 itself, or 1.0001."
        )
    return order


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
