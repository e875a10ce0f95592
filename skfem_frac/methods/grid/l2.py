"""The L2 method."""

import numpy as np

from ...equation.task import Task
from ...memory.grids import require_uniform
from ...memory.kernel import TermMemory
from ...memory.quotient import Quotient, l1_quotient
from .grid_method import GridMethod


class L2(GridMethod):
    """Orders up to 2, on a uniform grid, by backward second differences:

        D^a u(t_n) ≈ τ^-a / Γ(3-a) Σ_j b_{n-j} (u_j - 2 u_{j-1} + u_{j-2}),

    with b_j = (j+1)^(2-a) - j^(2-a) and u_{-1} = u_0 - τ v_0 (Zhang, Liu, Wen, Tang and He,
    2013). That paper's theorem gives rate 2, but the rate is 1, as its own Table 4 shows. Terms of
    order up to 1 use `L1`.
    """

    def _quotient(self, memory: TermMemory, grid: np.ndarray, task: Task) -> Quotient:
        kernel = self._kernel_of(memory)
        require_uniform(grid, self._name, "pass grid=np.linspace(...), or use Radau()")
        return l1_quotient(kernel, grid, task.u0, task.v0, history=self.history)

    @staticmethod
    def _rate(order: float) -> float:
        return 1.0 if order > 1 else 2 - order
