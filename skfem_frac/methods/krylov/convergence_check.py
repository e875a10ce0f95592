"""Grow a subspace until the solutions in it and in a smaller one agree at every reported time."""

from collections.abc import Callable

import numpy as np

from .growth import Growth
from .reduced_steps import step_through
from .small.pole_region import Uninvertible, needs_steps
from .small_solver import NoConvergence, SmallSolver, Trajectory
from .subspace import Subspace

# The shares of the tolerance for the gap, which is the error of the smaller space, and for steps.
_GAP_SHARE, _STEPPING_SHARE = 0.5, 0.3
# After a failed check, growth aims at this gap. It lowers its target by that factor at most, since
# a far miss is mostly chance.
_LATER_GAP, _TIGHTEST = 0.2, 0.01
# A check by steps is dear, so growth first aims lower than the tolerance.
_STEPPING_TARGET = 0.2
_CHECKS = 6
_TIMES_AT_ONCE = 8


def converged(
    space: Subspace, growth: Growth, solver: SmallSolver, before_stepping: Callable[[], None]
) -> Trajectory:
    """`before_stepping` may raise, if steps in the subspace do not pay."""
    allowed, target, stepping = space.task.tolerance(growth.guessed_sizes()), 1.0, 0.0
    if needs_steps([term.memory for term in space.task.problem.terms], space.drive.span):
        target, stepping = _STEPPING_TARGET, _STEPPING_SHARE
    misses: list[float] = []
    for check in range(_CHECKS):
        smaller = growth.grow(allowed, target, misses)
        if not check:
            _add_probes(space)
        if not stepping:
            try:
                fine = solver.solve(space)
                coarse = solver.coordinates(space, fine.problem.first(smaller))[0]
            except Uninvertible:
                before_stepping()
                stepping = _STEPPING_SHARE
        if stepping:
            y, coarse = step_through(space, smaller, stepping)
            fine = Trajectory.of(space, space.reduced(), y)
            # The steps keep the tolerance in the coordinates, which may outweigh the solution.
            excess = stepping * np.max(space.task.tolerance(np.abs(y).max(axis=1)) / fine.allowed)
            if excess > 1:
                stepping *= _STEPPING_SHARE / excess
                continue
        if (gap := _gap(fine, coarse)) <= _GAP_SHARE:
            return fine
        misses.append(gap)
        target *= np.clip(_LATER_GAP / gap * np.max(allowed / fine.allowed), _TIGHTEST, 1.0)
        allowed = fine.allowed
    raise NoConvergence("the projection does not converge")


def _add_probes(space: Subspace) -> None:
    """Fast modes hide from shifted solves, but not from products."""
    task, structure, peaks = space.task, space.structure, space.drive.peaks[-1]
    pushed = [start for start in (task.u0, task.v0) if start is not None]
    if space.lifted.any():
        pushed.append(peaks[space.lifted] @ space.lifts)
    pushes = structure.apply(-1 if task.problem.stiffness else -2, np.array(pushed))
    for push in [*pushes, peaks[: len(space.drive.loads)] @ space.drive.loads]:
        space.add_freely(push / structure.units * ~structure.algebraic)


def _gap(fine: Trajectory, coarse: np.ndarray) -> float:
    """The largest difference over the tolerance. Its bound spares most of the full vectors."""
    space, difference = fine.space, fine.y.copy()
    difference[:, : coarse.shape[1]] -= coarse
    bounds = np.nan_to_num(space.bound(difference) / fine.allowed, nan=1e30)
    order, worst = np.argsort(-bounds), 0.0
    for first in range(0, len(order), _TIMES_AT_ONCE):
        rows = order[first : first + _TIMES_AT_ONCE]
        if worst > _GAP_SHARE or bounds[rows[0]] <= _GAP_SHARE:
            break
        full = space.expand(difference[rows], np.zeros((len(rows), space.drive.channels)))
        gaps = space.unknowns.row_norms(full) / fine.allowed[rows]
        worst = max(worst, float(np.nan_to_num(gaps, nan=1e30).max()))
    return worst
