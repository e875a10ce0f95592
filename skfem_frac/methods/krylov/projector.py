"""Sample the input of a linear problem, choose a space, and find the solution there."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...equation.task import DEFAULT_RTOL, Task
from ..work import STAGE, Costs, Work
from .dense_output import dense_output
from .eigenspace import Eigenspace, lone_power
from .enrichment import KrylovSpace
from .error_control import ErrorControl
from .input.signal import Input, sample_input
from .limits import NoConvergence
from .reduced.inversion import CoarseInput, Inversion
from .reduced.modes import has_modes
from .reduced.pole_region import PoleRegion
from .reduced.stepping import Stepping
from .structure import Structure
from .trial_space import Trajectory
from .whole_space import WholeSpace

# No subspace is cheaper than the whole space of so few unknowns, or of that many with real modes.
_FEW, _FEW_MODES = 32, 128
# Up to so many, the whole space is tried if a subspace of that size fails.
_DENSE = 1000
_MOST_VECTORS = 300
# The accuracy of the polynomials relative to rtol, at each attempt.
_INPUT_SHARES = (1e-3, 1e-7, 1e-11)


class Projector:
    """It keeps its factorisations from one call to the next. `input` is the latest."""

    def __init__(self, task: Task) -> None:
        self._task, self._power, problem = task, lone_power(task.problem), task.problem
        if self._power is not None:
            # Sizes and rounding are judged on K itself, whose products are cheap.
            plain = [self._power.spectrum.K if A is self._power else A for A in problem.stiffness]
            problem = replace(problem, stiffness=plain)
        self._structure, self._rtol = Structure(problem, task), task.rtol or DEFAULT_RTOL
        self._memories = [term.memory for term in problem.terms]
        self._region = PoleRegion(self._memories, float(task.times[-1] - task.times[0]))
        self.input: Input | None = None
        pencil = task.problem.pencil(task.solve_accuracy) if self._power else self._structure.pencil
        self.costs = Costs.of(problem, pencil)

    @property
    def factorizations(self) -> int:
        return (self._power.spectrum if self._power else self._structure).pencil.factorizations

    @property
    def breaks(self) -> np.ndarray:
        """With the jumps and kinks that have been found."""
        return self._task.breaks if self.input is None else self.input.jumps

    def solve(self, times: np.ndarray) -> Work[Trajectory]:
        """At these times but the first; they begin and end as those of the task."""
        task = replace(self._task, times=times, breaks=self.breaks)
        yield Stepping(self.costs).least_work if self._region.needs_steps else STAGE
        for share in _INPUT_SHARES:
            self.input = yield from sample_input(task, self._structure.units, self._rtol, share)
            try:
                return (yield from self._converged(task, self.input))
            except CoarseInput as error:
                failure = error
        raise failure

    def _converged(self, task: Task, input: Input) -> Work[Trajectory]:
        """In the first space that will do."""
        for control in self._attempts(task):
            try:
                return (yield from dense_output(control.solve, input))
            except NoConvergence as error:
                failure = error
        raise failure

    def _attempts(self, task: Task) -> Iterator[ErrorControl]:
        structure, unknowns, region = self._structure, task.problem.unknowns, self._region
        inversion = partial(Inversion, self._rtol, region)
        if self._power is not None:
            yield ErrorControl(partial(Eigenspace, task, structure, self._power), inversion())
            return
        free = unknowns.size - unknowns.fixed.size
        is_small = not unknowns.ranks.distributed and 0 < free * unknowns.size <= _DENSE**2
        if is_small and not region.needs_steps and not structure.has_multipliers:
            is_diagonalizable = has_modes(self._memories) and all(structure.hermitian)
            if free > (_FEW_MODES if is_diagonalizable else _FEW):
                yield ErrorControl(partial(KrylovSpace, task, structure, _FEW_MODES), inversion())
            yield ErrorControl(partial(WholeSpace, task, structure), inversion())
        space, stepping = partial(KrylovSpace, task, structure, _MOST_VECTORS), Stepping(self.costs)
        yield ErrorControl(space, stepping if region.needs_steps else inversion(), stepping)
        if structure.has_penalties:
            structure.constrain(np.zeros_like(structure.penalized))
            yield from self._attempts(task)
