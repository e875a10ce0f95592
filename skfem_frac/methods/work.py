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
from ..solution import Stats

_Result = TypeVar("_Result")
# A computation that yields the work of each of its stages before it does it.
Work: TypeAlias = Generator[float, None, _Result]

# The interpreter's part in a stage of some hundred NumPy calls, and in a call of a user's function.
STAGE, CALL = 3e5, 1e4
# An entry that goes through some ten passes, and a complex multiplication in BLAS.
DEAR, DENSE = 10.0, 0.4
# A factorisation, over entries^(3/2): the law of nested dissection in 2D, and of dense matrices.
_FILL = 0.025
# A double step of Radau, twice as much if it samples data; its passes over u; and a report.
_STEP, _PASSES, _REPORT = 2 * STAGE, 1800, 5e4
# Radau is expected to take at least so many, besides those that the times and the data call for.
_LEAST_STEPS = 15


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
        counts = problem.unknowns.size, pencil.factor_entries
        size, entries = (float(problem.ranks.max(count)) for count in counts)
        return cls(size, entries, problem.is_driven)

    @property
    def sample(self) -> float:
        return CALL + DEAR * self.size / 2

    @property
    def factorization(self) -> float:
        return (STAGE + DEAR * self.entries) / 2 + _FILL * self.entries * sqrt(self.entries)

    @property
    def double_step(self) -> float:
        return (1 + self.is_driven) * _STEP + DEAR * self.entries + _PASSES * self.size

    def radau(self, task: Task, breaks: int, done: Stats, fraction_done: float) -> float:
        """The work of a whole run of `Radau`, as far as it is known: what that has `done`, or the
        least to be expected. Its steps double from the first reported time on, and it needs two
        for each of the `breaks` in the data, unless `until` ends it sooner."""
        doublings = log2((task.times[-1] - task.times[0]) / (task.times[1] - task.times[0]))
        is_whole = task.until is None
        least = _LEAST_STEPS + doublings + 2 * breaks * is_whole
        steps = max((done.steps + done.rejected) / 2, least)
        factorizations = max(done.factorizations, _LEAST_STEPS)
        reports = max(is_whole, fraction_done) * len(task.times) * (_REPORT + DEAR * self.size)
        return steps * self.double_step + factorizations * self.factorization + reports
