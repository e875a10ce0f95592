"""One implicit equation: a step of a grid method, or a steady state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..linalg.layouts import Solve
from .newton import NEGLIGIBLE_CHANGE, Linearization, Newton
from .problem import Problem

_ACCURACY = 1e-12


class ImplicitSolver:
    """Solves Σ_k M_k (weight_k z + rest_k) + K (u + z) + N(t, u + z) = load(t) for z.

    A matrix that has not changed since the last call is not factorised again.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._linearization = Linearization(problem, 1e-11)
        self._weights: Sequence[float] = ()
        self._solve: Solve | None = None
        self._largest = 0.0

    @property
    def factorizations(self) -> int:
        return self._linearization.pencil.factorizations

    def increment(
        self, t: float, u: np.ndarray, weights: Sequence[float], rests: Sequence[np.ndarray]
    ) -> np.ndarray:
        problem = self._problem
        if weights != self._weights:
            self._weights, self._solve = weights, None
        load, varying = problem.load(t), problem.varying_matrices(t)
        z = np.zeros(problem.size, problem.dtype)
        if problem.moving_values:
            z[problem.fixed] = problem.values(t) - u[problem.fixed]

        def residual(z: np.ndarray) -> np.ndarray:
            r, new = load, u + z
            for term, weight, rest in zip(problem.terms, weights, rests, strict=True):
                r = r - term.matrix @ (weight * z + rest)
            for matrix in problem.stiffness + varying:
                r = r - matrix @ new
            if problem.nonlinear:
                r = r - problem.residual(t, new)
                r[problem.fixed] = 0
            return r

        if problem.nonlinear:
            return self._newton(t, u, varying, residual).solve(z)
        if varying:
            self._refresh(t, u, varying, 0.0)
        return z + self._correct(residual(z))

    def _newton(self, t: float, u: np.ndarray, varying: list[Any], residual: Solve) -> Newton:
        norm = self._problem.norm
        before = norm(u)
        self._largest = max(self._largest, before)
        if self._solve is None:
            self._refresh(t, u, varying, NEGLIGIBLE_CHANGE)

        def floor(z: np.ndarray) -> float:
            noise = self._linearization.noise(self._correct, u + z)
            return max(30 * noise, 1e-10 * max(self._largest, norm(u + z)))

        return Newton(
            residual,
            self._correct,
            refresh=lambda z: self._refresh(t, u + z, varying, NEGLIGIBLE_CHANGE),
            norm=norm,
            tolerance=lambda z: _ACCURACY * max(before, norm(u + z)),
            floor=floor,
            iterations=200,
            refreshes=200,
            least_damping=1e-8,
        )

    def _refresh(self, t: float, u: np.ndarray, varying: list[Any], slack: float) -> bool:
        changed = self._linearization.update(self._problem.jacobian(t, u, varying), slack)
        if changed:
            self._solve = None
        return changed

    def _correct(self, r: np.ndarray) -> np.ndarray:
        if self._solve is None:
            coefficients = self._problem.coefficients(self._weights)
            self._solve = self._linearization.pencil.factorize(coefficients)
        return self._solve(r)
