"""An operator in space as the M of a time term."""

import numpy as np
import pytest
import skfem as fem
from references import excess, relaxation
from scipy.linalg import eigh, expm
from skfem.models import laplace, mass

import skfem_frac as sf
from skfem_frac import Caputo, FractionalPower, evolve

BASIS = fem.Basis(fem.MeshLine(np.linspace(0, 1, 25)), fem.ElementLineP1())
M, K, D = mass.assemble(BASIS), laplace.assemble(BASIS), BASIS.get_dofs()
FREE, X = BASIS.complement_dofs(D), BASIS.doflocs[0]
DG = sf.dg_basis(BASIS.mesh, 1)
TIMES = np.array([0, 0.3, 1])


def inner(A):
    return (A @ np.eye(BASIS.N))[FREE][:, FREE]


def dense_power(power):
    rates, modes = eigh(inner(K), inner(M))
    return inner(M) @ modes * rates**power @ modes.T @ inner(M)


@pytest.mark.parametrize("method", [sf.Krylov(), sf.Radau()])
@pytest.mark.parametrize("is_uniform", [True, False])
def test_the_attenuation_of_ultrasound(method, is_uniform):
    inertia = fem.BilinearForm(lambda u, v, w: (1 + w.x[0] * (not is_uniform)) * u * v)
    inertia, u0 = inertia.assemble(BASIS), np.exp(-50 * (X - 0.5) ** 2) * X * (1 - X)
    forces = np.linalg.solve(inner(inertia), np.hstack([inner(K), 0.1 * dense_power(0.6)]))
    A = np.vstack([np.eye(len(FREE), 2 * len(FREE), len(FREE)), -forces])
    exact = np.array([expm(t * A)[: len(FREE), : len(FREE)] @ u0[FREE] for t in TIMES])
    lhs = Caputo(2, inertia) + Caputo(1, FractionalPower(0.6, 0.1 * K, 0.1 * M)) + K
    sol = evolve(lhs, u0=u0, v0=0, t=TIMES, D=D, method=method)
    assert excess(sol.u[:, FREE], exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("method", [None, sf.Radau(), sf.L1()])
def test_moving_values_are_lifted_in_the_time_term_too(method):
    """u = t (x + φ), of which a power sees only the mode φ."""
    mode, rate = np.sin(np.pi * X), eigh(inner(K), inner(M))[0][0]
    lhs = Caputo(1, M + FractionalPower(0.4, K, M)) + K

    def load(t):
        return M @ (X + (1 + rate**0.4 + t * rate) * mode)

    sol = evolve(lhs, load, u0=0, t=TIMES, D=D, x=lambda t: t * X, method=method)
    assert excess(sol.u, np.outer(TIMES, X + mode), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize(
    "operator",
    [
        sf.riesz(DG, 1.5),
        sf.riesz(DG, 1.5, storage="compressed"),
        sf.diffusion(DG, 0.1),
        sf.fractional_laplacian(BASIS, 0.8),
        sf.fractional_laplacian(BASIS, 0.8, storage="compressed"),
    ],
    ids=repr,
)
def test_a_space_operator(operator):
    is_dg = operator.matrix.shape[0] == DG.N
    plain, free = (mass.assemble(DG), np.arange(DG.N)) if is_dg else (M, FREE)
    A, m = ((own @ np.eye(plain.shape[0]))[free][:, free] for own in (operator.matrix, plain))
    rates, modes = eigh(m, A)
    u0 = np.zeros(plain.shape[0])
    u0[free] = modes[:, -3:].sum(axis=1)
    sol = evolve(Caputo(0.7, operator) + plain, u0=u0, t=TIMES, D=None if is_dg else D)
    exact = relaxation(0.7, rates[-3:], TIMES) @ modes[:, -3:].T
    assert excess(sol.u[:, free], exact, 1e-6, 1e-9) <= 1


def test_refusals():
    power, start = FractionalPower(0.5, K, M), {"u0": 0, "t": TIMES}
    with pytest.raises(ValueError, match="boundary data"):
        Caputo(1, sf.diffusion(DG, bc=(sf.Dirichlet(1), sf.Neumann(0))))
    with pytest.raises(TypeError, match="M holds Caputo"):
        Caputo(1, Caputo(0.5, M))
    with pytest.raises(TypeError, match="M.t. is FractionalPower.*pass a matrix"):
        evolve(Caputo(1, lambda t: power) + K, **start)
    with pytest.raises(ValueError, match="D=basis.get_dofs"):
        evolve(Caputo(1, sf.fractional_laplacian(BASIS, 1)) + K, **start)
    with pytest.raises(ValueError, match="periodic"):
        Caputo(1, sf.diffusion(DG, bc="periodic")) + sf.diffusion(DG)
