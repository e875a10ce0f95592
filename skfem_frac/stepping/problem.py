"""An equation as the methods see it: checked, and cut down to the rows of this process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..inputs import as_vector, require_finite, require_function, warn
from ..linalg.custom import Solver
from ..linalg.pencil import Pencil
from ..linalg.ranks import Ranks
from ..terms.base import Matrix, Operator, Term, as_matrix, is_distributed, parts_of, shape_of
from ..terms.kinds import Derivative, Nonlinear, TimeDependent
from .constraints import constrained_indices


class StepFailure(Exception):
    """A step cannot be taken; the text is the cause and the remedy."""


class BadData(StepFailure):
    """A function of t returned NaN or infinity at `time`."""

    def __init__(self, name: str, time: float) -> None:
        super().__init__(f"{name} is NaN or infinite at t = {time:.6g}; mend that function")
        self.name, self.time = name, time

    def __reduce__(self) -> tuple:
        return BadData, (self.name, self.time)


@dataclass(frozen=True, eq=False)
class TimeTerm:
    """matrix Σ_i weights_i D^(orders_i) u, tempered."""

    matrix: Any
    orders: np.ndarray
    weights: np.ndarray
    tempering: float

    def symbol(self, s: Any) -> Any:
        """The Laplace symbol Σ_i weights_i (s + tempering)^(orders_i)."""
        return (np.asarray(s)[..., None] + self.tempering) ** self.orders @ self.weights


class Problem:
    """Σ time terms + (stiffness + varying(t)) u + nonlinear(t, u) = load(t), u = x(t) on `fixed`.

    `sample_time` is where functions of t are first tried; they may be singular at the start.
    """

    # Set by those who know that no mode swings or grows, which spares Radau the search for one.
    only_decays = False

    def __init__(
        self,
        ranks: Ranks,
        lhs: Any,
        load: Any,
        D: Any,
        x: Any,
        solver: Any,
        *,
        like: Any,
        sample_time: float,
    ) -> None:
        parts = parts_of(lhs)
        self.ranks = ranks
        self.solver: Solver | None = solver
        self._sample_time = sample_time
        self.varying = [part._matrix for part in parts if isinstance(part, TimeDependent)]
        self.nonlinear = [part for part in parts if isinstance(part, Nonlinear)]
        with ranks.together():
            self._check_support()
        self.terms = [
            TimeTerm(self.ranks.matrix(part._matrix), part._orders, part._weights, part._tempering)
            for part in parts
            if isinstance(part, Derivative)
        ]
        plain = [self.ranks.matrix(part.matrix) for part in parts if isinstance(part, Matrix)]
        self.stiffness = _merged(plain)
        total = self._count_unknowns(parts, like)
        self.size: int = self.matrices[0].shape[0] if self.matrices else total
        self.dtype = np.dtype(complex)
        with self.ranks.together():
            named = constrained_indices(D, total)
        self.fixed = self.ranks.owned_rows(named)
        if D is not None and not ranks.sum(self.fixed.size):
            warn(
                "D is empty, so it constrains nothing. A DG basis has no boundary unknowns: "
                "pass bc= to convection, diffusion or riesz. Otherwise leave D out."
            )
        self.free = np.delete(np.arange(self.size), self.fixed) if self.fixed.size else None
        self._read_load(load, [part for part in parts if isinstance(part, Operator)])
        self._read_values(x)

    @property
    def matrices(self) -> list[Any]:
        """The constant matrices, in the order of a pencil's coefficients."""
        return [term.matrix for term in self.terms] + self.stiffness

    @property
    def highest_order(self) -> float:
        return max(float(term.orders.max()) for term in self.terms)

    @property
    def is_linear_constant(self) -> bool:
        return not (self.varying or self.nonlinear)

    @property
    def is_forced(self) -> bool:
        """Whether the load or the constrained values depend on time."""
        return bool(self._loads) or self.moving_values

    @property
    def is_driven(self) -> bool:
        """Whether anything may depend on time."""
        return self.is_forced or not self.is_linear_constant

    def pencil(self, accuracy: float) -> Pencil:
        return Pencil(self.ranks, self.matrices, self.free, self.solver, accuracy)

    def coefficients(self, shifts: Any) -> list[complex]:
        """A pencil's coefficients, given those of the time terms."""
        return [*shifts, *[1.0] * (len(self.stiffness) + (not self.is_linear_constant))]

    def norm(self, values: np.ndarray) -> float:
        """The largest magnitude on any rank; NaN counts as infinite."""
        if values.size > 10_000 and values.dtype.kind != "c":
            largest = float(np.maximum(values.max(), -values.min()))
        else:
            largest = float(np.abs(values).max(initial=0.0))
        return float(self.ranks.max(largest if largest == largest else np.inf))

    def row_norms(self, rows: np.ndarray) -> np.ndarray:
        """The norm of each row."""
        return self.ranks.max(np.abs(rows).max(axis=1, initial=0.0))

    def vector(self, name: str, value: Any, *, finite: bool = True) -> np.ndarray:
        """A new array of this rank's entries. The number 0 stands for zeros."""
        if np.isscalar(value) and value == 0:
            return np.zeros(self.size)
        if _is_function(value):
            raise TypeError(f"{name} is a function; pass coefficients, such as project(basis, f).")
        if is_distributed(value) and not self.ranks.distributed:
            raise TypeError(
                f"{name} is a PETSc vector, but lhs has no PETSc matrix; pass an array."
            )
        return as_vector(name, self.ranks.owned(value), self.size, finite=finite)

    def settle_dtype(self, u: np.ndarray, *others: np.ndarray | None) -> None:
        """Try every function once, and go real if nothing is complex."""
        t = self._sample_time
        with np.errstate(all="ignore"), self.ranks.together():
            seen = [u, *others, *self.matrices, self._raw_load(t), self._raw_values(t)]
            seen += [self._matrix("TimeDependent matrix(t)", matrix(t)) for matrix in self.varying]
            for term in self.nonlinear:
                seen += [self.vector("residual(t, u)", term._residual(t, u.copy()), finite=False)]
                seen += [self._matrix("jacobian(t, u)", term._jacobian(t, u.copy()))]
            is_complex = any(part is not None and part.dtype.kind == "c" for part in seen)
            if is_complex and self.ranks.distributed:
                raise TypeError("The data are complex; with PETSc matrices pass real data.")
        self.dtype = np.dtype(complex if is_complex else float)

    def load(self, t: float) -> np.ndarray:
        """The right-hand side; do not write to it."""
        if not self._loads:
            return self._steady_load
        with self.ranks.together():
            return self._checked("the load", t, self._raw_load(t))

    def values(self, t: float) -> np.ndarray:
        """The values on `fixed`; do not write to them."""
        if not self.moving_values:
            return self._steady_values
        with self.ranks.together():
            return self._checked("x", t, self._raw_values(t))

    def varying_matrices(self, t: float) -> list[Any]:
        matrices = [self._matrix("TimeDependent matrix(t)", matrix(t)) for matrix in self.varying]
        for matrix in matrices:
            self._checked("the TimeDependent matrix", t, _entries(matrix))
        return matrices

    def residual(self, t: float, u: np.ndarray) -> np.ndarray:
        """The sum of the nonlinear terms, which may hold NaN."""
        total = np.zeros(self.size)
        for term in self.nonlinear:
            total = total + self.vector("residual(t, u)", term._residual(t, u.copy()), finite=False)
        self._require_dtype("residual(t, u)", t, total)
        return total

    def jacobian(self, t: float, u: np.ndarray, varying: list[Any]) -> Any:
        """The derivative of the nonlinear terms plus the `varying` matrices, as one matrix."""
        own = [
            self._matrix("jacobian(t, u)", term._jacobian(t, u.copy())) for term in self.nonlinear
        ]
        if not all(np.isfinite(_entries(matrix)).all() for matrix in own):
            raise StepFailure("jacobian(t, u) is NaN or infinite; mend that function")
        first, *others = _merged(own + varying)
        return sum(map(aslinearoperator, others), aslinearoperator(first)) if others else first

    def data(self, t: float) -> list[np.ndarray]:
        """Everything that depends on time alone, as vectors."""
        probe = self.ranks.probes(self.size)[0]
        return [self.load(t), self.values(t), *(A @ probe for A in self.varying_matrices(t))]

    def _check_support(self) -> None:
        if self.solver is not None:
            remedy = " that returns a function b -> x, such as scipy.sparse.linalg.factorized"
            require_function("solver", self.solver, "A", remedy)
        if self.ranks.distributed and not self.is_linear_constant:
            raise NotImplementedError(
                "TimeDependent and Nonlinear do not work with PETSc matrices; use SciPy matrices."
            )
        if self.ranks.distributed and self.solver is not None:
            raise NotImplementedError(
                "solver= does not work with PETSc matrices; leave it out and set PETSc's options, "
                "such as -ksp_type and -pc_type."
            )

    def _count_unknowns(self, parts: tuple[Term, ...], like: Any) -> int:
        for part in parts:
            if part._size is not None:
                return part._size
        if self.varying:
            return shape_of(as_matrix("matrix(t)", self.varying[0](self._sample_time)))[0]
        if like is None or np.isscalar(like):
            raise ValueError("lhs does not tell the number of unknowns; pass load as a vector.")
        return int(np.size(like(self._sample_time) if callable(like) else like))

    def _read_load(self, load: Any, operators: list[Operator]) -> None:
        given = [operator._load for operator in operators] + ([] if load is None else [load])
        self._loads: list[Callable] = [part for part in given if _is_function(part)]
        with self.ranks.together():
            if _is_function(load):
                require_function("load", load, "t", "; for f(x, t) that is source(basis, f)")
            vectors = [self.vector("load", part) for part in given if not _is_function(part)]
        self._steady_load = sum(vectors, np.zeros(self.size))

    def _read_values(self, x: Any) -> None:
        self._x = x
        self.moving_values = _is_function(x)
        with self.ranks.together():
            if self.moving_values:
                require_function("x", x, "t", " that returns a vector")
            else:
                self._steady_values = self._on_fixed("x", 0.0 if x is None else x)
                require_finite("x on D", self._steady_values)

    def _on_fixed(self, name: str, x: Any) -> np.ndarray:
        if np.isscalar(x) or getattr(x, "ndim", None) == 0:
            return np.full(self.fixed.size, as_vector(name, x, 1, finite=False)[0])
        return self.vector(name, x, finite=False)[self.fixed]

    def _raw_load(self, t: float) -> np.ndarray:
        total = self._steady_load
        for load in self._loads:
            total = total + self.vector("load(t)", load(t), finite=False)
        return total

    def _raw_values(self, t: float) -> np.ndarray:
        if not self.moving_values:
            return self._steady_values
        try:
            values = self._x(t)
        except (TypeError, IndexError) as error:
            error.add_note("x is called with a time; for values in space pass project(basis, f).")
            raise
        return self._on_fixed("x(t)", values)

    def _matrix(self, name: str, value: Any) -> Any:
        matrix = as_matrix(name, value, finite=False)
        if shape_of(matrix)[0] != self.size:
            raise ValueError(
                f"{name} has shape {shape_of(matrix)}, but there are {self.size} unknowns; "
                "assemble it on the same basis as the other terms."
            )
        return matrix

    def _checked(self, name: str, t: float, values: np.ndarray) -> np.ndarray:
        if not np.isfinite(values).all():
            raise BadData(name, t)
        self._require_dtype(name, t, values)
        return values

    def _require_dtype(self, name: str, t: float, values: np.ndarray) -> None:
        if values.dtype.kind == "c" and self.dtype.kind != "c":
            raise TypeError(f"{name} turned complex at t = {t:g}; pass a complex u0.")


def _is_function(value: Any) -> bool:
    return callable(value) and not (is_distributed(value) or hasattr(value, "assemble"))


def _entries(matrix: Any) -> np.ndarray:
    if isinstance(matrix, LinearOperator):
        return np.zeros(0, matrix.dtype)
    return matrix.data if sparse.issparse(matrix) else matrix


def _merged(matrices: list[Any]) -> list[Any]:
    """Add up the matrices whose entries are at hand, so that a product is one product."""
    stored = [A for A in matrices if sparse.issparse(A) or isinstance(A, np.ndarray)]
    others = [A for A in matrices if not any(A is B for B in stored)]
    return [sum(stored[1:], stored[0]), *others] if stored else others


def ranks_for(lhs: Any) -> Ranks:
    """Where the unknowns of this equation live."""
    parts = parts_of(lhs)
    matrices = [part.matrix for part in parts if isinstance(part, Matrix)]
    matrices += [part._matrix for part in parts if isinstance(part, Derivative)]
    if not any(map(is_distributed, matrices)):
        return Ranks()
    if not all(map(is_distributed, matrices)):
        raise TypeError("lhs mixes PETSc matrices with others; convert them all with topetsc.")
    from ..linalg.petsc import PetscRanks

    return PetscRanks(matrices)
