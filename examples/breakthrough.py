"""A tracer pulse through a column with immobile water: u_t + β D^a u + u_x - κ u_xx = 0.

Check: the Laplace transform of the concentration at the probe is known, and mpmath inverts it.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import mpmath
import numpy as np
from skfem import MeshLine
from skfem.models import mass

import skfem_frac as sf

ORDER, CAPACITY, KAPPA, PULSE, PROBE = 0.5, 0.5, 0.02, 0.2, 1.0
basis = sf.dg_basis(MeshLine(np.linspace(0, 2, 41)), degree=4)
M = mass.assemble(basis)
bc = sf.Dirichlet(lambda t: 1.0 if t < PULSE else 0.0), sf.Neumann(0)
mobile = sf.Caputo(1, M) + sf.convection(basis, 1.0, bc=bc) + sf.diffusion(basis, KAPPA, bc=bc)

t = np.r_[0, np.geomspace(0.4, 100, 200)]
curves = {}
for label, lhs in {
    "mobile only": mobile,
    "with immobile water": mobile + sf.Caputo(ORDER, CAPACITY * M),
}.items():
    sol = sf.evolve(lhs, u0=basis.zeros(), t=t, breaks=[PULSE])
    curves[label] = sf.evaluate(basis, sol.u, PROBE)


def after_a_step(s):
    root = mpmath.sqrt(1 + 4 * KAPPA * (s + CAPACITY * s**ORDER))
    return mpmath.exp(PROBE * (1 - root) / (2 * KAPPA)) / s


checked = slice(10, None, 20)
exact = [
    float(mpmath.invertlaplace(after_a_step, x) - mpmath.invertlaplace(after_a_step, x - PULSE))
    for x in t[checked]
]
miss = np.abs(curves["with immobile water"][checked] - exact).max()
print(f"{sol}\nerror against the inverse Laplace transform {miss:.1e}")
assert miss < 1e-6

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for label, curve in curves.items():
    ax.loglog(t[1:], curve[1:], label=label)
ax.loglog(t[checked], exact, "ko", markersize=4, label="inverse Laplace transform")
ax.set(xlabel="t", ylabel="concentration at the probe", ylim=(1e-5, 1))
ax.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/breakthrough.png", dpi=80)
print("Wrote out/breakthrough.png.")
