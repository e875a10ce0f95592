"""A load that is a few vectors, each times a function of t, as boundary data make it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..algebra import Vector, Vectors
from ..inputs import as_scalar


@dataclass(frozen=True, eq=False)
class SeparableLoad:
    """constant + Σ_i functions[i](t) vectors[i]. It is no closure, so that it can be pickled."""

    constant: Vector
    vectors: Vectors
    functions: tuple[Callable[[float], complex], ...]

    def __add__(self, other: "SeparableLoad") -> "SeparableLoad":
        vectors, functions = (*self.vectors, *other.vectors), self.functions + other.functions
        return SeparableLoad(self.constant + other.constant, np.array(vectors), functions)

    def __call__(self, t: float) -> Vector:
        return self.constant + np.dot([_number(f(t), t) for f in self.functions], self.vectors)

    def rows(self, times: list[float]) -> Vectors:
        """A new row for each time, for little more than the calls of the functions."""
        factors = [[1.0] * len(times), *([_number(f(t), t) for t in times] for f in self.functions)]
        return np.array(factors).T @ np.vstack([self.constant, self.vectors])


def _number(value: complex, t: float) -> complex:
    if isinstance(value, float):
        return value
    return as_scalar(f"The value of a function in bc at t = {t}", value, "return one number")
