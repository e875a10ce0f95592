"""Waves that both solutions would damp, since they are too fast for their steps."""

import numpy as np
import pytest
from references import excess
from scipy import sparse

from skfem_frac import Caputo, Radau, evolve
from skfem_frac.equation.lasting_modes import fastest_possible_wave

ONE = np.eye(1)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_fast_wave_that_starts_from_its_velocity_is_not_damped_away(unit):
    speeds = np.array([1, 1e8]) / unit
    call = {"u0": 0, "v0": [1, 0.1] * speeds, "t": [0, unit], "rtol": 1e-3, "method": Radau()}
    # Warnings are errors here, which ends the run.
    with pytest.raises(UserWarning, match="follow waves"):
        evolve(Caputo(2, np.eye(2)) + np.diag(speeds**2), **call)


@pytest.mark.parametrize(("level", "start", "unit"), [(1, 0, 1), (-1e9, 50, 1e-7)])
@pytest.mark.parametrize("tolerances", [5, 15])
@pytest.mark.parametrize("order", [1, 2])
def test_a_faint_wave_is_not_worn_down_in_both_solutions(order, tolerances, level, start, unit):
    height, turns = 1e-3 * tolerances, 3000
    K = {1: [[0, 0, 0], [0, 0, turns], [0, -turns, 0]], 2: np.diag([0, turns**2, turns**2])}[order]
    v0 = level / unit * np.array([0, 0, height * turns]) if order == 2 else None
    call = {"u0": [level, level * height, 0], "v0": v0, "t": [unit * start, unit * (start + 1)]}
    sol = evolve(Caputo(order, unit**order * np.eye(3)) + K, rtol=1e-3, method=Radau(), **call)
    exact = [1, height * np.cos(turns), height * np.sin(turns)]
    assert sol.u[1] / level == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("size", [1, -1e9])
def test_a_vibration_that_is_left_after_a_large_load(size):
    speed, t = 1e3, np.array([0, 1.5])

    def load(t):
        return [size * speed**2 * np.sin(np.pi * t) * (t < 1)]

    call = {"u0": 0, "v0": 0, "t": t, "breaks": [1], "rtol": 1e-2, "method": Radau()}
    sol = evolve(Caputo(2, ONE) + [[speed**2]], load, **call)
    exact = -np.pi * speed / (speed**2 - np.pi**2) * (np.sin(1.5 * speed) + np.sin(0.5 * speed))
    assert sol.u[1, 0] == pytest.approx(size * exact, rel=1e-2)


@pytest.mark.parametrize("height", [5e-7, 1.5e-6])
def test_a_wave_that_outlasts_a_decay(height):
    rates = np.array([1, 100j])
    sol = evolve(Caputo(1, np.eye(2)) + np.diag(rates), u0=[1, height], t=[0, 6], method=Radau())
    assert excess(sol.u, [1, height] * np.exp(-np.outer(sol.t, rates)), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("speed", [264 * np.pi, 300 * np.pi, 344 * np.pi])
def test_a_wave_that_one_step_could_take_within_its_tolerance(speed):
    call = {"u0": [1, 0.0035], "v0": 0, "t": [0, 1], "rtol": 1e-3, "method": Radau()}
    sol = evolve(Caputo(2, np.eye(2)) + np.diag([0, speed**2]), **call)
    assert sol.u[1] == pytest.approx([1, 0.0035], abs=1e-3)


@pytest.mark.parametrize(("size", "start", "unit"), [(1, 0, 1), (-1e9, 50, 1e-7)])
@pytest.mark.parametrize("height", [5e-6, 1e-4])
@pytest.mark.parametrize("order", [1, 2])
def test_a_fast_wave_beside_a_rough_start(order, height, size, start, unit):
    rates, speed = np.geomspace(10, 1e5, 100), 1000
    is_wave = 1.0 * (np.arange(101) == 100)
    lhs = Caputo(1, sparse.diags(unit * (1 - is_wave))) + Caputo(
        order, sparse.diags(unit**order * is_wave)
    )
    lhs += sparse.diags(np.append(rates, 1j * speed if order == 1 else speed**2))
    u0, t = size * np.where(is_wave, height, 1), [unit * start, unit * (start + 1)]
    sol = evolve(
        lhs, u0=u0, v0=0 if order > 1 else None, t=t, atol=1e-6 * abs(size), method=Radau()
    )
    swing = np.exp(-1j * speed) if order == 1 else np.cos(speed)
    assert sol.u[1] / size == pytest.approx(np.append(np.exp(-rates), height * swing), abs=1e-6)


@pytest.mark.parametrize("scales", [[1, 1, 1, 1, 1], [1, 1, -1, 1, 1], [1e30, 1, 1, 1, 1]])
@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 4], [0, 2, 1, 3, 4], [0, 3, 4, 1, 2]])
def test_a_wave_whose_equations_are_scaled_or_in_another_order(rows, scales):
    M, K = np.diag([1.0, 1, 1, 0, 0]), np.diag([1.0, 0, 0, 1, 1])
    K[1, 2], K[2, 1] = 600, -600
    mixing = np.diag(np.array(scales, float))[rows]
    call = {"u0": [1, 0.1, 0, 0, 0], "t": [0, 1], "rtol": 1e-3, "method": Radau()}
    sol = evolve(Caputo(1, mixing @ M) + mixing @ K, **call)
    exact = [np.exp(-1), 0.1 * np.cos(600), 0.1 * np.sin(600), 0, 0]
    assert excess(sol.u[1:], [exact], 1e-3, 1e-9) <= 1


def test_a_fast_wave_beside_a_rough_switch():
    rates, heights = np.append(np.geomspace(10, 1e5, 100), 3000j), np.append(np.ones(100), 1e-4)
    lhs = Caputo(1, sparse.identity(101)) + sparse.diags(rates)
    sol = evolve(lhs, lambda t: rates * heights * (t > 0.4), u0=0, t=[0, 1], method=Radau())
    assert sol.u[1] == pytest.approx(-heights * np.expm1(-0.6 * rates), abs=1e-6)


@pytest.mark.parametrize(
    ("order", "is_hermitian"), [(0.7, False), (0.99, False), (1.4, True), (1.99, True)]
)
def test_the_bound_on_the_speed_of_lasting_waves_is_sharp(order, is_hermitian):
    """D^order u + λ u = 0 has the modes s^order = -λ with |arg s| < π, and here Re λ >= 0."""
    angles = (np.pi - np.linspace(0, 0 if is_hermitian else np.pi / 2, 50)) / order
    s = np.outer(np.geomspace(1, 1e8, 4000), np.exp(1j * angles[angles < np.pi]))
    lasting = s[(s.real > -3) & (np.abs(s.imag) > -s.real)]
    bound = fastest_possible_wave(order, is_hermitian, 3)
    assert 0.99 * bound < np.abs(lasting).max() <= bound


@pytest.mark.parametrize(("order", "is_hermitian"), [(0, False), (0.6, False), (1, True)])
def test_diffusion_has_no_waves(order, is_hermitian):
    assert fastest_possible_wave(order, is_hermitian, 3) == 0
