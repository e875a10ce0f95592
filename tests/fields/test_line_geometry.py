"""Line meshes in any numbering are put in order, and broken ones are refused."""

import meshio
import numpy as np
import pytest
from skfem import Basis, ElementLineP1, Mesh, MeshLine, MeshLine1DG, MeshTri

from skfem_frac.fields.line import line_geometry

POINTS = np.array([-0.7, 0.1, 0.3, 0.35, 1.0])


def write_gmsh(path, points, cells):
    tags = {key: [np.ones(len(cells), dtype=int)] for key in ("gmsh:physical", "gmsh:geometrical")}
    mesh = meshio.Mesh(points, [("line", cells)], cell_data=tags)
    meshio.write(path, mesh, file_format="gmsh22", binary=False)
    return Mesh.load(str(path))


@pytest.mark.parametrize(
    "mesh",
    [
        MeshLine(POINTS),
        MeshLine(POINTS[::-1]),
        MeshLine(POINTS[[3, 0, 4, 1, 2]], np.array([[2, 1, 0, 3], [0, 3, 4, 4]])),
        MeshLine1DG.init_tensor(POINTS, periodic=[0]),
    ],
    ids=["ascending", "descending", "shuffled", "periodic"],
)
def test_cells_come_in_spatial_order(mesh):
    line = line_geometry(mesh)
    np.testing.assert_array_equal(line.edges, POINTS)
    start = mesh.mapping().F(np.array([[0.0]]))[0, line.cells, 0]
    np.testing.assert_array_equal(start, np.where(line.flipped, line.right, line.left))
    assert line.periodic == isinstance(mesh, MeshLine1DG)


def test_refined_and_single_cell_meshes():
    np.testing.assert_array_equal(line_geometry(MeshLine().refined(3)).edges, np.arange(9) / 8)
    line = line_geometry(Basis(MeshLine([2, 5]), ElementLineP1()))
    assert line.lengths.tolist() == [3] and not line.periodic


def test_gmsh_file(tmp_path):
    points, cells = np.outer([0, 1, 0.5], [1, 0, 0]), np.array([[2, 1], [0, 2]])
    assert line_geometry(write_gmsh(tmp_path / "x.msh", points, cells)).cells.tolist() == [1, 0]
    with pytest.raises(ValueError, match="along the x axis"):
        line_geometry(write_gmsh(tmp_path / "y.msh", points[:, [1, 0, 2]], cells))


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (MeshLine([0, 0.5, 0.25, 1]), "overlap.*np.unique"),
        (MeshLine([0, 0.5, 0.5, 1]), "length zero.*0.5.*np.unique"),
        (MeshLine([0, np.nan, 1]), "not finite"),
        (MeshLine([0.0]), "no cells"),
        (MeshLine([0, 1, 2, 3], np.array([[0, 2], [1, 3]])), "not connected"),
        (MeshLine([0, 1, 1, 3], np.array([[0, 2], [1, 3]])), "not connected"),
        (MeshTri(), "one dimension"),
        (Basis(MeshLine(POINTS), ElementLineP1(), elements=np.array([1])), "restrict"),
    ],
)
def test_broken_meshes_are_refused(mesh, message):
    with pytest.raises(ValueError, match=message):
        line_geometry(mesh)


def test_gaps_are_allowed_on_request():
    basis = Basis(MeshLine(POINTS), ElementLineP1(), elements=np.array([3, 0]))
    assert line_geometry(basis, connected=False).cells.tolist() == [0, 3]


@pytest.mark.parametrize("times", [1, 2])
def test_subdomains_scrambled_by_refinement_get_a_warning(times):
    mesh, clay = MeshLine(np.linspace(0, 1, 5)), {"clay": lambda x: x[0] < 0.5}
    with pytest.warns(UserWarning, match="'clay'.*after refined"):
        line_geometry(mesh.with_subdomains(clay).refined(times))
    line_geometry(mesh.refined(times).with_subdomains(clay))
