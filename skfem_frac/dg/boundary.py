"""Conditions at the two ends of a line, and the load that their data make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs import as_scalar, brief, require_function
from ..terms.separable_load import SeparableLoad

Data = complex | Callable[[float], complex]


def _clean(condition: Any, field: str, *, may_vary: bool = True) -> None:
    name, value = f"The {field} of {type(condition).__name__}", getattr(condition, field)
    if may_vary and callable(value):
        require_function(name, value, "t")
        return
    remedy = "pass one number" + (" or a function of t" if may_vary else "")
    number = as_scalar(name, value, remedy)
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


# A vector, and the data that it is multiplied by.
LoadPart = tuple[np.ndarray, Data]


def boundary_load(size: int, parts: Sequence[LoadPart]) -> np.ndarray | SeparableLoad:
    """The sum of `vector * data` over `parts`: a vector, or a function of t if any data are."""
    constant = sum((vector * data for vector, data in parts if not callable(data)), np.zeros(size))
    if not (moving := [(vector, data) for vector, data in parts if callable(data)]):
        return constant
    vectors, functions = zip(*moving, strict=True)
    return SeparableLoad(constant, np.array(vectors), functions)
