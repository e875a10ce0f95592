"""What VTK reads is the field that was exported."""

import meshio
import numpy as np
import pytest
import skfem as fem

from skfem_frac import dg_basis, evaluate, export, project

AXIS = np.array([0, 0.3, 1])
LINE = fem.MeshLine(np.array([0.6, 0, 1, 0.3]), np.array([[2, 1, 0], [0, 3, 3]]))
TRI, QUAD = (kind.init_tensor(AXIS, AXIS) for kind in (fem.MeshTri, fem.MeshQuad))
TET, HEX = (kind.init_tensor(AXIS, AXIS, AXIS[::2]) for kind in (fem.MeshTet, fem.MeshHex))
BASES = {
    "line P1": (LINE, fem.ElementLineP1()),
    "line Pp": (LINE, fem.ElementLinePp(4)),
    "line Hermite": (LINE, fem.ElementLineHermite()),
    "periodic line": (fem.MeshLine1DG.init_tensor(AXIS, periodic=[0]), fem.ElementLineP2()),
    "tri P0": (TRI, fem.ElementTriP0()),
    "tri P1": (TRI, fem.ElementTriP1()),
    "tri P2": (TRI, fem.ElementTriP2()),
    "tri P3": (TRI, fem.ElementTriP3()),
    "tri DG P4": (TRI, fem.ElementDG(fem.ElementTriP4())),
    "tri CR": (TRI, fem.ElementTriCR()),
    "tri Argyris": (TRI, fem.ElementTriArgyris()),
    "periodic tri": (
        fem.MeshTri1DG.init_tensor(np.linspace(0, 1, 4), AXIS, periodic=[0]),
        fem.ElementTriP1(),
    ),
    "quad Q1": (QUAD, fem.ElementQuad1()),
    "quad Q2": (QUAD, fem.ElementQuad2()),
    "quad P": (QUAD, fem.ElementQuadP(3)),
    "tet P0": (TET, fem.ElementTetP0()),
    "tet P1": (TET, fem.ElementTetP1()),
    "tet P2": (TET, fem.ElementTetP2()),
    "tet Mini": (fem.MeshTet(), fem.ElementTetMini()),
    "hex Q1": (HEX, fem.ElementHex1()),
    "hex Q2": (HEX, fem.ElementHex2()),
    "hex DG": (HEX, fem.ElementHex1DG()),
    "wedge": (TRI * fem.MeshLine(AXIS), fem.ElementWedge1()),
}


def noise(basis):
    return np.random.default_rng(0).normal(size=basis.N)


@pytest.mark.parametrize("case", BASES)
def test_every_basis(case, round_trip):
    basis = fem.Basis(*BASES[case])
    u = noise(basis)
    grid = round_trip(basis, u)
    sizes = grid.sizes()
    if case == "wedge":
        sizes = sizes * np.sign(sizes[0])  # Versions of VTK disagree on which way is inside out.
    assert sizes.min() > 0 and sizes.sum() == pytest.approx(1)
    dim = basis.mesh.dim()
    if len(sizes) == basis.nelems:
        x, values = grid.inside("u")
        np.testing.assert_allclose(values, evaluate(basis, u, x[:dim]), atol=1e-10)
        return
    assert round_trip.suffix == ".xdmf" or case == "tet Mini"
    cells = map(grid.data.GetCell, range(len(sizes)))
    ids = np.array([[c.GetPointId(j) for j in range(c.GetNumberOfPoints())] for c in cells])
    corners = grid.points[ids, :dim]
    within = corners + 1e-10 * (corners.mean(axis=1, keepdims=True) - corners)
    expected = evaluate(basis, u, within.reshape(-1, dim).T)
    np.testing.assert_allclose(grid.on_points["u"][ids.ravel()], expected, atol=1e-8)


@pytest.mark.parametrize("kind", ["legendre", "lagrange"])
@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_dg_degrees_keep_jumps_and_degree(kind, suffix, tmp_path, read):
    edges = np.sort(LINE.p[0])
    for degree in range(13):

        def f(x, degree=degree):
            return (2 * x - 1) ** degree + np.searchsorted(edges, x)

        basis = dg_basis(LINE, degree, kind)
        grid = read(export(tmp_path / f"u{suffix}", basis, project(basis, f)))
        x, values = grid.inside("u")
        np.testing.assert_allclose(values, f(x[0]), atol=1e-11)
        assert (np.diff(grid.points[:, 0]) > -1e-15).all()
        at_jump = grid.on_points["u"][np.isclose(grid.points[:, 0], 0.3)]
        assert np.diff(at_jump) == pytest.approx([1])


@pytest.mark.parametrize("case", ["line P1", "tri P1", "tri P2", "quad Q2", "tet P2", "hex Q2"])
def test_continuous_fields_share_their_points(case, tmp_path, read):
    basis = fem.Basis(*BASES[case])
    assert len(read(export(tmp_path / "u.vtu", basis, basis.ones())).points) == basis.N


def test_curved_cells(tmp_path, read):
    basis = fem.Basis(fem.MeshTri2.init_circle(1), fem.ElementTriP1())
    u = noise(basis)
    grid = read(export(tmp_path / "u.vtu", basis, u))
    assert np.isclose(np.linalg.norm(grid.points, axis=1), 1).sum() == 16
    x, values = grid.inside("u")
    np.testing.assert_allclose(values, evaluate(basis, u, x[:2]), atol=1e-12)


def test_vector_tensor_and_constant_fields_together(round_trip):
    vector = fem.ElementVector(fem.ElementTriP2())
    basis = fem.Basis(TRI, vector * fem.ElementVector(vector) * fem.ElementTriP0())
    u = project(basis, lambda x: (x, [[1, 2], [3, x[0]]], 7))
    grid = round_trip(basis, u, name=["velocity", "stress", "pressure"])
    np.testing.assert_allclose(grid.on_points["velocity"], grid.points, atol=1e-12)
    stress = [[1, 2, 0, 3, x, 0, 0, 0, 0] for x in grid.points[:, 0]]
    np.testing.assert_allclose(grid.on_points["stress"], stress, atol=1e-12)
    np.testing.assert_allclose(grid.on_cells["pressure"], 7)


def test_flux_element(round_trip):
    basis = fem.Basis(TET, fem.ElementTetRT1())
    grid = round_trip(basis, project(basis, lambda x: x))
    np.testing.assert_allclose(grid.on_points["u"], grid.points, atol=1e-12)


def test_complex_species_on_a_line(round_trip):
    basis = fem.Basis(LINE, fem.ElementVector(fem.ElementLineP1(), 2))
    grid = round_trip(basis, project(basis, lambda x: (1 + 2j, 3 + 4j)))
    means = {name: array.mean() for name, array in grid.on_points.items()}
    assert means == pytest.approx({"u_real_0": 1, "u_imag_0": 2, "u_real_1": 3, "u_imag_1": 4})


@pytest.mark.parametrize(
    "u", [[1, 0, 0, 1], np.array([True, False, False, True]), np.float32([[1], [0], [0], [1]])]
)
def test_vectors_as_typed(u, round_trip):
    grid = round_trip(fem.Basis(fem.MeshTri(), fem.ElementTriP1()), u)
    assert grid.on_points["u"].tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    "name", ['a "b" & <c> ?>', "flux / area: 5%20", "温度 θ'", "&amp;", "METADATA", "NULL_ARRAY"]
)
def test_names_stay_text(name, round_trip):
    basis = fem.Basis(LINE, fem.ElementLineP1())
    assert list(round_trip(basis, basis.ones(), name=name).on_points) == [name]


def test_basis_on_some_cells(round_trip):
    basis = fem.Basis(TRI, fem.ElementTriP1(), elements=lambda x: x[0] > 0.3)
    grid = round_trip(basis, TRI.p[1])
    assert grid.sizes().sum() == pytest.approx(0.7)
    np.testing.assert_allclose(grid.on_points["u"], grid.points[:, 1], atol=1e-15)


@pytest.mark.parametrize("case", BASES)
def test_meshio_reads_legacy_files_back(case, tmp_path, read):
    basis = fem.Basis(*BASES[case])
    path = export(tmp_path / "u.vtk", basis, noise(basis))
    mesh, grid = meshio.read(path), read(path)
    found = mesh.point_data["u"] if mesh.point_data else mesh.cell_data["u"][0]
    assert np.array_equal(found, (grid.on_points | grid.on_cells)["u"])


@pytest.mark.parametrize("element", [fem.ElementTriP2(), fem.ElementTriP0()])
def test_the_first_field_colours_the_picture(element, round_trip):
    def active(element, name):
        basis = fem.Basis(TRI, element)
        data = round_trip(basis, noise(basis), name=name).data
        return (
            data.GetPointData() if data.GetPointData().GetNumberOfArrays() else data.GetCellData()
        )

    assert active(element * element, ['a "<θ>" b', "c"]).GetScalars().GetName() == 'a "<θ>" b'
    vectors = active(fem.ElementVector(element), "v")
    assert round_trip.suffix == ".vtk" or vectors.GetVectors().GetName() == "v"
    assert round_trip.suffix == ".xdmf" or vectors.GetScalars().GetName() == "v"
