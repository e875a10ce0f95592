"""Time-fractional Burgers: D^a u + (u² / 2)_x = ν u_xx, periodic, by DG.

Checks: at order 1 against the Cole-Hopf solution, and at every order that the mean is conserved.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skfem import MeshLine
from skfem.models import mass

import skfem_frac as sf

VISCOSITY, MEAN, TIMES = 0.05, 0.3, np.array([0, 0.3, 1, 2])
cells = 48 if "--quick" in sys.argv else 96
basis = sf.dg_basis(MeshLine(np.linspace(0, 2 * np.pi, cells + 1)), 3)
M, u0 = mass.assemble(basis), sf.project(basis, lambda x: MEAN + np.sin(x[0]))
transport = sf.nonlinear_convection(basis, lambda u: u**2 / 2, bc="periodic")
space = transport + sf.diffusion(basis, VISCOSITY, bc="periodic")
runs = {a: sf.evolve(sf.Caputo(a, M) + space, u0=u0, t=TIMES, rtol=1e-4) for a in (1, 0.8, 0.5)}


def cole_hopf(x, t=TIMES[-1]):
    y = np.linspace(-4, 4, 801)
    weights = np.exp((np.cos(x[0, ..., None] - MEAN * t - y) - y**2 / (2 * t)) / (2 * VISCOSITY))
    return MEAN + weights @ y / weights.sum(axis=-1) / t


miss = sf.error(basis, runs[1].u[-1], cole_hopf)
means = np.array([sol.u @ M @ sf.project(basis, 1) / (2 * np.pi) for sol in runs.values()])
drift = np.abs(means - MEAN).max()
print(f"L2 error against Cole-Hopf {miss:.1e}, drift of the mean {drift:.1e}")
assert miss < 1e-3 and drift < 1e-8

figure, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for ax, (order, sol) in zip(axes, runs.items(), strict=True):
    sf.plot.snapshots(basis, sol, times=TIMES, ax=ax)
    ax.set_title(f"order {order}")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/burgers.png", dpi=80)
print("Wrote out/burgers.png.")
