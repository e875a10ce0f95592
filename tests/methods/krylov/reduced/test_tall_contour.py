"""Poles near the imaginary axis in models that have no modes; and steps where no contour passes."""

import numpy as np
import pytest
from references import excess, relaxation
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import brentq

from skfem_frac import Caputo, Convolution, Krylov, SolverError, evolve, iterate
from skfem_frac.memory.contour import Contour

ONE, T = np.eye(1), np.linspace(0, 1, 3)


@pytest.mark.parametrize("sector", [np.pi / 2, np.pi / 64])
@pytest.mark.parametrize("span", [1, 1e-5])
@pytest.mark.parametrize("staggered", [False, True])
def test_a_tall_contour_inverts_an_undamped_wave(sector, span, staggered):
    speed, t = 10 / (sector * span), span * np.linspace(0.1, 1, 7)
    contour = Contour.around(sector, span, 1e4 * speed, 1e-12, staggered=staggered, tall=True)
    z = contour.nodes
    found = 2 * (np.exp(np.outer(t, z)) @ (contour.weights * z / (z**2 + speed**2))).real
    assert np.allclose(found, np.cos(speed * t), rtol=0, atol=1e-9)


def oscillators(damping, stiffness, u0, t):
    """u'' + damping u' + stiffness u = 0 from rest."""
    A = np.block([[0 * stiffness, np.eye(len(u0))], [-stiffness, -damping]])
    return np.array([expm(s * A)[: len(u0), : len(u0)] @ u0 for s in t])


@pytest.mark.parametrize(("start", "scale", "unit"), [(0, 1, 1), (-40, 1e-3, 1e-7)])
@pytest.mark.parametrize("damping", [1e-9, 0.3])
def test_hundreds_of_radians_need_no_steps(damping, start, scale, unit):
    K, u0, t = np.diag([1.0, 9e4, 5e5]), np.array([1, 0.1, 1e-4]), np.linspace(0, 1, 8)
    C = damping * np.eye(3)
    lhs = Caputo(2, scale**2 * np.eye(3)) + Caputo(1, scale * C) + K
    sol = evolve(lhs, u0=unit * u0, v0=0, t=start + scale * t, atol=0, method=Krylov())
    assert not sol.stats.steps
    assert excess(sol.u / unit, oscillators(C, K, u0, (sol.t - start) / scale), 1e-6, 0) <= 1


@pytest.mark.parametrize(("start", "scale", "unit"), [(0, 1, 1), (-40, 1e3, 1e-7)])
def test_a_faint_load_in_resonance(start, scale, unit):
    """The wave that a step of this height starts is far below the tolerance."""
    speed, height, half = 300, 2e-8, Caputo(1, scale * np.eye(3) / 2)
    lhs = half + half + speed * np.array([[0, 0, 0], [0, 0, 1], [0, -1, 0]])

    def load(t):
        phase = speed * (t - start) / scale
        return unit * np.array([np.cos(phase), height * np.cos(phase), height * np.sin(phase)])

    u = evolve(lhs, load, u0=0, t=[start, start + scale], atol=0, method=Krylov()).u
    exact = [np.sin(speed) / speed, height * np.cos(speed), height * np.sin(speed)]
    assert excess(u[1:] / unit, [exact], 1e-6, 0) <= 1


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("order", [1.2, 1.6])
@pytest.mark.parametrize("share", [0.5, 0.98, 1.02])
def test_only_a_skew_part_that_can_feed_a_wave_calls_for_steps(share, order, unit):
    """The poles cross the imaginary axis where the stiffness has turned by (1 - order / 2) π."""
    rate, half = 30 * np.exp(1j * share * np.pi * (1 - order / 2)), Caputo(order, unit * np.eye(2))
    K = 2 * unit * np.array([[rate.real, -rate.imag], [rate.imag, rate.real]])
    sol = evolve(half + half + K, u0=[1, 0], v0=0, t=T, method=Krylov())
    assert bool(sol.stats.steps) == (share > 1)
    assert excess(sol.u @ [1, 1j], relaxation(order, [rate], T), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize(("start", "scale"), [(0, 1), (-0.5, 1e-3), (0, 1e6)])
def test_a_contour_is_not_made_taller_than_its_poles_need(start, scale, monkeypatch):
    """It is asked for more digits than rounding leaves, which no height can mend."""
    sectors, around = [], Contour.around
    monkeypatch.setattr(Contour, "around", lambda *a, **k: sectors.append(a[0]) or around(*a, **k))
    half, K = Caputo(1, scale * np.eye(2) / 2), np.array([[0.0, 3], [-3, 0]])
    call = {"u0": [1, 0], "t": start + scale * T, "rtol": 1e-11, "atol": 0, "method": Krylov()}
    monkeypatch.setattr("skfem_frac.methods.krylov.reduced.inversion._ACCURACY", 1e-30)
    sol = evolve(half + half + K, **call)
    assert sol.stats.steps
    assert min(sectors) > 0.01
    assert excess(sol.u, np.c_[np.cos(3 * T), np.sin(3 * T)], 1e-11, 0) <= 1


def swinging(rate):
    """An equation that swings at 2.5 times the rate, and hardly decays; and its solution at T."""
    pole = complex(-0.3, 2.5 * rate)
    k = -pole / (pole + rate)
    exact = ((1 + rate / pole) * np.exp(pole * T) - rate / pole) / (1 + k)
    return Convolution(lambda s: s / (s + rate), ONE) + k * ONE, exact


def test_a_complex_pole_of_a_general_symbol():
    lhs, exact = swinging(200)
    sol = evolve(lhs, [1], u0=[0j], t=T, rtol=1e-4, method=Krylov())
    assert excess(sol.u[1:, 0], exact[1:], 1e-4, 1e-9) <= 1


@pytest.mark.parametrize("rate", [2e7, 7e7])
def test_a_fast_pole_where_a_symbol_has_not_settled(rate):
    with pytest.raises(SolverError, match="needs steps here, and they fail too"):
        evolve(swinging(rate)[0], [1], u0=[0j], t=T, rtol=1e-4, method=Krylov())


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
def test_a_start_on_d_that_the_later_values_do_not_span(method):
    """A damper passes the jump of the values on to the velocity."""
    K = np.array([[2.0, -1, -1], [0, 0, 0], [0, 0, 0]])
    lhs, u0, t = Caputo(2, np.eye(3)) + Caputo(1, K) + K, [0, 1, 0], np.linspace(0, 1, 3)
    call = {"u0": u0, "v0": 0, "t": t, "D": [1, 2], "x": lambda t: [0, 0, 3] if t > 0 else u0}
    exact = 1.5 + np.exp(-t) * (0.5 * np.sin(t) - 1.5 * np.cos(t))
    assert excess(evolve(lhs, method=method, **call).u[:, 0], exact, 1e-6, 1e-9) <= 1


def unstable(damping, stiffness, size=1):
    M = sparse.identity(size)
    return Caputo(2, M) + Caputo(1, damping * M) + stiffness * M


@pytest.mark.parametrize("size", [1, 2000])
@pytest.mark.parametrize(("damping", "stiffness"), [(1, -90), (-12, 400)], ids=["real", "flutter"])
def test_a_pole_on_the_right_of_every_contour_is_left_to_steps(damping, stiffness, size):
    t = np.linspace(0, 1, 5)
    sol = evolve(unstable(damping, stiffness, size), u0=np.ones(size), v0=0, t=t, method=Krylov())
    assert sol.stats.method == "Krylov"
    assert sol.stats.steps
    assert excess(sol.u, oscillators(damping * ONE, stiffness * ONE, [1], t), 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
@pytest.mark.parametrize("scale", [1, 1e-3])
@pytest.mark.parametrize("order", [1.6, 2])
def test_flutter_from_a_faint_seed(order, scale, method):
    """The stiffness is definite but for its skew part. The seed grows about 1e5 times."""
    pole, seed = complex(12, 20), 3e-10
    rate, half = -(pole**order), Caputo(order, scale**order * np.eye(3) / 2)
    K = [[1, 0, 0], [0, rate.real, -rate.imag], [0, rate.imag, rate.real]]
    u = evolve(half + half + K, u0=[1, seed, 0], v0=0, t=[0, scale], method=method).u[1]
    exact = seed * np.exp(pole) / order
    assert abs(u[1] + 1j * u[2] - exact) <= 1e-6 * abs(u[0])


def test_such_steps_end_by_until():
    call = {"u0": [1], "v0": 0, "t": [0, 0.1, 1], "until": lambda t, u: u[0] - 50}
    end = brentq(lambda t: oscillators(ONE, -90 * ONE, [1], [t])[0, 0] - 50, 0, 1)
    assert evolve(unstable(1, -90), method=Krylov(), **call).t == pytest.approx([0, 0.1, end])


def test_such_steps_resume(tmp_path):
    t = np.linspace(0, 1, 5)
    call = {"u0": [1], "v0": 0, "t": t, "method": Krylov(), "checkpoint": tmp_path / "run.npz"}
    frames = iterate(unstable(1, -90), **call)
    first = [next(frames)[1] for _ in range(3)]
    frames.close()
    sol = evolve(unstable(1, -90), **call)
    assert np.array_equal(sol.u[:3], first)
    assert excess(sol.u, oscillators(ONE, -90 * ONE, [1], t), 1e-6, 1e-9) <= 1
