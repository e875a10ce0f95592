"""Tricomi-type equations, D^a u - t^p u_xx = f on (0, 1), by L2 in time and LDG in space.

Zhang, Liu, Wen, Tang and He, "Analysis for one-dimensional time-fractional Tricomi-type equations
by LDG methods" (2013): Tables 1 to 6 and Figures 1 to 4. The tables agree with periodic fluxes,
so all three examples use them here, although Examples 1 and 3 state Dirichlet ends.
"""

import sys
from math import gamma, pi

import matplotlib.pyplot as plt
import numpy as np
from _tables import column, read, save, series, show
from pymittagleffler import mittag_leffler
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import (
    L2,
    Caputo,
    Convergence,
    TimeDependent,
    dg_basis,
    diffusion,
    error,
    evolve,
    plot,
    project,
    source,
)


def exact(example, order, x, t=1.0):
    if example == 1:
        return t**3 * (x - x**2) ** 5
    if example == 2:
        return t**3 * np.cos(2 * pi * x)
    # The paper has this solution for order 2 only.
    first, second = (mittag_leffler(-4 * pi**2 * t**order, order, b).real for b in (1.0, 2.0))
    return (first + 2 * pi * t * second) * np.sin(2 * pi * x)


def forcing(example, order, x, t):
    """In Example p, for p = 1 and 2, the coefficient is t^p."""
    if example == 1:
        curvature = 10 * (x - x**2) ** 3 * (2 - 9 * x + 9 * x**2)
    else:
        curvature = -4 * pi**2 * np.cos(2 * pi * x)
    derivative = 6 * t ** (3 - order) / gamma(4 - order) * exact(example, order, x)
    return derivative - t ** (3 + example) * curvature


def run(example, order, degree, cells, steps, times=(0, 1)):
    basis = dg_basis(MeshLine(np.linspace(0, 1, cells + 1)), degree)
    K = diffusion(basis, bc="periodic").matrix
    if example == 3:
        space, load, u0 = K, None, project(basis, lambda x: np.sin(2 * pi * x))
    else:
        space, u0 = TimeDependent(lambda t: t**example * K), basis.zeros()
        load = source(basis, lambda x, t: forcing(example, order, x, t))
    lhs, method = Caputo(order, mass.assemble(basis)) + space, L2(np.linspace(0, 1, steps + 1))
    return basis, evolve(lhs, load, u0=u0, v0=2 * pi * u0, t=times, method=method)


def errors(example, order, degree, cells, steps):
    """The L2 and maximum errors at t = 1."""
    basis, solution = run(example, order, degree, cells, steps)
    u = solution.u[-1]
    return [error(basis, u, lambda x: exact(example, order, x), norm) for norm in ("l2", "max")]


def computed(row):
    return errors(*(row[key] for key in ("example", "alpha", "degree", "cells", "steps")))


def tables(quick, ax):
    """Print all tables, and draw Table 4 as Figure 1."""
    rows = read("zhang2013")
    if quick:
        rows = [row for row in rows if row["steps"] <= 250 and row["alpha"] in (1.2, 2)]
    for title, group in series(rows, "table", "example", "alpha", "degree"):
        label = "steps" if group[0]["table"] == 4 else "cells"
        l2, largest = zip(*map(computed, group), strict=True)
        columns = {"L2 published": column(group, "l2"), "L2 computed": l2}
        if label == "cells":
            columns |= {"max published": column(group, "max"), "max computed": largest}
        else:
            table = Convergence(column(group, "steps"), l2)
            plot.convergence(table, rates=[1], ax=ax, label=f"order {group[0]['alpha']}")
        show(title, label, column(group, label), columns)
    ax.set(title="Fig. 1: Example 1, rate in time", xlabel="steps")
    ax.legend()


def example_2(quick, profile_ax, rate_ax):
    x, cells = np.linspace(0, 1, 31), [5, 10] if quick else [5, 10, 15, 20]
    profile_ax.plot(x, exact(2, None, x), "k.", label="exact")
    for order in [1.6] if quick else [1.2, 1.6, 1.9]:
        basis, solution = run(2, order, 2, 30, 100 if quick else 1000)
        plot.snapshots(basis, solution.u[-1], ax=profile_ax, label=f"order {order}")
        l2 = [errors(2, order, 2, n, 500 if quick else 10_000)[0] for n in cells]
        show(f"Example 2, alpha {order}, degree 2", "cells", cells, {"L2 computed": l2})
        plot.convergence(Convergence(cells, l2), rates=[3], ax=rate_ax, label=f"order {order}")
    profile_ax.set(title="Fig. 2: Example 2 at t = 1")
    rate_ax.set(title="Fig. 3: Example 2, rate in space", xlabel="cells")
    profile_ax.legend()
    rate_ax.legend()


def example_3(quick, axes):
    for order, ax in zip([1.2, 1.6, 2.0], axes, strict=True):
        basis, solution = run(3, order, 2, 50, 200 if quick else 1000, np.linspace(0, 1, 101))
        plot.spacetime(basis, solution, ax=ax)
        ax.set(title=f"Fig. 4: Example 3, order {order}")
        missed = error(basis, solution.u[-1], lambda x, order=order: exact(3, order, x))
        print(f"Example 3, alpha {order}: L2 error {missed:.2e} at t = 1")


def main(quick=False):
    figure, axes = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
    tables(quick, axes[0, 0])
    example_2(quick, *axes[0, 1:])
    print()
    example_3(quick, axes[1])
    save(figure, "zhang2013")


if __name__ == "__main__":
    main("--quick" in sys.argv)
