import numpy as np
import pytest
from references import square
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, cg, factorized
from skfem import MeshLine

from skfem_frac import (
    L1,
    L1BDF2,
    L2,
    Caputo,
    Dirichlet,
    Krylov,
    Neumann,
    Nonlinear,
    Radau,
    SolverError,
    TimeDependent,
    dg_basis,
    diffusion,
    error,
    evolve,
    steady,
)
from skfem_frac.linalg.layouts import SparseLayout

GRID = np.linspace(0, 0.1, 11)
METHODS = [Radau(), Krylov(), L1(), L2(), L1BDF2()]


def run(method, solver=None, K=None):
    case = square(3)
    lhs = Caputo(0.6, case.M) + (case.K if K is None else K)
    return evolve(lhs, u0=case.u0, t=GRID, D=case.D, method=method, solver=solver)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shift", [2.0, 2 + 3j])
def test_a_chain_in_any_numbering_is_banded(periodic, shift):
    n, random = 500, np.random.default_rng(1)
    K = sparse.diags([-1, 4, -2, -1.0 * periodic], [-1, 0, 1, n - 1], (n, n)).tocsr()
    order = random.permutation(n)
    K, M, b = (
        sparse.csr_array(K[order][:, order]),
        sparse.eye_array(n, format="csr"),
        random.normal(size=n),
    )
    layout = SparseLayout([M, K], None)
    assert layout.banded
    assert layout.factor_entries <= 7 * n
    assert np.allclose((shift * M + K) @ layout.factorize([shift, 1])(b), b, rtol=0, atol=1e-13)


@pytest.mark.parametrize("free", [None, np.arange(3, 40)])
def test_a_layout_takes_any_matrix_within_its_pattern(free):
    A, B = map(sparse.csr_array, np.random.default_rng(0).random((2, 40, 40)) < 0.05)
    A, B = 0.7 * A, 0.3 * B
    # The columns of a product are not in order.
    M, part = (A + 5 * sparse.eye_array(40)) @ sparse.eye_array(40, format="csr"), sparse.tril(B)
    layout, b, own = SparseLayout([M, B], free), np.arange(40.0), slice(3 * (free is not None), 40)
    assert not layout.replace(1, sparse.csr_array(np.ones((40, 40))))
    for K in (B, sparse.csr_array(part), sparse.csr_array((40, 40)), M):
        assert layout.replace(1, K)
        exact = np.linalg.solve((2 * M + K).toarray()[own, own], b[own])
        assert np.allclose(layout.factorize([2, 1])(b)[own], exact, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("saddle", [False, True])
def test_wide_matrices_go_to_superlu(saddle):
    line, random = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (70, 70)), np.random.default_rng(2)
    K = sparse.kronsum(line, line)
    if saddle:
        B = sparse.identity(4900, format="csr")[::7]
        K = sparse.bmat([[K, B.T], [B, None]])
    assert not SparseLayout([sparse.csr_array(K)], None).banded
    exact = random.normal(size=K.shape[0])
    assert np.allclose(steady(K, K @ exact), exact, rtol=0, atol=1e-10)


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_solver_is_used_by_every_method(method):
    shapes = []

    def solver(A):
        shapes.append(A.shape)
        return factorized(A)

    sol = run(method, solver)
    assert shapes == [(49, 49)] * sol.stats.factorizations
    assert np.allclose(sol.u, run(method).u, rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", [Radau(), Krylov(), L1()], ids=repr)
@pytest.mark.parametrize("family", ["smoothed_aggregation_solver", "ruge_stuben_solver"])
def test_one_multigrid_cycle_is_enough(method, family):
    set_up = getattr(pytest.importorskip("pyamg"), family)
    sol = run(method, lambda A: set_up(A.tocsr()).aspreconditioner().matvec)
    assert np.allclose(sol.u, run(method).u, rtol=0, atol=1e-8)


def test_a_loose_solver_does_not_loosen_the_result():
    sol = run(L1(), lambda A: lambda b: cg(A, b, rtol=1e-2)[0])
    assert np.allclose(sol.u, run(L1()).u, rtol=0, atol=1e-9)


def test_a_useless_solver_is_reported():
    with pytest.raises(SolverError, match="solver leaves a relative residual"):
        run(L1(), lambda A: np.ones_like)
    with pytest.raises(TypeError, match="return x"):
        run(L1(), lambda A: lambda b: cg(A, b))
    with pytest.raises(TypeError, match="must return a function"):
        run(L1(), lambda A: A)


@pytest.mark.parametrize("method", [Radau(), Krylov(), L1()], ids=repr)
def test_a_matrix_known_only_by_its_products(method):
    sol = run(method, K=aslinearoperator(square(3).K))
    assert np.allclose(sol.u, run(method).u, rtol=0, atol=1e-8)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_array.toarray])
@pytest.mark.parametrize("cells", [(1, 40), (45, 45)], ids=["band", "wide"])
def test_wildly_scaled_unknowns_keep_their_digits(kind, cells):
    random = np.random.default_rng(3)
    lines = [sparse.diags([-1.0, 2.1, -1], [-1, 0, 1], (n, n)) if n > 1 else [[1.0]] for n in cells]
    A = sparse.kronsum(*lines)
    units = 10.0 ** random.uniform(-9, 9, A.shape[0])
    K = sparse.csr_array(sparse.diags(units) @ A @ sparse.diags(units))
    exact = random.normal(size=len(units))
    assert np.allclose(steady(kind(K), units * (A @ exact)) * units, exact, rtol=0, atol=1e-12)


def test_a_tiny_cell_beside_large_ones():
    basis = dg_basis(MeshLine(np.array([0, 1e-12, 0.5, 1])), 2)
    u = steady(diffusion(basis, bc=(Dirichlet(1), Neumann(1))))
    assert error(basis, u, lambda x: 1 + x[0], "max") < 1e-12


@pytest.mark.parametrize("method", [Radau(), L1()], ids=repr)
def test_a_varying_operator_beside_a_nonlinear_term(method):
    cube = Nonlinear(lambda t, u: u**3, lambda t, u: sparse.diags(3 * u**2))
    K = square(3).K
    hidden, plain = (
        run(method, K=TimeDependent(lambda t, A=A: (1 + t) * A) + cube)
        for A in (aslinearoperator(K), K)
    )
    assert np.allclose(hidden.u, plain.u, rtol=0, atol=1e-7)
