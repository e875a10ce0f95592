"""The price of a fractional solve, in units of the classical one."""

import tracemalloc
from functools import partial

import numpy as np
from _common import QUICK, Square, excess, report, side_by_side
from scipy.linalg import solve_banded
from scipy.sparse.linalg import splu, spsolve
from scipy.special import erfcx
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import L1, Caputo, Radau, dg_basis, diffusion, error, evolve, graded, project


def whole_trajectory():
    case, t = Square(4 if QUICK else 8), np.linspace(0, 1, 101)
    for order in (0.1, 0.5, 0.9, 1):
        lhs = Caputo(order, case.M) + case.K
        (classical, _), (seconds, sol) = side_by_side(
            partial(spsolve, case.k, case.unit_load[case.free]),
            partial(evolve, lhs, u0=case.u0, t=t, D=case.D, rtol=1e-8),
        )
        worst = max(
            np.abs(sol.u[i, case.free] - case.by_contour(order, t[i])).max()
            / (1e-9 + 1e-8 * np.abs(sol.u[i]).max())
            for i in (1, 100)
        )
        assert worst <= 1
        detail = f"{seconds:.3g} s by {sol.stats.method}, {classical:.3g} s; error {worst:.1g} tol"
        work = f"{case.free.size} unknowns, order {order}, 100 times, over one spsolve"
        report(work, seconds / classical, "<= 3", detail)


def stepped(order):
    """The case, its run by Radau, and the error of such a run in tolerances."""
    case, t = Square(4 if QUICK else 8), np.linspace(0, 1, 11)
    run = partial(evolve, Caputo(order, case.M) + case.K, u0=case.u0, t=t, D=case.D, method=Radau())
    return case, run, lambda sol: excess(sol.u[1:2, case.free], [case.by_contour(order, t[1])])


def by_steps():
    for order in (0.5, 0.9):
        case, run, error_of = stepped(order)
        steady = partial(spsolve, case.k, case.unit_load[case.free])
        (classical, _), (seconds, sol) = side_by_side(steady, run, 3)
        worst = error_of(sol)
        work = f"{case.free.size} unknowns, order {order}, 10 times, Radau over one spsolve"
        print(f"{work}: {seconds / classical:.3g}; {seconds:.3g} s; error {worst:.1g} tol")


def uniform_l1():
    case, steps = Square(3 if QUICK else 7), 2000

    def backward_euler():
        solve, u = splu(steps * case.m + case.k).solve, case.start
        for _ in range(steps):
            u = solve(steps * (case.m @ u))
        return u

    lhs, method = Caputo(0.5, case.M) + case.K, L1(np.linspace(0, 1, steps + 1))
    fractional = partial(evolve, lhs, u0=case.u0, t=[0, 1], D=case.D, method=method)
    (classical, u), (seconds, sol) = side_by_side(backward_euler, fractional, 3)
    miss = np.abs(sol.u[-1, case.free] - case.by_contour(0.5, 1)).max()
    assert miss < 1e-5 and np.abs(u - case.by_contour(1, 1)).max() < 1e-9
    detail = f"{seconds:.3g} s, {classical:.3g} s; error {miss:.1e}"
    work = f"L1, {steps} steps, {case.free.size} unknowns, over backward Euler"
    report(work, seconds / classical, "<= 1.5", detail)


class Line:
    """Subdiffusion of sin(πx) by LDG of degree 2 on 100 cells."""

    def __init__(self):
        self.basis = dg_basis(MeshLine(np.linspace(0, 1, 101)), 2)
        self.M, self.K = mass.assemble(self.basis), diffusion(self.basis)
        self.u0 = project(self.basis, lambda x: np.sin(np.pi * x[0]))

    def run(self, method):
        return evolve(Caputo(0.5, self.M) + self.K, u0=self.u0, t=[0, 1], method=method).u[-1]

    def error(self, u):
        miss = error(self.basis, u, lambda x: erfcx(np.pi**2) * np.sin(np.pi * x[0]))
        assert miss < (1e-4 if QUICK else 1e-7)
        return miss

    def bare_loop(self, steps):
        A = (100 * self.M + self.K.matrix).tocoo()
        width = int(np.abs(A.row - A.col).max())
        band = np.zeros((2 * width + 1, A.shape[0]))
        band[width + A.row - A.col, A.col] = A.data
        for _ in range(steps):
            solve_banded((width, width), band, self.u0)


def peak_memory(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def long_runs():
    line, (few, many) = Line(), (200, 2000) if QUICK else (10_000, 100_000)
    runs = {steps: partial(line.run, L1(graded(1, steps, 3))) for steps in (few, many)}
    (classical, _), (seconds, _) = side_by_side(partial(line.bare_loop, many), runs[many], 3)
    (short, coarse), (long, fine) = side_by_side(runs[few], runs[many], 3)
    errors = f"errors {line.error(coarse):.1e} and {line.error(fine):.1e}"
    detail = f"{seconds:.3g} s, {classical:.3g} s"
    report(f"1D LDG, {many} graded steps, over solve_banded", seconds / classical, "<= 3", detail)
    report(f"time, {many} over {few} steps", long / short, "<= 12", errors)
    small, large = (peak_memory(run) for run in runs.values())
    detail = f"{large / 1e6:.2f} MB and {small / 1e6:.2f} MB, besides the grid"
    report(f"memory, {many} over {few} steps", large / small, "<= 1.3", detail)


def main():
    whole_trajectory()
    by_steps()
    uniform_l1()
    long_runs()


if __name__ == "__main__":
    main()
