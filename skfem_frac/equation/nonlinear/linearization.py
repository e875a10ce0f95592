"""The Jacobian that a method holds at present."""

from functools import cached_property

import numpy as np

from ...algebra import Matrix, Vector
from ...linalg.pencil import Pencil
from ...linalg.powers.power_pencil import holds_a_power
from ..problem import Problem

# A Jacobian that has changed by less than this is not worth a factorisation.
NEGLIGIBLE_CHANGE = 1e-3
# Differences miss a right Jacobian by less than this share.
_WRONG = 0.05
# A factorisation costs a solve for so many entries in a row of its factors. With the Jacobian
# itself, the cost is within these limits, in iterations.
_ENTRIES_FOR_EACH, _COSTS = 12, (3.0, 30.0)


class Linearization:
    """The pencil of a problem, with the Jacobian that it holds at present. `accuracy` and `error`
    are those of `Problem.pencil`."""

    def __init__(self, problem: Problem, accuracy: float, error: float = 0.0) -> None:
        self._problem = problem
        self.pencil: Pencil = problem.pencil(accuracy, error)
        self.jacobian: Matrix | None = None
        self._products: dict[int, np.ndarray] = {}
        # The matrices that are yet to be tested for it, and whether the others are Hermitian.
        self._untested = dict(enumerate(problem.matrices))
        self._hermitian: dict[int, bool] = {}

    def update(self, t: float, u: Vector, linear: list[Matrix], slack: float) -> bool:
        """Take the matrices of this point, given the `linear` ones of `TimeDependent`; tell whether
        any has changed."""
        problem, changed = self._problem, False
        for k, term in enumerate(problem.terms):
            if term.outer is not None:
                changed |= self._put(k, problem.matrix_of(term, t), slack)
        if problem.varying:
            jacobian = problem.varying.jacobian(t, u, linear)
            if self._put(len(problem.matrices), jacobian, slack):
                self.jacobian, changed = jacobian, True
        return changed

    def _put(self, k: int, matrix: Matrix, slack: float) -> bool:
        """Unless each row is within `slack` of the present one's."""
        probes = self._problem.ranks.probes(self._problem.unknowns.size)
        products = np.asarray(matrix @ probes.T)
        if k in self._products:
            change = np.abs(products - self._products[k]).sum(axis=1)
            if self._problem.ranks.all(change <= slack * np.abs(products).sum(axis=1)):
                return False
        self._untested[k], self._products[k] = matrix, products
        self.pencil.put(k, matrix)
        return True

    @property
    def is_hermitian(self) -> bool:
        """Whether every matrix is, and the mass is definite, so that the eigenvalues are real."""
        return self._problem.has_definite_mass and all(self._tested().values())

    @property
    def has_energy_norm(self) -> bool:
        """Whether the time terms are Hermitian and definite, as far as they show it. Otherwise a
        Ritz vector may grow where nothing feeds energy in."""
        problem, tested = self._problem, self._tested()
        is_hermitian = all(tested[k] for k in range(len(problem.terms)))
        is_regular = problem.ranks.all(~problem.algebraic_rows)
        return is_hermitian and problem.has_definite_mass and is_regular

    def _tested(self) -> dict[int, bool]:
        ranks = self._problem.ranks
        while self._untested:
            k, matrix = self._untested.popitem()
            self._hermitian[k] = ranks.is_hermitian(matrix, ranks.row_sizes(matrix))
        return self._hermitian

    @cached_property
    def cost(self) -> float:
        """What a new Jacobian and its factorisations cost, in iterations."""
        # A product with a power costs about as much as a factorisation.
        if holds_a_power(self._problem.matrices):
            return _COSTS[0]
        entries = self.pencil.factor_entries / max(self._problem.unknowns.size, 1)
        return float(self._problem.ranks.max(np.clip(entries / _ENTRIES_FOR_EACH, *_COSTS)))

    @property
    def stiffness(self) -> list[Matrix]:
        """The matrices that act on u itself."""
        return self._problem.stiffness + ([] if self.jacobian is None else [self.jacobian])

    def rounding(self, load: Vector, u: Vector) -> Vector:
        """A sample of the rounding in the load less Σ K u."""
        signs = np.sign(self._problem.ranks.probes(u.size)[0])
        return rounding_in_products(self.stiffness, u) + signs * np.spacing(np.abs(load))


def rounding_in_products(matrices: list[Matrix], u: Vector) -> np.ndarray:
    """A sample of the rounding in Σ K u, from two ways to compute it."""
    return sum(((K @ (3 * u)) / 3 - K @ u for K in matrices), np.zeros_like(u))


def jacobian_is_wrong(problem: Problem, t: float, u: Vector) -> bool:
    """Whether some row disagrees with every one-sided difference, so that no kink explains it."""
    # No one matrix is the derivative of a term like |u|² u.
    if u.dtype.kind == "c" or not problem.varying.has_given_jacobian:
        return False
    # Zeros do not tell how long a step may be.
    if not (size := problem.unknowns.norm(u)):
        return False
    direction = problem.ranks.probes(u.size)[0] * size
    claimed, base = problem.varying.jacobian(t, u, []) @ direction, problem.varying.residual(t, u)
    steps = (1e-6, -1e-6, 1e-11, -1e-11)
    slopes = np.array([(problem.varying.residual(t, u + h * direction) - base) / h for h in steps])
    miss = np.nan_to_num(np.fmin.reduce(np.abs(slopes - claimed)))
    return problem.unknowns.norm(miss) > _WRONG * max(
        problem.unknowns.norm(claimed), problem.unknowns.norm(slopes[0])
    )
