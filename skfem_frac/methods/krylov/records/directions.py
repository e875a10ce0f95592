"""The few vectors that all values of a function of t are made of."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....algebra import Vector, Vectors
from ....equation.failures import BadData, StepFailure, fails_again
from ....linalg.ranks import Ranks

# Numbers in one batch of samples: enough for matrix products, and little memory.
_BATCH, _MOST_IN_BATCH = 2**20, 256
# A sample that is this much unlike all before it shows that many more directions will follow, so
# only that share of the directions may be such.
_STRONG, _STRONG_SHARE = 0.03, 0.4
# Below this size, the squares in a length underflow.
_LEAST_SIZE = 1e-130


class UserFailure(StepFailure):
    """A function of the user's raised `__cause__`, at a time that the run might never reach."""


class Directions:
    """Orthonormal `vectors` that span every value seen of `function(t) / units`, up to `accuracy`
    times that value or `floor` times the largest. Each value is checked against them."""

    def __init__(
        self,
        function: Callable[[float], Vector],
        units: Vector,
        ranks: Ranks,
        *,
        most: int,
        accuracy: float,
        floor: float,
    ) -> None:
        self._function, self._inverse_units, self._ranks = function, 1 / units, ranks
        self._most, self._accuracy, self._floor = most, accuracy, floor
        self._store = np.empty((most, units.size), units.dtype)
        self.count = self._strong = 0
        self._largest, self._is_zero = 0.0, True
        self._total = int(ranks.sum(units.size))
        self._batch = int(np.clip(_BATCH * ranks.size // max(self._total, 1), 8, _MOST_IN_BATCH))

    @property
    def vectors(self) -> Vectors:
        return self._store[: self.count]

    def require_measured(self) -> None:
        if self._largest < _LEAST_SIZE and not self._is_zero:
            raise StepFailure("the data are too small to be projected")

    def read(self, times: np.ndarray, *, optional: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates at these times, and the length of what they leave out. Where the function
        is not finite, that is an error, or with `optional` the length is NaN."""
        coordinates = np.zeros((len(times), self._most), self._store.dtype)
        missed = np.zeros(len(times))
        batches = -(-len(times) // self._batch)
        # Every batch is spread over the run, so that the first shows the size and the variety.
        for first in range(batches):
            own = np.arange(first, len(times), batches)
            samples, failed = self._samples(times[own], optional)
            found, missed[own] = self.absorb(samples)
            coordinates[own, : self.count], missed[own[failed]] = found, np.nan
        return coordinates[:, : self.count], missed

    def absorb(self, samples: Vectors) -> tuple[np.ndarray, np.ndarray]:
        """Extend the directions by these scaled samples, which are overwritten."""
        sizes = self._lengths(samples)
        self._is_zero = self._is_zero and self._ranks.all(samples == 0)
        self._largest = max(self._largest, float(sizes.max(initial=0.0)))
        if not self._largest < np.inf:
            raise StepFailure("the data are too large to be projected")
        allowed = self._accuracy * np.maximum(sizes, self._floor * self._largest) + 1e-300
        coordinates = [self._remove(samples, self.vectors)]
        while ((missed := self._lengths(samples)) > allowed).any():
            worst = int(np.argmax(missed * (missed > allowed)))
            self._strong += missed[worst] > _STRONG * self._largest
            self._append(samples[worst] / missed[worst])
            coordinates.append(self._remove(samples, self.vectors[-1:]))
        return np.hstack(coordinates), missed

    def _append(self, new: Vector) -> None:
        limited = self._most < self._total
        if self.count == self._most or (limited and self._strong > _STRONG_SHARE * self._most):
            raise StepFailure("the data point in too many directions")
        # What is left of a sample holds the rounding of all that was taken from it.
        rows = new[None].copy()
        for _ in range(2):
            self._remove(rows, self.vectors)
            rows /= self._lengths(rows)
        self._store[self.count] = rows[0]
        self.count += 1

    def _remove(self, samples: Vectors, vectors: Vectors) -> np.ndarray:
        shares = self._ranks.sum(samples @ vectors.conj().T)
        if len(vectors) == 1:
            # BLAS is slow at products with one column.
            for sample, share in zip(samples, shares, strict=True):
                sample -= share * vectors[0]
        elif len(vectors):
            samples -= shares @ vectors
        return shares

    def _lengths(self, rows: Vectors) -> np.ndarray:
        real = rows.view(float)
        return np.sqrt(self._ranks.sum(np.einsum("ij,ij->i", real, real)))

    def _samples(self, times: np.ndarray, optional: bool) -> tuple[Vectors, list[int]]:
        samples, failed = np.zeros((len(times), self._store.shape[1]), self._store.dtype), []
        for i, t in enumerate(times.tolist()):
            try:
                np.multiply(self._function(t), self._inverse_units, out=samples[i])
            except BadData:
                if not optional:
                    raise
                failed.append(i)
            except Exception as error:
                if not fails_again(partial(self._function, t), error):
                    raise
                if not (optional and isinstance(error, ArithmeticError)):
                    raise UserFailure(f"a function raised {error!r} at t = {t:g}") from error
                failed.append(i)
        return samples, failed
