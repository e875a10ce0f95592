import numpy as np
import pytest
from skfem import Basis, MeshLine, MeshTri
from skfem.models import mass
from space_cases import scrambled, uneven, uniform

from skfem_frac import dg_basis


@pytest.mark.parametrize("degree", range(13))
def test_legendre_mass_matrix_is_diagonal(degree):
    basis = dg_basis(MeshLine(np.array([1.0, 1.5, 3.5])), degree)
    expected = np.outer([0.5, 2.0], 1 / (2 * np.arange(degree + 1) + 1)).ravel()
    assert type(basis) is Basis
    assert np.isfinite(basis.doflocs).all()
    np.testing.assert_allclose(mass.assemble(basis).toarray(), np.diag(expected), atol=1e-14)


@pytest.mark.parametrize("degree", range(13))
def test_lagrange_unknowns_are_values_at_doflocs(degree):
    basis = dg_basis(scrambled(uneven(3)), degree, "lagrange")
    field, x = basis.interpolate((basis.doflocs[0] + 1) ** degree), basis.global_coordinates()[0]
    np.testing.assert_allclose(field, (x + 1) ** degree, rtol=1e-12)
    np.testing.assert_allclose(field.grad[0], degree * (x + 1) ** (degree - 1), rtol=1e-10)


@pytest.mark.parametrize("kind", ["legendre", "lagrange"])
def test_scikit_fem_probes_are_right_at_point_sets_of_equal_size(kind):
    basis = dg_basis(uniform(2), 4, kind)
    u = basis.project(lambda x: x[0])
    for x in (0.3, 0.7):
        assert basis.probes(np.array([[x]])) @ u == pytest.approx(x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((uniform(2), -1), "degree is -1"),
        ((uniform(2), 1.5), "degree is 1.5"),
        ((uniform(2), 1, "nodal"), "kind is 'nodal'.*'lagrange'"),
        ((np.linspace(0, 1, 5), 1), "mesh is array.*MeshLine"),
        ((MeshTri(), 1), "one dimension"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        dg_basis(*arguments)


def test_a_huge_degree_is_refused_at_once():
    with pytest.raises(ValueError, match="limit is 500.*more cells"):
        dg_basis(MeshLine(), 5000)
