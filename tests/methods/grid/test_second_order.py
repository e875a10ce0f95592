"""`L21Sigma` and `Lubich` against their papers' formulas and closed forms."""

from contextlib import nullcontext

import mpmath
import numpy as np
import pytest
from references import inverse_laplace, relaxation, velocity_for
from scipy.special import binom, gamma

from skfem_frac import (
    Caputo,
    Convolution,
    DistributedCaputo,
    L21Sigma,
    Lubich,
    Nonlinear,
    RiemannLiouville,
    evolve,
    graded,
)

ONE = np.eye(1)


def rate_of(error):
    return np.log2(error(200) / error(400))


def test_alikhanovs_weights():
    a, steps = 0.4, 12
    sigma, u, k = 1 - a / 2, [1.0], np.arange(1, steps + 1)
    means = np.r_[sigma ** (1 - a), (k + sigma) ** (1 - a) - (k - 1 + sigma) ** (1 - a)]
    bends = ((k + sigma) ** (2 - a) - (k - 1 + sigma) ** (2 - a)) / (2 - a)
    bends -= ((k + sigma) ** (1 - a) + (k - 1 + sigma) ** (1 - a)) / 2
    for n in range(steps):
        c = (means[: n + 1] + np.diff(bends[:n], prepend=0, append=0)) * steps**a / gamma(2 - a)
        load = np.cos((n + sigma) / steps) - 3 * u[-1] - c[:0:-1] @ np.diff(u)
        u.append(u[-1] + load / (c[0] + 3 * sigma))
    t = np.linspace(0, 1, steps + 1)
    sol = evolve(Caputo(a, ONE) + 3 * ONE, lambda t: [np.cos(t)], u0=[1], t=t, method=L21Sigma())
    assert sol.u[:, 0] == pytest.approx(u, abs=1e-13)


def test_lubichs_weights():
    a, steps = 0.4, 12
    k, w = np.arange(steps + 1), [0.0]
    weights = (1.5 * steps) ** a * np.convolve(*(binom(a, k) * z**k for z in (-1, -1 / 3)))
    for n in range(1, steps + 1):
        w.append(((2 - 3) * (1.5 if n == 1 else 1) - weights[n:0:-1] @ w) / (weights[0] + 3))
    sol = evolve(Caputo(a, ONE) + 3 * ONE, [2], u0=[1], t=k / steps, method=Lubich())
    assert sol.u[:, 0] == pytest.approx(1 + np.array(w), abs=1e-12)


def test_l21sigma_on_a_graded_grid():
    def error(steps):
        t = graded(1, 8 * steps, 4)
        sol = evolve(Caputo(0.6, ONE) + ONE, u0=[1], t=t, method=L21Sigma())
        return np.abs(sol.u - relaxation(0.6, [1], t)).max()

    assert rate_of(error) == pytest.approx(2, abs=0.1)


def test_l21sigma_with_two_orders_and_a_moving_boundary():
    M, K = np.array([[2, 1], [1, 2]]), np.array([[1, -1], [-1, 1]])

    def load(t):
        return M @ np.ones(2) * sum(6 * t ** (3 - a) / gamma(4 - a) for a in (0.9, 0.7))

    def error(steps):
        options = {"D": [0], "x": lambda t: t**3, "method": L21Sigma(graded(1, steps, 1.5))}
        sol = evolve(Caputo(0.9, M) + Caputo(0.7, M) + K, load, u0=0, t=[0, 1], **options)
        return np.abs(sol.u[-1] - 1).max()

    assert rate_of(error) > 1.9


def zener(s):
    return (1 + 5 * s**0.45) / (1 + s**0.45)


def distributed(s):
    return (s**1.5 - s**0.5) / mpmath.log(s)


# A term, its symbol, and what u0 = 1 adds to the transform of the load if v0 = 0.
ROUGH = {
    "Caputo": (Caputo(0.3, ONE), lambda s: s**0.3, lambda s: s**-0.7),
    "wave": (Caputo(1.6, ONE), lambda s: s**1.6, lambda s: s**0.6),
    "tempered": (
        Caputo(0.5, ONE, tempering=2),
        lambda s: (s + 2) ** 0.5,
        lambda s: (s + 2) ** -0.5,
    ),
    "tempered wave": (
        Caputo(1.5, ONE, tempering=2),
        lambda s: (s + 2) ** 1.5,
        lambda s: (s + 2) ** -0.5 * (s + 4),
    ),
    "distributed": (
        DistributedCaputo(1, (0.5, 1.5), ONE),
        distributed,
        lambda s: distributed(s) / s,
    ),
    "Zener": (Convolution(zener, ONE), zener, lambda s: 0),
    "integral": (Caputo(1, ONE) + RiemannLiouville(-0.5, ONE), lambda s: s + s**-0.5, lambda s: 1),
}


def lubich(name, steps, history="auto", rate=3):
    v0 = velocity_for(2 if "wave" in name or name == "distributed" else 1)
    method = Lubich(np.linspace(0, 1, steps + 1), history=history)
    options = {"u0": [1], "v0": v0, "t": [0, 1], "method": method}
    with pytest.warns(UserWarning, match="u0 has no effect") if name == "Zener" else nullcontext():
        return evolve(ROUGH[name][0] + rate * ONE, lambda t: [1 + t], **options).u[-1, 0]


@pytest.mark.parametrize("name", ROUGH)
def test_lubich_has_rate_two_from_a_rough_start(name):
    _, symbol, start = ROUGH[name]
    exact = inverse_laplace(lambda s: (start(s) + 1 / s + 1 / s**2) / (symbol(s) + 3), [1]).item()
    assert rate_of(lambda steps: abs(lubich(name, steps) - exact)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("name", ROUGH)
@pytest.mark.parametrize("rate", [3, 3 + 1j])
def test_lubichs_histories_agree(name, rate):
    assert lubich(name, 500, "fast", rate) == pytest.approx(
        lubich(name, 500, "direct", rate), abs=1e-10
    )


@pytest.mark.parametrize("order", [0.05, 0.5, 0.97])
def test_l21sigmas_histories_agree(order):
    options = {"u0": [1], "t": graded(1, 300, 5)}
    fast, direct = (
        evolve(Caputo(order, ONE) + ONE, method=L21Sigma(history=h), **options).u
        for h in ("fast", "direct")
    )
    assert fast == pytest.approx(direct, abs=1e-10)


def test_refusals():
    with pytest.raises(ValueError, match="uniform"):
        evolve(Caputo(0.5, ONE), u0=0, t=[0, 1, 3], method=Lubich())
    with pytest.raises(ValueError, match="orders up to 1"):
        evolve(Caputo(1.5, ONE), u0=0, v0=0, t=[0, 1], method=L21Sigma())


@pytest.mark.parametrize("order", [0.6, 1])
def test_an_algebraic_unknown_does_not_ring_after_a_jump(order):
    t, lhs = np.linspace(0, 1, 41), Caputo(order, np.diag([1, 0])) + [[1, -1], [0, 2]]
    sol = evolve(lhs, lambda t: [0, 6 + 4 * (t > 0.51)], u0=[1, 1], t=t, method=L21Sigma())
    assert sol.u[1:, 1] == pytest.approx(3 + 2 * (t[1:] > 0.51), rel=1e-12)


def test_a_nonlinear_algebraic_row_that_moves_keeps_rate_2():
    """u is (exp(-t), exp(t))."""
    row = Nonlinear(lambda t, u: np.array([u[0] ** 2 * u[1], u[1] ** 2 * np.exp(-t) - 1 / u[0]]))
    errors = []
    for steps in (40, 80):
        t = np.linspace(0, 1, steps + 1)
        sol = evolve(Caputo(1, np.diag([1, 0])) + row, u0=[1, 1], t=t, method=L21Sigma())
        errors.append(np.abs(sol.u - np.exp(np.outer(t, [-1, 1]))).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)
