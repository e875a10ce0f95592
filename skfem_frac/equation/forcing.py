"""What drives an equation: its load, and the values of its constrained unknowns."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from ..algebra import Vector, Vectors
from ..inputs import as_vector, require_finite, require_function
from ..terms.separable_load import SeparableLoad
from .unknowns import Unknowns, is_function


class Forcing:
    """The sum of `loads`, and `x` on the fixed unknowns. Each is constant or a function of t.
    `exterior` marks the values that must be zero."""

    def __init__(
        self, unknowns: Unknowns, loads: Sequence[Any], x: Any, exterior: np.ndarray
    ) -> None:
        self._unknowns, self._x, self._exterior = unknowns, x, np.flatnonzero(exterior)
        self._functions: list[Callable] = [part for part in loads if is_function(part)]
        self.moving_load, self.moving_values = bool(self._functions), is_function(x)
        for load in self._functions:
            require_function("load", load, "t", "; for f(x, t) that is source(basis, f)")
        vectors = [unknowns.vector("load", part) for part in loads if not is_function(part)]
        self._steady_load = sum(vectors, np.zeros(unknowns.size))
        separable = [load for load in self._functions if isinstance(load, SeparableLoad)]
        others = [load for load in self._functions if not isinstance(load, SeparableLoad)]
        self._functions = others
        if separable:
            total, steady = reduce(add, separable), self._steady_load
            self._functions = [replace(total, constant=total.constant + steady), *others]
            self._steady_load = np.zeros(unknowns.size)
        # What most loads return, which needs no reading.
        self._plain = (unknowns.size,), np.dtype(float)
        if self.moving_values:
            require_function("x", x, "t", " that returns a vector")
        else:
            self._steady_values = self._on_fixed("x", 0.0 if x is None else x)
            require_finite("x on D", self._steady_values)

    @property
    def moves(self) -> bool:
        """Whether the load or the values depend on time."""
        return self.moving_load or self.moving_values

    def load(self, t: float) -> Vector:
        """The right-hand side; do not write to it."""
        if not self._functions:
            return self._steady_load
        with self._unknowns.ranks.together():
            return self._unknowns.checked("the load", t, self._raw_load(t))

    def loads(self, times: list[float]) -> Vectors:
        """A new row for each time."""
        rows = self._separable_rows(times)
        if rows is None:
            rows = np.empty((len(times), self._unknowns.size), self._unknowns.dtype)
            for row, t in zip(rows, times, strict=True):
                row[:] = self.load(t)
        return rows

    def values(self, t: float) -> np.ndarray:
        """The values on the fixed unknowns; do not write to them."""
        if not self.moving_values:
            return self._steady_values
        with self._unknowns.ranks.together():
            return self._unknowns.checked("x", t, self._raw_values(t))

    def values_at(self, times: list[float]) -> np.ndarray:
        """A new row for each time."""
        return np.array([self.values(t) for t in times], self._unknowns.dtype)

    def replaying(
        self, until: float, recorded: Callable[[float], tuple[Vector, np.ndarray]]
    ) -> "Forcing":
        """This forcing, but with the load and the values of `recorded` up to that time."""
        unknowns, replay = self._unknowns, copy(self)

        def values(t: float) -> Vector:
            full = np.zeros(unknowns.size, unknowns.dtype)
            full[unknowns.fixed] = recorded(t)[1] if t <= until else self.values(t)
            return full

        if self.moving_load:
            replay._steady_load = np.zeros(unknowns.size)
            replay._functions = [lambda t: recorded(t)[0] if t <= until else self.load(t)]
        replay._x = values
        return replay

    def trial(self, t: float) -> list[np.ndarray]:
        """Both, finite or not."""
        return [self._raw_load(t), self._raw_values(t)]

    def _separable_rows(self, times: list[float]) -> Vectors | None:
        """None for other loads, and where `load` has a fault to name."""
        if len(self._functions) != 1 or not isinstance(load := self._functions[0], SeparableLoad):
            return None
        rows = load.rows(times)
        dtype = self._unknowns.dtype
        is_sound = np.can_cast(rows.dtype, dtype) and np.isfinite(rows).all()
        return rows.astype(dtype, copy=False) if is_sound else None

    def _raw_load(self, t: float) -> Vector:
        total = self._steady_load
        for load in self._functions:
            value = load(t)
            if not (type(value) is np.ndarray and (value.shape, value.dtype) == self._plain):
                value = self._unknowns.vector("load(t)", value, finite=False)
            total = total + value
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
            values = everywhere = np.full(fixed.size, as_vector(name, x, 1, finite=False)[0])
        else:
            values = (everywhere := self._unknowns.vector(name, x, finite=False))[fixed]
        # A formula such as sin(πx) is zero there only to rounding.
        if (
            self._exterior.size
            and np.abs(values[self._exterior]).max() > 1e-13 * np.abs(everywhere).max()
        ):
            raise ValueError(
                f"{name} is not zero on the boundary, but fractional_laplacian takes u as zero "
                "there and outside. For a constant c outside, solve for u - c; for other values, "
                "mesh a strip around the domain and put it into D, or use FractionalPower."
            )
        return values
