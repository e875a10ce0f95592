"""The mean time that a Lévy flight takes to leave a ring: (-Δ)^(order/2) u = 1, with u = 0 outside.

A flight may jump over the hole, or into it. Checks: a Monte Carlo walk on balls (Kyprianou, Osojnik
and Shardlow, IMA J. Numer. Anal. 38, 2018), which is exact but for its sampling error.
"""

import sys
from math import gamma
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem as fem
from skfem.models import unit_load

from skfem_frac import evaluate, fractional_laplacian, steady

ORDER, HOLE, START = 1.4, 0.3, 0.6
rings = 8 if "--quick" in sys.argv else 24
# Cells shrink towards both rims, where u goes like distance^(order/2).
radii = HOLE + (1 - HOLE) * np.sin(np.linspace(0, np.pi / 2, rings + 1)) ** 2
strip = fem.MeshTri.init_tensor(radii, np.linspace(0, 2 * np.pi, 4 * rings + 1))
r, angle = strip.p
points, joined = np.unique(np.round(r * np.exp(1j * angle), 12), return_inverse=True)
mesh = fem.MeshTri(np.array([points.real, points.imag]), joined[strip.t].copy())
basis = fem.Basis(mesh, fem.ElementTriP1())
u = steady(fractional_laplacian(basis, ORDER), unit_load.assemble(basis), D=basis.get_dofs())


def by_walks(count):
    random, z, total = np.random.default_rng(0), np.full(count, START + 0j), 0.0
    while z.size:
        radius = np.minimum(1 - abs(z), abs(z) - HOLE)
        z, radius = z[radius > 0], radius[radius > 0]
        total += np.sum(radius**ORDER) / (2**ORDER * gamma(1 + ORDER / 2) ** 2)
        jumps = radius / np.sqrt(random.beta(ORDER / 2, 1 - ORDER / 2, z.size))
        z = z + jumps * np.exp(2j * np.pi * random.random(z.size))
    return total / count


found, sampled = evaluate(basis, u, np.array([[START], [0]])).item(), by_walks(400_000)
print(f"mean exit time from r = {START}: {found:.4f}; by random walks {sampled:.4f}")
assert abs(found / sampled - 1) < 0.005 + 2 / rings**2

figure, ax = plt.subplots(figsize=(4.6, 3.6), layout="constrained")
shown = ax.tripcolor(*basis.mesh.p, basis.mesh.t.T, u, shading="gouraud")
figure.colorbar(shown, label="mean exit time")
ax.set(aspect="equal", title=f"order {ORDER}")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/exit_time.png", dpi=80)
print("Wrote out/exit_time.png.")
