"""The two kinds of series: what a frame's file holds, and its line in the index.

meshio has no .pvd. Its XDMF series has one HDF5 file, in the working directory, and gets its index
only when it is closed, so a killed run would lose everything. Here each frame has its own file.
"""

from pathlib import Path

import numpy as np

from ..atomic import replacing
from ..inputs import optional
from .arrays import Arrays
from .drawing import Drawing
from .vtk_files import write_vtu, xml_text

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_TOPOLOGIES = {
    "line": "Polyline",
    "triangle": "Triangle",
    "quad": "Quadrilateral",
    "tetra": "Tetrahedron",
    "hexahedron": "Hexahedron",
    "wedge": "Wedge",
}


class Pvd:
    """ParaView's collection of .vtu files, one for each frame and process."""

    suffix = ".vtu"
    head = _XML + '<VTKFile type="Collection" version="0.1">\n<Collection>'
    tail = "</Collection>\n</VTKFile>"

    def __init__(self, drawing: Drawing) -> None:
        self.drawing = drawing

    def write(self, path: Path, on_points: Arrays, on_cells: Arrays) -> None:
        write_vtu(path, self.drawing, on_points, on_cells)

    def line(self, t: float, files: list[str], on_points: Arrays, on_cells: Arrays) -> str:
        return "".join(
            f'<DataSet timestep="{t!r}" part="{rank}" file="{file}"/>'
            for rank, file in enumerate(files)
        )


class Xdmf:
    """XDMF with an HDF5 file for each frame; the first that we write holds the mesh too."""

    suffix = ".h5"
    head = (
        _XML + '<Xdmf Version="3.0">\n<Domain>\n'
        '<Grid Name="series" GridType="Collection" CollectionType="Temporal">'
    )
    tail = "</Grid>\n</Domain>\n</Xdmf>"

    def __init__(self, drawing: Drawing) -> None:
        self.drawing = drawing
        self._h5py = optional("h5py", "xdmf", "Writing .xdmf")
        self._mesh = ""

    def write(self, path: Path, on_points: Arrays, on_cells: Arrays) -> None:
        with replacing(path) as temporary, self._h5py.File(temporary, "w") as file:
            if not self._mesh:
                file["points"], file["cells"] = self.drawing.points, _xdmf_cells(self.drawing)
            # HDF5 would read a slash in the user's name as a path.
            for i, array in enumerate([*on_points.values(), *on_cells.values()]):
                file[f"field{i}"] = array

    def line(self, t: float, files: list[str], on_points: Arrays, on_cells: Arrays) -> str:
        (file,) = files
        self._mesh = self._mesh or self._describe_mesh(file)
        fields = [("Node", *item) for item in on_points.items()]
        fields += [("Cell", *item) for item in on_cells.items()]
        attributes = "".join(
            f'<Attribute Name="{xml_text(name)}" AttributeType="{_kind(array)}" Center="{centre}">'
            f"{_data_item(file, f'field{i}', array)}</Attribute>"
            for i, (centre, name, array) in enumerate(fields)
        )
        return (
            f'<Grid Name="mesh" GridType="Uniform"><Time Value="{t!r}"/>'
            f"{attributes}{self._mesh}</Grid>"
        )

    def _describe_mesh(self, file: str) -> str:
        points, cells = self.drawing.points, self.drawing.cells
        return (
            f'<Topology TopologyType="{_TOPOLOGIES[self.drawing.cell_type]}" '
            f'NumberOfElements="{len(cells)}" NodesPerElement="{cells.shape[1]}">'
            f"{_data_item(file, 'cells', cells)}</Topology>"
            f'<Geometry GeometryType="XYZ">{_data_item(file, "points", points)}</Geometry>'
        )


def _xdmf_cells(drawing: Drawing) -> np.ndarray:
    """The cells as meshio puts them in a .vtu file: it mirrors wedges."""
    return drawing.cells[:, [0, 2, 1, 3, 5, 4]] if drawing.cell_type == "wedge" else drawing.cells


def _kind(array: np.ndarray) -> str:
    return {(): "Scalar", (3,): "Vector", (9,): "Tensor"}[array.shape[1:]]


def _data_item(file: str, key: str, array: np.ndarray) -> str:
    return (
        f'<DataItem DataType="{"Float" if array.dtype.kind == "f" else "Int"}" '
        f'Precision="{array.itemsize}" Dimensions="{" ".join(map(str, array.shape))}" '
        f'Format="HDF">{file}:/{key}</DataItem>'
    )
