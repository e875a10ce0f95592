"""Time-fractional convection D^a u + u_x = f on (0, 1), by graded L1 and upwind DG.

Wang, "Non-uniform L1/DG method for one-dimensional time-fractional convection equation",
Computational Methods for Differential Equations 9 (2021): Tables 1 to 5 and Figures 1 and 2.
The column "independent" comes from a separate implementation of the same scheme.
"""

import sys
from math import gamma, pi

import matplotlib.pyplot as plt
import numpy as np
from _tables import column, read, save, series, show
from skfem import LinearForm, MeshLine
from skfem.models import mass

from skfem_frac import (
    L1,
    Caputo,
    convection,
    dg_basis,
    error,
    evolve,
    forms,
    graded,
    plot,
    project,
    source,
)


def amplitude(order, t):
    return t**2 + t**order


def amplitude_derivative(order, t):
    return gamma(1 + order) + 2 * t ** (2 - order) / gamma(3 - order)


def example_1(order, degree, cells, grid, times):
    """u = (t² + t^a) sin(πx)."""
    basis = dg_basis(MeshLine(np.linspace(0, 1, cells + 1)), degree)

    def f(x, t):
        transport = pi * amplitude(order, t) * np.cos(pi * x)
        return amplitude_derivative(order, t) * np.sin(pi * x) + transport

    lhs = Caputo(order, mass.assemble(basis)) + convection(basis, 1.0)
    return basis, evolve(lhs, source(basis, f), u0=basis.zeros(), t=times, method=L1(grid))


def computed(row):
    """The L2 error at t = 1, except in Table 1, which holds the largest of all steps."""
    order, grid = row["alpha"], graded(1, row["steps"], row["grading"])
    times = grid if row["table"] == 1 else [0, 1]
    basis, solution = example_1(order, row["degree"], row["cells"], grid, times)
    return max(
        error(basis, u, lambda x, t=t: amplitude(order, t) * np.sin(pi * x))
        for t, u in zip(solution.t, solution.u, strict=True)
    )


def step_shape(x):
    return np.where(x < 0.5, 1, -1) * (x * (1 - x)) ** 2


def example_2(order, cells, point_source=True):
    """u = (1 + t² + t^a) step_shape(x): the basis, the solution at t = 1 and its L2 error.

    The jump of u stays at x = 1/2, so u_x holds a delta function, which the paper's source lacks.
    """
    basis = dg_basis(MeshLine(np.linspace(0, 1, cells + 1)), 1)

    def f(x, t):
        slope = np.where(x < 0.5, 2, -2) * x * (1 - x) * (1 - 2 * x)
        return amplitude_derivative(order, t) * step_shape(x) + (1 + amplitude(order, t)) * slope

    smooth, downwind = source(basis, f), forms.interior_bases(basis)[1]
    delta = LinearForm(lambda v, w: np.isclose(w.x[0], 0.5) * v).assemble(downwind)

    def load(t):
        return smooth(t) - point_source * (1 + amplitude(order, t)) / 8 * delta

    lhs = Caputo(order, mass.assemble(basis)) + convection(basis, 1.0)
    method = L1(graded(1, cells, (2 - order) / order))
    u = evolve(lhs, load, u0=project(basis, step_shape), t=[0, 1], method=method).u[-1]
    return basis, u, error(basis, u, lambda x: 3 * step_shape(x))


def figures(orders):
    figure, axes = plt.subplots(
        2, len(orders), figsize=(3.5 * len(orders), 6), layout="constrained"
    )
    x = np.linspace(0.01, 0.99, 34)
    for order, (top, bottom) in zip(orders, axes.T, strict=True):
        grid = graded(1, 32, (2 - order) / order)
        plot.spacetime(*example_1(order, 1, 32, grid, grid), ax=top)
        top.set(title=f"Fig. 1: Example 3.1, order {order}")
        for point_source, label in ((True, "with point source"), (False, "source as printed")):
            plot.snapshots(*example_2(order, 32, point_source)[:2], ax=bottom, label=label)
        bottom.plot(x, 3 * step_shape(x), "k.", label="stated solution")
        bottom.set(title=f"Fig. 2: Example 3.2, order {order}")
        bottom.legend().remove()
    figure.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def main(quick=False):
    rows = read("wang2021")
    if quick:
        rows = [row for row in rows if row["alpha"] == 0.6 and row["cells"] * row["steps"] <= 4096]
    for title, group in series(rows, "table", "alpha", "degree"):
        columns = {
            "published": column(group, "l2"),
            "independent": column(group, "l2_recomputed"),
            "computed": list(map(computed, group)),
        }
        show(title, "cells", column(group, "cells"), columns)
    cells = [32, 64, 128]
    columns = {
        label: [example_2(0.6, n, point_source)[2] for n in cells]
        for label, point_source in (("as printed", False), ("point source", True))
    }
    show("Example 3.2, alpha 0.6, as many steps as cells", "cells", cells, columns)
    save(figures([0.4, 0.8] if quick else [0.2, 0.4, 0.6, 0.8]), "wang2021")


if __name__ == "__main__":
    main("--quick" in sys.argv)
