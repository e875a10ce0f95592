from math import gamma

import mpmath
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skfem import MeshLine
from skfem.models import mass, unit_load
from space_cases import dense, graded_mesh, random_basis, scrambled, uneven, uniform

import skfem_frac
from skfem_frac import (
    Caputo,
    Dirichlet,
    Neumann,
    Nonlinear,
    SolverError,
    TimeDependent,
    convection,
    dg_basis,
    diffusion,
    error,
    evolve,
    project,
    riesz,
    steady,
)
from skfem_frac.linalg.operators import factorize_operators

ENDS = [None, "periodic", (Neumann(0), Neumann(0)), (Neumann(0), Dirichlet(0))]


def both(basis, order, **options):
    return [riesz(basis, order, storage=s, **options).matrix for s in ("dense", "compressed")]


def assert_close(found, expected, tolerance):
    assert abs(found - expected).max() <= tolerance * abs(expected).max()


def count_products(operator):
    calls, product = [], operator._matmat
    operator._matmat = lambda columns: calls.append(1) or product(columns)
    return calls


def opaque(matrix):
    return LinearOperator(matrix.shape, lambda x: matrix @ x, dtype=matrix.dtype)


@pytest.mark.parametrize("seed", range(16))
def test_products_agree_with_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    basis = random_basis(rng, most_cells=150)
    order, skew = rng.uniform(1.01, 2), rng.choice([0, 1, -1, 0.3])
    array, operator = both(basis, order, skew=skew, bc=ENDS[seed % 4])
    columns = rng.normal(size=(basis.N, 3))
    for x in (columns, columns[:, 0], columns[:, :1], columns[:, 0] + 1j * columns[:, 1]):
        for y in (x, x.astype(np.complex64), np.rint(x.real).astype(int)):
            assert (operator @ y).shape == y.shape
            assert_close(operator @ y, array @ y, 1e-12)
        assert_close(operator.T @ x, array.T @ x, 1e-12)


@pytest.mark.parametrize("bc", [None, "periodic"])
def test_products_agree_on_a_smooth_function_too(bc):
    """Here the terms of each row cancel, which rough vectors would hide."""
    basis = dg_basis(uneven(200), 2)
    array, operator = both(basis, 1.5, bc=bc)
    u = project(basis, lambda x: np.sin(2 * np.pi * x))
    assert_close(operator @ u, array @ u, 1e-10)


@pytest.mark.parametrize("shift", [1e-1, 1e3j, 1e2 * np.exp(2.36j), 1e6 * np.exp(2.36j), 1e14])
@pytest.mark.parametrize("bc", ENDS, ids=str)
def test_shifted_solves_agree_with_the_dense_matrix(shift, bc):
    basis = dg_basis(scrambled(graded_mesh(70, 2)), 2, "lagrange")
    array, operator = both(basis, 1.4, skew=0.3, bc=bc)
    explicit = sparse.csr_array(shift * mass.assemble(basis) + convection(basis, 2, bc=bc).matrix)
    b = mass.assemble(basis) @ ([1, 1j] @ np.random.default_rng(0).normal(size=(2, basis.N)))
    found = factorize_operators([(1.0, operator)], explicit, None)(b)
    assert_close(found, np.linalg.solve(array + explicit, b), 1e-9)


@pytest.mark.parametrize("form", ["sparse", "dense", "none"])
def test_several_operators_with_constraints(form):
    basis, rng = dg_basis(uneven(50), 1), np.random.default_rng(0)
    (A, a), (B, b) = both(basis, 1.2, skew=1), both(basis, 1.8, flux="right")
    M = sparse.csr_array(mass.assemble(basis))
    explicit = {"sparse": M, "dense": dense(M), "none": None}[form]
    total = 2 * A + (1 + 1j) * (3 * B + M) + (0 if explicit is None else dense(M))
    free, load = np.flatnonzero(rng.random(basis.N) < 0.9), rng.normal(size=basis.N)
    expected = np.zeros(basis.N, complex)
    expected[free] = np.linalg.solve(total[np.ix_(free, free)], load[free])
    solve = factorize_operators([(2, a), (1 + 1j, 3 * b + aslinearoperator(M))], explicit, free)
    assert_close(solve(load), expected, 1e-11)
    assert not solve(0 * load).any()


@pytest.mark.parametrize(("size", "shift"), [(50, 0), (1200, 0), (1200, 1e-2), (1200, 1e-2j)])
def test_an_operator_known_only_by_its_products(size, shift):
    K = sparse.diags([-1.0, 2.001, -1.0], [-1, 0, 1], shape=(size, size), format="csr")
    explicit = sparse.csr_array(shift * sparse.identity(size)) if shift else None
    x = np.random.default_rng(0).normal(size=size)
    solve = factorize_operators([(1.0, opaque(K))], explicit, None)
    assert_close(solve(K @ x + shift * x), x, 1e-10)


def test_an_unknown_operator_beside_a_compressed_one():
    basis = dg_basis(graded_mesh(400, 2), 2)
    (array, operator), M = both(basis, 1.5), mass.assemble(basis)
    load = unit_load.assemble(basis)
    found = factorize_operators([(1.0, operator), (3.0, opaque(M))], None, None)(load)
    assert_close(found, np.linalg.solve(array + 3 * dense(M), load), 1e-9)


def test_a_singular_unknown_operator_is_reported():
    operator = opaque(sparse.diags(np.arange(1200) % 3.0, format="csr"))
    with pytest.raises(np.linalg.LinAlgError, match="stalled.*singular"):
        factorize_operators([(1.0, operator)], None, None)(np.ones(1200))


@pytest.mark.parametrize("bc", ENDS[1:3], ids=str)
def test_a_singular_problem_is_reported(bc):
    basis = dg_basis(uneven(100), 2)
    with pytest.raises(SolverError, match="singular"):
        steady(riesz(basis, 1.5, bc=bc, storage="compressed"), unit_load.assemble(basis))


@pytest.mark.parametrize("order", [1.05, 1.5, 1.95])
def test_iterations_do_not_grow_with_a_graded_mesh(order):
    counts = []
    for cells in (200, 4000):
        basis = dg_basis(graded_mesh(cells, 4), 2)
        operator = riesz(basis, order, storage="compressed").matrix
        calls = count_products(operator)
        u = factorize_operators([(1.0, operator)], None, None)(unit_load.assemble(basis))
        counts.append(len(calls))
    assert counts[1] <= counts[0] + 1 <= 9
    assert error(basis, u, lambda x: (x * (1 - x)) ** (order / 2) / gamma(1 + order)) < 1e-10


def test_tiny_cells_inside_the_mesh_cost_no_digits():
    """The dense matrix would lose ten of them here."""
    near = 0.5 + 0.5 ** np.arange(6, 42)
    basis = dg_basis(MeshLine(np.union1d(uniform(16).p[0], near)), 8)
    M, u = mass.assemble(basis), project(basis, lambda x: np.sin(2 * np.pi * x))
    K = riesz(basis, 1.9, bc="periodic", storage="compressed")
    found = factorize_operators([(1.0, K.matrix)], sparse.csr_array(M), None)(M @ u)
    assert_close(found * (1 + (2 * np.pi) ** 1.9), u, 1e-11)


@pytest.mark.parametrize("storage", ["dense", "compressed"])
@pytest.mark.parametrize(
    ("method", "order", "tolerance"),
    [
        (None, 0.7, 1e-5),
        ("Radau", 0.7, 1e-5),
        ("Radau", 1.5, 1e-5),
        ("Krylov", 0.7, 1e-5),
        ("L1", 0.7, 3e-3),
        ("L2", 1.5, 2e-2),
        ("L1BDF2", 1.5, 2e-2),
    ],
)
def test_a_fourier_mode_decays_rightly_under_every_method(method, order, tolerance, storage):
    basis, w = dg_basis(uneven(12), 5), 2 * np.pi
    lhs = (
        Caputo(order, mass.assemble(basis))
        + convection(basis, 0.05, bc="periodic")
        + diffusion(basis, 0.01, bc="periodic")
        + riesz(basis, 1.5, 0.1, skew=0.3, bc="periodic", storage=storage)
    )
    symbol = 0.05j * w + 0.01 * w**2 + 0.1 * w**1.5 * (1 + 0.3j * np.tan(0.75 * np.pi))
    grid = [np.linspace(0, 1, 65)] if method and method.startswith("L") else []
    u = evolve(
        lhs,
        u0=project(basis, lambda x: np.cos(w * x)),
        v0=basis.zeros() if order > 1 else None,
        t=[0, 1],
        method=method and getattr(skfem_frac, method)(*grid),
    ).u[-1]
    amplitude = complex(
        mpmath.nsum(lambda n: (-complex(symbol)) ** n / mpmath.gamma(order * n + 1), [0, 60])
    )
    assert error(basis, u, lambda x: (amplitude * np.exp(1j * w * x)).real, "max") < tolerance


@pytest.mark.parametrize("varying", [True, False])
def test_with_a_varying_or_nonlinear_term_and_constraints(varying):
    basis = dg_basis(uneven(20), 1, "lagrange")
    M, results = mass.assemble(basis), []
    cubic = Nonlinear(lambda t, u: M @ u**3, lambda t, u: M @ sparse.diags(3 * u**2))
    for K in both(basis, 1.5):
        rest = TimeDependent(lambda t, K=K: (1 + t) * K) if varying else cubic + K
        lhs = Caputo(0.6, M) + rest
        options = {"t": np.linspace(0, 1, 6), "D": [19, 20], "method": skfem_frac.L1()}
        results.append(evolve(lhs, u0=basis.ones(), x=basis.ones(), **options).u)
    assert_close(*results, 1e-9)


@pytest.mark.parametrize(("order", "coefficient"), [(2, 1), (2, 1j), (1.5, 0), (1.5, 1j)])
def test_order_two_and_unusual_coefficients_solve_alike(order, coefficient):
    basis = dg_basis(uneven(40), 2)
    M, load = mass.assemble(basis), unit_load.assemble(basis)
    array, operator = (riesz(basis, order, coefficient, storage=s) for s in ("dense", "compressed"))
    assert_close(steady(operator + M, load), steady(array + M, load), 1e-11)
