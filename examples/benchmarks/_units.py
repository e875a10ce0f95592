"""A problem of the corpus in other units, and with other origins of u and t."""

from dataclasses import dataclass, replace

import numpy as np

from skfem_frac import Caputo, Convolution, Nonlinear, TimeDependent
from skfem_frac.terms.base import parts_of


@dataclass(frozen=True)
class Units:
    """u becomes size (u + level max|u|), and t becomes unit (t + start span)."""

    size: float = 1.0
    unit: float = 1.0
    level: float = 0.0
    start: float = 0.0


def converted(case, exact, units):
    """The case and its solution. It keeps the origin of a variable that it is singular in."""
    if units == Units():
        return case, exact
    call, size, unit = case.call, units.size, units.unit
    level = units.level * np.abs(exact).max() * ("u" not in case.singular_in)
    start = units.start * call["t"][-1] * ("t" not in case.singular_in)
    change = Change(size, unit, level, start)
    parts, ones = parts_of(call["lhs"]), np.ones(exact.shape[1])
    new = {"lhs": sum(map(change.term, parts)), "t": unit * (call["t"] + start)}
    new |= {"u0": change.u(call["u0"] * ones), "load": change.load(call.get("load"), parts, ones)}
    if "breaks" in call:
        new["breaks"] = unit * np.add(call["breaks"], start)
    if call.get("v0") is not None:
        new["v0"] = size / unit * ones * call["v0"]
    if (x := call.get("x")) is not None:
        new["x"] = (lambda t: change.u(x(change.old_t(t)))) if callable(x) else change.u(x)
    # The level raises max|u|, and so would loosen the tolerance.
    rtols = tuple(rtol / (1 + abs(units.level) * bool(level)) for rtol in case.rtols)
    case = replace(case, call=call | new, rtols=rtols, atol=size * case.atol, scipy=None)
    return case, change.u(exact)


@dataclass(frozen=True)
class Change:
    """As `Units`, with `level` and `start` in the units of the problem."""

    size: float
    unit: float
    level: float
    start: float

    def u(self, u):
        return self.size * (u + self.level)

    def old_t(self, t):
        return t / self.unit - self.start

    def at_old_t(self, matrix, factor=1.0):
        if callable(matrix):
            return lambda t: factor * np.array(matrix(self.old_t(t)))
        return factor * matrix

    def at_old_u(self, function, factor=1.0):
        return lambda t, u: factor * function(self.old_t(t), u / self.size - self.level)

    def term(self, term):
        if isinstance(term, Caputo):
            return Caputo(term._order, self.at_old_t(_mass(term), self.unit**term._order))
        if isinstance(term, Convolution):
            return Convolution(lambda s: term._symbol(self.unit * s), _mass(term))
        if isinstance(term, TimeDependent):
            return TimeDependent(self.at_old_t(term._matrix))
        if isinstance(term, Nonlinear):
            jacobian = term._jacobian and self.at_old_u(term._jacobian)
            residual = self.at_old_u(term._residual, self.size)
            return Nonlinear(residual, jacobian, sparsity=term._sparsity)
        return term

    def load(self, load, parts, ones):
        """With what the linear terms make of the level."""
        constant = sum(part.matrix @ ones for part in parts if hasattr(part, "matrix"))
        moving = [part._matrix for part in parts if isinstance(part, TimeDependent)]

        def at(t):
            t = self.old_t(t)
            own = load(t) if callable(load) else 0 if load is None else load
            lift = constant + sum(matrix(t) @ ones for matrix in moving)
            return self.size * (own * ones + self.level * lift)

        return at if callable(load) or moving else at(0.0)


def _mass(term):
    return term._outer or term._masses[0].matrix
