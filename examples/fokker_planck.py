"""The fractional Fokker-Planck equation u_t = (∂_xx - F(t) ∂_x) D^(1-a) u with F = sin ωt.

The force stands outside the Riemann-Liouville derivative. Checks: the mean position is
∫ F(t) t^(a-1) dt / Γ(a), so the response dies away (Sokolov and Klafter, PRL 97, 2006).
"""

import sys
from math import gamma
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem as fem
from scipy.integrate import quad
from skfem.models import laplace, mass

from skfem_frac import Caputo, RiemannLiouville, evolve

ORDER, OMEGA, END = 0.5, 2 * np.pi, 1 if "--quick" in sys.argv else 6
basis = fem.Basis(fem.MeshLine(np.linspace(-25, 25, 501)), fem.ElementLineP1())
M, K = mass.assemble(basis), laplace.assemble(basis)
drift = fem.BilinearForm(lambda u, v, w: -u * v.grad[0]).assemble(basis)
x = basis.doflocs[0]
u0 = np.exp(-4 * x**2) * 2 / np.sqrt(np.pi)

lhs = Caputo(1, M) + RiemannLiouville(1 - ORDER, lambda t: K + np.sin(OMEGA * t) * drift)
sol = evolve(lhs, u0=u0, t=np.linspace(0, END, 20 * END + 1))

mean = sol.u @ (M @ x)
exact = [
    quad(lambda t: np.sin(OMEGA * t) * t ** (ORDER - 1), 0, end, limit=200)[0] for end in sol.t[1:]
]
exact = np.r_[0, exact] / gamma(ORDER)
miss = np.abs(mean - exact).max()
print(f"{sol}\nerror of the mean position {miss:.1e}")
assert miss < 1e-5

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
for i in (0, 10, -1):
    left.plot(x, sol.u[i], label=f"t = {sol.t[i]:g}")
left.set(xlim=(-5, 5), xlabel="x", ylabel="density")
left.legend()
right.plot(sol.t, mean, label="skfem_frac")
right.plot(sol.t[::2], exact[::2], "ko", markersize=3, label="quadrature")
right.set(xlabel="t", ylabel="mean position")
right.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/fokker_planck.png", dpi=80)
print("Wrote out/fokker_planck.png.")
