"""Subdiffusion in a cube, on PETSc and MPI.

    mpiexec -n 2 python examples/distributed_cube.py [PETSc options, such as -pc_type hypre]

The start sin(πx) sin(πy) sin(πz) keeps its shape and decays like E_a(-3π² t^a). For a = 1/2 that
is erfcx(3π² √t), which the result is checked against.
"""

import sys

import numpy as np
import petsc4py
from scipy.special import erfcx
from skfem import Basis, Dofs, ElementTetP1, MeshTet
from skfem.models import laplace, mass

from skfem_frac import Caputo, evolve, export

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402  PETSc reads its options at this import

CELLS = 12 if "--quick" in sys.argv else 32


@Dofs.decompose(PETSc.COMM_WORLD)
def decomposed():
    mesh = MeshTet.init_tensor(*[np.linspace(0, 1, CELLS + 1)] * 3)
    return mesh, Dofs(mesh, ElementTetP1())


mesh, dofs = decomposed()
basis = Basis(mesh, ElementTetP1(), dofs=dofs)
M, K = mass.elemental(basis).topetsc(dofs), laplace.elemental(basis).topetsc(dofs)

# basis.get_dofs() would also hold the cuts between the ranks, so find the walls by position.
on_wall = (np.abs(basis.doflocs - 0.5) > 0.5 - 1e-12).any(axis=0)
D = dofs.l2g(np.flatnonzero(on_wall))
u0 = M.createVecLeft()
u0.setValues(dofs.l2g(np.arange(basis.N)), np.sin(np.pi * basis.doflocs).prod(axis=0))
u0.assemble()

sol = evolve(Caputo(0.5, M) + K, u0=u0, t=np.linspace(0, 0.1, 11), D=D)
export("out/cube.pvd", basis, sol)

peak = max(PETSc.COMM_WORLD.tompi4py().allgather(sol.u[-1].max()))
exact = erfcx(3 * np.pi**2 * np.sqrt(sol.t[-1]))
PETSc.Sys.Print(f"{sol}\npeak {peak:.5f}, exact {exact:.5f}\nOpen out/cube.pvd in ParaView.")
assert abs(peak / exact - 1) < 6 / CELLS**2
