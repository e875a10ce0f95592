"""Solve the problem on a space, and check what a smaller space could not show."""

from dataclasses import dataclass

import numpy as np

from ...algebra import Vectors
from ...equation.failures import StepFailure
from ...equation.nonlinear.linearization import rounding_in_products
from .small.inversion import Inverse, invert, invert_by_contour
from .small.reduced import Reduced
from .trial_space import TrialSpace

# The shares of the tolerance for the records, and for the misfit of the inverse, which its error in
# time can exceed a few times.
_DATA_SHARE, _INVERSION_SHARE = 0.3, 0.1
# At the finest accuracy the misfit is a sum of roundings, which never all add up.
_AT_ROUNDING = 10
# The accuracy asked of a contour, relative to rtol, and its limits.
_CONTOUR_SHARE, _FINEST, _COARSEST = 1e-4, 1e-16, 1e-8


class CoarseData(StepFailure):
    """The records must be more accurate."""


class NoConvergence(StepFailure):
    """No subspace that can be afforded holds the solution."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Row i of `y` holds the coordinates in `space` at the reported time i + 1, where the error may
    be `allowed[i]`. `inverse` made them, if it was not steps."""

    space: TrialSpace
    problem: Reduced
    y: np.ndarray
    allowed: np.ndarray
    inverse: Inverse | None = None

    @classmethod
    def of(
        cls, space: TrialSpace, problem: Reduced, y: np.ndarray, inverse: Inverse | None = None
    ) -> "Trajectory":
        if not np.abs(y).max(initial=0.0) < 1e200:
            raise NoConvergence("the projected solution grows without bound")
        allowed = space.task.tolerance(space.sizes(y, space.drive.derivatives[:, 0]))
        return cls(space, problem, y, allowed, inverse)

    def values(self, rows: slice | np.ndarray) -> Vectors:
        return self.space.expand(self.y[rows], self.space.drive.derivatives[rows, 0])

    def checked(self) -> "Trajectory":
        """Itself, if the errors that all spaces share are small: the records', and rounding in K
        u."""
        space, problem, drive = self.space, self.problem, self.space.drive
        if self.inverse and len(drive.records) > 1:
            doubt = space.bound(self.inverse.data_doubt(drive))
            if not np.all(doubt <= _DATA_SHARE * self.allowed):
                raise CoarseData("polynomials do not follow the data to the tolerance")
        u, stiffness = (
            space.expand(self.y[-1:], drive.derivatives[-1:, 0])[0],
            space.structure.groups[-1],
        )
        slips = np.array([rounding_in_products(stiffness, u, factor) for factor in (3, 7, 11)])
        system = problem.system(problem.weights(np.array([1 / drive.span]))[0].real)
        moves = space.bound(np.linalg.solve(system, space.tested(slips)).T)
        if not np.all(moves <= self.allowed[-1]):
            raise StepFailure("rounding keeps the projection from the tolerance")
        return self


class SmallSolver:
    """Inverts small problems, with no more accuracy than has turned out to be needed."""

    def __init__(self, rtol: float) -> None:
        self._accuracy = float(np.clip(_CONTOUR_SHARE * rtol, _FINEST, _COARSEST))
        self._first, self._invert = self._accuracy, invert

    def solve(self, space: TrialSpace) -> Trajectory:
        problem, before = space.reduced(), np.inf
        while True:
            y, inverse = self.coordinates(space, problem)
            found = Trajectory.of(space, problem, y, inverse)
            if inverse is None:
                return found
            misfit = space.bound(inverse.doubt(space.drive, y))
            if (excess := np.max(misfit / found.allowed) / _INVERSION_SHARE) <= (
                1 if self._accuracy > _FINEST else _AT_ROUNDING
            ):
                return found
            if self._accuracy > _FINEST:
                helped = excess < before / 2
                self._accuracy = max(helped * 0.01 * self._accuracy / excess, _FINEST)
            elif inverse.modes is not None:
                # Skewed or badly scaled modes lose digits that a contour keeps.
                self._invert, self._accuracy, excess = invert_by_contour, self._first, np.inf
            else:
                raise StepFailure("rounding keeps the projected problem from the tolerance")
            before = excess

    def coordinates(self, space: TrialSpace, problem: Reduced) -> tuple[np.ndarray, Inverse | None]:
        """Unchecked."""
        if not problem.size:
            return np.zeros((len(space.drive.times), 0), problem.loads.dtype), None
        inverse = self._invert(problem, space.drive, self._accuracy)
        y = inverse.response(space.drive)
        return y.real if problem.is_real else y, inverse
