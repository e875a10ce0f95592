"""The operators give the same function on any numbering, element and scale, or say why not."""

import numpy as np
import pytest
from skfem import (
    Basis,
    ElementDG,
    ElementLineP1,
    ElementLineP1DG,
    ElementLinePp,
    ElementTriP1,
    ElementVector,
    FacetBasis,
    MeshLine,
    MeshLine1DG,
    MeshTri,
)
from skfem.models import mass
from space_cases import DG_BASES, dense, scrambled, uneven, uniform

from skfem_frac import (
    Dirichlet,
    FractionalIntegralForm,
    Neumann,
    convection,
    dg_basis,
    diffusion,
    evaluate,
    forms,
    riesz,
    source,
    steady,
)

MIXED = (Dirichlet(0), Neumann(0))
POINTS = np.linspace(0.013, 0.987, 15)
BUILDERS = {
    "convection": lambda basis: convection(basis, 1.0),
    "diffusion": diffusion,
    "riesz": lambda basis: riesz(basis, 1.5),
    "form": FractionalIntegralForm(0.5).assemble,
    "sides": forms.interior_bases,
    "ends": forms.end_bases,
}


def solution(basis, bc=MIXED, start=0.0, length=1.0, storage="dense"):
    """One problem with all three operators, posed on (start, start + length)."""
    lhs = (
        convection(basis, lambda x: length * (0.4 - (x - start) / length), bc=bc)
        + diffusion(basis, lambda x: length**2 * (0.1 + (x - start) / length), bc=bc)
        + riesz(basis, 1.5, length**1.5, skew=0.5, bc=bc, storage=storage)
        + mass.assemble(basis)
    )
    u = steady(lhs, source(basis, lambda x, t: (x - start) / length)(0))
    return evaluate(basis, u, start + length * POINTS)


@pytest.mark.parametrize("storage", ["dense", "compressed"])
@pytest.mark.parametrize("name", DG_BASES)
def test_every_discontinuous_element_in_any_numbering(name, storage):
    build, degree = DG_BASES[name]
    found = solution(build(scrambled(uneven(5))), storage=storage)
    np.testing.assert_allclose(found, solution(dg_basis(uneven(5), degree)), atol=1e-10)


@pytest.mark.parametrize("mesh", [MeshLine(np.linspace(1, 0, 9)), MeshLine().refined(3)])
def test_descending_and_refined_meshes(mesh):
    expected = solution(dg_basis(uniform(8), 2))
    np.testing.assert_allclose(solution(dg_basis(mesh, 2)), expected, atol=1e-13)


@pytest.mark.parametrize(("start", "length"), [(0, 2.0**-40), (0, 2.0**50), (2.0**20, 1), (-3, 2)])
@pytest.mark.parametrize("bc", [None, "periodic"])
def test_no_result_depends_on_the_unit_or_origin_of_x(start, length, bc):
    basis = dg_basis(MeshLine(start + length * uneven(8).p[0]), 2)
    expected = solution(dg_basis(uneven(8), 2), bc)
    np.testing.assert_allclose(solution(basis, bc, start, length), expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["legendre", "lagrange"])
def test_a_periodic_mesh_works_like_periodic_ends(kind):
    basis = dg_basis(MeshLine1DG.init_tensor(uneven(6).p[0], periodic=[0]), 2, kind)
    expected = solution(dg_basis(uneven(6), 2), "periodic")
    for bc in (None, "periodic"):
        np.testing.assert_allclose(solution(basis, bc), expected, atol=1e-12)
    with pytest.raises(ValueError, match="mesh is periodic"):
        diffusion(basis, bc=(Dirichlet(0), Dirichlet(0)))


@pytest.mark.parametrize("name", ["convection", "diffusion", "riesz", "form"])
@pytest.mark.parametrize("intorder", [1, 9, 30])
def test_neither_quadrature_nor_the_cache_of_element_line_pp_matters(name, intorder):
    element = ElementDG(ElementLinePp(4))
    basis = Basis(uneven(3), element, intorder=intorder)
    cached = element.elem.P.copy()
    expected = BUILDERS[name](Basis(uneven(3), ElementDG(ElementLinePp(4))))
    np.testing.assert_allclose(dense(BUILDERS[name](basis)), dense(expected), atol=1e-11)
    np.testing.assert_array_equal(element.elem.P, cached)


def _on(points, cells=None):
    with np.errstate(all="ignore"):
        arguments = [np.array([points], dtype=float)] + ([np.array(cells)] if cells else [])
        return Basis(MeshLine(*arguments), ElementLineP1DG())


@pytest.mark.parametrize("name", BUILDERS)
@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: _on([0, 0.5, 0.25, 1]), "overlap"),
        (lambda: _on([0, 0.5, 0.5, 1]), "repeated"),
        (lambda: _on([0, 0, 0]), "along the x axis"),
        (lambda: _on([0, 1, 2, 3], [[0, 2], [1, 3]]), "not connected"),
        (lambda: Basis(MeshTri(), ElementTriP1()), "one dimension"),
        (lambda: Basis(uniform(4), ElementLineP1DG(), elements=np.arange(2)), "elements="),
        (lambda: Basis(uniform(4), ElementVector(ElementLineP1DG(), 2)), "one scalar"),
        (lambda: Basis(uniform(4), ElementLineP1DG() * ElementLineP1DG()), "one scalar"),
        (lambda: FacetBasis(uniform(4), ElementLineP1DG()), "pass a Basis"),
        (lambda: uniform(4), "dg_basis"),
    ],
)
def test_what_is_no_scalar_basis_on_an_interval_is_refused(name, build, message):
    basis = build()
    with pytest.raises((TypeError, ValueError), match=message):
        BUILDERS[name](basis)


@pytest.mark.parametrize("name", ["convection", "diffusion", "riesz"])
def test_a_continuous_element_is_refused(name):
    with pytest.raises(ValueError, match="continuous element ElementLineP1.*ElementDG"):
        BUILDERS[name](Basis(uniform(4), ElementLineP1()))


def test_subdomains_that_refinement_scrambled_get_a_warning():
    mesh = uniform(4).with_subdomains({"clay": lambda x: x[0] < 0.5}).refined()
    with pytest.warns(UserWarning, match="clay"):
        diffusion(Basis(mesh, ElementLineP1DG()))
