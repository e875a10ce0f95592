"""A reduced model by `Radau`, for damped waves, which have neither modes nor a contour."""

from typing import Any, NoReturn

import numpy as np
from scipy.linalg import block_diag

from ....equation.failures import StepFailure
from ....equation.reading import Statement, read_problem, settle_dtype
from ....equation.task import Task
from ....linalg.ranks import Ranks
from ....terms.kinds import Derivative
from ...radau.radau import RadauStepper
from ...work import CALL, Costs, Work
from ..input.signal import Input
from ..limits import ROUNDING, NoConvergence
from .model import ReducedModel

# The work of a double step for the two models, with the polynomials as its data.
SMALL_STEP = 3.6e6


def step_through(
    task: Task,
    models: tuple[ReducedModel, ReducedModel],
    input: Input,
    starts: list[np.ndarray],
    lift_sizes: np.ndarray,
    share: float,
) -> Work[list[np.ndarray]]:
    """The y of a model and of its leading part, from these coordinates of u0 and v0, to this share
    of the tolerance. One run solves both, the second with the errors of the input added."""
    (fine, coarse), lifts = models, len(lift_sizes)
    # The tolerance is relative to the largest unknown, so all must have the units of u.
    units = np.append(lift_sizes, np.ones(fine.size + coarse.size))
    divisors = np.where(units > 0, units, np.inf)
    lhs: Any = _joined(fine, coarse, -1) / divisors
    for i, memory in enumerate(fine.memories):
        lhs = lhs + Derivative(memory, _joined(fine, coarse, i) / divisors)
    u0, *v0 = (units * np.concatenate([x, x[lifts : lifts + coarse.size]]) for x in starts)

    def load(t: float) -> np.ndarray:
        g, error = input.g(t), input.errors(t)
        return np.concatenate([np.zeros(lifts), fine.loads @ g, coarse.loads @ (g + error)])

    def values(t: float) -> np.ndarray:
        return np.append(lift_sizes * input.g(t)[fine.lifted], np.zeros(len(u0) - lifts))

    times, first = np.append(task.times[0], input.times), float(input.times[0])
    given = Statement(
        lhs=lhs,
        load=load if task.problem.forcing.moving_load else load(first),
        D=np.arange(lifts) if lifts else None,
        x=values if fine.lifted.any() else values(first),
        solver=None,
    )
    problem = read_problem(given, Ranks(), like=u0, trial_time=first)
    settle_dtype(problem, first, u0)
    tolerances = max(share * task.rtol, min(task.rtol, ROUNDING)), share * task.atol
    own = Task(problem, times, u0, v0[0] if v0 else None, *tolerances, input.jumps)
    stepper, rows = RadauStepper(own, _give_up), [u0]
    work = SMALL_STEP + Costs(0, len(u0) ** 2).factorization
    while len(rows) < len(times):
        try:
            with task.problem.ranks.together():
                found = stepper.advance(len(rows))
        except StepFailure as error:
            raise NoConvergence(f"in the reduced model, {error}") from None
        rows += [] if found is None else [found]
        yield work if found is None else CALL
    return np.hsplit(np.array(rows[1:])[:, lifts:], [fine.size])


def _joined(fine: ReducedModel, coarse: ReducedModel, i: int) -> np.ndarray:
    """Matrix i for the coordinates of the lifts, which are fixed, and those of each model."""
    lifts = len(fine.lifted)
    matrix = block_diag(np.zeros((lifts, lifts)), fine.matrices[i], coarse.matrices[i])
    matrix[lifts:, :lifts] = np.vstack([fine.given[i, :, 2:], coarse.given[i, :, 2:]])
    return matrix


def _give_up(message: str) -> NoReturn:
    raise StepFailure("rounding keeps the steps from the tolerance")
