"""No rule of the control depends on the units or the origin of u and t.

Each problem is D^order u + residual(t, u) = 0, with a closed form.
"""

from math import gamma
from typing import NamedTuple

import numpy as np
import pytest
from references import excess, power_response
from scipy.special import erf, lambertw

from skfem_frac import Caputo, Nonlinear, Radau, SolverError, evolve

RTOL, TIMES = 1e-5, np.linspace(0, 1, 11)


class Problem(NamedTuple):
    residual: object
    exact: object
    order: float = 1
    mass: object = None
    v0: object = None
    # The layer is looked for at u = 0 alone, and a singularity needs all the digits of t.
    moves_u: bool = True
    moves_t: bool = True


def kinked_decay(t):
    """u' = -1 down to u = 0.6, and u' = -1 - 2 (0.6 - u) below."""
    return np.where(t < 0.4, 1 - t, 0.6 - np.expm1(2 * (t - 0.4)) / 2)


PROBLEMS = {
    "a jump in the data": Problem(
        lambda t, u: u - (t > 0.437), lambda t: power_response(0.7, 0, 0.437)(1.0, t), 0.7
    ),
    "a kink in the data": Problem(
        lambda t, u: u - max(t - 0.437, 0), lambda t: power_response(0.7, 1, 0.437)(1.0, t), 0.7
    ),
    "a kink in u": Problem(lambda t, u: 1 + 2 * np.maximum(0.6 - u, 0), kinked_decay),
    "a pulse while nothing happens": Problem(
        lambda t, u: 0 * u - 200 / np.sqrt(np.pi) * np.exp(-((100 * (t - 0.55)) ** 2)),
        lambda t: 2 + erf(100 * (t - 0.55)),
    ),
    "an impulse that grows": Problem(
        lambda t, u: 0 * u - max(t - 0.037, 0),
        lambda t: np.maximum(t - 0.037, 0) ** 2.8 / gamma(3.8),
        1.8,
        v0=0,
    ),
    "a singular load": Problem(lambda t, u: 0 * u - t**-0.7, lambda t: t**0.3 / 0.3, moves_t=False),
    "a mass that vanishes": Problem(
        lambda t, u: u, lambda t: np.exp(-2 * t**0.5), mass=np.sqrt, moves_t=False
    ),
    "a wave from the velocity alone": Problem(
        lambda t, u: 200**2 * u, lambda t: np.sin(200 * t), 2, v0=200
    ),
    "a front that magnifies errors": Problem(
        lambda t, u: 12 * u * (u - 1), lambda t: 1 / (1 + 999 * np.exp(-12 * t))
    ),
    "a fast transient": Problem(
        lambda t, u: 1e6 * (u**3 - u), lambda t: (1 + 99 * np.exp(-2e6 * t)) ** -0.5
    ),
    "a layer at zero": Problem(
        lambda t, u: 2.3 * u / (2e-3 + u),
        lambda t: 2e-3 * lambertw(500 * np.exp(500 - 1150 * t)).real,
        moves_u=False,
    ),
}


def transformed(problem, size=1.0, unit=1.0, level=0.0, start=0.0):
    """The run for level + size u(start + unit t), with the tolerance of u."""

    def residual(t, u):
        return size * problem.residual((t - start) / unit, (u - level) / size)

    def mass(t):
        return [[unit**problem.order * problem.mass((t - start) / unit)]]

    M = mass if problem.mass else [[unit**problem.order]]
    return evolve(
        Caputo(problem.order, M) + Nonlinear(residual),
        u0=[level + size * np.ravel(problem.exact(TIMES))[0]],
        v0=None if problem.v0 is None else [size * problem.v0 / unit],
        t=start + unit * TIMES,
        rtol=RTOL / (1 + abs(level / size)),
        atol=1e-9 * size,
        method=Radau(),
    )


@pytest.mark.parametrize(("size", "unit"), [(1e-12, 1e9), (1e15, 1e-11)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_units_change_neither_the_result_nor_the_work(name, size, unit):
    problem = PROBLEMS[name]
    plain, scaled = transformed(problem), transformed(problem, size, unit)
    for u in (plain.u, scaled.u / size):
        assert excess(u, problem.exact(TIMES), RTOL, 1e-9) <= 1
    assert scaled.stats.steps == pytest.approx(plain.stats.steps, rel=0.2)


@pytest.mark.parametrize(("level", "start"), [(300, -0.5), (-0.5, 1e4)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_neither_does_a_shift(name, level, start):
    problem = PROBLEMS[name]
    level, start = level * problem.moves_u, start * problem.moves_t
    plain, shifted = transformed(problem), transformed(problem, level=level, start=start)
    assert excess(shifted.u - level, problem.exact(TIMES), RTOL, RTOL) <= 1
    assert shifted.stats.steps <= 2 * plain.stats.steps


@pytest.mark.parametrize(
    "change", [{}, {"size": 1e-12, "unit": 1e9}, {"size": 1e15}, {"level": 300, "start": 1e4}]
)
@pytest.mark.parametrize(
    ("residual", "words"),
    [(lambda t, u: -2 * u**2, "blows up"), (lambda t, u: 1 / (u - 0.3), "no jump or pole")],
)
def test_nor_the_cause_of_a_stop(residual, words, change):
    with pytest.raises(SolverError, match=words):
        transformed(Problem(residual, np.ones_like), **change)
