"""The integral and the spectral fractional Laplacian of one order, under a unit load on the disc.

Checks: the closed form of the first, and the Bessel series of the second.
"""

import sys
from math import gamma
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem as fem
from scipy.special import j0, j1, jn_zeros
from skfem.models import laplace, mass, unit_load

from skfem_frac import FractionalPower, evaluate, fractional_laplacian, steady

ORDER, refinements = 1.0, 3 if "--quick" in sys.argv else 5
basis = fem.Basis(fem.MeshTri.init_circle(refinements), fem.ElementTriP1())
terms = {
    "integral": fractional_laplacian(basis, ORDER),
    "spectral": FractionalPower(ORDER / 2, laplace.assemble(basis), mass.assemble(basis)),
}
r, zeros = np.linspace(0, 0.999, 112), jn_zeros(0, 2000)
exact = {
    "integral": (1 - r**2) ** (ORDER / 2) / (2**ORDER * gamma(1 + ORDER / 2) ** 2),
    "spectral": j0(np.outer(r, zeros)) @ (2 / (zeros ** (1 + ORDER) * j1(zeros))),
}

figure, (*maps, section) = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for ax, (name, term) in zip(maps, terms.items(), strict=True):
    u = steady(term, unit_load.assemble(basis), D=basis.get_dofs())
    along = evaluate(basis, u, np.array([r, 0 * r]))
    miss = np.abs(along - exact[name])[r < 0.7].max()
    print(f"{name}: u(0) = {along[0]:.4f}, error within r = 0.7 {miss:.1e}")
    assert miss < 0.2 / 2**refinements
    shown = ax.tripcolor(*basis.mesh.p, basis.mesh.t.T, u, shading="gouraud", vmin=0, vmax=0.65)
    ax.set(aspect="equal", title=name)
    section.plot(r, along, label=name)
    section.plot(r[::10], exact[name][::10], "ko", markersize=3)
figure.colorbar(shown, ax=maps)
section.set(xlabel="r", title="dots are exact")
section.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/two_laplacians.png", dpi=80)
print("Wrote out/two_laplacians.png.")
