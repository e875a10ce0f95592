"""Radau does no needless work."""

import numpy as np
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
