"""A viscoelastic cantilever under a sudden weight: M u'' + η K D^(1/2) u + K u = f.

Check: each mode has the transform f / (s (s² + η ω² √s + ω²)), a rational function of √s whose
partial fractions invert to erfcx.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import eigh
from scipy.special import erfcx
from skfem import Basis, BilinearForm, ElementQuad2, ElementVector, LinearForm, MeshQuad
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_frac import Caputo, evaluate, evolve, export

ETA, ROWS = 0.3, 1 if "--quick" in sys.argv else 4
mesh = MeshQuad.init_tensor(np.linspace(0, 5, 5 * ROWS + 1), np.linspace(0, 1, ROWS + 1))
basis = Basis(mesh, ElementVector(ElementQuad2()))
M = BilinearForm(lambda u, v, _: dot(u, v)).assemble(basis)
K = linear_elasticity(*lame_parameters(1000, 0.3)).assemble(basis)
weight = LinearForm(lambda v, _: -0.1 * v[1]).assemble(basis)
clamped = basis.get_dofs(lambda x: x[0] == 0)

lhs = Caputo(2, M) + Caputo(0.5, ETA * K) + K
rest = basis.zeros()
sol = evolve(lhs, weight, u0=rest, v0=rest, t=np.linspace(0, 25, 251), D=clamped)


def response(square, t):
    """1 / (z² p(z)) = 1 / (p(0) z²) + Σ 1 / (r p'(r) z (z - r)), with z = √s and the roots r."""
    p = np.polynomial.Polynomial([square, ETA * square, 0, 0, 1])
    r = p.roots()
    return 1 / square + (erfcx(-np.outer(np.sqrt(t), r)) @ (1 / (r * p.deriv()(r)))).real


free = basis.complement_dofs(clamped)
squares, modes = eigh(K[free][:, free].toarray(), M[free][:, free].toarray())
exact = np.transpose([response(w, sol.t) for w in squares]) * (weight[free] @ modes) @ modes.T
miss = np.abs(sol.u[:, free] - exact).max() / np.abs(exact).max()
print(f"{sol}\nerror against the sum of modes {miss:.1e}")
assert miss < 1e-6

export("out/damped_beam.pvd", basis, sol, name="displacement")
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(sol.t, evaluate(basis, sol.u, [5, 0.5])[:, 1])
ax.set(xlabel="t", ylabel="deflection of the tip", title="The swing dies, and the creep goes on")
figure.savefig("out/damped_beam.png", dpi=80)
print("Wrote out/damped_beam.pvd and out/damped_beam.png.")
