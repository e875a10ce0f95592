"""The local error of a step, and how much of it is left at the next reported time."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial, log

import numpy as np

from ...algebra import Vectors
from ...equation.failures import Unresolved
from ...equation.jumps import require_repeatable
from ...equation.lasting_modes import (
    can_swing,
    fastest_lasting_mode,
    fastest_possible_wave,
    feeding_rows,
)
from ...equation.task import DEFAULT_RTOL, Task
from .defect import Defect
from .doubling import DenseOutput, Doubling, Trial
from .interval import Interval
from .stages import ABOVE_ROUNDING, NEGLIGIBLE, NOT_FINITE
from .state import Gap, Hints

# Within a step the reference errs at least this many times more than the reported solution.
WITHIN_STEP = 4.0
# A step resolves a mode exp(st) up to this |s| times its length, for each stage.
_RESOLVED = 0.5
# Above order 1 an impulse grows beyond the next report, for so many of the longest steps. It shifts
# the phase of a swing, which matters most where u passes zero.
_HORIZON = 8


@dataclass(frozen=True)
class Estimate:
    """Errors over the tolerance: one that may fade, and one that lasts. `size` is the max|u| that
    the tolerance refers to, `rounding` the rounding error in u, and `lost` what u will lack of a
    singular load, since it has too few digits for it."""

    fading: float
    lasting: float
    size: float
    rounding: float
    lost: float
    hints: Hints
    # The |s| of an instability that has a seed.
    seeded: float = 0.0


class LocalError:
    """From the interpolation error of a whole step, which may fade, and the defect, which lasts."""

    def __init__(self, task: Task, doubling: Doubling) -> None:
        self._task, self._problem, self._doubling = task, task.problem, doubling
        self._norm, self._systems = task.problem.unknowns.norm, doubling.systems

    def estimate(self, trial: Trial, reports: np.ndarray, hints: Hints) -> Estimate:
        step, wait = trial.output.step, trial.output.step.wait(reports)
        size = trial.output.least_size(self._problem.unknowns, reported := step.among(reports))
        defect = Defect(self._task, self._doubling, trial)
        if not (rounding := defect.rounding_in_u()) < np.inf:
            raise Unresolved(NOT_FINITE)
        if defect.crosses_a_layer():
            # From here on no error fades, since it may decide on which side u goes on.
            return Estimate(np.inf, np.inf, size, 0, 0, replace(hints, fastest_mode=np.inf))
        hints = self._looking_ahead(trial.output, size, hints)
        later = self._later(step, wait, hints)
        # A solution that sets out from zero or infinity is held to the size that it will have.
        is_early = wait and step.time_at(1.0) < hints.time_ahead
        expected = max(size * min(later, 1), hints.size_ahead) if is_early else size
        if rounding > (tolerance := self._task.tolerance(max(size, expected))):
            require_repeatable(self._problem, float(step.data_times(0.5)), self._task.rtol)
        impulse_tolerance = self._task.tolerance(expected) / later
        at_once, kept = defect.effects(reported, impulse_tolerance)
        lost = kept if impulse_tolerance < kept < defect.stored_rounding(wait) else 0.0
        misses = self._interpolation_errors(trial)
        own, swinging = self._own_error(trial, misses, wait)
        fading = max(own - ABOVE_ROUNDING * rounding, at_once) / tolerance
        lasting = max((kept - lost) / impulse_tolerance, min(swinging / tolerance, fading))
        found = Estimate(fading, lasting, max(size, expected), rounding, lost * later, hints)
        if hints.instability and self._norm(trial.output.values * self._unstable_rows):
            found = replace(found, seeded=hints.instability)
        return self._with_modes(found, step, reports, misses)

    @cached_property
    def feeding(self) -> np.ndarray:
        span = float(np.ptp(self._task.times))
        return feeding_rows(self._problem, self._systems.linearization.pencil, span)

    @cached_property
    def _unstable_rows(self) -> np.ndarray | bool:
        """Those that feed energy in, or all if none does."""
        return self._problem.ranks.all(~self.feeding) or self.feeding

    def _own_error(self, trial: Trial, misses: Vectors, wait: float) -> tuple[float, float]:
        """What the half steps miss of u itself, and how much of that may be a hidden wave."""
        step, order = trial.output.step, self._problem.highest_order
        decay = -log(NEGLIGIBLE) / (step.length + wait)
        speed = fastest_possible_wave(order, self._systems.linearization.is_hermitian, decay)
        may_damp = not self.resolves(step.length / 2, speed)
        # A gap that more than doubles shows what has happened to the reference alone.
        error = max(self._norm(misses), trial.gaps.max() - 2 * trial.gaps[0])
        # The half steps do no better than the whole at what is too fast for them, as a wave may be,
        # or whatever an origin sets off.
        if step.age:
            return error if may_damp else error / WITHIN_STEP, 0.0
        if not may_damp:
            return error, 0.0
        # No search finds a wave among far slower modes. So the steps set out from where it is
        # resolved, and meet it at its own time scale.
        memories = [term.memory.at(self._systems.time) for term in self._problem.terms]
        masks = [can_swing(memory, 1 / step.length) for memory in memories]
        return error, self._problem.inertial_norm(misses, masks)

    def _looking_ahead(self, output: DenseOutput, size: float, hints: Hints) -> Hints:
        """The longest trial from an origin or from rest tells the size that u will have."""
        end = output.step.time_at(1.0)
        if end <= hints.time_ahead or (output.step.age and self._norm(output.values[0])):
            return hints
        return replace(hints, time_ahead=end, size_ahead=min(size, self._norm(output.values[-1])))

    def _later(self, step: Interval, wait: float, hints: Hints) -> float:
        """The factor on an impulse after the wait, (t / h)^(order - 1)."""
        power = self._problem.highest_order - 1
        horizon = max(wait, _HORIZON * hints.longest_step) if power > 0 else wait
        return (1 + horizon / step.length) ** power

    def _with_modes(
        self, found: Estimate, step: Interval, reports: np.ndarray, misses: Vectors
    ) -> Estimate:
        """With the modes that would keep the error, if the step passes only by its fading."""
        if not found.fading > 1 >= self.left(found, step, reports):
            return found
        decay = log(found.fading / NEGLIGIBLE) / step.wait(reports)
        speed = max(self.fastest_mode(step, misses, decay), found.hints.fastest_mode)
        return replace(found, hints=replace(found.hints, fastest_mode=speed))

    def resolves(self, length: float, speed: float) -> bool:
        return speed * length <= _RESOLVED * self._doubling.rule.stages

    def left(self, estimate: Estimate, step: Interval, reports: np.ndarray) -> float:
        """What is left at the next report, if this step makes that error.

        An error made at age t fades like t^(stages + 1), as in convolution quadrature, up to the
        age 1 / |s| at which a mode that swings or grows picks it up.
        """
        age, picked_up = step.age + step.length, 1 / (estimate.hints.fastest_mode + 1e-300)
        share = age / max(age, min(age + step.wait(reports), picked_up))
        points, rtol = self._doubling.rule.stages + 1, self._task.rtol or DEFAULT_RTOL
        # The seed of an instability counts as if it were all of u, by Chebyshev's error bound.
        of_seed = 2 * (estimate.seeded * step.length / 4) ** points / factorial(points)
        return max(estimate.lasting, estimate.fading * share**points, of_seed / rtol)

    def holds_a_wave(self, gap: Gap, step: Interval, wait: float) -> bool:
        """Whether this earlier gap has a mode that was too fast even for the half steps, and that
        lasts until the wait after the present step is over."""
        decay = -log(NEGLIGIBLE) / (max(step.time - gap.step.time, step.length) + wait)
        speed = self.fastest_mode(step, gap.values[None], decay)
        return not self.resolves(gap.step.length / 2, speed)

    def fastest_mode(self, step: Interval, misses: Vectors, least_decay: float) -> float:
        """The largest |s| of the modes in `misses` that swing or grow, and decay more slowly."""
        return fastest_lasting_mode(
            self._problem.frozen(self._systems.time),
            self._systems.linearization.stiffness,
            self._systems.shifted(step.length / 2),
            misses[np.argmax(self._problem.unknowns.row_norms(misses))],
            least_decay,
            1 / step.length,
        )

    def _interpolation_errors(self, trial: Trial) -> Vectors:
        step, rule, v0 = trial.output.step, trial.output.rule, self._task.v0
        errors = rule.interpolation_error @ trial.increments
        if v0 is not None and step.time == self._task.times[0] and not step.age:
            # A wave that starts from v0 alone and is too fast for the step shows in the slope only.
            slope = rule.tableau.differentiation[0] @ trial.increments[: rule.stages + 1]
            errors[0] = (step.length / 2 * v0 - slope) / rule.stages
            errors[0, self._problem.unknowns.fixed] = 0
        return errors
