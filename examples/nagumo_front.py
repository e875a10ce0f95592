"""A Nagumo front in cardiac tissue: u_t + (-κΔ)^power u = u (1 - u) (u - a), with no flux.

The smaller the power, the longer the foot of the front, as measured in hearts (Bueno-Orovio, Kay,
Grau, Rodriguez and Burrage 2014). Checks: at power 1 the front has the speed √(2κ) (1/2 - a), and
at 0.75 its foot falls like distance^(-2 power).
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, mass

from skfem_frac import Caputo, FractionalPower, evaluate, evolve, export, reaction

KAPPA, A, TIMES, cells = 2e-4, 0.1, [0, 20, 40], 150 if "--quick" in sys.argv else 300
strip = MeshTri.init_tensor(np.linspace(0, 3, cells + 1), np.linspace(0, 0.3, cells // 10 + 1))
basis = Basis(strip, ElementTriP1())
M, K = mass.assemble(basis), KAPPA * laplace.assemble(basis)
x, y = basis.doflocs
u0 = 1 / (1 + np.exp((x - 0.15 - 0.05 * np.cos(np.pi * y / 0.15)) / np.sqrt(2 * KAPPA)))
cubic = reaction(basis, lambda x, t, u: u * (u - 1) * (u - A))
runs = {
    power: evolve(Caputo(1, M) + FractionalPower(power, K, M) + cubic, u0=u0, t=TIMES, rtol=1e-4)
    for power in (1, 0.75)
}

places = {power: sol.u @ M @ basis.ones() / 0.3 for power, sol in runs.items()}
speed = np.diff(places[1])[-1] / np.diff(TIMES)[-1] / (np.sqrt(2 * KAPPA) * (0.5 - A))
line = np.array([np.linspace(0, 1.5, 300), np.full(300, 0.15)])
profiles = {power: evaluate(basis, sol.u[-1], line) for power, sol in runs.items()}
# The excited part, with its mirror image in the wall, feeds the foot.
front, far = places[0.75][-1], line[0] > 1.2
foot = profiles[0.75][far] / ((line[0, far] - front) ** -1.5 - (line[0, far] + front) ** -1.5)
spread = foot.std() / foot.mean()
print(f"speed over the closed form {speed:.3f}; the foot follows its law within {spread:.0%}")
assert abs(speed - 1) < 0.03 and spread < 0.05

export("out/nagumo_front.pvd", basis, runs[0.75], name="potential")
figure, axes = plt.subplot_mosaic(
    [[1, "line"], [0.75, "line"]], figsize=(9, 3), layout="constrained"
)
for power, sol in runs.items():
    axes[power].tripcolor(x, y, strip.t.T, sol.u[-1], shading="gouraud", vmin=0, vmax=1)
    axes[power].set(aspect="equal", xlim=(0, 1), title=f"power {power}, t = {TIMES[-1]}")
    axes["line"].semilogy(line[0], profiles[power].clip(1e-9), label=f"power {power}")
axes["line"].set(xlabel="x", ylabel="u", ylim=(1e-5, 2))
axes["line"].legend()
figure.savefig("out/nagumo_front.png", dpi=80)
print("Wrote out/nagumo_front.pvd and out/nagumo_front.png.")
