"""Whether a pair of steps is good enough."""

from dataclasses import replace
from math import log

import numpy as np

from ...algebra import Vectors
from ...equation.crossing import is_under_way
from ...equation.lasting_modes import fastest_lasting_mode
from ...equation.task import Task
from .between_stages import BetweenStages
from .pairs import Pair
from .schedule import ROUGH, SINGULAR, Schedule
from .step_control import RESOLVED, TIMES_AT_ONCE, Controller, Verdict
from .systems import Systems

# For a smooth solution the error is below this many times the roughness.
_ROUGHNESS_SAFETY = 2.5
# The roughness of a pair with less than this share of the allowed error does not count.
_NEGLIGIBLE = 0.01
# A mode has died out once it is this many powers of e below the tolerance.
_DIED_OUT = 7
# No error is asked to be below this many times the measured noise, or below that share of u.
_ABOVE_NOISE, _LEAST_ERROR = 30, 1e-13
# Measuring the noise costs a solve, so a step that does not grow has it done once in so many steps.
_NOISE_INTERVAL = 16
# A polynomial's slope at its end is about this many times less accurate than its values.
_SLOPE_ERROR = 10
# For `until`, an opening pair that skips a transient is far too long, down to this share of the
# run.
_FAR_TOO_LONG, _LEAST_OPENING = 1e6, 1e-17
# The data are looked at on about this many of the reported times in one pair.
_MOST_LOOKS = 256


class Judge:
    """The misfit is how far the polynomial of one double step would miss the values of the pair. At
    a kink or a singular point that is about the error of the pair. For a smooth solution the error
    is 2^stages times less, and the roughness tells which it is."""

    def __init__(self, task: Task, systems: Systems, control: Controller) -> None:
        self._task, self._problem, self._systems, self._control = (
            task,
            task.problem,
            systems,
            control,
        )
        self._norm, self._reports = task.problem.unknowns.norm, control.reports

    def verdict(self, schedule: Schedule, pair: Pair) -> Verdict:
        rule, reported = pair.rule, self._reports.within(schedule)
        misfits, size = rule.misfit @ pair.nodes, self._norm(pair.u + pair.nodes)
        misfit = self._norm(misfits)
        smooth = max(
            _ROUGHNESS_SAFETY * self._norm(rule.roughness @ pair.nodes), misfit / 2**rule.stages
        )
        error = min(misfit, smooth)
        if schedule.time == self._task.times[0] and self._task.v0 is not None:
            misfits = np.vstack([misfits, self._slip(schedule, pair)])
            error = max(error, self._norm(misfits[-1]))
        tolerance = self._task.tolerance(self._least_size(schedule, pair, reported, size))
        tolerance *= schedule.tightening
        is_due = schedule.misses or (schedule.steps + 2) % _NOISE_INTERVAL == 0
        held_back = is_due and error > tolerance * min(schedule.slack, 1) / 2 ** (rule.stages + 2)
        if held_back or (len(reported) and schedule.noise_length != schedule.length):
            noise = self._noise(schedule, pair) / (size + 1e-300)
            schedule = replace(schedule, noise=noise, noise_length=schedule.length)
        least = (_ABOVE_NOISE * schedule.noise + _LEAST_ERROR) * size
        allowed = max(tolerance * min(schedule.slack, 1), least)
        strict = error / allowed
        eased = strict / self._control.easing(schedule)
        if eased <= 1 < strict:
            speed = self.fastest_mode(schedule, misfits, strict)
            seen = max(speed, schedule.fastest_seen)
            schedule = replace(schedule, fastest_mode=speed, fastest_seen=seen)
            is_resolved = speed * schedule.length <= RESOLVED * rule.stages
            eased = strict / self._control.easing(schedule) if is_resolved else strict
        of_double = error / (misfit + 1e-300)
        if strict > _NEGLIGIBLE and (ratio := min(2 * of_double, ROUGH)) > schedule.error_per_gap:
            schedule = replace(schedule, error_per_gap=ratio)
        verdict = Verdict(strict, eased, of_double, schedule)
        if self._task.until and schedule.age == 0 and not schedule.is_instant(_LEAST_OPENING):
            first, last = (self._norm(pair.nodes[i]) for i in (1, -1))
            if not is_under_way(first, last, size):
                return replace(verdict, strict=_FAR_TOO_LONG, eased=_FAR_TOO_LONG)
        if eased > 1 or not self._problem.is_driven:
            return verdict
        return self._with_unseen(verdict, pair, reported, allowed)

    def fastest_mode(
        self, schedule: Schedule, misfits: Vectors, excess: float, *, lasting: bool = False
    ) -> float:
        """Of those in the misfits that outlast the wait for the next report, or the `lasting`
        run."""
        wait = self._task.times[-1] - schedule.time if lasting else self._reports.wait(schedule)
        return fastest_lasting_mode(
            self._problem.frozen(self._systems.held.t) if self._systems.held else self._problem,
            self._systems.linearization.stiffness,
            self._systems.shifted_solve(schedule.length / 2),
            misfits[np.argmax(self._problem.unknowns.row_norms(misfits))],
            (log(excess) + _DIED_OUT) / wait,
            1 / schedule.length,
        )

    def _least_size(
        self, schedule: Schedule, pair: Pair, reported: np.ndarray, size: float
    ) -> float:
        """The norm of the solution that the tolerance refers to: its least at a reported time."""
        for first in range(0, len(reported), TIMES_AT_ONCE):
            fractions = schedule.fraction_at(reported[first : first + TIMES_AT_ONCE])
            values = pair.u + pair.rule.interpolation(fractions) @ pair.nodes
            size = min(size, float(self._problem.unknowns.row_norms(values).min()))
        return size

    def _slip(self, schedule: Schedule, pair: Pair) -> np.ndarray:
        """A wave that starts from v0 alone and is too fast for the step shows in the slope only."""
        slope = pair.rule.tableau.differentiation[0] @ pair.nodes[: pair.rule.stages + 1]
        slip = (schedule.length / 2 * np.asarray(self._task.v0) - slope) / _SLOPE_ERROR
        slip[self._problem.unknowns.fixed] = 0
        return slip

    def _noise(self, schedule: Schedule, pair: Pair) -> float:
        solve = self._systems.shifted_solve(schedule.length / 2)[1]
        noise = self._systems.linearization.noise(solve, pair.u + pair.nodes[-1])
        if self._problem.is_driven:
            noise += BetweenStages(self._task, schedule, pair, solve).time_noise()
        return noise

    def _with_unseen(
        self, verdict: Verdict, pair: Pair, reported: np.ndarray, tolerance: float
    ) -> Verdict:
        """The verdict, once the data between the stages have been looked at."""
        schedule = verdict.schedule
        solve = self._systems.shifted_solve(schedule.length / 2)[1]
        unseen = BetweenStages(self._task, schedule, pair, solve)
        # An impulse fades below order 1, and grows above it.
        waited = 1 + max(self._reports.wait(schedule), 0) / schedule.length
        later = waited ** (self._problem.highest_order - 1)
        if share := unseen.pulse(reported[:: 1 + len(reported) // _MOST_LOOKS], tolerance / later):
            return replace(verdict, strict=2 / share**2, eased=2 / share**2)
        if unseen.spike() > tolerance:
            # An error in such a layer lasts, since it decides on which side u goes on.
            wary = replace(schedule, fastest_seen=np.inf, slack=min(schedule.slack, 1.0))
            return replace(verdict, strict=2.0, eased=2.0, schedule=wary)
        if schedule.age > 0:
            return verdict
        lost = max(schedule.lost, later * unseen.lost_impulse())
        ratio = SINGULAR if unseen.is_singular() else schedule.error_per_gap
        return replace(verdict, schedule=replace(schedule, lost=lost, error_per_gap=ratio))
