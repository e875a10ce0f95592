"""Solves with sums that hold a `LinearOperator`.

A compressed operator offers a `sparse_approximation`, of the form `near + spread transfer⁻¹
gather`. With `transfer⁻¹ gather x` as extra unknowns, the whole sum has a sparse approximation
too, shift and convection included, and its LU factors make an almost exact preconditioner.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres, lgmres

from ..algebra import Solve, SparseMatrix, StoredMatrix
from .layouts import DenseLayout, expanded, restrict, sparse_lu

Scaled = tuple[complex, LinearOperator]

_ONE = aslinearoperator(np.ones((1, 1)))
# Up to this size, the columns of an unknown operator cost less than iterating with it.
_LARGEST_PROBED = 1000
# Relative sizes of a correction: small enough, as small as rounding usually lets it get, and the
# largest that a stalled iteration may end on.
_CONVERGED, _NEAR_ROUNDING, _ACCEPTABLE = 1e-13, 1e-11, 1e-6
_MOST_ROUNDS = 30


def factorize_operators(
    operators: list[Scaled], explicit: StoredMatrix | None, free: np.ndarray | None
) -> Solve:
    """A solve with `Σ c operator + explicit` on full vectors; those not `free` stay zero.

    It is accurate to near rounding, or raises `LinAlgError`.
    """
    size = operators[0][1].shape[0]
    parts = [part for c, operator in operators for part in summands(c, operator)]
    matrices = [c * op.A for c, op in parts if type(op) is type(_ONE)]
    matrices += [] if explicit is None else [explicit]
    parts = [(c, op) for c, op in parts if type(op) is not type(_ONE) and c != 0]
    known = all(_is_known(op) for _, op in parts)
    if not all(map(sparse.issparse, matrices)) or (not known and size <= _LARGEST_PROBED):
        total = sum(matrices + [c * (op @ np.eye(size)) for c, op in parts])
        return DenseLayout([np.asarray(total)], free).factorize([1.0])
    system = _System(parts, sum(matrices, sparse.csr_array((size, size))), free)
    return expanded(_refining(system) if known else _iterating(system), free, system.real)


def summands(factor: complex, operator: LinearOperator) -> Iterator[Scaled]:
    """Undo SciPy's wrapping of `2 * A + B`, which hides what A and B are."""
    if type(operator) is type(_ONE + _ONE):
        for part in operator.args:
            yield from summands(factor, part)
    elif type(operator) is type(2 * _ONE):
        yield from summands(factor * operator.args[1], operator.args[0])
    else:
        yield factor, operator


def sum_of(matrices: Sequence[Any]) -> LinearOperator:
    first, *others = map(aslinearoperator, matrices)
    return sum(others, first)


def unwrapped(matrix: Any) -> Any:
    """The matrix that `aslinearoperator` was given, if that is what this is."""
    return matrix.A if type(matrix) is type(_ONE) else matrix


def _is_known(operator: LinearOperator) -> bool:
    # Asked of the class, since the attribute is computed on first use.
    return hasattr(type(operator), "sparse_approximation")


class _System:
    """The sum, on the free unknowns."""

    def __init__(
        self, parts: Sequence[Scaled], explicit: SparseMatrix, free: np.ndarray | None
    ) -> None:
        self.parts, self.explicit, self.free = parts, sparse.csr_array(explicit), free
        kinds = [np.result_type(c, op.dtype) for c, op in parts]
        self.dtype = np.result_type(float, explicit.dtype, *kinds)
        self.real = self.dtype.kind != "c"
        self.size = explicit.shape[0] if free is None else len(free)

    def apply(self, x: np.ndarray) -> np.ndarray:
        rows = slice(None) if self.free is None else self.free
        full = np.zeros(self.explicit.shape[0], self.dtype)
        full[rows] = x.ravel()
        return sum((c * (op @ full) for c, op in self.parts), self.explicit @ full)[rows]

    def operator(self, product: Solve) -> LinearOperator:
        return LinearOperator((self.size, self.size), product, dtype=self.dtype)


def _preconditioner(system: _System) -> Solve:
    """A solve with the explicit matrix plus all sparse approximations, or LinAlgError."""
    matrix, places = _bordered(system)
    order = np.argsort(places, kind="stable")
    where = np.argsort(order).astype(matrix.indices.dtype)
    matrix = matrix[order]
    matrix.indices = where[matrix.indices]
    matrix.has_sorted_indices = matrix.has_canonical_format = False
    # On a graded mesh the diagonal spans many decades, which would mislead the pivoting.
    diagonal = abs(matrix.diagonal())
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    matrix.data *= scale[matrix.indices]
    matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
    matrix = matrix.tocsc()
    ordering = "NATURAL" if places.any() else "COLAMD"
    factors = sparse_lu(matrix, permc_spec=ordering, diag_pivot_thresh=0.01, panel_size=4)
    where = where[: system.size]
    scale = scale[where]

    def solve(b: np.ndarray) -> np.ndarray:
        long = np.zeros(factors.shape[0], system.dtype)
        long[where] = scale * b.ravel()
        return scale * factors.solve(long)[where]

    return solve


def _bordered(system: _System) -> tuple[SparseMatrix, np.ndarray]:
    """`[[near, spread], [-gather, transfer]]` as a CSR matrix, and the places of its unknowns."""
    rough = [(c, op.sparse_approximation) for c, op in system.parts if _is_known(op)]
    if not rough:
        matrix = restrict(system.explicit, system.free)
        return matrix.astype(system.dtype), np.zeros(system.size)
    factors, parts = zip(*rough, strict=True)
    # Each factor is shared between the two borders, so that the diagonal stays the best pivot.
    roots = np.sqrt(np.abs(factors))
    near = sum((c * part.near for c, part in rough), system.explicit)
    spread = [c / root * part.spread for (c, part), root in zip(rough, roots, strict=True)]
    gather = sparse.vstack([-root * part.gather for part, root in zip(parts, roots, strict=True)])
    transfer = sparse.block_diag([part.transfer for part in parts], format="csr")
    rows = [sparse.hstack(row, format="csr") for row in ([near, *spread], [gather, transfer])]
    matrix = sparse.vstack(rows, format="csr", dtype=system.dtype)
    places = np.concatenate([parts[0].places, *(part.state_places for part in parts)])
    if system.free is None:
        return matrix, places
    kept = np.append(system.free, np.arange(near.shape[0], len(places)))
    return restrict(matrix, kept), places[kept]


def _refining(system: _System) -> Solve:
    """Iterative refinement, with GMRES in the rounds where that alone gains too little.

    The preconditioner is so near the inverse that a preconditioned residual measures the error
    itself. A plain residual could not: on a graded mesh it is all rounding of the smallest cells.
    """
    precondition = _preconditioner(system)
    preconditioned = system.operator(lambda x: precondition(system.apply(x)))

    def solve(b: np.ndarray) -> np.ndarray:
        x = precondition(b)
        previous, accelerated = np.inf, False
        if not x.any() or not np.isfinite(x).all():
            return x
        for _ in range(_MOST_ROUNDS):
            step = precondition(b - system.apply(x))
            largest = abs(step).max()
            change = largest / abs(x).max()
            slow = not change < previous / 10
            if change < (_NEAR_ROUNDING if slow else _CONVERGED):
                return x + step
            if accelerated and not change < previous / 2:
                break
            previous, accelerated = change, slow
            if slow:
                rtol = max(1e-6, _CONVERGED / change)
                unit, _ = gmres(preconditioned, step / largest, rtol=rtol, restart=30, maxiter=1)
                step = largest * unit
            x = x + step
        if change < _ACCEPTABLE:
            return x
        raise LinAlgError(
            f"the iteration stalled at a relative error of {change:.0e}, so the matrix is "
            "singular or too ill-conditioned for double precision"
        )

    return solve


def _iterating(system: _System) -> Solve:
    """LGMRES for an operator that we know only by its products, down to their rounding."""
    operator = system.operator(system.apply)
    probe = np.random.default_rng(0).standard_normal(system.size).astype(system.dtype)
    image = system.apply(probe)
    norm = np.linalg.norm(image) / np.linalg.norm(probe)
    try:
        inverse = system.operator(_preconditioner(system))
    except LinAlgError:
        inverse = None
    # What is known of the sum may be a negligible or a nearly singular part of it.
    if (
        inverse is not None
        and not _alignment(inverse @ image, probe) > _alignment(image, probe) / 2
    ):
        inverse = None

    def solve(b: np.ndarray) -> np.ndarray:
        largest = abs(b).max()
        if not 0 < largest < np.inf:
            return b.astype(system.dtype)
        b, x, recycled = b / largest, np.zeros(system.size, system.dtype), list[tuple]()
        previous = residual = np.linalg.norm(b)
        for _ in range(_MOST_ROUNDS):
            floor = 1e-15 * (norm * np.linalg.norm(x) + np.linalg.norm(b))
            if residual <= floor:
                break
            x, _ = lgmres(
                operator, b, x, rtol=0, atol=floor, maxiter=30, M=inverse, outer_v=recycled
            )
            previous, residual = residual, np.linalg.norm(b - system.apply(x))
            if not residual < 0.8 * previous:
                break
        if residual <= min(100 * floor, _ACCEPTABLE * np.linalg.norm(b)):
            return largest * x
        raise LinAlgError(
            f"LGMRES stalled at a relative residual of {residual / np.linalg.norm(b):.0e} with a "
            "LinearOperator, which is singular or needs a preconditioner; pass it as a matrix, "
            "or pass solver="
        )

    return solve


def _alignment(a: np.ndarray, b: np.ndarray) -> float:
    """The cosine of the angle between two vectors."""
    return float(abs(np.vdot(a, b)) / max(np.linalg.norm(a) * np.linalg.norm(b), 1e-300))
