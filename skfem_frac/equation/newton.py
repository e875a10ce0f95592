"""Newton's method with the Jacobian reused for as long as it serves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..algebra import Matrix, Solve, Vector
from ..linalg.pencil import Pencil
from .failures import StepFailure
from .problem import Problem

# A Jacobian that has changed by less than this is not worth a factorisation.
NEGLIGIBLE_CHANGE = 1e-3
# Corrections that shrink more slowly than this call for a new Jacobian, and those that shrink more
# slowly than that have stalled.
_SLOW, _STALLED = 0.25, 0.9
# A Jacobian that is far too large gives small corrections too, so the residual must fall as well.
_RESIDUAL_DROP = 0.01
# Differences miss a right Jacobian by less than this share.
_WRONG = 0.05


class Linearization:
    """The pencil of a problem, with the Jacobian that it holds at present."""

    def __init__(self, problem: Problem, accuracy: float) -> None:
        self._problem = problem
        self.pencil: Pencil = problem.pencil(accuracy)
        self.jacobian: Matrix | None = None
        self._products = np.empty(0)

    def update(self, jacobian: Matrix, slack: float) -> bool:
        """Take this Jacobian, unless each row is within `slack` of the present one's."""
        probes = self._problem.ranks.probes(self._problem.unknowns.size)
        products = np.asarray(jacobian @ probes.T)
        if self.jacobian is not None:
            change = np.abs(products - self._products).sum(axis=1)
            if np.all(change <= slack * np.abs(products).sum(axis=1)):
                return False
        self.jacobian, self._products = jacobian, products
        self.pencil.set_varying(jacobian)
        return True

    @property
    def stiffness(self) -> list[Matrix]:
        """The matrices that act on u itself."""
        return self._problem.stiffness + ([] if self.jacobian is None else [self.jacobian])

    def noise(self, solve: Solve, u: Vector) -> float:
        """What rounding in K u does to a solve."""
        return self._problem.unknowns.norm(solve(rounding_in_products(self.stiffness, u)))


def rounding_in_products(matrices: list[Matrix], u: Vector, factor: float = 3.0) -> np.ndarray:
    """A sample of the rounding in Σ K u, from two ways to compute it."""
    return sum(((K @ (factor * u)) / factor - K @ u for K in matrices), np.zeros_like(u))


def jacobian_is_wrong(problem: Problem, t: float, u: Vector) -> bool:
    """Whether some row disagrees with every one-sided difference, so that no kink explains it."""
    direction = problem.ranks.probes(u.size)[0] * (problem.unknowns.norm(u) or 1.0)
    claimed, base = problem.varying.jacobian(t, u, []) @ direction, problem.varying.residual(t, u)
    steps = (1e-6, -1e-6, 1e-11, -1e-11)
    slopes = np.array([(problem.varying.residual(t, u + h * direction) - base) / h for h in steps])
    miss = np.nan_to_num(np.fmin.reduce(np.abs(slopes - claimed)))
    return problem.unknowns.norm(miss) > _WRONG * max(
        problem.unknowns.norm(claimed), problem.unknowns.norm(slopes[0])
    )


@dataclass
class Newton:
    """Finds a root of `residual`, which is minus the function that `correct` inverts.

    `refresh(z)` renews the Jacobian and tells whether it changed. Steps are judged by the natural
    monotonicity test (Deuflhard, Newton Methods for Nonlinear Problems, 2004). The iteration aims
    at `tolerance(z)`, and settles for `floor(z)` when rounding stops it.
    """

    residual: Callable[[np.ndarray], np.ndarray]
    correct: Callable[[np.ndarray], np.ndarray]
    refresh: Callable[[np.ndarray], bool]
    norm: Callable[[np.ndarray], float]
    tolerance: Callable[[np.ndarray], float]
    floor: Callable[[np.ndarray], float]
    iterations: int
    refreshes: int
    least_damping: float

    def solve(self, z: np.ndarray) -> np.ndarray:
        r, dz, size = self._evaluate(z)
        if size == np.inf:
            raise StepFailure("residual(t, u) is NaN or infinite; check its domain and its size")
        first, damping, fresh = self.norm(r), 1.0, False
        for _ in range(self.iterations):
            if size == 0:
                return z
            trial = z + damping * dz
            trial_r, trial_dz, trial_size = self._evaluate(trial)
            rate = trial_size / size
            if rate < 1:
                z, r, dz, size, damping, fresh = trial, trial_r, trial_dz, trial_size, 1.0, False
                if size <= (1 - rate) * self.tolerance(z):
                    if self.norm(r) <= _RESIDUAL_DROP * first or not self._renew(z):
                        return z + dz
                    dz = self.correct(r)
                    size, fresh = self.norm(dz), True
                    continue
            if rate > _SLOW and not fresh and self._renew(z):
                dz = self.correct(r)
                size, fresh = self.norm(dz), True
            elif rate > _STALLED and size <= self.floor(z):
                return z
            elif rate >= 1:
                damping, fresh = damping / 2, True
                if damping < self.least_damping:
                    break
        raise StepFailure(
            "Newton's iteration does not converge; check that jacobian is the derivative of "
            "residual, and that the solution does not blow up"
        )

    def _evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        r = self.residual(z)
        if not np.isfinite(r).all():
            return r, r, np.inf
        dz = self.correct(r)
        return r, dz, self.norm(dz)

    def _renew(self, z: np.ndarray) -> bool:
        self.refreshes -= 1
        return self.refreshes >= 0 and self.refresh(z)
