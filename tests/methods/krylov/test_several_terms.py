"""Several time terms, against the Laplace transform of the whole equation."""

import numpy as np
import pytest
from _common import inverse_laplace
from references import excess, square, velocity_for
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem import BilinearForm

from skfem_frac import Caputo, Krylov, evolve

rescaled = pytest.mark.parametrize(("start", "scale", "unit"), [(0, 1, 1), (-40, 1e3, 1e-7)])


def matrices():
    """On the free unknowns: the mass, that of half the square, diffusion and convection."""
    case = square(5)
    half = BilinearForm(lambda u, v, w: u * v * (w.x[0] > 0.5)).assemble(case.basis)
    drift = BilinearForm(lambda u, v, w: u.grad[0] * v).assemble(case.basis)
    return [A[case.free][:, case.free] for A in (case.M, half, case.K, drift)]


def projected(terms, K, end, rtol, start, scale, unit):
    """The error in tolerances, from a bump, with no steps."""
    case = square(5)
    x, y = case.basis.doflocs[:, case.free]
    u0 = np.exp(-30 * ((x - 0.4) ** 2 + (y - 0.5) ** 2)) * np.sin(np.pi * x) * np.sin(np.pi * y)

    def transform(s):
        inertia = sum(s**order * M for order, M in terms)
        return spsolve(sparse.csc_array(inertia + K), inertia @ u0 / s)

    lhs = sum((Caputo(order, scale**order * M) for order, M in terms), K)
    call = {"v0": velocity_for(terms[0][0], len(u0)), "rtol": rtol, "atol": 0, "method": Krylov()}
    sol = evolve(lhs, u0=unit * u0, t=[start, start + scale * end], **call)
    assert not sol.stats.steps
    return excess(sol.u[1:] / unit, [inverse_laplace(transform, end, 16)], rtol, 0)


@rescaled
@pytest.mark.parametrize("end", [0.3, 2])
@pytest.mark.parametrize("order", [0.13, 0.5, 0.85])
@pytest.mark.parametrize("is_swapped", [False, True])
def test_one_reported_time_with_terms_that_do_not_commute(
    is_swapped, order, end, start, scale, unit
):
    M, half, K, _ = matrices()
    first, second = (half, M) if is_swapped else (M, half)
    assert projected([(1, first), (order, 2 * second)], K, end, 1e-7, start, scale, unit) <= 1


@rescaled
@pytest.mark.parametrize("orders", [(1, 0.1), (1, 0.97), (0.9, 0.15), (1.15, 0.5)])
def test_convection_needs_no_steps(orders, start, scale, unit):
    M, _, K, drift = matrices()
    terms = [(order, M) for order in orders]
    assert projected(terms, K + 15 * drift, 0.2, 1e-6, start, scale, unit) <= 1


@rescaled
@pytest.mark.parametrize("orders", [(0.8, 0.1), (0.8, 0.75)])
def test_a_weak_source_needs_no_steps(orders, start, scale, unit):
    M, _, K, _ = matrices()
    terms = [(order, M) for order in orders]
    assert projected(terms, K - 21 * M, 1, 1e-6, start, scale, unit) <= 1
