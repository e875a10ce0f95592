"""Several loads in one call of `steady`."""

import numpy as np
import pytest
import skfem as fem
from scipy.linalg import eigh
from scipy.sparse.linalg import factorized
from skfem.models import laplace, mass

import skfem_frac as sf
from skfem_frac import FractionalPower, steady

BASIS = fem.Basis(fem.MeshTri().refined(4), fem.ElementTriP1())
K, M, D = laplace.assemble(BASIS), mass.assemble(BASIS), BASIS.get_dofs()
FREE = BASIS.complement_dofs(D)
# One of them is zero, and their sizes differ.
LOADS = np.random.default_rng(0).normal(size=(12, BASIS.N)) * np.c_[[0, 1e-20, *[1] * 10]]


def assert_solves(found, matrix, loads):
    exact = np.linalg.solve(matrix, loads[:, FREE].T).T
    assert found.shape == loads.shape and not np.delete(found, FREE, axis=1).any()
    assert np.all(abs(found[:, FREE] - exact).max(axis=1) <= 1e-9 * abs(exact).max(axis=1))


def inner(A):
    return (A @ np.eye(BASIS.N))[FREE][:, FREE]


@pytest.mark.parametrize("loads", [LOADS, LOADS[1:3], (1 + 2j) * LOADS], ids=["12", "2", "complex"])
@pytest.mark.parametrize("power", [0.4, 1, 1.7, 2, 3.2])
@pytest.mark.parametrize("shift", [0, 3])
def test_a_power(loads, power, shift):
    rates, modes = eigh(inner(K), inner(M))
    lhs = FractionalPower(power, K, M) + shift * M if shift else FractionalPower(power, K, M)
    exact = loads[:, FREE] @ modes / (shift + rates**power) @ modes.T
    errors = abs(steady(lhs, loads, D=D)[:, FREE] - exact)
    assert np.all(errors.max(axis=1) <= 1e-9 * abs(exact).max(axis=1))


@pytest.mark.parametrize("storage", ["dense", "compressed"])
def test_the_integral_laplacian(storage):
    A = sf.fractional_laplacian(BASIS, 1.2, storage=storage)
    assert_solves(steady(A + M, LOADS, D=D), inner(A.matrix) + inner(M), LOADS)


def test_the_loads_share_one_factorisation():
    calls = []
    found = steady(K, LOADS.tolist(), D=D, solver=lambda A: calls.append(A) or factorized(A))
    assert_solves(found, inner(K), LOADS)
    assert len(calls) == 1


def test_each_has_the_boundary_data():
    basis = sf.dg_basis(fem.MeshLine(np.linspace(0, 1, 5)), 2)
    loads = [sf.source(basis, c)(0) for c in (0, 2)]
    exact = [sf.project(basis, lambda x, c=c: 3 + c * x[0] * (1 - x[0])) for c in (0, 1)]
    found = steady(sf.diffusion(basis, bc=(sf.Dirichlet(3), sf.Dirichlet(3))), loads)
    assert found == pytest.approx(np.array(exact))
    plane = BASIS.doflocs[0]
    assert steady(K, 0 * LOADS, D=D, x=plane) == pytest.approx(np.tile(plane, (12, 1)))


def test_a_nonlinear_term():
    cube = sf.Nonlinear(lambda t, u: u + u**3, lambda t, u: np.diag(1 + 3 * u**2))
    assert steady(cube, [[2, 10, 0], [30, -2, 2]]) == pytest.approx(
        np.array([[1, 2, 0], [3, -1, 1]])
    )


def test_a_row_or_a_column_is_one_load():
    assert steady(2 * np.eye(3), [[2, 4, 6]]).tolist() == [1, 2, 3]
    assert steady(2 * np.eye(3), [[2], [4], [6]]).tolist() == [1, 2, 3]
    assert steady([[2]], [[2], [4], [6]]).tolist() == [[1], [2], [3]]


def test_loads_in_columns_are_refused():
    with pytest.raises(ValueError, match=r"shape \(289, 12\).*one load in each row"):
        steady(K, LOADS.T, D=D)
