"""`fractional_laplacian` against closed forms, published eigenvalues and the Fourier symbol."""

import re
from math import gamma, pi

import mpmath
import numpy as np
import pytest
import skfem as fem
from references import excess, relaxation
from scipy.integrate import quad
from scipy.linalg import eigh
from skfem.models import laplace, mass, unit_load

from skfem_frac import (
    L1,
    Caputo,
    Radau,
    TimeDependent,
    evolve,
    fractional_laplacian,
    reaction,
    steady,
)
from skfem_frac.laplacian.edge_means import EdgeMeans


def hats(mesh):
    return fem.Basis(mesh, mesh.elem())


def disc(refinements, grading=1):
    mesh = fem.MeshTri.init_circle(refinements)
    radii = np.maximum(np.hypot(*mesh.p), 1e-30)
    return hats(fem.MeshTri(mesh.p * (1 - np.maximum(1 - radii, 0) ** grading) / radii, mesh.t))


def inner_block(basis, matrix):
    inner = basis.complement_dofs(basis.get_dofs())
    return (matrix if isinstance(matrix, np.ndarray) else matrix.toarray())[np.ix_(inner, inner)]


def means_from_the_first(starts, ends, power, accuracy):
    edges = np.arange(2 * len(starts)).reshape(2, -1)
    means = EdgeMeans(np.append(starts, ends), edges, power, np.full(len(starts), accuracy**0.5))
    return means.between(edges[0, :1], edges[0])[0]


def modes_of(basis, order):
    A = fractional_laplacian(basis, order, storage="dense").matrix
    return eigh(inner_block(basis, A), inner_block(basis, mass.assemble(basis)))


def energy_error(basis, order):
    """For a unit load on the unit ball, by Galerkin orthogonality."""
    d, load = basis.mesh.dim(), unit_load.assemble(basis)
    exact = (
        pi ** (d / 2)
        * gamma(d / 2)
        / (2**order * gamma((d + order) / 2) * gamma(1 + (d + order) / 2))
    )
    return np.sqrt(
        exact - load @ steady(fractional_laplacian(basis, order), load, D=basis.get_dofs())
    )


@pytest.mark.parametrize("order", [0.05, 0.5, 1, 1.5])
@pytest.mark.parametrize(("grading", "rate"), [(1, 0.5), (2, 1)])
def test_the_rate_on_the_disc(order, grading, rate):
    coarse, fine = (energy_error(disc(n, grading), order) for n in (3, 4))
    assert rate - 0.12 < np.log2(coarse / fine) < rate + 0.3


@pytest.mark.parametrize("order", [0.05, 1, 1 + 1e-9, 1.5])
def test_the_rate_on_a_graded_line(order):
    coarse, fine = (
        energy_error(hats(fem.MeshLine(np.sin(np.linspace(-pi, pi, n) / 2))), order)
        for n in (101, 201)
    )
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("order", "first", "second"),
    [(0.5, 1.34372911, 1.80840924), (1, 2.00611903, 3.45333474), (1.5, 3.27593754, 6.94731089)],
)
def test_the_eigenvalues_of_the_disc(order, first, second):
    """The values are from Rayleigh-Ritz with Jacobi polynomials. Graded, the rate is 2."""
    coarse, fine = (modes_of(disc(n, 2), order)[0][:2] for n in (3, 4))
    assert np.all(fine > [first, second])
    assert (4 * fine - coarse) / 3 == pytest.approx([first, second], rel=1e-3)


@pytest.mark.parametrize(("order", "first"), [(0.5, 1.2813), (1, 1.8343), (1.5, 2.8871)])
def test_the_first_eigenvalue_of_the_square(order, first):
    """The values are from extrapolated fractional differences."""
    axes = (np.sin(np.linspace(-pi, pi, n + 1) / 2) for n in (10, 20))
    coarse, fine = (modes_of(hats(fem.MeshTri.init_tensor(x, x)), order)[0][0] for x in axes)
    assert (4 * fine - coarse) / 3 == pytest.approx(first, rel=1e-3)


@pytest.mark.parametrize("basis", [disc(2), hats(fem.MeshLine().refined(3))])
@pytest.mark.parametrize(
    ("order", "form", "within"),
    [(1e-5, mass, 1e-4), (2 - 1e-5, laplace, 1e-4), (2, laplace, 1e-14)],
)
def test_the_ends_are_the_mass_and_the_stiffness(basis, order, form, within):
    found, limit = (
        inner_block(basis, A)
        for A in (fractional_laplacian(basis, order).matrix, form.assemble(basis))
    )
    assert np.abs(found - limit).max() < within * limit.max()


@pytest.mark.parametrize("order", [0.2, 1, 1.7])
@pytest.mark.parametrize("aspect", [1, 100])
def test_entries_against_slices_of_the_fourier_integral(order, aspect):
    """A hat of this mesh is a box spline, and its autocorrelation along a direction is a sum of
    truncated powers. The symbol in polar coordinates thus leaves one integral over the angle."""
    basis = hats(fem.MeshTri.init_tensor(np.arange(31.0), np.arange(5) / aspect))
    A = fractional_laplacian(basis, order, storage="dense").matrix
    sides, shifts = (
        np.array([[1, 0], [0, 1 / aspect], [1, 1 / aspect]]),
        np.indices((3, 3, 3)).reshape(3, -1).T - 1,
    )
    signs = np.where(shifts == 0, -2, 1).prod(axis=1).tolist()

    def node(i, j):
        return int(np.argmin(np.abs(basis.doflocs.T - [i, j / aspect]).sum(axis=1)))

    def along(angle, offset):
        direction = [mpmath.cos(angle), mpmath.sin(angle)]
        widths = [mpmath.fdot(side.tolist(), direction) for side in sides[:2]]
        widths.append(sum(widths))
        reach = [abs(mpmath.fdot([*offset, *own], widths[:2] + widths)) for own in shifts.tolist()]
        power = 4 - mpmath.mpf(order) - mpmath.mpf("1e-20")
        total = mpmath.fdot(signs, [r**power for r in reach]) / mpmath.fprod(widths) ** 2
        return float(-total * mpmath.gamma(-power) * mpmath.cos(mpmath.pi * power / 2))

    for offset in [(0, 0), (1, 2), (25, 1)]:
        kinks = {
            np.arctan2(-(offset[0] + i), (offset[1] + j) / aspect) % pi
            for i in range(-2, 3)
            for j in range(-2, 3)
        }
        edges = np.unique(np.round([0, pi / 2, pi, np.arctan2(-1, 1 / aspect) % pi, *kinks], 12))
        with mpmath.workdps(60):
            exact = sum(
                quad(
                    along,
                    a,
                    b,
                    (offset,),
                    epsrel=1e-11,
                    epsabs=1e-9 * aspect**2 * A[node(2, 1), node(2, 1)],
                )[0]
                for a, b in zip(edges, edges[1:], strict=False)
            )
        exact /= 2 * pi**2 * aspect**2
        assert A[node(2, 1), node(2 + offset[0], 1 + offset[1])] == pytest.approx(
            exact, abs=(1e-8 if aspect == 1 else 1e-7) * A.max()
        )


@pytest.mark.parametrize("power", [0.1, 1, 1.9])
def test_the_mean_over_two_edges(power):
    starts, ends = (
        np.array([0, 0, 0.3 + 1e-3j, 1, 2 + 1j]),
        np.array([1, 1 + 0.01j, 1.4 + 2e-3j, 1.001, 3]),
    )
    found = means_from_the_first(starts, ends, power, 1e-10)

    def from_the_first(x):
        def primitive(t):
            return t * mpmath.hyp2f1(-power / 2, 0.5, 1.5, -((t / height) ** 2)) * height**power

        height = abs(x.imag) + 1e-30
        return float(primitive(1 - x.real) + primitive(x.real))

    for start, end, mean in zip(starts, ends, found, strict=True):
        exact = quad(
            lambda s, a=start, b=end: from_the_first(a + s * (b - a)),
            0,
            1,
            epsabs=1e-11,
            epsrel=1e-11,
        )[0]
        assert mean == pytest.approx(exact, abs=2e-9)


def awkward():
    """Two pieces, one with a hole, graded towards a corner."""
    mesh = fem.MeshTri().refined(4)
    mesh = mesh.remove_elements(
        mesh.elements_satisfying(lambda x: np.abs(x - 0.5).max(axis=0) < 0.13)
    )
    for _ in range(12):
        mesh = mesh.refined(
            np.argsort(np.abs(mesh.p[:, mesh.t].mean(axis=1) - 0.375).sum(axis=0))[:6]
        )
    return mesh + fem.MeshTri.init_lshaped().refined(3).translated((2.2, 0.1))


@pytest.mark.parametrize("order", [0.05, 1, 1.9])
def test_compressed_against_dense(order):
    basis = hats(awkward())
    dense, compressed = (
        fractional_laplacian(basis, order, 2, storage=s) for s in ("dense", "compressed")
    )
    load, (x, y) = unit_load.assemble(basis), np.random.default_rng(0).normal(size=(2, basis.N))
    u, v = (steady(A, load, D=basis.get_dofs()) for A in (dense, compressed))
    assert np.abs(u - v).max() < 1e-6 * u.max()
    assert x @ (compressed.matrix @ y) == pytest.approx(y @ (compressed.matrix @ x), rel=1e-11)


def test_any_orientation_and_unit():
    basis = disc(2)
    turned = np.array([[0.6, 0.8], [0.8, -0.6]]) @ basis.mesh.p
    moved = hats(fem.MeshTri(3e-9 * (turned + 100), basis.mesh.t[::-1], sort_t=False))
    A, B = (fractional_laplacian(own, 0.7).matrix for own in (basis, moved))
    assert pytest.approx(A, abs=1e-9 * A.max()) == B / 3e-9**1.3


@pytest.mark.parametrize("storage", ["dense", "compressed"])
@pytest.mark.parametrize("method", [None, Radau()])
def test_in_time(storage, method):
    basis, t = disc(3), np.array([0, 0.1, 1])
    (rates, modes), M, D = modes_of(basis, 1.2), mass.assemble(basis), basis.get_dofs()
    lhs = Caputo(0.8, M) + fractional_laplacian(basis, 1.2, storage=storage)
    sol = evolve(lhs, u0=basis.ones(), t=t, D=D, method=method)
    exact = relaxation(0.8, rates, t) * (inner_block(basis, M).sum(axis=0) @ modes) @ modes.T
    assert excess(sol.u[:, basis.complement_dofs(D)], exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("method", [None, L1()])
def test_in_a_sum_with_everything(method):
    basis = disc(2)
    drift = fem.BilinearForm(lambda u, v, w: 5 * u.grad[0] * v).assemble(basis)
    rest = Caputo(0.8, mass.assemble(basis)) + drift + reaction(basis, lambda x, t, u: u**3)

    def run(storage):
        A = fractional_laplacian(basis, 0.6, storage=storage).matrix
        moving = TimeDependent(lambda t: t * A)
        return evolve(
            rest + A + moving, u0=basis.ones(), t=[0, 0.5, 1], D=basis.get_dofs(), method=method
        ).u

    assert excess(run("compressed"), run("dense"), 1e-6, 1e-9) <= 1


def test_refusals():
    basis = disc(1)
    A, load = fractional_laplacian(basis, 1), unit_load.assemble(basis)
    for words, call in {
        "FractionalPower": lambda: fractional_laplacian(basis.with_element(fem.ElementTriP2()), 1),
        "in 3D": lambda: fractional_laplacian(hats(fem.MeshTet()), 1),
        "0 < order <= 2": lambda: fractional_laplacian(basis, 2.5),
        "D=basis.get_dofs": lambda: steady(A, load, D=basis.get_dofs().flatten()[1:]),
        "u - c": lambda: steady(A, load, D=basis.get_dofs(), x=1),
        "not zero on the boundary": lambda: evolve(
            Caputo(1, np.eye(basis.N)) + A,
            u0=0,
            t=[0, 1, 2],
            D=basis.get_dofs(),
            x=lambda t: max(t - 1.5, 0),
        ),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(MemoryError, match="compressed"):
        fractional_laplacian(hats(fem.MeshLine().refined(19)), 1, storage="dense")


@pytest.mark.parametrize("power", [0.1, 1.8])
@pytest.mark.parametrize("angle", [0, 1e-13, 5e-12, 5e-9, 1e-7, 1e-5, 2e-3, 0.02, 1])
@pytest.mark.parametrize("start", [0, 1, 0.3 + 0.01j, 1.1, -0.2 + 0.5j, 3, 2 + 5j])
def test_two_edges_at_any_angle(power, angle, start):
    """Touching, side by side, in line and apart, through both closed forms and both rules."""
    turn, step = np.exp(0.7j), 0.8 * np.exp(1j * angle)
    ends = turn * np.array([[0, start], [1, start + step]])

    def from_the_first(s):
        x = start + s * mpmath.mpc(step)
        height = abs(x.imag) + mpmath.mpf("1e-30")
        parts = (
            t * mpmath.hyp2f1(-power / 2, 0.5, 1.5, -((t / height) ** 2))
            for t in (1 - x.real, x.real)
        )
        return sum(parts) * height**power

    kinks = np.clip((np.array([0, 1]) - start.real) / step.real, 0, 1)
    with mpmath.workdps(20):
        exact = float(mpmath.quad(from_the_first, sorted({0, 1, *kinks})))
    assert means_from_the_first(*ends, power, 1e-13)[1] == pytest.approx(exact, abs=2e-12)


def test_the_threads_change_nothing(monkeypatch):
    matrices = []
    for cores in (1, 4):
        monkeypatch.setattr("skfem_frac.laplacian.hierarchy.core_count", lambda cores=cores: cores)
        matrices.append(fractional_laplacian(disc(4), 1.2).matrix)
    assert np.array_equal(*matrices)


def test_the_progress_bar(capsys):
    fractional_laplacian(disc(2), 1)
    assert not capsys.readouterr().err
    fractional_laplacian(disc(2), 1, progress=True)
    assert re.search("fractional_laplacian.*100%", capsys.readouterr().err)
    with pytest.raises(TypeError, match="progress"):
        fractional_laplacian(disc(2), 1, progress="yes")


@pytest.mark.parametrize("order", [0.05, 0.5, 1.7])
@pytest.mark.parametrize("storage", ["dense", "compressed"])
@pytest.mark.parametrize("dim", [1, 2])
def test_a_mesh_that_is_refined_towards_an_inner_point(dim, storage, order):
    """The solution is smooth there, so it is constant on the smallest cells, a billion times
    smaller than the largest. It has Getoor's value, within the error of the coarse cells."""
    radii = np.r_[2.0 ** np.arange(-33, -4), np.linspace(1 / 16, 1, 16)]
    mesh = fem.MeshLine(np.r_[-radii[::-1], 0, radii]) if dim == 1 else fem.MeshTri.init_circle(3)
    for _ in range(30 * (dim - 1)):
        mesh = mesh.refined(np.flatnonzero((np.hypot(*mesh.p)[mesh.t] == 0).any(axis=0)))
    basis, inner = hats(mesh), np.linalg.norm(mesh.p, axis=0) < 1e-8
    A = fractional_laplacian(basis, order, storage=storage)
    u = steady(A, unit_load.assemble(basis), D=basis.get_dofs())[inner]
    assert np.ptp(u) < 1e-7 * u.max()
    exact = gamma(dim / 2) / (2**order * gamma(1 + order / 2) * gamma((dim + order) / 2))
    assert u.mean() == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_slivers_at_a_low_order_get_a_warning(unit):
    axis = unit * np.linspace(0, 1, 6)
    basis = hats(fem.MeshTri.init_tensor(axis, 1e-3 * axis))
    with pytest.warns(UserWarning, match="very thin"):
        fractional_laplacian(basis, 0.01)
    fractional_laplacian(basis, 1)


@pytest.mark.parametrize("height", [1e-2, 1e-4])
def test_an_edge_that_ends_just_short_of_another(height):
    """Their mean is singular where the lines cross. With no slack, all goes by quadrature."""
    start, end = 0.4 + 1j * height, 0.5 + 0.02j + 1j * height

    def from_the_first(s):
        x = start + s * mpmath.mpc(end - start)
        return mpmath.quad(lambda t: abs(x - t) ** 0.3, [0, x.real, 1])

    exact = float(mpmath.quad(from_the_first, [0, 0.01, 0.1, 1]))
    means = EdgeMeans(np.array([start, 0, end, 1]), np.arange(4).reshape(2, 2), 0.3, np.zeros(2))
    assert means.between(np.array([0]), np.array([1])) == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize("order", [0.2, 1.7])
@pytest.mark.parametrize("aspect", [1, 100])
def test_a_hat_is_the_sum_of_finer_hats(order, aspect):
    """So the entries follow from those of the refined mesh. No two edges are parallel here."""
    mesh = fem.MeshTri.init_circle(2)
    shaken = mesh.p + 0.02 * np.random.default_rng(0).normal(size=mesh.p.shape)
    coarse = hats(fem.MeshTri([[0.8, 0.6 / aspect], [-0.6, 0.8 / aspect]] @ shaken, mesh.t))
    fine, nodes = hats(coarse.mesh.refined()), np.eye(coarse.N)
    sums = np.vstack([nodes, nodes[coarse.mesh.facets].mean(axis=0)])
    A, B = (fractional_laplacian(basis, order).matrix for basis in (coarse, fine))
    error = inner_block(coarse, A - sums.T @ B @ sums)
    assert np.abs(error).max() < (1e-8 if aspect == 1 else 3e-7) * A.max()
