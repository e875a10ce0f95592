"""A basis, and the Galerkin projection of the matrices onto it."""

import numpy as np

from ...algebra import Vector, Vectors
from ...equation.task import Task
from ...linalg.orthogonal import combinations, gram_schmidt, inner_products
from ...machine import require_memory
from .input.signal import Input
from .limits import EPSILON
from .reduced.model import ReducedModel
from .structure import Structure
from .trial_space import TrialSpace

# A vector is a pure multiplier if the rest of it is below this share of what that would move.
_PURE = 0.01


class Subspace(TrialSpace):
    """Vectors of maximum norm 1, nearly orthogonal with respect to S = Σ_k shifts_k M_k + K for the
    time `scale`. That keeps stiff and slow directions apart, and needs no regular M.

    The equation is tested with the same vectors. Only a pure multiplier, such as a hydrostatic
    pressure, has no energy to be tested with, and takes the force that it exerts.
    """

    def __init__(
        self, task: Task, structure: Structure, input: Input, scale: float, capacity: int
    ) -> None:
        super().__init__(task, structure, input)
        with self.unknowns.ranks.together():
            require_memory(
                f"A Krylov basis for {task.u0.size} unknowns",
                float(capacity) * task.u0.nbytes,
                "use a grid method, or spread the unknowns over several machines with PETSc",
            )
        (self._weights, self._solve), self.size = structure.factorized(scale), 0
        self.capacity, self._tests = capacity, dict[int, Vector]()
        self._settle_lifts()
        given, groups, dtype = self._given(), range(len(structure.groups)), self.unknowns.dtype
        self._first = len(given)
        # The given vectors, and then ours. Rows that are never written take no memory.
        self._rows = np.empty((self._first + capacity, self.unknowns.size), dtype)
        self._rows[: self._first] = given
        # What each matrix makes of them. A Hermitian one can act on the test vector instead.
        self._images = [np.empty_like(self._rows) for _ in groups]
        for i in groups:
            self._images[i][: self._first] = structure.apply(i, given)
        self._mirrored = [x and structure.multipliers is None for x in structure.hermitian]
        self._projected = np.zeros((len(groups), capacity, len(self._rows)), dtype)
        self._loads = np.zeros((capacity, len(self.loads)), dtype)

    def model(self) -> ReducedModel:
        matrices = self._projected[:, : self.size, : self._first + self.size]
        return self._model(
            matrices, self._loads[: self.size], tuple(self._tests), tuple(self._tests)
        )

    def tested(self, rows: Vectors) -> np.ndarray:
        dots = self._dots(self._vectors, rows)
        for j, test in self._tests.items():
            dots[j] = self._dots(test[None], rows)[0]
        return dots

    def expand(self, y: np.ndarray, entries: slice | np.ndarray = slice(None)) -> Vectors:
        return y @ self._rows[2 : 2 + y.shape[1], entries]

    def residuals(self, of_loads: np.ndarray, of_rows: np.ndarray) -> Vectors:
        """Row p is Σ_c of_loads[p, c] load_c - Σ_i matrix_i Σ_n of_rows[i, p, n] v_n, where the v_n
        are the given vectors and then ours."""
        flat = of_rows.reshape(-1, of_rows.shape[2])
        vectors = combinations(flat, self._rows[: flat.shape[1]]).reshape(*of_rows.shape[:2], -1)
        residuals = combinations(of_loads[:, : len(self.loads)], self.loads)
        for i, rows in enumerate(vectors):
            residuals -= self.structure.apply(i, rows)
        # The lifts meet the algebraic rows, so what is left there is rounding.
        return residuals * ~self.structure.algebraic if self.structure.has_algebraic else residuals

    def add_freely(self, w: Vector) -> None:
        """Add what is admissible of any vector."""
        w = w.astype(self.unknowns.dtype)
        w[self.unknowns.fixed] = 0
        if 0 < self.unknowns.norm(w) < np.inf:
            self.add(self.structure.admissible(w, self._solve)[None])

    def add(self, block: Vectors) -> None:
        """Extend the space by admissible vectors, as far as they are new."""
        last: list[np.ndarray] = []

        def shares(rows: Vectors) -> np.ndarray:
            last[:] = self._images_and_columns(rows)
            own = self._projected[:, : self.size, self._first : self._first + self.size]
            return np.linalg.solve(np.einsum("i,ijk", self._weights, own), self._weights @ last[1])

        # A solve with a Galerkin residual is orthogonal already, but for its multipliers.
        overlap = 1 / 2 if self.structure.multipliers is None else np.sqrt(EPSILON)
        block = self._independent(block)[: self.capacity - self.size]
        block = gram_schmidt(block, self._vectors, shares, self.unknowns.row_norms, overlap)
        if len(block) and not self._append_if_pure(block[0]):
            self._append(block, block, *last)

    @property
    def _vectors(self) -> Vectors:
        return self._rows[self._first : self._first + self.size]

    def _dots(self, left: Vectors, right: Vectors) -> np.ndarray:
        return inner_products(self.unknowns.ranks, left, right)

    def _settle_lifts(self) -> None:
        """Every component that acts on algebraic rows gets a lift that meets those rows."""
        if self.structure.has_algebraic:
            lifts = np.zeros((self.components, self.unknowns.size), self.unknowns.dtype)
            lifts[self.lifted] = self.lifts
            for c, lift in enumerate(lifts):
                load = self.loads[c] if c < len(self.loads) else 0.0
                lifts[c] = self.structure.admissible(lift, self._solve, load)
            self.lifted, self.lifts = np.arange(len(lifts)), lifts
        self._watch(self.lifts)

    def _independent(self, block: Vectors) -> Vectors:
        """Rows at right angles. What is dropped will come again if it matters."""
        if len(block) == 1:
            return block
        block = block / (self.unknowns.norm(block) or 1.0)
        squares, mixes = np.linalg.eigh(self._dots(block, block))
        return mixes[:, squares > np.sqrt(EPSILON) * squares[-1]].T[::-1] @ block

    def _images_and_columns(self, block: Vectors) -> list[np.ndarray]:
        """`images[i]` is matrix i times the block, and `columns[:, i]` is that, tested."""
        images = np.array([self.structure.apply(i, block) for i in range(len(self._weights))])
        columns = self.tested(images.reshape(-1, images.shape[2]))
        return [images, columns.reshape(self.size, *images.shape[:2])]

    def _append_if_pure(self, w: Vector) -> bool:
        structure, norm = self.structure, self.unknowns.norm
        if structure.multipliers is None:
            return False
        pure = w * structure.multipliers
        test = structure.apply(-1, pure[None])[0] / structure.own_units
        test[self.unknowns.fixed] = 0
        if not norm(w - pure) < _PURE * norm(test):
            return False
        block, test = pure[None] / norm(pure), test / norm(test)
        products, self._tests[self.size] = self._images_and_columns(block), test
        self._append(block, test[None], *products)
        return True

    def _append(
        self, block: Vectors, tests: Vectors, images: np.ndarray, columns: np.ndarray
    ) -> None:
        old, first = self.size, self._first
        new, places = slice(old, old + len(block)), slice(first + old, first + old + len(block))
        self._rows[places] = block
        for i, projected in enumerate(self._projected):
            projected[:old, places] = columns[:, i]
            known = first if self._mirrored[i] else places.stop
            if self._mirrored[i]:
                projected[new, first : places.start] = columns[:, i].conj().T
                projected[new, places] = self._dots(block, images[i])
            else:
                self._images[i][places] = images[i]
            projected[new, :known] = self._dots(self._images[i][:known], tests).conj().T
        self._loads[new] = self._dots(self.loads, tests).conj().T
        self.size = new.stop
        self._watch(block)
