"""The named real arrays that a file holds for the fields of a basis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..inputs import brief
from .drawing import Drawing

Arrays = dict[str, np.ndarray]


def field_names(name: Any, count: int) -> list[str]:
    """A name for each of the `count` fields of a basis."""
    names = list(name) if isinstance(name, tuple | list) else [name]
    if not all(isinstance(text, str) and text.strip() and text.isprintable() for text in names):
        raise ValueError(f"name is {brief(name)}; pass one line of printable text.")
    if isinstance(name, str) and count > 1:
        return [f"{name}_{i}" for i in range(count)]
    if len(names) != count:
        raise ValueError(
            f"name has {len(names)} entries, but the basis has {count} fields; "
            "pass one name, or one for each field."
        )
    return names


def named_arrays(drawing: Drawing, names: list[str], u: np.ndarray) -> tuple[Arrays, Arrays]:
    """The arrays on the points and on the cells, with components along the second axis."""
    on_points: Arrays = {}
    on_cells: Arrays = {}
    for name, field, constant in zip(names, drawing.values(u), drawing.on_cells, strict=True):
        for label, array in _arrays(name, field, drawing.space.dim):
            if label in on_points or label in on_cells:
                raise ValueError(f"name gives two arrays the name {label!r}; pass distinct names.")
            (on_cells if constant else on_points)[label] = np.ascontiguousarray(array)
    return on_points, on_cells


def _arrays(name: str, field: np.ndarray, dim: int) -> Iterator[tuple[str, np.ndarray]]:
    tensor = field.shape[:-1]
    if np.iscomplexobj(field):
        yield from _arrays(f"{name}_real", field.real, dim)
        yield from _arrays(f"{name}_imag", field.imag, dim)
    elif not tensor:
        yield name, field
    elif dim > 1 and tensor in ((dim,), (dim, dim)):
        # ParaView takes only 3 components for a vector, and 9 for a tensor.
        padded = np.pad(field, [(0, 3 - dim)] * len(tensor) + [(0, 0)])
        yield name, padded.reshape(-1, field.shape[-1]).T
    else:
        for i, component in enumerate(field):
            yield from _arrays(f"{name}_{i}", component, dim)
