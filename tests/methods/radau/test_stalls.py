"""A well-posed run advances, and any other says early why it does not."""

from math import gamma

import numpy as np
import pytest
import skfem as fem
from references import excess, power_response, robertson
from scipy import sparse
from scipy.integrate import solve_ivp
from skfem.helpers import dd, grad
from skfem.models import mass

from skfem_frac import (
    Caputo,
    Convolution,
    Dirichlet,
    Neumann,
    Nonlinear,
    Radau,
    SolverError,
    dg_basis,
    evaluate,
    evolve,
    nonlinear_convection,
)

ONE, TIMES = np.eye(1), np.linspace(0, 1, 11)
# u' + u + λ = 0, where the multiplier λ makes u follow the data.
INDEX_2 = Caputo(1, np.diag([1, 0])) + [[1, 1], [1, 0]]
CHANNEL = dg_basis(fem.MeshLine(np.linspace(0, 1, 41)), 1)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-4])
def test_richards(rtol):
    def residual(t, inner):
        h, dz = np.concatenate([[-61.5], inner, [-20.7]]), 40 / 161
        k = 0.00944 * 1.175e6 / (1.175e6 + (h**2) ** 2.37)
        capacity = 1.611e6 * 0.212 * 3.96 * (inner**2) ** 1.48 / (1.611e6 + (inner**2) ** 1.98) ** 2
        return -np.diff((k[1:] + k[:-1]) / 2 * (np.diff(h) / dz + 1)) / dz / capacity

    def jacobian(t, h):
        """By complex steps in every third unknown."""
        j = np.arange(160)
        steps = np.array([residual(t, h + 1e-30j * (j % 3 == k)).imag / 1e-30 for k in range(3)])
        bands = steps[j[:-1] % 3, j[1:]], steps[j % 3, j], steps[j[1:] % 3, j[:-1]]
        return sparse.diags(bands, [-1, 0, 1])

    lhs = Caputo(1, sparse.identity(160)) + Nonlinear(residual, jacobian)
    sol = evolve(lhs, u0=np.full(160, -61.5), t=[0, 360], rtol=rtol)
    assert sol.u[1, 100] == pytest.approx(-36.57208, abs=61.5 * rtol)


def test_a_singular_trial_step_is_only_shortened():
    calls = iter(range(10**6))
    # Beside 1e30 the mass is lost, which leaves a matrix of rank one.
    term = Nonlinear(lambda t, u: u**2, lambda t, u: np.diag(2 * u) + 1e30 * (next(calls) < 8))
    sol = evolve(Caputo(1, np.eye(2)) + term, u0=[1, 1], t=TIMES)
    assert excess(sol.u, 1 / (1 + TIMES[:, None]), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_massless_joint_jumps_at_the_start(unit):
    springs = Convolution(lambda s: 1 + unit * s / (1 + unit * s), [[2, -1], [-1, 1]])
    lhs = Caputo(2, np.diag([unit**2, 0])) + springs
    sol = evolve(lhs, [0, 1], u0=0, v0=0, t=[0, unit], method=Radau())
    assert sol.u[1] == pytest.approx([0.42849227, 1.12522694], abs=1e-6)
    assert sol.stats.steps < 40


@pytest.mark.parametrize("unit", [1e-9, 1])
@pytest.mark.parametrize("is_nonlinear", [False, True])
def test_both_ends_of_a_floating_capacitor_jump(is_nonlinear, unit):
    """The sum of the rows is 2x + 1.5y = 1, so v = x - y has v' = (2 - 4v) / 7."""
    K = np.array([[2, 0.5], [0, 1]])
    lhs = Caputo(1, unit * np.array([[1, -1], [-1, 1]]))
    lhs += Nonlinear(lambda t, u: K @ u) if is_nonlinear else K
    sol = evolve(lhs, [1, 0], u0=0, t=[0, unit], method=Radau())
    v = (1 - np.exp(-4 / 7)) / 2
    assert sol.u[1] == pytest.approx([(1 + 1.5 * v) / 3.5, (1 - 2 * v) / 3.5], rel=1e-6)
    assert sol.stats.steps < 40


@pytest.mark.parametrize("voltage", [3, 9, 15])
def test_an_exponential_constraint_jumps_far_at_the_start(voltage):
    diode = Nonlinear(lambda t, u: [u[0] - u[1], np.expm1(u[1])])
    sol = evolve(Caputo(1, np.diag([1, 0])) + diode, [0, np.expm1(voltage)], u0=0, t=[0, 1])
    assert sol.u[1] == pytest.approx([voltage * (1 - np.exp(-1)), voltage], rel=1e-6)


def test_a_wetting_front_in_a_dry_channel():
    term = nonlinear_convection(CHANNEL, lambda u: u ** (5 / 3), bc=(Dirichlet(1), Neumann(0)))
    u = evolve(Caputo(1, mass.assemble(CHANNEL)) + term, u0=0, t=[0, 0.5], rtol=1e-4).u[1]
    # The shock has the speed 1.
    assert evaluate(CHANNEL, u, [0.3, 0.7]) == pytest.approx([1, 0], abs=1e-3)
    assert u[::2].mean() == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_buckley_leverett_rejects_few_steps(rtol):
    def flux(u):
        return u**2 / (u**2 + (1 - u) ** 2 / 2)

    basis, t = dg_basis(fem.MeshLine(np.linspace(0, 1, 101)), 0), np.linspace(0, 0.5, 6)
    term = nonlinear_convection(basis, flux, bc=(Dirichlet(1), Neumann(0)))
    sol = evolve(Caputo(1, mass.assemble(basis)) + term, u0=0, t=t, rtol=rtol)

    def upwind(t, u):
        return -100 * np.diff(flux(np.r_[1, u]))

    exact = solve_ivp(upwind, (0, 0.5), np.zeros(100), "DOP853", t, rtol=1e-11, atol=1e-12).y.T
    assert excess(sol.u, exact, rtol, 1e-9) <= 1
    assert sol.stats.rejected < sol.stats.steps / 4


@pytest.mark.parametrize(
    "path", [lambda t: (1e5 + np.sin(t)) - 1e5, lambda t: np.sin(t) + 1e-11 * np.sin(1e15 * t)]
)
def test_a_multiplier_under_slight_noise(path):
    sol = evolve(INDEX_2, lambda t: [0, path(t)], u0=0, t=TIMES, method=Radau())
    exact = np.column_stack([np.sin(TIMES), -np.sin(TIMES) - np.cos(TIMES)])
    assert excess(sol.u[1:], exact[1:], 1e-6, 1e-9) <= 1
    assert sol.stats.steps < 100


def test_a_multiplier_that_follows_a_narrow_gaussian():
    def path(t):
        return np.exp(-(((t - 0.51) / 0.01) ** 2))

    t = np.linspace(0, 1, 101)
    sol = evolve(INDEX_2, lambda t: [0, path(t)], u0=0, t=t, method=Radau())
    exact = np.column_stack([path(t), (2e4 * (t - 0.51) - 1) * path(t)])
    assert excess(sol.u, exact, 1e-6, 1e-9) <= 1


def test_a_multiplier_under_strong_noise_warns_early():
    calls = []

    def load(t):
        calls.append(t)
        return [0, np.sin(t) + 1e-6 * np.sin(1e12 * t)]

    # Warnings are errors here, which ends the run.
    with pytest.raises(UserWarning, match="this run takes .* steps: .*smooth the data"):
        evolve(INDEX_2, load, u0=[0, -1], t=TIMES, method=Radau())
    assert len(calls) < 50_000


@pytest.mark.parametrize(
    ("residual", "time", "words"),
    [
        (lambda t, u: np.sign(u - 0.3), 0.7, "no jump or pole"),
        (lambda t, u: 1 / u, 0.5, "no jump or pole"),
        (lambda t, u: 1 / (u - 2), 0.5, "no jump or pole"),
        (lambda t, u: 1 + 0 * np.log(u - 0.3), 0.7, "NaN"),
    ],
)
def test_a_solution_that_stays_bounded_is_not_said_to_blow_up(residual, time, words):
    with pytest.raises(SolverError, match=words) as error:
        evolve(Caputo(1, ONE) + Nonlinear(residual), u0=[1], t=[0, 2])
    assert "blows up" not in str(error.value)
    assert float(str(error.value).split(":")[0].split()[-1]) == pytest.approx(time, abs=1e-4)
    assert error.value.solution.stats.rejected < 5000


@pytest.mark.parametrize("u0", [0, 5])
def test_a_slow_blow_up_is_named(u0):
    with pytest.raises(SolverError, match="blows up"):
        evolve(Caputo(1, ONE) + Nonlinear(lambda t, u: -np.exp(u)), u0=[u0], t=[0, 2])


def test_a_settled_pendulum_takes_long_steps():
    gravity = Nonlinear(lambda t, u: np.sin(u), lambda t, u: [np.cos(u)])
    sol = evolve(Caputo(2, ONE) + Caputo(1, 0.2 * ONE) + gravity, u0=0, v0=[6], t=[0, 1e5])
    assert sol.u[1, 0] == pytest.approx(8 * np.pi, rel=1e-6)
    assert sol.stats.steps < 1000


@pytest.mark.parametrize("order", [0.5, 1, 1.5])
@pytest.mark.parametrize("power", [1, 2])
def test_a_late_start_from_rest_without_atol(order, power):
    t, v0 = np.array([0, 1, 2, 3.0]), 0 if order > 1 else None
    call = {"u0": 0, "v0": v0, "t": t, "atol": 0, "method": Radau()}
    sol = evolve(Caputo(order, ONE) + ONE, lambda t: [max(t - 1.1, 0) ** power], **call)
    assert excess(sol.u, power_response(order, power, 1.1)(1.0, t), 1e-6, 1e-300) <= 1


@pytest.mark.parametrize("seed", [3, 4])
def test_a_loose_tolerance_does_not_lead_a_reaction_astray(seed):
    """A concentration far below the tolerance may turn negative, and then runs away."""

    def jacobian(t, u):
        return -np.array([robertson(t, row) for row in u + 1e-30j * np.eye(3)]).imag.T / 1e-30

    t = np.r_[0, np.geomspace(0.4, 4e5, 7)] * np.random.default_rng(seed).uniform(1, 2)
    lhs = Caputo(1, np.eye(3)) + Nonlinear(lambda t, u: -robertson(t, u), jacobian)
    exact = solve_ivp(robertson, t[[0, -1]], [1, 0, 0], "LSODA", t, rtol=1e-10, atol=1e-14).y.T
    assert excess(evolve(lhs, u0=[1, 0, 0], t=t, rtol=1e-2).u, exact, 1e-2, 1e-9) <= 1


def test_a_wave_that_dies_out_is_followed_in_silence():
    lhs = Caputo(2, ONE) + Convolution(lambda s: 0.02 * s / (s + 1), ONE) + ONE
    t, denominator = np.array([0, 200, 1e5]), np.polynomial.Polynomial([1, 1.02, 1, 1])
    s = denominator.roots()
    exact = (np.exp(np.outer(t, s)) @ ((s + 1) / denominator.deriv()(s))).real
    assert excess(evolve(lhs, u0=0, v0=[1], t=t, method=Radau()).u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.slow
def test_a_kdv_soliton_on_hermite_cells():
    """u_t + 6 u u_x + u_xxx = 0. The mesh also carries faint, fast waves."""
    basis = fem.Basis(fem.MeshLine(np.linspace(-20, 20, 81)), fem.ElementLineHermite(), intorder=8)
    M, t, D = mass.assemble(basis), np.linspace(0, 1, 6), basis.get_dofs()
    K = fem.BilinearForm(lambda u, v, w: -dd(u)[0, 0] * grad(v)[0]).assemble(basis)
    units = [basis.interpolate(unit) for unit in np.eye(basis.N)]
    values = sparse.csr_array([np.ravel(unit) for unit in units]).T
    slopes = sparse.csr_array([np.ravel(unit.grad[0] * basis.dx) for unit in units])
    term = Nonlinear(
        lambda t, u: -3 * slopes @ (values @ u) ** 2,
        lambda t, u: -6 * slopes @ sparse.diags(values @ u) @ values,
    )
    u0, free = basis.project(lambda x: 2 / np.cosh(x[0] + 4) ** 2), basis.complement_dofs(D)
    sol = evolve(Caputo(1, M) + K + term, u0=u0, t=t, D=D, rtol=1e-4)
    inverse = np.zeros(M.shape)
    inverse[np.ix_(free, free)] = np.linalg.inv(M[free][:, free].toarray())

    def slope(t, u):
        return inverse @ (3 * (slopes @ (values @ u) ** 2) - K @ u)

    exact = solve_ivp(slope, (0, 1), sol.u[0], "DOP853", t, rtol=1e-8, atol=1e-9).y.T
    assert excess(sol.u, exact, 1e-4, 1e-9) <= 1
    assert sol.stats.steps + sol.stats.rejected < 1000


def test_large_terms_that_cancel_while_u_passes_zero():
    order, power, t = 0.27, 0.38, np.array([0, 0.1, 1])

    def force(u):
        return 287 * np.tanh(20 * (u + 0.2))

    def load(t):
        rate = gamma(1 + power) / gamma(1 + power - order) * t ** (power - order)
        return np.array([rate + force(t**power - 0.3)])

    call = {"u0": [-0.3], "t": t, "rtol": 1e-9, "atol": 1e-12}
    sol = evolve(Caputo(order, ONE) + Nonlinear(lambda t, u: force(u)), load, **call)
    assert excess(sol.u, t**power - 0.3, 1e-9, 1e-12) <= 1
    assert sol.stats.steps < 200


@pytest.mark.parametrize("rtol", [1e-11, 1e-12])
def test_rounding_in_a_large_load_shortens_no_step(rtol):
    rates, t = np.geomspace(1, 1e10, 21), np.array([0, 0.1, 1])
    lhs = Caputo(1.5, np.eye(21)) + np.diag(rates)
    call = {"u0": np.ones(21), "v0": 0, "t": t, "rtol": rtol, "atol": 0, "method": Radau()}
    sol = evolve(lhs, lambda t: 2 * t**0.5 / gamma(1.5) + rates * (1 + t**2), **call)
    assert excess(sol.u, 1 + t[:, None] ** 2, rtol, 0) <= 1
    assert sol.stats.steps < 300
