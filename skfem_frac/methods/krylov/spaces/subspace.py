"""A basis, and the Galerkin projection of the matrices onto it."""

import numpy as np

from ....algebra import Vectors
from ....linalg.orthogonal import combinations, gram_schmidt, inner_products
from ....machine import require_memory
from ..input.signal import Input
from ..input.snapshots import widened
from ..limits import EPSILON, SAFETY, SHARE, NeedsSteps
from ..reduced.model import ReducedModel
from ..structure import Structure
from .trial_space import Trajectory, TrialSpace


class Subspace(TrialSpace):
    """Vectors of maximum norm 1, nearly orthogonal with respect to S = Σ_k shifts_k M_k + K for the
    time `scale`. That keeps stiff and slow directions apart, and needs no regular M.

    The vectors meet the algebraic rows, and test the equation. So the multipliers do not act on
    them, and get vectors of their own: these are tested by their forces, as in least squares.
    """

    def __init__(self, structure: Structure, input: Input, scale: float, capacity: int) -> None:
        super().__init__(structure, input)
        capacity *= 1 + structure.has_multipliers
        self.size, self.capacity = 0, capacity
        with self.unknowns.ranks.together():
            require_memory(
                f"A Krylov basis for {self.unknowns.size} unknowns",
                float(capacity) * self.task.u0.nbytes,
                "use a grid method, or spread the unknowns over several machines with PETSc",
            )
        self._weights, self._solve = structure.weights(scale), structure.factorized(scale)
        self._settle_lifts()
        given, groups, dtype = self._given(), range(len(structure.groups)), self.unknowns.dtype
        self._first, self._is_multiplier = len(given), np.zeros(capacity, bool)
        # The given vectors, and then ours. Rows that are never written take no memory.
        self._rows = np.empty((self._first + capacity, self.unknowns.size), dtype)
        self._rows[: self._first], self._vectors = given, self._rows[self._first :]
        self._tests = np.empty_like(self._vectors) if structure.has_multipliers else self._vectors
        # What each matrix makes of them. A Hermitian one can act on the test vector instead.
        self._images = [np.empty_like(self._rows) for _ in groups]
        for i in groups:
            self._images[i][: self._first] = structure.apply(i, given)
        self._projected = np.zeros((len(groups), capacity, len(self._rows)), dtype)
        self._loads = np.zeros((capacity, len(self.input.loads)), dtype)

    def model(self) -> ReducedModel:
        matrices = self._projected[:, : self.size, : self._first + self.size]
        return self._model(matrices, self._loads[: self.size], self._is_multiplier[: self.size])

    def tested(self, rows: Vectors) -> np.ndarray:
        return self._dots(self._tests[: self.size], rows)

    def expand(self, y: np.ndarray, entries: slice | np.ndarray = slice(None)) -> Vectors:
        return y @ self._rows[2 : 2 + y.shape[1], entries]

    def verify(self, found: Trajectory) -> None:
        """The time terms in the rows of a penalty matter if it leaves a direction free, or if u has
        fallen far below its start."""
        structure, task = self.structure, self.task
        for i in (0, int(found.allowed.argmax()), -1) if structure.has_penalties else ():
            shifts = structure.weights(found.times[i] - task.times[0])[:-1]
            forces = task.problem.inertia(list(shifts), found.at(found.times[[i]])[0] - task.u0)
            error = self.unknowns.norm(self._solve(forces * structure.penalized))
            if error > SHARE * found.allowed[i]:
                raise NeedsSteps

    def residuals(self, of_loads: np.ndarray, of_rows: np.ndarray) -> Vectors:
        """Row p is Σ_c of_loads[p, c] load_c - Σ_i matrix_i Σ_n of_rows[i, p, n] v_n, where the v_n
        are the given vectors and then ours."""
        flat = of_rows.reshape(-1, of_rows.shape[2])
        vectors = combinations(flat, self._rows[: flat.shape[1]]).reshape(*of_rows.shape[:2], -1)
        residuals = combinations(of_loads[:, : len(self.input.loads)], self.input.loads)
        for i, rows in enumerate(vectors):
            residuals -= self.structure.apply(i, rows)
        # The lifts meet the algebraic rows, so what is left there is rounding.
        return residuals * ~self.structure.algebraic if self.structure.has_algebraic else residuals

    def add(self, block: Vectors) -> None:
        """Extend the space by what is new in these vectors, off the fixed unknowns."""
        block = block.astype(self.unknowns.dtype)
        block[:, self.unknowns.fixed] = 0
        if self.structure.has_multipliers:
            self._add(block * ~self.structure.multipliers, multipliers=False)
            block = block * self.structure.multipliers
        self._add(block, multipliers=self.structure.has_multipliers)

    def _add(self, block: Vectors, *, multipliers: bool) -> None:
        structure, size, first = self.structure, self.size, self._first
        gram = np.einsum("i,ijk", self._weights, self._projected[:, :size, first : first + size])
        alike, last = self._is_multiplier[:size, None] == multipliers, list[np.ndarray]()

        def shares(rows: Vectors) -> np.ndarray:
            images = np.array([structure.apply(i, rows) for i in range(len(self._weights))])
            columns = self.tested(np.concatenate(images)).reshape(size, *images.shape[:2])
            last[:] = images, columns
            return alike * np.linalg.solve(gram, self._weights @ columns)

        block = self._independent(block)[: self.capacity - size]
        purify = self._purified if structure.has_algebraic and not multipliers else None
        # A solve with a Galerkin residual is orthogonal already, so an overlap saves most passes.
        norms = self.unknowns.row_norms
        block = gram_schmidt(block, self._vectors[:size], shares, norms, 1 / SAFETY, purify)
        if len(block):
            self._is_multiplier[size : size + len(block)] = multipliers
            forces = last[0][-1] / structure.units if multipliers else block
            self._append(block, forces, *last)

    def _purified(self, block: Vectors) -> Vectors:
        """Cancellation magnifies what a vector misses of the algebraic rows, so meet them again."""
        structure, norms = self.structure, self.unknowns.row_norms
        least = structure.negligible * norms(block)
        defects = structure.apply(-1, block) * structure.algebraic
        if (norms(defects / structure.units) > least).any():
            block = block - structure.pencil.solve_rows(self._solve, defects)
            block *= ~structure.multipliers
            block *= (norms(block) > least)[:, None]
        # A penalty would turn the rounding in these entries into large forces.
        return block * ~(structure.penalized & (np.abs(block) <= least[:, None]))

    def _dots(self, left: Vectors, right: Vectors) -> np.ndarray:
        return inner_products(self.unknowns.ranks, left, right)

    def _settle_lifts(self) -> None:
        """Every component gets a lift that meets the algebraic rows under its load."""
        if (structure := self.structure).has_algebraic:
            lifts = np.zeros((self.input.components, self.unknowns.size), self.unknowns.dtype)
            lifts[self.lifted] = self.lifts
            defects = structure.apply(-1, lifts) - widened(self.input.loads, *lifts.shape)
            if self.unknowns.norm(defects := defects * structure.algebraic):
                lifts[:] = lifts - structure.pencil.solve_rows(self._solve, defects)
            self.lifted, self.lifts = np.arange(len(lifts)), lifts
        self._watch(self.lifts)

    def _independent(self, block: Vectors) -> Vectors:
        """Rows at right angles. What is dropped will come again if it matters."""
        if len(block) == 1:
            return block
        block = block / (self.unknowns.norm(block) or 1.0)
        squares, mixes = np.linalg.eigh(self._dots(block, block))
        return mixes[:, squares > np.sqrt(EPSILON) * squares[-1]].T[::-1] @ block

    def _append(
        self, block: Vectors, tests: Vectors, images: np.ndarray, columns: np.ndarray
    ) -> None:
        """`images[i]` is matrix i times the block, and `columns[:, i]` is that, tested."""
        old, first = self.size, self._first
        new, places = slice(old, old + len(block)), slice(first + old, first + old + len(block))
        self._vectors[new] = block
        if self.structure.has_multipliers:
            tests[:, self.unknowns.fixed] = 0
            self._tests[new] = tests = tests / self.unknowns.row_norms(tests)[:, None]
        for i, projected in enumerate(self._projected):
            projected[:old, places], known = columns[:, i], places.stop
            if self.structure.hermitian[i] and not self.structure.has_multipliers:
                projected[new, first : places.start] = columns[:, i].conj().T
                projected[new, places], known = self._dots(block, images[i]), first
            else:
                self._images[i][places] = images[i]
            projected[new, :known] = self._dots(self._images[i][:known], tests).conj().T
        self._loads[new] = self._dots(self.input.loads, tests).conj().T
        self.size = new.stop
        self._watch(block)
