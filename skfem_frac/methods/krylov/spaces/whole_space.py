"""The space that holds everything, for a small problem."""

import numpy as np

from ....algebra import Vectors
from ..input.signal import Input
from ..structure import Structure
from .trial_space import TrialSpace


class WholeSpace(TrialSpace):
    """A unit vector for each free unknown."""

    def __init__(self, structure: Structure, input: Input) -> None:
        super().__init__(structure, input)
        self._free = free = np.delete(np.arange(self.unknowns.size), self.unknowns.fixed)
        columns = np.hstack([self._given().T, np.arange(self.unknowns.size)[:, None] == free])
        groups = structure.groups
        products = np.array([sum((A @ columns for A in own), 0 * columns)[free] for own in groups])
        # The factorisation is what tells a singular matrix.
        structure.factorized(input.span)
        whole = self._model(products, self.tested(input.loads))
        self.models = whole, whole

    def tested(self, rows: Vectors) -> np.ndarray:
        return rows[:, self._free].T

    def expand(self, y: np.ndarray, entries: slice | np.ndarray = slice(None)) -> Vectors:
        u = y[:, : len(self.lifts)] @ self.lifts
        u[:, self._free] += y[:, len(self.lifts) :]
        return u[:, entries]

    def bound(self, y: np.ndarray) -> np.ndarray:
        lifted, own = np.hsplit(np.abs(y), [len(self.lifts)])
        return np.maximum(lifted @ self.unknowns.row_norms(self.lifts), own.max(axis=1))
