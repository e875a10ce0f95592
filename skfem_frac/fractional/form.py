"""The fractional integral as a bilinear form."""

from dataclasses import dataclass
from math import pi, sin

import numpy as np
from skfem import CellBasis

from ..fields.legendre import legendre_expansion, scalar_line
from ..fields.line import Line
from ..inputs import as_choice, as_number, brief
from ..machine import require_memory
from .dense import left_matrix, working_degree

# Soon after this, Γ(order) leaves double precision.
_HIGHEST_ORDER = 100


def riesz_scale(order: float) -> float:
    """`1 / (2 cos(π order / 2))`, without losing digits as the order nears 1."""
    return 1 / (2 * sin(pi * (1 - order) / 2))


@dataclass(frozen=True)
class FractionalIntegralForm:
    """The form `(I^order u, v)` of a Riemann-Liouville integral over a line mesh (a, b):

        left:   I^s u(x) = ∫_a^x (x - y)^(s-1) u(y) dy / Γ(s),       s >= 0
        right:  I^s u(x) = ∫_x^b (y - x)^(s-1) u(y) dy / Γ(s),       s >= 0
        riesz:  (left + right) / (2 cos(πs/2)),                      0 <= s < 1

    Order 0 is the identity, and so gives the mass matrix.
    """

    order: float
    side: str = "left"

    def __post_init__(self) -> None:
        order = as_number("order", self.order)
        if as_choice("side", self.side, ("left", "right", "riesz")) == "riesz" and order >= 1:
            raise ValueError(
                f"order is {brief(self.order)}, but the Riesz integral has a pole at 1; "
                "pass 0 <= order < 1, or use side='left' or 'right'."
            )
        if not 0 <= order <= _HIGHEST_ORDER:
            raise ValueError(
                f"order is {brief(self.order)}; pass the order of an integral, from 0 to "
                f"{_HIGHEST_ORDER}. For a derivative use riesz."
            )
        object.__setattr__(self, "order", order)

    def assemble(self, ubasis: CellBasis, vbasis: CellBasis | None = None) -> np.ndarray:
        """The dense matrix, with a row for each function of `vbasis`, which defaults to `ubasis`.

        Both are scalar bases, continuous or not, on the same cells. Their quadrature is not used.
        """
        vbasis = ubasis if vbasis is None else vbasis
        uline, vline = scalar_line("ubasis", ubasis), scalar_line("vbasis", vbasis)
        _require_same_interval(uline, vline)
        degree = max(ubasis.elem.maxdeg, vbasis.elem.maxdeg)
        size = len(uline.cells) * (working_degree(degree, self.order) + 1)
        require_memory(
            f"The dense matrix of a fractional integral with {ubasis.N} unknowns",
            3 * 8.0 * size**2,
            "use fewer cells, or riesz with storage='compressed', which stores no matrix",
        )
        matrix = left_matrix(uline.edges, degree, self.order)
        if self.side != "left":
            matrix = matrix.T if self.side == "right" else matrix + matrix.T
        scale = riesz_scale(self.order) if self.side == "riesz" else 1.0
        matrix = legendre_expansion(ubasis, uline, degree).T @ matrix.T
        return (scale * legendre_expansion(vbasis, vline, degree)).T @ matrix.T


def _require_same_interval(uline: Line, vline: Line) -> None:
    if uline.periodic or vline.periodic:
        raise ValueError(
            "The mesh is periodic, and there the fractional integral of a function diverges "
            "unless its mean is zero; use a MeshLine, or riesz for the periodic derivative."
        )
    if not np.array_equal(uline.edges, vline.edges):
        raise ValueError("ubasis and vbasis lie on different cells; build both on the same mesh.")
