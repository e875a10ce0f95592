"""The loop that drives any method: reports, progress, checkpoints and failures."""

from collections.abc import Generator, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ..checkpoint.saving import Checkpoint
from ..equation.failures import StepFailure
from ..equation.task import Task
from ..inputs import warn
from ..methods.protocol import Stepper
from ..solution import Solution, SolverError
from .progress import ProgressBar
from .signals import HeldInterrupt

DEFAULT_ATOL = 1e-9
_SINGULAR_REMEDY = "; check that every unknown has an equation or is in D"


class Run:
    """One pass through the reported times."""

    def __init__(self, task: Task, stepper: Stepper, progress: bool | None, path: Any) -> None:
        self.task, self._stepper = task, stepper
        self._progress = progress if task.problem.ranks.rank == 0 else False
        self._checkpoint = None if path is None else Checkpoint(path, task, stepper)

    def solution(self, first: int, u: np.ndarray) -> Solution:
        """The Solution for these values, from the reported time `first` on."""
        stats = self._stepper.stats
        solution = Solution(self.task.times[first : first + len(u)], u, stats)
        if self.task.problem.ranks.distributed:
            object.__setattr__(solution, "_ranks", self.task.problem.ranks)
        return solution

    def frames(self) -> Generator[tuple[float, np.ndarray], None, None]:
        """Yield (t, u) at each reported time; a SolverError holds the last of them."""
        times, stepper, checkpoint = self.task.times, self._stepper, self._checkpoint
        bar = ProgressBar(self._progress)
        last = 0, self.task.u0
        largest = 0.0
        try:
            with checkpoint or nullcontext():
                for last in enumerate(self._values(bar)):
                    if largest < DEFAULT_ATOL:
                        largest = max(largest, self.task.problem.unknowns.norm(last[1]))
                    with self.task.problem.ranks.together():
                        yield float(times[last[0]]), last[1].copy()
        except (StepFailure, LinAlgError) as error:
            remedy = _SINGULAR_REMEDY if isinstance(error, LinAlgError) else ""
            raise SolverError(
                f"{stepper.stats.method} stopped at t = {stepper.time:.6g}: {error}{remedy}.",
                self.solution(last[0], last[1][None]),
            ) from None
        finally:
            bar.close(stepper.stats.method, stepper.time, stepper.fraction_done)
        if 0 < largest < self.task.atol == DEFAULT_ATOL and stepper.stats.method in (
            "Radau",
            "Krylov",
        ):
            warn(
                f"max|u| stays at {largest:.2g} or below, under the default atol, so the result "
                "may have no correct digit; pass a smaller atol."
            )

    def _values(self, bar: ProgressBar) -> Iterator[np.ndarray]:
        stepper, checkpoint = self._stepper, self._checkpoint
        yield self.task.u0
        index = 1
        for u in checkpoint.reported() if checkpoint else ():
            index += 1
            yield u
        while index < len(self.task.times):
            found = (
                self._advance_and_save(index, checkpoint) if checkpoint else self._advance(index)
            )
            if bar.is_due:
                bar.show(stepper.stats.method, stepper.time, stepper.fraction_done)
            if found is not None:
                index += 1
                yield found

    def _advance(self, index: int) -> np.ndarray | None:
        # A trial step may overflow; the methods look at what comes out.
        with np.errstate(all="ignore"):
            return self._stepper.advance(index)

    def _advance_and_save(self, index: int, checkpoint: Checkpoint) -> np.ndarray | None:
        with HeldInterrupt(self.task.problem.ranks, on_second=checkpoint.abandon):
            found = self._advance(index)
            checkpoint.record(found)
        return found
