"""A model of what the operations of a method cost, by which the default shares out its work.

The unit is one entry of an array in one pass, which is about a nanosecond. Unlike a clock, a model
gives the same result in every run and on every rank.
"""

from collections.abc import Generator
from dataclasses import dataclass
from math import log2, sqrt
from typing import TypeAlias, TypeVar

from ..equation.problem import Problem
from ..equation.task import Task
from ..linalg.pencil import Pencil

_Result = TypeVar("_Result")
# A computation that yields the work of each of its stages before it does it, without the STAGE that
# each costs. It yields the negative for work that Radau has turned out to need as well.
Work: TypeAlias = Generator[float, None, _Result]

# The interpreter's part in a stage of some hundred NumPy calls, and in a call of a user's function.
STAGE, CALL = 3e5, 1e4
# An entry that goes through some ten passes, and a complex multiplication in BLAS.
DEAR, DENSE = 10.0, 0.4
# A factorisation, over entries^(3/2): the law of nested dissection in 2D, and of dense matrices.
_FILL = 0.025
# A double step of Radau, twice as much if it samples data, and its passes over u.
_STEP, _PASSES = 2 * STAGE, 1800
# Nearly all runs of Radau take more factorisations, and more double steps besides those that the
# times and the breaks call for.
_LEAST_STEPS = 7


def solve_work(size: int, columns: int) -> float:
    """Of a dense complex system; that of its eigenvalues is about DEAR times as much."""
    return size**2 * (DEAR + DENSE * (size / 2 + columns))


@dataclass(frozen=True)
class Costs:
    """For so many unknowns, and entries in the factors."""

    size: float
    entries: float = 0.0
    is_driven: bool = True

    @classmethod
    def of(cls, problem: Problem, pencil: Pencil) -> "Costs":
        entries = float(problem.ranks.max(pencil.factor_entries))
        return cls(problem.unknowns.most_owned, entries, problem.is_driven)

    @property
    def sample(self) -> float:
        return CALL + DEAR * self.size / 2

    @property
    def factorization(self) -> float:
        return (STAGE + DEAR * self.entries) / 2 + _FILL * self.entries * sqrt(self.entries)

    @property
    def double_step(self) -> float:
        return (1 + self.is_driven) * _STEP + DEAR * self.entries + _PASSES * self.size

    def radau(self, double_steps: float, factorizations: float) -> float:
        return double_steps * self.double_step + factorizations * self.factorization

    def short_run(self, task: Task) -> float:
        """Less work than nearly any run of `Radau`. Its steps double from the first reported time
        on, and it needs two for each break; but `until` may end it at any time."""
        least = self.radau(_LEAST_STEPS, _LEAST_STEPS)
        times, forcing = task.times, task.problem.forcing
        if task.until is not None:
            return least
        steps = log2((times[-1] - times[0]) / (times[1] - times[0])) + 2 * len(task.breaks)
        # A report counts only for its samples. More would let what Krylov spends in vain grow with
        # the reported times.
        samples = len(times) * (forcing.moving_load + forcing.moving_values)
        return least + steps * self.double_step + samples * self.sample
