"""What a run returns, and what it raises."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Stats:
    """The work of a run."""

    method: str
    steps: int = 0
    rejected: int = 0
    factorizations: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The times `t`, the coefficients `u[i]` at `t[i]`, and the `stats` of the run."""

    t: np.ndarray
    u: np.ndarray
    stats: Stats
    # How the unknowns are spread over processes, for `export`.
    _ranks: Any = field(default=None, init=False)

    def __repr__(self) -> str:
        span = f" in [{self.t[0]:g}, {self.t[-1]:g}]" if len(self.t) else ""
        return (
            f"<Solution: {len(self.t)} times{span}, {self.u.shape[1]} unknowns, "
            f"{self.stats.method}, {self.stats.steps} steps>"
        )


class Frames:
    """The iterator of pairs `(t, u)` that `iterate` returns."""

    def __init__(self, pairs: Generator[tuple[float, np.ndarray], None, None], ranks: Any) -> None:
        self._pairs = pairs
        self._ranks = ranks

    def __iter__(self) -> "Frames":
        return self

    def __next__(self) -> tuple[float, np.ndarray]:
        return next(self._pairs)

    def close(self) -> None:
        """End the run early; its checkpoint, if it has one, is saved."""
        self._pairs.close()

    def __repr__(self) -> str:
        return "<iterator of (t, u)>"


class SolverError(RuntimeError):
    """A run cannot go on. `solution` holds what was reported until then (None for `steady`)."""

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution
