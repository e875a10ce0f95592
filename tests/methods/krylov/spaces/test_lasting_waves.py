"""A narrow band of faint waves, between slow ones and a still fainter tail of fast ones."""

import numpy as np
import pytest
from references import excess, relaxation
from scipy import sparse

from skfem_frac import Caputo, Convolution, FractionalPower, Krylov, evolve

RTOL = 1e-5
UNITS = [(0, 1, 1), (-3, 0.07, 1e-8), (5e3, 3e3, 1e6)]


def spectrum(speed, spread, height):
    """The frequencies and the amplitudes of more waves than the whole space is tried for."""
    band, tail = np.linspace(speed, speed + spread, 200), np.geomspace(3, 30, 900) * speed
    heights = np.r_[3.0 ** -np.arange(100), np.full(200, height), np.full(900, 1e-9)]
    return np.r_[np.arange(1.0, 101), band, tail], heights


def free(w, heights, t, one):
    lhs = Caputo(2, one(2)) + sparse.diags(w**2)
    return {"lhs": lhs, "u0": heights, "v0": 0}, np.cos(w * t)


def loaded(w, heights, t, one):
    lhs = Caputo(2, one(2)) + sparse.diags(w**2)
    return {"lhs": lhs, "load": heights * w**2, "u0": 0, "v0": 0}, 1 - np.cos(w * t)


def schroedinger(w, heights, t, one):
    return {"lhs": Caputo(1, one(1)) + sparse.diags(1j * w), "u0": heights}, np.exp(-1j * w * t)


def power(w, heights, t, one):
    identity = sparse.identity(len(w))
    lhs = Caputo(2, one(2)) + FractionalPower(0.9, sparse.diags(w ** (2 / 0.9)), identity)
    return {"lhs": lhs, "u0": heights, "v0": 0}, np.cos(w * t)


def viscoelastic(w, heights, t, one):
    """A spring in series with a stiff damper."""
    rate = 1 / one(1).diagonal()[0]
    lhs = Caputo(2, one(2)) + Convolution(lambda s: s / (s + rate), sparse.diags(w**2))
    v = np.sqrt(w**2 - 1 / 4)
    exact = np.exp(-t / 2) * (np.cos(v * t) + np.sin(v * t) / (2 * v))
    return {"lhs": lhs, "u0": heights, "v0": 0}, exact


def damped(w, heights, t, one):
    lhs, v = Caputo(2, one(2)) + Caputo(1, one(1)) + sparse.diags(w**2), np.sqrt(w**2 - 1 / 4)
    exact = np.exp(-t / 2) * (np.cos(v * t) + np.sin(v * t) / (2 * v))
    return {"lhs": lhs, "u0": heights, "v0": 0}, exact


@pytest.mark.parametrize(("start", "scale", "unit"), UNITS)
@pytest.mark.parametrize("band", [(400, 8, 1e-3), (900, 20, 3e-4)])
@pytest.mark.parametrize("equation", [free, loaded, schroedinger, power, damped, viscoelastic])
def test_the_band_stays_in_phase(equation, band, start, scale, unit):
    (w, heights), t = spectrum(*band), np.array([0, 0.3])
    call, shape = equation(w, unit * heights, t[1], lambda n: scale**n * sparse.identity(len(w)))
    sol = evolve(**call, t=start + scale * t, rtol=RTOL, atol=0, method=Krylov())
    assert sol.stats.steps < 1000
    assert excess(sol.u[1:] / unit, [heights * shape], RTOL, 0) <= 1


@pytest.mark.parametrize(("start", "scale", "unit"), UNITS)
@pytest.mark.parametrize(
    ("order", "band"),
    [(1.9811, (900, 20, 2e-3)), (1.9745, (2000, 40, 8)), (1.9363, (400, 20, 0.04))],
    ids=str,
)
def test_a_band_that_has_faded_to_a_few_tolerances(order, band, start, scale, unit):
    (w, heights), t = spectrum(*band), np.array([0, 0.3])
    lhs = Caputo(order, scale**order * sparse.identity(len(w))) + sparse.diags(w**order)
    call = {"u0": unit * heights, "v0": 0, "t": start + scale * t, "rtol": RTOL, "atol": 0}
    sol = evolve(lhs, **call, method=Krylov())
    assert excess(sol.u[1:] / unit, heights * relaxation(order, w**order, t[1:]), RTOL, 0) <= 1


@pytest.mark.parametrize(("start", "scale", "unit"), UNITS)
@pytest.mark.parametrize(("order", "band"), [(2, (900, 20, 3e-4)), (1.9363, (400, 20, 0.04))])
def test_a_band_that_a_load_holds_still_until_it_ends(order, band, start, scale, unit):
    w, heights = spectrum(*band)
    lhs = Caputo(order, scale**order * sparse.identity(len(w))) + sparse.diags(w**order)
    force, t = unit * heights * (w > 100) * w**order, start + scale * np.array([0, 0.2, 0.5])
    call = {"u0": unit * heights, "v0": 0, "t": t[::2], "rtol": RTOL, "atol": 0, "method": Krylov()}
    sol = evolve(lhs, lambda now: (now < t[1]) * force, **call)
    slow, fast = relaxation(order, w**order, [0.5, 0.3])
    assert excess(sol.u[1:] / unit, [heights * np.where(w > 100, fast, slow)], RTOL, 0) <= 1


@pytest.mark.parametrize(("start", "scale", "unit"), UNITS)
def test_a_band_that_meets_a_stiffer_material_than_the_run_does(start, scale, unit):
    """A spring in series with a damper, which yields within a tenth of the run."""
    (w, heights), t, rate = spectrum(400, 8, 0.03), np.array([0, 0.3]), 30
    spring = Convolution(lambda s: s / (s + rate / scale), sparse.diags(w**2))
    lhs, v = (
        Caputo(2, scale**2 * sparse.identity(len(w))) + spring,
        np.sqrt(w**2 - rate**2 / 4 + 0j),
    )
    call = {"u0": unit * heights, "v0": 0, "t": start + scale * t, "rtol": RTOL, "atol": 0}
    sol = evolve(lhs, **call, method=Krylov())
    swing = np.cos(v * t[1]) + rate / 2 * t[1] * np.sinc(v * t[1] / np.pi)
    assert excess(sol.u[1:] / unit, [heights * np.exp(-rate / 2 * t[1]) * swing.real], RTOL, 0) <= 1


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
@pytest.mark.parametrize("at_rest", [False, True])
def test_a_band_that_a_later_load_excites(at_rest, method):
    (w, heights), t = spectrum(400, 8, 1e-3), np.linspace(0, 0.5, 6)[:, None]
    slow, fast = heights * (w < 400), heights * (w >= 400)
    if at_rest:
        slow, fast = 0 * heights, heights
    lhs = Caputo(2, sparse.identity(len(w))) + sparse.diags(w**2)
    call = {"u0": slow, "v0": 0, "t": t[:, 0], "rtol": RTOL, "atol": 0, "method": method}
    sol = evolve(lhs, lambda t: (t > 0.13) * fast * w**2, **call)
    exact = slow * np.cos(w * t) + fast * (1 - np.cos(w * np.maximum(t - 0.13, 0)))
    assert excess(sol.u[2:], exact[2:], RTOL, 0) <= 1


def test_a_band_below_the_tolerance_costs_no_factorisation():
    w, heights = spectrum(900, 20, RTOL / 100)
    call, shape = free(w, heights, 0.3, lambda _: sparse.identity(len(w)))
    sol = evolve(**call, t=[0, 0.3], rtol=RTOL, atol=0, method=Krylov())
    assert sol.stats.factorizations == 1
    assert excess(sol.u[1:], [heights * shape], RTOL, 0) <= 1
