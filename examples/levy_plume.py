"""A Lévy plume beside a Gaussian one: the same release in the same stream, with heavy tails.

Each solves u_t + v u_x + κ (-Δ)^(order/2) u = 0 on a periodic reach. Order 2 is Fick's law. Below
it, tracer makes long jumps, and with a skew most of them go downstream. Each Fourier mode of the
solution is known, which checks the result.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import Caputo, convection, dg_basis, evaluate, evolve, export, project, riesz

LENGTH, VELOCITY, DIFFUSIVITY, END = 40.0, 1.0, 0.1, 5.0
PLUMES = {"Gaussian": (2.0, 0.0), "Lévy": (1.5, 0.0), "Lévy, skew 1": (1.5, 1.0)}


def release(x):
    return np.exp(-2 * (x - 10) ** 2) * np.sqrt(2 / np.pi)


def by_fourier_modes(x, order, skew):
    k = 2 * np.pi * np.fft.rfftfreq(len(x), LENGTH / len(x))
    spreading = DIFFUSIVITY * k**order * (1 + 1j * skew * np.tan(np.pi * order / 2))
    return np.fft.irfft(np.fft.rfft(release(x)) * np.exp(-END * (1j * VELOCITY * k + spreading)))


def main(quick=False):
    basis = dg_basis(MeshLine(np.linspace(0, LENGTH, 61 if quick else 121)), degree=4)
    transport = Caputo(1, mass.assemble(basis)) + convection(basis, VELOCITY, bc="periodic")
    x = np.linspace(0, LENGTH, 800, endpoint=False)
    figure, (linear, tails) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for name, (order, skew) in PLUMES.items():
        lhs = transport + riesz(basis, order, DIFFUSIVITY, skew=skew, bc="periodic")
        solution = evolve(lhs, u0=project(basis, release), t=np.linspace(0, END, 11))
        u = evaluate(basis, solution.u[-1], x)
        missed = abs(u - by_fourier_modes(x, order, skew)).max()
        ahead = u[x > 20].sum() / u.sum()
        print(f"{name:>13}: {ahead:8.4%} of the tracer is past x = 20; largest error {missed:.1e}")
        if missed > 1e-3:
            sys.exit("The plume does not match its Fourier series.")
        linear.plot(x, u, label=name)
        tails.semilogy(x, u)
    linear.set(xlim=(9, 23), xlabel="x", ylabel="concentration", title=f"The plumes at t = {END:g}")
    tails.set(ylim=(1e-5, 1), xlabel="x", title="Their tails")
    linear.legend()

    out = Path("out").resolve()
    export(out / "levy_plume.pvd", basis, solution, name="concentration")
    figure.savefig(out / "levy_plume.png", dpi=75)
    print(f"The picture is {out / 'levy_plume.png'}")
    print(f"The skewed plume, for ParaView, is {out / 'levy_plume.pvd'}")


if __name__ == "__main__":
    main("--quick" in sys.argv)
