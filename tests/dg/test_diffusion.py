import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag
from skfem import MeshLine
from skfem.models import mass
from space_cases import dense, random_basis, rate, scrambled, uneven, uniform, unit_diagonal

from skfem_frac import (
    L1,
    Caputo,
    Dirichlet,
    Neumann,
    Robin,
    convection,
    dg_basis,
    diffusion,
    error,
    evolve,
    project,
    source,
    steady,
)

FLUXES = ["left", "right"]
KINDS = ["dirichlet", "neumann", "robin"]
NO_FLUX = (Neumann(0), Neumann(0))


def condition(kind, value, outward_flux):
    return {
        "dirichlet": Dirichlet(value),
        "neumann": Neumann(outward_flux),
        "robin": Robin(2.0, outward_flux + 2 * value),
    }[kind]


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize("kinds", [*itertools.product(KINDS, KINDS), "periodic"], ids=str)
@pytest.mark.parametrize(("degree", "mesh"), [(0, uneven), (1, uneven), (2, uniform), (3, uneven)])
def test_rate_is_degree_plus_one(degree, mesh, kinds, flux):
    """10 u - (κ u')' = f with u = sin(2πx + 1) and κ = 2 + cos(2πx)."""
    w = 2 * np.pi

    def f(x, t):
        stiffness = (2 + np.cos(w * x)) * np.sin(w * x + 1) + np.sin(w * x) * np.cos(w * x + 1)
        return 10 * np.sin(w * x + 1) + w**2 * stiffness

    bc = kinds
    if kinds != "periodic":
        ends = zip(kinds, (-1, 1), strict=True)
        bc = [condition(kind, np.sin(1), n * 3 * w * np.cos(1)) for kind, n in ends]
    errors = []
    for cells in (32, 64) if degree else (256, 512):
        basis = dg_basis(mesh(cells), degree)
        K = diffusion(basis, lambda x: 2 + np.cos(w * x), bc=bc, flux=flux)
        u = steady(K + 10 * mass.assemble(basis), source(basis, f)(0))
        errors.append(error(basis, u, lambda x: np.sin(w * x + 1)))
    assert rate(errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize("cells", [1, 3])
@pytest.mark.parametrize("degree", [2, 7, 12])
def test_polynomials_are_exact(degree, cells, flux):
    basis = dg_basis(scrambled(uneven(cells)), degree, "lagrange")
    load = source(basis, lambda x, t: -degree * (degree - 1) * x ** (degree - 2))(0)
    for right in KINDS:
        K = diffusion(basis, bc=(Dirichlet(1), condition(right, 2, degree)), flux=flux)
        assert error(basis, steady(K, load), lambda x: 1 + x**degree, "max") < 1e-11


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize("second", [1e-12, 1e-3, 1e3, 1e12])
@pytest.mark.parametrize("given", ["function", "cells"])
def test_layers_of_any_contrast_are_exact(second, flux, given):
    mesh = scrambled(uneven(8))
    basis = dg_basis(mesh, 2)

    def kappa(x):
        return np.where(x[0] < 0.5, 1.0, second)

    coefficient = kappa if given == "function" else kappa(mesh.p[:, mesh.t].mean(axis=1))
    u = steady(diffusion(basis, coefficient, bc=(Dirichlet(0), Dirichlet(1)), flux=flux))

    def resistance(x):
        return np.minimum(x, 0.5) + np.maximum(x - 0.5, 0) / second

    assert error(basis, u, lambda x: resistance(x) / resistance(1.0), "max") < 1e-11


def test_a_poor_conductor_inside_a_cell_still_blocks_the_flux():
    """Averaging κ rather than 1/κ over the cell would miss this layer."""
    basis = dg_basis(uniform(5), 1)
    K = diffusion(
        basis,
        lambda x: np.where(abs(x - 0.5) < 0.05, 1e-4, 1.0),
        bc=(Dirichlet(0), Neumann(1e-3)),
    )
    assert steady(K)[-2] == pytest.approx(1.0, rel=0.35)


@pytest.mark.parametrize("flux", FLUXES)
def test_an_insulator_is_a_no_flux_end_to_both_neighbours(flux):
    K = dense(diffusion(dg_basis(uniform(5), 1), [1, 1, 0, 1, 1], bc=NO_FLUX, flux=flux))
    part = dense(diffusion(dg_basis(MeshLine(np.array([0, 0.2, 0.4])), 1), bc=NO_FLUX, flux=flux))
    np.testing.assert_allclose(K, block_diag(part, np.zeros((2, 2)), part), atol=1e-12)


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize("second", [1e-9, 30, 1e9, 1e9j])
@pytest.mark.parametrize("degree", range(4))
def test_rate_across_an_interface(degree, second, flux):
    """The flux κ u' is exp(3x), so that u bends at x = 1/2."""

    def exact(x):
        return (np.exp(3 * x) - np.exp(1.5)) / np.where(x < 0.5, 3, 3 * second)

    errors, bc = [], (Dirichlet(exact(0.0)), Dirichlet(exact(1.0)))
    for cells in (64, 128):
        basis = dg_basis(uneven(cells), degree)
        K = diffusion(basis, lambda x: np.where(x < 0.5, 1, second), bc=bc, flux=flux)
        u = steady(K, source(basis, lambda x, t: -3 * np.exp(3 * x))(0))
        errors.append(error(basis, u, exact))
    assert rate(errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("seed", range(25))
def test_symmetric_definite_and_conservative(seed):
    rng = np.random.default_rng(seed)
    basis, flux = random_basis(rng), str(rng.choice(FLUXES))
    kappa = 10 ** rng.uniform(-1, 1, basis.mesh.nelements)
    for bc in (None, (Neumann(0), Dirichlet(0)), (Robin(3, 0), Neumann(0))):
        K = dense(diffusion(basis, kappa, bc=bc, flux=flux))
        np.testing.assert_array_equal(K, K.T)
        assert np.linalg.eigvalsh(unit_diagonal(K))[0] > 1e-10
    for bc in ("periodic", NO_FLUX):
        K = dense(diffusion(basis, kappa, bc=bc, flux=flux))
        assert abs(project(basis, 1.0) @ K).max() <= 1e-13 * abs(K).max()
        eigenvalues = np.linalg.eigvalsh(unit_diagonal(K))
        assert abs(eigenvalues[0]) < 1e-13
        assert (eigenvalues[1:] > 1e-10).all()


@pytest.mark.parametrize("seed", range(15))
def test_l1_keeps_the_mass_and_never_raises_the_norm(seed):
    rng = np.random.default_rng(seed)
    basis = random_basis(rng, highest_degree=4)
    M, u0 = mass.assemble(basis), rng.normal(size=basis.N)
    t = np.append(0, np.cumsum(10 ** rng.uniform(-6, -1, 20)))
    for bc, velocity in (("periodic", rng.normal()), (NO_FLUX, 0), (None, rng.normal())):
        lhs = Caputo(rng.uniform(0.05, 1), M) + convection(basis, velocity, bc=bc)
        u = evolve(lhs + diffusion(basis, 0.01, bc=bc), u0=u0, t=t, method=L1()).u
        norms = np.sum(u.T * (M @ u.T), axis=0)
        assert norms.max() <= norms[0] * (1 + 1e-10)
        if bc is not None:
            assert np.ptp(u @ M @ project(basis, 1.0)) < 1e-10


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize("right", KINDS)
def test_boundary_data_move_in_time(right, flux):
    """u = t (1 + x²), on which L1 and degree 2 are both exact."""
    basis = dg_basis(uneven(3), 2)
    moving = {
        "dirichlet": Dirichlet(lambda t: 2 * t),
        "neumann": Neumann(lambda t: 2 * t),
        "robin": Robin(3, lambda t: 8 * t),
    }
    bc = (Dirichlet(lambda t: t), moving[right])
    lhs = Caputo(0.5, mass.assemble(basis)) + diffusion(basis, bc=bc, flux=flux)
    load = source(basis, lambda x, t: 2 * np.sqrt(t / np.pi) * (1 + x**2) - 2 * t + 2 * t * x)
    lhs += convection(basis, 1.0, bc=bc)
    u = evolve(lhs, load, u0=basis.zeros(), t=[0, 0.3, 2], method=L1()).u[-1]
    assert error(basis, u, lambda x: 2 * (1 + x**2), "max") < 1e-12


def test_complex_coefficient_and_data():
    basis, kappa = dg_basis(uneven(3), 2), 1 + 2j
    bc = (Robin(3j, -kappa * 1j + 3j), Dirichlet(lambda t: 2 + 1j))
    K = diffusion(basis, kappa, bc=bc)
    u = np.linalg.solve(dense(K), K.load(0) + source(basis, -2 * kappa)(0))
    assert error(basis, u, lambda x: 1 + 1j * x + x**2, "max") < 1e-13


def test_a_load_is_the_callers_to_keep():
    for value in (1.0, lambda t: 1.0):
        K = diffusion(dg_basis(uniform(2), 1), bc=(Dirichlet(value), Neumann(1)))
        first = K.load(0).copy()
        K.load(0)[:] = 0
        np.testing.assert_array_equal(K.load(0), first)


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize("kind", ["legendre", "lagrange"])
def test_a_sliver_at_a_dirichlet_end_costs_no_digits(kind, flux):
    basis = dg_basis(MeshLine(np.array([0, 1e-12, 0.5, 1])), 2, kind)
    K = diffusion(basis, bc=(Dirichlet(1), Neumann(1)), flux=flux)
    scale = K.matrix.diagonal() ** -0.5
    u = scale * np.linalg.solve(unit_diagonal(dense(K)), scale * K.load(0))
    assert error(basis, u, lambda x: 1 + x, "max") < 1e-12


def test_a_matrix_that_rounding_spoils_gets_a_warning():
    basis = dg_basis(MeshLine(np.array([0, 1e-12, 0.5, 1])), 2)
    with pytest.warns(UserWarning, match="Rounding.*x = 0 "):
        diffusion(basis, bc=(Neumann(-1), Dirichlet(2)))
    with pytest.warns(UserWarning, match="less contrast"):
        diffusion(dg_basis(uniform(3), 2), [1, 1e12, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coefficient": -1}, "coefficient is -1.0 at x"),
        ({"coefficient": lambda x: 0.5 - x}, "not negative"),
        ({"coefficient": [1, 2]}, "each of the 4 cells"),
        ({"coefficient": np.ones((2, 2))}, "each of the 4 cells"),
        ({"coefficient": np.nan}, "coefficient holds nan"),
        ({"coefficient": "1"}, "coefficient is '1'"),
        ({"flux": "central"}, "flux is 'central'"),
        ({"bc": "dirichlet"}, "bc is 'dirichlet'.*pair"),
        ({"bc": Dirichlet(0)}, "pair"),
        ({"bc": (0, 1)}, r"bc is \(0, 1\)"),
        ({"bc": ("periodic", Neumann(0))}, "pair"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        diffusion(dg_basis(uniform(4), 1), **arguments)


def test_wrong_boundary_data_are_named():
    with pytest.raises(ValueError, match="value of Dirichlet is nan"):
        Dirichlet(np.nan)
    with pytest.raises(TypeError, match=r"flux of Neumann is \[1, 2\]"):
        Neumann([1, 2])
    with pytest.raises(TypeError, match="coefficient of Robin.*pass one number"):
        Robin(np.sin, 0)
    K = diffusion(dg_basis(uniform(1), 1), bc=(Dirichlet(lambda t: np.ones(2)), Neumann(0)))
    with pytest.raises(TypeError, match="function in bc at t = 2.*one number"):
        K.load(2)
