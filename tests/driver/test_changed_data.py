"""A loop over `iterate` that changes the data gets the right result, or an error with the
remedy."""

import numpy as np
import pytest
from references import excess
from scipy.special import erfcx

from skfem_frac import L1, Caputo, Nonlinear, Radau, SolverError, TimeDependent, iterate

TIMES = np.linspace(0, 10, 101)
ONE = np.eye(1)


def step_response(t):
    return 1 - erfcx(np.sqrt(np.maximum(t, 0)))


def heated_through(kind, power):
    """D^0.5 u + u = power(t) in the first unknown, with the power in each kind of function."""
    lhs = Caputo(0.5, np.diag([1, 0])) + np.eye(2)
    call = {"u0": [0, 1], "t": TIMES, "D": [1], "x": 1}
    return (
        call
        | {
            "load": {"lhs": lhs, "load": lambda t: [power(t), 0]},
            "x": {"lhs": lhs + [[0, -1], [0, 0]], "x": lambda t: float(power(t))},
            "matrix": {"lhs": lhs + TimeDependent(lambda t: [[0, -1.0 * power(t)], [0, 0]])},
            "nonlinear": {
                "lhs": lhs
                + Nonlinear(lambda t, u: [-1.0 * power(t), 0], lambda t, u: 0 * np.eye(2))
            },
        }[kind]
    )


def thermostat(kind, remembers, **options):
    """The heater goes off above 0.8, which is at t = 7.1, and on again below 0.3."""
    switches, values = [0.0], []

    def power(t):
        return sum(moment <= t or not remembers for moment in switches) % 2

    for t, u in iterate(**heated_through(kind, power), **options):
        values.append(u[0])
        if u[0] > 0.8 if len(switches) % 2 else u[0] < 0.3:
            switches.append(t)
    exact = sum((-1) ** i * step_response(TIMES - moment) for i, moment in enumerate(switches))
    assert switches[1] == TIMES[71] and len(switches) > 2
    return np.array(values), exact


every_kind = pytest.mark.parametrize("kind", ["load", "x", "matrix", "nonlinear"])
either_switch = pytest.mark.parametrize("remembers", [False, True], ids=["flag", "time"])
both = pytest.mark.parametrize("method", [None, Radau()], ids=repr)


@every_kind
@either_switch
@both
def test_a_change_between_breaks_is_an_error(kind, remembers, method):
    with pytest.raises(SolverError, match=r"changed a function after t = 7\.1.*breaks=t") as error:
        thermostat(kind, remembers, method=method)
    assert error.value.solution.t == TIMES[71]


@pytest.mark.slow
@every_kind
@either_switch
@both
def test_a_change_at_a_break_is_followed(kind, remembers, method):
    values, exact = thermostat(kind, remembers, method=method, breaks=TIMES[70:90])
    assert values[75] == pytest.approx(0.359, abs=5e-4)
    assert np.allclose(values, exact, rtol=0, atol=1e-6)


def test_a_grid_method_needs_no_breaks():
    values, exact = thermostat("load", False, method=L1(np.linspace(0, 10, 4001)))
    assert np.allclose(values, exact, rtol=0, atol=5e-3)


@both
@pytest.mark.parametrize(("delay", "length"), [(0, 0.003), (0.13, np.inf)])
def test_a_change_that_is_brief_or_delayed(method, delay, length):
    start = np.inf
    frames = iterate(
        **heated_through("load", lambda t: 1 + (start < t < start + length)), method=method
    )
    with pytest.raises(SolverError, match="changed a function"):
        for t, _ in frames:
            if t == TIMES[61]:
                start = t + delay


@both
def test_data_that_the_loop_supplies_as_it_goes(method):
    t, powers, values = np.arange(5.0), [1.0], []
    frames = iterate(
        Caputo(0.5, ONE) + ONE, lambda t: [powers[int(t)]], u0=0, t=t, breaks=t, method=method
    )
    for moment, u in frames:
        values.append(u)
        if moment:
            powers.append(1 + moment)
    assert excess(values, sum(step_response(t - k) for k in range(4)), 1e-6, 1e-9) <= 1


def test_a_new_attempt_does_not_read_a_changed_past():
    """Errors pile up over many periods, so that Radau begins again after the change."""
    t, force, values = np.r_[0, np.linspace(1, 100, 38)], 36.0, []
    lhs = Caputo(2, np.eye(2)) + 36 * np.eye(2)
    call = {"u0": [1, 0], "v0": [0, 6], "t": t, "breaks": [1], "method": Radau(), "rtol": 1e-3}
    frames = iterate(lhs, lambda t: [force, 0], **call)
    for moment, u in frames:
        values.append(u)
        force = 36.0 * (moment < 1)
    assert excess(values, np.c_[np.cos(6 * np.maximum(t - 1, 0)), np.sin(6 * t)], 1e-3, 0) <= 1


@both
@pytest.mark.parametrize("declared", [True, False])
def test_pulses_between_the_reports_are_switched_off(method, declared):
    t, force, values = np.arange(21.0), 5.0, []
    edges = np.sort(np.r_[t + 0.25, t + 0.75])
    call = {"u0": [1], "v0": [0], "t": t, "breaks": np.r_[t, edges[: 42 * declared]]}
    frames = iterate(
        Caputo(2, ONE) + 400 * ONE, lambda t: [force * (0.25 < t % 1 < 0.75)], method=method, **call
    )
    for moment, u in frames:
        values.append(u[0])
        force = 5.0 * (moment < 10)
    steps = (1 - np.cos(20 * np.maximum(t[:, None] - edges[:20], 0))) / 80
    assert np.allclose(values, np.cos(20 * t) + steps @ (-1.0) ** np.arange(20), rtol=0, atol=1e-6)


@both
def test_noise_is_no_change(method):
    noise, t = np.random.default_rng(0), np.linspace(0, 1, 11)
    frames = iterate(
        Caputo(0.5, ONE) + ONE, lambda t: [1 + 1e-9 * noise.normal()], u0=0, t=t, method=method
    )
    assert excess([u for _, u in frames], step_response(t), 1e-6, 1e-9) <= 1


@both
@pytest.mark.parametrize("call", [30, 150, 200, 260])
def test_an_exception_that_strikes_once_is_not_swallowed(method, call):
    calls = iter(range(10**9))

    def load(t):
        if next(calls) == call:
            raise TimeoutError
        return [1]

    with pytest.raises(TimeoutError):
        list(iterate(Caputo(0.5, ONE) + ONE, load, u0=0, t=TIMES, method=method))
