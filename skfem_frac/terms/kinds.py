"""The terms that users write."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..inputs import as_number, as_order, as_vector, brief, digits, require_function
from ..memory.kernel import TermMemory
from ..memory.power_law import caputo_memory
from .base import Term, as_matrix, shape_of
from .orders import order_quadrature


class Derivative(Term):
    """M times what `memory` makes of u: all that the methods see of a time term."""

    def __init__(self, memory: TermMemory, M: Any) -> None:
        self._memory = memory
        self._matrix = as_matrix("M", M)

    @property
    def _size(self) -> int:
        return shape_of(self._matrix)[0]


class Caputo(Derivative):
    """M D^order u, with 0 < order <= 2; orders 1 and 2 are the classical derivatives.

    With n = ceil(order) and t counted from the start (Caputo 1967),

        D^order u(t) = ∫_0^t (t - s)^(n - order - 1) u^(n)(s) ds / Γ(n - order).

    With `tempering` λ the term is M exp(-λt) D^order (exp(λt) u).
    """

    def __init__(self, order: float, M: Any, *, tempering: float = 0.0) -> None:
        order, tempering = as_order(order), as_number("tempering", tempering)
        if tempering < 0:
            raise ValueError(f"tempering is {tempering}; pass a rate that is zero or positive.")
        self._order, self._tempering = order, tempering
        super().__init__(caputo_memory(np.array([order]), np.ones(1), tempering), M)

    def __repr__(self) -> str:
        tempering = f", tempering={self._tempering:g}" if self._tempering else ""
        return f"Caputo({digits(self._order)}, <{self._size}x{self._size}>{tempering})"


class DistributedCaputo(Derivative):
    """M ∫ weight(a) D^a u da over `orders = (lo, hi)`, within [0, 2]."""

    def __init__(self, weight: Callable[[float], float] | float, orders: Any, M: Any) -> None:
        span = as_vector("orders", orders, None)
        if span.size != 2 or span.dtype.kind == "c" or not 0 <= span[0] < span[1] <= 2:
            raise ValueError(f"orders is {brief(orders)}; pass (lo, hi) with 0 <= lo < hi <= 2.")
        self._span = float(span[0]), float(span[1])
        super().__init__(caputo_memory(*order_quadrature(weight, *self._span)), M)

    def __repr__(self) -> str:
        return f"DistributedCaputo(weight, {self._span}, <{self._size}x{self._size}>)"


class TimeDependent(Term):
    """matrix(t) u."""

    def __init__(self, matrix: Callable[[float], Any]) -> None:
        require_function("matrix", matrix, "t", ", or add a constant matrix to the sum as it is")
        self._matrix = matrix

    def __repr__(self) -> str:
        return f"TimeDependent({_name_of(self._matrix)})"


class Nonlinear(Term):
    """residual(t, u), whose derivative with respect to u is the matrix jacobian(t, u)."""

    def __init__(
        self,
        residual: Callable[[float, np.ndarray], Any],
        jacobian: Callable[[float, np.ndarray], Any],
    ) -> None:
        require_function("residual", residual, "t, u")
        require_function("jacobian", jacobian, "t, u")
        self._residual = residual
        self._jacobian = jacobian

    def __repr__(self) -> str:
        return f"Nonlinear({_name_of(self._residual)}, {_name_of(self._jacobian)})"


def _name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))
