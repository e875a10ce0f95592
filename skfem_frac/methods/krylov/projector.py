"""Sample the input of a linear problem, choose a space, and find the solution there."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...equation.task import DEFAULT_RTOL, Task
from ..work import STAGE, Costs, Work
from .dense_output import DenseOutput
from .error_control import CoarseInput, converged
from .input.signal import Input, sample_input
from .limits import NeedsSteps
from .reduced.inversion import Inversion
from .reduced.modes import has_modes
from .spaces.eigenspace import Eigenspace, lone_power
from .spaces.enrichment import KrylovSpace
from .spaces.trial_space import Trajectory, TrialSpace
from .spaces.whole_space import WholeSpace
from .structure import Structure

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
        self._task, self._rtol, problem = task, task.rtol or DEFAULT_RTOL, task.problem
        self._power = lone_power(problem)
        self.costs = Costs.of(problem, pencil := problem.pencil(task.solve_accuracy))
        if self._power is not None:
            # Sizes and rounding are judged on K itself, whose products are cheap.
            plain = [self._power.spectrum.K if A is self._power else A for A in problem.stiffness]
            pencil = (problem := replace(problem, stiffness=plain)).pencil(task.solve_accuracy)
        self._structure = Structure(problem, pencil, task, self.costs)
        self.pencil = self._power.spectrum.pencil if self._power else pencil
        self.inversion = Inversion(self._rtol)
        self.input: Input | None = None

    @property
    def breaks(self) -> np.ndarray:
        """With the jumps and kinks that have been found."""
        return self._task.breaks if self.input is None else self.input.jumps

    def solve(self, times: np.ndarray) -> Work[Trajectory]:
        """At these times but the first; they begin and end as those of the task."""
        task = replace(self._task, times=times, breaks=self.breaks)
        yield STAGE
        for share in _INPUT_SHARES:
            self.input = yield from sample_input(task, self._structure.units, self._rtol, share)
            try:
                return (yield from self._converged(self.input))
            except CoarseInput as error:
                failure = error
        raise failure

    def _converged(self, input: Input) -> Work[Trajectory]:
        """In the first space that will do."""
        structure, unknowns = self._structure, self._task.problem.unknowns
        output, free = DenseOutput(input), unknowns.size - unknowns.fixed.size
        if self._power is not None:
            space: TrialSpace = Eigenspace(structure, self._power, output.input)
        elif unknowns.ranks.distributed or not 0 < free * unknowns.size <= _DENSE**2:
            space = KrylovSpace(structure, _MOST_VECTORS, output.input)
        else:
            is_diagonalizable = has_modes([term.memory for term in structure.problem.terms])
            few = _FEW_MODES if is_diagonalizable and all(structure.hermitian) else _FEW
            if structure.has_multipliers or free > few:
                space = KrylovSpace(structure, _FEW_MODES, output.input)
                with suppress(NeedsSteps):
                    return (yield from converged(space, self.inversion, output))
            space = WholeSpace(structure, output.input)
        return (yield from converged(space, self.inversion, output))
