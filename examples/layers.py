"""Diffusion from a wall at u = 1 through three layers, each with its own order.

Checks: in the Laplace domain each layer is a transfer matrix, and mpmath inverts their product.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import skfem as fem
from scipy.sparse import diags
from skfem.models import laplace, mass

from skfem_frac import Caputo, evolve

ORDERS, TIMES = (0.9, 0.3, 0.7), [0, 0.1, 1, 10, 100]
# An order belongs to a node, so the interfaces at 1 and 2 lie halfway between nodes.
x = np.r_[0, np.arange(0.005, 3, 0.01), 3]
basis = fem.Basis(fem.MeshLine(x), fem.ElementLineP1())
M, K = diags(mass.assemble(basis) @ basis.ones()), laplace.assemble(basis)
order = np.array(ORDERS)[np.digitize(x, [1, 2])]
sol = evolve(Caputo(order, M) + K, u0=0, t=TIMES, D=[0], x=1)


def far_end(s):
    """û at the closed end, from u and its slope carried back to the wall."""
    value, slope = 1, 0
    for a in reversed(ORDERS):
        k = s ** (a / 2)
        cosh, sinh = mpmath.cosh(k), mpmath.sinh(k)
        value, slope = cosh * value + sinh / k * slope, k * sinh * value + cosh * slope
    return 1 / (s * value)


exact = np.array([float(mpmath.invertlaplace(far_end, t)) for t in TIMES[1:]])
miss = np.abs(sol.u[1:, -1] - exact).max()
print(f"{sol}\nerror at the far end {miss:.1e}")
assert miss < 1e-5

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.axvspan(1, 2, color="0.92")
for t, u in zip(TIMES[1:], sol.u[1:], strict=True):
    ax.plot(x, u, label=f"t = {t:g}")
ax.plot([3] * len(exact), exact, "ko", markersize=4, label="Laplace inversion")
ax.set(xlabel="x", ylabel="u", title=f"orders {ORDERS[0]}, {ORDERS[1]} and {ORDERS[2]}")
figure.legend(loc="outside right")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/layers.png", dpi=80)
print("Wrote out/layers.png.")
