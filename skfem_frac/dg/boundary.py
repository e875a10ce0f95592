"""Conditions at the two ends of a line, and the load that their data make."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs import brief, require_function

Data = complex | Callable[[float], complex]


def _as_scalar(name: str, value: Any, remedy: str) -> complex:
    array = np.asarray(value) if np.isscalar(value) or isinstance(value, np.ndarray) else None
    if array is None or array.size != 1 or array.dtype.kind not in "biufc":
        raise TypeError(f"{name} is {brief(value)}; {remedy}.")
    return complex(array.item()) if array.dtype.kind == "c" else float(array.item())


def _clean(condition: Any, field: str, *, may_vary: bool = True) -> None:
    name, value = f"The {field} of {type(condition).__name__}", getattr(condition, field)
    if may_vary and callable(value):
        require_function(name, value, "t")
        return
    remedy = "pass one number" + (" or a function of t" if may_vary else "")
    number = _as_scalar(name, value, remedy)
    if not np.isfinite(number):
        raise ValueError(f"{name} is {number}; pass a finite number.")
    object.__setattr__(condition, field, number)


@dataclass(frozen=True)
class Dirichlet:
    """`u = value`, a number or a function of t."""

    value: Data

    def __post_init__(self) -> None:
        _clean(self, "value")


@dataclass(frozen=True)
class Neumann:
    """`κ ∂u/∂n = flux`, a number or a function of t; n points out, so a positive flux flows in."""

    flux: Data

    def __post_init__(self) -> None:
        _clean(self, "flux")


@dataclass(frozen=True)
class Robin:
    """`κ ∂u/∂n + coefficient u = value`, where `value` is a number or a function of t."""

    coefficient: complex
    value: Data

    def __post_init__(self) -> None:
        _clean(self, "coefficient", may_vary=False)
        _clean(self, "value")


Condition = Dirichlet | Neumann | Robin
Ends = tuple[Condition, Condition] | str | None


def as_conditions(bc: Any, periodic_mesh: bool) -> tuple[Condition, ...]:
    """The conditions at the left and right end; a periodic problem has none."""
    if bc is None:
        return () if periodic_mesh else (Dirichlet(0.0), Dirichlet(0.0))
    if isinstance(bc, str) and bc == "periodic":
        return ()
    is_pair = isinstance(bc, tuple | list) and len(bc) == 2
    if not is_pair or not all(isinstance(end, Condition) for end in bc):
        raise (ValueError if isinstance(bc, str) else TypeError)(
            f"bc is {brief(bc)}; pass 'periodic' or a pair (left, right) of Dirichlet, Neumann "
            "and Robin, such as (Dirichlet(1), Neumann(0))."
        )
    if periodic_mesh:
        raise ValueError(
            f"bc is {brief(bc)}, but the mesh is periodic and has no ends; "
            "leave bc out, or use a MeshLine."
        )
    return tuple(bc)


def boundary_load(
    size: int, parts: list[tuple[np.ndarray, Data]]
) -> np.ndarray | Callable[[float], np.ndarray]:
    """The sum of `vector * data` over `parts`: a vector, or a function of t if any data are."""
    constant = sum((vector * data for vector, data in parts if not callable(data)), np.zeros(size))
    moving = [(vector, data) for vector, data in parts if callable(data)]
    if not moving:
        return constant

    def load(t: float) -> np.ndarray:
        name, remedy = f"The value of a function in bc at t = {t}", "return one number"
        return sum((vector * _as_scalar(name, f(t), remedy) for vector, f in moving), constant)

    return load
