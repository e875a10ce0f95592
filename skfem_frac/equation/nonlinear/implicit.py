"""One implicit equation: a step of a grid method, or a steady state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...algebra import Matrix, Solve, Vector
from ...linalg.powers.power_operator import ROUNDING, PowerOperator
from ...linalg.powers.power_pencil import ROUGH
from ..problem import Problem
from .linearization import NEGLIGIBLE_CHANGE, Linearization
from .newton import Newton

# Relative to the solution: what Newton's iteration aims at, and what it settles for if it stalls.
_ACCURACY, _ACCEPTABLE = 1e-12, 1e-10
SOLVE_ACCURACY = 1e-11
# The rounding of a high power can be as large as the solution, and is settled for only up to this.
_MOST_NOISE = 1e-6
# A solution may lie this far outside the domain of the residual, relative to its size.
_OUTSIDE = 1e-6


class ImplicitSolver:
    """Solves Σ_k M_k (weight_k z + rest_k) + K (u + z) + N(t, u + z) = load(t) for z.

    A matrix that has not changed since the last call is not factorised again.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        error = ROUGH if problem.varying.nonlinear else 0.0
        self._linearization = Linearization(problem, SOLVE_ACCURACY, error)
        self._weights: Sequence[Any] = ()
        self._solve: Solve | None = None
        self._largest = 0.0
        self._high_power = _highest_in_stiffness(problem)

    @property
    def factorizations(self) -> int:
        return self._linearization.pencil.factorizations

    def increment(
        self,
        t: float,
        u: Vector,
        weights: Sequence[Any],
        rests: Sequence[Vector],
        *,
        moved: np.ndarray | None = None,
        extra: Vector | None = None,
    ) -> Vector:
        """`moved` is z on the fixed unknowns, if not that for t. `extra` adds to the load."""
        problem = self._problem
        if not _are_equal(weights, self._weights):
            self._weights, self._solve = weights, None
        load, varying = problem.forcing.load(t), problem.varying.matrices(t)
        load = load if extra is None else load + extra
        masses = [problem.matrix_of(term, t) for term in problem.terms]
        z = np.zeros(problem.unknowns.size, problem.unknowns.dtype)
        if moved is not None:
            z[problem.unknowns.fixed] = moved
        elif problem.forcing.moving_values:
            z[problem.unknowns.fixed] = problem.forcing.values(t) - u[problem.unknowns.fixed]

        def residual(z: Vector) -> Vector:
            r, new = load, u + z
            for mass, weight, rest in zip(masses, weights, rests, strict=True):
                r = r - mass @ (weight * z + rest)
            for matrix in problem.stiffness + varying:
                r = r - matrix @ new
            if problem.varying.nonlinear:
                r = r - problem.varying.residual(t, new)
                r[problem.unknowns.fixed] = 0
            return r

        if problem.varying.nonlinear:
            z = self._newton(t, u, load, varying, residual).solve(z)
            problem.varying.require_inside(t, u + z, _OUTSIDE * self._largest)
            return z
        if not problem.is_constant:
            self._refresh(t, u, varying, 0.0)
        if (power := self._high_power) and ROUNDING * power.roughness(u + z) > _ACCEPTABLE:
            # Its product with this u would drown z in rounding, so begin where that is zero.
            z = power.harmonic(u + z) - u
        return z + self._correct(residual(z))

    def _newton(
        self, t: float, u: Vector, load: Vector, varying: list[Matrix], residual: Solve
    ) -> Newton:
        norm = self._problem.unknowns.norm
        before = norm(u)
        self._largest = max(self._largest, before)
        if self._solve is None:
            self._refresh(t, u, varying, NEGLIGIBLE_CHANGE)

        def floor(z: Vector) -> float:
            noise = norm(self._correct(self._linearization.rounding(load, u + z)))
            size = max(self._largest, norm(u + z))
            if self._problem.magnification:
                return float(np.clip(30 * noise, _ACCEPTABLE * size, _MOST_NOISE * size))
            return max(30 * noise, _ACCEPTABLE * size)

        return Newton(
            residual=residual,
            correct=self._correct,
            ranks=self._problem.ranks,
            cost=self._linearization.cost,
            refresh=lambda z: self._refresh(t, u + z, varying, NEGLIGIBLE_CHANGE),
            norm=norm,
            tolerance=lambda z: _ACCURACY * max(before, norm(u + z)),
            floor=floor,
            iterations=200,
            refreshes=200,
            least_damping=1e-8,
        )

    def _refresh(self, t: float, u: Vector, varying: list[Matrix], slack: float) -> bool:
        changed = self._linearization.update(t, u, varying, slack)
        if changed:
            self._solve = None
        return changed

    def _correct(self, r: Vector) -> Vector:
        if self._solve is None:
            coefficients = self._problem.coefficients(self._weights)
            self._solve = self._linearization.pencil.factorize(coefficients)
        return self._solve(r)


def _highest_in_stiffness(problem: Problem) -> PowerOperator | None:
    """The power that magnifies rounding most, if any does, and unless it acts on increments."""
    if not problem.magnification:
        return None
    top = max(problem.powers, key=lambda power: power.magnification)
    return top if any(top is A for A in problem.stiffness) else None


def _are_equal(weights: Sequence[Any], others: Sequence[Any]) -> bool:
    pairs = zip(weights, others, strict=False)
    return len(weights) == len(others) and all(
        np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b for a, b in pairs
    )
