"""Terms given by a symbol, against Laplace inversion in mpmath."""

import cmath
import math

import mpmath
import numpy as np
import pytest
from references import excess, inverse_laplace, relaxation, square
from scipy.special import gamma

from skfem_frac import (
    L1,
    Caputo,
    Convolution,
    Krylov,
    Lubich,
    Nonlinear,
    Radau,
    RiemannLiouville,
    evolve,
)

ONE, TIMES = np.eye(1), np.array([0, 1e-3, 0.05, 0.4, 1, 3])
SYMBOLS = {
    "Zener": lambda s: (1 + 5 * s**0.45) / (1 + s**0.45),
    "Maxwell": lambda s: s**0.7 / (1 + s**0.7),
    "Prony": lambda s: 0.1 + s / (s + 1) + 3 * s / (s + 300),
    "Cole-Cole": lambda s: 0.2 + 1 / (1 + (0.1 * s) ** 0.95),
    "Havriliak-Negami": lambda s: 1 + 9 / (1 + s**0.8) ** 0.4,
    "power": lambda s: 2 * s**0.9,
}
either = pytest.mark.parametrize("method", [Radau(), Krylov()], ids=["Radau", "Krylov"])


def inverted(transform, times=TIMES):
    return np.reshape(inverse_laplace(transform, times[1:]), (-1, 1))


@either
@pytest.mark.parametrize("name", SYMBOLS)
@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
def test_creep_jumps_at_the_start_whatever_u0(name, method, rtol):
    symbol = SYMBOLS[name]
    with pytest.warns(UserWarning, match="u0 has no effect"):
        sol = evolve(Convolution(symbol, ONE), [1], u0=[7], t=TIMES, method=method, rtol=rtol)
    assert excess(sol.u[1:], inverted(lambda s: 1 / (s * symbol(s))), rtol, 1e-9) <= 1


@either
@pytest.mark.parametrize("name", SYMBOLS)
@pytest.mark.parametrize("order", [0.6, 1])
def test_in_a_sum_the_jump_of_u_counts(name, order, method):
    symbol = SYMBOLS[name]
    lhs = Caputo(order, ONE) + Convolution(symbol, 2 * ONE) + 0.5 * ONE
    sol = evolve(lhs, lambda t: [t], u0=[1], t=TIMES, method=method)
    exact = inverted(lambda s: (s ** (order - 1) + s**-2) / (s**order + 2 * symbol(s) + 0.5))
    assert excess(sol.u[1:], exact, 1e-6, 1e-9) <= 1


@either
@pytest.mark.parametrize("order", [-1, -0.5, 0, 0.3, 0.95])
@pytest.mark.parametrize("rate", [2, 1 + 1j])
def test_riemann_liouville_relaxes_like_caputo(order, rate, method):
    sol = evolve(
        Caputo(1, ONE) + RiemannLiouville(order, rate * ONE), u0=[1], t=TIMES, method=method
    )
    assert excess(sol.u, relaxation(1 - order, [rate], TIMES), 1e-6, 1e-9) <= 1


@either
@pytest.mark.parametrize("unit", [1e-12, 1e7])
def test_creep_and_recovery_in_si_units(unit, method):
    def modulus(s):
        return 1e9 * SYMBOLS["Zener"](unit * s)

    def creep(t):
        return 1 - 0.8 * relaxation(0.45, [0.2], np.maximum(t, 0))

    t = np.array([0, 1e-2, 1, 30, 50.5, 100])
    options = {"u0": 0, "t": unit * t, "atol": 0, "method": method}
    sol = evolve(Convolution(modulus, ONE), lambda t: [1e6 * (t < 50 * unit)], **options)
    exact = 1e-3 * (creep(t) - (t > 50)[:, None] * creep(t - 50))
    assert excess(sol.u[1:], exact[1:], 1e-6, 0) <= 1


def test_twenty_three_decades_of_time():
    t = np.r_[0, np.geomspace(1e-14, 1e9, 24)]
    sol = evolve(Convolution(lambda s: 1e9 * SYMBOLS["Zener"](s), ONE), [1e9], u0=0, t=t)
    assert excess(sol.u[1:], inverted(lambda s: 1 / (s * SYMBOLS["Zener"](s)), t), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("method", [None, Radau()])
def test_a_wave_far_above_the_relaxation_rate_is_not_damped_away(method):
    # With a standard linear solid the transform is rational.
    lhs = Caputo(2, ONE) + Convolution(lambda s: (1 + 2 * s) / (1 + s), 1e4 * ONE)
    denominator = np.polynomial.Polynomial([1e4, 2e4, 1, 1])
    poles, t = denominator.roots(), np.array([0, 2.0])
    exact = 1 + np.sum(1e4 * (1 + poles) / poles / denominator.deriv()(poles) * np.exp(2 * poles))
    sol = evolve(lhs, [1e4], u0=0, v0=0, t=t, rtol=1e-4, method=method)
    assert sol.u[-1, 0] == pytest.approx(exact.real, rel=1e-4)


@either
def test_relaxation_under_a_boundary_step_on_a_mesh(method):
    case, symbol = square(4), SYMBOLS["Zener"]
    x = case.basis.doflocs[0]
    lhs = Convolution(symbol, case.K)
    options = {"D": case.D, "x": x, "method": method}
    sol = evolve(lhs, u0=0, t=TIMES, **options)
    assert excess(sol.u[1:], np.tile(x, (5, 1)), 1e-6, 1e-9) <= 1


def test_a_mesh_takes_the_projection():
    case = square(5)
    options = {"u0": case.u0, "t": TIMES, "D": case.D}
    sol = evolve(Caputo(1, case.M) + RiemannLiouville(0.4, case.K), **options)
    assert sol.stats.method == "Krylov"
    assert (
        excess(sol.u, evolve(Caputo(0.6, case.M) + case.K, rtol=1e-9, **options).u, 1e-6, 1e-9) <= 1
    )


def test_with_a_matrix_that_moves_and_a_nonlinear_term():
    def load(t):
        fractional = t**-0.3 / gamma(0.7) + t**0.7 / gamma(1.7)
        return [1 + (1 + (t > 0.7) + np.sin(t)) * fractional + (1 + t) ** 3]

    moving = RiemannLiouville(0.3, lambda t: (1 + (t > 0.7) + np.sin(t)) * ONE)
    sol = evolve(Caputo(1, ONE) + moving + Nonlinear(lambda t, u: u**3), load, u0=[1], t=TIMES)
    assert excess(sol.u, 1 + TIMES[:, None], 1e-6, 1e-9) <= 1


@pytest.mark.parametrize(
    ("symbol", "exact"),
    [
        (
            lambda s: cmath.tanh(cmath.sqrt(s)) / cmath.sqrt(s),
            lambda s: mpmath.tanh(s**0.5) / s**0.5,
        ),
        (
            lambda s: np.sum(s / (s + np.arange(1, 8))),
            lambda s: sum(s / (s + k) for k in range(1, 8)),
        ),
        (lambda s: 2, lambda s: 2),
    ],
)
def test_a_symbol_for_one_number_at_a_time(symbol, exact):
    sol = evolve(Caputo(1, ONE) + Convolution(symbol, ONE), u0=[1], t=TIMES)
    assert excess(sol.u[1:], inverted(lambda s: 1 / (s + exact(s))), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize(
    ("symbol", "words"),
    [
        (lambda s: 1 / (s**2 + 0.1 * s + 100), "resonance"),
        (lambda s: 1 + 1e10 / (s**2 + 1e3 * s + 1e14), "resonance"),
        (lambda s: 1 / (s - 5), "pole"),
        (lambda s: np.exp(-s), "delay"),
        (lambda s: 1 + 0.1 * np.exp(-1e-5 * s), "delay"),
        (lambda s: abs(s) ** 0.5, "analytic"),
        (lambda s: 1 + 1e-6 * s, "Caputo"),
        (lambda s: s**1.5, "Caputo"),
        (lambda s: 1j * s**0.5, "complex factor"),
        (lambda s: math.sqrt(s), "cmath"),
        (0.5, "symbol"),
    ],
)
@pytest.mark.parametrize("method", [None, Lubich(np.linspace(0, 1, 11))])
def test_what_cannot_be_represented_is_refused(symbol, words, method):
    with pytest.raises((TypeError, ValueError), match=words):
        evolve(Convolution(symbol, ONE), [1], u0=0, t=[0, 1], method=method)


def test_other_refusals_name_the_remedy():
    with pytest.raises(ValueError, match="use Caputo"):
        RiemannLiouville(1, ONE)
    with pytest.raises(ValueError, match="L1 cannot take RiemannLiouville.*Lubich"):
        evolve(RiemannLiouville(0.5, ONE), u0=0, t=[0, 1], method=L1())
    with pytest.raises(ValueError, match="function as M"):
        evolve(RiemannLiouville(0.5, lambda t: ONE), u0=0, t=[0, 1], method=Krylov())


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_a_growing_kernel_over_a_long_run(rtol):
    t = np.array([0, 1, 1e6])
    lhs = Caputo(1, ONE) + 3 * ONE + RiemannLiouville(-1, 2 * ONE)
    sol = evolve(lhs, [1], u0=0, t=t, rtol=rtol, method=Radau())
    assert excess(sol.u, (np.exp(-t) - np.exp(-2 * t))[:, None], rtol, 1e-9) <= 1


def test_a_symbol_that_falls_to_nothing():
    sol = evolve(Caputo(1, ONE) + Convolution(lambda s: np.exp(-(s**0.5)), ONE), u0=[1], t=TIMES)
    assert excess(sol.u[1:], inverted(lambda s: 1 / (s + mpmath.exp(-(s**0.5)))), 1e-6, 1e-9) <= 1
