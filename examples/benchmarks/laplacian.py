"""The integral and the spectral fractional Laplacian, against classical solves."""

from functools import partial
from math import gamma, pi
from time import perf_counter

import numpy as np
import skfem as fem
from _common import QUICK, excess, peak_memory, report, side_by_side, timed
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
    sizes = (300, 500, 600) if QUICK else (10_000, 50_000, 100_000)
    bases, kind = [disc(n, graded) for n in sizes], "graded" if graded else "uniform"
    seconds, found = zip(*(timed(partial(integral, basis), 1) for basis in bases), strict=True)
    errors, products, memory = zip(*found, strict=True)
    assert errors[-1] < errors[0] < bases[0].N ** -0.25
    for basis, ours, error in list(zip(bases, seconds, errors, strict=True))[1:]:
        against_classical(f"{kind} disc", basis, ours, error)
    detail = f"{products[0]} and {products[-1]} products"
    report("ten times the unknowns, time", seconds[-1] / seconds[0], "<= 15", detail)
    report(
        "ten times the unknowns, memory",
        memory[-1] / memory[0],
        "<= 12",
        f"{memory[-1] / 1e9:.2g} GB",
    )


def against_classical(name, basis, ours, error):
    theirs, peak = timed(partial(classical, basis))[0], peak_memory()
    detail = f"{ours:.3g} s, {theirs:.3g} s; error {error:.1e}; {peak:.2g} GB at the most"
    report(f"{name}, {basis.N} unknowns, over a classical solve", ours / theirs, "<= 60", detail)


def on_the_l_shape():
    """The energy converges with the rate 1, so two coarser meshes tell what it must be."""

    def energy(refinements, storage):
        basis = fem.Basis(fem.MeshTri.init_lshaped().refined(refinements), fem.ElementTriP1())
        load, began = unit_load.assemble(basis), perf_counter()
        u = steady(fractional_laplacian(basis, ORDER, storage=storage), load, D=basis.get_dofs())
        return basis, perf_counter() - began, load @ u

    finest = 6 if QUICK else 7
    coarse, fine = (energy(n, "dense")[2] for n in (4, 5))
    basis, seconds, found = energy(finest, "compressed")
    error = abs(found / (fine + (fine - coarse) * (1 - 2.0 ** (5 - finest))) - 1)
    assert error < 3e-3
    against_classical("L-shape", basis, seconds, error)


def thin_triangles(order):
    """Of aspect ratio 100, on a strip and on a square. The strip is almost a stack of intervals,
    whose energy is known. The errors in energy fall like one over the cells across."""

    def seconds_and_energy(columns, rows, height):
        axes = np.linspace(0, 1, columns + 1), np.linspace(0, height, rows + 1)
        basis = fem.Basis(fem.MeshTri.init_tensor(*axes), fem.ElementTriP1())
        seconds, A = timed(lambda: fractional_laplacian(basis, order, storage="compressed"), 2)
        load = unit_load.assemble(basis)
        return seconds, load @ steady(A, load, D=basis.get_dofs())

    cells = 20 if QUICK else 100
    plain, in_square = seconds_and_energy(cells, cells, 1)
    in_strip = pi * 0.005 ** (1 + order) / (2**order * gamma((1 + order) / 2))
    in_strip /= gamma((3 + order) / 2)
    for name, shape, expected, within in (
        ("strip", (cells, cells, 0.01), in_strip, 3 / cells),
        ("square", (10 * cells, cells // 10, 1), in_square, 10 / cells),
    ):
        seconds, energy = seconds_and_energy(*shape)
        assert abs(energy / expected - 1) < within
        print(f"order {order}, thin on a {name}, over well-shaped: {seconds / plain:.2g}")


def lumped_square(cells):
    """The basis, K, M, the free unknowns and the eigenvalues. Sines are the modes."""
    mesh = fem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2)
    basis = fem.Basis(mesh, fem.ElementTriP1())
    K, M = laplace.assemble(basis), sparse.diags(unit_load.assemble(basis))
    along = (2 * cells * np.sin(np.arange(1, cells) * pi / cells / 2)) ** 2
    return basis, K, M, basis.complement_dofs(basis.get_dofs()), along[:, None] + along


def filtered(factors, u):
    """With each sine multiplied by its factor."""
    return dstn(factors * dstn(u.reshape(factors.shape), 1, norm="ortho"), 1, norm="ortho").ravel()


def spectral(power=0.6, order=0.8):
    basis, K, M, free, rates = lumped_square(8 if QUICK else 256)
    f, D, u0 = M.diagonal(), basis.get_dofs(), 1.0 * (basis.doflocs[0] < 0.5)
    rates, k = rates**power, K[free][:, free].tocsc()
    term, t = FractionalPower(power, K, M), np.linspace(0, 1, 101)
    relaxed = mittag_leffler(-rates.ravel() + 0j, order, 1).real.reshape(rates.shape)
    for name, run, exact, rtol, target in (
        ("steady", lambda: steady(term, f, D=D), filtered(1 / rates, basis.ones()[free]), 1e-9, 5),
        (
            "evolve",
            lambda: evolve(Caputo(order, M) + term, u0=u0, t=t, D=D).u[-1],
            filtered(relaxed, u0[free]),
            1e-6,
            6,
        ),
    ):
        (theirs, _), (seconds, u) = side_by_side(partial(spsolve, k, f[free]), run, 3)
        miss = excess(u[None, free], exact[None], rtol, 0)
        detail = f"{seconds:.3g} s, {theirs:.3g} s; error {miss:.1g} tol"
        report(f"FractionalPower, {name}, over spsolve", seconds / theirs, f"<= {target}", detail)


def matern_samples(power):
    """100 in one call against one."""
    cells = 8 if QUICK else 256
    basis, K, M, free, rates = lumped_square(cells)
    noise = np.sqrt(M.diagonal()) * np.random.default_rng(0).normal(size=(100, basis.N))
    run = partial(steady, FractionalPower(power, K + 144 * M, M), D=basis.get_dofs())
    (one, _), (hundred, fields) = side_by_side(partial(run, noise[0]), partial(run, noise), 3)
    exact = [filtered(cells**2 * (144 + rates) ** -power, load[free]) for load in noise]
    miss = excess(fields[:, free], np.array(exact), 1e-9, 0)
    detail = f"{hundred:.3g} s, {one:.3g} s; error {miss:.1g} tol"
    report(f"100 Matérn samples at power {power}, over one", hundred / one, "<= 15", detail)


def main():
    spectral()
    for power in (0.85, 1.5, 2.25):
        matern_samples(power)
    for order in (0.2, ORDER):
        thin_triangles(order)
    on_the_l_shape()
    on_the_disc(graded=False)
    on_the_disc(graded=True)


if __name__ == "__main__":
    main()
