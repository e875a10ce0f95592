"""The terms that users write."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..inputs import as_number, as_order, as_vector, brief, digits, require_function
from ..memory.kernel import TermMemory
from ..memory.power_law import caputo_memory
from .base import Term, as_matrix, refuse_nonlinear_form, shape_of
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
    """residual(t, u), whose derivative with respect to u is the matrix jacobian(t, u).

    Without `jacobian` that is found by differences, on the pattern of the matrix `sparsity`, or
    else on that of the other matrices in the sum.
    """

    # For a term that is assembled on a rank's part of a mesh, the numbers of that part's unknowns.
    _global_indices: np.ndarray | None = None

    def __init__(
        self,
        residual: Callable[[float, np.ndarray], Any],
        jacobian: Callable[[float, np.ndarray], Any] | None = None,
        *,
        sparsity: Any = None,
    ) -> None:
        refuse_nonlinear_form("residual", residual)
        require_function("residual", residual, "t, u")
        if jacobian is not None:
            require_function("jacobian", jacobian, "t, u", ", or a pattern as sparsity=")
            if sparsity is not None:
                raise ValueError("jacobian and sparsity are both given; pass one of them.")
        self._residual, self._jacobian = residual, jacobian
        self._sparsity = None if sparsity is None else as_matrix("sparsity", sparsity)

    def __repr__(self) -> str:
        functions = (f for f in (self._residual, self._jacobian) if f is not None)
        return f"Nonlinear({', '.join(map(_name_of, functions))})"


def _name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))
