"""The L1 method."""

from .grid import GridMethod


class L1(GridMethod):
    """Orders up to 1, on any grid: the exact derivative of the piecewise linear interpolant,

        D^a u(t_n) ≈ Σ_j (u_j - u_{j-1}) ((t_n - t_{j-1})^(1-a) - (t_n - t_j)^(1-a)) / (τ_j Γ(2-a)).

    The rate is 2 - a for a smooth solution, and min(2 - a, r a) in the maximum over time for one
    like t^a on `graded(T, steps, r)` (Wang, Comput. Methods Differ. Equ. 9, 2021). Order 1 is
    backward Euler.
    """

    _highest_order = 1.0

    @staticmethod
    def _rate(order: float) -> float:
        return 2 - order
