"""What a run returns, and what it raises."""

import weakref
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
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

    def __getstate__(self) -> dict[str, Any]:
        """A communicator cannot be pickled, so a copy keeps what it takes to find one again."""
        ranks = self._ranks and _DetachedRanks(self._ranks.rank, self._ranks.size, self.u.shape[1])
        return vars(self) | {"_ranks": ranks}

    def __repr__(self) -> str:
        span = f" in [{self.t[0]:g}, {self.t[-1]:g}]" if len(self.t) else ""
        return (
            f"<Solution: {len(self.t)} times{span}, {self.u.shape[1]} unknowns, "
            f"{self.stats.method}, {self.stats.steps} steps>"
        )


@dataclass(eq=False)
class _DetachedRanks:
    """The ranks of an unpickled `Solution`. PETSc is needed only once they are used."""

    rank: int
    size: int
    rows: int

    def together(self) -> AbstractContextManager[None]:
        return self._attached.together()

    def gather(self, u: np.ndarray, indices: np.ndarray) -> np.ndarray:
        return self._attached.gather(u, indices)

    @cached_property
    def _attached(self) -> Any:
        from .linalg.petsc import PetscRanks

        return PetscRanks.of_rows(self.rank, self.size, self.rows)


class Frames:
    """The iterator of pairs `(t, u)` that `iterate` returns."""

    def __init__(
        self,
        pairs: Generator[tuple[float, np.ndarray], None, None],
        ranks: Any,
        leave_unattended: Callable[[], None] = lambda: None,
    ) -> None:
        """`leave_unattended` is for our own consumers, which run no code of the user's."""
        self._pairs, self._ranks, self._leave_unattended = pairs, ranks, leave_unattended
        # A run that is still open at exit must end, and save, before Python takes itself apart.
        weakref.finalize(self, _close_if_waiting, pairs)

    def __iter__(self) -> "Frames":
        return self

    def __next__(self) -> tuple[float, np.ndarray]:
        return next(self._pairs)

    def close(self) -> None:
        """End the run early; its checkpoint, if it has one, is saved."""
        self._pairs.close()

    def __repr__(self) -> str:
        return "<iterator of (t, u)>"


def _close_if_waiting(pairs: Any) -> None:
    if not pairs.gi_running:
        pairs.close()


class SolverError(RuntimeError):
    """A run cannot go on. `solution` holds what was reported until then (None for `steady`)."""

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution
