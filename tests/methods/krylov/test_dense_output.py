"""Many reported times are interpolated, and every one of them keeps the tolerance."""

import numpy as np
import pytest
from references import excess, power_response, relaxation

from skfem_frac import Caputo, Krylov, evolve
from skfem_frac.methods.krylov import error_control

RATES = np.array([0.3, 7, 900])


@pytest.fixture
def solved_times(monkeypatch):
    counts, solve = [], error_control._compared

    def counted(space, inversion, input):
        counts.append(len(input.times))
        return solve(space, inversion, input)

    monkeypatch.setattr(error_control, "_compared", counted)
    return counts


@pytest.mark.parametrize("order", [0.3, 1])
@pytest.mark.parametrize("rtol", [1e-3, 1e-10])
@pytest.mark.parametrize("start", [0, -40])
def test_the_work_does_not_follow_the_reported_times(order, rtol, start, solved_times):
    ages, lhs = np.linspace(0, 2, 20_001), Caputo(order, np.eye(3)) + np.diag(RATES)
    call = {"u0": np.ones(3), "t": start + ages, "rtol": rtol, "atol": 0, "method": Krylov()}
    sol = evolve(lhs, lambda t: np.full(3, t > start + 0.70003), **call)
    some = np.r_[1:20_001:13, 6990:7100]
    exact = relaxation(order, RATES, ages[some])
    exact += power_response(order, 0, 0.70003)(RATES, ages[some, None])
    assert excess(sol.u[some], exact, rtol, 0) <= 1
    assert sum(solved_times) < 1000


@pytest.mark.parametrize("speed", [3, 80, 3000])
def test_a_wave_keeps_its_relative_accuracy_where_it_passes_zero(speed):
    t, lhs = np.linspace(0, 2, 3001), Caputo(2, [[1]]) + [[speed**2]]
    sol = evolve(lhs, u0=[1], v0=0, t=t, rtol=1e-4, atol=0, method=Krylov())
    assert excess(sol.u, np.cos(speed * t), 1e-4, 0) <= 1


@pytest.mark.parametrize("gap", [1e-4, 1e-6])
def test_a_smooth_decay_that_comes_close_to_zero_at_one_time(gap):
    t = np.linspace(0, 20, 2001)
    level = (np.exp(-t[900] / 5) + gap) / -np.expm1(-t[900] / 5)
    lhs = Caputo(1, [[0.5]]) + Caputo(1, [[0.5]]) + [[0.2]]
    sol = evolve(lhs, [-level / 5], u0=[1], t=t, rtol=1e-3, atol=0, method=Krylov())
    assert excess(sol.u[:, 0], (1 + level) * np.exp(-t / 5) - level, 1e-3, 0) <= 1
