"""Nonlinear terms without a Jacobian, at the edge of their domain, and with kinks."""

import re

import numpy as np
import pytest
import skfem as fem
from references import excess
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import gamma
from skfem.models import laplace, mass

from skfem_frac import L1, Caputo, Nonlinear, SolverError, evolve, graded, reaction, steady


def line(points, start=0.0, end=1.0):
    basis = fem.Basis(fem.MeshLine(np.linspace(start, end, points)), fem.ElementLineP1())
    return basis, mass.assemble(basis), laplace.assemble(basis)


def tight(rhs, u0, t, method="DOP853"):
    return solve_ivp(rhs, (t[0], t[-1]), u0, method, t, rtol=1e-11, atol=1e-12).y.T


@pytest.mark.parametrize("method", [None, L1()])
def test_differences_take_a_few_calls_whatever_the_size(method):
    basis, M, K = line(2001)
    shape, calls = 1 + basis.doflocs[0] ** 2, []

    def residual(t, u):
        calls.append(t)
        return K @ u**3

    def load(t):
        return M @ shape * t**0.5 / gamma(1.5) + (1 + t) ** 3 * (K @ shape**3)

    t = np.linspace(0, 1, 11)
    sol = evolve(Caputo(0.5, M) + Nonlinear(residual), load, u0=shape, t=t, method=method)
    assert excess(sol.u, np.outer(1 + t, shape), 1e-6, 1e-9) <= 1
    assert len(calls) < 2001


def test_a_small_system_needs_no_pattern():
    def rhs(t, u):
        return np.array([1 - 4 * u[0] + u[0] ** 2 * u[1], 3 * u[0] - u[0] ** 2 * u[1]])

    t = np.linspace(0, 20, 21)
    sol = evolve(Caputo(1, np.eye(2)) + Nonlinear(lambda t, u: -rhs(t, u)), u0=[1.2, 2.8], t=t)
    assert excess(sol.u, tight(rhs, [1.2, 2.8], t), 1e-6, 1e-9) <= 1


def test_a_pattern_that_misses_entries_is_noticed():
    basis, M, K = line(501)
    lumped, options = Caputo(0.5, sparse.diags(M @ basis.ones())), {"t": [0, 1]}
    options["u0"] = 1 + basis.doflocs[0]
    with pytest.raises(ValueError, match="pattern of the matrices in lhs has no entry"):
        evolve(lumped + Nonlinear(lambda t, u: K @ u**3), **options)
    with pytest.raises(ValueError, match="sparsity has no entry"):
        evolve(lumped + Nonlinear(lambda t, u: K @ u**3, sparsity=sparse.eye(501)), **options)
    found = evolve(lumped + Nonlinear(lambda t, u: K @ u**3, sparsity=K), **options)
    given = Nonlinear(lambda t, u: K @ u**3, lambda t, u: K @ sparse.diags(3 * u**2))
    assert excess(found.u, evolve(lumped + given, rtol=1e-9, **options).u, 1e-6, 1e-9) <= 1


def test_steady_needs_no_jacobian():
    basis, M, K = line(41)
    exact = np.sin(3 * basis.doflocs[0])
    u = steady(K + M + Nonlinear(lambda t, u: M @ u**3), (K + M) @ exact + M @ exact**3)
    assert u == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("by_reaction", [True, False])
def test_cubic_schrodinger(by_reaction):
    basis, M, K = line(41, -8, 8)
    form = fem.LinearForm(lambda v, w: -2j * abs(w.u) ** 2 * w.u * v, dtype=complex)
    u0, t = np.exp(1j * basis.doflocs[0]) / np.cosh(basis.doflocs[0]), np.linspace(0, 1, 3)
    term = Nonlinear(lambda t, u: form.assemble(basis, u=u))
    if by_reaction:
        term = reaction(basis, lambda x, t, u: -2j * abs(u) ** 2 * u)
    inverse = np.linalg.inv(M.toarray())
    exact = tight(lambda t, u: -inverse @ (1j * K @ u + form.assemble(basis, u=u)), u0, t)
    assert excess(evolve(Caputo(1, M) + 1j * K + term, u0=u0, t=t).u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("with_jacobian", [True, False])
@pytest.mark.parametrize("method", [None, L1()])
def test_a_porous_medium_needs_no_clipping(with_jacobian, method):
    basis, M, K = line(51, -5, 5)
    lumped = Caputo(0.7, sparse.diags(M @ basis.ones()))
    options = {"u0": np.maximum(0, 1 - basis.doflocs[0] ** 2), "t": graded(1, 10, 2)}

    def run(clip, **more):
        def jacobian(t, u):
            return K @ sparse.diags(1.5 * clip(u) ** 0.5)

        how = {"jacobian": jacobian} if with_jacobian else {"sparsity": K}
        term = Nonlinear(lambda t, u: K @ clip(u) ** 1.5, **how)
        return evolve(lumped + term, method=method, **options, **more).u

    tighter = {} if method else {"rtol": 1e-8}
    assert excess(run(lambda u: u), run(lambda u: np.maximum(u, 0), **tighter), 1e-6, 1e-9) <= 1


def test_a_solution_that_leaves_the_domain_is_refused():
    term = Nonlinear(lambda t, u: u**1.5)
    with pytest.raises(SolverError, match="domain"):
        evolve(Caputo(0.7, np.eye(1)) + term, [-1], u0=[1], t=[0, 5])


@pytest.mark.parametrize("with_jacobian", [True, False])
def test_a_jacobian_may_be_infinite_at_the_start(with_jacobian):
    a, b = gamma(2.2), gamma(2.8) / gamma(2.2)

    def residual(t, u):
        x, y, z = u - [1, 0.5, 0.3]
        return -np.array([((y * z) ** (1 / 6) + t**0.5) / np.pi**0.5, a * x, b * y])

    def jacobian(t, u):
        _, y, z = u - [1, 0.5, 0.3]
        slope = (y * z) ** (-5 / 6) / 6 / np.pi**0.5
        return -np.array([[0, slope * z, slope * y], [a, 0, 0], [0, b, 0]])

    lhs = Nonlinear(residual, jacobian if with_jacobian else None)
    for order, row in zip((0.5, 0.2, 0.6), np.eye(3), strict=True):
        lhs = lhs + Caputo(order, np.diag(row))
    t = np.linspace(0, 5, 6)
    exact = np.column_stack([1 + t, t**1.2 + 0.5, t**1.8 + 0.3])
    assert excess(evolve(lhs, u0=exact[0], t=t).u, exact, 1e-6, 1e-9) <= 1


def test_the_fractional_brusselator_is_not_run_twice():
    """The end value is from Guglielmi and Hairer."""

    def residual(t, u):
        return -np.array([1 - 4 * u[0] + u[0] ** 2 * u[1], 3 * u[0] - u[0] ** 2 * u[1]])

    lhs = Caputo(1.3, np.diag([1, 0])) + Caputo(0.8, np.diag([0, 1])) + Nonlinear(residual)
    sol = evolve(lhs, u0=[1.2, 2.8], v0=[1, 0], t=[0, 220])
    assert sol.u[-1] == pytest.approx([1.0097684171, 2.1581264031], abs=2e-6)
    assert sol.stats.rejected < sol.stats.steps / 2


def test_phase_change():
    basis, M, K = line(17)
    m, t = M @ basis.ones(), np.linspace(0, 0.2, 5)
    u0 = np.r_[2, np.full(16, -0.2)]

    def residual(t, H):
        return K @ (np.minimum(H, 0) + np.maximum(H - 1, 0))

    lhs = Caputo(1, sparse.diags(m)) + Nonlinear(residual, sparsity=K)
    exact = tight(lambda t, H: np.r_[0, -(residual(t, H) / m)[1:]], u0, t)
    assert excess(evolve(lhs, u0=u0, t=t, D=[0], x=2, rtol=1e-4).u, exact, 1e-4, 1e-9) <= 1


def test_a_run_that_follows_fast_waves_says_so_early():
    K = np.zeros((3, 3))
    K[1, 2], K[2, 1] = 1e3, -1e3
    lhs = Caputo(1, np.eye(3)) + K + Nonlinear(lambda t, u: 1e-3 * u**3)
    options = {"u0": [1, 1e-4, 0], "t": [0, 1e3]}
    # Warnings are errors here, which ends the run.
    with pytest.raises(UserWarning, match=r"use rtol=([\d.]+)") as told:
        evolve(lhs, **options)
    rtol = float(re.search(r"use rtol=([\d.]+)", str(told.value))[1])
    sol = evolve(lhs, rtol=rtol, **options)
    assert rtol <= 0.01
    assert sol.stats.steps < 100
    assert sol.u[-1, 0] == pytest.approx(3**-0.5, rel=rtol)


def test_a_nonlinear_form_leads_to_the_recipe():
    class NonlinearForm:
        """Stands for scikit-fem's, which needs JAX."""

        def assemble(self, basis):
            return None

    for misuse in (lambda form: Caputo(0.5, np.eye(2)) + form, Nonlinear):
        with pytest.raises(TypeError, match="Nonlinear terms"):
            misuse(NonlinearForm())


@pytest.mark.parametrize("start", np.linspace(0.05, 0.95, 19))
def test_a_loose_tolerance_still_sees_a_pulse(start):
    term = Nonlinear(lambda t, u: 20 * u * (start < t < start + 0.0125))
    sol = evolve(Caputo(1, np.eye(1)) + term, u0=[1], t=[0, 1], rtol=1e-3)
    assert sol.u[-1, 0] == pytest.approx(np.exp(-0.25), rel=1e-3)


@pytest.mark.parametrize(("half", "rtol"), [(1e-3, 1e-3), (1e-5, 1e-4), (1e-7, 1e-6)])
@pytest.mark.parametrize("end", [2, 3, 5])
def test_a_saturating_uptake_stops_at_zero(half, rtol, end):
    lhs = Caputo(1, np.eye(1)) + Nonlinear(lambda t, u: u / (half + u))
    assert evolve(lhs, u0=[1], t=[0, end], rtol=rtol).u[-1, 0] == pytest.approx(0, abs=1e-9)
