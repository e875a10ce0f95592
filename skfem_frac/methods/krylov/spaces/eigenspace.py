"""The space for a `FractionalPower` whose equation has no matrices but its M and K.

Every part of the solution is then a function of M⁻¹K, so the rational Krylov space of that pair
holds it, and the power is that of a diagonal matrix. No product with the operator is needed.
"""

from dataclasses import replace

import numpy as np

from ....algebra import Vectors
from ....linalg.powers.power_operator import PowerOperator
from ....linalg.powers.spectrum import RationalSpace
from ...work import STAGE, Costs, Work
from ..input.signal import Input
from ..limits import NoConvergence
from ..reduced.model import ReducedModel
from ..structure import Structure
from .trial_space import TrialSpace

_MOST_VECTORS = 900


class Eigenspace(TrialSpace):
    """Its models are in Ritz vectors. In `structure`, K stands in the place of the power."""

    def __init__(self, structure: Structure, power: PowerOperator, input: Input) -> None:
        super().__init__(structure, input)
        self._power, spectrum, problem = power, power.spectrum, self.task.problem
        plain = [*structure.groups[:-1], [A for A in problem.stiffness if A is not power]]
        # Each group as a combination of M and K, and what it and K make of the given vectors.
        shares = ([np.asarray(spectrum.combination(A)) for A in own] for own in plain)
        self._shares = np.array([sum(own, np.zeros(2)) for own in shares])
        groups, given = [*plain, [spectrum.K]], self._given()
        self._images = np.array([sum(((A @ given.T).T for A in own), 0 * given) for own in groups])
        # The stiffness acts on the lifts only.
        self._images[-2:, :2] = 0
        sources = np.vstack([*self._images, input.loads]) * spectrum.mask
        sizes = self.unknowns.row_norms(sources)
        sources = sources[sizes > 0] / sizes[sizes > 0, None]
        self._space = RationalSpace(spectrum, list(sources), spectrum.solves)
        self._round = len(sources) * len(spectrum.solves)
        self._costs = Costs.of(problem, spectrum.pencil)
        self._watch(self.lifts)

    def enrich(self, input: Input, allowed: np.ndarray | None) -> Work[None]:
        """By two rounds of solves with shifts all over the spectrum, so the reference lags far."""
        models, costs = [*self.models[:1]] if len(self._space.basis) else [], self._costs
        while len(models) < 2:
            if (before := len(self._space.basis)) > _MOST_VECTORS:
                raise NoConvergence
            yield 2 * self._round * (STAGE + costs.entries + costs.size * before)
            self._space.grow()
            self._space.grow()
            self._watch(self._space.basis.vectors[before:])
            models.append(self._ritz_model())
        self.models = models[1], models[0]

    def tested(self, rows: Vectors) -> np.ndarray:
        return self._turns.conj().T @ self._space.basis.tested(rows)

    def expand(self, y: np.ndarray, entries: slice | np.ndarray = slice(None)) -> Vectors:
        lifted, own = np.hsplit(y, [len(self.lifts)])
        vectors = self._space.basis.vectors[: own.shape[1], entries]
        return lifted @ self.lifts[:, entries] + own @ vectors

    def _ritz_model(self) -> ReducedModel:
        values, self._turns = self._space.modes()
        diagonals = self._shares @ [np.ones_like(values), values]
        diagonals[-1] += values**self._power.power
        given = np.array([self.tested(rows) for rows in self._images])
        given[-2] += self._power.quotient(values)[:, None] * given[-1]
        matrices = np.concatenate([given[:-1], diagonals[:, None] * np.eye(len(values))], axis=2)
        return replace(self._model(matrices, self.tested(self.input.loads)), output=self._turns)
