"""Enrich a space until its solution agrees with a reference solution at every time."""

import numpy as np

from ...equation.failures import Unresolved
from ...equation.nonlinear.linearization import rounding_in_products
from ..work import STAGE, Work
from .input.signal import Input
from .limits import SHARE
from .reduced.inversion import Inversion
from .reduced.model import ReducedModel
from .reduced.pole_region import NoContour, Unstable
from .reduced.stepping import Stepping
from .trial_space import Models, Trajectory, TrialSpace

# The stages of a solution and its reference come to about this, however small the space.
_LEAST_WORK = 20 * STAGE


class ErrorControl:
    """The reference solution has a smaller space. What it shares with the solution is checked
    apart: the polynomials, poles outside both contours, and rounding in K u.

    The reduced models go to the `solver`, or to the `fallback` once they have no contour.
    """

    def __init__(
        self, space: TrialSpace, solver: Inversion | Stepping, fallback: Stepping | None = None
    ) -> None:
        self._space, self._solver, self._fallback = space, solver, fallback
        # The growth of a mode that the enrichment has allowed for; 0 before the first.
        self._allowed_for = 0.0

    def solve(self, input: Input) -> Work[Trajectory]:
        if not self._allowed_for:
            # A space is of no use unless the budget leaves room to solve in it.
            yield _LEAST_WORK
            yield from self._space.enrich(input, None)
            yield -_LEAST_WORK
            self._allowed_for = 1.0
        while True:
            models = self._space.models()
            found, miss = yield from self._compared(models, input)
            # A mode that outgrows u magnifies what both spaces lack of its seed.
            magnified = max(1.0, self._solver.growth * min(1, found.allowed[0] / found.allowed[-1]))
            if miss <= 1:
                self._check_rounding(models[0], found, input.span, magnified)
                if SHARE * magnified <= self._allowed_for:
                    return found
            self._allowed_for = magnified
            yield from self._space.enrich(input, found.allowed / magnified)

    def _compared(self, models: Models, input: Input) -> Work[tuple[Trajectory, float]]:
        if not (model := models[0]).size:
            return Trajectory.of(self._space, input.times, input.derivatives[:, 0, model.lifted]), 0
        try:
            return (yield from self._solver.solve(self._space, models, input))
        except NoContour as error:
            if self._fallback is None:
                raise
            # Steps do not tell how much the space lacks of a seed, so no budget covers them.
            yield np.inf if isinstance(error, Unstable) else 0.0
            self._solver = self._fallback
        return (yield from self._solver.solve(self._space, models, input))

    def _check_rounding(
        self, model: ReducedModel, found: Trajectory, span: float, magnified: float
    ) -> None:
        space, u = self._space, found.at(found.times[-1:])[0]
        errors = [rounding_in_products(space.structure.groups[-1], u, x) for x in (np.e, np.pi)]
        weights = model.weights(np.array([1 / span]))
        moves = model.solve(weights, space.tested(np.array(errors))[None])[0].T
        if not np.all(magnified * found.bound(moves) <= found.allowed[-1]):
            raise Unresolved("rounding keeps the projection from the tolerance")
