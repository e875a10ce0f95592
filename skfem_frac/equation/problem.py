"""An equation as the methods see it: checked, and cut down to the rows of this process."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..algebra import Matrix, Vector, Vectors
from ..linalg.custom import Solver
from ..linalg.pencil import Pencil
from ..linalg.powers.power_operator import PowerOperator
from ..linalg.powers.power_pencil import PowerPencil
from ..linalg.ranks import Ranks
from ..memory.kernel import TermMemory
from .forcing import Forcing
from .nonlinear.varying import Varying
from .unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class TimeTerm:
    """`matrix` times what `memory` makes of u. If the user gave the function `outer` of t instead,
    `matrix` is its value at one early time."""

    matrix: Matrix
    memory: TermMemory
    outer: Callable[[float], Any] | None = None

    @property
    def moves(self) -> bool:
        return self.outer is not None or self.memory.varies


@dataclass(frozen=True, eq=False)
class Problem:
    """Σ terms + Σ stiffness u + varying(t, u) = load(t), with u = values(t) where it is fixed."""

    unknowns: Unknowns
    terms: list[TimeTerm]
    stiffness: list[Matrix]
    varying: Varying
    forcing: Forcing
    solver: Solver | None = None

    @property
    def ranks(self) -> Ranks:
        return self.unknowns.ranks

    @cached_property
    def matrices(self) -> list[Matrix]:
        """The constant matrices, in the order of a pencil's coefficients."""
        return [term.matrix for term in self.terms] + self.stiffness

    @cached_property
    def highest_order(self) -> float:
        return max(term.memory.order for term in self.terms)

    @cached_property
    def is_driven(self) -> bool:
        """Whether anything may depend on time."""
        return self.forcing.moves or not self.is_constant

    @cached_property
    def is_constant(self) -> bool:
        """Whether the left-hand side is linear, and the same at all times."""
        return not (self.varying or any(term.moves for term in self.terms))

    @cached_property
    def can_jump(self) -> bool:
        """Whether data that jump make u jump: on D, in an algebraic unknown, or where no derivative
        is sure to hold it."""
        yields = any(term.memory.is_general or not term.memory.order for term in self.terms)
        is_moved = self.forcing.moving_values and not self.ranks.all(not self.unknowns.fixed.size)
        return yields or is_moved or not self.ranks.all(~self.algebraic_rows)

    @cached_property
    def algebraic_rows(self) -> np.ndarray:
        """Marks the rows off D that have no time term."""
        probe = self.ranks.probes(self.unknowns.size)[0]
        marks = ~np.any([term.matrix @ probe for term in self.terms], axis=0)
        marks[self.unknowns.fixed] = False
        return marks

    def imbalance(self, t: float, u: Vector) -> Vector:
        """The load less all but the time terms."""
        rest = self.forcing.load(t) - self.varying.residual(t, u)
        return rest - sum(A @ u for A in self.stiffness + self.varying.matrices(t))

    def inertia(self, shifts: Sequence[Any], u: Vector) -> Vector:
        """Σ M (shift u) over the time terms."""
        pairs = zip(shifts, self.terms, strict=True)
        return np.sum([term.matrix @ (shift * u) for shift, term in pairs], axis=0)

    def inertial_norm(self, rows: Vectors, masks: Sequence[Any] | None = None) -> float:
        """max|M u| over these u and the time terms, with the rows of each M scaled to 1. It leaves
        out what can jump: algebraic and constrained unknowns, and what they pass on at once. Each
        term may have a mask for the unknowns that count."""
        parts = zip(self.terms, self._row_scales, masks or [1] * len(self.terms), strict=True)
        scaled = [scale * (term.matrix @ (mask * rows).T).T for term, scale, mask in parts]
        return self.unknowns.norm(np.array(scaled))

    @cached_property
    def has_definite_mass(self) -> bool:
        """Whether the time terms have a diagonal of one sign, as far as they show it. They have not
        if equations are negated, or come in another order than their unknowns."""
        own = [getattr(term.matrix, "diagonal", lambda: 1)() for term in self.terms]
        diagonal = np.sum(list(map(np.multiply, own, self._row_scales)), axis=0)
        signs = (diagonal * np.conj(self.ranks.sum(diagonal.sum()))).real
        return self.ranks.all(signs[np.any(self._row_scales, axis=0)] > 0)

    @cached_property
    def _row_scales(self) -> list[Vector]:
        sizes = (self.ranks.row_sizes(term.matrix) for term in self.terms)
        scales = [1 / np.where(own > 0, own, np.inf) for own in sizes]
        for scale in scales:
            scale[self.unknowns.fixed] = 0
        return scales

    def matrix_of(self, term: TimeTerm, t: float) -> Matrix:
        return term.matrix if term.outer is None else self.varying.checked("M(t)", term.outer, t)

    def frozen(self, t: float) -> "Problem":
        """With the time terms as they are at this time."""
        if not any(term.moves for term in self.terms):
            return self
        terms = [TimeTerm(self.matrix_of(term, t), term.memory.at(t)) for term in self.terms]
        return replace(self, terms=terms)

    def has_same_orders(self, t: float, other: float) -> bool:
        return all(map(np.array_equal, self._orders(t), self._orders(other)))

    def _orders(self, t: float) -> list[np.ndarray]:
        """e^order, for those that move."""
        moving = [term.memory for term in self.terms if term.memory.varies]
        return [np.broadcast_to(memory.at(t).symbol(np.e), self.unknowns.size) for memory in moving]

    def pencil(self, accuracy: float, error: float = 0.0) -> Pencil:
        """Solves with a power may have this relative `error`, if an outer iteration mends it."""
        free = self.unknowns.free
        return PowerPencil(self.ranks, self.matrices, free, self.solver, accuracy, error=error)

    @property
    def powers(self) -> list[PowerOperator]:
        return [A for A in self.matrices if isinstance(A, PowerOperator)]

    @property
    def magnification(self) -> float:
        """The most by which one of its powers magnifies rounding; 0 if none is above 1."""
        return max((power.magnification for power in self.powers), default=0.0)

    def with_matrices(self, matrices: Sequence[Matrix]) -> "Problem":
        terms = [replace(term, matrix=A) for term, A in zip(self.terms, matrices, strict=False)]
        return replace(self, terms=terms, stiffness=list(matrices[len(terms) :]))

    def with_powers(self, change: Callable[[PowerOperator], Matrix]) -> "Problem":
        """With each power changed so."""
        changed = {A: change(A) for A in self.powers}
        matrices = [changed[A] if isinstance(A, PowerOperator) else A for A in self.matrices]
        return self.with_matrices(matrices) if changed else self

    def coefficients(self, shifts: Iterable[Any]) -> list[Any]:
        """A pencil's coefficients, given those of the time terms."""
        return [*shifts, *[1.0] * (len(self.stiffness) + bool(self.varying))]

    def data(self, t: float) -> list[np.ndarray]:
        """Everything that depends on time alone, as vectors."""
        probe = self.ranks.probes(self.unknowns.size)[0]
        products: list[Vector] = [A @ probe for A in self.varying.matrices(t)]
        products += [self.matrix_of(term, t) @ probe for term in self.terms if term.outer]
        return [self.forcing.load(t), self.forcing.values(t), *products, *self._orders(t)]
