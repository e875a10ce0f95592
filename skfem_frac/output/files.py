"""Single files, which appear whole or not at all."""

import importlib
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.sax.saxutils import escape

from .arrays import Arrays
from .drawing import Drawing


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a package that only one of our extras brings."""
    try:
        return importlib.import_module(module)
    except ImportError as problem:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which cannot be imported. Install the extra {extra!r}: "
            f'run pip install ".[{extra}]" in your clone of skfem_frac, or pip install {package}.'
        ) from problem


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` if the block succeeds."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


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
