"""Exact solutions that owe nothing to skfem_frac."""

from functools import cache
from math import gamma

import mpmath
import numpy as np
import pytest
from scipy.linalg import eigh
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, mass


def mittag_leffler(a, b, z):
    z = np.asarray(z)
    function = pytest.importorskip("pymittagleffler").mittag_leffler
    values = np.reshape(function(z.astype(complex).ravel(), a, b), z.shape)
    values = np.where(z == 0, 1 / gamma(b), values)
    return values if z.dtype.kind == "c" else values.real


def relaxation(order, rates, t, u0=1.0, v0=0.0):
    """Row i is the solution of D^order u = -rates u at t[i]."""
    t = np.asarray(t, float)[:, None]
    z = -np.asarray(rates) * t**order
    return u0 * mittag_leffler(order, 1, z) + v0 * t * mittag_leffler(order, 2, z)


def power_response(order, power=0, start=0.0):
    """The response of D^order y + rates y to (t - start)^power, from `start` on."""

    def response(rates, t):
        age, b = np.maximum(t - start, 0), order + power + 1
        return gamma(power + 1) * age ** (b - 1) * mittag_leffler(order, b, -rates * age**order)

    return response


def sine_response(order, frequency):
    """The response to sin(frequency t), by its Taylor series; for orders up to 1 and frequency t
    up to about 4, where the Mittag-Leffler functions keep their digits."""
    powers = range(1, 36, 2)
    return lambda rates, t: sum(
        (-1) ** (p // 2) * frequency**p / gamma(p + 1) * power_response(order, p)(rates, t)
        for p in powers
    )


def inverse_laplace(transform, t):
    with mpmath.workdps(30):
        return np.array([float(mpmath.invertlaplace(transform, x, method="talbot")) for x in t])


def excess(u, exact, rtol, atol):
    """The worst error over what rtol and atol allow."""
    u, exact = (np.reshape(values, (len(values), -1)) for values in (u, exact))
    return np.max(np.abs(u - exact).max(axis=1) / (atol + rtol * np.abs(exact).max(axis=1)))


def velocity_for(order, size=1):
    return np.zeros(size) if order > 1 else None


@cache
def square(refinements=4):
    return Square(refinements)


class Square:
    """P1 diffusion on the unit square from a step, solved through its eigenvectors."""

    def __init__(self, refinements):
        self.basis = Basis(MeshTri().refined(refinements), ElementTriP1())
        self.M, self.K = mass.assemble(self.basis), laplace.assemble(self.basis)
        self.D = self.basis.get_dofs()
        self.free = self.basis.complement_dofs(self.D)
        self.u0 = 1.0 * (self.basis.doflocs[0] < 0.5)
        self.m, self.k = (A[self.free][:, self.free].toarray() for A in (self.M, self.K))
        self.rates, self.modes = eigh(self.k, self.m)

    def driven(self, order, t, load, response):
        """From rest, under g(t) load, where `response(rates, t)` solves D^order y + rates y = g."""
        u = np.zeros((len(t), self.basis.N))
        amplitudes = response(self.rates, np.asarray(t, float)[:, None]) * (
            load[self.free] @ self.modes
        )
        u[:, self.free] = amplitudes @ self.modes.T
        return u

    def exact(self, order, t, u0=None, v0=None, factor=1.0):
        starts = [self.u0 if u0 is None else u0, 0 * self.u0 if v0 is None else v0]
        amplitudes = [self.modes.T @ self.m @ start[self.free] for start in starts]
        inner = relaxation(order, factor * self.rates, t, *amplitudes) @ self.modes.T
        u = np.zeros((len(t), self.basis.N), inner.dtype)
        u[:, self.free] = inner
        return u


def robertson(t, u):
    """The slope of Robertson's reaction."""
    x, y, z = u
    return np.array([1e4 * y * z - 0.04 * x, 0.04 * x - 1e4 * y * z - 3e7 * y**2, 3e7 * y**2])
