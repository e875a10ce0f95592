"""Rational Krylov projection, in stages that can be paused."""

from dataclasses import dataclass, replace

import numpy as np

from ...algebra import Vector
from ...equation.crossing import End
from ...equation.task import Task
from ...solution import Stats
from ..reports import Reports
from ..work import STAGE, Work
from .error_control import CoarseInput
from .event_location import locate
from .input.signal import Input, sample_input
from .projector import projected
from .spaces.trial_space import Trajectory
from .structure import Structure

# The accuracy of the polynomials relative to rtol, at each attempt.
_INPUT_SHARES = (1e-3, 1e-7, 1e-11)


@dataclass(frozen=True)
class KrylovState:
    """The last reported time. A resumed run builds its space anew."""

    index: int


class KrylovStepper:
    """Does all its work in `prepare`, and then reads off the reported times."""

    def __init__(self, task: Task) -> None:
        self._task, self.structure = task, Structure(task)
        self.input: Input | None = None
        self._stages, self._work = self._projection(), 0.0
        self._trajectory: Trajectory | None = None
        self._reports, self._index, self.current = Reports(task), 0, task.u0
        self.end: End | None = None

    @property
    def time(self) -> float:
        return float(self._task.times[self._index])

    @property
    def reach(self) -> float:
        return float(self._task.times[-1]) if self._work else self.time

    @property
    def edges(self) -> np.ndarray:
        return self._task.breaks if self.input is None else self.input.g.edges

    @property
    def fraction_done(self) -> float:
        return self._index / (len(self._task.times) - 1)

    @property
    def stats(self) -> Stats:
        own = self.structure.commuting.spectrum if self.structure.commuting else self.structure
        return Stats("Krylov", factorizations=own.pencil.factorizations)

    @property
    def is_ready(self) -> bool:
        return self._trajectory is not None

    def prepare(self, budget: float) -> None:
        """Work on, as long as all work with the next stage is within this."""
        while self._trajectory is None and self._work <= budget:
            self._work += STAGE + next(self._stages, 0.0)

    def advance(self, index: int) -> Vector:
        assert self._trajectory is not None
        self.current, self._index = self._reports.at(index, self._trajectory.at, np.inf), index
        return self.current

    def forget_data_after(self, t: float) -> bool:
        return not self._work and t == self._task.times[0]

    def state(self) -> KrylovState:
        return KrylovState(self._index)

    def restore(self, state: KrylovState) -> None:
        self._index = state.index

    def _projection(self) -> Work[None]:
        if (until := self._task.until) is None:
            self._trajectory = yield from self._solve(self._task.times)
        else:
            self._trajectory, self.end = yield from locate(self._task, until, self._solve)

    def _solve(self, times: np.ndarray) -> Work[Trajectory]:
        """At these times but the first; they begin and end as those of the task."""
        breaks = self._task.breaks if self.input is None else self.input.jumps
        task, structure = replace(self._task, times=times, breaks=breaks), self.structure
        for share in _INPUT_SHARES:
            self.input = yield from sample_input(task, structure.units, structure.rtol, share)
            try:
                return (yield from projected(structure, self.input))
            except CoarseInput as error:
                failure = error
        raise failure
