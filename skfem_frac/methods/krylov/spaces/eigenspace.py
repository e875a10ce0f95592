"""The space for an equation that has no matrices but M, K and their `FractionalPower`s.

Every part of the solution is then a function of M⁻¹K, so the rational Krylov space of that pair
holds it, and the power is that of a diagonal matrix. No product with the operator is needed.
"""

from dataclasses import replace

import numpy as np

from ....algebra import Vectors
from ....equation.nonlinear.linearization import rounding_in_products
from ....linalg.powers.commuting import Commuting
from ...work import STAGE, Costs, Work
from ..input.signal import Input
from ..limits import NoConvergence
from ..reduced.model import ReducedModel
from ..structure import Structure
from .trial_space import TrialSpace

_MOST_VECTORS = 900


class Eigenspace(TrialSpace):
    """Its models are in Ritz vectors. In `structure`, K stands in the place of each power."""

    def __init__(self, structure: Structure, commuting: Commuting, input: Input) -> None:
        super().__init__(structure, input)
        self._functions, self._spectrum = commuting.functions, (spectrum := commuting.spectrum)
        problem, given = self.task.problem, self._given()
        self._images = np.array([(own.stored @ given.T).T for own in self._functions])
        # The stiffness acts on the lifts only.
        self._images[len(problem.terms) :, :2] = 0
        sources = np.vstack([*self._images, input.loads]) * spectrum.mask
        sizes = self.unknowns.row_norms(sources)
        sources = sources[sizes > 0] / sizes[sizes > 0, None]
        self._space = spectrum.space(list(sources), spectrum.solves)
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

    def rounding(self, rows: Vectors) -> np.ndarray:
        """What is rounded in K u goes through the rest of the power."""
        total = np.zeros((len(self._values), len(rows)))
        for own in self._functions[len(self.structure.memories) :]:
            errors = np.array([rounding_in_products([own.stored], x) for x in rows])
            total = total + own.quotient(self._values)[:, None] * self.tested(errors)
        return total

    def _ritz_model(self) -> ReducedModel:
        values, self._turns = self._spectrum.modes(self._space)
        self._values = values
        parts = [
            np.hstack([own.quotient(values)[:, None] * self.tested(images), np.diag(own(values))])
            for own, images in zip(self._functions, self._images, strict=True)
        ]
        count = len(self.structure.memories)
        matrices = np.array([*parts[:count], sum(parts[count:], 0 * parts[0])])
        return replace(self._model(matrices, self.tested(self.input.loads)), output=self._turns)
