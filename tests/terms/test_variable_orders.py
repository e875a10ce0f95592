"""Orders for each unknown, orders and matrices that move, and order 0."""

import numpy as np
import pytest
from references import excess, relaxation
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, factorized
from scipy.special import gamma

from skfem_frac import (
    L1,
    L1BDF2,
    Caputo,
    Krylov,
    L21Sigma,
    Lubich,
    Memory,
    Radau,
    differentiate,
    evolve,
    graded,
)

ONE, TIMES = np.eye(1), np.array([0, 0.01, 0.3, 0.7, 1])
COUPLED = np.array([[2, 0.5, 0], [0.3, 1, 0.2], [0, 0.1, 1.5]])
ORDERS = {
    "array": np.array([0, 0.45, 1]),
    "smooth": lambda t: 0.5 + 0.4 * np.sin(5 * t),
    "whole range": lambda t: t,
    "jump": lambda t: 0.3 if t < 0.5 else 0.9,
    "to classical": lambda t: 0.6 if t < 0.5 else 1,
    "moving array": lambda t: np.array([0.2, 0.5, 0.9]) * (1 - t / 2),
}


def derivative(order, t):
    """Of 1 + t + t², with the order of the present time."""
    a = np.asarray(order(t) if callable(order) else order, float)
    return (t ** (1 - a) / gamma(2 - a) + 2 * t ** (2 - a) / gamma(3 - a)) * np.ones(3)


def manufactured(order, M=COUPLED, convert=np.asarray, t=TIMES, **options):
    def load(t):
        return (M(t) if callable(M) else M) @ derivative(order, t) + COUPLED.T @ np.full(
            3, 1 + t + t**2
        )

    lhs = Caputo(order, M if callable(M) else convert(M)) + convert(COUPLED.T)
    return evolve(lhs, load, u0=np.ones(3), t=t, **options).u, np.outer(1 + t + t**2, np.ones(3))


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
def test_the_tolerance(name, rtol):
    assert excess(*manufactured(ORDERS[name], rtol=rtol), rtol, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.5, ORDERS["array"], ORDERS["smooth"]])
def test_a_matrix_that_moves_stands_outside(order):
    u, exact = manufactured(order, lambda t: COUPLED * (1 + 3 * t + 5 * (t > 0.6)))
    assert excess(u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize(
    "options",
    [{"convert": sparse.csr_array}, {"convert": sparse.csr_array, "solver": factorized}],
)
def test_other_kinds_of_solve(options):
    assert excess(*manufactured(ORDERS["array"], **options), 1e-6, 1e-9) <= 1


def test_orders_on_an_operator():
    lhs = Caputo([0.3, 0.8], aslinearoperator(np.eye(2))) + np.eye(2)
    exact = np.hstack([relaxation(a, [1], TIMES) for a in (0.3, 0.8)])
    assert excess(evolve(lhs, u0=[1, 1], t=TIMES).u, exact, 1e-6, 1e-9) <= 1


def test_orders_on_both_sides_of_one():
    orders, rates = np.linspace(0.05, 2, 40), np.geomspace(100, 1, 40)
    lhs, start = Caputo(orders, sparse.identity(40)) + sparse.diags(rates), np.ones(40)
    exact = np.hstack(
        [relaxation(a, [r], TIMES, 1, a > 1) for a, r in zip(orders, rates, strict=True)]
    )
    assert excess(evolve(lhs, u0=start, v0=start, t=TIMES).u, exact, 1e-6, 1e-9) <= 1
    on_grid = evolve(lhs, u0=start, v0=start, t=TIMES, method=L1BDF2(np.linspace(0, 1, 1001)))
    assert on_grid.u[-1] == pytest.approx(exact[-1], abs=3e-3)


def test_a_short_change_of_order_at_a_reported_time_is_seen():
    def order(t):
        return 0.9 if abs(t - 0.7) < 1e-3 else 0.4

    options = {"u0": [1], "t": TIMES}
    named = evolve(Caputo(order, ONE) + ONE, breaks=[0.699, 0.701], rtol=1e-8, **options)
    assert abs(named.u[3] - relaxation(0.4, [1], TIMES)[3]) > 1e-4
    assert excess(evolve(Caputo(order, ONE) + ONE, **options).u, named.u, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("method", [None, Krylov(), Radau(), L1(), L21Sigma(), Lubich()])
def test_order_zero_is_the_limit(method):
    t = np.linspace(0, 1, 6)
    sol = evolve(Caputo(0, ONE) + 3 * ONE, lambda t: [t], u0=[1], t=t, method=method)
    # The corrected first step overshoots a jump.
    assert sol.u[2:, 0] == pytest.approx((1 + t[2:]) / 4, rel=1e-6)


@pytest.mark.parametrize("name", ORDERS)
def test_l1_converges_with_either_history(name):
    misses = []
    for steps in (100, 400):
        t = graded(1, steps, 1.3)
        (fast, exact), (direct, _) = (
            manufactured(ORDERS[name], t=t, method=L1(history=h)) for h in ("fast", "direct")
        )
        assert fast == pytest.approx(direct, abs=1e-10)
        misses.append(np.abs(fast - exact).max())
    assert misses[1] < 0.3 * misses[0] < 0.01


@pytest.mark.parametrize("name", ORDERS)
def test_own_loops_are_exact_for_a_straight_line(name):
    order, t = ORDERS[name], graded(1, 80, 2)
    orders = np.array([np.ones(3) * (order(s) if callable(order) else order) for s in t[1:]])
    exact, values = t[1:, None] ** (1 - orders) / gamma(2 - orders), np.outer(2 + t, np.ones(3))
    assert differentiate(t, values, order)[1:] == pytest.approx(exact, rel=1e-9)
    memory = Memory(order, values[0], t)
    for u, expected in zip(values[1:], exact, strict=True):
        assert memory.weight * u - memory.past == pytest.approx(expected, rel=1e-9)
        memory.push(u)


@pytest.mark.parametrize(
    ("order", "method", "words"),
    [
        ([0.5, 0.6], None, "one order for each unknown"),
        ([0.5, 0.6, 2.1], None, r"within \[0, 2\]"),
        (lambda t: 0.5 + t, None, r"within \[0, 1\]"),
        (lambda t: [0.5, 0.6], None, "one order for each unknown"),
        (lambda: 0.5, None, "order"),
        ([0.2, 0.5, 0.6], Krylov(), "Radau"),
        ([0.2, 0.5, 0.6], L21Sigma(), "L1"),
        (lambda t: 0.5, Lubich(), "L1"),
    ],
)
def test_refusals(order, method, words):
    with pytest.raises((TypeError, ValueError), match=words):
        evolve(Caputo(order, COUPLED), u0=0, t=[0, 1], method=method)
