"""Radau does no needless work."""

import numpy as np
import pytest
from references import excess
from scipy.special import erfcx

from skfem_frac import Caputo, Radau, evolve


def test_half_derivative_takes_few_steps():
    sol = evolve(Caputo(0.5, [[1]]) + [[1]], u0=[1], t=[0, 1], rtol=1e-8, method=Radau(), atol=0)
    assert abs(sol.u[-1, 0] - erfcx(1)) <= 1e-8 * erfcx(1)
    assert sol.stats.steps <= 40


def test_many_reported_times_cost_no_factorisations():
    t = np.r_[0, np.linspace(0.1, 1, 5000)]
    lhs = Caputo(0.5, [[1]]) + [[1]]
    many, few = (
        evolve(lhs, u0=[1], t=times, rtol=1e-8, method=Radau()) for times in (t, [0, 0.1, 1])
    )
    assert excess(many.u, erfcx(np.sqrt(t)), 1e-8, 1e-9) <= 1
    assert many.stats.factorizations <= few.stats.factorizations + 3


@pytest.mark.parametrize("rtol", [1e-6, 1e-7, 1e-8, 1e-9])
def test_a_rough_start_fades_without_a_restart(rtol):
    rates = np.geomspace(20, 2e4, 30)
    lhs, call = Caputo(0.5, np.eye(30)) + np.diag(rates), {"atol": 0, "method": Radau()}
    sol = evolve(lhs, u0=np.ones(30), t=[0, 1], rtol=rtol, **call)
    assert excess(sol.u[1:], [erfcx(rates)], rtol, 0) <= 1
    assert sol.stats.rejected <= 2
