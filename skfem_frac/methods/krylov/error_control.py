"""Enrich a space until its solution agrees with a reference solution at every time."""

import numpy as np

from ...equation.failures import Unresolved
from ..work import DEAR, DENSE, Work
from .dense_output import DenseOutput
from .input.signal import Input
from .limits import ROUNDING, SAFETY, SHARE, NeedsSteps
from .reduced.inversion import Inversion
from .spaces.trial_space import Trajectory, TrialSpace
from .spaces.waves import follow_waves


class CoarseInput(Unresolved):
    """The polynomials must be more accurate."""


def converged(space: TrialSpace, output: DenseOutput) -> Work[Trajectory]:
    """The reference solution has a smaller space. What it shares with the solution is checked
    apart: the polynomials, poles outside both contours, penalties, and rounding in K u."""
    inversion, structure = Inversion(space.structure), space.structure
    yield from space.enrich(output.input, None)
    allowed_for = 1.0
    while True:
        found, agrees = yield from _compared(space, inversion, output.input)
        # The vectors for a wave say nothing of other errors, so they do not undo a disagreement.
        if (yield from follow_waves(found, output.input)) and agrees:
            continue
        # A mode that outgrows u magnifies what both spaces lack of its seed.
        growth = np.exp(structure.unstable_pole.real * output.input.span)
        magnified = max(1.0, growth * min(1, found.allowed[0] / found.allowed[-1]))
        if agrees:
            space.verify(found)
            _check_rounding(found)
        if not agrees or SHARE * magnified > allowed_for:
            allowed_for = magnified
            yield from space.enrich(output.input, found.allowed / magnified)
        elif whole := output.interpolated(found):
            return whole


def _compared(
    space: TrialSpace, inversion: Inversion, input: Input
) -> Work[tuple[Trajectory, bool]]:
    """The solution, and whether the reference agrees or a larger space is needed."""
    (model, smaller), lifted = space.models, input.derivatives[:, 0, space.lifted]
    while model.size:
        H = yield from inversion.expansion(model, input)
        y = np.hstack([lifted, (yield from H.response(input))])
        yield DENSE * y.size * space.unknowns.most_owned / DEAR
        if (found := Trajectory(space, input.times, y)).allows(H.error(input)):
            other = yield from inversion.expansion(smaller, input, reference=True)
            agrees = found.agrees_with(np.hstack([lifted, (yield from other.response(input))]))
            if not agrees and smaller is not model:
                return found, False
            if input.errors.series.any():
                errors = input.error.derivatives[:, 0, space.lifted]
                if not found.allows(np.hstack([errors, (yield from H.input_error(input))])):
                    raise CoarseInput("polynomials do not follow the data to the tolerance")
            if agrees:
                return found, True
        inversion.tighten(H)
    return Trajectory(space, input.times, lifted), True


def _check_rounding(found: Trajectory) -> None:
    """A projection mixes the rounding of all unknowns, which steps may keep apart."""
    space, (u,), (model, _) = found.space, found.at(found.times[-1:]), found.space.models
    span, growth_rate = space.input.span, space.structure.unstable_pole.real
    # The products with a constant u may be exact, but those with the basis are not.
    samples = u * (1 + space.unknowns.ranks.probes(len(u)) / SAFETY)
    moves = model.solve(model.weights(np.array([1 / span])), space.rounding(samples)[None])
    error = found.bound(moves[0].T).max() + ROUNDING * space.unknowns.norm(u)
    # That before each time is smaller by as much as u is, but has longer to grow with a mode.
    growths = np.exp(growth_rate * np.append(span, found.times[-1] - found.times[:-1]))
    shares = np.minimum(1, found.sizes / (found.sizes[-1] or 1))
    if not error * (growths * shares).max(where=shares > 0, initial=1) <= found.allowed[-1]:
        raise NeedsSteps
