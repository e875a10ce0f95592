"""A mode that grows from far below the tolerance is not damped away."""

import warnings

import numpy as np
import pytest
from references import excess
from scipy import sparse
from scipy.linalg import expm
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass

from skfem_frac import Caputo, Krylov, Radau, SolverError, evolve, iterate

AGES = np.array([0, 0.5, 1])
either_frame = pytest.mark.parametrize(("start", "span", "unit"), [(0, 1, 1), (-4e3, 1e3, 1e-7)])


def equation(block, orders, others, span):
    """Two unknowns with this stiffness, beside so many that decay."""
    K = sparse.block_diag([block, sparse.diags(np.geomspace(1, 100, others))], "csr")
    return sum((Caputo(a, span**a * sparse.identity(2 + others)) for a in orders), K)


def eigenvalue(pole, orders):
    return -sum(pole**a for a in orders)


def growth(pole, orders):
    """The residue of the transform at the pole. The rest is no larger than the start."""
    residue = sum(pole ** (a - 1) for a in orders) / sum(a * pole ** (a - 1) for a in orders)
    return residue * np.exp(pole * AGES[1:])


def error(pole, orders, others, method, start=0, span=1, unit=1):
    """In tolerances, of a mode that turns and grows from 1e-10 or less."""
    own, seed = eigenvalue(pole, orders), min(np.exp(-pole.real), 1e-10)
    lhs = equation([[own.real, -own.imag], [own.imag, own.real]], orders, others, span)
    u0, t = unit * np.r_[seed, 0, np.ones(others)], start + span * AGES
    sol, exact = evolve(lhs, u0=u0, t=t, atol=0, method=method), seed * growth(pole, orders)
    assert sol.stats.steps < 2000
    u = sol.u[1:] / unit
    return excess(u, np.c_[exact.real, exact.imag, u[:, 2:]], 1e-6, 0)


@pytest.mark.parametrize("method", [None, Radau()], ids=repr)
@pytest.mark.parametrize("pole", [120 + 0j, 60 + 200j, 20 + 300j])
@pytest.mark.parametrize("orders", [[1], [0.6], [1, 0.3]], ids=str)
@pytest.mark.parametrize("others", [1, 300])
@either_frame
def test_in_rows_that_feed_energy_in(start, span, unit, others, orders, pole, method):
    assert error(pole, orders, others, method, start, span, unit) <= 1


@either_frame
def test_rounding_seeds_a_mode_even_if_the_products_are_exact(start, span, unit, monkeypatch):
    sample = "skfem_frac.methods.krylov.spaces.trial_space.rounding_in_products"
    monkeypatch.setattr(sample, lambda matrices, u: 0 * u)
    assert error(60 + 20j, [0.4], 50, Krylov(), start, span, unit) <= 1


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
@pytest.mark.parametrize("orders", [[1], [0.6], [1, 0.3]], ids=str)
@either_frame
def test_in_the_modes_alone(start, span, unit, orders, method):
    """The sum of the two unknowns decays, so no row shows that their difference grows."""
    own, seed = eigenvalue(120, orders), np.exp(-120)
    lhs = equation(np.array([[1 + own, 1 - own], [1 - own, 1 + own]]) / 2, orders, 1, span)
    u0, t = unit * np.array([seed, -seed, 1]), start + span * AGES
    sol, exact = evolve(lhs, u0=u0, t=t, atol=0, method=method), seed * growth(120, orders)
    assert excess(sol.u[1:, :2] / unit, np.c_[exact, -exact], 1e-6, 1e-9) <= 1


@either_frame
def test_an_absolute_tolerance_does_not_count_the_growth_twice(start, span, unit):
    lhs, exact = Caputo(1, span * np.eye(2)) + np.diag([1, -24]), np.exp(np.outer(AGES, [-1, 24]))
    call = {"t": start + span * AGES, "rtol": 0, "atol": 1e-8 * unit * exact.max()}
    sol = evolve(lhs, u0=[unit, unit], **call, method=Krylov())
    assert sol.stats.steps == 0
    assert excess(sol.u / unit, exact, 0, 1e-8 * exact.max()) <= 1


def test_steps_begin_again_if_krylov_finds_it_late(monkeypatch):
    def budget(self, krylov):
        return np.inf if self.time > 0.3 else -1

    monkeypatch.setattr("skfem_frac.methods.krylov_or_radau.KrylovOrRadau._budget", budget)
    lhs, seed = equation([[-59.5, 60.5], [60.5, -59.5]], [1, 1], 1, 1), np.exp(-60)
    sol = evolve(lhs, u0=[seed, -seed, 1], t=[0, 1])
    assert sol.stats.method == "Radau"
    assert sol.u[1] == pytest.approx([1, -1, np.exp(-1 / 2)], rel=1e-6)


@pytest.mark.parametrize("method", [None, Krylov(), Radau()], ids=repr)
@pytest.mark.parametrize("rate", [1e3, 2e4])
def test_beyond_all_numbers(rate, method):
    lhs = Caputo(1, np.eye(2)) + np.diag([1, -rate])
    with warnings.catch_warnings(), pytest.raises(SolverError, match="blows up"):
        warnings.filterwarnings("ignore", "Krylov does not converge")
        evolve(lhs, u0=[1, 1e-30], t=[0, 1], method=method)


def test_krylov_warns_of_one_that_is_too_fast_for_the_steps():
    lhs = Caputo(1, np.eye(2)) + np.diag([1, -1e6])
    with pytest.warns(UserWarning, match="Krylov does not converge.*instability"):
        evolve(lhs, u0=[1, 1e-30], t=[0, 1], method=Krylov())


@pytest.mark.parametrize("method", [None, Radau()], ids=repr)
@either_frame
def test_a_penalty_of_the_wrong_sign_is_too_fast_to_follow(start, span, unit, method):
    lhs = Caputo(1, span * np.eye(2)) + np.array([[2, -1], [-1, -1e20]])
    sol = evolve(lhs, u0=[unit, 0], t=[start, start + span], atol=0, method=method)
    assert sol.u[1] / unit == pytest.approx([np.exp(-2), 0], rel=1e-6)
    assert sol.stats.steps < 100


@pytest.mark.parametrize("method", [None, Radau()], ids=repr)
@either_frame
def test_nothing_is_resolved_until_there_is_a_seed(start, span, unit, method):
    lhs, late = Caputo(1, span * np.eye(2)) + np.diag([1, -1000]), start + 0.995 * span
    call = {"u0": [unit, 0], "t": start + span * AGES, "breaks": [late], "atol": 0}
    sol = evolve(lhs, lambda t: [0, 1000 * unit * (t > late)], **call, method=method)
    assert excess(sol.u[2:] / unit, [[1 / np.e, np.expm1(5)]], 1e-6, 0) <= 1
    assert sol.stats.steps < 100


@pytest.mark.parametrize("cells", [20, 39, 100])
@either_frame
def test_a_stable_wave_in_first_order_form_is_not_taken_for_one(start, span, unit, cells):
    basis = Basis(MeshLine(np.linspace(0, 1, cells + 1)), ElementLineP1())
    M, K, x = mass.assemble(basis), laplace.assemble(basis), basis.doflocs[0]
    A, B = 20 * sparse.bmat([[None, -M], [K + M, M]]), sparse.block_diag([M, M])
    u0 = np.r_[np.cos(np.pi * x), 0 * x]
    call = {"u0": unit * u0, "t": [start, start + span], "atol": 1e-9 * unit, "method": Radau()}
    sol = evolve(Caputo(1, span * B) + A, **call)
    exact = expm(-np.linalg.solve(B.toarray(), A.toarray())) @ u0
    assert excess(sol.u[1:] / unit, [exact], 1e-6, 1e-9) <= 1
    assert sol.stats.steps < 300


def test_a_resumed_run_still_follows_it(tmp_path):
    lhs, path = Caputo(1, np.eye(2)) + np.diag([1, -120]), tmp_path / "run.npz"
    call = {"u0": [1, np.exp(-120)], "t": [0, 0.1, 1], "method": Radau(), "checkpoint": path}
    for t, _ in iterate(lhs, **call):
        if t:
            break
    assert evolve(lhs, **call).u[-1] == pytest.approx([1 / np.e, 1], rel=1e-6)
