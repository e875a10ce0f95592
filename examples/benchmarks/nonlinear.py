"""Nonlinear problems, against SciPy's integrators and a loop by hand."""

from functools import partial

import numpy as np
import skfem as fem
from _common import QUICK, excess, report, side_by_side, timed
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve
from skfem.models import laplace, mass

from skfem_frac import Caputo, Memory, Nonlinear, evolve, graded


class AllenCahn:
    def __init__(self):
        basis = fem.Basis(fem.MeshTri().refined(3 if QUICK else 7), fem.ElementTriP1())
        self.m, self.K = mass.assemble(basis) @ basis.ones(), 0.02**2 * laplace.assemble(basis)
        (x, y), self.t = np.pi * basis.doflocs, np.linspace(0, 5 if QUICK else 50, 11)
        waves = np.cos(3 * x) * np.cos(2 * y) + 0.7 * np.cos(x + 4 * y) + 0.5 * np.sin(5 * x - y)
        self.u0 = 0.1 * waves

    def run(self, order, rtol):
        m = self.m
        term = Nonlinear(lambda t, u: m * (u**3 - u), lambda t, u: sparse.diags(m * (3 * u**2 - 1)))
        lhs = Caputo(order, sparse.diags(m)) + self.K + term
        return evolve(lhs, u0=self.u0, t=self.t, rtol=rtol)


def allen_cahn():
    case = AllenCahn()
    t, u0, rates = case.t, case.u0, sparse.diags(1 / case.m) @ case.K

    def ours(order, rtol):
        return case.run(order, rtol).u

    def scipy(method, rtol, **options):
        def slope(t, u):
            return u - u**3 - rates @ u

        return solve_ivp(slope, t[[0, -1]], u0, method, t, rtol=rtol, **options).y.T

    def jacobian(t, u):
        return (sparse.diags(1 - 3 * u**2) - rates).tocsc()

    bdf = partial(scipy, "BDF", atol=1e-9, jac=jacobian)
    classical = {rtol: timed(partial(bdf, rtol), 1)[0] for rtol in (1e-3, 1e-6)}
    for order in (0.7, 1):
        tight, exact = timed(partial(ours, order, 1e-7), 1)
        # At order 0.7 nothing independent is at hand, so the tightest run stands in.
        exact = scipy("DOP853", 1e-11, atol=1e-13) if order == 1 else exact
        for rtol, theirs in classical.items():
            seconds, u = timed(partial(ours, order, rtol), 1)
            detail = f"{seconds:.3g} s, {theirs:.3g} s; error {excess(u, exact, rtol):.1g} tol"
            report(
                f"Allen-Cahn, order {order}, rtol {rtol:g}, over BDF",
                seconds / theirs,
                "<= 1.5",
                detail,
            )
            if rtol == 1e-3:
                report("the same over itself at 1e-7", seconds / tight, "<= 0.5", f"{tight:.3g} s")


def brusselator():
    def slope(t, u):
        return np.array([1 - 4 * u[0] + u[0] ** 2 * u[1], 3 * u[0] - u[0] ** 2 * u[1]])

    def jacobian(t, u):
        return np.array([[2 * u[0] * u[1] - 4, u[0] ** 2], [3 - 2 * u[0] * u[1], -(u[0] ** 2)]])

    term = Nonlinear(lambda t, u: -slope(t, u), lambda t, u: -jacobian(t, u))
    t, u0 = [0, 10 if QUICK else 220], [1.2, 2.8]
    (theirs, _), (seconds, sol) = side_by_side(
        partial(solve_ivp, slope, t, u0, "Radau", rtol=1e-6, atol=1e-9, jac=jacobian),
        partial(evolve, Caputo(1, np.eye(2)) + term, u0=u0, t=t),
    )
    miss = excess(sol.u, solve_ivp(slope, t, u0, "DOP853", t, rtol=1e-13, atol=1e-14).y.T)
    detail = f"{seconds:.3g} s, {theirs:.3g} s; error {miss:.1g} tol"
    report("Brusselator, over SciPy's Radau", seconds / theirs, "<= 1.5", detail)
    lhs = Caputo(1.3, np.diag([1, 0])) + Caputo(0.8, np.diag([0, 1])) + term
    seconds, sol = timed(partial(evolve, lhs, u0=u0, v0=[1, 0], t=[0, 220]))
    # The end value is from Guglielmi and Hairer.
    miss = excess(sol.u[-1:], np.array([[1.0097684171, 2.1581264031]]))
    print(f"with orders 1.3 and 0.8: {seconds:.3g} s, {sol.stats}; error {miss:.1g} tol")


def stefan():
    basis = fem.Basis(fem.MeshLine().refined(2 if QUICK else 7), fem.ElementLineP1())
    M, K = sparse.diags(mass.assemble(basis) @ basis.ones()), laplace.assemble(basis)
    start = np.where(basis.doflocs[0] == 0, 2, -0.2)

    def residual(t, H):
        return K @ (np.minimum(H, 0) + np.maximum(H - 1, 0))

    def jacobian(t, H):
        return K @ sparse.diags(1.0 * ((H < 0) | (H > 1)))

    def loop(steps):
        grid, H, found = graded(0.5, steps, 2), start.copy(), [start]
        memory = Memory(0.7, start, grid)
        for t in grid[1:]:
            change = np.inf
            while np.abs(change).max() > 1e-10:
                miss = M @ (memory.weight * H - memory.past) + residual(t, H)
                change = spsolve((memory.weight * M + jacobian(t, H))[1:, 1:].tocsc(), miss[1:])
                H[1:] -= change
            memory.push(H)
            found.append(H.copy())
        return np.array(found[:: steps // 10])

    lhs = Caputo(0.7, M) + Nonlinear(residual, jacobian)
    ours = partial(evolve, lhs, u0=start, t=graded(0.5, 10, 2), D=[0], x=2, rtol=1e-3)
    (theirs, _), (seconds, sol) = side_by_side(partial(loop, 100 if QUICK else 1600), ours, 3)
    miss = excess(sol.u, loop(1600 if QUICK else 12800), 1e-3)
    detail = f"{seconds:.3g} s, {theirs:.3g} s; error {miss:.1g} tol"
    report("Stefan problem, over a Memory loop", seconds / theirs, "<= 3", detail)


def main():
    allen_cahn()
    brusselator()
    stefan()


if __name__ == "__main__":
    main()
