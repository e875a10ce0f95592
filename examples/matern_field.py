"""Matérn random fields of smoothness ν: (κ² - Δ)^((ν + 1) / 2) u = white noise, with no-flux walls.

Checks: far from the walls, the covariance is Whittle's closed form, both by two solves and as the
mean over 200 samples. The eigenvalues that weigh the modes of a sample are those of cosines.
"""

import sys
from math import gamma
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem as fem
from scipy.sparse import diags
from scipy.special import kv
from skfem.models import laplace, unit_load

from skfem_frac import FractionalPower, eigenmodes, steady

KAPPA, refinements = 16.0, 6 if "--quick" in sys.argv else 7
basis = fem.Basis(fem.MeshTri().refined(refinements), fem.ElementTriP1())
m = unit_load.assemble(basis)
M, K = diags(m), laplace.assemble(basis) + KAPPA**2 * diags(m)
noise = np.sqrt(m) * np.random.default_rng(0).normal(size=(200, basis.N))
x, y = basis.doflocs - 0.5
centre, line = np.hypot(x, y) == 0, np.flatnonzero((y == 0) & (x > 0) & (x < 0.3))
line = line[np.argsort(x[line])]

figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.2), layout="constrained")
for nu, ax in zip((0.7, 2.0), axes, strict=False):
    term = FractionalPower((nu + 1) / 2, K, M)
    deviation = np.sqrt(gamma(nu) / (gamma(nu + 1) * 4 * np.pi * KAPPA ** (2 * nu)))
    fields = steady(term, noise) / deviation
    covariance = steady(term, m * steady(term, 1.0 * centre))[line] / deviation**2
    exact = 2 ** (1 - nu) / gamma(nu) * (KAPPA * x[line]) ** nu * kv(nu, KAPPA * x[line])
    miss, variance = np.abs(covariance - exact).max(), np.mean(fields[:, np.hypot(x, y) < 0.2] ** 2)
    lowest = eigenmodes(term, M, 4)[0] / (KAPPA**2 + np.pi**2 * np.array([0, 1, 1, 2])) ** (
        (nu + 1) / 2
    )
    print(f"ν = {nu}: covariance off by {miss:.1e}, variance of the samples {variance:.2f}")
    assert miss < 0.03 and abs(variance - 1) < 0.1 and np.allclose(lowest, 1, atol=1e-3)

    colours = {"shading": "gouraud", "cmap": "RdBu_r", "vmin": -3, "vmax": 3}
    shown = ax.tripcolor(*basis.mesh.p, basis.mesh.t.T, fields[0], **colours)
    ax.set(aspect="equal", title=f"a sample, ν = {nu}")
    axes[2].plot(x[line], covariance, label=f"ν = {nu}")
    (dots,) = axes[2].plot(x[line][::3], exact[::3], "ko", markersize=3)

figure.colorbar(shown)
dots.set_label("Matérn function")
axes[2].set(xlabel="distance", ylabel="covariance")
axes[2].legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/matern_field.png", dpi=80)
print("Wrote out/matern_field.png.")
