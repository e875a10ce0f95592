"""The L1BDF2 method."""

from ..memory.quotient import BDF2
from .grid import GridMethod


class L1BDF2(GridMethod):
    """Orders up to 2, on a uniform grid: `L1` of order a - 1 on the velocities

        v_j = (3 u_j - 4 u_{j-1} + u_{j-2}) / 2τ,   u_{-1} = u_0 - τ v_0

    (Wei, Finite difference/local discontinuous Galerkin method for solving the fractional
    diffusion-wave equation). The rate is 3 - a. The paper reports 2, which holds for its
    solution t² alone. Terms of order up to 1 use `L1`.
    """

    _stencil = BDF2

    @staticmethod
    def _rate(order: float) -> float:
        return 3 - order if order > 1 else 2 - order
