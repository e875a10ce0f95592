"""Enrich a space until its solution agrees with a reference solution at every time."""

from collections.abc import Callable

import numpy as np

from ...equation.failures import Unresolved
from ...equation.nonlinear.linearization import rounding_in_products
from ..work import STAGE, Work
from .dense_output import DenseOutput
from .input.signal import Input
from .limits import SHARE
from .reduced.inversion import Inversion
from .trial_space import Trajectory, TrialSpace

# The stages of a solution and its reference come to about this, however small the space.
_LEAST_WORK = 20 * STAGE


def converged(
    make_space: Callable[[Input], TrialSpace], solver: Inversion, input: Input
) -> Work[Trajectory]:
    """The reference solution has a smaller space. What it shares with the solution is checked
    apart: the polynomials, poles outside both contours, penalties, and rounding in K u."""
    output, allowed_for = DenseOutput(input), 1.0
    # A space is of no use unless the budget leaves room to solve in it.
    yield _LEAST_WORK
    yield from (space := make_space(output.input)).enrich(output.input, None)
    yield -_LEAST_WORK
    while True:
        found, miss = yield from solver.solve(space, output.input)
        # A mode that outgrows u magnifies what both spaces lack of its seed.
        magnified = max(1.0, found.growth * min(1, found.allowed[0] / found.allowed[-1]))
        if miss <= 1:
            space.verify(found)
            _check_rounding(found, input.span, magnified)
        if miss > 1 or SHARE * magnified > allowed_for:
            allowed_for = magnified
            yield from space.enrich(output.input, found.allowed / magnified)
        elif whole := output.interpolated(found):
            return whole


def _check_rounding(found: Trajectory, span: float, magnified: float) -> None:
    space, (u,), (model, _) = found.space, found.at(found.times[-1:]), found.space.models
    errors = [rounding_in_products(space.structure.groups[-1], u, x) for x in (np.e, np.pi)]
    moves = model.solve(model.weights(np.array([1 / span])), space.tested(np.array(errors))[None])
    if not np.all(magnified * found.bound(moves[0].T) <= found.allowed[-1]):
        raise Unresolved("rounding keeps the projection from the tolerance")
