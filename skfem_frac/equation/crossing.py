"""`until`: where a function of t and u first changes sign."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..algebra import Vector
from ..inputs import as_scalar, require_function
from ..linalg.ranks import Ranks
from ..memory.grids import margin
from .failures import StepFailure


@dataclass(frozen=True, eq=False)
class End:
    """The time at which a run ends early, and the solution there."""

    t: float
    u: Vector


class Until:
    """A start at zero is no change of sign, but arriving at zero is."""

    def __init__(self, function: Any, ranks: Ranks) -> None:
        require_function("until", function, "t, u", " that returns a number")
        self._function, self._ranks = function, ranks

    def __call__(self, t: float, u: Vector) -> float:
        with self._ranks.together():
            value = self._function(float(t), u.copy())
            if isinstance(value, bool | np.bool_):
                raise TypeError(
                    f"until(t, u) is {value}; return a number that changes sign, such as "
                    "u.max() - 1 for u.max() > 1."
                )
            number = as_scalar("until(t, u)", value, "return one real number", "iuf").real
        if self._ranks.max(number != number):
            raise StepFailure(f"until(t, u) is NaN at t = {t:.6g}; mend that function")
        if not self._ranks.all(self._ranks.max(number) == number):
            raise ValueError("until(t, u) differs between the ranks; reduce it over all of them.")
        return number

    def bracket(self, times: np.ndarray, solution: Callable[[int], Vector]) -> int | None:
        """The first i with a change of sign from times[i] to times[i + 1]."""
        count = len(self.before_change(times, solution))
        return count - 1 if count < len(times) else None

    def before_change(self, times: np.ndarray, solution: Callable[[int], Vector]) -> np.ndarray:
        """Its values up to that times[i], or at all times."""
        values: list[float] = []
        for i, t in enumerate(times):
            value = self(t, solution(i))
            if values and values[-1] and np.sign(value) != np.sign(values[-1]):
                break
            values.append(value)
        return np.array(values)

    def root(self, left: float, right: float, solution: Callable[[float], Vector]) -> End:
        """Within such a bracket."""

        side = np.sign(self(left, solution(left)))

        def value(share: float) -> float:
            t = left + share * (right - left) if share < 1 else right
            # A function may arrive at zero and stay there.
            return self(t, solution(t)) or -1e-300 * side

        ends = value(0), value(1)
        if np.sign(ends[0]) == np.sign(ends[1]):
            # Rounding in the solution has moved the root onto an end.
            share = float(abs(ends[1]) < abs(ends[0]))
        else:
            share = brentq(value, 0, 1, xtol=1e-15, maxiter=200, disp=False)
        t = right if share == 1 else max(left + share * (right - left), np.nextafter(left, right))
        # Values on D may jump there. The state after that is later than a report at the jump.
        blur = max(margin(t), margin(1.0) * (right - left))
        before, after = max(left, t - blur), min(right, t + blur)
        changes = [solution(after) - solution(before), solution(right) - solution(left)]
        sudden, whole = self._ranks.max(np.abs(changes).max(axis=1, initial=0.0))
        # A smooth change is in proportion to the time, which the root of that far exceeds.
        t = after if sudden > np.sqrt((after - before) / (right - left)) * whole else t
        return End(float(t), solution(t))

    def root_on_line(self, left: float, right: float, first: Vector, last: Vector) -> End:
        """Likewise, with u on the straight line between its values at the ends."""
        return self.root(
            left, right, lambda t: last + (t - right) / (right - left) * (last - first)
        )


def is_under_way(first: float, later: float, size: float) -> bool:
    """Whether the first look after the start has skipped nothing, given how far u has moved by then
    and by a time some tens of times later: it has hardly moved, or is still gathering way."""
    return first <= max(0.05 * size, 0.6 * later)
