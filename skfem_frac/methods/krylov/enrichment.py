"""A rational Krylov space, enriched by shifted solves with its own residuals."""

from collections.abc import Iterable
from math import isqrt

import numpy as np

from ...algebra import Vector, Vectors
from ...equation.task import Task
from ..work import CALL, DEAR, STAGE, Work, solve_work
from .input.signal import Input
from .limits import NoConvergence
from .reduced.model import ReducedModel
from .structure import Structure
from .subspace import Subspace
from .time_scales import TimeScales

# The space outgrows its reference until the estimate has fallen by this factor, and by so many
# solves with each shift at least.
_BETTER, _TURNS = 0.2, 3


class KrylovSpace(Subspace):
    """Each new vector is a shifted solve with a random mix of the weighted residuals. It is near
    the largest error that is left, and its size estimates that error. For one time term and one
    input this builds the rational Krylov space (Ruhe 1984); otherwise only the directions that the
    solution needs, like the tangential method of Druskin, Simoncini and Zaslavsky (2014)."""

    def __init__(self, task: Task, structure: Structure, input: Input, capacity: int) -> None:
        self._input, self._scales = input, TimeScales(input, task.problem.highest_order)
        self._shifts, self._nearest = self._scales.shifts()
        super().__init__(task, structure, input, float(self._shifts[0]), capacity)
        self._random, self._reference, self._largest = np.random.default_rng(0), 0, 1 / _BETTER
        # Where a solve costs less than a check, it pays to aim below the tolerance at once.
        self._target = _BETTER if structure.costs.entries < DEAR * STAGE else 1.0
        self._width = isqrt(input.components) if structure.multipliers is None else 1

    def models(self) -> tuple[ReducedModel, ReducedModel]:
        model, first = self.model(), np.arange(self._reference)
        return model, model.restricted(first) if self._reference < self.size else model

    def enrich(self, input: Input, allowed: np.ndarray | None, miss: float) -> Work[None]:
        if allowed is None:
            yield 2 * STAGE + len(self._shifts) * self.structure.costs.factorization
            for start in self._given()[:2]:
                self.add_freely(start)
            yield from self._grow(self.task.tolerance(self._guessed_sizes()))
            self._add_probes()
            return
        self._target *= max(_BETTER / miss, _BETTER**_TURNS)
        yield from self._grow(np.interp(self._input.times, input.times, allowed))
        # The reference has the last probes by now, so Arnoldi's next ones must test it.
        if len(self._probes):
            self._add_forces(self._forces(self._probes))

    def _grow(self, allowed: np.ndarray) -> Work[None]:
        """Until a run of vectors hardly matters; the reference is the space before that run."""
        directions, count = self._scales.directions(allowed * self._target), len(self._shifts)
        estimates, run, idle, costs = np.full(count, np.inf), 0, 0, self.structure.costs
        for _ in range(2 * self.capacity):
            if self.size + self._width > self.capacity:
                break
            # The reference is judged by what follows it, so there every shift takes its turn.
            shift, before = run % count if run else int(estimates.argmax()), self.size
            own = directions[self._nearest == shift]
            passes = self._width * (costs.entries + 2 * DEAR * costs.size) + costs.size * self.size
            yield STAGE + passes + len(own) * (2 * CALL + solve_work(self.size, self.components))
            phases = self._random.random((len(own), own.shape[2], self._width))
            estimates[shift] = self._extend(shift, own @ np.exp(2j * np.pi * phases))
            self._reference = self._reference if run else before
            run = run + 1 if estimates.max() <= 1 else 0
            idle = idle + 1 if self.size == before else 0
            # Single estimates scatter, so the mean rate of convergence must promise the gain too.
            self._largest = max(self._largest, estimates[shift])
            gain = self._largest ** -(run * self._width / max(1, self._reference))
            if run >= _TURNS * count and max(estimates.max(), gain) <= _BETTER:
                return
            if idle >= _TURNS * count and not run:
                # The space is invariant, and the residual is rounding.
                self._reference = self.size
                return
        raise NoConvergence(f"the projection does not converge with {self.size} vectors")

    def _extend(self, shift: int, inputs: np.ndarray) -> float:
        """Add the corrections for the columns of `inputs`, and return their norm."""
        model, points = self.model(), self._scales.points[self._nearest == shift]
        # Each s has a residual of its own with several terms, and waves resonate at some s only.
        s = points * 2.0 ** (self._random.random(len(points)) - 1 / 2)
        factors = model.factors(s, weights := model.weights(s))
        y = model.solve(weights, model.sources(factors) @ inputs)
        of_given = (factors @ inputs[:, None]).sum(axis=0).swapaxes(1, 2)
        of_rows = np.concatenate([of_given, np.einsum("ji,jnp->ipn", weights, y)], axis=2)
        parts = [x.real.copy() if model.is_real else x for x in (inputs.sum(axis=0).T, of_rows)]
        solve = self.structure.factorized(float(self._shifts[shift]))[1]
        corrections = self.structure.pencil.solve_rows(solve, self.residuals(*parts))
        self.add(corrections)
        return self.unknowns.norm(corrections)

    def _guessed_sizes(self) -> np.ndarray:
        """The solution's norm at each time t, roughly: at s = 1 / t, from a first vector."""
        input, g = self._input, self._input.derivatives[:, 0]
        strongest = g[np.linalg.norm(g[:, 1:], axis=1).argmax()]
        inputs = np.zeros((np.sum(self._nearest == 0), input.components, 1), complex)
        inputs[0, :, 0] = strongest
        self._extend(0, inputs)
        # An input that passes through zero leaves a solution behind.
        model, peaks = self.model(), input.peaks * np.where(strongest.real < 0, -1, 1)
        H = model.transfer(1 / (input.times - self.task.times[0]) + 0j)
        y = np.einsum("tjc,tc->tj", H.real if model.is_real else H, peaks)
        return self.sizes(np.hstack([peaks[:, self.lifted], y]))

    def _add_probes(self) -> None:
        """Fast modes hide from shifted solves, but not from products. An instability with a faint
        seed hides from both, so the rows whose sum feeds energy in get a vector too."""
        structure, peaks = self.structure, self._input.peaks[-1]
        ones = np.ones((1, self.unknowns.size))
        sums = np.vstack([structure.apply(i, ones) for i in range(len(self._weights))])
        inertia = self._weights[:-1] @ sums[:-1]
        self.add_freely((inertia.conj() * (inertia + sums[-1])).real < 0)
        pushed = np.vstack([self._given()[:2], peaks[self.lifted] @ self.lifts])
        self._add_forces([*self._forces(pushed), peaks[: len(self.loads)] @ self.loads])

    def _forces(self, rows: Vectors) -> Vectors:
        return self.structure.apply(-1 if self.task.problem.stiffness else -2, rows)

    def _add_forces(self, forces: Iterable[Vector]) -> None:
        first = self.size
        for force in forces:
            self.add_freely(force / self.structure.masses)
        self._probes = self._vectors[first:]
