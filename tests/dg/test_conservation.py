"""`nonlinear_convection` against characteristics and Riemann problems."""

import numpy as np
import pytest
from scipy.optimize import newton
from skfem import MeshLine
from skfem.models import mass

from skfem_frac import (
    L1,
    Caputo,
    Dirichlet,
    Neumann,
    convection,
    dg_basis,
    diffusion,
    error,
    evolve,
    nonlinear_convection,
    project,
)
from skfem_frac.dg.conservation import godunov


def on(edges, degree):
    return dg_basis(MeshLine(edges), degree)


def burgers(u):
    return u**2 / 2


def run(basis, flux, u0, end, bc, order=1, **options):
    lhs = Caputo(order, mass.assemble(basis)) + nonlinear_convection(basis, flux, bc=bc)
    return evolve(lhs, **{"u0": project(basis, u0), "t": [0, end], **options}).u


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_the_rate_on_a_smooth_solution(degree):
    def start(x):
        return 0.5 + np.sin(x)

    def exact(x):
        return newton(lambda u: u - start(x[0].ravel() - 0.3 * u), start(x[0].ravel()), tol=1e-13)

    errors = []
    for cells in (32, 64):
        basis = on(np.linspace(0, 2 * np.pi, cells + 1), degree)
        u = run(basis, burgers, start, 0.3, "periodic", rtol=1e-9)[-1]
        errors.append(error(basis, u, lambda x: exact(x).reshape(x[0].shape)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.2)


@pytest.mark.parametrize("options", [{"rtol": 1e-3}, {"method": L1(), "t": np.linspace(0, 1, 21)}])
def test_it_conserves(options):
    basis = on(np.linspace(0, 1, 13) ** 1.3, 2)
    u = run(
        basis,
        burgers,
        lambda x: 0.2 + np.sin(2 * np.pi * x),
        1,
        "periodic",
        0.6,
        **options,
    )
    assert u @ (mass.assemble(basis) @ project(basis, 1)) == pytest.approx(0.2, abs=1e-6)


def test_the_speed_of_a_shock():
    basis = on(np.linspace(0, 1, 101), 0)
    bc = (Dirichlet(2), Neumann(0))
    u = run(basis, burgers, lambda x: np.where(x < 0.2, 2.0, -1.0), 1, bc, rtol=1e-3)[-1]
    assert np.flatnonzero(u < 0.5)[0] == pytest.approx(70, abs=1)
    assert -1.001 < u.min() < u.max() < 2.002


@pytest.mark.parametrize(
    ("flux", "states", "fan"),
    [
        (burgers, (-1, 1), lambda s: np.clip(s, -1, 1)),
        # The convex hull of u³ is its tangent from -1 to 1/2, and then the curve.
        (lambda u: u**3 / 3, (-1, 1), lambda s: np.where(s < 0.25, -1, np.clip(s, 0, 1) ** 0.5)),
        # The two states have one flux, so a scheme that looks no further leaves them standing.
        (lambda u: (u**2 - 1) ** 2 / 2, (1, -1), None),
    ],
)
def test_the_entropy_solution(flux, states, fan):
    def by_osher(s):
        between = np.linspace(*states, 2001)
        return between[np.argmax(flux(between) - s[..., None] * between, axis=-1)]

    misses = []
    for cells in (50, 200):
        edges = np.linspace(-1.5, 1.5, cells + 1)
        bc = tuple(map(Dirichlet, states))
        u = run(on(edges, 0), flux, lambda x: np.where(x < 0, *states), 1, bc, rtol=1e-3)[-1]
        misses.append(np.abs(u - (fan or by_osher)((edges[1:] + edges[:-1]) / 2)).mean())
    assert misses[1] < min(0.6 * misses[0], 0.03)


def test_the_flux_is_the_extremum_between_the_states():
    left, right = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 500))
    inner = np.clip(0.3, np.minimum(left, right), np.maximum(left, right))
    exact = np.where(
        left <= right, (inner - 0.3) ** 2, np.maximum((left - 0.3) ** 2, (right - 0.3) ** 2)
    )
    assert godunov(lambda u: (u - 0.3) ** 2, left, right) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("velocity", [1.5, -1.5])
@pytest.mark.parametrize(
    "bc", [None, "periodic", (Dirichlet(np.cos), Dirichlet(2)), (Neumann(0), Neumann(0))]
)
def test_a_linear_flux_is_convection(velocity, bc):
    basis = on(np.array([0, 0.2, 0.5, 0.6, 1]), 2)
    term, linear = (
        nonlinear_convection(basis, lambda u: velocity * u, bc=bc),
        convection(basis, velocity, bc=bc),
    )
    u, load = np.cos(np.arange(basis.N)), linear.load(0.4) if callable(linear.load) else linear.load
    assert term._residual(0.4, u) == pytest.approx(linear.matrix @ u - load, abs=1e-13)
    assert term._jacobian(0.4, u).toarray() == pytest.approx(linear.matrix.toarray(), abs=1e-6)


def test_bad_input_is_named():
    basis = on(np.linspace(0, 1, 5), 1)
    with pytest.raises(TypeError, match="flux"):
        nonlinear_convection(basis, 2.0)
    with pytest.raises(ValueError, match="Only one of .* is periodic"):
        nonlinear_convection(basis, burgers) + diffusion(basis, 1, bc="periodic")
    with pytest.raises(ValueError, match="one value for each entry"):
        run(basis, lambda u: u.sum(), 1, 1, None)
    with pytest.raises(TypeError, match="no upwind side"):
        run(basis, burgers, 1j, 1, None)
