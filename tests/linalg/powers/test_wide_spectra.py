"""Penalties, graded meshes and null spaces, against mpmath and closed forms."""

from contextlib import nullcontext
from functools import cache

import mpmath
import numpy as np
import pytest
import skfem as fem
from references import excess
from scipy import sparse
from scipy.fft import dst
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh
from skfem.models import laplace, mass

from skfem_frac import L1, Caputo, FractionalPower, Nonlinear, Radau, SolverError, evolve, steady


def line(points):
    basis = fem.Basis(fem.MeshLine(points), fem.ElementLineP1())
    return basis, laplace.assemble(basis), mass.assemble(basis)


def stiff(kind, exponent):
    """K, M, D and the nodes, with eigenvalues up to about 10^exponent."""
    if kind == "penalty":
        basis, K, M = line(np.linspace(0, 1, 21))
        return K + 10.0**exponent * mass.assemble(basis.boundary()), M, None, basis.doflocs[0]
    basis, K, M = line(np.r_[0, np.geomspace(10 ** (-exponent / 2), 0.2, 16), 0.4, 0.6, 0.8, 1])
    return K, M, basis.get_dofs().flatten(), basis.doflocs[0]


@cache
def exact_modes(kind, exponent):
    K, M, D, x = stiff(kind, exponent)
    free = np.setdiff1d(np.arange(len(x)), [] if D is None else D)
    with mpmath.workdps(70):
        k, m = (mpmath.matrix(A[free][:, free].toarray().tolist()) for A in (K, M))
        root = mpmath.inverse(mpmath.cholesky(m))
        values, vectors = mpmath.eigsy(root * k * root.T)
        return free, values, root.T * vectors


def exactly(kind, exponent, function, load):
    """function(M⁻¹K) M⁻¹ load."""
    free, values, modes = exact_modes(kind, exponent)
    u = np.zeros(len(load))
    with mpmath.workdps(70):
        shares = modes.T * mpmath.matrix(load[free].tolist())
        scaled = [function(value) * share for value, share in zip(values, shares, strict=True)]
        u[free] = [float(entry) for entry in modes * mpmath.matrix(scaled)]
    return u


@pytest.mark.parametrize("kind", ["penalty", "graded"])
@pytest.mark.parametrize("exponent", [9, 12, 14, 16, 30])
@pytest.mark.parametrize("power", [0.1, 0.5, 0.9])
def test_against_mpmath(kind, exponent, power):
    K, M, D, x = stiff(kind, exponent)
    term, u0 = FractionalPower(power, K, M), np.cos(np.arange(len(x)) ** 2.0) * (x > 0) * (x < 1)
    for lhs, function in ((term, lambda z: z**-power), (term + M, lambda z: 1 / (1 + z**power))):
        exact = exactly(kind, exponent, function, M @ u0)
        assert steady(lhs, M @ u0, D=D) == pytest.approx(exact, abs=1e-9 * abs(exact).max())
    exact = exactly(kind, exponent, lambda z: mpmath.exp(-0.05 * z**power), M @ u0)
    # These are the widest spectra that are projected.
    warns = exponent == 14 or (kind, exponent) == ("graded", 16)
    with pytest.warns(UserWarning, match="right only to about") if warns else nullcontext():
        sol = evolve(Caputo(1, M) + term, u0=u0, t=[0, 0.05], D=D, rtol=1e-8, atol=0)
    assert excess(sol.u[1:], exact[None], 1e-8, 0) <= 1


@pytest.mark.parametrize("power", [0.5, 0.75, 0.95])
@pytest.mark.parametrize(("count", "penalty"), [(1000, 3e12), (2000, 1e12)])
def test_poles_in_the_gap_below_a_penalty_do_not_slow_convergence(count, penalty, power):
    basis, K, M = line(np.linspace(0, 1, count + 1))
    angles, t = np.arange(1, count) * np.pi / count, np.array([0, 1e-3, 1e-2, 0.1])
    rates = 12 * count**2 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles))
    box = 1.0 * (abs(basis.doflocs[0] - 0.4) < 0.2)
    exact = dst(dst(box[1:-1], 1) * np.exp(-np.outer(t, rates**power)), 1) / (2 * count)
    term = FractionalPower(power, K + penalty * mass.assemble(basis.boundary()), M)
    with pytest.warns(UserWarning, match="right only to about"):
        sol = evolve(Caputo(1, M) + term, u0=box, t=t, rtol=1e-8, atol=0)
    assert excess(sol.u[:, 1:-1], exact, 1e-9, 0) <= 1


def graded_to_a_point(mesh, levels):
    for _ in range(levels):
        mesh = mesh.refined(np.flatnonzero((abs(mesh.p).sum(axis=0)[mesh.t] == 0).any(axis=0)))
    basis = fem.Basis(mesh, mesh.elem())
    return basis, laplace.assemble(basis), mass.assemble(basis)


@pytest.mark.parametrize("levels", [30, 45, 51])
def test_the_tiniest_tetrahedra_are_right_too(levels):
    """The M-norm hardly sees them. The inverse root, taken twice, is a plain solve."""
    basis, K, M = graded_to_a_point(fem.MeshTet().refined(2), levels)
    term, D = FractionalPower(0.5, K + M, M), basis.get_dofs()
    load = M @ np.cos(np.arange(basis.N) ** 2.0)
    exact = fem.solve(*fem.condense(K + M, load, D=D))
    assert excess([steady(term, M @ steady(term, load, D=D), D=D)], [exact], 1e-9, 0) <= 1


@pytest.mark.parametrize("decades", [8, 16, 24])
def test_a_weight_that_falls_by_many_decades(decades):
    """As Gibbs' weight in a Fokker-Planck equation. With weights q^i, the modes are sines over
    q^(i/2), whose sum cancels by as many digits as the masses have."""
    count, root = 40, 10 ** (-decades / 80)
    weights, nodes = root ** (2.0 * np.arange(count + 1)), range(1, count + 1)
    links, M = -weights[1:-1], sparse.diags(weights[1:])
    K, u0 = sparse.diags([links, weights[:-1] + weights[1:], links], [-1, 0, 1]), np.ones(count)

    def exactly(function):
        with mpmath.workdps(50):
            q, angles = mpmath.mpf(root), [mpmath.pi * k / (count + 1) for k in nodes]
            sines = mpmath.matrix([[mpmath.sin(i * angle) for angle in angles] for i in nodes])
            values = [function(1 + q**-2 - 2 * mpmath.cos(angle) / q) for angle in angles]
            u = sines * (mpmath.diag(values) * (sines * mpmath.matrix([q**i for i in nodes])))
            return np.array([float(2 * u[i - 1] / q**i / (count + 1)) for i in nodes])

    term, exact = FractionalPower(0.5, K, M), exactly(lambda z: z**-0.5)
    assert excess(steady(term, [M @ u0] * 9), [exact] * 9, 1e-9, 0) <= 1
    sol = evolve(Caputo(1, M) + term, u0=u0, t=[0, 1], rtol=3e-7, atol=0)
    assert excess(sol.u[1:], [exactly(lambda z: mpmath.exp(-(z**0.5)))], 3e-7, 0) <= 1


@pytest.mark.parametrize("method", [None, Radau()])
@pytest.mark.parametrize("walls", ["penalty", "penalize", "fifth power", "sixth power"])
def test_a_sine_decays_at_the_rate_pi(walls, method):
    count, grading = {"fifth power": (2001, 5), "sixth power": (1001, 6)}.get(walls, (101, 1))
    basis, K, M = line(np.linspace(0, 1, count) ** grading)
    if walls == "penalty":
        K = K + 1e16 * mass.assemble(basis.boundary())
    elif walls == "penalize":
        K = fem.penalize(K, D=basis.get_dofs(), epsilon=1e-16)
    u0, D = np.sin(np.pi * basis.doflocs[0]), basis.get_dofs() if grading > 1 else None
    lhs = Caputo(1, M) + FractionalPower(0.5, K, M)
    sol = evolve(lhs, u0=u0, t=[0, 0.5], D=D, method=method, rtol=1e-4)
    assert sol.u[1] == pytest.approx(np.exp(-np.pi / 2) * u0, abs=3e-5)


def test_a_mass_matrix_in_si_units():
    basis = fem.Basis(fem.MeshTet().refined(3), fem.ElementTetP1())
    K, M, D = laplace.assemble(basis), mass.assemble(basis), basis.get_dofs()
    free, small = basis.complement_dofs(D), fem.Basis(basis.mesh.scaled(1e-6), basis.elem)
    rates, modes = eigh(*(A[free][:, free].toarray() for A in (K, M)))
    u, M = np.zeros(basis.N), mass.assemble(small)
    u[free] = modes[:, 0]
    found = steady(FractionalPower(0.5, laplace.assemble(small), M), M @ u, D=D)
    assert found * 1e6 * rates[0] ** 0.5 == pytest.approx(u, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("penalty", [0, 1e16, 1e20, 1e40])
def test_what_rounding_hides_is_refused(penalty, unit):
    """Tiny cells with no flux, or a penalty that ties the ends together."""
    basis, K, M = line(unit * (np.linspace(0, 1, 101) if penalty else np.linspace(0, 1, 2001) ** 5))
    tie = sparse.csr_array(([1.0, -1.0], ([0, 0], [0, basis.N - 1])))
    with pytest.raises(ValueError, match="cannot be told from zero"):
        steady(FractionalPower(0.5, K + penalty / unit * tie.T @ tie, M) + M, M @ basis.ones())


@pytest.mark.parametrize("leak", [0, 1e-3, 1e-6])
def test_a_slow_mode_beside_the_null_space(leak):
    """Two rods are joined by a leak. In the limit each is uniform, and the rate is 2 leak."""
    basis, K, M = line(np.linspace(0, 1, 11))
    K, M, sides = sparse.block_diag([K, K]), sparse.block_diag([M, M]), np.repeat([1.0, -1.0], 11)
    joint = sparse.csr_array(([1.0, -1.0], ([0, 0], [10, 11])), shape=(1, 22))
    lhs = FractionalPower(0.2, K + leak * joint.T @ joint, M) + M
    expected = 1 + sides / (1 + (2 * leak) ** 0.2)
    assert steady(lhs, M @ (1 + sides)) == pytest.approx(expected, abs=1e-9 + leak)


@pytest.mark.parametrize("is_nonlinear", [False, True])
def test_a_field_that_does_not_diffuse(is_nonlinear):
    """Half of all modes are then null vectors."""
    basis, K, M = line(np.linspace(0, 1, 41))
    wave, angle = np.cos(np.pi * basis.doflocs[0]), np.pi / 40
    rate = (12 * 40**2 * np.sin(angle / 2) ** 2 / (2 + np.cos(angle))) ** 0.3
    masses, t = sparse.block_diag([M, M], format="csr"), np.array([0, 0.5, 1])
    feed = sparse.bmat([[None, 0 * M], [-M, None]], format="csr")
    rest = Nonlinear(lambda t, u: feed @ u, lambda t, u: feed) if is_nonlinear else feed
    lhs = Caputo(1, masses) + FractionalPower(0.3, sparse.block_diag([K, 0 * K]), masses) + rest
    first = np.outer(np.exp(-rate * t), wave)
    exact = np.hstack([first, 1 + (wave - first) / rate])
    assert excess(evolve(lhs, u0=exact[0], t=t).u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("power", [0.1, 0.5, 1.5])
@pytest.mark.parametrize("count", [20, 200_000])
def test_no_flux_gives_the_solution_of_mean_zero(power, count):
    """On the fine mesh the rounding of K itself moves the eigenvalue by 2e-7."""
    basis, K, M = line(np.linspace(0, 1, count + 1))
    u, angle = np.cos(np.pi * basis.doflocs[0]), np.pi / count
    rate = 12 * count**2 * np.sin(angle / 2) ** 2 / (2 + np.cos(angle))
    found = steady(FractionalPower(power, K, M), rate**power * M @ u)
    assert found == pytest.approx(u, abs=1e-9 if count < 100 else 1e-6)


def test_the_advice_for_a_load_with_a_mean_is_right():
    basis, K, M = line(np.linspace(0, 1, 101))
    term, u = FractionalPower(0.5, K, M), np.cos(np.pi * basis.doflocs[0])
    load, m = M @ (u + 1e-5), M @ basis.ones()
    with pytest.raises(
        SolverError, match=r"load - m \* load.sum\(\) / m.sum\(\).*Do not constrain"
    ):
        steady(term, load)
    assert steady(term, load - m * load.sum() / m.sum()) == pytest.approx(u / np.pi, abs=1e-4)
    with pytest.raises(SolverError, match="changes a power everywhere"):
        steady(term + K @ K, M @ basis.ones())


def test_a_tolerance_below_the_products_gets_a_warning():
    basis, K, M = line(np.linspace(0, 1, 11))
    lhs, options = Caputo(1, M) + FractionalPower(0.5, K, M), {"u0": basis.ones(), "t": [0, 1]}
    for tolerances in ({"rtol": 1e-11}, {"rtol": 0, "atol": 1e-11}):
        with pytest.warns(UserWarning, match="right only to about 1e-09"):
            evolve(lhs, **options, **tolerances)
    assert evolve(lhs, **options, rtol=1e-9).u[1] == pytest.approx(1, abs=1e-9)


def test_so_does_rounding_in_k_above_the_tolerance():
    basis, K, M = line(np.linspace(0, 1, 101))
    tie = sparse.csr_array(([1.0, -1.0], ([0, 0], [0, 100])))
    lhs = Caputo(1, M) + FractionalPower(0.5, K + 1e10 * tie.T @ tie, M)
    with pytest.warns(UserWarning, match="right only to about .e-0[67]"):
        evolve(lhs, u0=0, t=[0, 1], rtol=1e-8)


def test_many_products_on_a_fine_line():
    """The shifted matrices have lost eight digits of the lowest poles."""
    count = 2**14
    basis, K, M = line(np.linspace(0, 1, count + 1))
    u, angle = np.sin(np.pi * basis.doflocs[0]), np.pi / count
    rate = 12 * count**2 * np.sin(angle / 2) ** 2 / (2 + np.cos(angle))
    found = steady(FractionalPower(0.6, K, M), [rate**0.6 * M @ u] * 9, D=basis.get_dofs())
    assert abs(found - u).max() < 2e-10


@pytest.mark.parametrize("power", [0.1, 0.9])
def test_a_smooth_load_on_a_graded_mesh(power):
    """The highest pole finds nothing new in it. Nine loads take the way of partial fractions."""
    basis, K, M = line(np.linspace(0, 1, 501) ** 2.3)
    term, load = FractionalPower(power, K, M), M @ np.sin(np.pi * basis.doflocs[0])
    one, nine = (steady(term, own, D=basis.get_dofs()) for own in (load, [load] * 9))
    assert one == pytest.approx(nine[0], abs=1e-9 * one.max())


def test_a_small_eigenvalue_is_not_taken_for_zero():
    basis, K, M = line(np.linspace(0, 1, 101))
    with pytest.raises(ValueError, match="cannot be told from zero"):
        steady(FractionalPower(0.1, K + 1e-10 * M, M) + M, M @ basis.ones())
    found = steady(FractionalPower(0.1, K + 1e-5 * M, M) + M, M @ basis.ones())
    assert found == pytest.approx(1 / (1 + 1e-5**0.1), rel=1e-7)


@pytest.mark.parametrize(("power", "contrast"), [(1.5, 1e-6), (2.5, 1e-6), (5, 1)])
def test_a_high_power_keeps_a_constant_boundary_value(power, contrast):
    basis, _, M = line(np.linspace(0, 1, 101))
    form = fem.BilinearForm(lambda u, v, w: contrast ** (w.x[0] > 0.5) * u.grad[0] * v.grad[0])
    term = FractionalPower(power, form.assemble(basis), M)
    assert steady(term, D=[0, 100], x=1) == pytest.approx(1, abs=1e-9)


def test_a_high_power_of_a_penalty_is_not_run_in_silence():
    basis, K, M = line(np.linspace(0, 1, 101))
    walls, options = mass.assemble(basis.boundary()), {"u0": 0, "t": [0, 1]}
    for method in (Radau(), L1()):
        with pytest.warns(UserWarning, match="right only to about"):
            evolve(Caputo(1, M) + FractionalPower(2, K + 1e12 * walls, M), **options, method=method)
    with pytest.raises(ValueError, match="no right digit.*walls into D"):
        evolve(Caputo(1, M) + FractionalPower(2, K + 1e16 * walls, M), **options)


def test_resonance_is_refused():
    basis, K, M = line(np.linspace(0, 1, 101))
    rate = 12e4 * np.sin(np.pi / 200) ** 2 / (2 + np.cos(np.pi / 100))
    with pytest.raises(SolverError, match="singular"):
        steady(FractionalPower(0.5, K, M) - rate**0.5 * M, M @ basis.ones(), D=[0, 100])


@pytest.mark.parametrize("power", [0.3, 1.5])
def test_no_flux_on_a_mesh_that_is_graded_to_a_point(power):
    """In 2D tiny cells widen the spectrum, and yet leave the null space clear."""
    _, K, M = graded_to_a_point(fem.MeshTri().refined(2), 24)
    rates, modes = eigsh(K, 2, M, sigma=-1)
    found = steady(FractionalPower(power, K, M), rates[1] ** power * M @ modes[:, 1])
    assert found == pytest.approx(modes[:, 1], abs=1e-7)


@pytest.mark.parametrize("epsilon", [1e-9, None])
@pytest.mark.parametrize("power", [0.2, 0.5])
def test_penalize_goes_by_projection(power, epsilon):
    """The load does not vanish at the walls. Nine of them take the way of partial fractions."""
    basis = fem.Basis(fem.MeshTri().refined(5), fem.ElementTriP1())
    K = fem.penalize(laplace.assemble(basis), D=basis.get_dofs(), epsilon=epsilon)
    M = mass.assemble(basis)
    term, load = FractionalPower(power, K, M), M @ basis.ones()
    one, nine = (steady(term, own) for own in (load, [load] * 9))
    assert one == pytest.approx(nine[0], abs=1e-9 * one.max())
    sol = evolve(Caputo(1, M) + term, u0=basis.ones(), t=[0, 0.1])
    assert sol.stats.steps == 0
    assert sol.stats.factorizations < 10


def test_a_soft_mode_of_a_stiff_cell_gets_a_warning():
    """The jump cuts through cells of P2, so some of their modes feel only its rounding."""
    basis = fem.Basis(fem.MeshTri.init_circle(3), fem.ElementTriP2())
    form = fem.BilinearForm(lambda u, v, w: 1e12 ** (w.x[0] > 0.5) * (u.grad * v.grad).sum(axis=0))
    M = mass.assemble(basis)
    with pytest.warns(UserWarning, match="right only to about"):
        steady(FractionalPower(0.3, form.assemble(basis), M), M @ basis.ones(), D=basis.get_dofs())


@pytest.mark.parametrize("slope", [0, 1])
@pytest.mark.parametrize(("power", "count"), [(2, 3000), (4, 100), (4, 300)])
def test_a_high_power_of_a_rough_start_on_a_grid(power, count, slope):
    """A step of L1 at order 1 is backward Euler, in each sine."""
    basis, K, M = line(np.linspace(0, 1, count + 1))
    x, angles, step = basis.doflocs[0], np.arange(1, count) * np.pi / count, 10.0**-power
    rates = 12 * count**2 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles))
    box, lift = 1.0 * (abs(x - 0.5) < 0.2), slope * x
    exact = dst(dst(box[1:-1], 1) / (1 + step * rates**power), 1) / (2 * count)
    lhs = Caputo(1, M) + FractionalPower(power, K, M)
    sol = evolve(lhs, u0=box + lift, t=[0, step], D=[0, count], x=lift, method=L1())
    assert (sol.u[1] - lift)[1:-1] == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_rough_start_that_high_powers_keep_rough_gets_a_warning_on_a_grid(unit):
    """With the same matrix in both terms, a step of backward Euler halves u."""
    basis, K, M = line(np.linspace(0, unit, 101))
    term, sine = FractionalPower(3, K, M), np.sin(np.pi * basis.doflocs[0] / unit)
    call = {"lhs": Caputo(1, term) + term, "t": [0, 1], "D": [0, 100], "method": L1()}
    assert evolve(u0=sine, **call).u[1] == pytest.approx(sine / 2, abs=1e-9)
    with pytest.warns(UserWarning, match="right only to about"):
        evolve(u0=sine.round(), **call)


def test_newton_does_not_settle_for_the_rounding_of_a_high_power():
    basis, K, M = line(np.linspace(0, 1, 301))
    lhs = Caputo(1, M) + FractionalPower(4, K, M) + Nonlinear(lambda t, u: M @ u, lambda t, u: M)
    box = 1.0 * (abs(basis.doflocs[0] - 0.4) < 0.2)
    with pytest.raises(SolverError, match="power"):
        evolve(lhs, u0=box, t=[0, 1e-4], D=[0, 300], method=L1())
