"""The terms that users write."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..inputs import as_number, as_vector, brief, digits, require_function
from ..memory.kernel import TermMemory
from ..memory.power_law import caputo_memory
from ..memory.symbol import Symbol
from ..memory.variable_order import memory_of_order
from .base import Constant, Operator, Term, as_matrix, parts_of, refuse_nonlinear_form, shape_of
from .orders import order_quadrature


class Derivative(Term):
    """M times what `memory` makes of u: all that the methods see of a time term. M is the sum
    of `_masses`, or else the function `_outer` of t."""

    def __init__(self, memory: TermMemory, M: Any) -> None:
        self._memory = memory
        # Operators and forms can be called too.
        moves = callable(M) and not any(
            hasattr(M, name) for name in ("shape", "assemble", "getSize")
        )
        if moves:
            require_function("M", M, "t", ", or a matrix")
        self._outer: Any = M if moves else None
        self._masses: tuple[Term, ...] = () if moves else _masses(M)
        self._setting = next((part._setting for part in self._masses if part._setting), None)

    @property
    def _size(self) -> int | None:
        return self._masses[0]._size if self._masses else None

    @property
    def _shown(self) -> str:
        if self._outer is not None:
            return _name_of(self._outer)
        return " + ".join(map(repr, self._masses)).replace(" matrix>", ">")


def _masses(M: Any) -> tuple[Term, ...]:
    parts = parts_of(M) if isinstance(M, Term) else (Constant(as_matrix("M", M)),)
    for part in parts:
        if not isinstance(part, Constant | FractionalPower):
            raise TypeError(
                f"M holds {part!r}; pass a matrix, a FractionalPower, a space operator, a sum of "
                "those, or a function of t that returns a matrix."
            )
        if isinstance(part, Operator) and part._has_data:
            raise ValueError(
                f"M is {part!r} with boundary data, which a time term cannot carry; make it with "
                "the same conditions and the value 0, and solve for u less the lift of the data."
            )
    return parts


class Caputo(Derivative):
    """M D^order u, with 0 <= order <= 2; orders 1 and 2 are the classical derivatives.

    With n = ceil(order) and t counted from the start (Caputo 1967),

        D^order u(t) = ∫_0^t (t - s)^(n - order - 1) u^(n)(s) ds / Γ(n - order),

    and order 0 gives u - u0. With `tempering` λ the term is M exp(-λt) D^order (exp(λt) u). `order`
    may be an array with one order for each unknown, or a function of t that returns a number or
    such an array within [0, 1]; that is taken at the present time t. `M` may be a function of t.
    """

    def __init__(self, order: Any, M: Any, *, tempering: float = 0.0) -> None:
        tempering = as_number("tempering", tempering)
        if tempering < 0:
            raise ValueError(f"tempering is {tempering}; pass a rate that is zero or positive.")
        super().__init__(caputo_memory(np.ones(1), np.ones(1)), M)
        self._memory = memory_of_order(
            order, tempering, shape=(self._size,) if self._size else None
        )
        self._order, self._tempering = order, tempering

    def __repr__(self) -> str:
        tempering = f", tempering={self._tempering:g}" if self._tempering else ""
        order = digits(self._memory.order)
        if not self._memory.has_one_order:
            order = _name_of(self._order) if callable(self._order) else f"<orders up to {order}>"
        return f"Caputo({order}, {self._shown}{tempering})"


class Convolution(Derivative):
    """The term whose Laplace transform is symbol(s) M û(s), as a modulus or a permittivity gives
    it.

    u is zero before the start, and its jump there counts: with k = L⁻¹[symbol(s) / s] the term is
    M (k(t) u0 + ∫_0^t k(t - r) u'(r) dr). `symbol` takes complex s, is analytic off the negative
    real axis, and grows more slowly than s. `M` may be a function of t.
    """

    def __init__(self, symbol: Callable[[Any], Any], M: Any) -> None:
        require_function("symbol", symbol, "s")
        self._symbol = symbol
        super().__init__(Symbol(symbol, type(self).__name__).memory(), M)

    def __repr__(self) -> str:
        return f"Convolution({_name_of(self._symbol)}, {self._shown})"


class RiemannLiouville(Convolution):
    """M d/dt ∫_0^t (t - s)^(-order) u(s) ds / Γ(1 - order), for -1 <= order < 1: the symbol
    s^order.

    Below order 0 it is the fractional integral (Samko, Kilbas and Marichev 1993).
    """

    def __init__(self, order: float, M: Any) -> None:
        self._order = as_number("order", order)
        if not -1 <= self._order < 1:
            raise ValueError(
                f"order is {digits(self._order)}; pass a number with -1 <= order < 1, or use "
                "Caputo."
            )
        super().__init__(partial(pow, exp=self._order), M)

    def __repr__(self) -> str:
        return f"RiemannLiouville({digits(self._order)}, {self._shown})"


class DistributedCaputo(Derivative):
    """M ∫ weight(a) D^a u da over `orders = (lo, hi)`, within [0, 2]."""

    def __init__(self, weight: Callable[[float], float] | float, orders: Any, M: Any) -> None:
        span = as_vector("orders", orders, None)
        if span.size != 2 or span.dtype.kind == "c" or not 0 <= span[0] < span[1] <= 2:
            raise ValueError(f"orders is {brief(orders)}; pass (lo, hi) with 0 <= lo < hi <= 2.")
        self._span = float(span[0]), float(span[1])
        super().__init__(caputo_memory(*order_quadrature(weight, *self._span)), M)

    def __repr__(self) -> str:
        return f"DistributedCaputo(weight, {self._span}, {self._shown})"


class FractionalPower(Term):
    """M (M⁻¹K)^power u on the unknowns off D, for any power > 0: each mode of K φ = λ M φ is
    multiplied by λ^power (Balakrishnan, Pacific J. Math. 10, 1960).

    K is Hermitian and semidefinite, and M positive definite. Values x on D are lifted harmonically:
    the power acts on u - w, where w = x on D and K w = 0 off D. The term may also be the M of a
    time term.
    """

    def __init__(self, power: float, K: Any, M: Any) -> None:
        self._power = as_number("power", power)
        if not self._power > 0:
            raise ValueError(
                f"power is {brief(power)}; pass a positive number. steady applies the inverse of "
                "a power."
            )
        if isinstance(K, Operator) and K._has_data:
            raise ValueError(
                "K has boundary data, which a power cannot carry; solve for u less their lift."
            )
        self._K, self._M = (
            as_matrix("K", K.matrix if isinstance(K, Operator) else K),
            as_matrix("M", M),
        )
        if shape_of(self._K) != shape_of(self._M):
            raise ValueError("K and M differ in size; assemble both on the same basis.")

    @property
    def _size(self) -> int:
        return shape_of(self._K)[0]

    def __repr__(self) -> str:
        return f"FractionalPower({digits(self._power)}, <{self._size}x{self._size}>)"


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
