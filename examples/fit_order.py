"""Recover the order and the diffusivity from noisy values at a probe.

Check: the synthetic data come from the closed form E_a(-κ π² t^a) sin(πx), not from the solver.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from pymittagleffler import mittag_leffler
from scipy.optimize import least_squares
from skfem import Basis, ElementLineP2, MeshLine
from skfem.models import laplace, mass

from skfem_frac import Caputo, evaluate, evolve, project

ORDER, KAPPA, NOISE = 0.63, 0.4, 0.01
t = np.r_[0, np.geomspace(1e-3, 10, 50)]
clean = mittag_leffler(-KAPPA * np.pi**2 * t[1:] ** ORDER, ORDER, 1).real
data = clean + NOISE * np.random.default_rng(1).standard_normal(clean.size)

basis = Basis(MeshLine(np.linspace(0, 1, 17)), ElementLineP2())
M, K = mass.assemble(basis), laplace.assemble(basis)
u0 = project(basis, lambda x: np.sin(np.pi * x[0]))


def model(parameters):
    order, kappa = parameters
    sol = evolve(Caputo(order, M) + kappa * K, u0=u0, t=t, D=basis.get_dofs(), rtol=1e-8)
    return evaluate(basis, sol.u[1:], 0.5)


# The step of the differences must be well above the solver's tolerance.
fit = least_squares(
    lambda p: model(p) - data, [0.9, 1], bounds=([0.05, 0], [1, 10]), diff_step=1e-4
)
spread = NOISE * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, found, sigma, truth in zip(("order", "κ"), fit.x, spread, (ORDER, KAPPA), strict=True):
    print(f"{name} = {found:.3f} ± {sigma:.3f}, truly {truth}")
    assert abs(found - truth) < 3 * sigma

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.semilogx(t[1:], data, ".", label="noisy data")
ax.semilogx(t[1:], model(fit.x), label=f"fit: order {fit.x[0]:.3f}, κ = {fit.x[1]:.3f}")
ax.set(xlabel="t", ylabel="u at x = 1/2")
ax.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/fit_order.png", dpi=80)
print("Wrote out/fit_order.png.")
