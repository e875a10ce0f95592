"""Time-fractional Allen-Cahn: D^a u - ε² Δu + u³ - u = 0, with no flux through the walls.

Checks: u stays within [-1, 1] and the energy never exceeds its first value (Tang, Yu and Zhou
2019), and a plain graded L1 loop, written out below, ends at the same state.
"""

import sys
from math import gamma

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import splu
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, mass

from skfem_frac import Caputo, evolve, export, plot, reaction

ORDER, EPSILON, END = 0.7, 0.03, 20
# A rule at the corners lumps the mass, which keeps the maximum principle.
corners = (np.array([[0.0, 1, 0], [0, 0, 1]]), np.full(3, 1 / 6))
mesh = MeshTri().refined(4 if "--quick" in sys.argv else 6)
basis = Basis(mesh, ElementTriP1(), quadrature=corners)
M, K = mass.assemble(basis), EPSILON**2 * laplace.assemble(basis)
x, y = np.pi * basis.doflocs
u0 = 0.1 * (np.cos(3 * x) * np.cos(2 * y) + 0.7 * np.cos(x + 4 * y) + 0.5 * np.sin(5 * x - y))

lhs = Caputo(ORDER, M) + K + reaction(basis, lambda x, t, u: u**3 - u)
sol = evolve(lhs, u0=u0, t=np.linspace(0, END, 41), rtol=1e-4)
m = M.diagonal()


def plain_l1(steps):
    t, u = END * (np.arange(steps + 1) / steps) ** 2, u0
    increments = np.zeros((steps, u0.size))
    for n in range(1, steps + 1):
        w = -np.diff((t[n] - t[: n + 1]) ** (1 - ORDER)) / np.diff(t[: n + 1]) / gamma(2 - ORDER)
        solve = splu((K + diags(m * (w[-1] + 3 * u**2 - 1))).tocsc()).solve
        for _ in range(3):
            new = u + increments[n - 1]
            increments[n - 1] -= solve(m * (w @ increments[:n] + new**3 - new) + K @ new)
        u = u + increments[n - 1]
    return u


energy = np.array([u @ K @ u / 2 + m @ (u**2 - 1) ** 2 / 4 for u in sol.u])
gap = np.abs(plain_l1(400) - sol.u[-1]).max()
print(f"{sol}\nmax|u| {np.abs(sol.u).max():.4f}, distance from the plain loop {gap:.1e}")
assert np.abs(sol.u).max() <= 1 and energy.max() == energy[0] and gap < 5e-3

export("out/allen_cahn.pvd", basis, sol, name="phase")
figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
plot.snapshots(basis, sol, times=[0, 2, END], ax=axes, cmap="RdBu_r")
figure.savefig("out/allen_cahn.png", dpi=80)
print("Wrote out/allen_cahn.pvd and out/allen_cahn.png.")
