"""A small space that holds the whole trajectory of a linear problem with constant data."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...equation.failures import StepFailure
from ...equation.newton import rounding_in_products
from ...equation.task import Task


class Subspace:
    """Basis vectors, the Galerkin projections of the matrices, and the start in coordinates.

    Vector 0 holds the constrained values and keeps its coordinate. The others vanish there, have
    maximum norm 1, and are orthogonal with respect to S = Σ_k shift_k M_k + K. That keeps stiff and
    slow directions apart, and needs no regular M.
    """

    def __init__(self, task: Task, shifts: Sequence[float], capacity: int) -> None:
        problem = self._problem = task.problem
        self._weights = np.array(problem.coefficients(shifts))
        self.size = 0
        self._vectors = np.empty((capacity, problem.unknowns.size), problem.unknowns.dtype)
        self._projected = np.zeros(
            (len(problem.matrices), capacity, capacity), problem.unknowns.dtype
        )
        self._load = np.zeros(capacity, problem.unknowns.dtype)
        self._images = {
            i: np.empty_like(self._vectors)
            for i, matrix in enumerate(problem.matrices)
            if not self._is_hermitian(matrix)
        }
        lift = np.zeros_like(task.u0)
        lift[problem.unknowns.fixed] = task.u0[problem.unknowns.fixed]
        height = problem.unknowns.norm(lift)
        self._append(lift / (height or 1.0))
        self.u0 = self._include(task.u0 - lift)
        self.u0[0] = height
        self.v0 = None if task.v0 is None else self._include(task.v0)

    def matrices(self, size: int) -> np.ndarray:
        """The projected matrices of the first `size` vectors."""
        return self._projected[:, :size, :size]

    def load(self, size: int) -> np.ndarray:
        return self._load[:size]

    def expand(self, coordinates: np.ndarray) -> np.ndarray:
        """The full vectors with these coordinates in their last axis."""
        return coordinates @ self._vectors[: coordinates.shape[-1]]

    def add(self, w: np.ndarray, negligible: float = 1e-9, image: Any = None) -> np.ndarray:
        """Extend the basis by w, unless little of it is new, and return its coordinates.

        `image` is S w, for callers that have it.
        """
        problem, k = self._problem, self.size
        coordinates: np.ndarray = np.zeros(len(self._vectors), problem.unknowns.dtype)
        original = left = problem.unknowns.norm(w)
        gram = np.tensordot(self._weights, self._projected[:, 1:k, 1:k], 1)
        for _ in range(3 if k > 1 else 0):
            if image is None:
                pairs = zip(self._weights, problem.matrices, strict=True)
                image = sum(c * (A @ w) for c, A in pairs)
            share = np.linalg.solve(gram, self._dots(image[None])[0, 1:])
            w, image = w - share @ self._vectors[1:k], None
            coordinates[1:k] += share
            before, left = left, problem.unknowns.norm(w)
            if left > 0.01 * before:
                break
        if negligible * original < left < np.inf:
            coordinates[k] = left
            self._append(w / left)
        return coordinates

    def residual(self, s: complex) -> tuple[np.ndarray, float]:
        """The residual of s û(s), with û the Galerkin solution's transform, and max|s û(s)|."""
        problem, terms = self._problem, len(self._problem.terms)
        y, derivatives = self._transform(s)
        rows = np.vstack([derivatives, y])
        parts = (
            rows[:, None]
            if problem.unknowns.dtype.kind == "c"
            else np.stack([rows.real, rows.imag], 1)
        )
        full = self.expand(parts.reshape(-1, self.size)).reshape(*parts.shape[:2], -1)
        residual = np.zeros_like(full[0])
        residual[0] = problem.forcing.load(0.0)
        for i, matrix in enumerate(problem.matrices):
            residual -= (matrix @ full[min(i, terms)].T).T
        residual[:, problem.unknowns.fixed] = 0
        return self._main_direction(residual), problem.unknowns.norm(full[-1])

    def rounding(self, u: np.ndarray, s: float) -> float:
        """What rounding in the projected stiffness does to u over a time 1 / s."""
        problem = self._problem
        slips = [rounding_in_products(problem.stiffness, u, factor) for factor in (3, 7, 11)]
        system = self._system([term.memory.symbol(s) for term in problem.terms])
        moves = np.linalg.solve(system[1:, 1:], self._dots(np.array(slips)).T[1:])
        return problem.unknowns.norm(moves.T @ self._vectors[1 : self.size])

    def _system(self, symbols: Iterable) -> np.ndarray:
        """The projection of Σ_k symbols_k M_k + K."""
        return np.tensordot(self._problem.coefficients(symbols), self.matrices(self.size), 1)

    def _main_direction(self, parts: np.ndarray) -> np.ndarray:
        """The largest real mix of a real and an imaginary part; with one time term, all of it."""
        if len(parts) == 1:
            return parts[0]
        unit = parts / (self._problem.unknowns.norm(parts) or 1.0)
        (aa, ab), (_, bb) = self._problem.ranks.sum(unit @ unit.T)
        angle = np.arctan2(2 * ab, aa - bb) / 2
        return np.cos(angle) * parts[0] + np.sin(angle) * parts[1]

    def _transform(self, s: complex) -> tuple[np.ndarray, np.ndarray]:
        """s times the transforms of the Galerkin solution and of each term's derivative."""
        k, terms = self.size, self._problem.terms
        symbols = np.array([term.memory.symbol(s) for term in terms])
        starts = np.zeros((len(terms), k), complex)
        for start, term in zip(starts, terms, strict=True):
            of_u0, of_v0 = term.memory.start_factors(s)
            start += s * of_u0 * self.u0[:k]
            if self.v0 is not None:
                start += s * of_v0 * self.v0[:k]
        matrices = self.matrices(k)
        system = self._system(symbols)
        b = self._load[:k] + np.einsum("tij,tj->i", matrices[: len(terms)], starts)
        y = np.full(k, self.u0[0], complex)
        y[1:] = np.linalg.solve(system[1:, 1:], (b - system[:, 0] * y[0])[1:])
        return y, symbols[:, None] * y - starts

    def _include(self, w: np.ndarray) -> np.ndarray:
        coordinates = self.add(w, 1e-14)
        missed = self._problem.unknowns.norm(w - self.expand(coordinates[: self.size]))
        if not missed <= 1e-13 * self._problem.unknowns.norm(w):
            raise StepFailure("the start cannot be projected")
        return coordinates

    def _append(self, v: np.ndarray) -> None:
        k = self.size
        self._vectors[k], self.size = v, k + 1
        images = np.array([matrix @ v for matrix in self._problem.matrices])
        self.last_image = images[0]
        columns = self._dots(images)
        self._projected[:, k, : k + 1] = columns.conj()
        for i, stored in self._images.items():
            stored[k] = images[i]
            self._projected[i, k, : k + 1] = self._problem.ranks.sum(stored[: k + 1] @ v.conj())
        self._projected[:, : k + 1, k] = columns
        self._load[k] = self._problem.ranks.sum(np.vdot(v, self._problem.forcing.load(0.0)))

    def _dots(self, rows: np.ndarray) -> np.ndarray:
        """Entry (i, j) is the product of basis vector j, conjugated, with rows[i]."""
        vectors = self._vectors[: self.size]
        return self._problem.ranks.sum(np.array([vectors @ row.conj() for row in rows]).conj())

    def _is_hermitian(self, matrix: Any) -> bool:
        """Judged by the entries: a product with probes could hide a small skew part."""
        # For few unknowns the test costs more than it saves.
        if not hasattr(matrix, "conj") or matrix.shape[0] < 5000:
            return False
        return bool(abs(matrix - matrix.conj().T).max() == 0)
