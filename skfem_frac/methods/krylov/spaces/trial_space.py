"""What all spaces for a solution have in common, and a solution in one."""

from abc import ABC, abstractmethod

import numpy as np

from ....algebra import Vectors
from ....equation.nonlinear.linearization import rounding_in_products
from ....machine import batches
from ...work import Work
from ..input.signal import Input
from ..input.snapshots import widened
from ..limits import SHARE, NoConvergence
from ..reduced.model import ReducedModel
from ..structure import Structure

# The size of u is read at about so many entries, and where the vectors have their peaks.
_ENTRIES = 1000


class TrialSpace(ABC):
    """u is a combination of the `lifts`, whose coordinates are the components `lifted` of the
    input, and then of vectors that vanish on the fixed unknowns. Its `models` are on all of
    them, and for reference on the first."""

    models: tuple[ReducedModel, ReducedModel]

    def __init__(self, structure: Structure, input: Input) -> None:
        self.structure, self.task, self.input = structure, structure.task, input
        self.unknowns, self.lifted = structure.problem.unknowns, input.lifted
        self.lifts = np.zeros((len(self.lifted), self.unknowns.size), self.unknowns.dtype)
        self.lifts[:, self.unknowns.fixed] = input.values
        self._peaks = np.empty(0)
        self._watched = np.arange(0, self.unknowns.size, 1 + self.unknowns.size // _ENTRIES)

    def enrich(self, input: Input, allowed: np.ndarray | None) -> Work[None]:
        """At first; or after the reference has missed what is `allowed` at each time."""
        yield 0.0

    def enrich_at(self, s: complex, direction: np.ndarray) -> Work[None]:
        """After the reference has missed the response at s to the input in this direction. A space
        that cannot aim at s grows as it did at first."""
        yield from self.enrich(self.input, None)

    @abstractmethod
    def tested(self, rows: Vectors) -> np.ndarray:
        """Right-hand sides of the whole equation as those of the reduced model, in columns."""

    @abstractmethod
    def expand(self, y: np.ndarray, entries: slice | np.ndarray = slice(None)) -> Vectors:
        """These entries of u, for rows of coordinates y."""

    def rounding(self, rows: Vectors) -> np.ndarray:
        """That of the stiffness times each row, `tested`."""
        stiffness = self.structure.groups[-1]
        return self.tested(np.array([rounding_in_products(stiffness, x) for x in rows]))

    def verify(self, found: "Trajectory") -> None:
        """Raise NeedsSteps if this solution belies what the space has assumed."""
        return

    def bound(self, y: np.ndarray) -> np.ndarray:
        """For each row, at least the norm of u, whatever the signs of the y_j."""
        return np.abs(y) @ self._peaks[: y.shape[1]]

    def sizes(self, y: np.ndarray) -> np.ndarray:
        """For each row, at most the norm of u, and not far below it."""
        parts = (self.expand(y[own], self._watched) for own in batches(len(y), _ENTRIES))
        return np.concatenate(list(map(self.unknowns.row_norms, parts)))

    def _watch(self, rows: Vectors) -> None:
        """Take note of the next lifts or vectors."""
        sizes, ranks = np.abs(rows), self.unknowns.ranks
        self._peaks = np.append(self._peaks, ranks.max(sizes.max(axis=1, initial=0.0)))
        if sizes.size and self.unknowns.size >= _ENTRIES:
            self._watched = np.append(self._watched, sizes.argmax(axis=1))

    def _given(self) -> Vectors:
        v0 = 0 * self.task.u0 if self.task.v0 is None else self.task.v0
        return np.vstack([self.task.u0, v0, self.lifts])

    def _model(
        self, matrices: np.ndarray, loads: np.ndarray, multipliers: np.ndarray | None = None
    ) -> ReducedModel:
        """`matrices` have the columns of the given vectors first."""
        given, loads = 2 + len(self.lifts), widened(loads, self.input.components)
        parts = matrices[:, :, given:], matrices[:, :, :given], loads
        return ReducedModel(self.structure.memories, *parts, self.lifted, multipliers)


class Trajectory:
    """Row i of `y` holds the coordinates in `space` at times[i], whose error may be allowed[i]."""

    def __init__(self, space: TrialSpace, times: np.ndarray, y: np.ndarray) -> None:
        if not np.isfinite(space.bound(y)).all():
            raise NoConvergence
        self.space, self.times, self.y, self.sizes = space, times, y, space.sizes(y)
        self.allowed: np.ndarray = space.task.tolerance(self.sizes)

    def at(self, times: np.ndarray) -> Vectors:
        """u at some of its times."""
        return self.space.expand(self.y[np.searchsorted(self.times, times)])

    def bound(self, errors: np.ndarray) -> np.ndarray:
        """The most that errors of these sizes in the last coordinates can do to u."""
        return self.space.bound(widened(errors[:, ::-1], self.y.shape[1])[:, ::-1])

    def allows(self, errors: np.ndarray) -> bool:
        """Whether that is within their share of the tolerance."""
        return bool(np.all(self.bound(errors) <= SHARE * self.allowed))

    def agrees_with(self, other: np.ndarray) -> bool:
        """With other coordinates, likewise. Where the bound shows it, no full vector is needed."""
        space, difference = self.space, self.y - widened(other, self.y.shape[1])
        (rows,) = np.nonzero(~(space.bound(difference) <= SHARE * self.allowed))
        relative = difference[rows] / (SHARE * self.allowed[rows, None])
        parts = batches(len(rows), space.unknowns.most_owned)
        return all(space.unknowns.norm(space.expand(relative[x])) <= 1 for x in parts)
