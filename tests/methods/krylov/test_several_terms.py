"""Several time terms, against the Laplace transform of the whole equation."""

import numpy as np
import pytest
from _common import inverse_laplace
from references import excess, square, velocity_for
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem import Basis, BilinearForm, ElementTriP1, MeshTri, condense, solve
from skfem.models import laplace, mass

from skfem_frac import Caputo, Krylov, evolve

DRIFT = BilinearForm(lambda u, v, w: u.grad[0] * v)
rescaled = pytest.mark.parametrize(("start", "scale", "unit"), [(0, 1, 1), (-40, 1e3, 1e-7)])


def matrices():
    """On the free unknowns: the mass, that of half the square, diffusion and convection."""
    case = square(5)
    half = BilinearForm(lambda u, v, w: u * v * (w.x[0] > 0.5)).assemble(case.basis)
    return [A[case.free][:, case.free] for A in (case.M, half, case.K, DRIFT.assemble(case.basis))]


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


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_an_error_that_stays_as_it_is_for_two_solves(unit):
    basis = Basis(MeshTri().refined(6), ElementTriP1())
    M, D, x = mass.assemble(basis), basis.get_dofs(), basis.doflocs[0]
    K = laplace.assemble(basis) + 12.7 * DRIFT.assemble(basis)

    def transform(s):
        values = 18 / (s * (s**2 + 36)) * x
        return solve(*condense((s**0.85 + 3.31 * s**0.52) * M + K, 0 * values, values, D=D))

    lhs, call = Caputo(0.85, M) + Caputo(0.52, 3.31 * M) + K, {"u0": 0, "atol": unit * 1e-9, "D": D}
    sol = evolve(
        lhs, t=np.linspace(0, 1.02, 101), x=lambda t: unit * np.sin(3 * t) ** 2 * x, **call
    )
    assert excess(sol.u[-1:] / unit, [inverse_laplace(transform, 1.02, 32)], 1e-6, 1e-9) <= 1
