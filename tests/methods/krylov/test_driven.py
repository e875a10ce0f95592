"""Loads and boundary values that depend on time, against the modes of the square."""

from math import cos, gamma
from operator import truediv

import numpy as np
import pytest
from references import excess, power_response, sine_response, square, velocity_for
from scipy.sparse.linalg import factorized
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import Caputo, Krylov, Radau, SolverError, dg_basis, evolve, iterate, riesz

TIMES = np.linspace(0, 1, 11)
every_order = pytest.mark.parametrize("order", [0.1, 0.5, 1, 1.4])
either_space = pytest.mark.parametrize("refinements", [3, 4], ids=["whole", "subspace"])


def run(case, order, load=None, **options):
    call = {"u0": 0, "v0": velocity_for(order, case.basis.N), "t": TIMES, "D": case.D}
    return evolve(Caputo(order, case.M) + case.K, load, method=Krylov(), **(call | options)).u


def shapes(case):
    x, y = case.basis.doflocs
    return case.M @ (1 + x), case.M @ np.exp(-200 * ((x - 0.7) ** 2 + (y - 0.3) ** 2))


@pytest.mark.parametrize("order", [0.1, 0.5, 1])
@either_space
@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_a_sine_beside_a_rough_start(refinements, order, rtol):
    case = square(refinements)
    f, _ = shapes(case)
    u = run(case, order, lambda t: np.sin(3 * t) * f, u0=case.u0, rtol=rtol, atol=0)
    exact = case.exact(order, TIMES) + case.driven(order, TIMES, f, sine_response(order, 3))
    assert excess(u, exact, rtol, 0) <= 1


@every_order
@either_space
def test_moving_boundary_values(refinements, order):
    case, g = square(refinements), square(refinements).basis.doflocs[0]
    # g is harmonic, so u - t² g is driven by the derivative of t² alone.
    u = run(case, order, x=lambda t: t**2 * g)
    rest = case.driven(
        order, TIMES, -2 / gamma(3 - order) * case.M @ g, power_response(order, 2 - order)
    )
    assert excess(u, np.outer(TIMES**2, g) + rest, 1e-6, 1e-9) <= 1


@every_order
@pytest.mark.parametrize("moment", [0.5, 0.4371, 0.6 - 1e-7])
@pytest.mark.parametrize("declared", [True, False])
def test_a_load_that_is_switched_off(order, moment, declared):
    case = square()
    f, _ = shapes(case)
    u = run(case, order, lambda t: (t < moment) * f, breaks=[moment] * declared)
    on, off = (case.driven(order, TIMES, f, power_response(order, 0, x)) for x in (0, moment))
    assert excess(u, on - off, 1e-6, 1e-9) <= 1


@every_order
@pytest.mark.parametrize(
    ("start", "end", "declared"),
    [(0.731, 0.7311, True), (0.731, 0.745, False), (0.69999, 0.70001, False)],
)
def test_a_short_pulse_in_a_new_direction(order, start, end, declared):
    case = square()
    f, spot = shapes(case)
    height = 0.1 / (end - start)
    u = run(
        case, order, lambda t: f + height * (start < t < end) * spot, breaks=[start, end] * declared
    )
    on, off = (case.driven(order, TIMES, spot, power_response(order, 0, x)) for x in (start, end))
    exact = case.driven(order, TIMES, f, power_response(order)) + height * (on - off)
    assert excess(u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.5, 0.9])
@pytest.mark.parametrize("options", [{}, {"solver": factorized}, {"rtol": 1e-9, "atol": 0}])
def test_many_directions_with_singular_starts(order, options):
    case = square()
    x, y = case.basis.doflocs
    parts = {
        p: case.M @ np.cos(3 * i * x + y) for i, p in enumerate([-0.3, 0.3, 1, 1.5, 2, 3, 4, 6])
    }
    u = run(case, order, lambda t: sum(t**p * f for p, f in parts.items()), **options)
    exact = sum(case.driven(order, TIMES, f, power_response(order, p)) for p, f in parts.items())
    assert excess(u[1:], exact[1:], options.get("rtol", 1e-6), 0) <= 1


def test_a_penalty_does_not_hide_the_rest_of_the_load():
    case = square()
    f, _ = shapes(case)
    penalty = np.zeros(case.basis.N)
    penalty[case.D] = 1e20
    lhs = Caputo(0.5, case.M) + case.K + np.diag(penalty)
    sol = evolve(lhs, lambda t: penalty + t * f, u0=case.basis.ones(), t=TIMES, method=Krylov())
    assert excess(sol.u, 1 + case.driven(0.5, TIMES, f, power_response(0.5, 1)), 1e-6, 0) <= 1


def test_a_compressed_operator():
    basis = dg_basis(MeshLine(np.linspace(0, 1, 81)), 1)
    M = mass.assemble(basis)
    call = {"load": lambda t: np.sin(5 * t) * M.diagonal(), "u0": 0, "t": TIMES}
    dense = evolve(Caputo(0.7, M) + riesz(basis, 1.5), method=Radau(), rtol=1e-9, **call)
    sol = evolve(Caputo(0.7, M) + riesz(basis, 1.5, storage="compressed"), **call)
    assert sol.stats.method == "Krylov"
    assert excess(sol.u, dense.u, 1e-6, 1e-9) <= 1


def test_a_checkpoint_and_a_stream(tmp_path):
    case = square()
    f, _ = shapes(case)
    call = {"lhs": Caputo(0.5, case.M) + case.K, "load": lambda t: np.sin(3 * t) * f, "u0": 0}
    call |= {"t": TIMES, "D": case.D, "checkpoint": tmp_path / "run.npz"}
    for t, _ in iterate(**call):
        if t > 0.4:
            break
    sol = evolve(**call)
    assert sol.stats.method == "Krylov"
    assert excess(sol.u, case.driven(0.5, TIMES, f, sine_response(0.5, 3)), 1e-6, 1e-9) <= 1


def test_too_many_directions_are_found_early():
    case, calls = square(5), []

    def load(t):
        calls.append(t)
        return np.cos(t * np.arange(case.basis.N) ** 1.3) / case.basis.N

    call = {"lhs": Caputo(0.5, case.M) + case.K, "u0": 0, "t": TIMES, "D": case.D}
    with pytest.raises(SolverError, match="too many directions.*Radau") as error:
        evolve(load=load, method=Krylov(), **call)
    assert len(calls) < 200
    assert error.value.solution.stats.factorizations == 0


def test_an_error_of_the_load_ends_the_run_only_where_it_is_reached():
    call = {"lhs": Caputo(0.5, [[1]]), "load": lambda t: [[1, 1][int(t)]], "u0": 0, "t": [0, 1, 3]}
    frames = iterate(**call, breaks=[1])
    assert [next(frames)[0], next(frames)[0]] == [0, 1]
    for rest in (lambda: next(frames), lambda: evolve(**call, method=Krylov())):
        with pytest.raises(IndexError):
            rest()


def test_data_too_small_to_be_squared():
    sol = evolve(Caputo(1, [[1]]), lambda t: [1e-170 * np.cos(t)], u0=0, t=[0, 1], atol=0)
    assert sol.u[-1, 0] * 1e170 == pytest.approx(np.sin(1), rel=1e-6)


def test_a_load_that_grows_by_many_decades():
    case = square(4)
    f, _ = shapes(case)
    u = run(case, 1, lambda t: np.exp(30 * t) * f)
    exact = case.driven(
        1, TIMES, f, lambda rate, t: (np.exp(30 * t) - np.exp(-rate * t)) / (30 + rate)
    )
    assert excess(u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("unit", [1e-30, 1e-12, 1e25])
def test_the_load_and_the_values_may_have_any_units(unit):
    t, lhs = np.linspace(0, 1, 11), Caputo(1, np.eye(2)) + np.diag([1, 0])
    call = {"D": [1], "x": lambda t: [0, 1e-9 * unit * t], "u0": 0, "t": t, "atol": 0}
    sol = evolve(lhs, lambda t: [unit * np.sin(3 * t), 0], method=Krylov(), **call)
    exact = (np.sin(3 * t) - 3 * np.cos(3 * t) + 3 * np.exp(-t)) / 10
    assert excess(sol.u[1:, 0] / unit, exact[1:], 1e-6, 0) <= 1


@pytest.mark.parametrize("power", [5, 7, 9])
@pytest.mark.parametrize(("order", "rate"), [(0.4, 1), (1, 300)])
def test_early_reports_are_not_lost_in_the_rounding_of_a_later_load(power, order, rate):
    t, lhs = np.r_[0, np.geomspace(0.02, 1, 6)], Caputo(order, [[1]]) + [[rate]]
    sol = evolve(lhs, lambda t: [t**power], u0=0, t=t, atol=0, method=Krylov())
    assert excess(sol.u[1:], power_response(order, power)(rate, t[1:]), 1e-6, 0) <= 1


@pytest.mark.parametrize("ratio", [np.divide, truediv], ids=["NaN", "exception"])
@pytest.mark.parametrize("unit", [1, 1e5])
def test_a_formula_that_gives_out_close_to_the_start(ratio, unit):
    def load(t):
        return [ratio(1 - cos(t / unit), 1 - cos(t / unit))]

    lhs = Caputo(0.5, [[unit**0.5]]) + [[1]]
    sol = evolve(lhs, load, u0=0, t=unit * TIMES, method=Krylov())
    assert excess(sol.u, power_response(0.5)(1, TIMES[:, None]), 1e-6, 1e-9) <= 1


def test_another_fault_close_to_the_start_is_not_hidden():
    def load(t):
        return {}["early"] if 0 < t < 1e-9 else [1.0]

    with pytest.raises(KeyError, match="early"):
        evolve(Caputo(0.5, [[1]]) + [[1]], load, u0=0, t=TIMES, method=Krylov())
