"""The diffusion-wave equation D^a u - u_xx = f, periodic on (0, 1), by L1BDF2 and LDG.

Wei, "Finite difference/local discontinuous Galerkin method for solving the fractional
diffusion-wave equation": Tables 1 to 5 and Figure 1. The paper's solution t² sin(2πx) shows rate 2
in time, because the scheme is exact on t² but for its first step. On t³ the rate is 3 - a.
"""

import sys
from math import gamma, pi

import matplotlib.pyplot as plt
import numpy as np
from _tables import column, read, save, series, show
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import L1BDF2, Caputo, Convergence, dg_basis, diffusion, error, evolve, plot, source


def run(order, degree, cells, dt, power=2):
    """The basis, the last vector and the exact t^power sin(2πx), at the last step up to t = 1."""
    basis = dg_basis(MeshLine(np.linspace(0, 1, cells + 1)), degree)
    grid = dt * np.arange(int(1 / dt + 1e-9) + 1)

    def f(x, t):
        derivative = gamma(power + 1) / gamma(power + 1 - order) * t ** (power - order)
        return (derivative + 4 * pi**2 * t**power) * np.sin(2 * pi * x)

    lhs = Caputo(order, mass.assemble(basis)) + diffusion(basis, bc="periodic")
    rest = basis.zeros()
    solution = evolve(lhs, source(basis, f), u0=rest, v0=rest, t=grid[[0, -1]], method=L1BDF2(grid))
    return basis, solution.u[-1], lambda x: grid[-1] ** power * np.sin(2 * pi * x)


def computed(row):
    """The errors in the two norms of the row's table."""
    result = run(row["alpha"], row["degree"], row["cells"], row["dt"])
    return {norm: error(*result, norm) for norm in ("l2", "l1" if row["table"] == 5 else "max")}


def main(quick=False):
    rows = read("wei")
    if quick:
        rows = [r for r in rows if r["table"] == 5 or (r["table"] == 1 and r["cells"] <= 10)]
    for title, group in series(rows, "table", "alpha", "degree"):
        label, found = "dt" if group[0]["table"] == 5 else "cells", list(map(computed, group))
        columns = {}
        for norm in found[0]:
            columns[f"{norm} published"] = column(group, norm)
            columns[f"{norm} computed"] = column(found, norm)
        show(title, label, column(group, label), columns)

    figure, (profile, rates) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    basis, u, exact = run(1.5, 2, 100, 0.01 if quick else 0.001)
    plot.snapshots(basis, u, ax=profile, label="degree 2, 100 cells")
    x = np.linspace(0, 1, 26)
    profile.plot(x, exact(x), "k.", label="exact")
    profile.set(title="Fig. 1: order 1.5 at t = 1")
    profile.legend()

    steps = [20, 40] if quick else [20, 40, 80, 160, 320]
    for order in (1.1, 1.5, 1.8):
        l2 = [error(*run(order, 6, 20, 1 / n, power=3)) for n in steps]
        show(f"Not in the paper: t³ sin(2πx), alpha {order}", "steps", steps, {"l2 computed": l2})
        table = Convergence(steps, l2)
        plot.convergence(table, rates=[3 - order], ax=rates, label=f"order {order}")
    rates.set(title="The rate in time on t³", xlabel="steps")
    rates.legend()
    save(figure, "wei")


if __name__ == "__main__":
    main("--quick" in sys.argv)
