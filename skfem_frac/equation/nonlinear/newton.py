"""Newton's method with a Jacobian that is kept for as long as it serves."""

from collections.abc import Callable
from dataclasses import dataclass
from math import log

import numpy as np
from scipy.linalg.lapack import dposv

from ...linalg.ranks import Ranks
from ..failures import StepFailure, Unresolved

# Below this rate the plain iteration is as good as the accelerated one. No rate is trusted to be
# lower than that, since the parts that converge at once hide the others at first.
_FAST, _LEAST_RATE = 0.05, 0.02
# Corrections that shrink more slowly than this have stalled. The root is then looked for within so
# many times the floor.
_STALLED, _PAST_FLOOR = 0.9, 3.0
# A Jacobian that is far too large gives small corrections too, so the residual must fall as well.
_RESIDUAL_DROP = 0.05
# The iterates that acceleration remembers.
_DEPTH = 6
# With a fresh Jacobian, about this many more iterations are needed.
_WHEN_FRESH = 2
_NOT_FINITE = (
    "residual(t, u) is NaN or infinite at the values that Newton's iteration tries; check its "
    "size, and clip u to its domain, as in np.maximum(u, 0)**1.5"
)
_DIVERGES = (
    "Newton's iteration does not converge; check that jacobian is the derivative of residual, that "
    "residual has no jump or pole in u and no large terms that cancel, and that the solution does "
    "not blow up"
)


class Acceleration:
    """Anderson's mixing (J. ACM 12, 1965), which for a linear equation is GMRES. It makes up for a
    stale Jacobian. Its factors are real, so the residual need not be complex-differentiable."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self.pairs: list[tuple[np.ndarray, np.ndarray]] = []

    def remember(self, z: np.ndarray, dz: np.ndarray) -> None:
        self.pairs = [*self.pairs[-_DEPTH:], (z, dz)]

    def step(self, size: float) -> np.ndarray:
        """From the last z to the mix of all z + dz whose dz is least; that has the norm `size`."""
        (z, dz), earlier = self.pairs[-1], self.pairs[:-1]
        rows = np.array([*(dz - old for _, old in earlier), dz]).reshape(len(self.pairs), -1)
        rows = rows.view(float)
        rows /= size
        gram = self._ranks.sum(rows @ rows.T)
        # With its diagonal raised a little, the matrix is definite.
        squares = gram.diagonal()[:-1]
        shares = dposv(gram[:-1, :-1] + np.diag(1e-10 * squares + 1e-300), gram[:-1, -1])[1]
        step = (1 - shares.sum()) * dz
        for share, (old, correction) in zip(shares, earlier, strict=True):
            step += share * (old - z + correction)
        return step


@dataclass(kw_only=True)
class Newton:
    """Finds a root of `residual`, which is minus the function that `correct` roughly inverts.

    `refresh(z)` renews the Jacobian and tells whether it changed; it costs as much as `cost`
    iterations. Steps are judged by the natural monotonicity test (Deuflhard, Newton Methods for
    Nonlinear Problems, 2004). The iteration aims at `tolerance(z)`, and settles for `floor(z)` when
    rounding stops it. The last call of `residual` is at an iterate, so a caller may keep its parts.
    """

    residual: Callable[[np.ndarray], np.ndarray]
    correct: Callable[[np.ndarray], np.ndarray]
    refresh: Callable[[np.ndarray], bool]
    norm: Callable[[np.ndarray], float]
    tolerance: Callable[[np.ndarray], float]
    floor: Callable[[np.ndarray], float]
    ranks: Ranks
    cost: float
    iterations: int
    refreshes: int
    least_damping: float
    # Corrections made since the Jacobian was last renewed.
    count: int = 0

    @property
    def extra_iterations(self) -> int:
        """Those that a fresh Jacobian would have saved; the first correction is never saved."""
        return self.count - 1 - _WHEN_FRESH

    def solve(self, z: np.ndarray) -> np.ndarray:
        r, left, dz, size = self._evaluate(z)
        if size == np.inf:
            raise StepFailure(_NOT_FINITE)
        mixing, first = Acceleration(self.ranks), left
        step, damping, fresh = dz, 1.0, False
        mixing.remember(z, dz)
        for _ in range(self.iterations):
            if size == 0:
                return z
            trial = z + (step if damping == 1 else damping * step)
            trial_r, trial_left, trial_dz, trial_size = self._evaluate(trial)
            rate, renew = trial_size / size, not fresh
            if rate < 1:
                # The step that was taken tells the distance, even if the Jacobian is far too large.
                ahead = rate * (size if step is dz else max(size, self.norm(step))) / (1 - rate)
                before, damping = left, 1.0
                z, r, left, dz, size = trial, trial_r, trial_left, trial_dz, trial_size
                mixing.remember(z, dz)
                step = dz if rate < _FAST else mixing.step(size)
                excess = ahead * max(rate, _LEAST_RATE) / (self.tolerance(z) + 1e-300)
                if excess <= 1 and (fresh or left <= _RESIDUAL_DROP * first):
                    return z + step
                # From a good guess the corrections are small before the residual has had to fall.
                if excess <= 1 and left < before / 2:
                    continue
                remaining = log(max(excess, 1)) / -log(max(rate, _LEAST_RATE))
                renew, fresh = excess <= 1 or remaining > self.cost + _WHEN_FRESH, False
            if renew and self._renew(z):
                step = dz = self.correct(r)
                size, fresh, mixing.pairs = self.norm(dz), True, [(z, dz)]
            elif rate < 1 and excess <= 1:
                return z + step
            elif rate > _STALLED and self._is_at_floor(z, dz, size):
                self.residual(z)
                # However small, it may be all the impulse of a short step.
                return z + dz
            elif rate >= 1:
                # Mixing may have misled; after that only a shorter step is left.
                damping /= 2 if step is dz else 1
                step, fresh, mixing.pairs = dz, True, [(z, dz)]
                if damping < self.least_damping:
                    break
        raise Unresolved(_NOT_FINITE if trial_size == np.inf else _DIVERGES)

    def _evaluate(self, z: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, float]:
        """The residual and the correction, each with its norm."""
        r = self.residual(z)
        self.count += 1
        if not (left := self.norm(r)) < np.inf:
            return r, np.inf, r, np.inf
        dz = self.correct(r)
        return r, left, dz, self.norm(dz)

    def _is_at_floor(self, z: np.ndarray, dz: np.ndarray, size: float) -> bool:
        """Whether a root lies that close: then a step well past it changes the correction much."""
        if size > (floor := self.floor(z)):
            return False
        beyond = self._evaluate(z + dz / size * (_PAST_FLOOR * floor))[2]
        return self.norm(beyond - dz) >= size

    def _renew(self, z: np.ndarray) -> bool:
        self.refreshes -= 1
        if renewed := self.refreshes >= 0 and self.refresh(z):
            self.count = 0
        return renewed
