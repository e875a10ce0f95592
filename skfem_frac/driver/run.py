"""The loop that drives any method: reports, progress, checkpoints and failures."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, nullcontext
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Vector, Vectors
from ..checkpoint.saving import Checkpoint
from ..equation.failures import StepFailure, Unresolved
from ..equation.singular import high_index, idle_unknowns
from ..equation.task import DEFAULT_ATOL, DEFAULT_RTOL, Task, snap
from ..inputs import warn
from ..methods.protocol import Stepper
from ..progress import ProgressBar
from ..solution import Solution, SolverError
from .signals import exit_on_sigterm, held_together
from .watch import DataWatch


class Run:
    """One pass through the reported times."""

    def __init__(self, task: Task, stepper: Stepper, progress: bool | None, path: Any) -> None:
        self.task, self._stepper, self._ranks = task, stepper, task.problem.ranks
        # The reported times; `until` may replace one by the end of the run.
        self._times = task.times
        self._progress = progress if self._ranks.rank == 0 else False
        self._checkpoint = None if path is None else Checkpoint(path, task, stepper)
        # Whether the frames go to a loop of the user's, who may print or change the data there.
        self._attended = True
        self._watch: DataWatch | None = None

    def leave_unattended(self) -> None:
        self._attended = False

    def solution(self, first: int, u: Vectors) -> Solution:
        """The Solution for these values, from the reported time `first` on."""
        solution = Solution(self._times[first : first + len(u)], u, self._stepper.stats)
        if self._ranks.distributed:
            object.__setattr__(solution, "_ranks", self._ranks)
        return solution

    def frames(self) -> Generator[tuple[float, Vector], None, None]:
        """Yield (t, u) at each reported time; a SolverError holds the last of them."""
        bar = ProgressBar(self._progress)
        last, largest = (0, self.task.u0), 0.0
        try:
            with ExitStack() as stack:
                if self._checkpoint:
                    stack.enter_context(exit_on_sigterm)
                    stack.enter_context(self._checkpoint)
                for last in enumerate(self._values(bar)):
                    if DEFAULT_RTOL * largest < DEFAULT_ATOL:
                        largest = max(largest, self.task.problem.unknowns.norm(last[1]))
                    if self._attended:
                        yield from self._hand_over(*last, bar)
                    else:
                        with self._ranks.together():
                            yield float(self._times[last[0]]), last[1]
        except (StepFailure, LinAlgError) as error:
            raise SolverError(
                self._explained(error), self.solution(last[0], last[1][None])
            ) from None
        finally:
            bar.close(*self._status())
        self._warn_if_tiny(largest)

    def _warn_if_tiny(self, largest: float) -> None:
        """The default atol knows nothing of the unit of u. A grid method keeps no tolerance, so
        there it can only have hidden a warning."""
        task = self.task
        if self._stepper.stays_on_grid:
            if task.check_start and 0 < task.rtol * largest < task.atol:
                task.check_start(largest)
        elif 0 < largest < task.atol == DEFAULT_ATOL:
            warn(
                f"max|u| stays at {largest:.2g} or below, under the default atol, so the result "
                "may have no correct digit; pass a smaller atol."
            )

    def _status(self) -> tuple[str, float]:
        stepper = self._stepper
        return f"{stepper.stats.method} t = {stepper.time:.4g}", stepper.fraction_done

    def _hand_over(self, index: int, u: Vector, bar: ProgressBar) -> Iterator[tuple[float, Vector]]:
        watched = (
            self._times is self.task.times
            and self.task.problem.is_driven
            and not self._stepper.stays_on_grid
        )
        if watched:
            self._watch = self._watch or DataWatch(self.task, self._stepper)
            self._watch.before_yield(index, u)
        with self._ranks.together(), bar.out_of_the_way():
            yield float(self._times[index]), u.copy()
        if watched and self._watch:
            self._watch.after_yield(index)

    def _explained(self, error: Exception) -> str:
        stepper, cause = self._stepper, str(error)
        at = stepper.time, stepper.current
        if isinstance(error, LinAlgError):
            remedy = "; check that every unknown has an equation or is in D"
            cause += idle_unknowns(self.task.problem, *at) or remedy
        elif isinstance(error, Unresolved):
            cause = high_index(self.task, *at) or cause
        if stepper.stays_on_grid and self.task.problem.magnification:
            cause += (
                ". A power above 1 magnifies the rounding of a rough u; try the default method, a "
                "smoother start or a coarser mesh"
            )
        return f"{stepper.stats.method} stopped at t = {stepper.time:.6g}: {cause}."

    def _values(self, bar: ProgressBar) -> Iterator[Vector]:
        stepper, checkpoint = self._stepper, self._checkpoint
        yield self.task.u0
        index = 1
        for u in checkpoint.reported() if checkpoint else ():
            index += 1
            yield u
        times = self.task.times
        while index < len(times):
            if (end := stepper.end) is not None and (t := snap(end.t, times)) <= times[index]:
                if t > times[index - 1] or index == 1:
                    self._times = np.append(times[:index], t if t > times[0] else end.t)
                    yield end.u
                return
            found = (
                self._advance_and_save(index, checkpoint) if checkpoint else self._advance(index)
            )
            if bar.is_due:
                bar.show(*self._status())
            if found is not None:
                index += 1
                yield found

    def _advance(self, index: int) -> Vector | None:
        before = self._stepper.time if self._watch else None
        # A trial step may overflow; the methods look at what comes out.
        with np.errstate(all="ignore"):
            found = self._stepper.advance(index)
        if self._watch and before is not None and self._stepper.time < before:
            self._watch.before_going_back()
        return found

    def _advance_and_save(self, index: int, checkpoint: Checkpoint) -> Vector | None:
        with held_together(self._ranks) if self._ranks.size > 1 else nullcontext():
            found = self._advance(index)
            checkpoint.record(found)
        return found
