"""What the equation does where no stage samples it, which both solutions would miss alike."""

import numpy as np

from ...algebra import Vector, Vectors
from ...equation.failures import BadData
from ...equation.problem import Problem
from ...equation.task import Task
from .doubling import Doubling, Trial

# Sources begin at an origin, and may be singular there, so look ever closer to it.
_EARLY = 4.0 ** -np.arange(3, 28)
# At a kink or a singularity half the step is hardly better than the whole, so the gap shows little
# of the error, and the local control must be stricter.
_ROUGH_WEIGHT = 8.0
# A layer at zero is looked for within this share of what an unknown moves, and is one if it keeps
# that share of its height from half as far.
_BESIDE_ZERO, _SHARP = 0.1, 0.75


def mean_defect(task: Task, doubling: Doubling, trial: Trial, reported: np.ndarray) -> Vector:
    """A quadrature, over the step, of how far the sources lie from their trend at the stages.

    Its points are the `reported` times, the stage furthest from the trend, and the start or, at an
    origin, times that approach it. The values of the constrained unknowns count as sources too.
    """
    step, rule, problem = trial.output.step, doubling.rule, task.problem
    values = np.concatenate([half.iterate for half in trial.halves])
    sources = np.concatenate([half.sources for half in trial.halves])
    sources = _with_other_data(task, trial, step.data_times(rule.nodes[1:]).tolist(), sources)
    furthest = rule.nodes[1 + np.argmax(problem.unknowns.row_norms(rule.scatter @ sources))]
    early = (np.zeros(1), rule.nodes[1:2]) if step.age else (_EARLY, _EARLY / 2)
    points = np.concatenate([early[0], [furthest], step.fraction_at(reported)])
    weights = [*_ROUGH_WEIGHT * np.append(early[1], 1), *np.ones(len(reported)) / len(reported)]
    total, trends = np.zeros_like(sources[0]), rule.trend(points)
    for k, t in enumerate(step.data_times(points).tolist()):
        try:
            # Along the trend of u, its own scatter cancels.
            source = doubling.solver.sources([t])(trends[k : k + 1] @ values)
            defect = _with_other_data(task, trial, [t], source)[0] - trends[k] @ sources
        except BadData:
            # Formulas such as t / (exp(t) - 1) give out close to an origin.
            if k < len(early[0]):
                continue
            raise
        # Each gets the sign with which it adds to the others.
        if np.isfinite(overlap := problem.ranks.sum((total.conj() * defect).real.sum())):
            total += np.copysign(weights[k], overlap) * defect
    if not problem.forcing.moving_values:
        return total
    lift = np.zeros_like(total)
    lift[problem.unknowns.fixed] = total[problem.unknowns.fixed]
    return total - sum(K @ lift for K in doubling.systems.linearization.stiffness)


def _with_other_data(task: Task, trial: Trial, times: list[float], sources: Vectors) -> Vectors:
    """Less the time terms that move, and with the values of the constrained unknowns."""
    problem, step, rows = task.problem, trial.output.step, sources.copy()
    for term in (term for term in problem.terms if term.moves):
        # Roughly what the term is, if u has moved steadily since the origin.
        moved = trial.output.values[-1] - (0 if term.memory.is_general else task.u0)
        for row, t in zip(rows, times, strict=True):
            symbol = term.memory.at(t).symbol
            value = symbol(1 / (step.age + step.length)) * moved
            value = value + symbol(1 / step.length) * trial.increments[-1]
            row -= problem.matrix_of(term, t) @ value
    forcing, fixed = problem.forcing, problem.unknowns.fixed
    rows[:, fixed] = [forcing.values(t) for t in times] if forcing.moving_values else 0
    return rows


def layer_at_zero(problem: Problem, t: float, values: Vectors) -> Vector | None:
    """The height of a thin layer in the residual at u = 0, for the unknowns that cross it.

    A saturation such as u / (K + u) looks smooth from both sides, and yet stops u there.
    """
    if not problem.varying.nonlinear or values.dtype.kind == "c":
        return None
    low, high = values.min(axis=0), values.max(axis=0)
    if problem.ranks.all(low * high >= 0):
        return None
    widths = _BESIDE_ZERO * (high - low) * (low * high < 0)
    centre = np.where(widths > 0, 0.0, values[-1])
    middle = problem.varying.residual(t, centre)

    def height(offsets: Vector) -> Vector:
        sides = [problem.varying.residual(t, centre + sign * offsets) for sign in (-1, 1)]
        return middle - np.clip(middle, np.minimum(*sides), np.maximum(*sides))

    near = np.nan_to_num(height(widths / 2), posinf=0, neginf=0)
    if problem.ranks.all(near == 0):
        return None
    # A smooth extremum or a kink is much lower seen from half as far.
    return near * (np.abs(near) > _SHARP * np.abs(height(widths)))
