from math import gamma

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
    L21Sigma,
    Lubich,
    Nonlinear,
    TimeDependent,
    evolve,
    graded,
)

ONE = [[1.0]]
CUBE = Nonlinear(lambda t, u: u**3, lambda t, u: sparse.diags(3 * u**2))


def cubic_derivative(order, t):
    return 6 * t ** (3 - order) / gamma(4 - order)


@pytest.mark.parametrize(
    ("method", "order"),
    [(L1, a) for a in (0.2, 0.5, 0.9, 1)]
    + [(m, a) for m in (L2, L1BDF2) for a in (0.6, 1.2, 1.5, 1.8, 2)]
    + [(m, a) for m in (L21Sigma, Lubich) for a in (0.2, 0.5, 0.9, 1)]
    + [(Lubich, a) for a in (1.3, 1.8, 2)],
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
