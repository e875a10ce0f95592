"""The space that holds everything, for a small problem."""

import numpy as np

from ..input.signal import Input
from ..structure import Structure
from .trial_space import TrialSpace


class WholeSpace(TrialSpace):
    """A unit vector for each free unknown."""

    def __init__(self, structure: Structure, input: Input) -> None:
        super().__init__(structure, input)
        free = np.delete(np.arange(self.unknowns.size), self.unknowns.fixed)
        self._rows = np.vstack([self._given(), free[:, None] == np.arange(self.unknowns.size)])
        groups, columns = structure.groups, self._rows.T
        products = np.array([sum((A @ columns for A in own), 0 * columns)[free] for own in groups])
        # The factorisation is what tells a singular matrix.
        structure.factorized(input.span)
        whole = self._model(products, self.tested(input.loads))
        self.models = whole, whole

    def bound(self, y: np.ndarray) -> np.ndarray:
        lifted, own = np.hsplit(np.abs(y), [len(self.lifts)])
        return np.maximum(lifted @ self.unknowns.row_norms(self.lifts), own.max(axis=1))
