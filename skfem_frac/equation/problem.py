"""An equation as the methods see it: checked, and cut down to the rows of this process."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra import Matrix, Vector
from ..linalg.custom import Solver
from ..linalg.pencil import Pencil
from ..linalg.ranks import Ranks
from ..memory.kernel import TermMemory
from .forcing import Forcing
from .nonlinear.varying import Varying
from .unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class TimeTerm:
    """`matrix` times what `memory` makes of u."""

    matrix: Matrix
    memory: TermMemory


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
        return self.forcing.moves or bool(self.varying)

    def pencil(self, accuracy: float) -> Pencil:
        return Pencil(self.ranks, self.matrices, self.unknowns.free, self.solver, accuracy)

    def coefficients(self, shifts: Iterable[complex]) -> list[complex]:
        """A pencil's coefficients, given those of the time terms."""
        return [*shifts, *[1.0] * (len(self.stiffness) + bool(self.varying))]

    def data(self, t: float) -> list[np.ndarray]:
        """Everything that depends on time alone, as vectors."""
        probe = self.ranks.probes(self.unknowns.size)[0]
        products: list[Vector] = [A @ probe for A in self.varying.matrices(t)]
        return [self.forcing.load(t), self.forcing.values(t), *products]
