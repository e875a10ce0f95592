"""`eigenmodes` against LAPACK, closed forms and published eigenvalues."""

import numpy as np
import pytest
import skfem as fem
from scipy import sparse
from scipy.linalg import eigh
from skfem.models import laplace, mass

import skfem_frac as sf
from skfem_frac import FractionalPower, eigenmodes

BASIS = fem.Basis(fem.MeshTri.init_sqsymmetric().refined(3), fem.ElementTriP1())
K, M, D = laplace.assemble(BASIS), mass.assemble(BASIS), BASIS.get_dofs().flatten()
PHASES = sparse.diags(np.exp(1j * np.arange(BASIS.N)))
POTENTIAL = sparse.diags(M @ (40 * BASIS.doflocs[0]))


def check(operator, A, M, count, D):
    """A is the operator's matrix."""
    values, vectors = eigenmodes(operator, M, count, D=D)
    free = np.setdiff1d(np.arange(M.shape[0]), [] if D is None else D)
    exact = eigh(*((B @ np.eye(M.shape[0]))[free][:, free] for B in (A, M)))[0]
    scale = abs(exact[: count + 8]).max()
    assert values == pytest.approx(exact[:count], abs=1e-9 * scale)
    assert vectors.conj() @ M @ vectors.T == pytest.approx(np.eye(count), abs=1e-10)
    residuals = (A @ vectors.T - M @ vectors.T * values)[free]
    assert abs(residuals).max() <= 1e-7 * scale * abs(M @ vectors.T).max()
    assert not np.delete(vectors, free, axis=1).any()
    assert vectors.real.max(axis=1) == pytest.approx(abs(vectors).max(axis=1))


@pytest.mark.parametrize("count", [1, 2, 7, 110, 225])
@pytest.mark.parametrize("walls", [D, None])
def test_a_matrix(count, walls):
    check(K, K, M, count, walls)


@pytest.mark.parametrize(
    ("A", "M"),
    [
        (K - 3000 * M, M),
        (-K, M),
        (2 * M, M),
        (1e-30 * K, 1e20 * M),
        (1e30 * K, 1e-20 * M),
        (K - sparse.diags(1e3 * (np.arange(BASIS.N) == 40)), M),
        (PHASES @ K @ PHASES.conj(), PHASES @ M @ PHASES.conj()),
        (K.toarray(), M.toarray()),
    ],
    ids=["indefinite", "negative", "equal", "small", "large", "well", "complex", "dense"],
)
def test_any_hermitian_matrix(A, M):
    check(A, A, M, 5, D)


def test_every_copy_of_a_multiple_eigenvalue():
    coarse = fem.Basis(fem.MeshTri.init_sqsymmetric().refined(1), BASIS.elem)
    A, B = (sparse.block_diag([f.assemble(coarse)] * 8, format="csr") for f in (laplace, mass))
    check(A, A, B, 20, None)


@pytest.mark.parametrize("penalty", [1e16, 1e30, 1e60])
def test_a_penalty_is_a_wall(penalty):
    found = eigenmodes(K + penalty * mass.assemble(BASIS.boundary()), M, 3)[0]
    exact = eigh(*(fem.condense(A, D=D, expand=False).toarray() for A in (K, M)))[0]
    assert found == pytest.approx(exact[:3], rel=1e-9)


def test_a_graded_line():
    basis = fem.Basis(fem.MeshLine(np.linspace(0, 1, 2001) ** 5), fem.ElementLineP1())
    K, M = laplace.assemble(basis), mass.assemble(basis)
    found = eigenmodes(FractionalPower(0.5, K, M), M, 3, D=basis.get_dofs())[0]
    assert found == pytest.approx(np.pi * np.arange(1, 4), rel=1e-5)


@pytest.mark.parametrize("power", [0.1, 1.5])
@pytest.mark.parametrize("rest", [-2 * M, -K, POTENTIAL], ids=["mass", "stiffness", "potential"])
def test_a_power_with_no_flux(power, rest):
    rates, modes = eigh(K.toarray(), M.toarray())
    A = M @ modes * np.append(0, rates[1:] ** power) @ modes.T @ M + rest.toarray()
    check(FractionalPower(power, K, M) + rest, A, 3 * M, 4, None)


def test_the_compressed_laplacian_on_the_disc():
    """The values are from Rayleigh-Ritz with Jacobi polynomials. Graded, the rate is 2."""

    def lowest(refinements):
        mesh = fem.MeshTri.init_circle(refinements)
        basis = fem.Basis(fem.MeshTri(mesh.p * (2 - np.hypot(*mesh.p)), mesh.t), BASIS.elem)
        A = sf.fractional_laplacian(basis, 1, storage="compressed")
        return eigenmodes(A, mass.assemble(basis), 3, D=basis.get_dofs())[0]

    exact = [2.00611903, 3.45333474, 3.45333474]
    assert (4 * lowest(4) - lowest(3)) / 3 == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("storage", ["dense", "compressed"])
def test_a_sum_of_dg_operators(storage):
    basis = sf.dg_basis(fem.MeshLine(np.linspace(-1, 1, 61)), 1)
    first, second = sf.riesz(basis, 1.5, storage=storage), sf.diffusion(basis, 0.1)
    A = first.matrix @ np.eye(basis.N) + second.matrix.toarray()
    check(first + second, A, mass.assemble(basis), 3, None)


def test_modes_far_above_the_lowest_get_a_warning():
    with pytest.warns(UserWarning, match="ask for fewer"):
        eigenmodes(np.diag([*range(1, 9), 1e15]), np.eye(9), 9)


def test_refusals():
    for words, arguments in {
        "from 1 to 289": (K, M, 290),
        "whole number": (K, M, 0),
        "operator is not Hermitian": (sparse.triu(K), M, 1),
        "M is not Hermitian": (K, sparse.triu(M), 1),
        "not positive definite": (K, -M, 1),
        "empty row": (K, sparse.diags(np.arange(289.0)), 1),
        "time term": (sf.Caputo(1, M) + K, M, 1),
        "same basis": (K, np.eye(2), 1),
        "D=basis.get_dofs": (sf.fractional_laplacian(BASIS, 1), M, 1),
    }.items():
        with pytest.raises(ValueError, match=words):
            eigenmodes(*arguments)


def test_one_of_many_zeros():
    A, B = (sparse.block_diag([own, own, 0 * own if own is K else own]) for own in (K, M))
    values, vectors = eigenmodes(A, B, 1)
    assert abs(values[0]) < 1e-9 and abs(A @ vectors[0]).max() < 1e-9


def test_modes_far_above_a_negative_penalty_get_a_warning():
    with pytest.warns(UserWarning, match="sign of any penalty"):
        eigenmodes(K - sparse.diags(1e10 * (np.arange(BASIS.N) == 0)), M, 4)
