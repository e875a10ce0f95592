"""`FractionalPower` against dense eigenvectors and closed forms."""

import numpy as np
import pytest
import skfem as fem
from references import excess, power_response, relaxation
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import eigh
from scipy.sparse.linalg import factorized
from skfem.models import laplace, mass, unit_load

from skfem_frac import (
    L1,
    Caputo,
    FractionalPower,
    Krylov,
    Radau,
    SolverError,
    evolve,
    reaction,
    steady,
)
from skfem_frac.linalg.powers.real_poles import partial_fractions

TIMES = np.array([0, 0.01, 0.2, 1])
BASES = {
    "triangles": fem.Basis(fem.MeshTri.init_lshaped().refined(2), fem.ElementTriP2()),
    "hexahedra": fem.Basis(fem.MeshHex().refined(2), fem.ElementHex1()),
    "line": fem.Basis(fem.MeshLine(np.linspace(0, 1e-3, 200)), fem.ElementLineP1()),
}


class Case:
    def __init__(self, name, power, walls=True):
        self.basis = basis = BASES[name]
        size = np.ptp(basis.doflocs[0])
        self.M, self.K = mass.assemble(basis), size**2 / 4 * laplace.assemble(basis)
        self.D, self.f = basis.get_dofs() if walls else None, unit_load.assemble(basis)
        self.free = free = basis.complement_dofs(self.D) if walls else np.arange(basis.N)
        self.m, self.k = (A[free][:, free].toarray() for A in (self.M, self.K))
        rates, self.modes = eigh(self.k, self.m)
        self.rates = np.r_[rates[0] * walls, rates[1:]].clip(0) ** power
        self.dense = self.m @ self.modes * self.rates @ self.modes.T @ self.m
        self.term, self.rough = (
            FractionalPower(power, self.K, self.M),
            np.cos(np.arange(basis.N) ** 2),
        )


@pytest.mark.parametrize("power", [1e-15, 0.01, 0.3, 0.5, 0.99, 1 - 1e-15])
@pytest.mark.parametrize("ratio", [1.01, 1e4, 1e12, 1e40])
@pytest.mark.parametrize("accuracy", [1e-3, 1e-10])
def test_the_partial_fractions(power, ratio, accuracy):
    weights, poles = partial_fractions(power, 3, 3 * ratio, accuracy)
    x = np.geomspace(3, 3 * ratio, 1000)
    found = 1 / (x[:, None] + poles) @ weights
    assert found == pytest.approx(x ** (power - 1), rel=accuracy, abs=0)


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("power", [0.02, 0.4, 0.9, 1])
def test_steady_with_a_harmonic_lift(name, power):
    case = Case(name, power)
    lift = fem.solve(*fem.condense(case.K, 0 * case.f, x=case.rough, D=case.D))
    load = case.f + case.M @ case.rough
    lift[case.free] += np.linalg.solve(case.dense, load[case.free])
    assert steady(case.term, load, D=case.D, x=case.rough) == pytest.approx(
        lift, abs=1e-9 * abs(lift).max()
    )


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("lumped", [False, True])
def test_steady_with_no_flux(name, lumped):
    case = Case(name, 0.1, walls=False)
    extra = sparse.diags(case.M.diagonal()) if lumped else 0.3 * case.M + 0.01 * case.K
    exact = np.linalg.solve(case.dense + extra.toarray(), case.M @ case.rough)
    assert steady(case.term + extra, case.M @ case.rough) == pytest.approx(
        exact, abs=1e-9 * abs(exact).max()
    )
    with pytest.raises(SolverError, match="not unique"):
        steady(case.term, case.f)


def test_a_fine_line_against_its_sines():
    count = 20_000
    basis, angle = (
        fem.Basis(fem.MeshLine(np.linspace(0, 1, count + 1)), fem.ElementLineP1()),
        np.pi / count,
    )
    M, u = mass.assemble(basis), np.sin(np.pi * basis.doflocs[0])
    rate = 12 * count**2 * np.sin(angle / 2) ** 2 / (2 + np.cos(angle))
    found = steady(FractionalPower(0.3, laplace.assemble(basis), M), M @ u, D=basis.get_dofs())
    assert found == pytest.approx(u / rate**0.3, abs=1e-8)


@pytest.mark.parametrize("method", [None, Radau()])
@pytest.mark.parametrize("walls", [True, False])
@pytest.mark.parametrize("order", [0.6, 1, 1.5])
def test_evolve(order, walls, method):
    case = Case("triangles", 0.35, walls)
    u0 = np.zeros(case.basis.N)
    u0[case.free] = case.rough[case.free]
    options = {"u0": u0, "v0": 0 if order > 1 else None, "t": TIMES, "D": case.D, "method": method}
    sol = evolve(Caputo(order, case.M) + case.term, lambda t: t * case.f, **options)
    exact = relaxation(order, case.rates, TIMES) * (u0[case.free] @ case.m @ case.modes)
    exact += power_response(order, 1)(case.rates, TIMES[:, None]) * (case.f[case.free] @ case.modes)
    assert excess(sol.u[:, case.free], exact @ case.modes.T, 1e-6, 1e-9) <= 1
    assert method or sol.stats.method == "Krylov"


@pytest.mark.parametrize("method", [Krylov(), Radau(), L1()])
@pytest.mark.parametrize("lumped", [False, True])
def test_a_moving_boundary(method, lumped):
    """u = t (w + φ) for a harmonic w and a mode φ."""
    case = Case("hexahedra", 0.7)
    M, w, mode = (
        sparse.diags(case.M.diagonal()) if lumped else case.M,
        case.basis.doflocs[0],
        0 * case.f,
    )
    mode[case.free] = case.modes[:, 0]

    def load(t):
        return M @ (w + mode) + t * case.rates[0] * (case.M @ mode)

    sol = evolve(
        Caputo(1, M) + case.term, load, u0=0, t=TIMES, D=case.D, x=lambda t: t * w, method=method
    )
    assert excess(sol.u, np.outer(TIMES, w + mode), 1e-6, 1e-9) <= 1


def test_with_a_reaction():
    case = Case("hexahedra", 0.6, walls=False)
    form, inverse = fem.LinearForm(lambda v, w: (w.u**3 - w.u) * v), np.linalg.inv(case.m)

    def slope(t, u):
        return -inverse @ (case.dense @ u + form.assemble(case.basis, u=u))

    exact = solve_ivp(slope, (0, 1), case.rough, "DOP853", TIMES, rtol=1e-9, atol=1e-11).y.T
    lhs = Caputo(1, case.M) + case.term + reaction(case.basis, lambda x, t, u: u**3 - u)
    assert excess(evolve(lhs, u0=case.rough, t=TIMES).u, exact, 1e-6, 1e-9) <= 1


def test_a_hermitian_matrix_and_a_users_solver():
    case, calls = Case("triangles", 0.5), []
    phases = sparse.diags(np.exp(1j * case.rough))

    def solver(A):
        calls.append(A)
        return factorized(A)

    term = FractionalPower(0.5, *(phases @ A @ phases.conj() for A in (case.K, case.M)))
    u = phases.conj() @ steady(term, phases @ case.f, D=case.D, solver=solver)
    assert u[case.free] == pytest.approx(np.linalg.solve(case.dense, case.f[case.free]), abs=1e-9)
    assert calls


def test_refusals():
    case = Case("line", 0.5)
    for words, power, K, M in [
        ("positive number", -0.5, case.K, case.M),
        ("not Hermitian", 0.5, sparse.triu(case.K), case.M),
        ("not Hermitian", 0.5, sparse.diags(1.0 * (np.arange(len(case.f)) != 5)) @ case.K, case.M),
        ("negative eigenvalue", 0.5, case.K - 50 * case.M, case.M),
        ("mass matrix", 0.5, case.K, -case.M),
        ("differ in size", 0.5, case.K, np.eye(2)),
    ]:
        with pytest.raises(ValueError, match=words):
            steady(FractionalPower(power, K, M), case.f, D=case.D)
