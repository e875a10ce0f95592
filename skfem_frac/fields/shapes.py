"""Shape functions of any scikit-fem element, at any reference points."""

import copy
from typing import Any

import numpy as np
from skfem import (
    CellBasis,
    Element,
    ElementComposite,
    ElementDG,
    ElementH1,
    ElementLinePp,
    ElementTriN3,
    ElementVector,
    MappingAffine,
)

_CELLS_AT_ONCE = 32


class _UncachedLinePp(ElementLinePp):
    """`ElementLinePp`, which takes any two point sets of equal size for the same points."""

    def __init__(self, original: ElementLinePp) -> None:
        self.__dict__ = dict(vars(original))
        self._points = np.empty(0)

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        if not np.array_equal(X, self._points):
            self._points = X.copy()
            self.P, self.dP = self._reval_legendre(X[0], self.p)
        return self.P[i], self.dP[i]


def uncached(elem: Element) -> Element:
    """An element equal to `elem` that is safe to evaluate at any points, or to build a basis on.

    `elem` itself is not touched, so the user's later bases are as they would be without us.
    """
    if getattr(type(elem), "lbasis", None) is ElementLinePp.lbasis:
        return _UncachedLinePp(elem)
    if isinstance(elem, ElementDG | ElementVector):
        elem = copy.copy(elem)
        elem.elem = uncached(elem.elem)
    elif isinstance(elem, ElementComposite):
        elem = copy.copy(elem)
        elem.elems = tuple(map(uncached, elem.elems))
    return elem


def without_dg(elem: Element) -> Element:
    """The element whose shape functions `ElementDG` borrows, or `elem` itself."""
    return without_dg(elem.elem) if isinstance(elem, ElementDG) else elem


def is_reference_mapped(elem: Element) -> bool:
    """Whether the element is scalar and has the same values on every cell as on the reference."""
    return type(without_dg(elem)).gbasis is ElementH1.gbasis


def reference_shapes(elem: Element, X: Any) -> tuple[np.ndarray, np.ndarray]:
    """Values `(functions, points)` and reference gradients `(functions, dim, points)`.

    `X` has shape `(dim, points)`, or is flat in 1D. The element must be `is_reference_mapped`.
    """
    if not is_reference_mapped(elem):
        raise ValueError(
            f"{type(without_dg(elem)).__name__} is not a scalar element defined on a reference "
            "cell; use a Lagrange or Legendre element."
        )
    X, elem = np.atleast_2d(np.asarray(X, dtype=float)), uncached(elem)
    pairs = [elem.lbasis(X, i) for i in range(function_count(elem))]
    return (
        np.array([np.broadcast_to(value, X.shape[1:]) for value, _ in pairs], dtype=float),
        np.array([np.broadcast_to(gradient, X.shape) for _, gradient in pairs], dtype=float),
    )


def function_count(elem: Element) -> int:
    """The number of shape functions on a cell."""
    return int(elem._bfun_counts().sum())


def scratch_mapping(basis: CellBasis) -> Any:
    """The mapping of `basis` for brief use: a curved one keeps every Jacobian that it computes."""
    if isinstance(basis.mapping, MappingAffine):
        # One that was made for some cells only would ignore which cells we ask for.
        return basis.mapping if basis.mapping.tind is None else basis.mesh.mapping()
    mapping = copy.copy(basis.mapping)
    vars(mapping).pop("_cache", None)
    return mapping


def shape_values(elem: Element, mapping: Any, X: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Values `(functions, *tensor, cells, points)` of any element but a composite one.

    `X` has shape `(dim, points)`, or `(dim, cells, points)` where each cell has its own points.
    """
    count, size = function_count(elem), (len(cells), X.shape[-1])
    if is_reference_mapped(elem):
        values = reference_shapes(elem, X.reshape(len(X), -1))[0]
        rows = len(cells) if X.ndim == 3 else 1
        return np.broadcast_to(values.reshape(count, rows, size[1]), (count, *size))
    if X.ndim == 3 and isinstance(elem, ElementTriN3):
        return _at_own_points(elem, mapping, X, cells)
    elem = uncached(elem)
    return np.array([elem.gbasis(mapping, X, i, tind=cells)[0] for i in range(count)])


def _at_own_points(elem: Element, mapping: Any, X: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For an element that takes only points shared by all cells: some cells at each other's
    points."""
    values = np.empty((function_count(elem), len(X), *X.shape[1:]))
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        group = slice(first, first + _CELLS_AT_ONCE)
        own = np.arange(len(cells[group]))
        crossed = shape_values(elem, mapping, X[:, group].reshape(len(X), -1), cells[group])
        values[:, :, group] = crossed.reshape(*crossed.shape[:3], len(own), -1)[:, :, own, own]
    return values
