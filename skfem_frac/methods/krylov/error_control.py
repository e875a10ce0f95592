"""Enrich a space until its solution agrees with a reference solution at every time."""

from collections.abc import Callable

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
    apart: the polynomials, poles outside both contours, penalties, and rounding in K u.

    The reduced models go to the `solver`, or to the `fallback` once they have no contour.
    """

    def __init__(
        self,
        make_space: Callable[[Input], TrialSpace],
        solver: Inversion | Stepping,
        fallback: Stepping | None = None,
    ) -> None:
        self._make_space, self._solver, self._fallback = make_space, solver, fallback
        self._space: TrialSpace | None = None
        # The growth of a mode that the enrichment has allowed for.
        self._allowed_for = 1.0

    def solve(self, input: Input) -> Work[Trajectory]:
        """Further calls, for other times, go on in the same space."""
        if (space := self._space) is None:
            # A space is of no use unless the budget leaves room to solve in it.
            yield _LEAST_WORK
            space = self._space = self._make_space(input)
            yield from space.enrich(input, None)
            yield -_LEAST_WORK
        while True:
            models = space.models()
            found, miss = yield from self._compared(space, models, input)
            # A mode that outgrows u magnifies what both spaces lack of its seed.
            magnified = max(1.0, self._solver.growth * min(1, found.allowed[0] / found.allowed[-1]))
            if miss <= 1:
                space.verify(found)
                _check_rounding(models[0], found, input.span, magnified)
                if SHARE * magnified <= self._allowed_for:
                    return found
            self._allowed_for = magnified
            yield from space.enrich(input, found.allowed / magnified)

    def _compared(
        self, space: TrialSpace, models: Models, input: Input
    ) -> Work[tuple[Trajectory, float]]:
        if not (model := models[0]).size:
            return Trajectory.of(space, input.times, input.derivatives[:, 0, model.lifted]), 0
        try:
            return (yield from self._solver.solve(space, models, input))
        except NoContour as error:
            if self._fallback is None:
                raise
            # Steps do not tell how much the space lacks of a seed, so no budget covers them.
            yield np.inf if isinstance(error, Unstable) else 0.0
            self._solver = self._fallback
        return (yield from self._solver.solve(space, models, input))


def _check_rounding(model: ReducedModel, found: Trajectory, span: float, magnified: float) -> None:
    space, (u,) = found.space, found.at(found.times[-1:])
    errors = [rounding_in_products(space.structure.groups[-1], u, x) for x in (np.e, np.pi)]
    weights = model.weights(np.array([1 / span]))
    moves = model.solve(weights, space.tested(np.array(errors))[None])[0].T
    if not np.all(magnified * found.bound(moves) <= found.allowed[-1]):
        raise Unresolved("rounding keeps the projection from the tolerance")
