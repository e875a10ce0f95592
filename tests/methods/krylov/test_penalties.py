"""Rows with a huge diagonal are taken as constraints, but only where that keeps the tolerance."""

import numpy as np
import pytest
from _common import inverse_laplace
from references import excess, power_response, relaxation, square
from scipy import sparse
from skfem import (
    Basis,
    BilinearForm,
    ElementLineP1,
    ElementTriP1,
    MeshLine,
    MeshTri,
    condense,
    solve,
)
from skfem.models import laplace, mass

from skfem_frac import Caputo, Krylov, evolve

TIMES = np.linspace(0, 1, 5)
pytestmark = pytest.mark.parametrize("method", [None, Krylov()])


@pytest.mark.parametrize("size", [300, 3000])
@pytest.mark.parametrize(("rate", "span", "level"), [(1e12, 1, 1e6), (1, 1e24, 1), (1e9, 1e6, 0.1)])
def test_a_solution_that_has_fallen_far_below_its_start(rate, span, level, size, method):
    rates, t = rate * np.linspace(1, 2, size), span * TIMES
    lhs = Caputo(0.5, sparse.eye(size)) + sparse.diags(rates)
    sol = evolve(lhs, u0=np.full(size, level), t=t - span / 3, atol=0, method=method)
    assert excess(sol.u, level * relaxation(0.5, rates, t), 1e-6, 0) <= 1


@pytest.mark.parametrize("pairs", [150, 1500])
@pytest.mark.parametrize("order", [0.5, 1])
def test_a_penalty_on_a_sum_leaves_the_difference_its_inertia(order, pairs, method):
    K = sparse.kron(sparse.eye(pairs), 2.0**40 * np.ones((2, 2)) + np.eye(2))
    f, t = np.tile([1.0, -1.0], pairs), TIMES
    sol = evolve(Caputo(order, sparse.eye(2 * pairs)) + K, f, u0=0, t=t, rtol=1e-2, method=method)
    assert excess(sol.u, np.outer(power_response(order)(1, t), f), 1e-2, 1e-9) <= 1


@pytest.mark.parametrize("penalty", [1e14, 1e30])
def test_a_start_that_violates_the_penalty(penalty, method):
    case = square()
    on_d = 1.0 * np.isin(np.arange(case.basis.N), case.D)
    M = sparse.diags(1 - on_d) @ case.M @ sparse.diags(1 - on_d) + sparse.diags(on_d / 1000)
    lhs = Caputo(0.5, M) + case.K + sparse.diags(penalty * on_d)
    sol = evolve(lhs, u0=case.u0 + on_d, t=TIMES, method=method)
    assert (sol.stats.method, sol.stats.factorizations) == ("Krylov", 1)
    assert excess(sol.u[1:], case.exact(0.5, TIMES)[1:], 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("penalty", [1e20, 1e30])
@pytest.mark.parametrize(("order", "speed"), [(0.6, 0), (0.9, 0), (1, 10)])
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-30, 1e-6)])
def test_boundary_values_by_a_penalty_need_no_steps(penalty, order, speed, start, unit, method):
    basis = Basis(MeshTri().refined(6), ElementTriP1())
    M, D, (x, y) = mass.assemble(basis), basis.get_dofs(), basis.doflocs
    K = laplace.assemble(basis) + speed * BilinearForm(lambda u, v, w: u.grad[0] * v).assemble(
        basis
    )
    P, f = penalty * mass.assemble(basis.boundary()), M @ np.cos(x)
    u0 = x + np.sin(np.pi * x) * np.sin(np.pi * y)

    def transform(s):
        return solve(*condense(s**order * M + K, (s**order * (M @ u0) + f) / s, x / s, D=D))

    call = {"u0": unit * u0, "t": start + TIMES, "rtol": 1e-8, "atol": 0, "method": method}
    sol = evolve(Caputo(order, M) + K + P, unit * (f + P @ x), **call)
    assert not sol.stats.steps
    assert excess(sol.u[-1:] / unit, [inverse_laplace(transform, 1, 16)], 1e-8, 0) <= 1


def test_a_load_in_many_directions_where_every_row_is_a_penalty(method):
    rates, powers = 1e14 * np.linspace(1, 2, 200), np.arange(5)
    shapes = np.random.default_rng(0).normal(size=(5, 200))
    lhs = Caputo(1, sparse.eye(200)) + sparse.diags(rates)
    sol = evolve(lhs, lambda t: rates * (t**powers @ shapes), u0=0, t=TIMES, method=method)
    assert excess(sol.u[1:], TIMES[1:, None] ** powers @ shapes, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("size", range(10, 40, 3))
@pytest.mark.parametrize("penalty", [1e20, 1e30])
def test_rounding_does_not_turn_a_penalty_into_an_instability(penalty, size, method):
    basis = Basis(MeshLine(np.linspace(0, 1, size)), ElementLineP1())
    M, K, u0 = mass.assemble(basis), laplace.assemble(basis), np.sin(np.pi * basis.doflocs[0])
    ends = sparse.diags(np.r_[penalty, np.zeros(size - 2), penalty])
    sol = evolve(Caputo(1, M) + K + ends, u0=u0, t=[0, 0.1], method=method)
    assert sol.stats.steps == 0
    assert excess(sol.u[1:], [u0 * np.exp(-0.1 * (u0 @ K @ u0) / (u0 @ M @ u0))], 1e-6, 1e-9) <= 1
