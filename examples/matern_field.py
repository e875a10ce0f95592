"""A Matérn random field of smoothness ν: (κ² - Δ)^((ν + 1) / 2) u = white noise, with no-flux
walls.

Checks: far from the walls, the covariance is Whittle's closed form. It takes two solves.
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

from skfem_frac import FractionalPower, steady

NU, KAPPA, refinements = 0.7, 12.0, 6 if "--quick" in sys.argv else 7
basis = fem.Basis(fem.MeshTri().refined(refinements), fem.ElementTriP1())
m = unit_load.assemble(basis)
term = FractionalPower((NU + 1) / 2, laplace.assemble(basis) + KAPPA**2 * diags(m), diags(m))
deviation = np.sqrt(gamma(NU) / (gamma(NU + 1) * 4 * np.pi * KAPPA ** (2 * NU)))
field = steady(term, np.sqrt(m) * np.random.default_rng(0).normal(size=basis.N)) / deviation

x, y = basis.doflocs - 0.5
covariance = steady(term, m * steady(term, 1.0 * (np.hypot(x, y) == 0))) / deviation**2
line = np.flatnonzero((y == 0) & (x > 0) & (x < 0.35))
line = line[np.argsort(x[line])]
exact = 2 ** (1 - NU) / gamma(NU) * (KAPPA * x[line]) ** NU * kv(NU, KAPPA * x[line])
miss = np.abs(covariance[line] - exact).max()
print(f"covariance against the Matérn function: {miss:.1e} of the variance")
assert miss < 0.02

figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.4), layout="constrained")
shown = left.tripcolor(
    *basis.mesh.p, basis.mesh.t.T, field, shading="gouraud", cmap="RdBu_r", vmin=-3, vmax=3
)
figure.colorbar(shown)
left.set(aspect="equal", title=f"a sample, ν = {NU}")
right.plot(x[line], covariance[line], label="FractionalPower")
right.plot(x[line][::3], exact[::3], "ko", markersize=3, label="Matérn function")
right.set(xlabel="distance", ylabel="covariance")
right.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/matern_field.png", dpi=80)
print("Wrote out/matern_field.png.")
