"""Powers above 1, and powers in nonlinear sums, against dense matrices."""

import numpy as np
import pytest
import skfem as fem
from references import excess
from scipy.integrate import solve_ivp
from scipy.linalg import eigh, expm
from skfem.models import laplace, mass

from skfem_frac import Caputo, FractionalPower, Nonlinear, evolve, reaction, steady

BASIS = fem.Basis(fem.MeshTri().refined(3), fem.ElementTriP1())
M, K = mass.assemble(BASIS), laplace.assemble(BASIS) / 20
X, Y = BASIS.doflocs
REST = fem.BilinearForm(lambda u, v, w: ((1 + w.x[0]) * u + 3 * u.grad[0]) * v).assemble(BASIS)
HILL = np.exp(-30 * ((X - 0.4) ** 2 + (Y - 0.5) ** 2))


def modes_of(walls):
    """D, the eigenvalues, and the modes in columns."""
    D = BASIS.get_dofs() if walls else None
    free = BASIS.complement_dofs(D) if walls else np.arange(BASIS.N)
    rates, own = eigh(*(A[free][:, free].toarray() for A in (K, M)))
    modes = np.zeros((BASIS.N, len(free)))
    modes[free], rates[0] = own, rates[0] * walls
    return D, rates, modes


@pytest.mark.parametrize("power", [1 + 1e-15, 1.3, 2, 2.7, 4])
@pytest.mark.parametrize("walls", [True, False])
@pytest.mark.parametrize("rest", [M, REST], ids=["mass", "drift"])
def test_steady(power, walls, rest):
    D, rates, modes = modes_of(walls)
    exact = modes @ np.linalg.solve(np.diag(rates**power) + modes.T @ rest @ modes, HILL @ modes)
    found = steady(FractionalPower(power, K, M) + rest, HILL, D=D)
    assert found == pytest.approx(exact, abs=1e-8 * abs(exact).max())


@pytest.mark.parametrize("power", [1.5, 2, 3.3])
def test_boundary_values_are_lifted_harmonically(power):
    plane = 1 + X + 2 * Y
    found = steady(FractionalPower(power, K, M), D=BASIS.get_dofs(), x=plane)
    assert found == pytest.approx(plane, abs=1e-8)


@pytest.mark.parametrize("power", [1.3, 2.5])
@pytest.mark.parametrize("walls", [True, False])
@pytest.mark.parametrize("kind", ["mass", "drift", "nonlinear"])
def test_evolve(power, walls, kind):
    (D, rates, modes), matrix = modes_of(walls), M if kind == "mass" else REST
    rest = Nonlinear(lambda t, u: REST @ u, lambda t, u: REST) if kind == "nonlinear" else matrix
    start, t = HILL @ M @ modes, [0, 0.1, 1]
    exact = [
        modes @ expm(-s * (np.diag(rates**power) + modes.T @ matrix @ modes)) @ start for s in t
    ]
    sol = evolve(Caputo(1, M) + FractionalPower(power, K, M) + rest, u0=modes @ start, t=t, D=D)
    assert excess(sol.u, np.array(exact), 1e-6, 1e-9) <= 1


def test_two_powers_of_one_pair_need_no_steps():
    (D, rates, modes), t = modes_of(True), np.array([0, 0.1, 1])
    lhs = Caputo(1, M) + FractionalPower(0.4, K, M) + FractionalPower(1.2, 3 * K, 2 * M)
    start, decay = HILL @ M @ modes, rates**0.4 + 2 * (1.5 * rates) ** 1.2
    sol = evolve(lhs, u0=modes @ start, t=t, D=D)
    assert excess(sol.u, np.exp(-np.outer(t, decay)) * start @ modes.T, 1e-6, 1e-9) <= 1
    assert sol.stats.method == "Krylov"


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize(("power", "strength"), [(0.15, 10), (0.75, 10), (0.5, 300)])
def test_a_nagumo_front(rtol, power, strength):
    """The products are only as good as rtol needs."""
    _, rates, modes = modes_of(False)

    def f(x, t, u):
        return strength * u * (u - 1) * (u - 0.2)

    def slope(t, y):
        form = fem.LinearForm(lambda v, w: f(w.x, t, w.u) * v)
        return -(rates**power) * y - form.assemble(BASIS, u=modes @ y) @ modes

    t = np.linspace(0, 10 / strength, 4)
    exact = solve_ivp(slope, t[[0, -1]], HILL @ M @ modes, "DOP853", t, rtol=1e-10, atol=1e-12)
    lhs = Caputo(1, M) + FractionalPower(power, K, M) + reaction(BASIS, f)
    assert excess(evolve(lhs, u0=HILL, t=t, rtol=rtol).u, exact.y.T @ modes.T, rtol, 1e-9) <= 1


@pytest.mark.slow
def test_a_long_wave_magnifies_the_error_of_the_products():
    """Over 150 periods that would be several tolerances, in both of Radau's solutions."""
    rates, t = np.array([1.0, 1.7, 2.9]), np.linspace(0, 1000, 4)
    nothing = Nonlinear(lambda t, u: 0 * u, lambda t, u: np.zeros((3, 3)))
    lhs = Caputo(2, np.eye(3)) + FractionalPower(0.5, np.diag(rates), np.eye(3)) + nothing
    sol = evolve(lhs, u0=np.ones(3), v0=0, t=t, rtol=1e-3)
    assert excess(sol.u, np.cos(np.outer(t, rates**0.25)), 1e-3, 1e-9) <= 1
