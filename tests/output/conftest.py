"""Read what we wrote with VTK's own readers."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest


class Grid:
    """A VTK data set, seen through NumPy."""

    def __init__(self, data):
        from vtkmodules.util.numpy_support import vtk_to_numpy

        self.data = data
        self.points = vtk_to_numpy(data.GetPoints().GetData())
        self.on_points, self.on_cells = (
            {
                arrays.GetArrayName(i): vtk_to_numpy(arrays.GetArray(i))
                for i in range(arrays.GetNumberOfArrays())
            }
            for arrays in (data.GetPointData(), data.GetCellData())
        )

    def inside(self, name):
        """An uneven point in each cell, and the value that VTK interpolates there."""
        from vtkmodules.vtkCommonCore import reference

        places, values = [], []
        for i in range(self.data.GetNumberOfCells()):
            cell = self.data.GetCell(i)
            x, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
            cell.EvaluateLocation(reference(0), [0.13, 0.29, 0.21], x, weights)
            ids = [cell.GetPointId(j) for j in range(len(weights))]
            places.append(x)
            on_cell = name in self.on_cells
            values.append(
                self.on_cells[name][i] if on_cell else weights @ self.on_points[name][ids]
            )
        return np.transpose(places), np.array(values)

    def sizes(self):
        """The signed length, area or volume of each cell."""
        from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

        if self.data.GetCell(0).IsA("vtkTriQuadraticHexahedron"):
            # Older VTK cannot measure these. Ours are boxes, spanned by three edges.
            cells = map(self.data.GetCell, range(self.data.GetNumberOfCells()))
            corners = self.points[[[cell.GetPointId(j) for j in (0, 1, 3, 4)] for cell in cells]]
            return np.linalg.det(corners[:, 1:] - corners[:, :1])
        measure = vtkCellSizeFilter()
        measure.SetInputData(self.data)
        measure.Update()
        sizes = Grid(measure.GetOutput()).on_cells
        return sizes["Length"] + sizes["Area"] + sizes["Volume"]


def read_grid(path):
    from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    legacy = path.suffix == ".vtk"
    reader = vtkUnstructuredGridReader() if legacy else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return Grid(reader.GetOutput())


def read_pvd(path):
    """VTK leaves .pvd to ParaView, whose reader uses this parser."""
    from vtkmodules.vtkIOXMLParser import vtkXMLDataParser

    parser = vtkXMLDataParser()
    parser.SetFileName(str(path))
    assert parser.Parse()
    collection = parser.GetRootElement().FindNestedElementWithName("Collection")
    entries = map(collection.GetNestedElement, range(collection.GetNumberOfNestedElements()))
    return [
        (float(entry.GetAttribute("timestep")), read_grid(path.parent / entry.GetAttribute("file")))
        for entry in entries
    ]


def read_xdmf(path):
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    # VTK crashes on a missing file, which would hide the name of the failing test.
    for item in ElementTree.parse(path).iter("DataItem"):
        assert (path.parent / item.text.partition(":")[0]).exists()
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    frames = []
    for t in reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()):
        reader.UpdateTimeStep(t)
        data = reader.GetOutputDataObject(0)
        data = data.GetBlock(0) if data.IsA("vtkMultiBlockDataSet") else data
        kept = data.NewInstance()
        kept.DeepCopy(data)
        frames.append((t, Grid(kept)))
    return frames


@pytest.fixture
def read():
    """Gives a `Grid` for one file, and a list of `(t, Grid)` for a series."""
    pytest.importorskip("vtkmodules")
    readers = {".pvd": read_pvd, ".xdmf": read_xdmf}
    return lambda path: readers.get(Path(path).suffix, read_grid)(Path(path))


@pytest.fixture(params=[".pvd", ".xdmf"])
def series_path(request, tmp_path):
    if request.param == ".xdmf":
        pytest.importorskip("h5py")
    return tmp_path / "out" / f"u{request.param}"


@pytest.fixture(params=[".vtu", ".vtk", ".pvd", ".xdmf"])
def round_trip(request, tmp_path, read):
    """Exports one vector in each format, and gives the `Grid` that VTK reads."""
    from skfem_frac import export

    path = tmp_path / f"u{request.param}"
    if request.param == ".xdmf":
        pytest.importorskip("h5py")

    def run(basis, u, **options):
        if request.param in (".vtu", ".vtk"):
            return read(export(path, basis, u, **options))
        return read(export(path, basis, [(0, u)], **options))[0][1]

    run.suffix = request.param
    return run
