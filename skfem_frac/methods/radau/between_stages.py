"""What the data do that the stages of a pair of steps do not show."""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from ...algebra import Solve, Vector, Vectors
from ...equation.failures import BadData
from ...equation.problem import Problem
from ...equation.task import Task
from .pairs import Pair, PairRule
from .schedule import Schedule

# Sources begin at singular points, so look ever closer to those.
_EARLY = 4.0 ** -np.arange(3, 26)
# A value defies the trend if it misses by this many times the scatter of the stages about it.
_SURPRISE = 100
# From the first stage to the last, a load like t^-0.05 falls by this factor.
_FALLING = 1.2
# A load like t^-0.99 does this many times more before a time t than its value there suggests.
_SINGULAR_EXCESS = 100
# A layer at zero is looked for within this share of what an unknown moves, and is one if it keeps
# that share of its height from half as far.
_BESIDE_ZERO, _SHARP = 0.1, 0.75


class Trend:
    """A polynomial fitted to values at the stages."""

    def __init__(self, problem: Problem, rule: PairRule, samples: Vectors) -> None:
        self._norm, self._fit = problem.unknowns.norm, rule.to_trend @ samples
        self._scatter = self._norm(samples - rule.from_trend @ self._fit) + 1e-13 * self._norm(
            samples
        )

    def surprise(self, value: Vector, where: float, weight: float) -> Vector | None:
        """How `value` at this fraction of the pair defies the trend, if scatter cannot explain."""
        miss = value - legvander(2 * where - 1, len(self._fit) - 1)[0] @ self._fit
        return miss if _SURPRISE * self._scatter < weight * self._norm(miss) < np.inf else None


class BetweenStages:
    """Looks at the data between the stages, with u held at its value at the start of the pair."""

    def __init__(self, task: Task, schedule: Schedule, pair: Pair, solve: Solve) -> None:
        self._problem, self._schedule, self._pair, self._solve = task.problem, schedule, pair, solve
        self._u0 = task.u0

    def pulse(self, reported: np.ndarray, tolerance: float) -> float:
        """The share of the pair that something unseen takes, if it moves u too much; or 0.

        It looks at the `reported` times, and before the first stage.
        """
        schedule = self._schedule
        # Each row is a fraction of the pair, the share that it stands for, and a weight. A load
        # like t^a defies any polynomial near its origin, but not on average.
        looks = [(fraction, 1.0, 1.0) for fraction in schedule.fraction_at(reported)]
        if schedule.age > 0:
            looks.append((0.0, self._pair.rule.nodes[1], 1.0))
        else:
            looks += [(share, share, share) for share in self._early]
        for fraction, share, weight in looks:
            try:
                if share * self._effect(fraction, weight) > tolerance:
                    return float(share)
            except BadData:
                # Formulas such as t / (exp(t) - 1) give out this close to the start.
                if share == 1:
                    raise
        return 0.0

    def spike(self) -> float:
        """What a thin layer of the residual at u = 0 would do, for the unknowns that cross it.

        A saturation such as u / (K + u) looks smooth from both sides, and yet stops u there.
        """
        problem, values = self._problem, self._pair.u + self._pair.nodes
        if not problem.varying.nonlinear or values.dtype.kind == "c":
            return 0.0
        low, high = values.min(axis=0), values.max(axis=0)
        if problem.ranks.all(low * high >= 0):
            return 0.0
        t, widths = self._stages[-1][0], _BESIDE_ZERO * (high - low) * (low * high < 0)
        centre = np.where(widths > 0, 0.0, values[-1])
        middle = problem.varying.residual(t, centre)

        def height(offsets: Vector) -> Vector:
            sides = [problem.varying.residual(t, centre + sign * offsets) for sign in (-1, 1)]
            return middle - np.clip(middle, np.minimum(*sides), np.maximum(*sides))

        near = np.nan_to_num(height(widths / 2), posinf=0, neginf=0)
        if problem.ranks.all(near == 0):
            return 0.0
        # A smooth extremum or a kink is much lower seen from half as far.
        near *= np.abs(near) > _SHARP * np.abs(height(widths))
        return 0.0 if problem.ranks.all(near == 0) else problem.unknowns.norm(self._solve(near))

    def is_singular(self) -> bool:
        """Whether the data grow without bound towards the start of the pair."""
        norm = self._problem.unknowns.norm
        if norm(self._first_push) > _FALLING * norm(self._push(*self._stages[-1])):
            return True
        # A larger regular part may hide it among the stages.
        try:
            times = self._schedule.data_times(self._early[::-8][:2])
            sizes = [norm(self._push(float(t))) for t in times]
        except BadData:
            return True
        return len(sizes) == 2 and sizes[0] > _FALLING * sizes[1]

    def time_noise(self) -> float:
        """What the rounding of t does to a step."""
        t, later = self._schedule.data_times(self._pair.rule.nodes[1:3])
        return self._difference(t, min(t + np.spacing(abs(t)), later))

    def lost_impulse(self) -> float:
        """What a load that is singular at the origin does before the first t after it."""
        schedule = self._schedule
        margin = schedule.margin(schedule.start)
        if schedule.start == 0 or 4 * margin > schedule.end - schedule.start:
            return 0.0
        change = self._difference(schedule.start + margin, schedule.start + 2 * margin)
        return _SINGULAR_EXCESS * change * margin / schedule.length

    def _difference(self, t: float, other: float) -> float:
        problem = self._problem
        moved = problem.unknowns.norm(problem.forcing.values(t) - problem.forcing.values(other))
        pushed = problem.unknowns.norm(self._solve(self._push(t) - self._push(other)))
        return max(moved, pushed) if pushed < np.inf else moved

    def _effect(self, fraction: float, weight: float) -> float:
        problem, t = self._problem, float(self._schedule.data_times(np.array(fraction)))
        effect, push = 0.0, self._push(t)
        # Most nonlinear terms do not depend on t, which spares twelve more evaluations.
        if not problem.ranks.all(push == self._first_push):
            miss = self._pushes.surprise(push, fraction, weight)
            effect = 0.0 if miss is None else problem.unknowns.norm(self._solve(miss))
        if problem.forcing.moving_values:
            miss = self._values.surprise(problem.forcing.values(t), fraction, weight)
            effect = max(effect, 0.0 if miss is None else problem.unknowns.norm(miss))
        return effect

    def _push(self, t: float, load: Vector | None = None) -> Vector:
        """All that depends on time in the equation."""
        problem, u = self._problem, self._pair.u
        push = problem.forcing.load(t) if load is None else load
        for matrix in problem.varying.matrices(t):
            push = push - matrix @ u
        for term in problem.terms:
            if term.moves:
                # Roughly what the term is, if u has moved steadily since the origin.
                moved = u + self._pair.nodes[-1] - (0 if term.memory.is_general else self._u0)
                memory = term.memory.at(t)
                size = memory.symbol(1 / (self._schedule.age + self._schedule.length))
                rate = memory.symbol(1 / self._schedule.length) * self._pair.nodes[-1]
                push = push - problem.matrix_of(term, t) @ (size * moved + rate)
        return push - problem.varying.residual(t, u) if problem.varying.nonlinear else push

    @cached_property
    def _early(self) -> np.ndarray:
        schedule = self._schedule
        return _EARLY[_EARLY * schedule.length > 4 * schedule.margin(schedule.start)]

    @cached_property
    def _stages(self) -> list[tuple[float, np.ndarray]]:
        loads = np.vstack([self._pair.first.loads, self._pair.second.loads])
        times = self._schedule.data_times(self._pair.rule.nodes[1:])
        return list(zip(times, np.resize(loads, (len(times), loads.shape[1])), strict=True))

    @cached_property
    def _first_push(self) -> np.ndarray:
        return self._push(*self._stages[0])

    @cached_property
    def _pushes(self) -> Trend:
        return Trend(
            self._problem, self._pair.rule, np.array([self._push(*stage) for stage in self._stages])
        )

    @cached_property
    def _values(self) -> Trend:
        return Trend(
            self._problem,
            self._pair.rule,
            np.vstack([self._pair.first.values, self._pair.second.values]),
        )
