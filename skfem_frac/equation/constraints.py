"""Read `D` in any of the forms that scikit-fem users write."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inputs import brief


def constrained_indices(D: Any, size: int) -> np.ndarray:
    """Sorted indices from indices, a mask, a DofsView, or a dict or list of those."""
    return np.empty(0, np.intp) if D is None else np.unique(_flatten(D, size))


def _is_view(value: Any) -> bool:
    return hasattr(value, "nodal_ix")


def _flatten(D: Any, size: int) -> np.ndarray:
    if isinstance(D, Mapping):
        D = list(D.values())
    elif isinstance(D, set | frozenset):
        D = list(D)
    if isinstance(D, list | tuple) and not all(np.isscalar(part) for part in D):
        return (
            np.concatenate([_flatten(part, size) for part in D]) if _nested(D) else _read(D, size)
        )
    return _read(D.flatten() if _is_view(D) else D, size)


def _nested(parts: list | tuple) -> bool:
    """Whether these are separate sets of unknowns, and not the rows of one column."""
    return any(_is_view(part) or isinstance(part, Mapping) or np.size(part) != 1 for part in parts)


def _read(D: Any, size: int) -> np.ndarray:
    array = np.asarray(D).ravel()
    if array.dtype == bool:
        if array.size != size:
            raise ValueError(f"D is a mask of length {array.size}; pass one of length {size}.")
        return np.flatnonzero(array)
    if array.dtype.kind not in "iuf" or not np.all(array == np.round(array)):
        raise TypeError(f"D is {brief(D)}; pass indices, a mask, or basis.get_dofs(...).")
    outside = (array < -size) | (array >= size)
    if outside.any():
        raise ValueError(
            f"D holds the index {array[outside][0]}, but there are {size} unknowns; "
            "take D from the basis that the matrices were assembled on."
        )
    return array.astype(np.intp) % size
