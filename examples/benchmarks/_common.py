"""The test problem of the benchmarks, its exact solutions, and a stopwatch."""

import resource
import sys
from math import pi
from statistics import median
from time import perf_counter

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import splu, spsolve
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, mass

QUICK = "--quick" in sys.argv


class Square:
    """P1 diffusion on the unit square from a step, with zero boundary values.

    M, K and u0 are for skfem_frac, and m, k and start are the same without the boundary.
    """

    def __init__(self, refinements):
        self.basis = basis = Basis(MeshTri().refined(refinements), ElementTriP1())
        self.M, self.K, self.D = mass.assemble(basis), laplace.assemble(basis), basis.get_dofs()
        self.u0 = 1.0 * (basis.doflocs[0] < 0.5)
        self.free = basis.complement_dofs(self.D)
        self.m, self.k = (A[self.free][:, self.free].tocsc() for A in (self.M, self.K))
        self.start = self.u0[self.free]
        self.unit_load = self.M @ basis.ones()

    def by_eigenvectors(self, order, loaded):
        """The solution at t = 1, with the load sin(πt) if `loaded`, through its Taylor series."""
        from pymittagleffler import mittag_leffler

        rates, modes = eigh(self.k.toarray(), self.m.toarray())
        z = -rates.astype(complex)
        amplitudes = mittag_leffler(z, order, 1).real * (modes.T @ (self.m @ self.start))
        if loaded:
            response = sum(
                (-1) ** j * pi ** (2 * j + 1) * mittag_leffler(z, order, order + 2 * j + 2).real
                for j in range(16)
            )
            amplitudes += response * (modes.T @ self.unit_load[self.free])
        return modes @ amplitudes

    def by_contour(self, order, t):
        """The solution for an order up to 1."""
        b = self.m @ self.start
        return inverse_laplace(
            lambda s: spsolve(s**order * self.m + self.k, s ** (order - 1) * b), t
        )

    def by_harmonics(self, order, times, loads):
        """The solutions at these times: first that from `start`, and then from rest for each load
        Re Σ f exp(iωt), given as {ω: f}. The periodic part is solved for, and the rest inverted."""

        def solve(s, b):
            return (
                splu((s**order * self.m + self.k).astype(complex)).solve(np.asarray(b, complex).T).T
            )

        periodic = [{w: solve(1j * w, f) for w, f in load.items()} for load in loads]

        def real_part(s, harmonics):
            return sum(f / (s - 1j * w) + f.conj() / (s + 1j * w) for w, f in harmonics.items()) / 2

        def transform(s):
            found = solve(
                s, [s ** (order - 1) * self.m @ self.start, *(real_part(s, x) for x in loads)]
            )
            return found - [0 * self.start, *(real_part(s, x) for x in periodic)]

        def lasting(t):
            sums = (sum(u * np.exp(1j * w * t) for w, u in x.items()).real for x in periodic)
            return [0 * self.start, *sums]

        return np.swapaxes([inverse_laplace(transform, t) + lasting(t) for t in times], 0, 1)


def inverse_laplace(transform, t, points=12):
    """To about 1e-11, on a parabola (Trefethen, Weideman and Schmelzer, BIT 46, 2006)."""
    angles = pi * (np.arange(points) + 0.5) / points
    nodes = 2 * points / t * (0.1309 - 0.1194 * angles**2 + 0.25j * angles)
    slopes = 2 * points / t * (-0.2388 * angles + 0.25j)
    terms = (np.exp(s * t) * slope * transform(s) for s, slope in zip(nodes, slopes, strict=True))
    return sum(terms).imag / points


def in_tolerances(u, exact, rtol, atol):
    """The worst error of the rows over the tolerance."""
    return np.max(np.abs(u - exact).max(axis=1) / (atol + rtol * np.abs(exact).max(axis=1)))


def excess(u, exact, rtol=1e-6, atol=1e-9):
    """The same, for a run that must keep the tolerance."""
    worst = in_tolerances(u, exact, rtol, atol)
    assert worst <= 1, worst
    return worst


def timed(function, repeats=3):
    """The shortest time of some calls, and the last result."""
    seconds = []
    for _ in range(1 if QUICK else repeats):
        began = perf_counter()
        result = function()
        seconds.append(perf_counter() - began)
    return min(seconds), result


def peak_memory():
    """Of this process so far, in GB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def side_by_side(first, second, rounds=5):
    """(seconds, result) for each of two functions. They take turns and the medians count, so that a
    machine whose speed drifts treats both alike."""
    turns = [(timed(first, 1), timed(second, 1)) for _ in range(1 if QUICK else rounds)]
    return [(median(s for s, _ in runs), runs[-1][1]) for runs in zip(*turns, strict=True)]


def report(work, ratio, target, detail):
    """Print one ratio; `target` is like ">= 30" or "<= 1.5"."""
    sign, bound = target.split()
    met = ratio >= float(bound) if sign == ">=" else ratio <= float(bound)
    verdict = "" if QUICK else f" (target {target}: {'met' if met else 'MISSED'})"
    print(f"{work}: {ratio:.3g}{verdict}; {detail}", flush=True)
