import numpy as np
import pytest
from skfem import MeshLine
from skfem.models import mass
from space_cases import dense, random_basis, rate, scrambled, uneven, uniform

from skfem_frac import (
    Dirichlet,
    Neumann,
    Robin,
    convection,
    dg_basis,
    diffusion,
    error,
    project,
    source,
    steady,
)

W = 2 * np.pi


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize(
    "bc", ["periodic", (Dirichlet(np.sin(1)),) * 2], ids=["periodic", "inflow"]
)
@pytest.mark.parametrize("mean", [2, -2, 0.3])
def test_rate_is_degree_plus_one(mean, bc, degree):
    """60 u + (a u)' = f; the last velocity changes sign inside cells."""

    def f(x, t):
        slope = (mean + np.sin(W * x)) * np.cos(W * x + 1) + np.cos(W * x) * np.sin(W * x + 1)
        return 60 * np.sin(W * x + 1) + W * slope

    errors = []
    for cells in (128, 256):
        basis = dg_basis(scrambled(uneven(cells)), degree)
        C = convection(basis, lambda x: mean + np.sin(W * x), bc=bc)
        u = steady(C + 60 * mass.assemble(basis), source(basis, f)(0))
        errors.append(error(basis, u, lambda x: np.sin(W * x + 1)))
    assert rate(errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize(("velocity", "value"), [(2, 3), (-2, 5)])
@pytest.mark.parametrize("cells", [1, 4])
def test_the_value_at_the_outflow_end_is_ignored(cells, velocity, value):
    basis = dg_basis(uneven(cells), 2)
    u = steady(convection(basis, velocity, bc=(Dirichlet(3), Dirichlet(5))))
    assert error(basis, u, value, "max") < 1e-13


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("miss", [0, 1e-12, -1e-12])
def test_flux_is_continuous_where_the_velocity_jumps(direction, miss):
    """The jump misses the mesh point as it does in a mesh from a file."""
    mesh = scrambled(uniform(10))
    basis = dg_basis(mesh, 2)

    def speed(x):
        return np.where(x[0] <= 0.3 + miss, 1.0, 4.0)

    bc = (Dirichlet(1), Dirichlet(0.25))
    per_cell = direction * speed(mesh.p[:, mesh.t].mean(axis=1))
    for velocity in (lambda x: direction * speed(x), per_cell):
        u = steady(convection(basis, velocity, bc=bc))
        np.testing.assert_allclose(u, project(basis, lambda x: 1 / speed(x)), atol=1e-13)


def test_nothing_crosses_a_facet_that_the_flow_leaves_both_ways():
    basis = dg_basis(uniform(4), 1)
    u = steady(convection(basis, [-2, -2, 1, 1]), source(basis, 1.0)(0))
    assert error(basis, u, lambda x: np.maximum(x - 0.5, (0.5 - x) / 2), "max") < 1e-13


@pytest.mark.parametrize("seed", range(20))
def test_any_periodic_velocity_conserves_mass_and_a_constant_one_dissipates(seed):
    rng = np.random.default_rng(seed)
    basis = random_basis(rng)
    for velocity in (rng.normal(size=basis.mesh.nelements), lambda x: np.sin(5 * x)):
        C = convection(basis, velocity, bc="periodic").matrix
        assert abs(project(basis, 1.0) @ C).max() < 1e-12
    C = dense(convection(basis, rng.normal(), bc="periodic"))
    assert np.linalg.eigvalsh(C + C.T)[0] > -1e-12


@pytest.mark.parametrize("flux", ["left", "right"])
@pytest.mark.parametrize("inlet", [Neumann(-0.2 * np.exp(-1)), Robin(1, 0.8 * np.exp(-1))], ids=str)
def test_an_inflow_end_may_prescribe_a_flux(inlet, flux):
    """u + u' - u'' / 5 = f with u = exp(x - 1)."""
    errors = []
    for cells in (16, 32):
        basis, bc = dg_basis(uneven(cells), 2), (inlet, Neumann(0.2))
        lhs = convection(basis, 1, bc=bc) + diffusion(basis, 0.2, bc=bc, flux=flux)
        u = steady(lhs + mass.assemble(basis), source(basis, lambda x, t: 1.8 * np.exp(x - 1))(0))
        errors.append(error(basis, u, lambda x: np.exp(x - 1)))
    assert rate(errors) == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize(("flux", "expected"), [("right", 3), ("left", 1.5)])
def test_with_diffusion_a_velocity_jump_needs_the_trace_from_downwind(flux, expected):
    """The total flux a u - u' is zero, so u' jumps with a. The wrong side costs O(h) on a cell."""

    def exact(x):
        return np.exp(np.maximum(x, 3 * x - 1))

    errors = []
    for cells in (32, 64):
        basis, bc = dg_basis(uniform(cells), 2), (Dirichlet(1), Dirichlet(np.exp(2)))
        C = convection(basis, lambda x: np.where(x < 0.5, 1, 3), bc=bc)
        errors.append(error(basis, steady(C + diffusion(basis, bc=bc, flux=flux)), exact))
    assert rate(errors) == pytest.approx(expected, abs=0.15)


def test_only_values_in_use_are_compared_in_a_sum():
    basis = dg_basis(MeshLine(np.linspace(0, 1, 5)), 1)
    K = diffusion(basis, bc=(Dirichlet(0), Dirichlet(1)))
    for velocity in (1.0, 0.0, lambda x: -np.sin(np.pi * x)):
        convection(basis, velocity) + K
    with pytest.warns(UserWarning, match="right end"):
        convection(basis, -1.0) + K
    with pytest.raises(ValueError, match="periodic"):
        convection(basis, 1.0, bc="periodic") + K


def test_a_complex_velocity_is_refused_but_complex_data_are_not():
    basis = dg_basis(uniform(3), 1)
    with pytest.raises(TypeError, match="velocity is complex"):
        convection(basis, 1j)
    u = steady(convection(basis, 1, bc=(Dirichlet(2j), Neumann(0))))
    assert error(basis, u, 2j, "max") < 1e-14
