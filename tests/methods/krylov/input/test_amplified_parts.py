"""A tiny part of the data that the equation amplifies far more than the rest."""

import numpy as np
import pytest
from references import excess, power_response
from scipy import sparse

from skfem_frac import Caputo, Krylov, evolve

AGES = np.linspace(0, 1, 5)


@pytest.mark.parametrize("method", [None, Krylov()])
@pytest.mark.parametrize("size", [2, 700], ids=["whole", "subspace"])
@pytest.mark.parametrize("order", [0.5, 1])
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-30, 1e-9)])
def test_a_small_load_beside_one_that_a_stiff_spring_carries(start, unit, order, size, method):
    """Two diffusing fields. The spring holds their difference, and their sum is as large."""
    spring, angles = 2.0**31, np.pi * np.array([1, 2]) / (size + 1)
    first, second = np.sin(np.outer(angles, np.arange(1, size + 1)))
    K = 64 * sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size))
    rates, one = 256 * np.sin(angles / 2) ** 2, sparse.eye(size)
    lhs = Caputo(order, sparse.eye(2 * size)) + sparse.block_diag([K, K])
    lhs += sparse.kron([[spring, -spring], [-spring, spring]], one)
    apart, together = np.append(first, -first), np.append(second, second)

    def load(t):
        age = t - start
        return unit * (spring * age * apart + (age - age**2) * together)

    sol = evolve(lhs, load, u0=0, t=start + AGES, rtol=1e-3, atol=0, method=method)
    ramp, parabola, ages = power_response(order, 1), power_response(order, 2), AGES[:, None]
    exact = spring * ramp(rates[0] + 2 * spring, ages) * apart
    exact += (ramp(rates[1], ages) - parabola(rates[1], ages)) * together
    assert excess(sol.u[1:], unit * exact[1:], 1e-3, 0) <= 1


@pytest.mark.parametrize("method", [None, Krylov()])
def test_a_small_value_on_d_with_a_large_gain(method):
    gain, t = 1e11, AGES
    K = np.array([[1, -gain, 0], [0, 0, 0], [0, 0, 0]])
    options = {"D": [1, 2], "x": lambda t: [0, t**2 / gain, 1 + t], "rtol": 1e-3, "atol": 0}
    sol = evolve(Caputo(1, np.eye(3)) + K, u0=[0, 0, 1], t=t, method=method, **options)
    assert excess(sol.u, np.c_[t**2 - 2 * t - 2 * np.expm1(-t), t**2 / gain, 1 + t], 1e-3, 0) <= 1
