"""Every kind of term and of data, under the methods that keep a tolerance."""

from math import gamma

import mpmath
import numpy as np
import pytest
from references import excess, inverse_laplace, relaxation, square, velocity_for
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import erfcx
from skfem import (
    Basis,
    BilinearForm,
    ElementLineP1,
    ElementLineP2,
    ElementTriP1,
    ElementVector,
    MeshLine,
)
from skfem.helpers import ddot, dot, grad
from skfem.models import laplace, mass

from skfem_frac import (
    Caputo,
    DistributedCaputo,
    Krylov,
    Nonlinear,
    Radau,
    TimeDependent,
    evolve,
)

pytestmark = pytest.mark.usefixtures("either_default")
ONE = [[1.0]]
TIMES = np.array([0, 0.01, 0.3, 1, 2])
TIGHT = {"rtol": 1e-9, "atol": 1e-12}
both_methods = pytest.mark.parametrize("method", [Radau(), Krylov()], ids=repr)


def assert_has_transform(u, transform):
    assert excess(u[1:], inverse_laplace(transform, TIMES[1:]), **TIGHT) <= 1


@both_methods
def test_bagley_torvik(method):
    lhs = Caputo(2, ONE) + Caputo(1.5, [[0.5]]) + [[2]]
    sol = evolve(lhs, [3], u0=[1], v0=[-1], t=TIMES, method=method, **TIGHT)

    def transform(s):
        inertia = s**2 + 0.5 * s**1.5
        return (3 / s + inertia * (1 / s - 1 / s**2)) / (inertia + 2)

    assert_has_transform(sol.u, transform)


@both_methods
def test_viscoelastic_damping(method):
    lhs = Caputo(2, ONE) + Caputo(0.4, [[0.7]]) + [[4]]
    sol = evolve(lhs, u0=[1], v0=[2], t=TIMES, method=method, **TIGHT)
    assert_has_transform(sol.u, lambda s: (s + 2 + 0.7 * s**-0.6) / (s**2 + 0.7 * s**0.4 + 4))


@both_methods
def test_mobile_and_immobile(method):
    sol = evolve(
        Caputo(1, ONE) + Caputo(0.3, [[2]]) + [[5]], u0=[1], t=TIMES, method=method, **TIGHT
    )
    assert_has_transform(sol.u, lambda s: (1 + 2 * s**-0.7) / (s + 2 * s**0.3 + 5))


@both_methods
@pytest.mark.parametrize("second", [0.9, 1.4])
def test_one_order_for_each_field(method, second):
    lhs = Caputo(0.4, np.diag([1, 0])) + Caputo(second, np.diag([0, 1])) + [[2, -1], [-1, 3]]
    sol = evolve(lhs, u0=[1, 2], v0=velocity_for(second, 2), t=TIMES, method=method, **TIGHT)

    def transform(s):
        a, b = s**0.4, s**second
        return ((b + 3) * a + 2 * b) / s / ((a + 2) * (b + 3) - 1)

    assert_has_transform(sol.u[:, 0], transform)


@both_methods
@pytest.mark.parametrize("order", [0.3, 1, 1.6, 2])
@pytest.mark.parametrize("rate", [0.5, 400])
def test_tempering(method, order, rate):
    v0 = [1] if order > 1 else None
    lhs = Caputo(order, ONE, tempering=rate) + [[3]]
    sol = evolve(lhs, u0=[1], v0=v0, t=TIMES, method=method, **TIGHT)
    untempered = relaxation(order, [3], TIMES, v0=(1 + rate) * (order > 1))
    assert excess(sol.u, np.exp(-rate * TIMES)[:, None] * untempered, **TIGHT) <= 1


@both_methods
def test_two_temperings(method):
    lhs = Caputo(0.5, ONE, tempering=2) + Caputo(0.8, ONE) + ONE
    sol = evolve(lhs, [1], u0=[2], t=TIMES, method=method, **TIGHT)
    assert_has_transform(
        sol.u, lambda s: (1 / s + 2 * (s + 2) ** -0.5 + 2 * s**-0.2) / ((s + 2) ** 0.5 + s**0.8 + 1)
    )


@both_methods
@pytest.mark.parametrize(
    ("weight", "orders", "support"),
    [
        (1.0, (0, 1), (0, 1)),
        (1, (0.5, 1.7), (0.5, 1.7)),
        (lambda a: 1.0 * (a < 0.43), (0, 1), (0, 0.43)),
    ],
)
def test_distributed_order(method, weight, orders, support):
    v0 = velocity_for(orders[1])
    lhs = DistributedCaputo(weight, orders, ONE) + [[2]]
    sol = evolve(lhs, u0=[1], v0=v0, t=TIMES, method=method, **TIGHT)

    def transform(s):
        symbol = (s ** support[1] - s ** support[0]) / mpmath.log(s)
        return symbol / s / (symbol + 2)

    assert_has_transform(sol.u, transform)


def test_distributed_order_with_a_varying_weight():
    # With the weight Γ(4 - a) / 6, t³ has the derivative ∫ t^(3-a) da.
    lhs = DistributedCaputo(lambda a: gamma(4 - a) / 6, (0, 2), ONE)
    sol = evolve(lhs, lambda t: [(t**3 - t) / np.log(t)], u0=[0], v0=[0], t=[0, 0.4, 0.9], **TIGHT)
    assert excess(sol.u, sol.t**3, **TIGHT) <= 1


@pytest.mark.parametrize("order", [0.4, 1.5])
def test_time_dependent_matrix(order):
    rates = np.array([1.0, 1e5])
    lhs = Caputo(order, np.eye(2)) + TimeDependent(lambda t: sparse.diags(t * rates))

    def load(t):
        return 6 * t ** (3 - order) / gamma(4 - order) + rates * t * (1 + t**3)

    sol = evolve(lhs, load, u0=[1, 1], v0=velocity_for(order, 2), t=TIMES, **TIGHT)
    assert excess(sol.u, np.outer(1 + TIMES**3, [1, 1]), **TIGHT) <= 1


def test_a_stiffness_that_vanishes_does_not_freeze_the_solution():
    lhs = Caputo(1, ONE) + TimeDependent(lambda t: [[1e14 if t < 1 else 0]])
    sol = evolve(lhs, [1], u0=[0], t=[0, 2, 3], breaks=[1])
    assert excess(sol.u, [0, 1, 2], 1e-6, 1e-9) <= 1


def test_van_der_pol_agrees_with_solve_ivp():
    def slope(t, u):
        return np.array([u[1], 50 * (1 - u[0] ** 2) * u[1] - u[0]])

    def jacobian(t, u):
        return -np.array([[0, 1], [-100 * u[0] * u[1] - 1, 50 * (1 - u[0] ** 2)]])

    t = np.linspace(0, 60, 7)
    sol = evolve(
        Caputo(1, np.eye(2)) + Nonlinear(lambda t, u: -slope(t, u), jacobian), u0=[2, 0], t=t
    )
    exact = solve_ivp(slope, (0, 60), [2, 0], "LSODA", t, rtol=1e-11, atol=1e-13).y.T
    assert excess(sol.u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.05, 0.5])
def test_stiff_nonlinear_start_with_a_vanishing_jacobian(order):
    # The load makes u = 2 t^(order / 10), which is close to 2 almost at once.
    power = order / 10

    def load(t):
        own = 2 * gamma(1 + power) / gamma(1 + power - order) * t ** (power - order)
        return [own + 100 * (2 * t**power) ** 3]

    lhs = Caputo(order, ONE) + Nonlinear(lambda t, u: 100 * u**3, lambda t, u: np.diag(300 * u**2))
    sol = evolve(lhs, load, u0=[0], t=TIMES)
    assert excess(sol.u, 2 * TIMES**power, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.4, 1, 1.6, 2])
@pytest.mark.parametrize("v0_knows_the_boundary", [True, False])
def test_moving_dirichlet_values(order, v0_knows_the_boundary):
    basis = Basis(MeshLine(np.linspace(0, 1, 6)), ElementLineP2())
    M, shape, D = mass.assemble(basis), 1 + basis.doflocs[0] ** 2, basis.get_dofs()

    def growth(t):
        return 1 + t + t**3

    def load(t):
        linear = t ** (1 - order) / gamma(2 - order) if order <= 1 else 0
        return M @ ((linear + 6 * t ** (3 - order) / gamma(4 - order)) * shape - 2 * growth(t))

    v0 = shape.copy()
    v0[D] *= v0_knows_the_boundary
    sol = evolve(
        Caputo(order, M) + laplace.assemble(basis),
        load,
        u0=shape,
        v0=v0 if order > 1 else None,
        t=TIMES,
        D=D,
        x=lambda t: growth(t) * shape,
        rtol=1e-8,
    )
    assert excess(sol.u, np.outer(growth(TIMES), shape), 1e-8, 1e-9) <= 1
    assert np.array_equal(sol.u[:, D], np.outer(growth(TIMES), shape[D]))


@pytest.mark.parametrize(
    ("method", "order"),
    [(Radau(), 0.5), (Radau(), 1), (Radau(), 1.5), (Krylov(), 0.5), (Krylov(), 1)],
)
def test_algebraic_constraint_with_an_inconsistent_start(method, order):
    lhs = Caputo(order, np.diag([1, 0])) + [[1, 1], [-2, 1]]
    sol = evolve(lhs, u0=[1, 7], v0=velocity_for(order, 2), t=TIMES, method=method, **TIGHT)
    assert excess(sol.u[1:], relaxation(order, [3], TIMES[1:]) * [1, 2], **TIGHT) <= 1


def test_nonlinear_constraint():
    term = Nonlinear(
        lambda t, u: [u[1] ** 3, u[1] ** 3 - u[0]],
        lambda t, u: [[0, 3 * u[1] ** 2], [-1, 3 * u[1] ** 2]],
    )
    sol = evolve(Caputo(0.5, np.diag([1, 0])) + term, u0=[1, 3], t=TIMES)
    first = erfcx(np.sqrt(TIMES[1:]))
    assert excess(sol.u[1:], np.c_[first, np.cbrt(first)], 1e-6, 1e-9) <= 1


@both_methods
@pytest.mark.parametrize("order", [0.6, 1])
def test_schroedinger(method, order):
    case, t = square(2), [0, 0.03, 0.1]
    lhs = Caputo(order, case.M) + 1j * case.K
    sol = evolve(lhs, u0=case.u0, t=t, D=case.D, method=method, **TIGHT)
    assert excess(sol.u, case.exact(order, t, factor=1j), **TIGHT) <= 1


@both_methods
def test_complex_data_with_real_matrices(method):
    sol = evolve(Caputo(0.5, ONE) + ONE, [2j], u0=[1], t=TIMES, method=method, **TIGHT)
    assert excess(sol.u, 2j + (1 - 2j) * erfcx(np.sqrt(TIMES)), **TIGHT) <= 1


@both_methods
def test_vector_element(method):
    case = square(3)
    basis = case.basis.with_element(ElementVector(ElementTriP1()))
    M = BilinearForm(lambda u, v, w: dot(u, v)).assemble(basis)
    K = BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))).assemble(basis)
    sol = evolve(
        Caputo(0.7, M) + K, u0=np.kron(case.u0, [1, -2]), t=TIMES, D=basis.get_dofs(), method=method
    )
    assert excess(sol.u, np.kron(case.exact(0.7, TIMES), [1, -2]), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("cells", [10, 60])
def test_composite_element_in_mixed_form(cells):
    # D^a u + w = 0 and w = -u_xx, where sin(πx) at the nodes is an eigenvector.
    basis = Basis(MeshLine(np.linspace(0, 1, cells + 1)), ElementLineP1() * ElementLineP1())
    M = BilinearForm(lambda u, w, v, z, _: u * v).assemble(basis)
    K = BilinearForm(lambda u, w, v, z, _: w * v + w * z - dot(grad(u), grad(z))).assemble(basis)
    rate = 6 * cells**2 * (1 - np.cos(np.pi / cells)) / (2 + np.cos(np.pi / cells))
    wave = np.sin(np.pi * basis.mesh.p[0])
    sol = evolve(Caputo(0.5, M) + K, u0=np.kron(wave, [1, 0]), t=TIMES, D=basis.get_dofs())
    exact = np.outer(erfcx(rate * np.sqrt(TIMES)), np.kron(wave, [1, rate]))
    assert excess(sol.u[1:], exact[1:], 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("start", [-3.0, 1e4])
def test_the_memory_begins_at_the_first_time(start):
    lhs = Caputo(0.5, ONE, tempering=1) + ONE
    sol = evolve(lhs, u0=[1], t=start + TIMES, **TIGHT)
    age = sol.t - start
    assert excess(sol.u, np.exp(-age) * erfcx(np.sqrt(age)), **TIGHT) <= 1
    ramp = evolve(Caputo(0.5, ONE), lambda t: [t - start], u0=[0], t=start + TIMES, rtol=1e-7)
    assert excess(ramp.u, age**1.5 / gamma(2.5), 1e-7, 1e-9) <= 1
