"""A backward Euler loop, made fractional with Memory: 1 / dt becomes memory.weight, and
u / dt becomes memory.past.

Check: sin(πx) sin(πy) keeps its shape and decays like E_a(-2π² t^a).
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from pymittagleffler import mittag_leffler
from skfem import Basis, ElementTriP2, MeshTri, condense, solve
from skfem.models import laplace, mass

from skfem_frac import Memory, graded

basis = Basis(MeshTri().refined(3 if "--quick" in sys.argv else 4), ElementTriP2())
M, K, D = mass.assemble(basis), laplace.assemble(basis), basis.get_dofs()
u0 = np.sin(np.pi * basis.doflocs).prod(axis=0)

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for order in (0.4, 0.7, 1.0):
    grid = graded(0.5, 300, (2 - order) / order)
    memory, peaks = Memory(order, u0, grid), []
    for _ in grid[1:]:
        u = solve(*condense(memory.weight * M + K, M @ memory.past, D=D))
        memory.push(u)
        peaks.append(u.max())

    exact = mittag_leffler(-2 * np.pi**2 * grid[1:] ** order, order, 1).real
    miss = np.abs(peaks - exact).max()
    print(f"order {order}: largest error {miss:.1e}")
    assert miss < 0.01
    ax.plot(grid[1:], peaks, label=f"order {order}")
    ax.plot(grid[1::15], exact[::15], "k.", label="exact" if order == 1 else None)

ax.set(xlabel="t", ylabel="peak of u")
ax.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/own_loop.png", dpi=80)
print("Wrote out/own_loop.png.")
