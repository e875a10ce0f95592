"""The promise of rtol and atol, under Radau and by default. Any warning fails a test."""

from functools import partial
from math import gamma

import numpy as np
import pytest
from references import excess, relaxation, square, velocity_for
from scipy.special import erfcx

import skfem_frac
from skfem_frac import Caputo, Nonlinear

ORDERS = [0.02, 0.3, 0.5, 0.9, 0.999, 1, 1.001, 1.5, 1.9, 2]
EARLY_TO_LATE = np.r_[0, np.geomspace(1e-6, 1, 13)]


@pytest.fixture(params=[skfem_frac.Radau(), None], ids=repr)
def evolve(request):
    return partial(skfem_frac.evolve, method=request.param)


@pytest.mark.parametrize("rtol", [1e-3, 1e-7, 1e-11])
@pytest.mark.parametrize("order", ORDERS)
def test_stiff_relaxation(evolve, order, rtol):
    # Near order 2 a stiff mode is a wave that lasts, and every period of it costs steps.
    rates = np.geomspace(1, 1e10 if order < 1.6 else 1e3, 11)
    v0 = np.ones(11) if order > 1 else None
    lhs = Caputo(order, np.eye(11)) + np.diag(rates)
    sol = evolve(lhs, u0=np.ones(11), v0=v0, t=EARLY_TO_LATE, rtol=rtol, atol=0)
    exact = relaxation(order, rates, EARLY_TO_LATE, v0=float(order > 1))
    assert excess(sol.u, exact, rtol, 0) <= 1


@pytest.mark.parametrize("rtol", [1e-4, 1e-10])
@pytest.mark.parametrize("order", [0.02, 0.5, 1, 1.5])
def test_rough_data_that_disagree_with_the_boundary(evolve, order, rtol):
    case = square(3)
    v0 = case.u0 if order > 1 else None
    lhs = Caputo(order, case.M) + case.K
    sol = evolve(lhs, u0=case.u0, v0=v0, t=EARLY_TO_LATE, D=case.D, rtol=rtol, atol=1e-3 * rtol)
    assert excess(sol.u, case.exact(order, EARLY_TO_LATE, v0=v0), rtol, 1e-3 * rtol) <= 1


@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("order", [0.02, 0.5, 1.5, 1.9])
@pytest.mark.parametrize("power", [1, 3])
def test_manufactured_solution_with_a_singular_start(evolve, power, order, rtol):
    rates, t = np.array([1.0, 100.0]), np.linspace(0, 1, 6)

    def exact(t):
        return (1 + t**order + t**2) * np.ones(2)

    def load(t):
        return (
            gamma(1 + order) + 2 * t ** (2 - order) / gamma(3 - order) + rates * exact(t) ** power
        )

    term = Nonlinear(lambda t, u: rates * u**3, lambda t, u: np.diag(3 * rates * u**2))
    lhs = Caputo(order, np.eye(2)) + (term if power == 3 else np.diag(rates))
    sol = evolve(lhs, load, u0=[1, 1], v0=velocity_for(order, 2), t=t, rtol=rtol, atol=0)
    assert excess(sol.u, exact(t[:, None]), rtol, 0) <= 1


@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
@pytest.mark.parametrize(("order", "power"), [(0.5, 0.2), (0.8, 0.1), (1, 0.5), (1.7, 1.3)])
def test_load_that_is_infinite_at_the_start(evolve, order, power, rtol):
    def load(t):
        return [gamma(1 + power) / gamma(1 + power - order) * t ** (power - order) + t**power]

    t = np.array([0, 0.5, 1])
    lhs = Caputo(order, [[1]]) + [[1]]
    sol = evolve(lhs, load, u0=[0], v0=velocity_for(order), t=t, rtol=rtol, atol=0)
    assert excess(sol.u[1:], t[1:] ** power, rtol, 0) <= 1


@pytest.mark.parametrize("order", [0.1, 0.7, 1.6])
@pytest.mark.parametrize("scale", [1e-10, 1e10])
@pytest.mark.parametrize("T", [1e-9, 1e14])
def test_units_do_not_matter(evolve, T, scale, order):
    rates = np.array([1, 40]) / T**order
    lhs = Caputo(order, scale * np.eye(2)) + scale * np.diag(rates)
    sol = evolve(lhs, u0=[1, 1], v0=velocity_for(order, 2), t=T * EARLY_TO_LATE, rtol=1e-8, atol=0)
    assert excess(sol.u, relaxation(order, rates, sol.t), 1e-8, 0) <= 1


def test_long_algebraic_tail(evolve):
    t = np.r_[0, np.geomspace(1, 1e14, 15)]
    sol = evolve(Caputo(0.5, [[1]]) + [[1]], u0=[1], t=t, rtol=1e-8, atol=0)
    assert excess(sol.u, erfcx(np.sqrt(t)), 1e-8, 0) <= 1


def test_error_does_not_pile_up_over_many_periods(evolve):
    t = np.linspace(0, 100, 38)
    sol = evolve(Caputo(2, np.eye(2)) + 36 * np.eye(2), u0=[1, 0], v0=[0, 6], t=t, atol=0)
    assert excess(sol.u, np.c_[np.cos(6 * t), np.sin(6 * t)], 1e-6, 0) <= 1
    assert sol.stats.factorizations <= 30


@pytest.mark.parametrize(("u0", "v0"), [(1e-4, 0), (0, 0.2)])
def test_a_faint_fast_wave_is_not_damped_away(evolve, u0, v0):
    speeds = np.array([1.0, 2000.0])
    sol = evolve(Caputo(2, np.eye(2)) + np.diag(speeds**2), u0=[1, u0], v0=[0, v0], t=[0, 1])
    exact = [np.cos(1), u0 * np.cos(2000) + v0 / 2000 * np.sin(2000)]
    assert excess(sol.u[1:], [exact], 1e-6, 1e-9) <= 1


def test_a_fast_rotation_is_not_damped_away(evolve):
    K = np.array([[1, 0, 0], [0, 0, 3000], [0, -3000, 0]])
    sol = evolve(Caputo(1, np.eye(3)) + K, u0=[1, 1e-4, 0], t=[0, 1])
    exact = [np.exp(-1), 1e-4 * np.cos(3000), 1e-4 * np.sin(3000)]
    assert excess(sol.u[1:], [exact], 1e-6, 1e-9) <= 1


def test_growth_keeps_its_relative_accuracy(evolve):
    t = np.linspace(0, 1, 4)
    sol = evolve(Caputo(0.5, [[1]]) + [[-10]], u0=[1], t=t)
    assert excess(sol.u, erfcx(-10 * np.sqrt(t)), 1e-6, 1e-9) <= 1


def test_decay_keeps_its_relative_accuracy(evolve):
    t = np.linspace(0, 100, 5)
    sol = evolve(Caputo(1, [[1]]) + [[1]], u0=[1], t=t, atol=0)
    assert excess(sol.u, np.exp(-t), 1e-6, 0) <= 1


def test_rounding_that_defeats_the_tolerance_gives_a_warning(evolve):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    K = turn @ np.diag([1, 1e11]) @ turn.T
    with pytest.warns(UserWarning, match="may miss the tolerance"):
        sol = evolve(Caputo(0.5, np.eye(2)) + K, u0=turn[:, 0], t=[0, 0.5, 1], rtol=1e-11, atol=0)
    assert excess(sol.u, np.outer(erfcx(np.sqrt(sol.t)), turn[:, 0]), 1e-4, 0) <= 1
