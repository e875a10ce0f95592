"""Subdiffusion on an L-shaped plate, with ordinary scikit-fem matrices.

Checks: every mode decays like the Mittag-Leffler function E_a(-λ t^a), and the lowest λ of this
shape is known to be 9.6397238.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from pymittagleffler import mittag_leffler
from scipy.linalg import eigh
from skfem import Basis, ElementTriP2, MeshTri
from skfem.models import laplace, mass

from skfem_frac import Caputo, evolve, export, plot

ORDER = 0.6
basis = Basis(MeshTri.init_lshaped().refined(3 if "--quick" in sys.argv else 4), ElementTriP2())
M, K, D = mass.assemble(basis), laplace.assemble(basis), basis.get_dofs()
sol = evolve(Caputo(ORDER, M) + K, u0=basis.ones(), t=np.linspace(0, 1, 101), D=D)

free = basis.complement_dofs(D)
m, k = (A[free][:, free].toarray() for A in (M, K))
rates, modes = eigh(k, m)
decay = np.array([mittag_leffler(-rates * t**ORDER, ORDER, 1).real for t in sol.t[1:]])
exact = (decay * (modes.T @ m.sum(axis=1))) @ modes.T
miss = np.abs(sol.u[1:, free] - exact).max() / exact.max()
print(f"{sol}\nlowest eigenvalue {rates[0]:.4f}, error against the sum of modes {miss:.1e}")
assert miss < 1e-6 and abs(rates[0] - 9.6397238) < 0.03

export("out/l_shape.pvd", basis, sol, name="temperature")
figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
plot.snapshots(basis, sol, times=[0.01, 0.1, 1], ax=axes)
figure.savefig("out/l_shape.png", dpi=80)
print("Wrote out/l_shape.pvd and out/l_shape.png.")
