"""A linear problem on a small space, in the Laplace domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....linalg.ranks import Ranks
from ....machine import batches
from ....memory.kernel import TermMemory
from ...work import DEAR, solve_work


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """u is Σ_j y_j v_j plus lifts, whose coordinates are the components `lifted` of the input g:

        Σ_i w_i(s) matrices[i] ŷ = sources(s) ĝ.

    The matrices are those of the time terms, whose w_i are their symbols, and last the stiffness.
    `given[i]` has a column for u0, for v0 and for each lift: what matrix i makes of it.
    """

    memories: Sequence[TermMemory]
    matrices: np.ndarray
    given: np.ndarray
    loads: np.ndarray
    lifted: np.ndarray
    # Marks those of the y_j that follow from the others, and do not act on them.
    multipliers: np.ndarray | None = None
    # Takes y to the coordinates of the space, if they differ.
    output: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.matrices.shape[1]

    @property
    def is_real(self) -> bool:
        return self.matrices.dtype.kind != "c" and self.loads.dtype.kind != "c"

    @cached_property
    def hermitian(self) -> list[bool]:
        """For each matrix, whether it is."""
        return list(map(Ranks().is_hermitian, self.matrices, np.abs(self.matrices).sum(axis=2)))

    @property
    def eigenvalue_work(self) -> float:
        return DEAR * solve_work(self.size, 0)

    @property
    def solve_work(self) -> float:
        """At one complex s."""
        return solve_work(self.size, self.loads.shape[1])

    def restricted(self, kept: np.ndarray) -> "ReducedModel":
        """To these vectors of the space."""
        matrices, given = self.matrices[:, kept[:, None], kept], self.given[:, kept]
        marks = None if self.multipliers is None else self.multipliers[kept]
        return ReducedModel(self.memories, matrices, given, self.loads[kept], self.lifted, marks)

    def weights(self, s: np.ndarray | float) -> np.ndarray:
        """The w_i, in a row for each s."""
        return np.array([*(memory.symbol(s) for memory in self.memories), np.ones_like(s)]).T

    def factors(self, s: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Entry (j, i, n, c): how much of given vector n matrix i acts on, for g_c at s[j]."""
        shape = len(s), len(self.matrices), self.given.shape[2], self.loads.shape[1]
        factors = np.zeros(shape, complex)
        factors[:, :, 2 + np.arange(len(self.lifted)), self.lifted] = weights[:, :, None]
        for i, memory in enumerate(self.memories):
            factors[:, i, 0, 0], factors[:, i, 1, 0] = (-s * x for x in memory.start_factors(s))
        return factors

    def system(self, weights: np.ndarray) -> np.ndarray:
        flat = self.matrices.reshape(len(self.matrices), -1)
        return (weights @ flat).reshape(*weights.shape[:-1], self.size, self.size)

    def sources(self, factors: np.ndarray) -> np.ndarray:
        """The right-hand sides (s, size, components)."""
        columns = np.concatenate(list(self.given), axis=1)
        return self.loads - columns @ factors.reshape(len(factors), columns.shape[1], -1)

    def solve(self, weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """The coordinates in the space, for each row of weights with its sources."""
        y = np.linalg.solve(self.system(weights), sources)
        return y if self.output is None else self.output @ y

    def transfer(self, s: np.ndarray) -> np.ndarray:
        """The transfer function H, which takes ĝ to the coordinates, by direct solves."""
        weights = self.weights(s)
        sources = self.sources(self.factors(s, weights))
        return np.concatenate(
            [self.solve(weights[x], sources[x]) for x in batches(len(s), self.size**2)]
        )
