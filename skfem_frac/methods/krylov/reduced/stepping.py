"""Reduced models by `Radau`, for damped waves, which have neither modes nor a contour."""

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
from ..limits import ROUNDING, SHARE, NoConvergence
from ..trial_space import Trajectory, TrialSpace
from .model import ReducedModel

# The work of a double step for the two models, with the polynomials as its data.
_SMALL_STEP = 3.6e6


class Stepping:
    """One run solves a model and its reference, the second with the errors of the input added."""

    def __init__(self, costs: Costs) -> None:
        # The steps are as many as those of Radau, so no budget covers them unless each is much
        # cheaper.
        self.least_work = 0 if costs.double_step + costs.factorization > 2 * _SMALL_STEP else np.inf
        self._share = SHARE

    def solve(self, space: TrialSpace, input: Input) -> Work[tuple[Trajectory, float]]:
        """The solution, and its distance from the reference."""
        yield self.least_work
        lifted, sizes = input.derivatives[:, 0, space.lifted], space.unknowns.row_norms(space.lifts)
        while True:
            joint = _joint_task(space, input, sizes, self._share)
            rows = yield from _steps(joint, space.task)
            y, other = np.hsplit(rows[:, len(sizes) :], [space.models[0].size])
            found = Trajectory.of(space, input.times, np.hstack([lifted, y]))
            # The steps keep the tolerance in the coordinates, which may outweigh the solution.
            excess = np.max(space.task.tolerance(np.abs(rows).max(axis=1)) / found.allowed)
            if self._share * excess <= 1:
                return found, found.distance(np.hstack([lifted, other]))
            self._share = SHARE / excess


def _joint_task(space: TrialSpace, input: Input, lift_sizes: np.ndarray, share: float) -> Task:
    """For the coordinates of the lifts, which are fixed, and then those of each model."""
    task, (fine, coarse), lifts = space.task, space.models, len(lift_sizes)
    # The tolerance is relative to the largest unknown, so all must have the units of u.
    units = np.append(lift_sizes, np.ones(fine.size + coarse.size))

    def matrix(i: int) -> np.ndarray:
        joined = block_diag(np.zeros((lifts, lifts)), fine.matrices[i], coarse.matrices[i])
        joined[lifts:, :lifts] = np.vstack([fine.given[i, :, 2:], coarse.given[i, :, 2:]])
        return joined / np.where(units > 0, units, np.inf)

    def load(t: float) -> np.ndarray:
        g, error = input.g(t), input.errors(t)
        return np.concatenate([np.zeros(lifts), fine.loads @ g, coarse.loads @ (g + error)])

    def values(t: float) -> np.ndarray:
        return np.append(lift_sizes * input.g(t)[fine.lifted], np.zeros(len(units) - lifts))

    starts = (_start(space, fine, input, n) for n in range(1 if task.v0 is None else 2))
    u0, *v0 = (units * np.concatenate([x, x[lifts : lifts + coarse.size]]) for x in starts)
    terms: list[Any] = [Derivative(memory, matrix(i)) for i, memory in enumerate(fine.memories)]
    times, first = np.append(task.times[0], input.times), float(input.times[0])
    given = Statement(
        lhs=sum(terms, matrix(-1)),
        load=load if task.problem.forcing.moving_load else load(first),
        D=np.arange(lifts) if lifts else None,
        x=values if fine.lifted.any() else values(first),
        solver=None,
    )
    problem = read_problem(given, Ranks(), like=u0, trial_time=first)
    settle_dtype(problem, first, u0)
    tolerances = max(share * task.rtol, min(task.rtol, ROUNDING)), share * task.atol
    return Task(problem, times, u0, v0[0] if v0 else None, *tolerances, input.jumps)


def _start(space: TrialSpace, model: ReducedModel, input: Input, n: int) -> np.ndarray:
    """The coordinates of u0 (n = 0) or of v0 (n = 1)."""
    task, unknowns = space.task, space.unknowns
    start = task.u0 if n == 0 or task.v0 is None else task.v0
    g = np.zeros(input.components, start.dtype)
    g[input.lifted] = unknowns.ranks.sum(input.values.conj() @ start[unknowns.fixed])
    g[0], weights = n == 0, model.weights(np.array([1 / input.span]))[0].real
    given, g = np.tensordot(weights, model.given, 1), g[model.lifted]
    y = np.append(g, model.solve(weights, given[:, n] - given[:, 2:] @ g))
    error = unknowns.norm(space.expand(y[None])[0] - start)
    if not error <= SHARE**2 * task.tolerance(unknowns.norm(start)):
        raise NoConvergence("the start cannot be projected")
    return y


def _steps(task: Task, whole: Task) -> Work[np.ndarray]:
    stepper, rows = RadauStepper(task, _give_up), [task.u0]
    work = _SMALL_STEP + Costs(0, len(task.u0) ** 2).factorization
    while len(rows) < len(task.times):
        try:
            with whole.problem.ranks.together():
                found = stepper.advance(len(rows))
        except StepFailure as error:
            raise NoConvergence(f"in the reduced model, {error}") from None
        rows += [] if found is None else [found]
        yield work if found is None else CALL
    return np.array(rows[1:])


def _give_up(message: str) -> NoReturn:
    raise StepFailure("rounding keeps the steps from the tolerance")
