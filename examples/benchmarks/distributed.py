"""Speed-up, memory and iteration counts on PETSc: python examples/benchmarks/distributed.py

It starts mpiexec itself. Each mesh is split and stored first, so that no rank of a timed run
ever holds the whole of it. The problem is that of examples/distributed_cube.py.
"""

import ctypes
import gc
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from _common import QUICK, report
from scipy.special import erfcx
from skfem import Basis, Dofs, ElementTetP1, MeshTet
from skfem.models import laplace, mass

from skfem_frac import Caputo, Krylov, Radau, evolve

SIZES = (6, 10) if QUICK else (16, 32, 64)
METHODS = {
    "Krylov": (Krylov(), np.linspace(0, 0.1, 11), 1e-8),
    "Radau": (Radau(), [0, 0.1], 1e-4),
}


def assemble(world, cells, folder):
    @Dofs.decompose(world, cache=f"{folder}/mesh{cells}of{world.size}part{{}}")
    def decomposed():
        mesh = MeshTet.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3)
        return mesh, Dofs(mesh, ElementTetP1())

    mesh, dofs = decomposed()
    basis = Basis(mesh, ElementTetP1(), dofs=dofs)
    # On one rank, PETSc 3.18 takes quadratic time for topetsc(dofs).
    layout = dofs if world.size > 1 else None
    M, K = (form.elemental(basis).topetsc(layout) for form in (mass, laplace))
    D = dofs.l2g(np.flatnonzero((np.abs(basis.doflocs - 0.5) > 0.5 - 1e-12).any(axis=0)))
    u0 = M.createVecLeft()
    u0.setValues(dofs.l2g(np.arange(basis.N)), np.sin(np.pi * basis.doflocs).prod(axis=0))
    u0.assemble()
    return Caputo(0.5, M) + K, u0, D


def megabytes(name):
    return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def work(cells, method, folder):
    """One rank's part of a run."""
    from petsc4py import PETSc

    comm = PETSc.COMM_WORLD.tompi4py()
    lhs, u0, D = assemble(PETSc.COMM_WORLD, cells, folder)
    if method not in METHODS:
        return
    # Leave the assembly out: give its memory back, and have Linux reset the peak.
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    method, times, rtol = METHODS[method]
    before = megabytes("VmRSS")
    comm.barrier()
    began = perf_counter()
    sol = evolve(lhs, u0=u0, t=times, D=D, method=method, rtol=rtol)
    seconds = perf_counter() - began
    own = {"seconds": seconds, "MB": megabytes("VmHWM"), "added": megabytes("VmHWM") - before}
    miss = np.abs(sol.u[-1] / erfcx(3 * np.pi**2 * np.sqrt(0.1)) - sol.u[0]).max()
    assert miss < 6 / cells**2
    result = {name: max(comm.allgather(value)) for name, value in own.items()}
    if comm.rank == 0:
        Path(folder, "result.json").write_text(json.dumps(result))


def launch(ranks, cells, method, folder):
    options = {"PETSC_OPTIONS": "-ksp_converged_reason", "OPENBLAS_NUM_THREADS": "1"}
    command = ["mpiexec", "-n", ranks, sys.executable, __file__, "--rank", cells, method, folder]
    return subprocess.check_output(list(map(str, command)), env=os.environ | options, text=True)


def measure(ranks, cells, method, folder):
    counts = list(map(int, re.findall(r"iterations (\d+)", launch(ranks, cells, method, folder))))
    result = json.loads(Path(folder, "result.json").read_text())
    print(
        f"{method}, {(cells - 1) ** 3} unknowns, {ranks} ranks: {result['seconds']:.3g} s, "
        f"{result['MB']:.0f} MB a rank ({result['added']:.0f} added), "
        f"{len(counts)} solves of {np.mean(counts):.1f} iterations, "
        f"at most {max(counts)}",
        flush=True,
    )
    return result


def main():
    with tempfile.TemporaryDirectory() as folder:
        for ranks, cells in [(1, SIZES[-1]), *((2, cells) for cells in SIZES)]:
            launch(ranks, cells, "split only", folder)
        for method in METHODS:
            two = [measure(2, cells, method, folder) for cells in SIZES][-1]
            one = measure(1, SIZES[-1], method, folder)
            report(f"{method}, speed-up", one["seconds"] / two["seconds"], ">= 1.6", "two ranks")
            report(f"{method}, memory of a rank", two["MB"] / one["MB"], "<= 0.6", "the process")
            report(f"{method}, memory of a rank", two["added"] / one["added"], "<= 0.6", "evolve")


if __name__ == "__main__":
    if "--rank" in sys.argv:
        work(int(sys.argv[2]), *sys.argv[3:5])
    else:
        main()
