"""Measured records, and data that are hard to fit."""

import numpy as np
import pytest
from references import excess, power_response
from scipy.linalg import expm
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import Caputo, Dirichlet, Krylov, Neumann, convection, dg_basis, diffusion, evolve

RANDOM = np.random.default_rng(0)
SAMPLED = np.r_[0, np.sort(RANDOM.uniform(0, 5, 58)), 5]
VALUES = 1 + RANDOM.normal(size=60)
RATES = np.array([0.5, 40])


def held(t):
    return VALUES[np.searchsorted(SAMPLED, t, side="right") - 1]


def response(order, t, power, sizes):
    parts = (
        x * power_response(order, power, s)(RATES, t[:, None])
        for x, s in zip(sizes, SAMPLED, strict=False)
    )
    return sum(parts)


@pytest.mark.parametrize("order", [0.4, 1])
@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("t", [SAMPLED, np.linspace(0, 5, 8)], ids=["at the samples", "between"])
def test_samples_joined_by_lines(order, declared, t):
    lhs, call = (
        Caputo(order, np.eye(2)) + np.diag(RATES),
        {"breaks": SAMPLED[: 60 * declared], "method": Krylov()},
    )
    sol = evolve(lhs, lambda t: np.full(2, np.interp(t, SAMPLED, VALUES)), u0=0, t=t, **call)
    kinks = np.diff(np.diff(VALUES) / np.diff(SAMPLED), prepend=0)
    exact = response(order, t, 0, VALUES[:1]) + response(order, t, 1, kinks)
    assert excess(sol.u, exact, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.4, 1, 2])
def test_held_samples_take_few_calls(order):
    calls = []
    lhs = Caputo(order, np.eye(2)) + np.diag(RATES)
    call = {
        "u0": 0,
        "v0": 0 if order > 1 else None,
        "t": SAMPLED,
        "breaks": SAMPLED,
        "method": Krylov(),
    }
    sol = evolve(lhs, lambda t: calls.append(t) or np.full(2, held(t)), **call)
    assert excess(sol.u, response(order, SAMPLED, 0, np.diff(VALUES, prepend=0)), 1e-6, 1e-9) <= 1
    assert len(calls) < 15 * len(SAMPLED)


@pytest.mark.parametrize("cells", [20, 70])
def test_an_inflow_to_a_column(cells):
    """Convection makes the modes useless, and the contour narrow."""
    basis, bc = dg_basis(MeshLine(np.linspace(0, 1, cells + 1)), 1), (Dirichlet(held), Neumann(0))
    M, parts = mass.assemble(basis), [convection(basis, 1, bc=bc), diffusion(basis, 0.02, bc=bc)]
    sol = evolve(Caputo(1, M) + parts[0] + parts[1], u0=0, t=SAMPLED, breaks=SAMPLED)
    K = sum(part.matrix for part in parts).toarray()
    settled, exact = (
        np.linalg.solve(K, sum(part.load(0) for part in parts) / VALUES[0]),
        [basis.zeros()],
    )
    for value, step in zip(VALUES, np.diff(SAMPLED), strict=False):
        exact.append(
            value * settled
            + expm(-step * K / M.diagonal()[:, None]) @ (exact[-1] - value * settled)
        )
    assert sol.stats.method == "Krylov"
    assert excess(sol.u, exact, 1e-6, 1e-9) <= 1


def test_a_load_in_single_precision():
    t = np.linspace(0, 1, 5)
    sol = evolve(
        Caputo(0.5, np.eye(2)) + np.diag(RATES),
        lambda t: np.full(2, t, np.float32),
        u0=0,
        t=t,
        rtol=1e-5,
    )
    assert excess(sol.u, power_response(0.5, 1)(RATES, t[:, None]), 1e-5, 1e-9) <= 1


def test_early_times_keep_their_relative_accuracy():
    t = np.r_[0, np.geomspace(1e-4, 1, 5)]
    sol = evolve(
        Caputo(0.5, np.eye(2)) + np.diag(RATES), lambda t: np.full(2, t**3.5), u0=0, t=t, atol=0
    )
    assert excess(sol.u[1:], power_response(0.5, 3.5)(RATES, t[1:, None]), 1e-6, 0) <= 1


@pytest.mark.parametrize(("start", "unit", "level"), [(0, 1, 0), (300, 1e-3, 1e4)])
@pytest.mark.parametrize("count", [40, 401])
def test_a_noisy_record_without_breaks_takes_few_calls(count, start, unit, level):
    """Bisection alone takes over a hundred for each sample."""
    at, t, calls = np.linspace(0, 5, count), np.linspace(0, 5, 11), []
    values = level + np.random.default_rng(1).normal(size=count)

    def load(t):
        calls.append(t)
        return np.full(2, np.interp(t, start + unit * at, values))

    lhs = Caputo(0.6, unit**0.6 * np.eye(2)) + np.diag(RATES)
    sol = evolve(lhs, load, u0=0, t=start + unit * t, method=Krylov())
    kinks = np.diff(np.diff(values) / np.diff(at), prepend=0)
    ramps = (
        x * power_response(0.6, 1, s)(RATES, t[:, None])
        for x, s in zip(kinks, at[:-1], strict=True)
    )
    exact = values[0] * power_response(0.6)(RATES, t[:, None]) + sum(ramps)
    assert excess(sol.u, exact, 1e-6, 1e-9) <= 1
    assert len(calls) < 50 * count


@pytest.mark.parametrize(("start", "unit", "level"), [(0, 1, 0), (300, 1e-2, 50)])
@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
@pytest.mark.parametrize("mirrored", [False, True])
def test_two_opposite_kinks_between_samples(mirrored, rtol, start, unit, level):
    """The outer secants meet on the data, as if there were one kink."""
    at, values = np.array([0, 0.3, 0.305, 1]), level + np.array([0.3, 0, -0.01, 0.685])
    at, values = (1 - at[::-1], values[::-1]) if mirrored else (at, values)

    def load(t):
        return [np.interp(t, start + unit * at, values)]

    t = [start, start + unit]
    sol = evolve(Caputo(1, [[unit]]), load, u0=0, t=t, rtol=rtol, atol=0, method=Krylov())
    assert sol.u[-1, 0] == pytest.approx(level + 0.2795375, rel=rtol)


@pytest.mark.parametrize("reported", [True, False])
def test_a_jump_at_time_zero_needs_no_more_samples_than_one_elsewhere(reported):
    def samples(moment):
        calls, t = [], moment + np.linspace(-1, 1.1 - 0.1 * reported, 5)

        def load(t):
            calls.append(t)
            return [1.0 * (t > moment)]

        sol = evolve(Caputo(0.8, [[1]]) + [[1]], load, u0=0, t=t, method=Krylov())
        assert excess(sol.u[:, 0], power_response(0.8, 0, moment)(1, t), 1e-6, 1e-9) <= 1
        return len(calls)

    assert samples(0) < 1.5 * samples(5)
