"""`until` ends a run where a function of the solution changes sign, under every method."""

import numpy as np
import pytest
from references import excess, mittag_leffler, relaxation, square
from scipy.optimize import brentq

from skfem_frac import (
    L1,
    L1BDF2,
    L2,
    Caputo,
    Convolution,
    Krylov,
    L21Sigma,
    Lubich,
    Nonlinear,
    Radau,
    SolverError,
    evolve,
    iterate,
)

ONE, T = np.eye(1), np.linspace(0, 2, 5)
DECAY = Caputo(0.6, ONE) + ONE
HALF_LIFE = brentq(lambda t: mittag_leffler(0.6, 1, -(t**0.6)).real - 0.5, 0.1, 2, xtol=1e-14)
ADAPTIVE = [None, Krylov(), Radau()]


def half(t, u):
    return u[0] - 0.5


@pytest.mark.parametrize("method", ADAPTIVE)
def test_the_crossing_is_reported_last(method):
    sol = evolve(DECAY, u0=[1], t=T, until=half, method=method)
    assert sol.t == pytest.approx([*T[T < HALF_LIFE], HALF_LIFE], rel=1e-5)
    assert sol.u[-1, 0] == pytest.approx(0.5, abs=1e-10)


@pytest.mark.parametrize("method", [L1(), L1BDF2(), L2()])
def test_on_a_grid_the_crossing_is_as_good_as_the_method(method):
    sol = evolve(DECAY, u0=[1], t=np.linspace(0, 2, 2001), until=half, method=method)
    assert sol.t[-1] == pytest.approx(HALF_LIFE, abs=2e-3)
    assert sol.u[-1, 0] == pytest.approx(0.5, abs=1e-10)
    assert 0 < sol.t[-1] - sol.t[-2] <= 1e-3


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_crossing_between_two_reports_with_one_sign_is_found(method):
    sol = evolve(Caputo(2, ONE) + ONE, u0=[1], v0=[0], t=[0, 20 * np.pi], until=half, method=method)
    assert sol.t == pytest.approx([0, np.pi / 3], rel=1e-5)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-7e3, 20)])
def test_the_first_of_many_swings_across_the_event_is_found(method, start, unit):
    """Two coupled oscillators beat for 160 periods."""
    lhs = Caputo(2, unit**2 * np.eye(2)) + [[1.02, -0.02], [-0.02, 1.02]]
    call = {"u0": [1, 0], "v0": 0, "t": start + unit * np.linspace(0, 1000, 11), "method": method}

    def beyond(t):
        return (np.cos(t) - np.cos(1.04**0.5 * t)) / 2 - 0.9

    first = np.argmax(beyond(np.arange(0, 1000, 0.01)) > 0) / 100
    sol = evolve(lhs, until=lambda t, u: u[1] - 0.9, **call)
    assert (sol.t[-1] - start) / unit == pytest.approx(brentq(beyond, first - 0.01, first))


@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-7e3, 20)])
def test_a_swing_with_the_period_of_even_samples_is_seen(start, unit):
    w = 2 * np.pi * 255 + np.array([0, 3])
    lhs = Caputo(2, unit**2 * np.eye(2)) + np.diag(w**2)
    call = {"u0": 0, "v0": w / unit, "t": [start, start + unit], "method": Krylov()}

    def beyond(t):
        return np.sin(w[0] * t) - np.sin(w[1] * t) - 1.8

    first = np.argmax(beyond(np.arange(0, 1, 1e-5)) > 0) * 1e-5
    sol = evolve(lhs, until=lambda t, u: u[0] - u[1] - 1.8, **call)
    assert (sol.t[-1] - start) / unit == pytest.approx(brentq(beyond, first - 1e-5, first))


@pytest.mark.parametrize("method", [*ADAPTIVE, L1()])
def test_without_a_crossing_the_run_is_whole(method):
    sol = evolve(DECAY, u0=[1], t=T, until=lambda t, u: u[0] + 1, method=method)
    assert np.array_equal(sol.t, T)


@pytest.mark.parametrize("method", [*ADAPTIVE, L1()])
def test_a_crossing_at_a_reported_time_is_reported_once(method):
    sol = evolve(DECAY, u0=[1], t=T, until=lambda t, u: t - 1, method=method)
    assert sol.t == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize("method", ADAPTIVE)
def test_the_last_solution_keeps_the_tolerance(method):
    case = square(3)
    options = {"u0": case.u0, "D": case.D}
    lhs, level = Caputo(0.5, case.M) + case.K, case.u0.max() / 3
    sol = evolve(lhs, t=[0, 100], until=lambda t, u: u.max() - level, method=method, **options)
    assert excess(sol.u, evolve(lhs, t=sol.t, rtol=1e-10, **options).u, 1e-6, 1e-9) <= 1
    assert sol.u[-1].max() == pytest.approx(level)


def test_it_stops_short_of_a_blow_up():
    lhs = Caputo(1, ONE) + Nonlinear(lambda t, u: -(u**2))
    *_, (t, u) = iterate(lhs, u0=[1], t=[0, 5], until=lambda t, u: u[0] - 1000)
    assert (t, u[0]) == pytest.approx((0.999, 1000), rel=1e-8)


@pytest.mark.parametrize("method", [*ADAPTIVE, L1()])
def test_a_checkpoint_ends_at_the_same_crossing(method, tmp_path):
    options = {"u0": [1], "t": T, "until": half, "method": method, "checkpoint": tmp_path / "c.npz"}
    first, again = evolve(DECAY, **options), evolve(DECAY, **options)
    assert again.t == pytest.approx(first.t, rel=1e-12)
    assert again.u == pytest.approx(first.u, rel=1e-12)


@pytest.mark.parametrize(
    "until", [0.5, lambda u: u[0], lambda t, u: np.ones(3), lambda t, u: np.nan]
)
def test_a_bad_function_is_named(until):
    with pytest.raises((TypeError, ValueError, SolverError), match="until"):
        evolve(DECAY, u0=[1], t=T, until=until)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("end", [10, 1e6, 1e15])
def test_an_early_hump_in_a_generous_run(method, end):
    lhs = Caputo(1, np.eye(2)) + [[1, 0], [-1, 1]]
    sol = evolve(lhs, u0=[1, 0], t=[0, end], until=lambda t, u: u[1] - 0.1, method=method)
    assert sol.t[-1] == pytest.approx(brentq(lambda t: t * np.exp(-t) - 0.1, 0, 1), rel=2e-5)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_function_that_arrives_at_zero_and_stays(method):
    sol = evolve(DECAY, u0=[1], t=T, until=lambda t, u: max(u[0] - 0.5, 0), method=method)
    assert sol.t[-1] == pytest.approx(HALF_LIFE, rel=1e-5)


def test_until_may_be_nan_where_only_a_bad_trial_step_goes():
    """The polynomial of a long first step swings below zero."""
    lhs = Caputo(1, ONE) + 1e4 * ONE
    sol = evolve(lhs, [1], u0=[1], t=T, until=lambda t, u: np.log(u[0]) + 50, method=Radau())
    assert sol.u[1:, 0] == pytest.approx(1e-4, rel=1e-6, abs=1e-9)


def test_a_crossing_very_soon_after_a_singular_start():
    lhs, call = Caputo(0.1, ONE) + ONE, {"u0": [1], "t": T, "method": Radau()}
    sol = evolve(lhs, until=lambda t, u: u[0] - 0.99, **call)
    assert sol.u[-1, 0] == pytest.approx(0.99, abs=1e-6)
    assert relaxation(0.1, [1], sol.t)[-1, 0] == pytest.approx(0.99, abs=1e-6)


@pytest.mark.parametrize("end", [10, 100, 1e4])
@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize(("level", "unit"), [(0, 1), (-300, 1e-8)])
def test_a_peak_long_before_the_first_reported_time(level, unit, rtol, end):
    """u[0] is level + exp(-t) - exp(-2t), whose peak is 0.25."""
    K = np.array([[2, -1], [0, 1]])
    call = {"u0": [level, level + 1], "t": [0, unit * end], "method": Radau()}
    call["rtol"] = rtol / (1 + abs(level))
    lhs, load = Caputo(1, unit * np.eye(2)) + K, K @ [level, level]
    sol = evolve(lhs, load, until=lambda t, u: u[0] - level - 0.22, **call)
    assert sol.t[-1] / unit == pytest.approx(-np.log(0.5 + 0.03**0.5), rel=10 * rtol)


JUMPING = {
    "bounded symbol": lambda g: (
        Convolution(lambda s: (1 + 2 * s) / (1 + s), ONE),
        lambda t: [2 * g(t) - 1],
        {},
    ),
    "algebraic": lambda g: (Caputo(0.5, np.diag([0, 1])) + np.eye(2), lambda t: [g(t), 0], {}),
    "on D": lambda g: (Caputo(1, np.eye(2)) + [[1, 0], [-1, 1]], None, {"D": [0], "x": g}),
}


@pytest.mark.parametrize("kind", JUMPING)
@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(("count", "named"), [(8, False), (11, False), (11, True)])
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-1e3, 7)])
def test_the_state_after_a_jump_is_reported(kind, method, count, named, start, unit):
    """u[0] has settled at 1, and jumps to 3."""
    t, moment = start + unit * np.linspace(0, 100, count), start + unit * 50
    lhs, load, options = JUMPING[kind](lambda t: 1 + 2.0 * (t > moment))
    options |= {"t": t, "breaks": [moment] * named, "method": method}
    sol = evolve(lhs, load, u0=0, until=lambda t, u: u[0] - 2, **options)
    assert np.array_equal(sol.t[:-1], t[t <= moment])
    assert (sol.t[-1], sol.u[-1, 0]) == pytest.approx((moment, 3), rel=1e-6)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_jump_at_the_start(method):
    lhs, load, _ = JUMPING["bounded symbol"](lambda t: 1)
    sol = evolve(lhs, load, u0=0, t=T, until=lambda t, u: u[0] - 0.25, method=method)
    assert (sol.t[-1], sol.u[-1, 0]) == pytest.approx((0, 0.5), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "scheme"),
    [
        ("bounded symbol", Lubich),
        ("algebraic", L1),
        ("algebraic", L2),
        ("algebraic", L21Sigma),
        ("on D", L1BDF2),
        ("on D", L21Sigma),
    ],
)
def test_a_grid_method_reports_its_first_state_after_a_jump(kind, scheme, tmp_path):
    t = np.linspace(0, 100, 2001)
    lhs, load, options = JUMPING[kind](lambda t: 1 + 2.0 * (t > 50.01))
    options |= {"u0": 0, "t": t, "method": scheme()}
    whole = evolve(lhs, load, **options)
    for _ in range(2):
        sol = evolve(lhs, load, until=lambda t, u: u[0] - 2, checkpoint=tmp_path / "c", **options)
        assert (sol.t[-1], sol.u[-1, 0]) == (t[1001], whole.u[1001, 0])
    assert sol.u[-1, 0] == pytest.approx(3, abs=0.05)


def test_on_a_grid_an_unknown_that_could_jump_is_interpolated_where_it_is_smooth(tmp_path):
    lhs, load, _ = JUMPING["algebraic"](lambda t: t)
    call = {"u0": 0, "t": T, "method": L1(), "checkpoint": tmp_path / "c"}
    for _ in range(2):
        assert evolve(lhs, load, until=lambda t, u: u[0] - 1.2, **call).t[-1] == pytest.approx(1.2)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("after", [np.greater, np.greater_equal])
def test_a_jump_at_time_zero_within_the_run(method, after):
    lhs, load, options = JUMPING["on D"](lambda t: 3.0 * after(t, 0))
    options |= {"u0": 0, "t": np.linspace(-1, 1.1, 8), "method": method}
    sol = evolve(lhs, load, until=lambda t, u: u[0] - 2, **options)
    assert (sol.t[-1], sol.u[-1, 0]) == pytest.approx((0, 3), abs=1e-12)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_smooth_crossing_where_t_has_few_digits(method):
    sol = evolve(DECAY, u0=[1], t=1.7e9 + T, until=half, method=method)
    assert (sol.t[-1] - 1.7e9, sol.u[-1, 0]) == pytest.approx((HALF_LIFE, 0.5), abs=2e-6)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-53e-6, 1e-6), (4e4, 7)])
def test_a_jump_across_the_event_that_soon_falls_back(method, named, start, unit):
    """u jumps to 3, and is back at 1.5 within a thousandth of the run."""
    lhs, moment = Convolution(lambda s: 1 + 1 / (1 + 0.01 * unit * s), ONE), start + 53 * unit
    call = {"t": start + unit * np.linspace(0, 100, 11), "breaks": [moment] * named, "u0": 0}
    sol = evolve(
        lhs, lambda t: [3 * (t > moment)], until=lambda t, u: u[0] - 2, method=method, **call
    )
    assert ((sol.t[-1] - start) / unit, sol.u[-1, 0]) == pytest.approx((53, 3), rel=3e-6)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_peak_at_the_end_of_a_pulse_that_is_not_named(method):
    call = {"u0": 0, "t": [0, 1], "until": lambda t, u: u[0] - 0.5, "method": method}
    rate = np.log(2) / 0.12345
    sol = evolve(Caputo(1, ONE) + rate * ONE, lambda t: [rate * (t < 0.1235)], **call)
    assert sol.t[-1] == pytest.approx(0.12345, rel=1e-5)


@pytest.mark.parametrize(("level", "end"), [(0.7, -2 * np.log(0.6)), (0.2, 0.002)])
def test_the_overshoot_of_a_corrected_first_step_is_no_event(level, end, tmp_path):
    """u is 1 - exp(-t / 2) / 2, and Lubich's first value 0.75."""
    lhs, load, _ = JUMPING["bounded symbol"](lambda t: 1)
    call = {"u0": 0, "t": [0, 2], "method": Lubich(np.linspace(0, 2, 2001))}
    for _ in range(2):
        sol = evolve(lhs, load, until=lambda t, u: u[0] - level, checkpoint=tmp_path / "c", **call)
        assert (sol.t[-1], sol.u[-1, 0]) == pytest.approx((end, 1 - np.exp(-end / 2) / 2), abs=1e-5)
