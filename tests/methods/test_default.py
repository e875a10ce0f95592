"""The default shares its work between Krylov and Radau, and is right whichever reports."""

from functools import partial

import numpy as np
import pytest
from _random_equations import Equation
from _random_references import by_bromwich, by_exponential, by_modes, checked_rows, exact
from references import excess, power_response, sine_response, square
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import (
    Caputo,
    Dirichlet,
    Neumann,
    Radau,
    convection,
    dg_basis,
    diffusion,
    evolve,
    iterate,
)

TIMES = np.linspace(0, 1, 201)


@pytest.mark.parametrize("seed", range(60))
def test_a_random_equation(seed):
    equation = Equation(seed)
    rows = checked_rows(equation)
    reference = exact(equation, equation.t[rows])
    assert excess(equation.solve().u[rows], reference, equation.rtol, equation.atol) <= 1


@pytest.mark.parametrize("seed", range(60, 72))
@pytest.mark.parametrize("factor", [1e-20, 1e20])
def test_a_random_equation_in_other_units(seed, factor):
    equation = Equation(seed)
    rows, atol = checked_rows(equation), equation.atol
    reference = exact(equation, equation.t[rows])
    equation.unit, equation.atol = factor * equation.unit, factor * atol
    assert excess(equation.solve().u[rows] / factor, reference, equation.rtol, atol) <= 1


@pytest.mark.parametrize(("seed", "other"), [(49, by_modes), (95, by_modes), (8, by_exponential)])
def test_the_references_agree(seed, other):
    equation = Equation(seed)
    times = equation.t[checked_rows(equation)]
    assert excess(by_bromwich(equation, times), other(equation, times), 1e-9, 1e-11) <= 1


def test_a_large_problem_takes_no_steps():
    case = square(5)
    sol = evolve(Caputo(0.6, case.M) + case.K, u0=case.u0, t=TIMES, D=case.D)
    assert (sol.stats.method, sol.stats.steps, sol.stats.factorizations) == ("Krylov", 0, 1)


def test_a_tracer_curve_is_left_to_steps_before_much_is_spent():
    basis = dg_basis(MeshLine(np.linspace(0, 400, 61)), 3)
    M, bc = mass.assemble(basis), (Dirichlet(lambda t: 1.0 * (t < 60)), Neumann(0))
    transport = convection(basis, 0.1734, bc=bc) + diffusion(basis, 0.05, bc=bc)
    lhs = Caputo(1, M) + Caputo(0.771, 0.1481 * M) + transport
    run = partial(evolve, lhs, u0=0, t=np.linspace(0, 12600, 701))
    sol, steps = run(), run(method=Radau())
    assert np.array_equal(sol.u, steps.u)
    # A contour would need more than a thousand.
    assert sol.stats.factorizations < steps.stats.factorizations + 700


@pytest.fixture
def late_takeover(monkeypatch):
    """Krylov gets done when Radau is a third of the way."""
    monkeypatch.setattr(
        "skfem_frac.methods.krylov_or_radau.KrylovOrRadau._budget",
        lambda self, krylov: 1e30 if self.fraction_done > 1 / 3 else 2e6,
    )


def test_krylov_takes_over_from_radau(late_takeover, tmp_path):
    case = square()
    call = {"lhs": Caputo(0.6, case.M) + case.K, "u0": case.u0, "t": TIMES, "D": case.D}
    sol = evolve(**call)
    assert sol.stats.method == "Krylov" and sol.stats.steps > 0
    assert excess(sol.u, case.exact(0.6, TIMES), 1e-6, 1e-9) <= 1
    for stop in (0.1, 0.9):
        next(t for t, _ in iterate(**call, checkpoint=tmp_path / f"{stop}") if t > stop)
        resumed = evolve(**call, checkpoint=tmp_path / f"{stop}")
        assert excess(resumed.u, case.exact(0.6, TIMES), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("moment", [0.1, 0.9], ids=["before the takeover", "after it"])
def test_the_loop_changes_the_load_at_a_break(late_takeover, moment):
    lhs, power, values = Caputo(0.5, [[1]]) + [[1]], [1.0], []
    for t, u in iterate(lhs, lambda t: power, u0=0, t=TIMES, breaks=[moment]):
        values.append(u)
        power[0] = 1.0 * (t < moment - 1e-9)
    on, off = (power_response(0.5, 0, at)(1, TIMES[:, None]) for at in (0, moment))
    assert excess(values, on - off, 1e-6, 1e-9) <= 1


def test_radau_does_not_warn_of_waves_that_krylov_solves(monkeypatch):
    monkeypatch.setattr("skfem_frac.methods.krylov_or_radau.KrylovOrRadau._budget", lambda *_: 1e6)
    rates, u0 = np.array([1, 1e10]), np.array([1, 1e-3])
    sol = evolve(Caputo(2, np.eye(2)) + np.diag(rates), u0=u0, v0=0, t=[0, 1])
    assert sol.stats.method == "Krylov"
    assert excess(sol.u, u0 * np.cos(np.outer(sol.t, rates**0.5)), 1e-6, 1e-9) <= 1


def test_a_load_that_is_zero_at_the_only_reported_time_takes_no_steps():
    case = square(5)
    f, t = case.M @ case.basis.ones(), np.array([0.0, 1.0])
    sol = evolve(Caputo(0.5, case.M) + case.K, lambda t: np.sin(np.pi * t) * f, u0=0, t=t, D=case.D)
    assert (sol.stats.method, sol.stats.steps) == ("Krylov", 0)
    assert excess(sol.u, case.driven(0.5, t, f, sine_response(0.5, np.pi)), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize(("refinements", "batch"), [(2, 2**20), (4, 2**20), (4, 2**15)])
def test_a_reported_time_costs_one_call_of_the_load(refinements, batch, monkeypatch):
    # Small batches stand in for a run with many more unknowns or times.
    monkeypatch.setattr("skfem_frac.machine._BATCH", batch)
    case, calls, t = square(refinements), [], np.linspace(0, 1, 30_001)
    f = case.M @ case.basis.ones()
    sol = evolve(
        Caputo(0.5, case.M) + case.K,
        lambda t: calls.append(t) or np.sin(3 * t) * f,
        u0=0,
        t=t,
        D=case.D,
    )
    assert (sol.stats.method, sol.stats.steps) == ("Krylov", 0) and len(calls) < len(t) + 200
    assert (
        excess(sol.u[::3000], case.driven(0.5, t[::3000], f, sine_response(0.5, 3)), 1e-6, 1e-9)
        <= 1
    )


def recorded(count, noise, calls):
    random = np.random.default_rng(1)
    at = np.r_[0, np.sort(random.uniform(0, 1, count - 2)), 1]
    values = 1 + np.sin(10 * at) + noise * random.normal(size=count)
    return at, values, lambda t: calls.append(t) or [np.interp(t, at, values)]


def test_a_noisy_record_without_breaks_takes_no_steps():
    at, values, load = recorded(300, 0.1, [])
    sol = evolve(Caputo(0.7, [[1]]) + [[1]], load, u0=0, t=TIMES[::20])
    kinks, t = np.diff(np.diff(values) / np.diff(at), prepend=0), sol.t[:, None]
    ramps = (x * power_response(0.7, 1, s)(1, t) for x, s in zip(kinks, at[:-1], strict=True))
    assert (sol.stats.method, sol.stats.steps) == ("Krylov", 0)
    assert excess(sol.u, values[0] * power_response(0.7)(1, t) + sum(ramps), 1e-6, 1e-9) <= 1


def test_kinks_below_the_tolerance_give_krylov_no_more_work():
    calls = []
    load = recorded(3000, 0, calls)[2]
    sol = evolve(Caputo(0.7, [[1]]) + [[1]], load, u0=0, t=TIMES[::20], rtol=1e-3)
    # Following them all would take over ten calls for each.
    assert sol.stats.method == "Radau" and len(calls) < 3000
