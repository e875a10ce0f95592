"""The warning that u0 has no effect, and what it advises."""

from math import gamma

import numpy as np
import pytest
from references import relaxation
from scipy import sparse
from scipy.interpolate import interp1d
from scipy.sparse.linalg import aslinearoperator

from skfem_frac import (
    Caputo,
    Convolution,
    FractionalPower,
    Krylov,
    Lubich,
    Nonlinear,
    Radau,
    RiemannLiouville,
    TimeDependent,
    evolve,
    iterate,
)

ONE, TWO, FIRST = np.eye(1), np.eye(2), np.diag([1.0, 0.0])
K = np.array([[2.0, -1.0], [-1.0, 2.0]])
HALF = RiemannLiouville(0.5, ONE) + ONE
MIXED = Caputo(1, FIRST) + RiemannLiouville(0.5, TWO) + K
# The time derivative of the first unknown stands in the second equation.
SWAPPED = Caputo(1, [[0, 0], [1, 0]]) + RiemannLiouville(0.5, TWO[::-1]) + K[::-1]
T = np.array([0, 0.5, 1])


def zener(s):
    return (1 + 5 * s**0.45) / (1 + s**0.45)


def warns():
    return pytest.warns(UserWarning, match=r"u0 has no effect.*Caputo\(order, M\).*w = u - u0")


@pytest.mark.parametrize("method", [None, Radau(), Krylov(), Lubich(np.linspace(0, 1, 401))])
def test_every_method_warns_and_keeps_to_the_definition(method):
    with warns():
        sol = evolve(HALF, [1], u0=[3], t=T, method=method)
    assert np.allclose(sol.u[1:], 1 - relaxation(0.5, [1], T[1:]), rtol=0, atol=1e-4)


UNUSED = {
    "near order 1": (RiemannLiouville(0.9999, ONE) + ONE, [1], [3]),
    "near order 0": (RiemannLiouville(0.02, ONE) + ONE, [1], [3]),
    "an integral": (RiemannLiouville(-0.5, ONE) + ONE, [1], [3]),
    "a modulus": (Convolution(zener, ONE), [5], [3]),
    "near the jump": (Convolution(zener, ONE), [5000], [1001]),
    "a late record": (HALF, interp1d([1e-6, 1], [[1, 2]]), [3]),
    "a power": (RiemannLiouville(0.5, TWO) + FractionalPower(0.5, K, TWO), [1, 1], [1, 3]),
    "complex": (HALF, [1], [3j]),
    "a moving M": (RiemannLiouville(0.5, lambda t: (1 + t) * ONE), [1], [3]),
    "nonlinear": (HALF + Nonlinear(lambda t, u: u**3), [1], [3]),
    "one of two": (MIXED, [1, 1], [1, 3]),
    "swapped rows": (SWAPPED, [1, 1], [1, 3]),
    "a null vector": (Caputo(1, np.ones((2, 2))) + RiemannLiouville(0.5, TWO), [1, 0], [3, -3]),
    "sparse": (Caputo(1, sparse.csr_array(FIRST)) + Convolution(zener, sparse.eye(2)), 0, [1, 3]),
    "operators": (Caputo(1, aslinearoperator(FIRST)) + Convolution(zener, K), 0, [1, 3]),
}


@pytest.mark.parametrize("case", UNUSED)
def test_an_unused_start_warns(case):
    lhs, load, u0 = UNUSED[case]
    with warns():
        next(iterate(lhs, load, u0=u0, t=T))


FINE = {
    "zero": (HALF, [1], 0, {}),
    "taken by Caputo": (HALF + Caputo(1, ONE), [1], [3], {}),
    "taken by a lower order": (HALF + Caputo(0.2, ONE), [1], [3], {}),
    "taken by order 0": (HALF + Caputo(0, ONE), [1], [3], {}),
    "taken later": (HALF + Caputo(0.7, lambda t: (t > 0.9) * ONE), [1], [3], {}),
    "taken by each order": (Caputo([0.3, 1.5], TWO) + Convolution(zener, K), 0, [1, 3], {"v0": 0}),
    "only where it is taken": (MIXED, [1, 1], [3, 0], {}),
    "swapped rows": (SWAPPED, [1, 1], [3, 0], {}),
    "on D": (RiemannLiouville(0.5, TWO) + K, 0, [0, 3], {"D": [1], "x": 3}),
    "the jump": (Convolution(zener, ONE) + ONE, [12], [2], {}),
    "the jump by x": (Convolution(zener, K), 0, [1, 2], {"D": [1], "x": 2}),
    "the jump in a system": (Caputo(1, FIRST) + Convolution(zener, K), 0, [2, 1], {}),
    "a moving matrix": (Convolution(zener, ONE) + TimeDependent(lambda t: ONE + t), [12], [2], {}),
    "a first guess": (Convolution(zener, ONE) + Nonlinear(lambda t, u: -(u**3)), 0, [3], {}),
}


@pytest.mark.parametrize("case", FINE)
def test_any_other_start_does_not(case):
    lhs, load, u0, options = FINE[case]
    assert np.array_equal(next(iterate(lhs, load, u0=u0, t=T, **options))[1], np.ravel(u0))


@pytest.mark.parametrize("size", [1e-20, 1, 1e20])
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (0, 1e-12), (0, 1e12), (1e6, 1), (-3, 1e-3)])
@pytest.mark.parametrize("order", [0.1, 0.9])
def test_a_singular_load_sets_the_start_in_any_units(order, start, unit, size):
    """u = size + size * (t - start) / unit."""

    def load(t):
        x = (t - start) / unit
        rate = x**-order / gamma(1 - order) + x ** (1 - order) / gamma(2 - order)
        return [size * (rate + 1 + x)]

    lhs, t = RiemannLiouville(order, unit**order * ONE) + ONE, start + unit * T
    method = Lubich()
    next(iterate(lhs, load, u0=[size], t=t, method=method))
    with warns():
        next(iterate(lhs, load, u0=[1.01 * size], t=t, method=method))


def test_the_advice_starts_from_u0():
    """The second unknown is held at 3, so the first relaxes from 4 to (1 + 3) / 2."""
    u0, load, x = np.array([4.0, 3.0]), np.array([1.0, 0.0]), np.array([0.0, 3.0])
    exact = 2 + 2 * relaxation(0.5, [2], T)[:, 0]
    by_caputo = evolve(Caputo(0.5, TWO) + K, load, u0=u0, t=T, D=[1], x=x).u
    w = evolve(Convolution(np.sqrt, TWO) + K, load - K @ u0, u0=0, t=T, D=[1], x=x - u0).u
    assert np.allclose([by_caputo[:, 0], (w + u0)[:, 0]], exact, rtol=0, atol=1e-5)


def test_the_advice_continues_a_past_at_u0():
    """A load of 2 has held u at 1, and is taken away. The symbol is 1 at s = 0."""
    lhs, u0 = Convolution(lambda s: (1 + 2 * s) / (1 + s), ONE) + ONE, np.ones(1)
    w = evolve(lhs, -(ONE + 1 * ONE) @ u0, u0=0, t=T).u
    assert (w + u0)[1:, 0] == pytest.approx(np.exp(-2 * T[1:] / 3) / 3, abs=1e-5)
