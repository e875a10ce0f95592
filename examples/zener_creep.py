"""Creep and recovery of a fractional Zener plate with a hole, in SI units, from a gmsh file.

The modulus is E (1 + 5 (τs)^a) / (1 + (τs)^a). Checks: by the correspondence principle, u is the
elastic solution times a creep function, which is a Mittag-Leffler function.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem as fem
from pymittagleffler import mittag_leffler
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_frac import Convolution, evolve, export

ORDER, TAU, RELEASE, STRESS = 0.45, 60.0, 3600.0, 1e6
mesh = fem.MeshTri.load(Path(__file__).parent / "data" / "plate.msh")
basis = fem.Basis(mesh, fem.ElementVector(fem.ElementTriP2()))
K = linear_elasticity(*lame_parameters(1e9, 0.3)).assemble(basis)
pull = fem.LinearForm(lambda v, w: STRESS * v[0]).assemble(basis.boundary("pulled"))
D = np.r_[basis.get_dofs("left").all("u^1"), basis.get_dofs("bottom").all("u^2")]

zener = Convolution(lambda s: (1 + 5 * (TAU * s) ** ORDER) / (1 + (TAU * s) ** ORDER), K)
t = np.linspace(0, 2 * RELEASE, 81)
sol = evolve(zener, lambda t: pull * (t < RELEASE), u0=0, t=t, D=D, breaks=[RELEASE], atol=0)


def creep(t):
    z = -((np.maximum(t, 0) / TAU) ** ORDER) / 5
    return (t > 0) * (1 - 0.8 * mittag_leffler(z.astype(complex), ORDER, 1).real)


elastic = fem.solve(*fem.condense(K, pull, D=D))
exact = np.outer(creep(t) - creep(t - RELEASE), elastic)
miss = np.max(np.abs(sol.u - exact)[1:].max(axis=1) / np.abs(exact[1:]).max(axis=1))
print(f"{sol}\nrelative error against the closed form {miss:.1e}")
assert miss < 1e-6

export("out/zener_creep.pvd", basis, sol, name="displacement")
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
moved = sol.u[40, basis.nodal_dofs]
shown = left.tripcolor(*(mesh.p + 100 * moved), mesh.t.T, 1e6 * moved[0], shading="gouraud")
figure.colorbar(shown, label="u_x in µm")
left.set(aspect="equal", title="at release, magnified 100 times", xlabel="x in m", ylabel="y in m")
tip = elastic.argmax()
right.plot(t / 60, 1e6 * sol.u[:, tip], label="skfem_frac")
right.plot(t[::4] / 60, 1e6 * exact[::4, tip], "ko", markersize=3, label="closed form")
right.set(xlabel="t in minutes", ylabel="largest u_x in µm")
right.legend()
figure.savefig("out/zener_creep.png", dpi=80)
print("Wrote out/zener_creep.pvd and out/zener_creep.png.")
