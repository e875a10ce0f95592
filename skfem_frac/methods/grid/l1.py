"""The L1 method."""

import numpy as np

from ...equation.task import Task
from ...inputs import digits
from ...memory.kernel import TermMemory
from ...memory.quotient import Quotient, l1_quotient
from .grid_method import GridMethod


class L1(GridMethod):
    """Orders up to 1, on any grid: the exact derivative of the piecewise linear interpolant,

        D^a u(t_n) ≈ Σ_j (u_j - u_{j-1}) ((t_n - t_{j-1})^(1-a) - (t_n - t_j)^(1-a)) / (τ_j Γ(2-a)).

    The rate is 2 - a for a smooth solution, and min(2 - a, r a) in the maximum over time for one
    like t^a on `graded(T, steps, r)` (Wang, Comput. Methods Differ. Equ. 9, 2021). Order 1 is
    backward Euler.
    """

    def _quotient(self, memory: TermMemory, grid: np.ndarray, task: Task) -> Quotient:
        kernel = self._kernel_of(memory)
        if kernel.level > 1:
            raise ValueError(
                f"L1 takes orders up to 1, and the order is {digits(memory.order)}; "
                "use method=Radau(), L1BDF2() or L2()."
            )
        return l1_quotient(kernel, grid, task.u0, task.v0, history=self.history)

    @staticmethod
    def _rate(order: float) -> float:
        return 2 - order
