"""A plume that drifts and spreads with memory: D^0.8 u + u_x - 0.002 u_xx = 0."""

from pathlib import Path

import numpy as np
from skfem import MeshLine
from skfem.models import mass

import skfem_frac as sf

basis = sf.dg_basis(MeshLine(np.linspace(0, 1, 65)), degree=3)
M = mass.assemble(basis)
lhs = sf.Caputo(0.8, M) + sf.convection(basis, 1.0) + sf.diffusion(basis, 0.002)
u0 = sf.project(basis, lambda x: np.exp(-400 * (x[0] - 0.2) ** 2))

sol = sf.evolve(lhs, u0=u0, t=np.linspace(0, 0.3, 61))
print(sol)

series = sf.export("out/plume.pvd", basis, sol, name="concentration")
print(f"ParaView series: {series.resolve()}")

ax = sf.plot.snapshots(basis, sol, times=[0, 0.02, 0.05, 0.1, 0.2, 0.3])
ax.set(title="A plume with memory, order 0.8", ylabel="concentration")
ax.figure.set_size_inches(7, 3.2)
picture = Path("out/quickstart.png").resolve()
ax.figure.savefig(picture, dpi=100, bbox_inches="tight")
print(f"Picture: {picture}")
