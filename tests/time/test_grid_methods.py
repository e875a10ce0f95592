from math import gamma

import mpmath
import numpy as np
import pytest
from references import relaxation, square, velocity_for
from scipy import sparse

from skfem_frac import (
    L1,
    L1BDF2,
    L2,
    Caputo,
    DistributedCaputo,
    Memory,
    Nonlinear,
    TimeDependent,
    differentiate,
    evolve,
    graded,
    steady,
)

ONE = [[1.0]]
CUBE = Nonlinear(lambda t, u: u**3, lambda t, u: sparse.diags(3 * u**2))


def cubic_derivative(order, t):
    return 6 * t ** (3 - order) / gamma(4 - order)


@pytest.mark.parametrize(
    ("method", "order"),
    [(L1, a) for a in (0.2, 0.5, 0.9, 1)]
    + [(m, a) for m in (L2, L1BDF2) for a in (0.6, 1.2, 1.5, 1.8, 2)],
)
@pytest.mark.parametrize("nonlinear", [False, True])
def test_declared_rate(method, order, nonlinear):
    def error(steps):
        sol = evolve(
            Caputo(order, ONE) + (CUBE if nonlinear else ONE),
            lambda t: [cubic_derivative(order, t) + (1 + t**3) ** (3 if nonlinear else 1)],
            u0=[1],
            v0=velocity_for(order),
            t=[0, 1],
            method=method(np.linspace(0, 1, steps + 1)),
        )
        return abs(sol.u[-1, 0] - 2)

    assert np.log2(error(200) / error(400)) == pytest.approx(method._rate(order), abs=0.15)


@pytest.mark.parametrize(("exponent", "rate"), [(1, 0.5), (2, 1), (4, 1.5)])
def test_graded_rate_in_the_maximum_over_time(exponent, rate):
    def error(steps):
        t = graded(1, steps, exponent)
        sol = evolve(Caputo(0.5, ONE) + ONE, u0=[1], t=t, method=L1())
        return np.abs(sol.u - relaxation(0.5, [1], t)).max()

    assert np.log2(error(500) / error(1000)) == pytest.approx(rate, abs=0.15)


def test_integer_orders_are_the_classical_schemes():
    t = np.linspace(0, 1, 11)
    euler = evolve(Caputo(1, ONE) + [[3]], u0=[1], t=t, method=L1())
    assert np.allclose(euler.u[:, 0], 1.3 ** -np.arange(11.0), rtol=1e-14)
    u = [1 - 0.1 * 2, 1]
    for _ in range(10):
        u.append((2 * u[-1] - u[-2]) / 1.03)
    second = evolve(Caputo(2, ONE) + [[3]], u0=[1], v0=[2], t=t, method=L2())
    assert np.allclose(second.u[:, 0], u[1:], rtol=1e-13)


@pytest.mark.parametrize("method", [L2, L1BDF2])
def test_several_terms_and_moving_values(method):
    def error(steps):
        shape = np.array([1.0, 2.0])
        M, K = np.array([[2, 1], [1, 2]]), np.array([[1, -1], [-1, 3]])
        sol = evolve(
            Caputo(1.5, M) + Caputo(0.3, K) + TimeDependent(lambda t: t * K),
            lambda t: (
                (cubic_derivative(1.5, t) * M + (cubic_derivative(0.3, t) + t**4) * K) @ shape
            ),
            u0=[0, 0],
            v0=[0, 0],
            t=np.linspace(0, 1, steps + 1),
            D=[1],
            x=lambda t: t**3 * shape,
            method=method(),
        )
        return abs(sol.u[-1, 0] - 1)

    assert np.log2(error(200) / error(400)) == pytest.approx(method._rate(1.5), abs=0.15)


@pytest.mark.parametrize(
    ("method", "order", "exponent"),
    [(L1, 0.01, 1), (L1, 0.2, 9), (L1, 0.5, 3), (L1, 0.999, 0.5), (L2, 1.01, 1), (L1BDF2, 1.9, 1)],
)
def test_fast_history_agrees_with_direct(method, order, exponent):
    lhs, t = Caputo(order, np.eye(3)) + np.diag([0, 1, 1e3]), graded(7, 1000, exponent)
    fast, direct = (
        evolve(
            lhs,
            lambda t: np.full(3, np.cos(5 * t)),
            u0=np.ones(3),
            v0=velocity_for(order, 3),
            t=t,
            method=method(history=history),
        )
        for history in ("fast", "direct")
    )
    assert np.abs(fast.u - direct.u).max() <= 1e-10


def test_unchanged_matrices_are_factorised_once():
    case, t = square(2), np.linspace(0.3, 1.7, 301)
    options = {"u0": case.u0, "t": t, "D": case.D, "method": L1()}
    lhs = Caputo(0.5, case.M)
    assert evolve(lhs + case.K, **options).stats.factorizations == 1
    switched = TimeDependent(lambda t: case.K * (1 + (t > 1)))
    assert evolve(lhs + switched, **options).stats.factorizations == 2
    assert evolve(lhs + case.K + CUBE, **options).stats.factorizations < 10


def test_a_matrix_changed_in_place_is_noticed():
    buffer, t = sparse.identity(1, format="csr"), np.linspace(0, 1, 5)

    def matrix(t):
        buffer.data[0] = t
        return buffer

    sol = evolve(Caputo(1, ONE) + TimeDependent(matrix), u0=[1], t=t, method=L1())
    assert np.allclose(sol.u[:, 0], np.cumprod(1 / (1 + t / 4)), rtol=1e-14)


@pytest.mark.parametrize(
    ("term", "method", "message"),
    [
        (Caputo(1.5, ONE), L1(), "up to 1.*Radau"),
        (Caputo(1.5, ONE, tempering=1), L2(), "tempering.*Radau"),
        (DistributedCaputo(1, (0, 2), ONE), L1BDF2(), "DistributedCaputo.*Radau"),
        (Caputo(1.5, ONE), L2(graded(1, 4, 2)), "uniform"),
        (Caputo(1.5, ONE), L2(np.linspace(0, 1, 4)), r"t\[1\] = 0.25 is not on the grid"),
        (Caputo(1.5, ONE), L2(np.linspace(-1, 1, 9)), "start both"),
        (Caputo(1.5, ONE), L2(np.linspace(0, 0.5, 3)), r"t\[2\] = 1 is not on the grid"),
    ],
)
def test_refusals(term, method, message):
    with pytest.raises(ValueError, match=message):
        evolve(term, u0=[1], v0=[0], t=[0, 0.25, 1], method=method)


@pytest.mark.parametrize("history", ["direct", "fast"])
@pytest.mark.parametrize(
    ("order", "method", "exponent"), [(0.6, L1, 2), (1, L1, 2), (1.5, L1BDF2, 1)]
)
def test_memory_loop_equals_the_method(order, method, exponent, history):
    grid, u0 = graded(1, 100, exponent), np.arange(6.0).reshape(2, 3)
    v0 = -u0 if order > 1 else None
    memory = Memory(order, u0, grid, v0=v0, history=history)
    u = np.empty((2, 3))
    for _ in grid[1:]:
        u[:] = memory.past / (memory.weight + 2)
        memory.push(u)
    sol = evolve(
        Caputo(order, ONE) + [[2]], u0=[1], v0=[-1] if order > 1 else None, t=grid, method=method()
    )
    assert np.allclose(u, sol.u[-1, 0] * u0, rtol=1e-11)
    with pytest.raises(ValueError, match="end of its grid"):
        memory.push(u)


@pytest.mark.parametrize("history", ["direct", "fast"])
def test_memory_turns_complex(history):
    grid = np.linspace(0, 1, 81)
    memory = Memory(0.5, 0, grid, history=history)
    for t in grid[1:-1]:
        memory.push(t + 1j * (t - 0.5) if t > 0.5 else t)
    assert memory.weight * (1 + 0.5j) - memory.past == pytest.approx(
        (1 + 1j * 0.5**0.5) / gamma(1.5)
    )


def test_memory_refuses_bad_input():
    with pytest.raises(ValueError, match="uniform"):
        Memory(1.5, [0], graded(1, 5, 2), v0=[0])
    with pytest.raises(ValueError, match="v0 is missing"):
        Memory(1.5, [0], [0, 1])
    with pytest.raises(ValueError, match=r"u has shape \(3, 2\)"):
        Memory(0.5, np.zeros((2, 3)), [0, 1]).push(np.zeros((3, 2)))


@pytest.mark.parametrize("steps", [20, 400])
def test_differentiate_on_a_strongly_graded_grid(steps):
    t = graded(1, steps, 12)
    values = t**0.1
    with mpmath.workdps(80):
        s, power = [mpmath.mpf(x) for x in t], 1 - mpmath.mpf(0.3)
        exact = sum(
            (values[j + 1] - values[j])
            / (s[j + 1] - s[j])
            * ((1 - s[j]) ** power - (1 - s[j + 1]) ** power)
            for j in range(steps)
        ) / mpmath.gamma(1 + power)
    assert differentiate(t, values, 0.3)[-1] == pytest.approx(float(exact), rel=1e-12)


@pytest.mark.parametrize("order", [0.4, 1])
def test_differentiate_is_exact_for_a_line(order):
    t = 2 + graded(1, 300, 2)
    derivative = differentiate(t, np.multiply.outer(t, [[1, 2j]]), order)
    exact = (t - 2) ** (1 - order) / gamma(2 - order)
    assert np.allclose(derivative, np.multiply.outer(exact, [[1, 2j]]), rtol=1e-11)


def test_steady_linear_and_nonlinear():
    case = square(3)
    exact = 1 + 20 * case.basis.doflocs[0] - case.basis.doflocs[1]
    assert np.allclose(steady(case.K, D=case.D, x=exact), exact, rtol=0, atol=1e-12)
    x = exact.copy()
    x[case.free] = 0
    assert np.allclose(steady(case.K + CUBE, exact**3, D=case.D, x=x), exact, rtol=0, atol=1e-11)


def test_steady_damps_newton():
    term = Nonlinear(lambda t, u: np.arctan(u - 30), lambda t, u: np.diag(1 / (1 + (u - 30) ** 2)))
    assert steady(term, [0.5]) == pytest.approx(30 + np.tan(0.5), rel=1e-11)


def test_steady_warns_of_data_that_move():
    assert steady([[2]], lambda t: [4]) == pytest.approx(2)
    with pytest.warns(UserWarning, match="t = 0"):
        assert steady([[2]], lambda t: [4 + t]) == pytest.approx(2)
