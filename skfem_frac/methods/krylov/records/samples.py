"""All that is known of a function of t: its coordinates at some times."""

import numpy as np

from ....equation.failures import StepFailure
from ....memory.grids import margin
from .directions import Directions

# A search for a jump ends once the difference has fallen below this share of what it was.
_CONTINUOUS = 0.3
_BISECTIONS = 64
# Beyond this many samples, and so many more for each break and report, steps would be cheaper.
_MOST, _MOST_FOR_EACH = 100_000, 100


class Samples:
    """`values[i]` at the increasing times `t[i]`, and `missed[i]`, the length that they leave
    out."""

    def __init__(self, directions: Directions, events: int) -> None:
        self._directions, self._most = directions, _MOST + _MOST_FOR_EACH * events
        self.t, self.missed = np.empty(0), np.empty(0)
        self.values = np.empty((0, 0))

    def take(self, times: np.ndarray, *, optional: bool = False) -> None:
        if not len(new := np.setdiff1d(times, self.t)):
            return
        if len(self.t) + len(new) > self._most:
            raise StepFailure("the data are too rough to be followed by polynomials")
        values, missed = self._directions.read(new, optional=optional)
        good = ~np.isnan(missed)
        t = np.concatenate([self.t, new[good]])
        order = np.argsort(t, kind="stable")
        self.values = np.vstack([_widened(self.values, values.shape[1]), values[good]])[order]
        self.t, self.missed = t[order], np.concatenate([self.missed, missed[good]])[order]

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.t, times)]

    def require_repeatable(self) -> None:
        """Random data would be cut into ever more pieces."""
        some = np.linspace(0, len(self.t) - 1, 3).astype(int)
        again, _ = self._directions.read(self.t[some], optional=True)
        before = _widened(self.values[some], again.shape[1])
        if np.abs(again - before).max(initial=0.0) > 1e-8 * np.abs(before).max(initial=0.0):
            raise StepFailure("the data are rough: a function returns different values for one t")

    def jumps_after(self, indices: np.ndarray) -> np.ndarray:
        """Where the function jumps between each of these samples and the next, or NaN."""
        a, b = self.t[indices], self.t[indices + 1]
        at_a, at_b = self.values[indices], self.values[indices + 1]
        change, jumps = _distance(at_a, at_b), np.ones(len(indices), bool)
        for _ in range(_BISECTIONS):
            if not len(open_ := np.flatnonzero(jumps & (b - a > margin(b) / 8))):
                break
            middle = (a[open_] + b[open_]) / 2
            value, _ = self._directions.read(middle)
            at_a, at_b = (_widened(side, value.shape[1]) for side in (at_a, at_b))
            before, after = _distance(at_a[open_], value), _distance(value, at_b[open_])
            early = before > after
            b[open_[early]], at_b[open_[early]] = middle[early], value[early]
            a[open_[~early]], at_a[open_[~early]] = middle[~early], value[~early]
            jumps[open_] = np.maximum(before, after) > _CONTINUOUS * change[open_]
        return np.where(jumps, b, np.nan)


def _distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second).max(axis=1, initial=0.0)


def _widened(values: np.ndarray, channels: int) -> np.ndarray:
    """Earlier samples have no part in directions that were found later."""
    if values.shape[1] == channels:
        return values
    return np.hstack([values, np.zeros((len(values), channels - values.shape[1]), values.dtype)])
