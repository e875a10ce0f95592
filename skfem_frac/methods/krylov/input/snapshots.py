"""Samples of a vector function of t, in a small orthonormal basis that holds them all."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....algebra import Vector, Vectors
from ....equation.failures import BadData, StepFailure, fails_again
from ....equation.unknowns import Unknowns
from ....linalg.orthogonal import OrthonormalBasis, combinations, inner_products
from ....machine import batches
from ...work import CALL, DENSE, STAGE, Costs, Work
from ..limits import EPSILON, ROUNDING

_MOST_DIRECTIONS = 120


class UserFailure(StepFailure):
    """A function of the user's raised `__cause__`, at a time that the run might never reach."""


class Snapshots:
    """`values[i]` are the coordinates of `function / units` at the increasing times `t[i]`. The
    function returns a new row for each time.

    The basis leaves out the length `missed[i]`, which is at most `accuracy` times that of the
    sample, or of `floor` times the largest. `remainder` is a random mix of the parts left out.
    """

    def __init__(
        self,
        function: Callable[[list[float]], Vectors],
        units: Vector,
        unknowns: Unknowns,
        accuracy: float,
        floor: float,
    ) -> None:
        self._function, self._scales, self.unknowns = function, 1 / units, unknowns
        self._accuracy, self._floor, self._largest = accuracy, floor, 0.0
        self.costs = Costs(float(unknowns.ranks.max(units.size)))
        self.basis = OrthonormalBasis(unknowns.ranks, units.size, unknowns.dtype)
        self.t = self.missed = np.empty(0)
        self.remainder, self._random = np.zeros(units.size), np.random.default_rng(0)
        self.values: np.ndarray = np.empty((0, 0), unknowns.dtype)

    def __call__(self, t: float) -> Vector:
        return self._rows([t])[0]

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.t, times)]

    def take(self, times: np.ndarray) -> Work[None]:
        """Sample at those times that are new."""
        new, found = np.setdiff1d(times, self.t), [(self.t, self.values, self.missed)]
        count = len(list(batches(len(new), self.costs.size)))
        # Every batch is spread over the run, so that the first shows the size and the variety.
        for own in (new[first::count] for first in range(count)):
            projection = CALL + DENSE * len(self.basis) * self.costs.size
            # The budget allows a sample for each report, and nothing for each batch.
            yield len(own) * max(self.costs.sample, projection) - STAGE
            found.append((own, *(yield from self._absorbed(self._rows(own.tolist())))))
        t, missed = (np.concatenate([part[i] for part in found]) for i in (0, 2))
        # Earlier samples have no part in directions that were found later.
        values = np.vstack([widened(part, len(self.basis)) for _, part, _ in found])
        order = np.argsort(t, kind="stable")
        self.t, self.values, self.missed = t[order], values[order], missed[order]

    def require_measured(self) -> None:
        if 0 < self._largest < np.sqrt(np.finfo(float).tiny) / EPSILON:
            raise StepFailure("the data are too small to be projected")

    def _rows(self, times: list[float]) -> Vectors:
        try:
            rows = self._function(times)
        except Exception as error:
            if isinstance(error, BadData) or not fails_again(partial(self._function, times), error):
                raise
            raise UserFailure(f"a function raised {error!r}") from error
        return np.multiply(rows, self._scales, out=rows)

    def _absorbed(self, samples: Vectors) -> Work[tuple[np.ndarray, np.ndarray]]:
        """Extend the basis by the worst of the samples in turn, which are overwritten."""
        sizes = self._lengths(samples)
        # Lengths may underflow.
        self._largest = max(self._largest, sizes.max(initial=0.0)) or self.unknowns.norm(samples)
        if not self._largest < np.inf:
            raise StepFailure("the data are too large to be projected")
        allowed = self._accuracy * np.maximum(sizes, self._floor * self._largest)
        coordinates = [self._removed(samples, self.basis.vectors)]
        while ((missed := self._lengths(samples)) > allowed).any():
            yield len(samples) * self.costs.size
            worst = np.argmax(missed * (missed > allowed))
            if len(self.basis) == _MOST_DIRECTIONS or not self.basis.add(samples[worst]):
                raise StepFailure("the data point in too many directions")
            coordinates.append(self._removed(samples, self.basis.vectors[-1:]))
        if (counts := missed > ROUNDING * allowed / self._accuracy).any():
            mix = self._random.standard_normal(counts.sum()) / allowed[counts]
            self.remainder = self.remainder + mix @ samples[counts]
        return np.hstack(coordinates), missed * counts

    def _removed(self, samples: Vectors, vectors: Vectors) -> np.ndarray:
        shares = inner_products(self.unknowns.ranks, vectors, samples).T
        samples -= combinations(shares, vectors)
        return shares

    def _lengths(self, rows: Vectors) -> np.ndarray:
        real = rows.view(float)
        return np.sqrt(self.unknowns.ranks.sum(np.einsum("ij,ij->i", real, real)))


def widened(array: np.ndarray, *sizes: int) -> np.ndarray:
    """With zeros, up to these sizes of its last axes."""
    wide = np.zeros((*array.shape[: -len(sizes)], *sizes), array.dtype)
    wide[tuple(map(slice, array.shape))] = array
    return wide
