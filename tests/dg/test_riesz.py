from math import comb, gamma

import numpy as np
import pytest
from scipy.linalg import eigvals
from scipy.sparse.linalg import LinearOperator
from skfem import MeshLine
from skfem.models import mass, unit_load
from space_cases import dense, graded_mesh, random_basis, rate, uneven, uniform, unit_diagonal

from skfem_frac import (
    Dirichlet,
    Neumann,
    Robin,
    dg_basis,
    diffusion,
    error,
    project,
    riesz,
    source,
    steady,
)

NO_FLUX = (Neumann(0), Neumann(0))


def bump(x):
    return (x * (1 - x)) ** 6


def riesz_of_bump(x, order, skew):
    def from_left(x):
        powers = ((6 + j, (-1) ** j * comb(6, j)) for j in range(7))
        return sum(c * gamma(p + 1) / gamma(p + 1 - order) * x ** (p - order) for p, c in powers)

    both = (1 + skew) * from_left(x) + (1 - skew) * from_left(1 - x)
    return both / (2 * np.cos(np.pi * order / 2))


@pytest.mark.parametrize(
    ("order", "skew", "flux"),
    [
        (1.1, 0, "left"),
        (1.5, 0, "right"),
        (1.9, 0, "left"),
        (1.2, 0.5, "left"),
        (1.5, 1, "left"),
        (1.5, 1, "right"),
        (1.7, -1, "left"),
    ],
)
@pytest.mark.parametrize("degree", range(4))
def test_rate_is_degree_plus_one(degree, order, skew, flux):
    errors = []
    for cells in (64, 128) if degree else (256, 512):
        basis = dg_basis(uneven(cells), degree)
        load = source(basis, lambda x, t: riesz_of_bump(x, order, skew))(0)
        u = steady(riesz(basis, order, skew=skew, flux=flux), load)
        errors.append(error(basis, u, bump))
    assert rate(errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("storage", ["dense", "compressed"])
@pytest.mark.parametrize("skew", [0, 0.6])
@pytest.mark.parametrize("order", [1.001, 1.5, 1.999])
@pytest.mark.parametrize(("cells", "degree"), [(1, 20), (2, 16), (11, 8)])
def test_periodic_eigenvalues(cells, degree, order, skew, storage):
    basis = dg_basis(MeshLine(3 * uneven(cells).p[0] - 1), degree)
    K = dense(riesz(basis, order, 0.7, skew=skew, bc="periodic", storage=storage))
    found = eigvals(K, dense(mass.assemble(basis)))
    for m in (1, 2):
        expected = 0.7 * (2 * np.pi * m / 3) ** order * (1 + 1j * skew * np.tan(np.pi * order / 2))
        assert abs(found / expected - 1).min() < 1e-9


@pytest.mark.parametrize("order", [1.1, 1.5, 1.9])
def test_unit_load_and_the_gain_from_grading(order):
    def errors(exponent):
        for cells in (32, 64):
            basis = dg_basis(graded_mesh(cells, exponent), 2)
            u = steady(riesz(basis, order), unit_load.assemble(basis))
            yield error(basis, u, lambda x: (x * (1 - x)) ** (order / 2) / gamma(1 + order))

    plain, refined = list(errors(1)), list(errors(4))
    assert rate(plain) < 1.5
    assert rate(refined) == pytest.approx(3, abs=0.15)
    assert refined[-1] < 2e-5


@pytest.mark.parametrize("flux", ["left", "right"])
def test_no_flux_ends_against_a_closed_form(flux):
    """With skew 1 the flux is a left integral, which vanishes at x = 1 for u' = x³ - c x⁴."""
    order, errors = 1.6, []
    c = (6 - order) / 4

    def exact(x):
        return x**4 / 4 - c * x**5 / 5

    def f(x, t):
        slope = 6 * x ** (4 - order) / gamma(5 - order) - 24 * c * x ** (5 - order) / gamma(
            6 - order
        )
        return exact(x) + slope / np.cos(np.pi * order / 2)

    for cells in (32, 64):
        basis = dg_basis(uneven(cells), 2)
        K = riesz(basis, order, skew=1, bc=NO_FLUX, flux=flux)
        errors.append(error(basis, steady(K + mass.assemble(basis), source(basis, f)(0)), exact))
    assert rate(errors) > 2.85
    assert errors[-1] < 1e-6


@pytest.mark.parametrize("flux", ["left", "right"])
@pytest.mark.parametrize("bc", [None, "periodic", NO_FLUX, (Neumann(0), Dirichlet(0))], ids=str)
def test_order_two_is_diffusion_and_the_limit_of_lower_orders(bc, flux):
    basis = dg_basis(MeshLine(5 * uneven(6).p[0]), 2, "lagrange")
    expected = dense(diffusion(basis, 0.3, bc=bc, flux=flux))
    for storage in ("dense", "compressed"):
        options = {"skew": 0.5, "bc": bc, "flux": flux, "storage": storage}
        np.testing.assert_array_equal(dense(riesz(basis, 2, 0.3, **options)), expected)
        nearly = dense(riesz(basis, 2 - 1e-12, 0.3, **options))
        np.testing.assert_allclose(nearly, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_symmetric_definite_and_conservative(seed):
    rng = np.random.default_rng(seed)
    basis, order, skew = random_basis(rng), rng.uniform(1.01, 2), rng.uniform(-1, 1)
    flux = str(rng.choice(["left", "right"]))
    for bc, null in ((None, 0), ((Dirichlet(0), Neumann(0)), 0), ("periodic", 1), (NO_FLUX, 1)):
        K = riesz(basis, order, bc=bc, flux=flux).matrix
        skewed = riesz(basis, order, skew=skew, bc=bc, flux=flux).matrix
        rounding = 1e-12 * abs(skewed).max()
        np.testing.assert_array_equal(K, K.T)
        np.testing.assert_allclose((skewed + skewed.T) / 2, K, atol=rounding)
        assert (np.linalg.eigvalsh(unit_diagonal(K))[null:] > 1e-9).all()
        if null:
            assert abs(project(basis, 1.0) @ skewed).max() <= rounding


def test_storage_is_chosen_by_size_and_memory_is_checked(monkeypatch):
    assert type(riesz(dg_basis(uniform(10), 1), 1.5).matrix) is np.ndarray
    monkeypatch.setattr("skfem_frac.machine.machine_memory", lambda: 1e9)
    large = dg_basis(uniform(5000), 1)
    assert isinstance(riesz(large, 1.5).matrix, LinearOperator)
    with pytest.raises(MemoryError, match="10000 unknowns.*storage='compressed'"):
        riesz(large, 1.5, storage="dense")


@pytest.mark.parametrize("storage", ["dense", "compressed"])
@pytest.mark.parametrize("coefficient", [0, 2, 1 + 2j])
def test_the_coefficient_is_a_factor(coefficient, storage):
    basis = dg_basis(uneven(4), 1)
    found = dense(riesz(basis, 1.5, coefficient, skew=0.2, storage=storage))
    np.testing.assert_allclose(found, coefficient * riesz(basis, 1.5, skew=0.2).matrix, atol=1e-12)


def test_lost_digits_get_a_warning():
    sliver = dg_basis(MeshLine(np.array([0, 1e-13, 1])), 2)
    with pytest.warns(UserWarning, match="pole at 1.*9 digits"):
        riesz(dg_basis(uniform(4), 1), 1 + 1e-9)
    with pytest.warns(UserWarning, match="Rounding.*storage='compressed'"):
        riesz(sliver, 1.9, bc=NO_FLUX)
    with pytest.warns(UserWarning, match="Rounding"):
        riesz(sliver, 1.9, flux="right")
    riesz(sliver, 1.9, flux="left")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 0}, "order is 0; pass 0 < order <= 2"),
        ({"order": -0.5}, "order is -0.5"),
        ({"order": 2.01}, "order is 2.01"),
        ({"skew": 1.5}, "skew is 1.5"),
        ({"coefficient": -1}, "coefficient is -1"),
        ({"coefficient": np.sin}, "FractionalIntegralForm"),
        ({"coefficient": [1, 2, 3, 4]}, "one number"),
        ({"flux": "up"}, "flux is 'up'"),
        ({"storage": "sparse"}, "storage is 'sparse'"),
        ({"bc": (Dirichlet(1), Dirichlet(0))}, "left end.*not local"),
        ({"bc": (Dirichlet(0), Dirichlet(lambda t: 0))}, "right end"),
        ({"bc": (Neumann(1), Dirichlet(0))}, r"Neumann\(0\)"),
        ({"bc": (Robin(1, 0), Dirichlet(0))}, "Robin"),
    ],
)
def test_what_is_not_defined_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        riesz(dg_basis(uniform(4), 1), **{"order": 1.5, **arguments})
