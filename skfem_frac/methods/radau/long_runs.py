"""Say early if a run will be very long because it follows faint, fast waves."""

from math import ceil, log10

import numpy as np
from numpy.polynomial.legendre import legvander

from ...equation.task import Task
from .judgement import Judge
from .pairs import Pair
from .schedule import Schedule

# It is asked after this many steps and at each doubling of them, if so many more lie ahead.
_FIRST_ASKED, _VERY_LONG = 64, 25_000
# Steps count as even if they are within this factor of their mean.
_EVEN = 4
# A wave that turns by between so many radians in a pair is what holds the step back.
_TURNING = (1.5, 30.0)
# Slower waves hide behind the fastest and are larger, so the advice is so many times its height.
_ALLOWANCE = 30
# A wave that needs a higher rtol than this is part of the solution.
_MOST_RTOL = 0.1


def length_warning(task: Task, judge: Judge, schedule: Schedule, pair: Pair) -> str:
    """What to tell the user after this pair; mostly nothing."""
    steps, norm = schedule.steps, task.problem.unknowns.norm
    ahead = 2 * (task.times[-1] - schedule.time) / schedule.length
    if schedule.is_long or steps < _FIRST_ASKED or steps & (steps - 1) or ahead < _VERY_LONG:
        return ""
    # Waves keep the steps even, which a singular start or a burst does not.
    if not 1 / _EVEN < steps * schedule.length / (2 * schedule.age + 1e-300) < _EVEN:
        return ""
    speed = judge.fastest_mode(schedule, pair.rule.misfit @ pair.nodes, 1.0, lasting=True)
    trend = legvander(2 * pair.rule.nodes - 1, 2)
    height = norm(pair.nodes - trend @ np.linalg.pinv(trend) @ pair.nodes) / (norm(pair.u) + 1e-300)
    rtol = 10.0 ** ceil(log10(max(_ALLOWANCE * height, 10 * task.rtol, 1e-12)))
    if not _TURNING[0] < speed * schedule.length < _TURNING[1] or rtol > _MOST_RTOL:
        return ""
    return (
        f"This run will take about {ahead:.0e} steps, since the tolerance makes it follow waves of "
        f"period {2 * np.pi / speed:.1e} and {height:.0e} of the solution's size. To pass over "
        f"them, use rtol={rtol:g}; or smooth the data, or use a grid method, which damps them."
    )
