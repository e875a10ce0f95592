"""What drives an equation: its load, and the values of its constrained unknowns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..algebra import Vector
from ..inputs import as_vector, require_finite, require_function
from .unknowns import Unknowns, is_function


class Forcing:
    """The sum of `loads`, and `x` on the fixed unknowns. Each is constant or a function of t."""

    def __init__(self, unknowns: Unknowns, loads: Sequence[Any], x: Any) -> None:
        self._unknowns, self._x = unknowns, x
        self._functions: list[Callable] = [part for part in loads if is_function(part)]
        self.moving_values = is_function(x)
        for load in self._functions:
            require_function("load", load, "t", "; for f(x, t) that is source(basis, f)")
        vectors = [unknowns.vector("load", part) for part in loads if not is_function(part)]
        self._steady_load = sum(vectors, np.zeros(unknowns.size))
        if self.moving_values:
            require_function("x", x, "t", " that returns a vector")
        else:
            self._steady_values = self._on_fixed("x", 0.0 if x is None else x)
            require_finite("x on D", self._steady_values)

    @property
    def moves(self) -> bool:
        """Whether the load or the values depend on time."""
        return bool(self._functions) or self.moving_values

    def load(self, t: float) -> Vector:
        """The right-hand side; do not write to it."""
        if not self._functions:
            return self._steady_load
        with self._unknowns.ranks.together():
            return self._unknowns.checked("the load", t, self._raw_load(t))

    def values(self, t: float) -> np.ndarray:
        """The values on the fixed unknowns; do not write to them."""
        if not self.moving_values:
            return self._steady_values
        with self._unknowns.ranks.together():
            return self._unknowns.checked("x", t, self._raw_values(t))

    def trial(self, t: float) -> list[np.ndarray]:
        """Both, finite or not."""
        return [self._raw_load(t), self._raw_values(t)]

    def _raw_load(self, t: float) -> Vector:
        total = self._steady_load
        for load in self._functions:
            total = total + self._unknowns.vector("load(t)", load(t), finite=False)
        return total

    def _raw_values(self, t: float) -> np.ndarray:
        if not self.moving_values:
            return self._steady_values
        try:
            values = self._x(t)
        except (TypeError, IndexError) as error:
            error.add_note("x is called with a time; for values in space pass project(basis, f).")
            raise
        return self._on_fixed("x(t)", values)

    def _on_fixed(self, name: str, x: Any) -> np.ndarray:
        fixed = self._unknowns.fixed
        if np.isscalar(x) or getattr(x, "ndim", None) == 0:
            return np.full(fixed.size, as_vector(name, x, 1, finite=False)[0])
        return self._unknowns.vector(name, x, finite=False)[fixed]
