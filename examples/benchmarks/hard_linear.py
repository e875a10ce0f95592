"""Saddle points, damped solids, undamped beams, measured records and a tracer curve."""

from functools import partial

import numpy as np
import skfem as fem
from _common import QUICK, excess, inverse_laplace, report, side_by_side
from scipy.linalg import eigh, expm
from scipy.sparse.linalg import spsolve
from skfem.helpers import dd, ddot, div, dot, grad
from skfem.models import mass
from skfem.models.elasticity import lame_parameters, linear_elasticity

import skfem_frac as sf
from skfem_frac import Caputo, Krylov, Radau, evolve

TIMES = np.linspace(0, 1, 101)


def hyperbola(T, angle):
    """Nodes and weights that invert a transform at times up to T, if it has no pole within twice
    this angle past the imaginary axis."""
    x = np.arange(-16, 16, angle / 4)
    return (1 + np.sin(1j * x - angle)) / T, np.cos(1j * x - angle) * angle / (8 * np.pi * T)


def cavity(sign):
    element = fem.ElementVector(fem.ElementTriP2()) * fem.ElementTriP1()
    basis = fem.Basis(fem.MeshTri().refined(2 if QUICK else 5), element)
    M = fem.BilinearForm(lambda u, p, v, q, w: dot(u, v))
    K = fem.BilinearForm(
        lambda u, p, v, q, w: ddot(grad(u), grad(v)) - p * div(v) + sign * q * div(u)
    )
    velocity, pressure = basis.split_indices()
    lid = basis.zeros()
    lid[basis.get_dofs(lambda x: x[1] == 1).all("u^1^1")] = 1
    D = np.r_[np.intersect1d(basis.get_dofs().flatten(), velocity), pressure[0]]
    return M.assemble(basis), K.assemble(basis), basis.zeros(), {"D": D, "x": lid}


def mixed_poisson(sign):
    basis = fem.Basis(
        fem.MeshTri().refined(2 if QUICK else 6), fem.ElementTriRT0() * fem.ElementTriP0()
    )
    M = fem.BilinearForm(lambda s, u, r, v, w: -sign * u * v)
    K = fem.BilinearForm(lambda s, u, r, v, w: dot(s, r) - u * div(r) - sign * div(s) * v)
    f = fem.LinearForm(lambda r, v, w: -sign * v)
    # With sign 1 the matrix is symmetric, and the equation for u is negated.
    return M.assemble(basis), K.assemble(basis), f.assemble(basis), {}


def steady_solve(A, f, constraints):
    return fem.solve(*fem.condense(A, f, **constraints)) if constraints else spsolve(A.tocsc(), f)


def saddle_points():
    for build in (cavity, mixed_poisson):
        for sign in (-1, 1):
            M, K, f, constraints = build(sign)
            start = constraints.get("x", 0 * f)
            (classical, _), (seconds, sol) = side_by_side(
                partial(steady_solve, K, f, constraints),
                partial(evolve, Caputo(0.5, M) + K, f, u0=start, t=TIMES, **constraints),
                3,
            )

            def transform(s, M=M, K=K, f=f, start=start, constraints=constraints):
                own = constraints and constraints | {"x": start.astype(complex)}
                return steady_solve(s**0.5 * M + K, f + s**0.5 * (M @ start), own) / s

            miss = excess(sol.u[-1:], [inverse_laplace(transform, 1)])
            detail = (
                f"{seconds:.3g} s by {sol.stats.method}, {classical:.3g} s; error {miss:.1g} tol"
            )
            work = f"{build.__name__}, sign {sign}, {len(f)} unknowns, over one steady solve"
            report(work, seconds / classical, "<= 5", detail)


def damped_solids():
    for points in [(5, 2, 2)] if QUICK else [(16, 3, 3), (19, 5, 5), (31, 7, 7)]:
        axes = (np.linspace(0, length, n) for length, n in zip((5, 1, 1), points, strict=True))
        basis = fem.Basis(
            fem.MeshHex.init_tensor(*axes), fem.ElementVector(fem.ElementHex1()), intorder=3
        )
        M = fem.BilinearForm(lambda u, v, w: dot(u, v)).assemble(basis)
        K = linear_elasticity(*lame_parameters(1000, 0.3)).assemble(basis)
        f, D = (
            fem.LinearForm(lambda v, w: v[2]).assemble(basis),
            basis.get_dofs(lambda x: x[0] == 0),
        )
        lhs = Caputo(2, M) + Caputo(0.5, 0.1 * K) + K
        call = partial(evolve, lhs, f, u0=0, v0=0, t=np.linspace(0, 1, 11), D=D)
        (krylov, _), (seconds, sol) = side_by_side(partial(call, method=Krylov()), call, 1)
        (radau, _), _ = side_by_side(partial(call, method=Radau()), list, 1)
        free = basis.complement_dofs(D)
        rates, modes = eigh(*(A[free][:, free].toarray() for A in (K, M)))
        z, weights = hyperbola(1, 0.03)
        responses = [
            w * np.exp(s) / s / (s**2 + (1 + 0.1 * s**0.5) * rates)
            for s, w in zip(z, weights, strict=True)
        ]
        miss = excess(sol.u[-1:, free], [modes @ (sum(responses).real * (f[free] @ modes))])
        detail = (
            f"{seconds:.3g} s, Krylov {krylov:.3g} s, Radau {radau:.3g} s; error {miss:.1g} tol"
        )
        work = f"damped solid, {basis.N} unknowns, default over the better method"
        report(work, seconds / min(krylov, radau), "<= 1.5", detail)


def beam():
    basis = fem.Basis(fem.MeshLine(np.linspace(0, 1, 4 if QUICK else 21)), fem.ElementLineHermite())
    M, K = (
        mass.assemble(basis),
        fem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v))).assemble(basis),
    )
    D, u0 = basis.get_dofs().all("u"), sf.project(basis, lambda x: np.sin(np.pi * x[0]))
    call = partial(evolve, Caputo(2, M) + K, u0=u0, v0=0, t=2 * TIMES, D=D)
    (radau, _), (seconds, sol) = side_by_side(partial(call, method=Radau()), call, 1)
    free = basis.complement_dofs(D)
    m, k = (A[free][:, free].toarray() for A in (M, K))
    rates, modes = eigh(k, m)
    miss = excess(
        sol.u[:, free], np.cos(np.outer(sol.t, rates**0.5)) * (u0[free] @ m @ modes) @ modes.T
    )
    detail = f"{radau:.3g} s, {seconds:.3g} s; error {miss:.1g} tol"
    report("undamped beam, Radau over the default", radau / seconds, ">= 100", detail)


class Column:
    """A noisy inflow to 120 DG unknowns, sampled at every reported time."""

    def __init__(self, samples, held, order):
        self.t, self.held, self.order = np.linspace(0, 10, samples + 1), held, order
        self.values = 1 + np.sin(self.t) + 0.1 * np.random.default_rng(0).normal(size=samples + 1)
        basis, bc = (
            sf.dg_basis(fem.MeshLine(np.linspace(0, 1, 41)), 2),
            (sf.Dirichlet(self.inflow), sf.Neumann(0)),
        )
        self.M, self.parts = (
            mass.assemble(basis),
            [sf.convection(basis, 1, bc=bc), sf.diffusion(basis, 0.01, bc=bc)],
        )

    def inflow(self, t):
        if self.held:
            return self.values[np.searchsorted(self.t, t, side="right") - 1]
        return np.interp(t, self.t, self.values)

    def run(self, **options):
        return evolve(sum(self.parts, Caputo(self.order, self.M)), u0=0, t=self.t, **options)

    def excess(self, sol):
        """At the last time, as the sum of the responses to each step or kink."""
        M, K = self.M.toarray(), sum(part.matrix for part in self.parts).toarray()
        f = sum(part.load(0) for part in self.parts) / self.values[0]
        ages, slopes = self.t[-1] - self.t[:-1], np.diff(self.values) / np.diff(self.t)
        steps = (
            np.diff(self.values[:-1], prepend=0)
            if self.held
            else self.values[0] * (ages == ages[0])
        )
        kinks = 0 * slopes if self.held else np.diff(slopes, prepend=0)
        if self.order == 1:
            rate = np.linalg.solve(M, K)
            settled, advance, u = np.linalg.solve(K, f), expm(-self.t[1] * rate), 0 * f
            lag = np.linalg.solve(rate, settled)
            for value, slope in zip(self.values, slopes * (not self.held), strict=False):
                start = value * settled - slope * lag
                u = start + slope * self.t[1] * settled + advance @ (u - start)
            return excess(sol.u[-1:], [u])
        # One hyperbola serves all ages.
        z, dz = hyperbola(10, 0.3)
        sums = (np.exp(ages * s) @ (steps / s + kinks / s**2) for s in z)
        parts = (
            w * g * np.linalg.solve(s**self.order * M + K, f)
            for s, w, g in zip(z, dz, sums, strict=True)
        )
        return excess(sol.u[-1:], [sum(parts).real])


def records():
    samples = 20 if QUICK else 1000
    for order in (0.7, 1):
        for held in (False, True):
            few, many = (Column(n, held, order) for n in (samples, 10 * samples))
            ours = partial(few.run, breaks=few.t)
            grid = sf.L1(np.linspace(0, 10, 10 * samples + 1))
            (classical, _), (seconds, sol) = side_by_side(partial(few.run, method=grid), ours, 3)
            (short, _), (long, longer) = side_by_side(ours, partial(many.run, breaks=many.t), 1)
            kind = f"order {order}, {samples} {'held' if held else 'joined'} samples"
            detail = f"{seconds:.3g} s, {classical:.3g} s; error {few.excess(sol):.1g} tol"
            report(f"{kind}, over L1 with ten steps a sample", seconds / classical, "<= 1", detail)
            detail = f"{long:.3g} s; error {many.excess(longer):.1g} tol"
            report("ten times the samples", long / short, "<= 15", detail)


def unnamed_records():
    samples = 20 if QUICK else 400
    for order in (0.7, 1):
        column = Column(samples, False, order)
        call = partial(evolve, sum(column.parts, Caputo(order, column.M)), u0=0, t=10 * TIMES**1.1)
        (named, _), (seconds, sol) = side_by_side(partial(call, breaks=column.t), call, 3)
        detail = f"{seconds:.3g} s, {named:.3g} s; error {column.excess(sol):.1g} tol"
        work = f"order {order}, {samples} joined samples without breaks, over the run with them"
        print(f"{work}: {seconds / named:.3g}; {detail}")


def tracer_curve():
    basis = sf.dg_basis(fem.MeshLine(np.linspace(0, 400, 7 if QUICK else 61)), 3)
    M, bc = mass.assemble(basis), (sf.Dirichlet(lambda t: 1.0 * (t < 60)), sf.Neumann(0))
    parts = sf.convection(basis, 0.1734, bc=bc), sf.diffusion(basis, 0.05, bc=bc)
    lhs, T = Caputo(1, M) + Caputo(0.771, 0.1481 * M) + parts[0] + parts[1], 12600
    K, f = sum(x.matrix for x in parts), sum(x.load(0) for x in parts)

    # At T / 3, by the Laplace transform.
    z, dz = hyperbola(T, 0.03)
    pulse = dz * (np.exp(z * T / 3) - np.exp(z * (T / 3 - 60))) / z
    solves = (spsolve((s + 0.1481 * s**0.771) * M + K, f + 0j) for s in z)
    reference = sum(map(np.multiply, pulse, solves)).real
    for count in (70,) if QUICK else (70, 7000, 70_000):
        call = partial(evolve, lhs, u0=0, t=np.linspace(0, T, count))
        (radau, _), (seconds, sol) = side_by_side(partial(call, method=Radau()), call, 3)
        miss = excess(sol.u[[count // 3]], [reference])
        detail = f"{seconds:.3g} s, {radau:.3g} s; error {miss:.1g} tol"
        report(f"tracer curve at {count} times, over Radau", seconds / radau, "<= 2", detail)


def main():
    saddle_points()
    damped_solids()
    beam()
    records()
    unnamed_records()
    tracer_curve()


if __name__ == "__main__":
    main()
