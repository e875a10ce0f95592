"""Fractional in time and space: D^a u + ε (-Δ)^(β/2) u = f on (0, 1), with u zero outside.

Qiu, Mei and Li, "Fully discrete local discontinuous Galerkin approximation for time-space
fractional subdiffusion/superdiffusion equations" (2017): Examples 1 to 3, Tables 1 to 12. The
sources are derived here, since the printed ones do not fit the stated solutions. The printed errors
cannot be reproduced, and only their rates are to be compared.
"""

import sys
from math import cos, gamma, pi

import matplotlib.pyplot as plt
import numpy as np
from _tables import column, read, save, series, show
from pymittagleffler import mittag_leffler
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import (
    L1,
    L1BDF2,
    L2,
    Caputo,
    Convergence,
    dg_basis,
    error,
    evolve,
    plot,
    project,
    riesz,
    source,
)

END = {1: 0.5, 2: 1.0, 3: 0.5}
DIFFUSIVITY = {1: 1.0, 2: 0.05, 3: 1.0}


def shape(x):
    return (x * (1 - x)) ** 2


def riesz_of_shape(x, beta):
    def from_left(x):
        powers = ((1, 2), (-2, 3), (1, 4))
        return sum(c * gamma(j + 1) / gamma(j + 1 - beta) * x ** (j - beta) for c, j in powers)

    return (from_left(x) + from_left(1 - x)) / (2 * cos(pi * beta / 2))


def amplitude(example, t):
    return np.sin(2 * pi * t) if example == 2 else (2 * t - 1) ** 2


def amplitude_derivative(example, alpha, t):
    if example == 2:
        return 2 * pi * t ** (1 - alpha) * mittag_leffler(-4 * (pi * t) ** 2, 2.0, 2 - alpha).real
    linear = 4 * t ** (1 - alpha) / gamma(2 - alpha) if alpha < 1 else 0
    return 8 * t ** (2 - alpha) / gamma(3 - alpha) - linear


def largest_error(example, alpha, beta, cells, times, projection="l2", **options):
    """The largest L2 error at `times` after the first, with degree 1."""
    basis, epsilon = dg_basis(MeshLine(np.linspace(0, 1, cells + 1)), 1), DIFFUSIVITY[example]
    in_time = source(basis, lambda x, t: shape(x))(0)
    in_space = source(basis, lambda x, t: epsilon * riesz_of_shape(x, beta))(0)
    profile = project(basis, shape, projection)
    solution = evolve(
        Caputo(alpha, mass.assemble(basis)) + riesz(basis, beta, epsilon),
        lambda t: (
            amplitude_derivative(example, alpha, t) * in_time + amplitude(example, t) * in_space
        ),
        u0=amplitude(example, 0) * profile,
        v0=-4 * profile if alpha > 1 else None,
        t=times,
        **options,
    )
    return max(
        error(basis, u, lambda x, t=t: amplitude(example, t) * shape(x))
        for t, u in zip(solution.t[1:], solution.u[1:], strict=True)
    )


def space_error(example, alpha, beta, cells):
    """The solutions vanish at the end, so look at all times, with no error from the steps."""
    times = np.linspace(0, END[example], 9)
    # From the L2 projection, rates for alpha near 2 jump about, since nothing damps its error.
    return largest_error(example, alpha, beta, cells, times, "radau-right", rtol=1e-6)


def final_error(example, alpha, beta, cells, steps, scheme=None):
    """At the end, with the paper's scheme unless another is given."""
    grid = np.linspace(0, END[example], steps + 1)
    method = (scheme or (L1 if alpha < 1 else L2))(grid)
    return largest_error(example, alpha, beta, cells, grid[[0, -1]], method=method)


def computed(rows):
    """Columns of errors for one series of a published table."""
    problem = example, _, _ = [rows[0][key] for key in ("example", "alpha", "beta")]
    divisions = column(rows, "divisions")
    if rows[0]["refined"] == "space":
        return {"computed": [space_error(*problem, n) for n in divisions]}
    sizes = [(2 * n if example == 3 else 256, int(n * END[example])) for n in divisions]
    columns = {"computed": [final_error(*problem, *size) for size in sizes]}
    if example == 3:
        columns["with L1BDF2"] = [final_error(*problem, *size, L1BDF2) for size in sizes]
    return columns


def recomputed(row):
    return final_error(*(row[key] for key in ("example", "alpha", "beta", "cells", "steps")))


def main(quick=False):
    figure, axes = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
    rows = read("qiu2017")
    if quick:
        rows = [row for row in rows if row["table"] in (1, 3, 7, 11) and row["divisions"] <= 8]
    for title, group in series(rows, "table", "example", "alpha", "beta"):
        first, sizes, columns = group[0], column(group, "divisions"), computed(group)
        label = "1/h" if first["refined"] == "space" else "1/dt"
        show(title, label, sizes, {"published": column(group, "l2"), **columns})
        if first["table"] % 2:
            ax = axes[int(first["refined"] == "time"), first["example"] - 1]
            table = Convergence(sizes, columns["computed"])
            one_slope = ax.lines and (label == "1/h" or first["example"] == 3)
            rates = [] if one_slope else None
            plot.convergence(table, rates=rates, ax=ax, label=f"order {first['alpha']} in time")
            ax.set(title=f"Table {first['table']}: Example {first['example']}", xlabel=label)
            ax.legend()
    for title, group in series(read("qiu2017_recomputed"), "example", "alpha", "beta"):
        columns = {"independent": column(group, "l2_recomputed")}
        columns["computed"] = list(map(recomputed, group))
        show(f"{title}, 64 cells", "steps", column(group, "steps"), columns)
    save(figure, "qiu2017")


if __name__ == "__main__":
    main("--quick" in sys.argv)
