"""Data that jump, bend or act only for a moment."""

from math import gamma

import mpmath
import numpy as np
import pytest
from references import excess, mittag_leffler, velocity_for

from skfem_frac import (
    Caputo,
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


def step_response(order, t):
    age = np.maximum(t, 0)
    return 1 - mittag_leffler(order, 1, -(age**order))


@pytest.mark.parametrize("order", [0.1, 0.6, 1, 1.7])
@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("before", [np.less, np.less_equal])
def test_a_load_that_is_switched_off(order, declared, before):
    t = np.linspace(0, 1, 11)
    sol = evolve(
        Caputo(order, ONE) + ONE,
        lambda t: [before(t, 0.3) + 2 * (t > 0.654)],
        u0=[0],
        v0=velocity_for(order),
        t=t,
        breaks=[0.654, 0.3, 7] if declared else (),
        **TIGHT,
    )
    exact = (
        step_response(order, t)
        - step_response(order, t - t[3])
        + 2 * step_response(order, t - 0.654)
    )
    assert excess(sol.u, exact, **TIGHT) <= 1


def test_boundary_values_that_jump():
    lhs = Caputo(0.5, np.eye(2)) + [[1, -1], [-1, 1]]
    sol = evolve(lhs, u0=[0, 0], t=TIMES, D=[1], x=lambda t: float(t > 0.5), breaks=0.5, **TIGHT)
    assert excess(sol.u[:, 0], step_response(0.5, TIMES - 0.5), **TIGHT) <= 1


def test_a_short_pulse_that_covers_a_reported_time_is_seen():
    t = np.linspace(0, 1, 11)
    sol = evolve(Caputo(1, ONE), lambda t: [np.exp(-(((t - 0.7) / 1e-4) ** 2)) / 1e-4], u0=[0], t=t)
    assert excess(sol.u, np.sqrt(np.pi) * (1 + np.sign(np.round(t - 0.7, 3))) / 2, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.5, 1, 1.5])
@pytest.mark.parametrize("T", [1e3, 1e5, 1e9])
def test_a_source_that_acts_only_at_the_start(order, T):
    options = {"u0": [0], "v0": velocity_for(order), "t": [0, T], "atol": 1e-14}
    smooth = evolve(Caputo(order, ONE), lambda t: [np.exp(-t)], **options)
    exact = T**order * mpmath.hyp1f1(1, order + 1, -T) / gamma(order + 1)
    assert smooth.u[-1, 0] == pytest.approx(float(exact), rel=1e-6)
    sharp = evolve(Caputo(order, ONE), lambda t: [t < 1], **options)
    exact = -(T**order) * np.expm1(order * np.log1p(-1 / T)) / gamma(order + 1)
    assert sharp.u[-1, 0] == pytest.approx(exact, rel=1e-6)


def test_boundary_values_that_act_only_at_the_start():
    lhs = Caputo(1, np.eye(2)) + 1e-5 * np.array([[1, -1], [-1, 1]])
    sol = evolve(lhs, u0=[0, 0], t=[0, 1e5], D=[1], x=lambda t: float(t < 2), atol=1e-14)
    assert sol.u[-1, 0] == pytest.approx(np.exp(-1) * np.expm1(2e-5), rel=1e-6)


def as_nonlinear(source):
    return Nonlinear(lambda t, u: [-source(t)], lambda t, u: [[0]])


@pytest.mark.parametrize("order", [0.5, 1, 1.5])
@pytest.mark.parametrize("moment", [0.001, 0.251, 0.5, 0.501, 0.751])
@pytest.mark.parametrize("inside_a_term", [False, True])
def test_a_jump_before_the_first_stage_of_a_step(order, moment, inside_a_term):
    t, lhs = np.linspace(0, 1, 11), Caputo(order, ONE) + ONE
    if inside_a_term:
        lhs, load = lhs + as_nonlinear(lambda t: float(t > moment)), None
    else:
        load = lambda t: [t > moment]  # noqa: E731
    sol = evolve(lhs, load, u0=[0], v0=velocity_for(order), t=t)
    assert excess(sol.u, step_response(order, t - moment), 1e-6, 1e-9) <= 1


def test_a_kink_before_the_first_stage_of_a_step():
    t = np.linspace(0, 1, 11)
    sol = evolve(Caputo(1, ONE), lambda t: [max(t - 0.126, 0)], u0=[0], t=t, **TIGHT)
    assert excess(sol.u, np.maximum(t - 0.126, 0) ** 2 / 2, **TIGHT) <= 1


@pytest.mark.parametrize(
    ("term", "exact"),
    [
        (TimeDependent(lambda t: [[np.exp(-t)]]), np.exp(-1)),
        (as_nonlinear(lambda t: np.exp(-t)), 2),
    ],
)
def test_a_term_that_acts_only_at_the_start(term, exact):
    sol = evolve(Caputo(1, ONE) + term, u0=[1], t=[0, 1e6])
    assert sol.u[-1, 0] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("penalty", [1e7, 1e9])
def test_a_stalled_newton_iteration_does_not_freeze_other_unknowns(penalty):
    contact = Nonlinear(
        lambda t, u: [0, penalty * min(u[1], 0)], lambda t, u: np.diag([0, penalty * (u[1] < 0)])
    )
    t = np.linspace(0, 1, 6)
    sol = evolve(
        Caputo(1, np.eye(2)) + contact, lambda t: [np.cos(t), t - 0.43], u0=0, t=t, rtol=1e-3
    )
    assert excess(sol.u, np.c_[np.sin(t), np.maximum(t - 0.43, 0) ** 2 / 2], 1e-3, 1e-9) <= 1
