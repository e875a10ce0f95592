"""A problem of the corpus, and reference solutions that owe nothing to skfem_frac."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import log, pi, sin

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from skfem_frac import Caputo, Nonlinear


@dataclass
class Case:
    """`call` has the arguments of `evolve`, and `reference()` is the solution at its times.
    `scipy(method, rtol, atol)` is that of `solve_ivp`, for a PDE of order 1. A problem that is
    `singular_in` u or t is so at zero, and may not be shifted in that variable."""

    call: dict
    reference: Callable
    rtols: tuple = (1e-3, 1e-4, 1e-6)
    atol: float = 1e-9
    is_chaotic: bool = False
    scipy: Callable | None = None
    singular_in: str = ""


def system(order, residual, jacobian, u0, t, mass=None, K=None, *, stiff=True, **options):
    """diag(mass) D^order u + K u + residual(t, u) = 0, for an order up to 1. A PDE has a `mass`."""
    u0, is_pde = np.array(u0, float), mass is not None
    lhs = Caputo(order, sparse.diags(mass) if is_pde else np.eye(len(u0)))
    lhs = lhs + Nonlinear(residual, jacobian)
    mass = mass if is_pde else np.ones(len(u0))
    scale = sparse.diags(-1 / mass)

    def slope(t, u):
        return -(residual(t, u) if K is None else K @ u + residual(t, u)) / mass

    def derivative(t, u):
        return sparse.csc_matrix(scale @ (jacobian(t, u) if K is None else K + jacobian(t, u)))

    def scipy(method, rtol, atol):
        given = {} if method == "DOP853" else {"jac": derivative}
        return solve_ivp(slope, t[[0, -1]], u0, method, t, rtol=rtol, atol=atol, **given).y.T

    if order == 1:
        reference = partial(
            scipy, *(("Radau", 1e-11, 1e-14) if stiff else ("DOP853", 1e-13, 1e-16))
        )
    else:
        reference = partial(by_diffusive_representation, order, slope, derivative, u0, t)
    call = {"lhs": lhs if K is None else lhs + K, "u0": u0, "t": t}
    return Case(call, reference, scipy=scipy if is_pde and order == 1 else None, **options)


def by_diffusive_representation(order, slope, jacobian, u0, t, spacing=0.35, fastest=1e12):
    """D^a u = (sin πa / π) ∫ s^(a-1) (u - v(s)) ds with v' = s (u - v), as one large ODE for SciPy.

    The rule is trapezoidal in ln s. Below its nodes v is u0, and above them u - v is u' / s.
    """
    span, n = t[-1] - t[0], len(u0)
    s = np.exp(np.arange(log(1e-7 / span), log(fastest / span), spacing))
    w = spacing * sin(pi * order) / pi * s**order
    slow, fast = w[0] / np.expm1(order * spacing), w[-1] / s[-1] / np.expm1((1 - order) * spacing)

    def whole_slope(t, y):
        lags = y[:n] - y[n:].reshape(-1, n)
        rate = (slope(t, y[:n]) - w @ lags - slow * (y[:n] - u0)) / fast
        return np.append(rate, s[:, None] * lags)

    arrow = np.diag(np.r_[-(w.sum() + slow) / fast, -s])
    arrow[0, 1:], arrow[1:, 0] = w / fast, s
    constant = sparse.kron(sparse.csc_matrix(arrow), sparse.identity(n), "csc")

    def whole_jacobian(t, y):
        own = sparse.csc_matrix(jacobian(t, y[:n]) / fast)
        own.resize(constant.shape)
        return constant + own

    start, options = np.tile(u0, len(s) + 1), {"rtol": 1e-10, "atol": 1e-13, "jac": whole_jacobian}
    return solve_ivp(whole_slope, t[[0, -1]], start, "Radau", t, **options).y[:n].T


def ramp_response(order, rates, age, power):
    """The solution of D^order u + rates u = age^power / Γ(power + 1), from rest at age 0."""
    from pymittagleffler import mittag_leffler

    age = np.maximum(age, 0)
    z = (-np.asarray(rates) * age**order).astype(complex)
    values = mittag_leffler(z.ravel(), order, order + power + 1).real.reshape(z.shape)
    return np.where(age > 0, age ** (order + power) * values, 0)
