"""The L2 method."""

from .grid import GridMethod


class L2(GridMethod):
    """Orders up to 2, on a uniform grid, by backward second differences:

        D^a u(t_n) ≈ τ^-a / Γ(3-a) Σ_j b_{n-j} (u_j - 2 u_{j-1} + u_{j-2}),

    with b_j = (j+1)^(2-a) - j^(2-a) and u_{-1} = u_0 - τ v_0 (Zhang, Liu, Wen, Tang and He,
    2013). That paper's theorem gives rate 2, but the rate is 1, as its own Table 4 shows. Terms of
    order up to 1 use `L1`.
    """

    @staticmethod
    def _rate(order: float) -> float:
        return 1.0 if order > 1 else 2 - order
