from math import gamma

import mpmath
import numpy as np
import pytest

from skfem_frac import (
    L1,
    L1BDF2,
    Caputo,
    Memory,
    differentiate,
    evolve,
    graded,
)

ONE = [[1.0]]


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


@pytest.mark.parametrize("samples", [2, 3, 129, 130, 258, 5001])
@pytest.mark.parametrize("order", [0.05, 0.6])
def test_differentiate_on_a_uniform_grid_keeps_early_digits(samples, order):
    t = np.linspace(0, 1, samples)
    values, step, ages = np.exp(200 * t), t[1], np.arange(samples, dtype=np.longdouble)
    weights = np.diff(ages ** (1 - order)) / (step**order * gamma(2 - order))
    exact = np.convolve(weights, np.diff(values))[: samples - 1].astype(float)
    found = differentiate(t, np.outer(values, [1, 1j]), order)
    assert np.allclose(found[1:], np.outer(exact, [1, 1j]), rtol=1e-10, atol=0)
