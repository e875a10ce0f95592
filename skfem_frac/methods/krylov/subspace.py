"""A small space that holds the whole trajectory of a linear problem."""

import numpy as np

from ...algebra import Solve, Vector, Vectors
from ...equation.task import Task
from .records.drive import Drive
from .small.reduced import Reduced
from .structure import Structure
from .trial_space import TrialSpace

# A vector is dropped if less than this share of it is new; one of a block, if less than that share
# is unlike the others, since it will come again if it matters.
_NEGLIGIBLE, _ALIKE = 1e-10, 1e-5
# A vector with less than this much of the others in it is orthogonal enough.
_SKEWED = 0.5
# A vector is a pure multiplier if the rest of it is below this share of what that would move.
_PURE = 0.01
# The norm of u is estimated from about this many of its entries.
_ENTRIES = 2000


class Subspace(TrialSpace):
    """Vectors of maximum norm 1, nearly orthogonal with respect to S = Σ_k shifts_k M_k + K. That
    keeps stiff and slow directions apart, and needs no regular M. `solve` is that with S.

    The equation is tested with the same vectors. Only a pure multiplier, such as a hydrostatic
    pressure, has no energy to be tested with, and takes the force that it exerts.
    """

    def __init__(
        self,
        task: Task,
        structure: Structure,
        drive: Drive,
        shifts: list[float],
        solve: Solve,
        *,
        capacity: int,
    ) -> None:
        super().__init__(task, structure, drive)
        self.solve, self.size, self.capacity = solve, 0, capacity
        self._weights, self._sum = np.array([*shifts, 1.0]), task.problem.ranks.sum
        self._settle_lifts()
        given, groups, dtype = self._given(), range(len(structure.groups)), self.unknowns.dtype
        self._first = len(given)
        # The given vectors, and then ours. Rows that are never written take no memory.
        self._rows = np.empty((self._first + capacity, self.unknowns.size), dtype)
        self._rows[: self._first] = given
        self._images = {
            i: np.empty_like(self._rows) for i in groups if not structure.is_hermitian(i)
        }
        for i, images in self._images.items():
            images[: self._first] = structure.apply(i, given)
        self._projected = np.zeros((len(groups), capacity, len(self._rows)), dtype)
        self._loads = np.zeros((capacity, len(drive.loads)), dtype)
        self._tests: dict[int, Vector] = {}

    def reduced(self) -> Reduced:
        matrices = self._projected[:, : self.size, : self._first + self.size]
        return self._reduced(matrices, self._loads[: self.size], tuple(self._tests))

    def tested(self, rows: Vectors) -> np.ndarray:
        dots = self._dots(self._vectors, rows)
        for j, test in self._tests.items():
            dots[j] = self._dots(test[None], rows)[0]
        return dots

    def expand(
        self, y: np.ndarray, g: np.ndarray, entries: slice | np.ndarray = slice(None)
    ) -> Vectors:
        return np.hstack([g[:, self.lifted], y]) @ self._rows[2 : self._first + y.shape[1], entries]

    def bound(self, y: np.ndarray) -> np.ndarray:
        return np.abs(y).sum(axis=1)

    def sizes(self, y: np.ndarray, g: np.ndarray) -> np.ndarray:
        entries: slice | np.ndarray = slice(None)
        if (size := self.unknowns.size) > 2 * _ENTRIES:
            peaks = np.abs(self.expand(*(x[:: 1 + len(y) // 4] for x in (y, g)))).argmax(axis=1)
            entries = np.concatenate([peaks, np.arange(0, size, size // _ENTRIES)])
        rows = (slice(i, i + 512) for i in range(0, len(y), 512))
        return np.concatenate(
            [self.unknowns.row_norms(self.expand(y[i], g[i], entries)) for i in rows]
        )

    def residuals(self, of_loads: np.ndarray, of_rows: np.ndarray) -> Vectors:
        """Row p is Σ_c of_loads[p, c] load_c - Σ_i matrix_i Σ_n of_rows[i, p, n] v_n, where the v_n
        are the given vectors and then ours."""
        flat = of_rows.reshape(-1, of_rows.shape[2])
        vectors = _combined(flat, self._rows[: flat.shape[1]]).reshape(*of_rows.shape[:2], -1)
        residuals = _combined(of_loads[:, : len(self.drive.loads)], self.drive.loads)
        for i, rows in enumerate(vectors):
            residuals -= self.structure.apply(i, rows)
        # The lifts meet the algebraic rows, so what is left there is rounding.
        return residuals * ~self.structure.algebraic if self.structure.has_algebraic else residuals

    def add_freely(self, w: Vector) -> None:
        """Add what is admissible of any vector."""
        w = w.astype(self.unknowns.dtype)
        w[self.unknowns.fixed] = 0
        if 0 < self.unknowns.norm(w) < np.inf:
            self.add(self.structure.admissible(w, self.solve)[None], 1e-14)

    def add(self, block: Vectors, negligible: float = _NEGLIGIBLE) -> None:
        """Extend the space by admissible vectors, as far as they are new."""
        block = self._unlike(block)[: self.capacity - self.size]
        left = np.ones(len(block))
        always = self.structure.multipliers is not None
        for attempt in range(4):
            if not len(block):
                return
            images = np.array([self.structure.apply(i, block) for i in range(len(self._weights))])
            columns = self.tested(images.reshape(-1, images.shape[2]))
            columns = columns.reshape(self.size, *images.shape[:2])
            shares = np.linalg.solve(self._gram, self._weights @ columns)
            if attempt == 3 or np.abs(shares).sum(axis=0).max() <= (
                0 if always and not attempt else _SKEWED
            ):
                break
            block = block - _combined(shares.T, self._vectors)
            norms = self.unknowns.row_norms(block)
            new = left * norms > negligible
            block, left = block[new] / norms[new, None], (left * norms)[new]
        if not (always and self._append_if_pure(block[0])):
            self._append(block, block, images, columns)

    @property
    def _vectors(self) -> Vectors:
        return self._rows[self._first : self._first + self.size]

    @property
    def _gram(self) -> np.ndarray:
        own = self._projected[:, : self.size, self._first : self._first + self.size]
        return np.einsum("i,ijk", self._weights, own)

    def _settle_lifts(self) -> None:
        """Every channel whose data act on algebraic rows gets a lift that meets those rows."""
        if self.structure.has_algebraic:
            lifts = np.zeros((self.drive.channels, self.unknowns.size), self.unknowns.dtype)
            lifts[self.lifted] = self.lifts
            for c, lift in enumerate(lifts):
                load = self.drive.loads[c] if c < len(self.drive.loads) else 0.0
                lifts[c] = self.structure.admissible(lift, self.solve, load)
            self.lifted, self.lifts = np.arange(len(lifts)), lifts
        needed = self.unknowns.row_norms(self.lifts) > 0
        self.lifted, self.lifts = self.lifted[needed], self.lifts[needed]

    def _unlike(self, block: Vectors) -> Vectors:
        """Vectors of norm 1 and at right angles, that span what matters of the block."""
        if len(block) > 1:
            block = block / (self.unknowns.norm(block) or 1.0)
            squares, mixes = np.linalg.eigh(self._dots(block, block))
            block = mixes[:, squares > _ALIKE**2 * squares[-1]].T[::-1] @ block
        norms = self.unknowns.row_norms(block)
        usable = (norms > 0) & (norms < np.inf)
        return (block if usable.all() else block[usable]) / norms[usable, None]

    def _append_if_pure(self, w: Vector) -> bool:
        structure, norm = self.structure, self.unknowns.norm
        pure = w * structure.multipliers
        force = structure.apply(-1, pure[None])[0]
        force[self.unknowns.fixed] = 0
        test = force / structure.own_units
        if not norm(w - pure) < _PURE * norm(test):
            return False
        block = pure[None] / norm(pure)
        images = np.array([structure.apply(i, block) for i in range(len(self._weights))])
        columns = self.tested(images[:, 0])[:, :, None]
        self._tests[self.size] = test / norm(test)
        self._append(block, self._tests[self.size][None], images, columns)
        return True

    def _append(
        self, block: Vectors, tests: Vectors, images: np.ndarray, columns: np.ndarray
    ) -> None:
        """`images[i]` is matrix i times the block, and `columns[:, i]` is that, tested."""
        old, first = self.size, self._first
        new, places = slice(old, old + len(block)), slice(first + old, first + old + len(block))
        self._rows[places] = block
        for i, projected in enumerate(self._projected):
            projected[:old, places] = columns[:, i]
            if i in self._images:
                self._images[i][places] = images[i]
                projected[new, : places.stop] = (
                    self._dots(self._images[i][: places.stop], tests).conj().T
                )
            elif self._tests:
                image = self.structure.apply(i, tests)
                projected[new, : places.stop] = (
                    self._dots(self._rows[: places.stop], image).conj().T
                )
            else:
                projected[new, :first] = self._dots(self._rows[:first], images[i]).conj().T
                projected[new, first : places.start] = columns[:, i].conj().T
                projected[new, places] = self._dots(block, images[i])
        self._loads[new] = self._dots(self.drive.loads, tests).conj().T
        self.size = new.stop

    def _dots(self, left: Vectors, right: Vectors) -> np.ndarray:
        """Entry (i, j) is the product of left[i], conjugated, with right[j]."""
        if len(right) > 3:
            return self._sum((left @ right.conj().T).conj())
        return self._sum(np.array([left @ row.conj() for row in right]).conj().T)


def _combined(coefficients: np.ndarray, rows: Vectors) -> Vectors:
    # BLAS copies a large matrix to multiply it by a few vectors, but not by one.
    return (
        coefficients @ rows if len(coefficients) > 3 else np.array([c @ rows for c in coefficients])
    )
