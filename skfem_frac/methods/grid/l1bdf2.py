"""The L1BDF2 method."""

import numpy as np

from ...equation.task import Task
from ...memory.grids import require_uniform
from ...memory.kernel import TermMemory
from ...memory.quotient import BDF2, Quotient, l1_quotient
from .grid_method import GridMethod


class L1BDF2(GridMethod):
    """Orders up to 2, on a uniform grid: `L1` of order a - 1 on the velocities

        v_j = (3 u_j - 4 u_{j-1} + u_{j-2}) / 2τ,   u_{-1} = u_0 - τ v_0

    (Wei, Finite difference/local discontinuous Galerkin method for solving the fractional
    diffusion-wave equation). The rate is 3 - a. The paper reports 2, which holds for its
    solution t² alone. Terms of order up to 1 use `L1`.
    """

    def _quotient(self, memory: TermMemory, grid: np.ndarray, task: Task) -> Quotient:
        kernel = self._kernel_of(memory)
        require_uniform(grid, self._name, "pass grid=np.linspace(...), or use Radau()")
        return l1_quotient(kernel, grid, task.u0, task.v0, history=self.history, stencil=BDF2)

    @staticmethod
    def _rate(order: float) -> float:
        return 3 - order if order > 1 else 2 - order
