"""Waves on small meshes, by their modes, and damped ones by the cheaper method."""

import numpy as np
import pytest
import skfem as fem
from references import excess, inverse_laplace, relaxation
from scipy import sparse
from scipy.linalg import eigh, expm
from skfem.helpers import dd, ddot
from skfem.models import mass

from skfem_frac import Caputo, Krylov, evolve, project


@pytest.mark.parametrize("supported", [True, False], ids=["supported", "free"])
def test_a_beam(supported):
    basis = fem.Basis(fem.MeshLine(np.linspace(0, 1, 21)), fem.ElementLineHermite())
    M, K = (
        mass.assemble(basis),
        fem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v))).assemble(basis),
    )
    D = basis.get_dofs().all("u") if supported else None
    u0, t = project(basis, lambda x: np.sin(np.pi * x[0])), np.linspace(0, 2, 21)
    sol = evolve(Caputo(2, M) + K, u0=u0, v0=0, t=t, D=D)
    free = basis.complement_dofs(D) if supported else np.arange(basis.N)
    m, k = (A[free][:, free].toarray() for A in (M, K))
    rates, modes = eigh(k, m)
    rates[: 0 if supported else 2] = 0
    exact = np.cos(np.outer(t, rates**0.5)) * (u0[free] @ m @ modes) @ modes.T
    assert (sol.stats.method, sol.stats.steps) == ("Krylov", 0)
    assert excess(sol.u[:, free], exact, 1e-6, 1e-9) <= 1


def test_a_beam_whose_eigenvalues_span_twelve_decades():
    basis = fem.Basis(fem.MeshLine(np.linspace(0, 1, 201)), fem.ElementLineHermite())
    K = fem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v))).assemble(basis)
    M, D, t = mass.assemble(basis), basis.get_dofs().all("u"), np.linspace(0, 1, 11)
    u0, free = project(basis, lambda x: x[0] ** 2 * (1 - x[0])), basis.complement_dofs(D)
    sol = evolve(Caputo(2, M) + K, u0=u0, v0=0, t=t, D=D, method=Krylov(), rtol=1e-4)
    # This way round the slow modes keep their digits.
    m, k = (A[free][:, free].toarray() for A in (M, K))
    inverses, modes = eigh(m, k)
    exact = np.cos(np.outer(t, inverses**-0.5)) * (u0[free] @ k @ modes) @ modes.T
    assert excess(sol.u[:, free], exact, 1e-4, 1e-9) <= 1


def test_resonance():
    t = np.linspace(0, 200, 9)
    sol = evolve(
        Caputo(2, [[1]]) + [[9]], lambda t: [np.sin(3 * t)], u0=0, v0=0, t=t, method=Krylov()
    )
    assert excess(sol.u, (np.sin(3 * t) - 3 * t * np.cos(3 * t)) / 18, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize("order", [0.6, 1, 1.3, 1.8])
@pytest.mark.parametrize("angle", [0.3, 1.2, 2])
def test_poles_on_every_side_of_the_contour(order, angle):
    rates, t = np.array([1e-3, 0.4, 3, 20]) * np.exp(1j * angle), np.linspace(0, 1, 6)
    v0 = np.ones(4) if order > 1 else None
    sol = evolve(
        Caputo(order, np.eye(4)) + np.diag(rates), u0=np.ones(4), v0=v0, t=t, method=Krylov()
    )
    assert excess(sol.u, relaxation(order, rates, t, v0=float(order > 1)), 1e-6, 1e-9) <= 1


def test_a_fast_wave_beside_two_time_terms_is_not_lost():
    K, t = np.array([[1, 0, 0], [0, 0, 3000], [0, -3000, 0]]), np.array([0, 0.1])
    sol = evolve(Caputo(1, np.eye(3)) + Caputo(0.5, np.diag([1, 0, 0])) + K, u0=[1, 1e-4, 0], t=t)
    assert np.allclose(sol.u[1, 1:], [1e-4 * np.cos(300), 1e-4 * np.sin(300)], rtol=0, atol=1e-6)


def swings(damping, rates, t):
    """u'' + damping u' + rates u = 0, from rest at 1."""
    w = np.sqrt(rates - damping**2 / 4)
    return np.exp(-damping * t / 2) * (np.cos(w * t) + damping * np.sin(w * t) / (2 * w))


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
@pytest.mark.parametrize("speed", [3e3, 2e4])
@pytest.mark.parametrize(("start", "scale", "unit"), [(0, 1, 1), (-4, 0.25, 1e-7)])
def test_a_dear_contour_is_taken_where_steps_are_dearer(start, scale, unit, speed, method):
    rates, u0 = np.array([1, speed**2]), np.array([1, 1e-4])
    lhs = Caputo(2, scale**2 * np.eye(2)) + Caputo(1, 0.1 * scale * np.eye(2)) + np.diag(rates)
    sol = evolve(lhs, u0=unit * u0, v0=0, t=[start, start + scale], atol=0, method=method)
    assert sol.stats.method == "Krylov"
    assert sol.stats.steps < speed / 10
    assert excess(sol.u[1:] / unit, [u0 * swings(0.1, rates, 1)], 1e-6, 0) <= 1


@pytest.mark.parametrize(("speed", "fits"), [(3, True), (300, False)])
def test_a_contour_that_would_fill_the_memory_is_left_to_steps(speed, fits, monkeypatch):
    monkeypatch.setattr("skfem_frac.methods.krylov.reduced.inversion._MOST_RESIDUES", 20_000)
    rates, u0 = np.array([1, speed**2]), np.array([1, 1e-2])
    lhs = Caputo(2, np.eye(2)) + Caputo(1, 0.1 * np.eye(2)) + np.diag(rates)
    sol = evolve(lhs, u0=u0, v0=0, t=[0, 1], atol=0, method=Krylov())
    assert (sol.stats.steps == 0) == fits
    assert excess(sol.u[1:], [u0 * swings(0.1, rates, 1)], 1e-6, 0) <= 1


def test_steps_that_are_merely_slow_go_on_with_a_warning():
    """One damper feeds energy in, so no contour is safe."""
    damping, rates, u0 = np.array([-1, 1]), np.array([1, 1e9]), np.array([1, 1e-2])
    lhs = Caputo(2, np.eye(2)) + Caputo(1, np.diag(damping)) + np.diag(rates)
    with pytest.warns(UserWarning, match="At its pace"):
        sol = evolve(lhs, u0=u0, v0=0, t=[0, 0.4], rtol=1e-4, method=Krylov())
    assert excess(sol.u[1:], [u0 * swings(damping, rates, 0.4)], 1e-4, 1e-9) <= 1


@pytest.mark.parametrize(("size", "method"), [(50, "Radau"), (50_000, "Krylov")])
def test_damped_waves_take_the_cheaper_method(size, method):
    rates, t = np.geomspace(1, 1e3, size), np.array([0, 0.5, 1])
    M, K = sparse.identity(size), sparse.diags(rates)
    sol = evolve(Caputo(2, M) + Caputo(0.5, K) + K, lambda t: t * np.ones(size), u0=0, v0=0, t=t)
    assert sol.stats.method == method
    for i in (0, size // 5):
        k = float(rates[i])
        exact = inverse_laplace(lambda s, k=k: s**-2 / (s**2 + k * s**0.5 + k), t[1:])
        assert np.all(np.abs(sol.u[1:, i] - exact) <= 1e-6 * sol.u[1:].max(axis=1))


@pytest.mark.parametrize(
    ("speed", "spread", "height", "end"), [(2183, 4, 1.7e-3, 0.374), (6418, 45, 1.2e-4, 0.265)]
)
def test_a_faint_band_of_fast_waves_is_resolved(speed, spread, height, end):
    speeds = np.r_[np.arange(1.0, 101), np.linspace(speed, speed + spread, 50)]
    u0 = np.r_[3.0 ** -np.arange(100), np.full(50, height)]
    lhs = Caputo(2, sparse.identity(150)) + sparse.diags(speeds**2)
    sol = evolve(lhs, u0=u0, v0=0, t=[0, end], method=Krylov(), rtol=1e-5)
    assert excess(sol.u, u0 * np.cos(np.outer(sol.t, speeds)), 1e-5, 1e-9) <= 1


@pytest.mark.parametrize("unit", [1e-12, 1e9])
@pytest.mark.parametrize(("level", "speed"), [(0, 0), (1, 0), (1, 1)])
def test_damped_waves_keep_the_tolerance_in_any_units(level, speed, unit):
    x, t = np.linspace(0, 1, 40), np.linspace(0, 1, 6)
    K = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (40, 40)).tocsr() * 39**2
    lhs = Caputo(2, sparse.identity(40)) + Caputo(1, 0.01 * K) + K
    w, one = np.sin(np.pi * x) + 0.3 * np.sin(3 * np.pi * x), unit * np.ones(40)
    values = (lambda t: (level + speed * t) * one) if speed else level * one
    call = {"u0": (level + w) * one, "v0": speed * one, "D": [0, 39], "x": values}
    u = evolve(lhs, t=t, atol=0, method=Krylov(), **call).u[:, 1:-1]
    k = K.toarray()[1:-1, 1:-1]
    A = np.block([[0 * k, np.eye(38)], [-k, -0.01 * k]])
    exact = [level + speed * s + expm(s * A)[:38, :38] @ w[1:-1] for s in t]
    assert excess(u / unit, exact, 1e-6, 0) <= 1


@pytest.mark.parametrize("D", [[0], [0, 1]])
def test_damped_waves_that_nothing_excites(D):
    lhs = Caputo(2, np.eye(2)) + Caputo(0.5, np.eye(2)) + np.eye(2)
    assert not evolve(lhs, u0=0, v0=0, t=[0, 1], D=D, x=lambda t: 0, method=Krylov()).u.any()
