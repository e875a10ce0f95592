"""Enrich a space until its solution agrees with a reference solution at every time."""

from dataclasses import dataclass

import numpy as np

from ...algebra import Vectors
from ...equation.failures import Unresolved
from ...equation.nonlinear.linearization import rounding_in_products
from ..work import DEAR, DENSE, STAGE, Work
from .input.signal import Input
from .input.snapshots import widened
from .limits import SHARE, NoConvergence, batches
from .reduced.inversion import Inversion
from .reduced.model import ReducedModel
from .reduced.partial_fractions import PartialFractions
from .reduced.pole_region import NoContour, Unstable
from .reduced.stepping import step_through
from .trial_space import TrialSpace

# The stages of a solution and its reference come to about this, however small the space.
_LEAST_WORK = 20 * STAGE


class CoarseInput(Unresolved):
    """The polynomials must be more accurate."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Row i of `y` holds the coordinates in `space` at times[i], whose error may be allowed[i]."""

    space: TrialSpace
    times: np.ndarray
    y: np.ndarray
    allowed: np.ndarray

    @classmethod
    def of(cls, space: TrialSpace, times: np.ndarray, y: np.ndarray) -> "Trajectory":
        if not np.isfinite(space.bound(y)).all():
            raise NoConvergence("the projected solution grows without bound")
        return cls(space, times, y, space.task.tolerance(space.sizes(y)))

    def values(self, rows: slice | np.ndarray) -> Vectors:
        return self.space.expand(self.y[rows])

    def bound(self, errors: np.ndarray) -> np.ndarray:
        """The most that errors of these sizes in the last coordinates can do to u."""
        return self.space.bound(widened(errors[:, ::-1], self.y.shape[1])[:, ::-1])

    def excess(self, errors: np.ndarray) -> float:
        """That, over their share of the tolerance."""
        worst = np.max(self.bound(errors) / self.allowed) / SHARE
        return float(worst if worst == worst else np.inf)

    def distance(self, other: np.ndarray) -> float:
        """From other coordinates, likewise; 0 where the bound spares the full vectors."""
        space, difference = self.space, self.y - widened(other, self.y.shape[1])
        (rows,) = np.nonzero(~(space.bound(difference) <= SHARE * self.allowed))
        relative = difference[rows] / (SHARE * self.allowed[rows, None])
        parts = (space.expand(relative[own]) for own in batches(len(rows), space.size_of_u))
        return max(map(space.unknowns.norm, parts), default=0.0)


class ErrorControl:
    """The reference solution has a smaller space and another contour. What it shares with the
    solution is checked apart: the polynomials, poles outside both contours, and rounding in K u.

    Without an `inversion` the models are stepped through, if there is a `stepping_work` for that.
    """

    def __init__(
        self, space: TrialSpace, inversion: Inversion | None, stepping_work: float | None = None
    ) -> None:
        self.space, self._inversion, self._stepping_work = space, inversion, stepping_work
        self._is_new, self._share = True, SHARE
        # The most that a mode grows, and how much of that the enrichment has allowed for.
        self._growth = self._allowed_for = 1.0

    def solve(self, input: Input) -> Work[Trajectory]:
        if self._is_new:
            # A space is of no use unless the budget leaves room to solve in it.
            yield _LEAST_WORK
            yield from self.space.enrich(input, None)
            yield -_LEAST_WORK
            self._is_new = False
        while True:
            models = self.space.models()
            try:
                if self._inversion is not None:
                    found, miss = yield from self._inverted(self._inversion, models, input)
            except NoContour as error:
                if self._stepping_work is None:
                    raise
                # Steps do not tell how much the space lacks of a seed, so the default takes none.
                if isinstance(error, Unstable):
                    self._stepping_work = np.inf
                self._inversion = None
            if self._inversion is None:
                yield self._stepping_work or 0.0
                found, miss = yield from self._stepped(models, input)
            # A mode that outgrows u magnifies what both spaces lack of its seed.
            magnified = max(1.0, self._growth * min(1, found.allowed[0] / found.allowed[-1]))
            if miss <= 1:
                self._check_rounding(models[0], found, input.span, magnified)
                if SHARE * magnified <= self._allowed_for:
                    return found
            self._allowed_for = magnified
            yield from self.space.enrich(input, found.allowed / magnified)

    def _inverted(
        self, inversion: Inversion, models: tuple[ReducedModel, ReducedModel], input: Input
    ) -> Work[tuple[Trajectory, float]]:
        """The solution, and its distance from the reference if a larger space can lower that."""
        while True:
            y, H = yield from _response(inversion, models[0], input, reference=False)
            yield STAGE + DENSE * y.size * self.space.size_of_u / DEAR
            found = Trajectory.of(self.space, input.times, y)
            if H is None or found.excess(input.peaks @ H.errors.T) <= 1:
                other, _ = yield from _response(inversion, models[1], input, reference=True)
                if (miss := found.distance(other)) > 1 and models[1] is not models[0]:
                    return found, miss
                yield from self._check_input(found, H, input)
                if miss <= 1:
                    self._growth = H.growth if H else 1.0
                    return found, miss
            inversion.tighten()

    def _stepped(
        self, models: tuple[ReducedModel, ReducedModel], input: Input
    ) -> Work[tuple[Trajectory, float]]:
        task, lifted = self.space.task, input.derivatives[:, 0, self.space.lifted]
        starts = [self._start(models[0], input, n) for n in range(1 if task.v0 is None else 2)]
        sizes = self.space.unknowns.row_norms(self.space.lifts)
        while True:
            y, other = yield from step_through(task, models, input, starts, sizes, self._share)
            found = Trajectory.of(self.space, input.times, np.hstack([lifted, y]))
            # The steps keep the tolerance in the coordinates, which may outweigh the solution.
            largest = np.abs(np.hstack([sizes * lifted, y])).max(axis=1, initial=0.0)
            excess = np.max(task.tolerance(largest) / found.allowed)
            if self._share * excess <= 1:
                return found, found.distance(np.hstack([lifted, other]))
            self._share = SHARE / excess

    def _start(self, model: ReducedModel, input: Input, n: int) -> np.ndarray:
        """The coordinates of u0 (n = 0) or of v0 (n = 1)."""
        task, unknowns = self.space.task, self.space.unknowns
        start = task.u0 if n == 0 or task.v0 is None else task.v0
        g = np.zeros(input.components, start.dtype)
        g[input.lifted] = unknowns.ranks.sum(input.values.conj() @ start[unknowns.fixed])
        g[0], weights = n == 0, model.weights(np.array([1 / input.span]))[0].real
        given, g = np.tensordot(weights, model.given, 1), g[model.lifted]
        y = np.append(g, model.solve(weights, given[:, n] - given[:, 2:] @ g))
        error = unknowns.norm(self.space.expand(y[None])[0] - start)
        if not error <= SHARE**2 * task.tolerance(unknowns.norm(start)):
            raise NoConvergence("the start cannot be projected")
        return y

    def _check_input(
        self, found: Trajectory, H: PartialFractions | None, input: Input
    ) -> Work[None]:
        if H is not None and input.errors.series.any():
            yield H.response_work(input.error)
            lifted = input.error.derivatives[:, 0, self.space.lifted]
            if found.excess(np.hstack([lifted, H.input_error(input)])) > 1:
                raise CoarseInput("polynomials do not follow the data to the tolerance")

    def _check_rounding(
        self, model: ReducedModel, found: Trajectory, span: float, magnified: float
    ) -> None:
        u, stiffness = found.values(slice(-1, None))[0], self.space.structure.groups[-1]
        errors = magnified * np.array(
            [rounding_in_products(stiffness, u, x) for x in (np.e, np.pi)]
        )
        weights = model.weights(np.array([1 / span]))
        moves = model.solve(weights, self.space.tested(errors)[None])[0].T
        if not np.all(found.bound(moves) <= found.allowed[-1]):
            raise Unresolved("rounding keeps the projection from the tolerance")


def _response(
    inversion: Inversion, model: ReducedModel, input: Input, *, reference: bool
) -> Work[tuple[np.ndarray, PartialFractions | None]]:
    lifted = input.derivatives[:, 0, model.lifted]
    if not model.size:
        return lifted, None
    H = yield from inversion.expansion(model, input, reference=reference)
    yield H.response_work(input)
    return np.hstack([lifted, H.response(input)]), H
