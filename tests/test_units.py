"""No result, refusal or warning depends on the units of x, t and u, or of the equation."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.interpolate import interp1d
from scipy.sparse.linalg import factorized
from skfem import (
    Basis,
    ElementLineP1,
    ElementTetP1,
    ElementTriP1,
    ElementTriP2,
    MeshLine,
    MeshTet,
    MeshTri,
    MeshTri2,
)
from skfem.models import laplace, mass

import skfem_frac as sf

RTOL = 1e-5
TIMES = np.array([0, 0.25, 0.5, 1])
GRID = np.linspace(0, 1, 17)
DOMAINS = {
    "line": (MeshLine(np.linspace(0, 1, 9)), ElementLineP1),
    "square": (MeshTri().refined(2), ElementTriP1),
    "fine square": (MeshTri().refined(4), ElementTriP1),
    "cube": (MeshTet().refined(2), ElementTetP1),
    "disc": (MeshTri2.init_circle(1), ElementTriP2),
}


class Units(NamedTuple):
    """What 1 becomes as a length, a time, a value of u, and a factor of the equation."""

    L: float = 1.0
    T: float = 1.0
    U: float = 1.0
    E: float = 1.0


class Setup:
    """A basis and the parts of an equation on it. Each term has the unit E U L^dim."""

    def __init__(self, units, domain):
        self.L, self.T, self.U, self.E = L, _, U, E = units
        if domain == "dg":
            self.basis = sf.dg_basis(MeshLine(L * np.linspace(0, 1, 7)), 1)
        else:
            mesh, element = DOMAINS[domain]
            self.basis = Basis(mesh.scaled([L] * mesh.dim()), element())
        self.D = None if domain == "dg" else self.basis.get_dofs()
        self.M, self.K = E * mass.assemble(self.basis), E * L**2 * laplace.assemble(self.basis)
        self.hill = sf.project(self.basis, lambda x: U * np.sin(np.pi * x / L).prod(axis=0))
        self.ones = sf.project(self.basis, U)

    def caputo(self, order, **options):
        return sf.Caputo(order, self.T**order * self.M, **options)

    def source(self, f):
        return sf.source(self.basis, lambda x, t: self.E * self.U * f(x[0] / self.L, t / self.T))

    def steady(self, lhs, **options):
        return sf.steady(lhs, self.M @ self.ones, **{"D": self.D} | options) / self.U

    def evolve(self, lhs, load=None, *, method=None, **options):
        """The times and the values, in one array and in the first units."""
        options = {"u0": self.hill, "D": self.D, "t": self.T * TIMES} | options
        if method in (None, sf.Radau):
            options |= {"method": method and method(), "rtol": RTOL, "atol": RTOL / 1e3 * self.U}
        else:
            options["method"] = method(self.T * GRID)
        solution = sf.evolve(lhs, load, **options)
        self.stats = solution.stats
        return np.c_[solution.t / self.T, solution.u / self.U]


def driven(s, method):
    return s.evolve(
        s.caputo(0.6) + s.K, s.source(lambda x, t: np.sin(3 * x + 2 * t)), method=method
    )


def wave(s, method):
    return s.evolve(s.caputo(1.7) + s.K, v0=s.hill / s.T, method=method)


def two_orders(s, method):
    return s.evolve(s.caputo(0.9) + s.caputo(0.4) + s.K, method=method)


def tempered(s, method):
    return s.evolve(s.caputo(0.5, tempering=2 / s.T) + s.K, method=method)


def distributed(s, method):
    term = sf.DistributedCaputo(lambda a: s.T**a, (0.9, 1.1), s.M)
    return s.evolve(term + s.K, v0=0, method=method)


def order_field(s, method):
    orders = np.linspace(0.3, 0.9, s.basis.N)
    return s.evolve(sf.Caputo(orders, s.M @ sparse.diags(s.T**orders)) + s.K, method=method)


def moving_order(s, method):
    def order(t):
        return 0.5 + 0.3 * t / s.T

    return s.evolve(sf.Caputo(order, lambda t: s.T ** order(t) * s.M) + s.K, method=method)


def convolution(s, method):
    zener = sf.Convolution(lambda z: (1 + 5 * (s.T * z) ** 0.6) / (1 + (s.T * z) ** 0.6), s.K)
    return s.evolve(s.caputo(1) + zener, method=method)


def riemann_liouville(s, method):
    lhs = sf.RiemannLiouville(0.4, s.T**0.4 * s.M) + s.K
    return s.evolve(lhs, s.source(lambda x, t: x + t), u0=0, method=method)


def time_dependent(s, method):
    lhs = s.caputo(0.7) + sf.TimeDependent(lambda t: (1 + t / s.T) * s.K)
    return s.evolve(lhs, method=method)


def moving_values(s, method):
    load = s.source(lambda x, t: 9 * abs(t - 0.4))
    values = {"x": lambda t: np.sin(3 * t / s.T) * s.ones}
    return s.evolve(s.caputo(0.8) + s.K, load, method=method, **values)


def until(s, method):
    return s.evolve(s.caputo(0.8) + s.K / 5, until=lambda t, u: u.max() - s.U / 2, method=method)


def jumps(s, method):
    """One is named, and the other must be found."""
    load = s.source(lambda x, t: 5.0 * (0.3 < t < 0.7))
    return s.evolve(s.caputo(0.8) + s.K, load, breaks=[0.3 * s.T], method=method)


def reactions(s, kind):
    def f(x, t, u):
        return s.E * s.U * np.sinh(3 * u / s.U)

    def slope(x, t, u):
        return 3 * s.E * np.cosh(3 * u / s.U)

    if kind == "reaction":
        return sf.reaction(s.basis, f) + sf.reaction(s.basis, f, slope)
    return sf.Nonlinear(lambda t, u: s.M @ f(0, t, u) / s.E) + sf.Nonlinear(
        lambda t, u: s.M @ f(0, t, u) / s.E, lambda t, u: s.M @ sparse.diags(slope(0, t, u) / s.E)
    )


def nonlinear_from_rest(s, method, kind):
    lhs = s.caputo(0.8) + s.K + reactions(s, kind)
    return s.evolve(lhs, s.source(lambda x, t: 9 + t), u0=0, method=method)


def steady_nonlinear(s, kind):
    return s.steady(s.K + reactions(s, kind))


def saddle_point(s):
    """The mean of u is held by a multiplier."""
    row = sparse.csr_array((s.M @ np.ones(s.basis.N))[None])
    lhs, load = sparse.bmat([[s.K, row.T], [row, None]]), np.append(s.M @ s.hill, 0)
    return sf.steady(lhs, load) / s.U


def instability(s):
    """A faint seed, in a matrix with no diagonal."""
    first, second = (sf.Caputo(a, s.E * s.T**a * np.eye(2)) for a in (0.9, 0.4))
    lhs = first + second + s.E * np.array([[0, 27], [27, 0]])
    return s.evolve(lhs, u0=s.U * np.array([1, 1 - 1e-7]), D=None)


def rounded_start(s):
    """It is zero on D only to rounding, which a stiffness as time term passes on."""
    u0 = s.U * np.sin(np.pi * s.basis.doflocs[0] / s.L)
    return s.evolve(sf.Caputo(0.5, s.T**0.5 * s.K) + s.K, u0=u0, method=sf.L1)


def own_solver(s):
    return s.evolve(s.caputo(0.6) + s.K, solver=lambda A: factorized((1.1 * A).tocsc()))


def dg_operators(s, method):
    inflow = sf.Dirichlet(lambda t: s.U * np.sin(t / s.T))
    bc = inflow, sf.Robin(s.E * s.L, s.E * s.L * s.U)
    lhs = sf.convection(s.basis, s.E * s.L, bc=bc) + sf.diffusion(s.basis, s.E * s.L**2, bc=bc)
    return s.evolve(s.caputo(0.7) + lhs, method=method)


def burgers(s, method):
    bc = sf.Dirichlet(s.U), sf.Neumann(0)
    flux = sf.nonlinear_convection(s.basis, lambda u: s.E * s.L * u**2 / s.U / 2, bc=bc)
    lhs = s.caputo(1) + flux + sf.diffusion(s.basis, s.E * s.L**2 / 5, bc=bc)
    return s.evolve(lhs, u0=0, method=method)


def space_fractional(s, operator, order, **options):
    term = operator(s.basis, order, s.E * s.L**order, **options)
    return np.append(s.evolve(s.caputo(0.7) + term), s.steady(term))


def fractional_power(s):
    term = sf.FractionalPower(0.6, s.K * s.L**-0.8, s.M * s.L**1.2)
    return np.append(s.evolve(s.caputo(0.7) + term), s.steady(term))


def fields(s):
    def exact(x):
        return s.U * np.cos(x[0] / s.L)

    dim, u = s.basis.mesh.dim(), sf.project(s.basis, exact)
    points = s.L * np.array([[0.1, 0.37, 1], [0.2, 0.5, 0], [0.3, 0.1, 0]])[:dim]
    sizes = {"l1": s.L**dim, "l2": s.L ** (dim / 2), "max": 1}
    errors = [sf.error(s.basis, 2 * u, exact, norm) / size for norm, size in sizes.items()]
    load = s.source(lambda x, t: x * t)(s.T) / (s.E * s.L**dim)
    return np.r_[u, sf.evaluate(s.basis, u, points), errors, load] / s.U


def integral_form(s):
    return sf.FractionalIntegralForm(1.4).assemble(s.basis) / s.L**2.4


def derivatives(s):
    """On a grid that is long enough for the sum of exponentials."""
    t = sf.graded(s.T, 300, 2)
    u, memory = s.U * np.sin(t / s.T), sf.Memory(0.4, 0.0, t)
    for value in u[1:-1]:
        memory.push(value)
    last = memory.weight * u[-1] - memory.past
    return np.append(sf.differentiate(t, u, 0.4), last) * s.T**0.4 / s.U


ADAPTIVE = None, sf.Radau
IN_TIME = [
    (driven, "fine square", [None]),
    (driven, "line", [sf.Radau, sf.L1, sf.L21Sigma, sf.Lubich]),
    (wave, "line", [*ADAPTIVE, sf.L2, sf.L1BDF2]),
    (two_orders, "fine square", [None]),
    (tempered, "line", [*ADAPTIVE, sf.Lubich]),
    (distributed, "line", [*ADAPTIVE, sf.Lubich]),
    (order_field, "line", [None, sf.L1]),
    (moving_order, "line", [None, sf.L1]),
    (convolution, "line", [*ADAPTIVE, sf.Lubich]),
    (riemann_liouville, "line", ADAPTIVE),
    (time_dependent, "line", [None, sf.L1]),
    (moving_values, "fine square", [None]),
    (moving_values, "line", [sf.Radau, sf.L1]),
    (until, "line", [*ADAPTIVE, sf.L1]),
    (jumps, "line", ADAPTIVE),
    (dg_operators, "dg", [None, sf.L1]),
    (burgers, "dg", [None, sf.L1]),
]
CASES = [
    *((case, domain, {"method": own}) for case, domain, methods in IN_TIME for own in methods),
    *(
        (case, "line", {"kind": kind} | options)
        for kind in ("reaction", "Nonlinear")
        for case, options in [
            (nonlinear_from_rest, {"method": None}),
            (nonlinear_from_rest, {"method": sf.L1}),
            (steady_nonlinear, {}),
        ]
    ),
    *(
        (space_fractional, domain, {"operator": operator, "order": order, "storage": storage})
        for domain, operator, order, storage in [
            ("dg", sf.riesz, 0.6, "dense"),
            ("dg", sf.riesz, 1.5, "compressed"),
            ("square", sf.fractional_laplacian, 0.8, "dense"),
            ("line", sf.fractional_laplacian, 1.4, "compressed"),
        ]
    ),
    (fractional_power, "cube", {}),
    (saddle_point, "square", {}),
    (instability, "line", {}),
    (rounded_start, "line", {}),
    (own_solver, "fine square", {}),
    *((fields, domain, {}) for domain in ("dg", "disc", "cube")),
    (integral_form, "dg", {}),
    (derivatives, "line", {}),
]


def name_of(case):
    function, domain, options = case
    parts = [function, domain, *options.values()]
    return "-".join(getattr(part, "__name__", str(part)) for part in parts)


@cache
def result(index, units):
    function, domain, options = CASES[index]
    return function(Setup(units, domain), **options)


@pytest.mark.parametrize("index", range(len(CASES)), ids=list(map(name_of, CASES)))
@settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.explicit, Phase.generate])
@given(units=st.builds(Units, *[st.floats(-12, 12).map(partial(pow, 10.0))] * 4))
@example(units=Units(1e-12, 1e12, 1e-12, 1e-12))
@example(units=Units(1e12, 1e-12, 1e12, 1e12))
@example(units=Units(1, 1, 1e12, 1e-12))
def test_the_result_is_the_same_in_any_units(index, units):
    expected = result(index, Units())
    assert abs(result(index, units) - expected).max() <= 3 * RTOL * abs(expected).max()


def fast_wave(s, kind):
    orders, T = np.array([0.5, 1.2, 1.95]), s.T
    if kind == "distributed":
        term = sf.DistributedCaputo(lambda a: (10 * T) ** a, (1.5, 2), np.eye(3))
    else:
        term = sf.Caputo(orders, np.diag(T**orders))
    start = {"u0": [1, 1, 1e-2], "v0": 0, "D": None, "t": [0, T]}
    return s.evolve(term + np.diag([1, 1e3, 1e5]), method=sf.Radau, **start)


@pytest.mark.parametrize(
    ("function", "domain", "options", "units"),
    [
        (driven, "fine square", {"method": None}, Units(U=1e12)),
        (moving_values, "line", {"method": sf.Radau}, Units(E=1e-12)),
        (fast_wave, "line", {"kind": "distributed"}, Units(T=1e-12)),
        (fast_wave, "line", {"kind": "field"}, Units(T=1e-12)),
    ],
)
def test_so_is_the_work(function, domain, options, units):
    first, second = Setup(Units(), domain), Setup(units, domain)
    for setup in (first, second):
        function(setup, **options)
    assert first.stats == second.stats


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_jacobian_that_vanishes_at_the_start_is_not_taken_for_a_missing_equation(unit):
    row = np.array([0, 1, 0])
    term = sf.Nonlinear(
        lambda t, u: row * unit * np.cosh(u / unit - 1),
        lambda t, u: np.diag(row * np.sinh(u / unit - 1)),
    )
    with pytest.raises(sf.SolverError, match="1 of the unknowns .the first is number 2"):
        sf.steady(np.diag([1, 0, 0]) + term, x=np.full(3, unit))


@pytest.mark.parametrize("kind", ["reaction", "Nonlinear"])
@pytest.mark.parametrize("unit", [1e-12, 1e-20])
def test_differences_at_zero_find_a_small_unit(kind, unit):
    first, second = (steady_nonlinear(Setup(Units(U=U), "line"), kind) for U in (1, unit))
    assert abs(first - second).max() < 1e-10


@pytest.mark.parametrize("kind", ["reaction", "Nonlinear"])
@pytest.mark.parametrize("unit", [1e-20, 1, 1e4, 1e6, 1e22, 1e100])
def test_they_find_a_large_unit_where_only_the_reaction_holds_the_mean(kind, unit):
    s = Setup(Units(), "line")

    def f(u):
        return u + u * (u / unit) ** 2 - 2 * unit

    terms = sf.reaction(s.basis, lambda x, t, u: f(u)), sf.Nonlinear(lambda t, u: s.M @ f(u))
    assert sf.steady(s.K + terms[kind == "Nonlinear"]) == pytest.approx(unit, rel=1e-9)


def test_a_diode_is_flat_at_zero_and_has_no_large_unit():
    s = Setup(Units(), "line")
    diode = sf.reaction(s.basis, lambda x, t, u: 1e-12 * np.expm1(u / 0.026) - 1)
    assert sf.steady(s.K + diode, D=s.D).max() == pytest.approx(1 / 8)


def test_a_flat_table_that_ends_has_no_unit():
    s, table = Setup(Units(), "line"), interp1d([-1, 1], [-1, -1])
    found = sf.steady(s.K + sf.reaction(s.basis, lambda x, t, u: table(u)), D=s.D)
    assert found.max() == pytest.approx(1 / 8)


@pytest.mark.parametrize("unit", [1e-20, 1e-9, 1])
def test_the_default_atol_does_not_hide_an_overridden_start_on_a_grid(unit):
    s = Setup(Units(), "line")
    call = {"u0": 0, "t": TIMES, "D": s.D, "method": sf.L1()}
    lhs, pull = sf.Caputo(0.5, s.K) + s.K, unit * s.basis.doflocs[0]
    with pytest.warns(UserWarning, match="u0 differs from x on D"):
        sf.evolve(lhs, x=pull, **call)
    # These are zero at the start but for rounding.
    sine = unit * np.sin(np.pi * s.basis.doflocs[0])
    sf.evolve(lhs, s.K @ sine, x=sine, **call)
    sol = sf.evolve(lhs, x=lambda t: pull * np.cos(np.pi / 2 - t), **call)
    assert sol.u[-1] == pytest.approx(pull * np.sin(1), abs=1e-12 * unit)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_functions_of_t_are_told_apart_on_any_scale(unit):
    def pulse(t):
        return t / unit * np.exp(-t / unit)

    def added(first, second):
        basis, wall = sf.dg_basis(MeshLine(), 1), sf.Dirichlet(0)
        ends = [(sf.Dirichlet(value), wall) for value in (first, second)]
        return sf.convection(basis, 1, bc=ends[0]) + sf.diffusion(basis, bc=ends[1])

    with pytest.warns(UserWarning, match="depend on t"):
        sf.steady([[1]], lambda t: [pulse(t)])
    with pytest.warns(UserWarning, match="different Dirichlet values"):
        added(pulse, 0)
    added(lambda t: np.sin(3 * t / unit), lambda t: np.sin(t * (3 / unit)))
