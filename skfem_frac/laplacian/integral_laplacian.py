"""`fractional_laplacian`, and its compressed matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skfem import CellBasis, ElementLineP1, ElementTriP1, MeshLine1, MeshTri1
from skfem.models import laplace, mass

from ..algebra import PowerLike
from ..inputs import as_choice, as_coefficient, as_number, brief, warn
from ..machine import require_memory
from ..progress import ProgressBar, check_progress
from ..terms.base import ZeroOutside
from .hats import Hats
from .hierarchy import Hierarchy

# About here a run of `evolve` costs the same either way.
_LARGEST_DENSE = 2500
# By dimension, the Chebyshev points along an axis and the gap in widths from which they serve: for
# entries to 1e-9, and for solutions to 1e-6. On triangles the near entries are the dear ones.
_DENSE_RULE, _RULE = {1: (16, 1.0), 2: (13, 1.0)}, {1: (14, 1.0), 2: (9, 0.6)}
# The compressed matrix takes about so many bytes for each unknown.
_BYTES = {1: 2e3, 2: 2.5e4}
# The entries lose digits like 1 / order and 1 / (2 - order), so this near to an end its limit is
# the better value.
_AT_AN_END = 1e-7
# A relative error of the entries that gets a warning.
_NOTICEABLE = 1e-5


def fractional_laplacian(
    basis: Any,
    order: float,
    coefficient: complex = 1.0,
    *,
    storage: str = "auto",
    progress: bool | None = None,
) -> ZeroOutside:
    """`coefficient (-Δ)^(order/2) u` with u = 0 outside the mesh, for `0 < order <= 2`:

        (C / 2) ∫∫ (u(x) - u(y)) (v(x) - v(y)) / |x - y|^(d + order) dx dy

    over all space, with the C that makes the Fourier symbol |k|^order (Acosta and Borthagaray, SIAM
    J. Numer. Anal. 55, 2017). `basis` is continuous P1 on lines or triangles. All boundary unknowns
    must be in `D`, and their rows and columns are zero. `.matrix` is an array for `storage="dense"`
    and a `LinearOperator` for "compressed"; "auto" compresses above 2,500 unknowns. Assembly runs
    on up to four cores, and `progress` is as for `evolve`.
    """
    _require_hats(basis)
    number, coefficient = as_number("order", order), as_coefficient(coefficient)
    if not 0 < number <= 2:
        raise ValueError(f"order is {brief(order)}; pass 0 < order <= 2, for (-Δ)^(order/2).")
    storage = as_choice("storage", storage, ("auto", "dense", "compressed"))
    check_progress(progress)
    dense = storage == "dense" or (storage == "auto" and basis.N <= _LARGEST_DENSE)
    _require_room(basis, dense, coefficient)
    boundary = basis.mesh.boundary_nodes()
    inner = np.setdiff1d(basis.mesh.t, boundary)
    matrix = _matrix(basis, inner, number, coefficient, dense, ProgressBar(progress))
    return ZeroOutside("fractional_laplacian", matrix, boundary)


def _matrix(
    basis: CellBasis,
    inner: np.ndarray,
    order: float,
    coefficient: complex,
    dense: bool,
    bar: ProgressBar,
) -> Any:
    mask = sparse.diags(np.bincount(inner, minlength=basis.N).astype(float))
    own = CellBasis(basis.mesh, basis.elem)
    M, K = (sparse.csr_array(mask @ form.assemble(own) @ mask) for form in (mass, laplace))
    if not (inner.size and coefficient and _AT_AN_END < order < 2 - _AT_AN_END):
        local = coefficient * (K if order > 1 else M)
        return local.toarray() if dense else aslinearoperator(local)
    masses = M.diagonal()[inner]
    rates = K.diagonal()[inner] / masses
    hats = Hats(basis.mesh, inner, order, masses * rates ** (order / 2))
    _warn_of_rounding(hats)
    with bar.following("fractional_laplacian") as report:
        points, gap = (_DENSE_RULE if dense else _RULE)[hats.dim]
        hierarchy = Hierarchy(hats, points, gap, report, dense=dense)
    unknowns, factor = inner[hierarchy.order], coefficient * hats.length ** (hats.dim - order)
    if dense:
        array = np.zeros(M.shape, np.result_type(factor))
        hierarchy.fill(array, unknowns)
        array *= factor
        return array
    highest = 2 * float(rates.max())
    likeness = PowerLike(coefficient, order / 2, K, M, 20 / hats.length**2, highest)
    return Compressed(hierarchy, unknowns, factor, likeness)


def _warn_of_rounding(hats: Hats) -> None:
    if (loss := np.finfo(float).eps * hats.cancellation()) > _NOTICEABLE:
        warn(
            f"fractional_laplacian has entries that rounding changes by about {loss:.0e} of the "
            "diagonal, since some cells are very thin for this order; mend those cells, or use "
            "FractionalPower."
        )


class Compressed(LinearOperator):
    """Symmetric. Its norm is equivalent to that of `likeness`, which gives the preconditioner."""

    def __init__(
        self, hierarchy: Hierarchy, unknowns: np.ndarray, factor: complex, likeness: PowerLike
    ) -> None:
        super().__init__(np.result_type(factor), likeness.M.shape)
        self._hierarchy, self._unknowns, self._factor = hierarchy, unknowns, factor
        self._likeness = likeness

    @property
    def likeness(self) -> PowerLike:
        return self._likeness

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        own = np.asarray(columns)[self._unknowns]
        own = np.ascontiguousarray(own, np.result_type(own, float))
        result = np.zeros(columns.shape, np.result_type(own, self.dtype))
        if own.any():
            real = own.view(float)
            product = self._hierarchy.apply(real[:, 0] if real.shape[1] == 1 else real)
            result[self._unknowns] = self._factor * product.reshape(real.shape).view(own.dtype)
        return result

    def _adjoint(self) -> "Compressed":
        likeness = self.likeness._replace(factor=np.conj(self.likeness.factor))
        return Compressed(self._hierarchy, self._unknowns, np.conj(self._factor), likeness)


def _require_hats(basis: Any) -> None:
    if not isinstance(basis, CellBasis):
        raise TypeError(f"basis is {brief(basis)}; pass Basis(mesh, ElementTriP1()).")
    if basis.mesh.dim() == 3:
        raise ValueError(
            "fractional_laplacian takes lines and triangles; in 3D, use FractionalPower."
        )
    if (type(basis.mesh), type(basis.elem)) not in (
        (MeshLine1, ElementLineP1),
        (MeshTri1, ElementTriP1),
    ):
        raise ValueError(
            f"basis has {type(basis.elem).__name__} on a {type(basis.mesh).__name__}; pass "
            "ElementTriP1 on a MeshTri or ElementLineP1 on a MeshLine. For DG on a line use riesz, "
            "and for any other element FractionalPower."
        )
    if basis.nelems != basis.mesh.nelements or getattr(basis.dofs, "_globnums", None) is not None:
        raise ValueError(
            "basis covers a part of a mesh; make that part a mesh with mesh.restrict, on one "
            "process."
        )


def _require_room(basis: CellBasis, dense: bool, coefficient: complex) -> None:
    size = float(basis.N)
    if dense:
        needed, remedy = (
            (8 + np.result_type(coefficient).itemsize) * size**2,
            "pass storage='compressed'",
        )
    else:
        needed, remedy = _BYTES[basis.mesh.dim()] * size, "use fewer unknowns, or FractionalPower"
    require_memory(
        f"The {'dense' if dense else 'compressed'} fractional Laplacian with {basis.N} unknowns",
        needed,
        remedy,
    )
