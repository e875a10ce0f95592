"""Constraints in either sign, against the modes of the constrained space."""

import numpy as np
import pytest
import skfem as fem
from _random_equations import Equation
from _random_references import checked_rows, exact
from references import excess, power_response, relaxation, square
from scipy import sparse
from scipy.linalg import eigh, null_space
from skfem.helpers import ddot, div, dot, grad

from skfem_frac import Caputo, Krylov, Nonlinear, Radau, SolverError, evolve

TIMES = np.linspace(0, 1, 11)
either_sign = pytest.mark.parametrize("sign", [-1, 1])


class Cavity:
    def __init__(self, sign):
        element = fem.ElementVector(fem.ElementTriP2()) * fem.ElementTriP1()
        self.basis = basis = fem.Basis(fem.MeshTri().refined(2), element)
        self.M = fem.BilinearForm(lambda u, p, v, q, w: dot(u, v)).assemble(basis)
        self.K = fem.BilinearForm(
            lambda u, p, v, q, w: ddot(grad(u), grad(v)) - p * div(v) + sign * q * div(u)
        ).assemble(basis)
        velocity, pressure = basis.split_indices()
        walls = np.intersect1d(basis.get_dofs().flatten(), velocity)
        self.D, self.u, self.p = (
            np.r_[walls, pressure[0]],
            np.setdiff1d(velocity, walls),
            pressure[1:],
        )

    def exact(self, order, load, power):
        """Velocity and pressure under t^power load, from rest."""
        u, K = self.u, self.K.toarray()
        m, k, gradient = self.M.toarray()[np.ix_(u, u)], K[np.ix_(u, u)], K[np.ix_(u, self.p)]
        solenoidal = null_space(gradient.T)
        rates, modes = eigh(solenoidal.T @ k @ solenoidal, solenoidal.T @ m @ solenoidal)
        modes, t = solenoidal @ modes, TIMES[1:, None]
        y = power_response(order, power)(rates, t) * (load[u] @ modes)
        derivative = t**power * (load[u] @ modes) - rates * y
        rest = t**power * load[u] - derivative @ modes.T @ m - y @ modes.T @ k
        exact = np.zeros((len(t), self.basis.N))
        exact[:, u], exact[:, self.p] = (
            y @ modes.T,
            np.linalg.lstsq(gradient, rest.T, rcond=None)[0].T,
        )
        return exact


@either_sign
@pytest.mark.parametrize("order", [0.5, 1])
@pytest.mark.parametrize("power", [0, 1.5])
@pytest.mark.parametrize("swirl", [0, 1e-4, 100], ids=["gravity", "mostly gravity", "swirl"])
def test_stokes_with_its_pressure(sign, order, power, swirl):
    case = Cavity(sign)
    f = fem.LinearForm(lambda v, q, w: v[1] * (1 + swirl * w.x[0])).assemble(case.basis)
    load = (lambda t: t**power * f) if power else f
    sol = evolve(Caputo(order, case.M) + case.K, load, u0=0, t=TIMES, D=case.D, method=Krylov())
    assert sol.stats.factorizations == 1
    assert excess(sol.u[1:], case.exact(order, f, power), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("swirl", [0, 100])
@pytest.mark.parametrize(("pressure", "row"), [(1e-7, 1), (1e5, 1e-6), (1, 1e9)])
def test_the_pressure_and_its_rows_may_have_any_units(pressure, row, swirl):
    case = Cavity(1)
    f = fem.LinearForm(lambda v, q, w: v[1] * (1 + swirl * w.x[0])).assemble(case.basis)
    is_pressure = np.isin(np.arange(case.basis.N), case.p)
    units, rows = (np.where(is_pressure, x, 1.0) for x in (pressure, row))
    lhs = Caputo(0.5, case.M) + sparse.diags(rows) @ case.K @ sparse.diags(1 / units)
    call = {"u0": 0, "t": TIMES, "D": case.D, "atol": 0, "method": Krylov()}
    sol = evolve(lhs, lambda t: t**1.5 * f, **call)
    assert excess(sol.u[1:], units * case.exact(0.5, f, 1.5), 1e-6, 0) <= 1


@either_sign
def test_a_lid_that_speeds_up(sign):
    case = Cavity(sign)
    lid = case.basis.zeros()
    lid[case.basis.get_dofs(lambda x: x[1] == 1).all("u^1^1")] = 1
    flow = fem.solve(*fem.condense(case.K, x=lid, D=case.D))
    call = {"u0": 0, "t": TIMES, "D": case.D, "x": lambda t: t * lid, "method": Krylov()}
    sol = evolve(Caputo(0.5, case.M) + case.K, **call)
    exact = np.outer(TIMES[1:], flow) - case.exact(0.5, case.M @ flow * 2 / np.sqrt(np.pi), 0.5)
    assert excess(sol.u[1:], exact, 1e-6, 1e-9) <= 1


class MixedPoisson:
    def __init__(self, sign, refinements):
        element = fem.ElementTriRT0() * fem.ElementTriP0()
        self.basis = basis = fem.Basis(fem.MeshTri().refined(refinements), element)
        self.M = fem.BilinearForm(lambda s, u, r, v, w: sign * u * v).assemble(basis)
        self.K = fem.BilinearForm(
            lambda s, u, r, v, w: dot(s, r) + u * div(r) - sign * div(s) * v
        ).assemble(basis)
        self.sign, (self.flux, self.own) = sign, basis.split_indices()

    def field(self, function):
        u = self.basis.zeros()
        u[self.own] = function(self.basis.doflocs[:, self.own])
        return u

    def exact(self, order, u0, source):
        """Under the load t^0.5 M source."""
        flux, own, exact = self.flux, self.own, np.zeros((len(TIMES) - 1, self.basis.N))
        A, B = self.K[flux][:, flux].toarray(), self.K[flux][:, own].toarray()
        m = self.sign * self.M[own][:, own].toarray()
        rates, modes = eigh(B.T @ np.linalg.solve(A, B), m)
        y = relaxation(order, rates, TIMES[1:], u0[own] @ m @ modes)
        y += power_response(order, 0.5)(rates, TIMES[1:, None]) * (source[own] @ m @ modes)
        exact[:, own] = y @ modes.T
        exact[:, flux] = -np.linalg.solve(A, B @ exact[:, own].T).T
        return exact


@either_sign
@pytest.mark.parametrize("refinements", [2, 3])
def test_mixed_poisson(sign, refinements):
    case = MixedPoisson(sign, refinements)
    u0 = case.field(lambda x: x[0] < 0.5)
    sol = evolve(Caputo(0.7, case.M) + case.K, u0=u0, t=TIMES, method=Krylov())
    assert excess(sol.u[1:], case.exact(0.7, u0, 0 * u0), 1e-6, 1e-9) <= 1


@either_sign
@pytest.mark.parametrize("order", [0.17, 0.9])
@pytest.mark.parametrize("rtol", [1e-5, 1e-8])
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_vectors_that_nearly_cancel_still_meet_the_algebraic_rows(sign, order, rtol, unit):
    """Two equal terms have no modes, but the solution of one."""
    case = MixedPoisson(sign, 4)
    u0, source = (
        unit * case.field(lambda x, c=c: np.exp(-20 * ((x - c) ** 2).sum(axis=0)))
        for c in (0.4, 0.6)
    )
    # A flux that does not fit the start has no effect.
    u0[case.flux] = unit
    lhs = Caputo(order, case.M / 2) + Caputo(order, case.M / 2) + case.K
    call = {"u0": u0, "t": TIMES, "rtol": rtol, "atol": 0, "method": Krylov()}
    sol = evolve(lhs, lambda t: t**0.5 * (case.M @ source), **call)
    assert excess(sol.u[1:], case.exact(order, u0, source), rtol, 0) <= 1


@pytest.mark.parametrize("seed", [1039, 1187])
def test_multipliers_with_convection(seed):
    equation = Equation(seed)
    rows = checked_rows(equation)
    sol, reference = equation.solve(method=Krylov()), exact(equation, equation.t[rows])
    assert not sol.stats.steps
    assert "multipliers, Péclet" in equation.name
    assert excess(sol.u[rows], reference, equation.rtol, equation.atol) <= 1


@either_sign
def test_boundary_values_by_multipliers(sign):
    case, walls = square(), square().D.flatten()
    B, g, n = (
        sparse.identity(case.basis.N, format="csr")[walls],
        case.basis.doflocs[0],
        case.basis.N,
    )
    K = sparse.bmat([[case.K, B.T], [sign * B, None]])
    M = sparse.block_diag([case.M, 0 * sparse.identity(len(walls))])
    load = np.r_[np.zeros(n), sign * g[walls]]
    sol = evolve(Caputo(0.5, M) + K, lambda t: t * load, u0=0, t=TIMES, method=Krylov())
    rest = case.driven(0.5, TIMES, -2 / np.sqrt(np.pi) * case.M @ g, power_response(0.5, 0.5))
    assert excess(sol.u[:, :n], np.outer(TIMES, g) + rest, 1e-6, 1e-9) <= 1


def imposed(rtol, method, unit=1.0):
    """A multiplier moves a mass along a path whose acceleration jumps: index 3."""
    t, speed = np.linspace(0, 1, 101), np.pi / 0.333

    def position(t):
        return 1 - np.cos(speed * np.minimum(t, 0.333))

    lhs, call = Caputo(2, np.diag([unit**2, 0])) + [[1, 1], [1, 0]], {"u0": 0, "v0": 0}
    sol = evolve(
        lhs, lambda t: [0, position(t / unit)], t=unit * t, rtol=rtol, method=method, **call
    )
    force = -position(t) - (t < 0.333) * speed**2 * np.cos(speed * t)
    return excess(sol.u[1:], np.column_stack([position(t), force])[1:], rtol, 1e-9)


@pytest.mark.parametrize("rtol", [1e-3, 1e-4])
def test_index_3_is_solved_at_a_loose_tolerance(rtol):
    assert imposed(rtol, None) <= 1


@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
@pytest.mark.parametrize("method", [None, Krylov(), Radau()], ids=repr)
def test_index_3_is_named_as_the_cause_at_a_tight_one(method, unit):
    with pytest.raises(SolverError, match="constraint of index 3.*by D and x"):
        imposed(1e-7, method, unit)


@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-2, 1e3)])
@pytest.mark.parametrize(("rtol", "breaks"), [(1e-6, 0), (1e-8, 0), (1e-2, 100), (5e-2, 100)])
def test_index_3_is_named_for_a_pendulum(rtol, breaks, start, unit):
    """The breaks force short steps, in each of which it moves by less than Newton's tolerance."""
    forces = Nonlinear(lambda t, u: np.array([u[2] * u[0], u[2] * u[1] + 1, u[:2] @ u[:2] - 1]))
    t = start + unit * np.linspace(0, 0.5, 101)
    call = {"u0": [np.sin(1), -np.cos(1), np.cos(1)], "v0": 0, "t": t, "breaks": t[:breaks]}
    with pytest.raises(SolverError, match="constraint of index 3"):
        evolve(Caputo(2, unit**2 * np.diag([1, 1, 0])) + forces, rtol=rtol, **call)


def test_index_3_is_named_in_a_warning():
    spring = Nonlinear(lambda t, u: np.array([u[0] ** 3, 0]))
    lhs, start = Caputo(2, np.diag([1, 0])) + [[1, 1], [1, 0]] + spring, 1e6
    with pytest.warns(UserWarning, match="may miss the tolerance") as caught:
        evolve(lhs, lambda t: [0, 1 - np.cos(2 * (t - start))], u0=0, v0=0, t=start + 3 * TIMES)
    assert "constraint of index 3" in str(caught[0].message)


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
def test_a_pressure_that_is_lost_in_rounding_is_left_to_steps(method):
    lhs, t = Caputo(1, np.diag([1e3, 0])) + [[0, 1], [1, 0]], np.linspace(0, 1, 1001)
    exact = np.column_stack([1 + 0.01 * np.sin(20 * t), -200 * np.cos(20 * t)])
    call = {"load": lambda t: [0, 1 + 0.01 * np.sin(20 * t)], "u0": [1, 0], "t": t, "rtol": 1e-8}
    sol = evolve(lhs, method=method, **call)
    assert sol.stats.steps
    assert excess(sol.u[1:], exact[1:], 1e-8, 1e-9) <= 1


@pytest.mark.parametrize("swirl", [0, 100])
def test_a_pressure_under_two_time_terms(swirl):
    """Two equal terms have no modes, but the solution of one."""
    case = Cavity(1)
    f = fem.LinearForm(lambda v, q, w: v[1] * (1 + swirl * w.x[0])).assemble(case.basis)
    lhs = Caputo(1, case.M / 2) + Caputo(1, case.M / 2) + case.K
    sol = evolve(lhs, lambda t: t**2 * f, u0=0, t=TIMES, D=case.D, method=Krylov())
    assert excess(sol.u[1:], case.exact(1, f, 2), 1e-6, 1e-9) <= 1
