"""What may happen unseen within a step: a change of sign of `until`, or a fast transient."""

from dataclasses import replace
from functools import partial
from math import ulp

import numpy as np

from ...equation.crossing import End, Until, is_under_way
from ...equation.problem import Problem
from ...equation.task import Task
from ...memory.grids import margin
from .doubling import DenseOutput, Trial
from .systems import Systems

# A change of sign this soon after an origin, relative to the stretch, is a jump there.
_AT_ONCE = 1e-40


class Events:
    """`times` are the reported ones, and that at which the run is expected to end."""

    def __init__(self, task: Task) -> None:
        self._task, self.times = task, task.times

    def end_within(self, output: DenseOutput) -> End | None:
        until, times = self._task.until, self._task.times
        if until is None or (ends := self._bracket(until, output)) is None:
            return None
        solution = partial(output.at, self._task.problem)
        if _is_instant(output, _AT_ONCE):
            self.times = times
            # The state after a jump is later than a report at the jump itself.
            start, t = output.step.start, output.step.time_at(1.0)
            return End(max(t, start + margin(start)), solution(t))
        end = until.root(*ends, solution)
        self.times = np.union1d(times, end.t)
        return end

    def is_near(self, output: DenseOutput) -> bool:
        """Whether the sign changes within the interpolation error."""
        if (until := self._task.until) is None or _is_instant(output, ulp(1)):
            return False
        errors = output.interpolation_errors
        sides = (replace(output, values=output.values + sign * errors) for sign in (1, -1))
        return any(self._bracket(until, side) for side in sides)

    def _bracket(self, until: Until, output: DenseOutput) -> tuple[float, float] | None:
        step, problem = output.step, self._task.problem
        marks = [step.time_at(x) for x in output.rule.nodes]
        times = np.union1d(marks, step.among(self._task.times))
        i = until.bracket(times, lambda i: output.at(problem, times[i]))
        return None if i is None else (times[i], times[i + 1])


def skips_a_transient(task: Task, systems: Systems, trial: Trial) -> bool:
    """Whether a first step passes over one, which fades and yet may hold an event, or decide where
    a nonlinear problem settles."""
    output, problem = trial.output, task.problem
    matters = task.until or problem.varying.nonlinear
    if not matters or output.step.age or _is_instant(output, ulp(1)):
        return False
    first, later = (problem.inertial_norm(trial.increments[[i]]) for i in (1, -1))
    if first <= task.tolerance(problem.unknowns.norm(output.values)):
        return False
    # A move is small beside the distance over which the nonlinear terms tell, but never beside
    # that to an event, which is unknown.
    size = 0 if task.until else first / (_nonlinear_share(problem, systems, output, first) + 1e-300)
    return not is_under_way(first, later, size)


def _nonlinear_share(problem: Problem, systems: Systems, output: DenseOutput, move: float) -> float:
    """Of the forces that resist the move to the first stage, or any other, within this step."""
    t, solve = float(output.step.data_times(0.5)), systems.shifted(output.step.length / 2)[1]
    before, after = problem.varying.residuals([t, t], output.values[:2])
    other = systems.linearization.stiffness[-1] @ problem.ranks.probes(before.size)[0]
    return problem.inertial_norm(np.array([solve((after - before) / move), solve(other)]))


def _is_instant(output: DenseOutput, share: float) -> bool:
    """Whether the step is at an origin, and within this share or too short for the digits of t."""
    step = output.step
    first_stage = step.length * output.rule.nodes[1]
    return step.age == 0 and (step.width < share or first_stage < margin(step.start))
