"""A linear problem on a small space, in the Laplace domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....memory.kernel import TermMemory

# Relative to its diagonal, a matrix is Hermitian if it is so up to this much rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Reduced:
    """u is Σ_j y_j v_j plus lifts, whose coordinates are the channels `lifted` of the drive g, and

        Σ_i w_i(s) matrices[i] ŷ = sources(s) ĝ.

    The matrices are those of the time terms, whose w_i are their symbols, and last the stiffness.
    `given[i]` has a column for u0, for v0 and for each lift: what matrix i makes of it.
    """

    memories: Sequence[TermMemory]
    matrices: np.ndarray
    given: np.ndarray
    loads: np.ndarray
    lifted: np.ndarray
    # Those of the y_j that are known to have no time derivative.
    algebraic: Sequence[int] = ()
    # Takes weights and sources to ŷ, where that can be done faster than with the dense matrices.
    solver: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    @property
    def size(self) -> int:
        return self.matrices.shape[1]

    @property
    def is_real(self) -> bool:
        return self.matrices.dtype.kind != "c" and self.loads.dtype.kind != "c"

    @cached_property
    def is_hermitian(self) -> bool:
        skew = np.abs(self.matrices - self.matrices.conj().swapaxes(1, 2))
        roots = np.sqrt(np.abs(np.einsum("ijj->ij", self.matrices)))
        return bool(np.all(skew <= _ROUNDING * roots[:, :, None] * roots[:, None, :]))

    def first(self, size: int) -> "Reduced":
        """The problem on the first vectors of the space."""
        matrices, given = self.matrices[:, :size, :size], self.given[:, :size]
        loads, algebraic = self.loads[:size], [j for j in self.algebraic if j < size]
        return replace(self, matrices=matrices, given=given, loads=loads, algebraic=algebraic)

    def weights(self, s: np.ndarray) -> np.ndarray:
        """The w_i, in a row for each s."""
        return np.array([*(memory.symbol(s) for memory in self.memories), np.ones_like(s)]).T

    def factors(self, s: np.ndarray) -> np.ndarray:
        """Entry (j, i, n, c): how much of given vector n matrix i acts on, for channel c at
        s[j]."""
        shape = len(s), len(self.matrices), self.given.shape[2], self.loads.shape[1]
        factors = np.zeros(shape, complex)
        factors[:, :, 2 + np.arange(len(self.lifted)), self.lifted] = self.weights(s)[:, :, None]
        for i, memory in enumerate(self.memories):
            factors[:, i, 0, 0], factors[:, i, 1, 0] = (-s * x for x in memory.start_factors(s))
        return factors

    def system(self, weights: np.ndarray) -> np.ndarray:
        flat = self.matrices.reshape(len(self.matrices), -1)
        return (weights @ flat).reshape(*weights.shape[:-1], self.size, self.size)

    def sources(self, factors: np.ndarray) -> np.ndarray:
        """The right-hand sides (s, size, channels)."""
        columns = np.concatenate(list(self.given), axis=1)
        return self.loads - columns @ factors.reshape(len(factors), columns.shape[1], -1)

    def transfer(self, s: np.ndarray) -> np.ndarray:
        """The matrices that take ĝ to ŷ, by direct solves."""
        step = max(1, 2**20 // max(self.size**2, 1))
        parts = []
        for first in range(0, len(s), step):
            own = s[first : first + step]
            weights, sources = self.weights(own), self.sources(self.factors(own))
            if self.solver is None:
                parts.append(np.linalg.solve(self.system(weights), sources))
            else:
                parts.append(np.array(list(map(self.solver, weights, sources))))
        return np.concatenate(parts)
