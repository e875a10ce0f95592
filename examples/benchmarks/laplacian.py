"""The integral and the spectral fractional Laplacian, against classical solves."""

import resource
from functools import partial
from math import gamma, pi

import numpy as np
import skfem as fem
from _common import QUICK, excess, report, side_by_side, timed
from pymittagleffler import mittag_leffler
from scipy import sparse
from scipy.fft import dstn
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from skfem.models import laplace, unit_load

from skfem_frac import Caputo, FractionalPower, evolve, fractional_laplacian, steady

ORDER = 1.2


def disc(unknowns, graded):
    """Rings of well-shaped triangles. Graded, their size goes with the root of the distance to the
    rim, down to a tenth of that in the middle."""

    def mesh_points(h):
        radius, rings = 1.0, [np.zeros(1)]
        while radius > h / 2:
            size = h * (max(np.sqrt(1 - radius), 0.1) if graded else 1)
            count = max(6, round(2 * pi * radius / size))
            rings.append(radius * np.exp(2j * pi * (np.arange(count) + len(rings) / 2) / count))
            radius -= size * np.sqrt(3) / 2
        return np.concatenate(rings)

    z = mesh_points(0.03 * np.sqrt(len(mesh_points(0.03)) / unknowns))
    points = np.array([z.real, z.imag])
    return fem.Basis(fem.MeshTri(points, Delaunay(points.T).simplices.T.copy()), fem.ElementTriP1())


def classical(basis):
    return fem.solve(
        *fem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
    )


def integral(basis):
    """The relative error in energy, the products, and the bytes of the matrix."""
    A, products = fractional_laplacian(basis, ORDER, storage="compressed"), []
    product = A.matrix._matmat
    A.matrix._matmat = lambda x: products.append(x.any()) or product(x)
    load, exact = (
        unit_load.assemble(basis),
        pi / (2**ORDER * gamma(1 + ORDER / 2) * gamma(2 + ORDER / 2)),
    )
    u = steady(A, load, D=basis.get_dofs())
    return (
        np.sqrt(1 - load @ u / exact),
        sum(products),
        A.matrix._hierarchy.nbytes,
    )


def on_the_disc(graded):
    small, large = (disc(n, graded) for n in ((300, 600) if QUICK else (10_000, 100_000)))
    (short, few), (long, many) = (timed(partial(integral, basis), 1) for basis in (small, large))
    theirs, kind = timed(partial(classical, large))[0], "graded" if graded else "uniform"
    assert many[0] < few[0] < small.N**-0.25
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    detail = f"{long:.3g} s, {theirs:.3g} s; error {many[0]:.1e}; {peak:.2g} GB at the most"
    report(
        f"{kind} disc, {large.N} unknowns, over a classical solve", long / theirs, "<= 60", detail
    )
    report(
        "ten times the unknowns, time", long / short, "<= 15", f"{few[1]} and {many[1]} products"
    )
    report("ten times the unknowns, memory", many[2] / few[2], "<= 12", f"{many[2] / 1e9:.2g} GB")


def spectral(power=0.6, order=0.8):
    """With a lumped mass on the square, sines are the modes."""
    cells = 8 if QUICK else 256
    basis = fem.Basis(
        fem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2), fem.ElementTriP1()
    )
    K, f, D = laplace.assemble(basis), unit_load.assemble(basis), basis.get_dofs()
    M, free, u0 = sparse.diags(f), basis.complement_dofs(D), 1.0 * (basis.doflocs[0] < 0.5)
    along = (2 * cells * np.sin(np.arange(1, cells) * pi / cells / 2)) ** 2
    rates, k = (along[:, None] + along) ** power, K[free][:, free].tocsc()

    def filtered(factors, u):
        return dstn(
            factors * dstn(u[free].reshape(rates.shape), 1, norm="ortho"), 1, norm="ortho"
        ).ravel()

    term, t = FractionalPower(power, K, M), np.linspace(0, 1, 101)
    relaxed = mittag_leffler(-rates.ravel() + 0j, order, 1).real.reshape(rates.shape)
    for name, run, exact, rtol, target in (
        ("steady", lambda: steady(term, f, D=D), filtered(1 / rates, basis.ones()), 1e-9, 5),
        (
            "evolve",
            lambda: evolve(Caputo(order, M) + term, u0=u0, t=t, D=D).u[-1],
            filtered(relaxed, u0),
            1e-6,
            6,
        ),
    ):
        (theirs, _), (seconds, u) = side_by_side(partial(spsolve, k, f[free]), run, 3)
        miss = excess(u[None, free], exact[None], rtol, 0)
        detail = f"{seconds:.3g} s, {theirs:.3g} s; error {miss:.1g} tol"
        report(f"FractionalPower, {name}, over spsolve", seconds / theirs, f"<= {target}", detail)


def main():
    spectral()
    on_the_disc(graded=False)
    on_the_disc(graded=True)


if __name__ == "__main__":
    main()
