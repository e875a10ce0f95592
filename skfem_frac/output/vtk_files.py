"""One .vtu or .vtk file, written through meshio."""

from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote
from xml.sax.saxutils import escape

import numpy as np

from ..atomic import replacing
from .arrays import Arrays
from .drawing import Drawing


def xml_text(text: str) -> str:
    """Text for an XML attribute in double quotes, whatever the encoding of the file."""
    return escape(text, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


def write_vtu(path: Path, drawing: Drawing, on_points: Arrays, on_cells: Arrays) -> None:
    with replacing(path) as temporary:
        # meshio copies names into its XML as they are.
        content = _written(temporary, "vtu", xml_text, drawing, on_points, on_cells)
        for tag, arrays in (("PointData", on_points), ("CellData", on_cells)):
            marks = "".join(f' {role}="{xml_text(name)}"' for role, name in _active(arrays).items())
            content = content.replace(f"<{tag}>".encode(), f"<{tag}{marks}>".encode(), 1)
        temporary.write_bytes(content)


def write_vtk(path: Path, drawing: Drawing, on_points: Arrays, on_cells: Arrays) -> None:
    # meshio reads Lagrange cells only from version 5.1, which older programs cannot read at all.
    version = "vtk" if drawing.cell_type.startswith("VTK_LAGRANGE") else "vtk42"
    with replacing(path) as temporary:
        content = _written(temporary, version, _legacy_text, drawing, on_points, on_cells)
        for tag, arrays in (("POINT_DATA", on_points), ("CELL_DATA", on_cells)):
            if name := _active(arrays).get("Scalars"):
                line = f"\n{tag} {len(arrays[name])}\n".encode()
                content = content.replace(line, line + _legacy_scalars(name, arrays[name]), 1)
        temporary.write_bytes(content)


def _active(arrays: Arrays) -> dict[str, str]:
    """The first array of each kind. ParaView colours by the active scalars alone, so the very first
    takes that role even if it is a vector."""
    roles: dict[str, str] = {}
    for name, array in arrays.items():
        roles.setdefault({(): "Scalars", (3,): "Vectors", (9,): "Tensors"}[array.shape[1:]], name)
        if array.shape[1:] != (9,):
            roles.setdefault("Scalars", name)
    return roles


def _legacy_scalars(name: str, array: np.ndarray) -> bytes:
    """The array once more, as the active scalars; meshio writes all as plain fields."""
    head = f"SCALARS {_legacy_text(name)} double {array[0].size}\nLOOKUP_TABLE default\n"
    return head.encode() + array.astype(">f8").tobytes() + b"\n"


def _legacy_text(name: str) -> str:
    """A name as one word, which VTK's reader decodes."""
    word = quote(name, safe="")
    if len(word) > 255:
        raise ValueError("name is too long for the .vtk format; shorten it, or write a .vtu file.")
    # The reader takes these words, as they stand, for keywords.
    keyword = word.lower().startswith(("metadata", "null_array"))
    return f"%{ord(word[0]):02X}{word[1:]}" if keyword else word


def _written(
    path: Path,
    file_format: str,
    encode: Callable[[str], str],
    drawing: Drawing,
    on_points: Arrays,
    on_cells: Arrays,
) -> bytes:
    import meshio  # Slow to import, and most runs write no file.

    mesh = meshio.Mesh(
        drawing.points,
        [(drawing.cell_type, drawing.cells)],
        point_data={encode(name): array for name, array in on_points.items()},
        cell_data={encode(name): [array] for name, array in on_cells.items()},
    )
    meshio.write(path, mesh, file_format=file_format)
    return path.read_bytes()
