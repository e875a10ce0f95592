"""What the equation does where no stage samples it, which both solutions would miss alike."""

from math import ceil, inf, nextafter, ulp

import numpy as np

from ...algebra import Vector, Vectors
from ...equation.failures import BadData
from ...equation.task import Task
from ...machine import batches
from .doubling import Doubling, Trial
from .stages import ABOVE_ROUNDING

# Sources begin at an origin, and may be singular there, so look ever closer to it.
_EARLY = 4.0 ** -np.arange(3, 28)
# At a kink or a singularity half the step is hardly better than the whole, so the gap shows little
# of the error, and the local control must be stricter.
_ROUGH_WEIGHT = 8.0
# An error that falls only like h^0.1 is this many times its difference between h and h / 2.
_SLOWEST_FALL = 14
# The memory of a peak in u is off by so many units in its last place, from all modes and steps.
_STORED = 1e3
# A layer at zero is looked for within this share of what an unknown moves, and is one if it keeps
# that share of its height from half as far.
_BESIDE_ZERO, _SHARP = 0.1, 0.75


class Defect:
    """How far the sources of a trial lie from their trend at the stages. The values of the
    constrained unknowns and the time terms that move count as sources too."""

    def __init__(self, task: Task, doubling: Doubling, trial: Trial) -> None:
        self._task, self._problem, self._doubling, self._trial = task, task.problem, doubling, trial
        self._step, self._norm = (step := trial.output.step), task.problem.unknowns.norm
        self._shifts, self._solve = doubling.systems.shifted(step.length / 2)
        self._unit = self._load_per_value() if task.problem.forcing.moving_values else 1.0
        times, u = step.data_times(doubling.rule.nodes[1:]).tolist(), trial.iterates[1]
        # A sample of the sources' rounding error, from the products, the data and t.
        self._rounding = doubling.systems.linearization.rounding(trial.sources[1], u)
        self._rounding[task.problem.unknowns.fixed] = 0
        if task.problem.is_driven:
            self._sources = self._completed(times, trial.sources)
            (beside,) = self._samples([nextafter(times[1], inf)], u[None])
            self._rounding += beside - self._sources[1]

    def rounding_in_u(self) -> float:
        """What rounding in the sources does to a step, and the rounding of u itself."""
        in_values = self._norm(self._rounding[self._problem.unknowns.fixed]) / self._unit
        in_values += ulp(self._norm(self._trial.output.values))
        return in_values + self._norm(self._solve(self._rounding))

    def stored_rounding(self, wait: float) -> float:
        """The defect that does as much harm as the rounding of a huge u, or u' above order 1, which
        the memory keeps like an initial value. Shorter steps would only add to that."""
        order, change = self._problem.highest_order, self._norm(self._trial.increments[-1])
        growth = (1 + wait / self._step.length) ** (ceil(order) - order)
        return _STORED * ulp(change) * growth

    def effects(self, reported: np.ndarray, tolerance: float) -> tuple[float, float]:
        """How far it moves u at once, and how much of that u keeps."""
        problem, systems = self._problem, self._doubling.systems
        if not problem.is_driven:
            return 0.0, 0.0
        at_once = self._solve(self._as_load(self._mean(reported)))
        # The solve gives what a part of the step does.
        moved = at_once * (2 * abs(systems.eigenvalue)) ** problem.highest_order
        if self._step.age == 0 and any(term.outer for term in problem.terms):
            # M(t) may vanish here, which makes the solution singular though the data are not.
            moved = moved + _SLOWEST_FALL * self._trial.gap_growth
        # Unknowns that have no inertia, or are too stiff for it, keep nothing. Each round shows
        # that for one more index of constraint.
        for _ in range(2):
            if self._norm(moved) > tolerance / 2 ** (self._doubling.rule.stages + 1):
                moved = self._solve(problem.frozen(systems.time).inertia(self._shifts, moved))
        return self._norm(at_once), self._norm(moved)

    def _mean(self, reported: np.ndarray) -> Vector:
        """A quadrature over the step. Its points are the start or, at an origin, times that
        approach it; the stage furthest from the trend; and the `reported` times."""
        step, rule, problem, sources = self._step, self._doubling.rule, self._problem, self._sources
        furthest = rule.nodes[1 + np.argmax(problem.unknowns.row_norms(rule.scatter @ sources))]
        early, count = np.zeros(1) if step.age else _EARLY, len(reported)
        widths = rule.nodes[1:2] if step.age else -np.diff(early, append=0)
        points = np.concatenate([early, [furthest], step.fraction_at(reported)])
        weights = np.append(_ROUGH_WEIGHT * np.append(widths, 1), np.ones(count) / count)
        total, trends = np.zeros_like(sources[0]), rule.trend(points)
        times = step.data_times(points).tolist()
        noise = ABOVE_ROUNDING * (np.spacing(np.abs(sources)) + np.abs(self._rounding))
        # A sample may hold a dense matrix.
        each = problem.unknowns.most_owned ** (2 if problem.varying.linear else 1)
        later = batches(len(points), each, len(early))
        for own in [*(slice(k, k + 1) for k in range(len(early))), *later]:
            try:
                # Along the trend of u, what u itself scatters cancels.
                samples = self._samples(times[own], trends[own] @ self._trial.iterates)
            except BadData:
                # Formulas such as t / (exp(t) - 1) give out close to an origin.
                if own.start < len(early):
                    continue
                raise
            defects = samples - trends[own] @ sources
            # No shorter step would lessen what the fit makes of rounding.
            defects *= ~(np.abs(defects) < np.abs(trends[own]) @ noise)
            defects *= weights[own, None]
            defects[~(problem.unknowns.row_norms(defects) < inf)] = 0
            total = self._aligned_sum(np.array([total, self._aligned_sum(defects)]))
        return total

    def _aligned_sum(self, rows: Vectors) -> Vector:
        """Summed in pairs, in place. Each gets the sign with which it adds to the other."""
        while half := len(rows) // 2:
            overlaps = np.einsum("ij,ij->i", rows[:half].conj(), rows[-half:]).real
            rows[:half] += np.copysign(1, self._problem.ranks.sum(overlaps))[:, None] * rows[-half:]
            rows = rows[:-half]
        return rows[0]

    def _samples(self, times: list[float], u: Vectors) -> Vectors:
        return self._completed(times, self._doubling.solver.sources(times)(u))

    def _completed(self, times: list[float], sources: Vectors) -> Vectors:
        """Less the time terms that move, and with the values of the constrained unknowns."""
        problem, trial, step, rows = self._problem, self._trial, self._step, sources.copy()
        for term in (term for term in problem.terms if term.moves):
            # Roughly what the term is, if u has moved steadily since the origin.
            moved = trial.output.values[-1] - (0 if term.memory.is_general else self._task.u0)
            for row, t in zip(rows, times, strict=True):
                symbol = term.memory.at(t).symbol
                value = symbol(1 / (step.age + step.length)) * moved
                value = value + symbol(1 / step.length) * trial.increments[-1]
                row -= problem.matrix_of(term, t) @ value
        forcing, fixed = problem.forcing, problem.unknowns.fixed
        rows[:, fixed] = self._unit * forcing.values_at(times) if forcing.moving_values else 0
        return rows

    def _load_per_value(self) -> float:
        """The size of a row of the equation, by which values compare with loads."""
        problem, linearization = self._problem, self._doubling.systems.linearization
        probe = problem.ranks.probes(problem.unknowns.size)[0]
        forces = [
            problem.inertia(self._shifts, probe),
            *(K @ probe for K in linearization.stiffness),
        ]
        return max(map(self._norm, forces)) or 1.0

    def _as_load(self, defect: Vector) -> Vector:
        """With what the constrained values pass on."""
        if not self._problem.forcing.moving_values:
            return defect
        lift, fixed = np.zeros_like(defect), self._problem.unknowns.fixed
        lift[fixed] = defect[fixed] / self._unit
        return defect - sum(K @ lift for K in self._doubling.systems.linearization.stiffness)

    def crosses_a_layer(self) -> bool:
        """Whether an unknown crosses a thin layer in the residual at u = 0, and that matters.

        A saturation such as u / (K + u) looks smooth from both sides, and yet stops u there.
        """
        problem, step, values = self._problem, self._step, self._trial.output.values
        if not problem.varying.nonlinear or values.dtype.kind == "c":
            return False
        low, high = values.min(axis=0), values.max(axis=0)
        if problem.ranks.all(low * high >= 0):
            return False
        widths, t = _BESIDE_ZERO * (high - low) * (low * high < 0), float(step.data_times(0.5))
        centre = np.where(widths > 0, 0.0, values[-1])
        middle = problem.varying.residual(t, centre)

        def height(offsets: Vector) -> Vector:
            sides = [problem.varying.residual(t, centre + sign * offsets) for sign in (-1, 1)]
            return middle - np.clip(middle, np.minimum(*sides), np.maximum(*sides))

        near = np.nan_to_num(height(widths / 2), posinf=0, neginf=0)
        if problem.ranks.all(near == 0):
            return False
        # A smooth extremum or a kink is much lower seen from half as far.
        layer = near * (np.abs(near) > _SHARP * np.abs(height(widths)))
        return self._norm(self._solve(layer)) > self._task.tolerance(self._norm(values))
