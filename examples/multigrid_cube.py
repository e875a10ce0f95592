"""Subdiffusion in a cube with 250,047 unknowns, solved with pyamg in place of a factorisation.

Check: sin(πx) sin(πy) sin(πz) keeps its shape and, at order 1/2, decays like erfcx(3π² √t).
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyamg
from scipy.special import erfcx
from skfem import Basis, ElementTetP1, MeshTet
from skfem.models import laplace, mass

from skfem_frac import Caputo, evolve

CELLS = 12 if "--quick" in sys.argv else 64


def multigrid(A):
    hierarchy = pyamg.smoothed_aggregation_solver(A.tocsr())
    return lambda b: hierarchy.solve(b, tol=1e-10, accel="cg")


basis = Basis(MeshTet.init_tensor(*[np.linspace(0, 1, CELLS + 1)] * 3), ElementTetP1())
lhs = Caputo(0.5, mass.assemble(basis)) + laplace.assemble(basis)
u0 = np.sin(np.pi * basis.doflocs).prod(axis=0)
sol = evolve(lhs, u0=u0, t=np.linspace(0, 0.1, 21), D=basis.get_dofs(), solver=multigrid)

exact = erfcx(3 * np.pi**2 * np.sqrt(sol.t))
miss = np.max(np.abs(sol.u - np.outer(exact, u0)).max(axis=1) / exact)
print(f"{sol}\nrelative error {miss:.1e}, which is that of the mesh")
assert miss < 6 / CELLS**2

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
fine = 0.1 * np.linspace(0, 1, 200) ** 3
ax.semilogy(fine, erfcx(3 * np.pi**2 * np.sqrt(fine)), label="exact")
ax.semilogy(sol.t, sol.u.max(axis=1), "o", label=f"{(CELLS - 1) ** 3:,} unknowns")
ax.set(xlabel="t", ylabel="u at the centre")
ax.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/multigrid_cube.png", dpi=80)
print("Wrote out/multigrid_cube.png.")
