"""Choose a space for a linear problem by its cost, and find the solution there."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...algebra import Solve
from ...equation.failures import StepFailure
from ...equation.task import Task
from ...linalg.powers.power_operator import PowerOperator
from ...machine import require_memory
from .convergence_check import converged
from .demand import Demand
from .eigenspace import Eigenspace, lone_power
from .growth import Growth
from .records.drive import Drive, sample_drive
from .small.modes import has_modes, modes_of
from .small.pole_region import Uninvertible, needs_steps
from .small_solver import CoarseData, NoConvergence, SmallSolver, Trajectory
from .structure import Structure
from .subspace import Subspace
from .trial_space import WholeSpace

# Up to so many free unknowns, no projection is cheaper than the whole space. With modes, up to that
# many are cheaper than steps.
_SMALL, _MODERATE = 128, 700
# A step of Radau costs about as much for each unknown as for this many entries of the factors.
# Below so many unknowns in that measure, steps in a subspace do not repay the search for it.
_ENTRIES_FOR_EACH, _WORTH_STEPPING = 100, 2500
# The most vectors, and directions of a function. Steps are cheaper than a quarter as many as there
# are unknowns, unless that is fewer than the second number.
_VECTORS, _DIRECTIONS = (300, 90), (120, 30)
# The accuracy of the records relative to rtol, and its limits.
_DATA_SHARE, _FINEST, _COARSEST = 1e-3, 1e-14, 1e-7
# Data are first followed down to this share of their size. Each new sampling tightens both so much.
_DATA_FLOOR, _TIGHTER, _RESAMPLINGS = 1e-3, 1e-4, 2
# Stands for rtol where the tolerance is atol alone, until the solution's size is known.
_USUAL_RTOL = 1e-8


class Projector:
    """A `thrifty` one raises StepFailure as soon as steps promise to be cheaper."""

    def __init__(self, task: Task, thrifty: bool) -> None:
        self._task, self._problem, self._thrifty = task, task.problem, thrifty
        unknowns = task.problem.unknowns
        self._free = int(task.problem.ranks.sum(unknowns.size - unknowns.fixed.size))
        self._span = float(task.times[-1] - task.times[0])
        self._memories = [term.memory for term in task.problem.terms]
        self._pencil = task.problem.pencil(task.solve_accuracy)
        self._power = lone_power(task.problem)
        self._solves: dict[float, Solve] = {}
        self._small_solver = SmallSolver(task.rtol or _USUAL_RTOL)

    @property
    def factorizations(self) -> int:
        return (self._power.spectrum.pencil if self._power else self._pencil).factorizations

    def trajectory(self, times: np.ndarray) -> Trajectory:
        """At these times, which have the first and the last in common with the task's."""
        self._task = replace(self._task, times=times)
        if needs_steps(self._memories, self._span):
            self._require_stepping_to_pay()
        task = self._task
        if self._power is not None:
            # Sizes and rounding are judged on K itself, whose products are cheap.
            stand_ins = [
                self._power.spectrum.K if A is self._power else A for A in task.problem.stiffness
            ]
            task = replace(task, problem=replace(task.problem, stiffness=stand_ins))
        self._structure = Structure(
            task, self._pencil if task is self._task else task.problem.pencil(1e-3)
        )
        accuracy, floor = (
            min(_DATA_SHARE * (self._task.rtol or _USUAL_RTOL), _COARSEST),
            _DATA_FLOOR,
        )
        for _ in range(_RESAMPLINGS):
            try:
                return self._sample_and_solve(accuracy, floor)
            except CoarseData:
                accuracy, floor = _TIGHTER * accuracy, _TIGHTER * floor
        return self._sample_and_solve(accuracy, floor)

    def _sample_and_solve(self, accuracy: float, floor: float) -> Trajectory:
        most = self._free if self._is_within(_SMALL) else 0
        settings = {"accuracy": max(accuracy, _FINEST), "floor": floor}
        most = max(most, self._affordable(*_DIRECTIONS))
        return self._solve(
            sample_drive(self._task, self._structure.units, most=most, **settings)
        ).checked()

    def _solve(self, drive: Drive) -> Trajectory:
        if self._power is not None:
            return self._in_eigenspace(drive, self._power)
        try:
            if self._is_within(_SMALL):
                return self._small_solver.solve(self._whole_space(drive))
        except Uninvertible:
            self._require_stepping_to_pay()
        try:
            return self._in_subspace(drive)
        except NoConvergence as error:
            if not (has_modes(self._memories) and self._is_within(_MODERATE)):
                raise
            space = self._whole_space(drive)
            if modes_of(space.reduced(), self._span) is None:
                raise
            try:
                return self._small_solver.solve(space)
            except Uninvertible:
                raise error from None

    def _in_eigenspace(self, drive: Drive, power: PowerOperator) -> Trajectory:
        try:
            return Eigenspace(self._task, self._structure, drive, power).converged(
                self._small_solver
            )
        except Uninvertible:
            raise StepFailure("waves with several time terms cannot be inverted") from None

    def _affordable(self, most: int, always: int) -> int:
        return min(most, max(self._free // 4, always)) if self._thrifty else most

    def _is_within(self, size: int) -> bool:
        """Whether the problem is this small, and may be solved in dense matrices."""
        plain = not self._problem.ranks.distributed
        fits = 0 < self._free <= size and self._problem.unknowns.size <= 4 * _MODERATE
        return plain and fits and self._structure.multipliers is None

    def _require_stepping_to_pay(self) -> None:
        entries = self._problem.ranks.max(self._pencil.factor_entries)
        if self._thrifty and self._free + entries / _ENTRIES_FOR_EACH < _WORTH_STEPPING:
            raise StepFailure("steps in a subspace would cost as much as in the whole")

    def _factorized(self, scale: float) -> tuple[list[float], Solve]:
        """The time terms' coefficients for this time scale, and the solve with them."""
        shifts = [float(memory.symbol(2 / scale)) for memory in self._memories]
        if scale not in self._solves:
            self._solves[scale] = self._pencil.factorize(self._problem.coefficients(shifts))
        return shifts, self._solves[scale]

    def _whole_space(self, drive: Drive) -> WholeSpace:
        # The factorisation is what tells a singular matrix.
        return WholeSpace(
            self._task, self._structure, drive, self._factorized(self._span / 3)[0], self._pencil
        )

    def _in_subspace(self, drive: Drive) -> Trajectory:
        task, demand = self._task, Demand(self._task, drive)
        capacity = self._affordable(*_VECTORS)
        with self._problem.ranks.together():
            require_memory(
                f"A Krylov basis for {task.u0.size} unknowns",
                float(capacity) * task.u0.nbytes,
                "use a grid method, or spread the unknowns over several machines with PETSc",
            )
        shifts, solves = zip(*map(self._factorized, demand.shift_scales.tolist()), strict=True)
        space = Subspace(task, self._structure, drive, shifts[0], solves[0], capacity=capacity)
        for start in (task.u0, task.v0):
            if start is not None:
                space.add_freely(start)
        in_rows = [partial(self._pencil.solve_rows, solve) for solve in solves]
        growth = Growth(space, demand, in_rows, self._thrifty)
        return converged(space, growth, self._small_solver, self._require_stepping_to_pay)
