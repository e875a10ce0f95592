"""Errors that two solutions could share: from the kernel, Newton's iteration and the data."""

from math import gamma

import numpy as np
import pytest
import skfem as fem
from references import excess, power_response, relaxation, robertson
from scipy import sparse
from scipy.integrate import quad, solve_ivp
from skfem.models import laplace, mass

from skfem_frac import Caputo, Nonlinear, Radau, TimeDependent, evolve
from skfem_frac.memory.exponentials import ExponentialSum

ONE = np.eye(1)


def tight(slope, u0, t, method="DOP853"):
    return solve_ivp(slope, t[[0, -1]], u0, method, t, rtol=1e-12, atol=1e-15).y.T


def test_a_poor_kernel_shows_in_the_gap(monkeypatch):
    def poor(span, step, accuracy, **options):
        return covering(span, step, 2e6 * accuracy, **options)

    covering = ExponentialSum.covering
    monkeypatch.setattr(ExponentialSum, "covering", poor)
    t = np.linspace(0, 5, 6)
    sol = evolve(Caputo(0.6, ONE) + ONE, u0=[1], t=t, method=Radau(), rtol=1e-8, atol=0)
    assert sol.stats.rejected > sol.stats.steps / 2
    assert excess(sol.u, relaxation(0.6, [1], t), 1e-8, 0) <= 1


@pytest.mark.slow
def test_fractional_chaos_outgrows_any_kernel():
    def residual(t, u):
        x, y, z = u
        return [x + y**2, -2.5 * y + 4 * x * z, 5 * z - 4 * x * y]

    def jacobian(t, u):
        x, y, z = u
        return [[1, 2 * y, 0], [4 * z, -2.5, 4 * x], [-4 * y, -4 * x, 5]]

    lhs = Caputo(0.95, np.eye(3)) + Nonlinear(residual, jacobian)
    with pytest.warns(UserWarning, match="may miss the tolerance"):
        sol = evolve(lhs, u0=[0.2, 0, 0.5], t=np.arange(81.0))
    assert sol.u[66, 1] == pytest.approx(-0.062007, abs=1e-4)


def test_a_front_magnifies_what_newton_leaves():
    mesh = fem.MeshTri.init_tensor(*[np.linspace(0, 40, 41)] * 2)
    basis = fem.Basis(mesh, fem.ElementTriP1())
    m, K = mass.assemble(basis) @ basis.ones(), laplace.assemble(basis)
    term = Nonlinear(lambda t, u: m * u * (u - 1), lambda t, u: sparse.diags(m * (2 * u - 1)))
    u0, t = np.exp(-(mesh.p**2).sum(axis=0) / 4), np.linspace(0, 20, 11)
    sol = evolve(Caputo(1, sparse.diags(m)) + K + term, u0=u0, t=t)
    assert excess(sol.u, tight(lambda t, u: u * (1 - u) - K @ u / m, u0, t), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("rtol", [1e-5, 1e-6])
@pytest.mark.parametrize("eccentricity", [0.4, 0.556, 0.61848, 0.7, 0.7324])
def test_so_does_an_orbit(eccentricity, rtol):
    def slope(t, u):
        return np.append(u[2:], -u[:2] / np.hypot(*u[:2]) ** 3)

    u0 = [1 - eccentricity, 0, 0, np.sqrt((1 + eccentricity) / (1 - eccentricity))]
    t = np.linspace(0, 40, 17)
    sol = evolve(Caputo(1, np.eye(4)) + Nonlinear(lambda t, u: -slope(t, u)), u0=u0, t=t, rtol=rtol)
    assert excess(sol.u, tight(slope, u0, t), rtol, 1e-9) <= 1


@pytest.mark.parametrize("rtol", [1e-3, 1e-4])
@pytest.mark.parametrize("first", [0.45, 0.6, 7, 300])
def test_a_long_first_step_does_not_end_at_a_false_root(first, rtol):
    """In Robertson's reaction, the stages also have a solution with a negative concentration."""
    t = np.array([0, first, 1e3])
    lhs = Caputo(1, np.eye(3)) + Nonlinear(lambda t, u: -robertson(t, u))
    sol = evolve(lhs, u0=[1, 0, 0], t=t, rtol=rtol)
    assert excess(sol.u, tight(robertson, [1, 0, 0], t, "LSODA"), rtol, 1e-9) <= 1


@pytest.mark.parametrize(("shift", "unit", "size"), [(0, 1, 1), (50, 1, 1), (-2e-6, 1e-6, 1e9)])
@pytest.mark.parametrize("start", [0.439, 0.441, 0.447, 0.4])
def test_a_load_that_sets_in_within_a_step(start, shift, unit, size):
    def load(t):
        return 10 * np.sin(np.pi * (t - start) / 0.35) ** 2 * (start < t < start + 0.35)

    def exact(t):
        ends = start, np.clip(t, start, start + 0.35)
        return quad(lambda r: load(r) * np.exp(10 * (r - t)), *ends, epsabs=1e-14)[0]

    t, lhs = np.linspace(0, 1, 21), Caputo(1, unit * ONE) + 10 * ONE
    call = {"u0": 0, "t": shift + unit * t, "rtol": 1e-4, "atol": 1e-9 * size, "method": Radau()}
    sol = evolve(lhs, lambda t: [size * load((t - shift) / unit)], **call)
    assert excess(sol.u / size, list(map(exact, t)), 1e-4, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.7, 1])
@pytest.mark.parametrize("seed", range(5))
def test_a_piecewise_linear_record(order, seed):
    random, t = np.random.default_rng(seed), np.linspace(0, 1, 21)
    knots, values = np.r_[0, np.sort(random.random(10)), 1], np.r_[0, random.random(11)]
    bends = np.diff(np.r_[0, np.diff(values) / np.diff(knots)])
    exact = bends @ [power_response(order, 1, knot)(3.0, t) for knot in knots[:-1]]
    call = {"u0": 0, "t": t, "rtol": 1e-4, "method": Radau()}
    sol = evolve(Caputo(order, ONE) + 3 * ONE, lambda t: [np.interp(t, knots, values)], **call)
    assert excess(sol.u, exact, 1e-4, 1e-9) <= 1


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize("power", [-0.9, -0.5, 0.9])
@pytest.mark.parametrize("kind", ["stiffness", "mass"])
def test_a_matrix_like_a_power_of_t(kind, power, rtol):
    lhs = {
        "stiffness": Caputo(1, ONE) + TimeDependent(lambda t: 0.2 * t**power * ONE),
        "mass": Caputo(1, lambda t: t**-power * ONE) + 0.2 * ONE,
    }[kind]
    t = np.linspace(0, 1, 5)
    exact = np.exp(-0.2 * t ** (1 + power) / (1 + power))
    assert excess(evolve(lhs, u0=[1], t=t, rtol=rtol).u, exact, rtol, 1e-9) <= 1


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize(("order", "power"), [(0.95, -0.9), (1, -0.9), (2, -0.9), (0.5, -0.7)])
def test_a_load_like_a_power_of_t(order, power, rtol):
    call = {"u0": 0, "v0": 0 if order > 1 else None, "t": [0, 1], "rtol": rtol, "method": Radau()}
    sol = evolve(Caputo(order, ONE), lambda t: [t**power], **call)
    assert sol.u[1, 0] == pytest.approx(gamma(1 + power) / gamma(1 + power + order), rel=rtol)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize(("order", "end"), [(1, 2.3), (1, 4.4), (1, 300)])
@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_the_layer_at_zero_in_any_unit(order, end, rtol, unit):
    lhs = Caputo(order, ONE) + Nonlinear(lambda t, u: unit * u / (1e-5 * unit + u))
    sol = evolve(lhs, u0=[unit], t=[0, end], rtol=rtol, atol=1e-9 * unit)
    assert abs(sol.u[1, 0]) <= 1e-9 * unit


@pytest.mark.parametrize("end", [1e4, 1e9])
@pytest.mark.parametrize(("damping", "push"), [(0.2, 6), (3, 30)])
def test_a_transient_chooses_the_steady_state(damping, push, end):
    def slope(t, u):
        return np.array([u[1], -np.sin(u[0]) - damping * u[1]])

    lhs = Caputo(1, np.eye(2)) + Nonlinear(lambda t, u: -slope(t, u))
    settled = tight(slope, [0, push], np.array([0, 300]))
    assert settled[1, 0] > 6
    assert excess(evolve(lhs, u0=[0, push], t=[0, end]).u, settled, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.5, 1.5])
def test_a_load_that_makes_u_or_its_velocity_infinite(order):
    call = {"u0": 0, "v0": 0 if order > 1 else None, "t": [0, 1], "method": Radau()}
    exact = gamma(0.1) / gamma(0.1 + order)
    sol = evolve(Caputo(order, ONE), lambda t: [t**-0.9], rtol=3e-3, **call)
    assert sol.u[1, 0] == pytest.approx(exact, rel=3e-3)
    with pytest.warns(UserWarning, match="Rounding"):
        sol = evolve(Caputo(order, ONE), lambda t: [t**-0.9], rtol=1e-6, **call)
    assert sol.u[1, 0] == pytest.approx(exact, rel=3e-3)


def test_restarts_go_on_until_a_growing_mode_is_followed():
    call = {"u0": [1, 1e-8], "t": [0, 40], "rtol": 1e-3, "method": Radau()}
    sol = evolve(Caputo(1, np.eye(2)) + np.diag([0, -1]), **call)
    assert sol.u[1, 1] == pytest.approx(1e-8 * np.exp(40), rel=1e-3)


@pytest.mark.parametrize("tolerances", [2, 3])
def test_a_fast_instability_a_few_tolerances_high(tolerances):
    """It lies in the difference of the unknowns, so that no row shows it."""
    mode, call = np.array([-1, 1]), {"t": [0, 1], "rtol": 1e-3, "method": Radau()}
    lhs = Caputo(1, np.eye(2)) + -150 * np.outer(mode, mode)
    sol = evolve(lhs, u0=1 + 1e-3 * tolerances * mode, **call)
    assert sol.u[1, 1] == pytest.approx(1e-3 * tolerances * np.exp(300), rel=1e-3)


def test_rounding_in_the_reference_raises_no_alarm():
    call = {"u0": 0, "v0": 0, "t": [0, 0.01, 1], "rtol": 1e-13, "atol": 0, "method": Radau()}
    sol = evolve(Caputo(1.95, ONE) + ONE, [1], **call)
    series = [-sum((-(t**1.95)) ** k / gamma(1.95 * k + 1) for k in range(1, 20)) for t in sol.t]
    assert sol.u[:, 0] == pytest.approx(series, rel=1e-13, abs=0)


@pytest.mark.parametrize("count", [1, 60])
@pytest.mark.parametrize(("level", "unit"), [(0, 1), (300, 1), (-7, 1e-9)])
def test_u_slides_into_its_own_well(count, level, unit):
    """The force has no root between 0 and the start, but a long step finds one beyond."""

    def force(t, u):
        return np.sin(u - level) + 0.1 * np.sin(3.3 * (u - level)) + 0.07 * (u - level)

    lhs, u0 = Caputo(1, unit * np.eye(count)) + Nonlinear(force), np.full(count, level + 2.2)
    for start in np.linspace(-0.2, 0.3, 6):
        sol = evolve(lhs, u0=u0 + start, t=[0, 1e6 * unit], atol=1e-6)
        assert excess(sol.u[1:], np.full((1, count), level), 1e-6, 1e-6) <= 1


def test_a_swing_chooses_the_steady_state_when_factorisations_are_expensive():
    def slope(t, u):
        return np.append(u[30:], -np.sin(u[:30]) - 0.2 * u[30:])

    lhs, u0 = Caputo(1, np.eye(60)) + Nonlinear(lambda t, u: -slope(t, u)), np.repeat([0, 6], 30)
    assert evolve(lhs, u0=u0, t=[0, 1e4]).u[1, :30] == pytest.approx(8 * np.pi, rel=1e-6)


@pytest.mark.parametrize(
    ("push", "width", "end", "rtol"),
    [(0.2, 0.2, 1000, 1e-2), (0.43, 0.008, 263, 1e-3), (0.05, 1e-4, 5, 1e-6)],
)
def test_u_leaves_an_unstable_root_that_is_a_few_tolerances_away(push, width, end, rtol):
    def slope(t, u):
        return push + np.tanh((u - 1) / width)

    t = np.linspace(0, end, 3)
    sol = evolve(Caputo(1, ONE) + Nonlinear(lambda t, u: -slope(t, u)), u0=[1], t=t, rtol=rtol)
    assert excess(sol.u, tight(slope, [1], t), rtol, 1e-9) <= 1


@pytest.mark.parametrize(("stiffness", "gap", "rtol"), [(10, 0.79, 1e-3), (32, 0.5, 1e-2)])
def test_a_contact_shifts_the_phase_of_a_swing(stiffness, gap, rtol):
    def force(t, u):
        return u + stiffness * np.maximum(u - gap, 0)

    t = np.linspace(0, 10, 60)
    sol = evolve(Caputo(2, ONE) + Nonlinear(force), u0=[-1], v0=0, t=t, rtol=rtol)
    exact = tight(lambda t, y: [y[1], -force(t, y[0])], [-1, 0], t)[:, :1]
    assert excess(sol.u, exact, rtol, 1e-9) <= 1
