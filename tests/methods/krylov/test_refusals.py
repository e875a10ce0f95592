"""Where a projection would be wrong, Krylov says so, and the default is right."""

import numpy as np
import pytest
from references import excess, mittag_leffler
from scipy.linalg import expm
from scipy.optimize import brentq

from skfem_frac import Caputo, Convolution, Krylov, SolverError, evolve

ONE = np.eye(1)


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_phase_that_is_lost_in_the_rounding_of_the_frequency(unit):
    lhs, t = Caputo(2, unit**2 * ONE) + 3e13 * ONE, [0, 1e6 * unit]
    with pytest.raises(SolverError, match="rounding keeps"):
        evolve(lhs, u0=[1], v0=0, t=t, method=Krylov())


@pytest.mark.parametrize("rate", [1e3, 1e6])
def test_a_faint_seed_that_grows_beyond_all_numbers(rate):
    lhs = Caputo(1, np.eye(2)) + np.diag([1, -rate])
    with pytest.raises(SolverError, match="grows without bound"):
        evolve(lhs, u0=[1, 1e-30], t=[0, 1], method=Krylov())


def test_a_decay_below_the_error_of_the_contour():
    turning, t = np.array([[1, 0.5], [-0.5, 1]]), np.array([0, 33])
    lhs = Caputo(1, np.eye(2) / 2) + Caputo(1, np.eye(2) / 2) + turning
    call = {"u0": [1, 0], "t": t, "rtol": 1e-3, "atol": 0}
    assert excess(evolve(lhs, **call).u, [expm(-s * turning)[:, 0] for s in t], 1e-3, 0) <= 1


@pytest.mark.parametrize("rate", [2e4, 7e4])
def test_a_fast_pole_where_a_symbol_has_not_settled(rate):
    """The equation swings at 2.5 times the rate, and hardly decays."""
    pole = complex(-0.3, 2.5 * rate)
    lhs = Convolution(lambda s: s / (s + rate), ONE) + -pole / (pole + rate) * ONE
    with pytest.raises(SolverError, match="rounding keeps"):
        evolve(lhs, [1], u0=[0j], t=[0, 0.5, 1], rtol=1e-4, method=Krylov())


def test_a_start_on_d_that_the_later_values_do_not_span():
    """A damper passes the jump of the values on to the velocity."""
    K = np.array([[2.0, -1, -1], [0, 0, 0], [0, 0, 0]])
    lhs, u0, t = Caputo(2, np.eye(3)) + Caputo(1, K) + K, [0, 1, 0], np.linspace(0, 1, 3)
    call = {"u0": u0, "v0": 0, "t": t, "D": [1, 2], "x": lambda t: [0, 0, 3] if t > 0 else u0}
    with pytest.raises(SolverError, match="the start cannot be projected"):
        evolve(lhs, method=Krylov(), **call)
    exact = 1.5 + np.exp(-t) * (0.5 * np.sin(t) - 1.5 * np.cos(t))
    assert excess(evolve(lhs, **call).u[:, 0], exact, 1e-6, 1e-9) <= 1


def test_an_event_within_the_rounding_of_the_span():
    lhs, call = Caputo(0.05, ONE) + ONE, {"u0": [1], "t": [0, 1], "until": lambda t, u: u[0] - 0.95}
    with pytest.raises(SolverError, match="too soon after the start"):
        evolve(lhs, method=Krylov(), **call)
    power = brentq(lambda z: mittag_leffler(0.05, 1, -z) - 0.95, 0, 1)
    assert evolve(lhs, **call).t[-1] == pytest.approx(power**20, rel=1e-3, abs=0)
