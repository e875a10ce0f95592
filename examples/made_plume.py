"""The MADE-1 tracer plume, fitted with one-sided Lévy dispersion and with the Gaussian model.

The data and their notice are in data/. The recovered mass falls with time, so each profile is
normalised, and the fit is on square roots, so that the tail counts. Checks: the fitted plume
against the stable law, by its Fourier integral.
"""

import sys
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares
from skfem import MeshLine
from skfem.models import mass

import skfem_frac as sf

table = np.loadtxt(Path(__file__).parent / "data" / "made1.csv", delimiter=",", skiprows=1)
x, measured, DAYS = table[:, 0], table[:, 3:].T, np.array([202, 279, 370, 503])
# The injection is a Gaussian of this width in metres, well below the bins of 10 m.
WIDTH = 0.7
edges = 2.5 * np.sinh(np.arange(-4.2, 6.2, 0.3))
basis = sf.dg_basis(MeshLine(edges), 2)
M, flow = mass.assemble(basis), sf.convection(basis, 1).matrix
u0 = sf.project(basis, lambda x: np.exp(-((x[0] / WIDTH) ** 2) / 2))


def normalised(profiles):
    return profiles / profiles.sum(axis=1, keepdims=True)


@cache
def dispersion(order):
    return sf.riesz(basis, order, skew=1).matrix


def velocity_of(drift, coefficient, order=2.0):
    """Near order 1 the long jumps hold the peak far behind the mean, so the fit is for its
    drift."""
    return drift - coefficient * np.tan(np.pi * order / 2)


def plume(drift, coefficient, order=2.0):
    velocity = velocity_of(drift, coefficient, order)
    lhs = sf.Caputo(1, M) + velocity * flow + coefficient * dispersion(order)
    u = sf.evolve(lhs, u0=u0, t=np.r_[0, DAYS], rtol=1e-4).u[1:]
    return normalised(np.maximum(sf.evaluate(basis, u, x[None]), 0))


def fit(start, lowest, highest):
    def misfit(parameters):
        return (np.sqrt(plume(*parameters) + 1e-9) - np.sqrt(normalised(measured))).ravel()

    limits = {"ftol": 1e-2, "max_nfev": 2 if "--quick" in sys.argv else 30}
    return least_squares(
        misfit, start, bounds=(lowest, highest), x_scale=start, diff_step=3e-3, **limits
    )


def stable_law(drift, coefficient, order):
    velocity = velocity_of(drift, coefficient, order)
    k = np.linspace(0, 4, 40_001)[:, None]
    exponent = coefficient * k**order * (1 + 1j * np.tan(np.pi * order / 2)) + 1j * velocity * k
    transform = np.exp(-exponent * DAYS - (WIDTH * k) ** 2 / 2) * np.where(k > 0, 1, 0.5)
    return normalised(np.maximum((transform.T @ np.exp(1j * k * x)).real, 0))


levy = fit([0.01, 0.02, 1.1], [-0.01, 1e-3, 1.02], [1, 1, 2])
gauss = fit([0.03, 0.1], [0, 1e-2], [1, 100])
print(
    "Lévy: velocity {:.2g} m/day, coefficient {:.2g}, order {:.3g};".format(
        velocity_of(*levy.x), *levy.x[1:]
    ),
    end=" ",
)
print(f"cost {levy.cost:.2g} against the Gaussian's {gauss.cost:.2g}")
profiles = plume(*levy.x)
miss = np.abs(profiles - stable_law(*levy.x)).max() / profiles.max()
print(f"distance from the stable law {miss:.1e} of the peak")
assert miss < 0.02 and levy.cost < gauss.cost

figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, i in zip(axes, (0, 3), strict=True):
    ax.semilogy(x, normalised(measured)[i], "ko", markersize=4, label="measured")
    ax.semilogy(x, profiles[i], label=f"order {levy.x[2]:.2f}")
    ax.semilogy(x, plume(*gauss.x)[i], label="Gaussian")
    ax.set(title=f"day {DAYS[i]}", xlabel="x in m", xlim=(-30, 220), ylim=(1e-4, 1))
axes[0].set(ylabel="share of the mass in the bin")
axes[0].legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/made_plume.png", dpi=80)
print("Wrote out/made_plume.png.")
