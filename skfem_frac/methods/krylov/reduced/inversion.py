"""The inverse Laplace transform of a reduced model: by its modes, or on the widest contour."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from ....equation.failures import Unresolved
from ...work import CALL, DEAR, DENSE, STAGE, Costs, Work
from ..input.signal import Input
from ..limits import EPSILON, NeedsSteps
from ..trial_space import Trajectory, TrialSpace
from .model import ReducedModel
from .modes import Modes, has_modes, modes_of
from .partial_fractions import PartialFractions, Quadrature
from .pole_region import PoleRegion

# The accuracy of a contour relative to rtol, which allows for a solution that decays.
_ACCURACY = 1e-4
# Contours are narrowed until one would cost as much as a long run of Radau, of so many double
# steps; or until its residues would have that many entries.
_LONG_RUN, _MOST_RESIDUES = 300, 2**25


class CoarseInput(Unresolved):
    """The polynomials must be more accurate."""


class Inversion:
    """Uses no more accuracy, and no narrower contour, than has turned out to be needed.

    A `reference` solution errs otherwise: its nodes lie between those of the other, and its
    eigenvalues are moved by their rounding.
    """

    def __init__(self, rtol: float, region: PoleRegion, costs: Costs) -> None:
        self._rtol, self._region, self._tries_modes = rtol, region, True
        self._accuracy, self._sector = max(_ACCURACY * rtol, EPSILON), np.pi / 2
        self._most_work = _LONG_RUN * costs.double_step
        self._last: tuple[ReducedModel, Modes | None] | None = None

    def solve(self, space: TrialSpace, input: Input) -> Work[tuple[Trajectory, float]]:
        """The solution, and its distance from the reference if a larger space can lower that."""
        (model, smaller), lifted = space.models, input.derivatives[:, 0, space.lifted]
        if not model.size:
            return Trajectory.of(space, input.times, lifted), 0
        while True:
            H = yield from self._expansion(model, input, reference=False)
            y = np.hstack([lifted, (yield from H.response(input))])
            yield STAGE + DENSE * y.size * space.unknowns.most_owned / DEAR
            found = Trajectory.of(space, input.times, y, H.growth)
            if found.excess(H.error(input)) <= 1:
                other = yield from self._expansion(smaller, input, reference=True)
                miss = found.distance(np.hstack([lifted, (yield from other.response(input))]))
                if miss > 1 and smaller is not model:
                    return found, miss
                if input.errors.series.any():
                    errors = input.error.derivatives[:, 0, space.lifted]
                    if found.excess(np.hstack([errors, (yield from H.input_error(input))])) > 1:
                        raise CoarseInput("polynomials do not follow the data to the tolerance")
                if miss <= 1:
                    return found, miss
            self._tighten(H)

    def _tighten(self, H: PartialFractions) -> None:
        if self._accuracy > EPSILON:
            self._accuracy = EPSILON
        elif self._tries_modes and self._last and self._last[1]:
            # Skewed or badly scaled modes lose digits that a contour keeps.
            self._tries_modes, self._accuracy = False, max(_ACCURACY * self._rtol, EPSILON)
        elif H.may_lack_poles:
            self._sector /= 2
        else:
            raise NeedsSteps

    def _expansion(
        self, model: ReducedModel, input: Input, *, reference: bool
    ) -> Work[PartialFractions]:
        if self._tries_modes and has_modes(model.memories):
            if self._last is None or self._last[0] is not model:
                yield STAGE + model.eigenvalue_work + 2 * model.solve_work
                self._last = model, modes_of(model, input, self._rtol)
            if modes := self._last[1]:
                return (yield from self._by_modes(model, modes, input, reference))
        return (yield from self._by_contour(model, input, reference))

    def _by_modes(
        self, model: ReducedModel, modes: Modes, input: Input, reference: bool
    ) -> Work[PartialFractions]:
        rule = Quadrature(input, np.pi / 2, 0.0, self._accuracy, staggered=reference)
        each = model.loads.size * (2 * DEAR + DENSE * model.size)
        yield 2 * STAGE + (each + CALL) * len(rule)
        poles, residues, rest = (modes.perturbed() if reference else modes).split(input.span)
        found = rule.expansion(rest, model.is_real)
        growth = np.exp(poles.real.max(initial=0.0) * input.span)
        poles, residues = np.append(found.poles, poles), np.concatenate([found.residues, residues])
        return replace(found, poles=poles, residues=residues, growth=growth)

    def _by_contour(
        self, model: ReducedModel, input: Input, reference: bool
    ) -> Work[PartialFractions]:
        yield STAGE + model.eigenvalue_work / 2
        sure, fastest = self._region.of(model)
        while True:
            sector = sure or self._sector
            rule = Quadrature(input, sector, fastest, self._accuracy, staggered=reference)
            work = (2 - model.is_real) * len(rule) * (CALL + model.solve_work)
            entries = len(rule) * (model.loads.size + len(rule.points))
            if not sure and (work > self._most_work or entries > _MOST_RESIDUES):
                raise NeedsSteps
            yield 2 * STAGE + work
            if sure:
                return rule.expansion(model.transfer, model.is_real)
            with suppress(LinAlgError):
                found = rule.expansion(model.transfer, model.is_real)
                if found.relative_error <= np.sqrt(_ACCURACY) * self._rtol:
                    return found
            self._sector /= 2
