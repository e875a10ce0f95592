"""The cost of the Riesz operator: dense assembly against LU, and growth of the compressed solve.

Both solve (-Δ)^(order/2) u = 1 on a graded mesh, and are checked against the closed form.
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from math import gamma
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from skfem import MeshLine
from skfem.models import unit_load

from skfem_frac import dg_basis, error, riesz, steady

ORDER, DEGREE, GRADING = 1.5, 2, 3


def graded_basis(cells):
    half = np.linspace(0, 1, cells // 2 + 1) ** GRADING / 2
    return dg_basis(MeshLine(np.append(half, 1 - half[-2::-1])), DEGREE)


def checked_error(basis, u):
    missed = error(basis, u, lambda x: (x * (1 - x)) ** (ORDER / 2) / gamma(1 + ORDER))
    if not missed < max(basis.mesh.nelements**-3.0, 1e-11):
        raise RuntimeError(f"The error is {missed:.1e} with {basis.N} unknowns.")
    return missed


def timed(function):
    start = perf_counter()
    return function(), perf_counter() - start


def dense_times(cells):
    basis = graded_basis(cells)
    K, assembly = timed(lambda: riesz(basis, ORDER, storage="dense").matrix)
    factors, factorization = timed(lambda: lu_factor(K, check_finite=False))
    return (
        assembly,
        factorization,
        checked_error(basis, lu_solve(factors, unit_load.assemble(basis))),
    )


def peak_memory():
    """Gigabytes; macOS counts bytes where Linux counts kilobytes."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def compressed_solve(cells):
    """Seconds for set-up and solve, the growth and the peak of memory, products, and the error."""
    before = peak_memory()
    basis = graded_basis(cells)
    load = unit_load.assemble(basis)
    K, setup = timed(lambda: riesz(basis, ORDER, storage="compressed"))
    products, product = [], K.matrix._matvec
    K.matrix._matvec = lambda x: products.append(None) or product(x)
    u, solve = timed(lambda: steady(K, load))
    peak = peak_memory()
    return setup + solve, peak - before, peak, len(products), checked_error(basis, u)


def in_new_process(function, *arguments):
    """So that each run has its own peak of memory and starts from cold."""
    # A child of the fork server does not inherit the peak of this process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def draw(unknowns, seconds, dense_point):
    # Imported here, so that the processes under measurement do not load it.
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
    ax.loglog(unknowns, seconds, "o-", label="compressed")
    ax.loglog(*dense_point, "s", label="dense")
    ax.set(xlabel="unknowns", ylabel="seconds", title="Set-up and solve on a graded mesh")
    ax.legend()
    path = Path("out/riesz.png").resolve()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=75)
    print(f"The picture is {path}")


def main(quick=False):
    repeats, cells = (1, 200) if quick else (3, 2000)
    assembly, factorization, missed = np.min([dense_times(cells) for _ in range(repeats)], axis=0)
    print(
        f"Dense, {cells} cells of degree {DEGREE}: assembly {assembly:.2f} s, LU "
        f"{factorization:.2f} s, error {missed:.0e}\n"
        f"  assembly / LU = {assembly / factorization:.2f} (target at full size: at most 3)"
    )
    results, sizes = [], (200, 2000) if quick else (666, 6666, 66666)
    dense_point = (cells * (DEGREE + 1), assembly + factorization)
    for cells in sizes:
        results.append(min(in_new_process(compressed_solve, cells) for _ in range(repeats)))
        seconds, added, peak, products, missed = results[-1]
        print(
            f"Compressed, {cells * (DEGREE + 1)} unknowns: {seconds:.2f} s, {added:.3f} GB "
            f"(process {peak:.2f} GB), {products} products, error {missed:.0e}"
        )
    small, large = results[-2:]
    print(
        f"  ten times the unknowns: {large[0] / small[0]:.1f} times the time and "
        f"{large[1] / max(small[1], 1e-3):.1f} times the memory (targets: at most 15, under 4 GB)"
    )
    draw([cells * (DEGREE + 1) for cells in sizes], [result[0] for result in results], dense_point)


if __name__ == "__main__":
    main("--quick" in sys.argv)
