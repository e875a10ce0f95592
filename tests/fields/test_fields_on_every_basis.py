"""`project`, `source`, `evaluate` and `error` on every family of scikit-fem bases."""

from dataclasses import replace

import numpy as np
import pytest
import skfem as fem
from skfem.helpers import inner

from skfem_frac import error, evaluate, project, source

AXIS = np.array([0, 0.3, 0.45, 1])


def skewed(mesh):
    """The mesh with its inner vertices moved, so that product cells are not affine."""
    p = mesh.p.copy()
    inside = ((p > 0) & (p < 1)).all(axis=0)
    p[:, inside] += np.random.default_rng(1).uniform(-0.03, 0.03, p[:, inside].shape)
    return replace(mesh, doflocs=p)


LINE = fem.MeshLine(AXIS[[2, 0, 3, 1]], np.array([[2, 1, 0], [0, 3, 3]]))
TRI, QUAD = (kind.init_tensor(AXIS, AXIS) for kind in (fem.MeshTri, fem.MeshQuad))
TET, HEX = (kind.init_tensor(AXIS, AXIS, AXIS[[0, 1, 3]]) for kind in (fem.MeshTet, fem.MeshHex))
RING = fem.MeshLine1DG.init_tensor(AXIS, periodic=[0])


def polynomial(degree):
    return lambda x: (0.4 + x[0] - 0.3 * np.sum(x[1:], axis=0)) ** degree


def vector(x):
    return np.array([x[0] - 2 * x[1], 1 + x[1]])


# Each function lies in the space beside it.
CASES = {
    "line P0": (LINE, fem.ElementLineP0(), polynomial(0)),
    "line P2": (LINE, fem.ElementLineP2(), polynomial(2)),
    "line Pp": (LINE, fem.ElementLinePp(5), polynomial(5)),
    "line DG Pp": (LINE, fem.ElementDG(fem.ElementLinePp(4)), polynomial(4)),
    "line Hermite": (LINE, fem.ElementLineHermite(), polynomial(3)),
    "one cell": (fem.MeshLine(), fem.ElementLineP1DG(), polynomial(1)),
    "periodic line": (RING, fem.ElementLineP2(), lambda x: x[0] * (1 - x[0])),
    "periodic DG line": (RING, fem.ElementDG(fem.ElementLineP2()), polynomial(2)),
    "tri P1": (TRI, fem.ElementTriP1(), polynomial(1)),
    "tri P4": (TRI, fem.ElementTriP4(), polynomial(4)),
    "tri CR": (TRI, fem.ElementTriCR(), polynomial(1)),
    "tri Morley": (TRI, fem.ElementTriMorley(), polynomial(2)),
    "tri vector": (TRI, fem.ElementVector(fem.ElementTriP2()), vector),
    "tri DG vector": (TRI, fem.ElementDG(fem.ElementVector(fem.ElementTriP1())), vector),
    "tri RT": (TRI, fem.ElementTriRT1(), lambda x: np.array([1 + x[0], x[1]])),
    "tri Nedelec": (TRI, fem.ElementTriN1(), lambda x: np.array([1 - x[1], x[0]])),
    "tri tensor": (
        TRI,
        fem.ElementVector(fem.ElementVector(fem.ElementTriP1())),
        lambda x: np.array([vector(x), 3 * vector(x)]),
    ),
    "tri complex": (TRI, fem.ElementTriP2(), lambda x: x[0] + 2j * x[1] ** 2),
    "periodic tri": (
        fem.MeshTri1DG.init_tensor(AXIS, AXIS, periodic=[0]),
        fem.ElementTriP2(),
        lambda x: x[0] * (1 - x[0]) + x[1],
    ),
    "quad Q2": (skewed(QUAD), fem.ElementQuad2(), polynomial(2)),
    "quad P": (QUAD, fem.ElementQuadP(3), polynomial(3)),
    "tet P2": (TET, fem.ElementTetP2(), polynomial(2)),
    "hex Q1": (skewed(HEX), fem.ElementHex1(), polynomial(1)),
    "wedge": (TRI * fem.MeshLine(AXIS), fem.ElementWedge1(), polynomial(1)),
}


@pytest.mark.parametrize("case", CASES)
def test_members_of_the_space_are_reproduced(case):
    mesh, elem, f = CASES[case]
    basis = fem.Basis(mesh, elem)
    u = project(basis, f)
    dim = mesh.dim()
    x = np.hstack([np.random.default_rng(0).random((dim, 40)), mesh.p])
    np.testing.assert_allclose(evaluate(basis, u, x), f(x), atol=1e-11)
    both = evaluate(basis, [u, 2 * u], x)
    np.testing.assert_allclose(both, [f(x), 2 * f(x)], atol=1e-11)
    # On the unit cube, a constant offset of each component has the same norm of each kind.
    offset = 0.5 * np.sqrt(np.size(f(x[:, 0])))
    for norm in ("l2", "l1", "max"):
        assert error(basis, u, lambda x: f(x) + 0.5, norm) == pytest.approx(offset, rel=1e-10)


@pytest.mark.parametrize("case", [case for case in CASES if case != "wedge"])
def test_source_equals_assembly(case):
    mesh, elem, f = CASES[case]
    basis = fem.Basis(mesh, elem)
    form = fem.LinearForm(lambda v, w: inner(3 * f(w.x), v), dtype=complex)
    load = source(basis, lambda x, t: t * f(x))
    np.testing.assert_allclose(load(3), form.assemble(basis), atol=1e-13)


def test_source_refuses_a_basis_whose_matrices_are_wrong():
    mesh, elem, _ = CASES["wedge"]
    basis = fem.Basis(
        mesh, elem, quadrature=(np.array([[1 / 3], [1 / 3], [0.5]]), np.array([0.25]))
    )
    with pytest.raises(ValueError, match="sum to 0.25.*quadrature="):
        source(basis, 1)


@pytest.mark.parametrize("joined", ["elements", "bases"])
def test_composite_fields(joined):
    velocity = fem.Basis(TRI, fem.ElementVector(fem.ElementTriP2()))
    pressure = velocity.with_element(fem.ElementTriP1())
    basis = velocity * pressure
    if joined == "elements":
        basis = fem.Basis(TRI, velocity.elem * pressure.elem)
    u = project(basis, lambda x: (vector(x), x[0]))
    (_, _), (p, _) = basis.split(u)
    np.testing.assert_allclose(p, TRI.p[0], atol=1e-13)
    x = np.array([[0.2, 0.9], [0.5, 0.1]])
    v, p = evaluate(basis, u, x)
    np.testing.assert_allclose(np.vstack([v, p]), [*vector(x), x[0]])
    assert error(basis, u, (vector, 0)) == pytest.approx(np.sqrt(1 / 3))
    loads = basis.split(source(basis, lambda x, t: ([0, -t], x[0]))(2))
    forms = [lambda v, w: -2 * v[1], lambda q, w: w.x[0] * q]
    for (load, part), form in zip(loads, forms, strict=True):
        np.testing.assert_allclose(load, fem.LinearForm(form).assemble(part), atol=1e-15)
    with pytest.raises(ValueError, match="each of the 2 fields"):
        project(basis, lambda x: x[0])


@pytest.mark.parametrize("kind", [fem.MeshTri2, fem.MeshTet2])
def test_curved_meshes(kind):
    mesh = kind.init_circle(1) if kind is fem.MeshTri2 else kind.init_ball(1)
    basis = fem.Basis(mesh, mesh.elem(), intorder=7)
    f = polynomial(1)
    u = project(basis, f)
    # These points lie beyond the straight cells that have the same vertices.
    x = np.random.default_rng(0).normal(size=(mesh.dim(), 50))
    x = np.hstack([0.97 * x / np.linalg.norm(x, axis=0), mesh.p])
    np.testing.assert_allclose(evaluate(basis, u, x), f(x), atol=1e-12)
    assert error(basis, 0 * u, 1, "l1") == pytest.approx(basis.dx.sum(), rel=1e-12)
    with pytest.raises(ValueError, match="outside"):
        evaluate(basis, u, np.full(mesh.dim(), 0.72))


@pytest.mark.parametrize("mesh", [fem.MeshLine(AXIS), TRI], ids=["1D", "2D"])
def test_basis_on_some_cells(mesh):
    basis = fem.Basis(mesh, mesh.elem(), elements=lambda x: x[0] > 0.45)
    u = project(basis, lambda x: x[0])
    np.testing.assert_allclose(u, np.where(mesh.p[0] >= 0.45, mesh.p[0], 0), atol=1e-14)
    assert source(basis, 1)(0).sum() == pytest.approx(0.55)
    assert error(basis, 0 * u, 1, "l1") == pytest.approx(0.55)
    with pytest.raises(ValueError, match="outside"):
        evaluate(basis, u, np.full(mesh.dim(), 0.1))


def test_source_on_facets():
    facets = fem.Basis(TRI, fem.ElementTriP2()).boundary(lambda x: x[0] == 1)
    expected = fem.LinearForm(lambda v, w: 2 * w.x[1] * v).assemble(facets)
    np.testing.assert_allclose(source(facets, lambda x, t: t * x[1])(2), expected, atol=1e-15)
    with pytest.raises(TypeError, match="on facets"):
        project(facets, 1)


def test_large_mesh_is_worked_in_pieces(monkeypatch):
    monkeypatch.setattr("skfem_frac.fields.locate._POINTS_AT_ONCE", 4000)
    mesh = fem.MeshTri.init_tensor(np.linspace(0, 1, 161) ** 3, np.linspace(0, 1, 161))
    basis = fem.Basis(mesh, fem.ElementTriP1())
    u = project(basis, polynomial(1))
    np.testing.assert_allclose(u, polynomial(1)(mesh.p), atol=1e-11)
    assert error(basis, mesh.p[0], 0) == pytest.approx(np.sqrt(1 / 3), rel=1e-12)
    x = np.random.default_rng(0).random((2, 6000))
    np.testing.assert_allclose(evaluate(basis, mesh.p[1], x), x[1], atol=1e-14)


@pytest.mark.parametrize("mesh", [skewed(TRI), fem.MeshTri2.init_circle(1)], ids=["flat", "curved"])
def test_an_element_that_takes_shared_points_only(mesh):
    basis = fem.Basis(mesh, fem.ElementTriN3())
    u = np.random.default_rng(2).normal(size=basis.N)
    found = evaluate(basis, u, np.array(basis.global_coordinates()))
    np.testing.assert_allclose(found, np.array(basis.interpolate(u)), atol=1e-9)


def test_fixed_points_are_located_once(monkeypatch):
    basis = fem.Basis(skewed(QUAD), fem.ElementQuad1())
    points, u = np.array([[0.2, 0.7], [0.1, 0.9]]), basis.doflocs[0].copy()
    evaluate(basis, u, points)
    with monkeypatch.context() as patch:
        patch.delattr("skfem_frac.fields.evaluation.locate")
        assert evaluate(basis, 2j * u, points.tolist()) == pytest.approx([0.4j, 1.4j])
    points[0, 0] = 0.4
    assert evaluate(basis, u, points) == pytest.approx([0.4, 0.7])
    basis.mesh.doflocs[0] *= 2
    assert evaluate(basis, u, points) == pytest.approx([0.2, 0.35])
