"""One .vtu or .vtk file, written through meshio."""

from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote
from xml.sax.saxutils import escape

from ..atomic import replacing
from .arrays import Arrays
from .drawing import Drawing


def xml_text(text: str) -> str:
    """Text for an XML attribute in double quotes, whatever the encoding of the file."""
    return escape(text, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


def write_vtu(path: Path, drawing: Drawing, on_points: Arrays, on_cells: Arrays) -> None:
    # meshio copies names into its XML as they are.
    _write(path, "vtu", xml_text, drawing, on_points, on_cells)


def write_vtk(path: Path, drawing: Drawing, on_points: Arrays, on_cells: Arrays) -> None:
    _write(path, "vtk42", _legacy_text, drawing, on_points, on_cells)


def _legacy_text(name: str) -> str:
    """A name as one word, which VTK's reader decodes."""
    word = quote(name, safe="")
    if len(word) > 255:
        raise ValueError("name is too long for the .vtk format; shorten it, or write a .vtu file.")
    # The reader takes these words, as they stand, for keywords.
    keyword = word.lower().startswith(("metadata", "null_array"))
    return f"%{ord(word[0]):02X}{word[1:]}" if keyword else word


def _write(
    path: Path,
    file_format: str,
    encode: Callable[[str], str],
    drawing: Drawing,
    on_points: Arrays,
    on_cells: Arrays,
) -> None:
    import meshio  # Slow to import, and most runs write no file.

    mesh = meshio.Mesh(
        drawing.points,
        [(drawing.cell_type, drawing.cells)],
        point_data={encode(name): array for name, array in on_points.items()},
        cell_data={encode(name): [array] for name, array in on_cells.items()},
    )
    with replacing(path) as temporary:
        meshio.write(temporary, mesh, file_format=file_format)
