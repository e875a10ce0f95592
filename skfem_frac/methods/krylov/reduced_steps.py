"""The small problem by `Radau`, for damped waves, which have neither modes nor a contour."""

from typing import Any, NoReturn

import numpy as np
from scipy.linalg import block_diag

from ...equation.failures import StepFailure
from ...equation.reading import Statement, read_problem, settle_dtype
from ...equation.task import Task
from ...linalg.ranks import Ranks
from ...terms.kinds import Derivative
from ..radau.radau import RadauStepper
from .small.reduced import Reduced
from .subspace import Subspace


def step_through(space: Subspace, small: int, share: float) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates at the reported times, in the whole subspace and in its first `small`
    vectors, to this share of the tolerance. One run solves both, the second with the records'
    errors added."""
    task, fine, lifts = space.task, space.reduced(), len(space.lifted)
    coarse = fine.first(small)
    lhs: Any = _joined(fine, coarse, -1)
    for i, memory in enumerate(fine.memories):
        lhs = lhs + Derivative(memory, _joined(fine, coarse, i))
    starts = [_coordinates(space, fine, n) for n in range(1 if task.v0 is None else 2)]
    u0, *v0 = (np.concatenate([x, x[lifts : lifts + small]]) for x in starts)

    def load(t: float) -> np.ndarray:
        exact, doubtful = (space.drive.at(t, with_error=flag) for flag in (False, True))
        return np.concatenate([np.zeros(lifts), fine.loads @ exact, coarse.loads @ doubtful])

    def values(t: float) -> np.ndarray:
        return np.pad(space.drive.at(t)[space.lifted], (0, len(u0) - lifts))

    first = float(task.times[1])
    given = Statement(
        lhs=lhs,
        load=load if task.problem.forcing.moving_load else load(first),
        D=np.arange(lifts) if lifts else None,
        x=values if space.lifted.any() else values(first),
        solver=None,
    )
    problem = read_problem(given, Ranks(), like=u0, trial_time=first)
    settle_dtype(problem, first, u0)
    tolerances = max(share * task.rtol, min(task.rtol, 1e-13)), share * task.atol
    own = Task(problem, task.times, u0, v0[0] if v0 else None, *tolerances, space.drive.jumps)
    stepper, rows = RadauStepper(own, _give_up), [u0]
    with task.problem.ranks.together():
        while len(rows) < len(task.times):
            if (found := stepper.advance(len(rows))) is not None:
                rows.append(found)
    y = np.array(rows[1:])[:, lifts:]
    return y[:, : fine.size], y[:, fine.size :]


def _joined(fine: Reduced, coarse: Reduced, i: int) -> np.ndarray:
    """Matrix i for the unknowns: the lifts' coordinates, which are fixed, and those of each
    space."""
    lifts = len(fine.lifted)
    matrix = block_diag(np.zeros((lifts, lifts)), fine.matrices[i], coarse.matrices[i])
    matrix[lifts:, :lifts] = np.vstack([fine.given[i, :, 2:], coarse.given[i, :, 2:]])
    return matrix


def _coordinates(space: Subspace, problem: Reduced, n: int) -> np.ndarray:
    """Those of u0 (n = 0) or v0 (n = 1), for the lifts and then the vectors."""
    task, drive, norm = space.task, space.drive, space.unknowns.norm
    start = task.u0 if n == 0 or task.v0 is None else task.v0
    g = np.zeros(drive.channels, start.dtype)
    if drive.first_value:
        on_fixed = drive.values.conj() @ start[space.unknowns.fixed]
        g[drive.value_channels] = task.problem.ranks.sum(on_fixed)
    g[0] = n == 0
    weights = problem.weights(np.array([1 / drive.span]))[0].real
    given = np.tensordot(weights, problem.given, 1)
    y = np.linalg.solve(problem.system(weights), given[:, n] - given[:, 2:] @ g[space.lifted])
    if not norm(space.expand(y[None], g[None])[0] - start) <= 0.01 * task.tolerance(norm(start)):
        raise StepFailure("the start cannot be projected")
    return np.concatenate([g[space.lifted], y])


def _give_up(message: str) -> NoReturn:
    raise StepFailure("rounding keeps the projected problem from the tolerance")
