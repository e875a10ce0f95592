"""A rational Krylov space, enriched by shifted solves with its own residuals."""

from collections.abc import Iterable
from math import ceil, isqrt, log

import numpy as np

from ....algebra import Vector, Vectors
from ....equation.lasting_modes import feeding_rows
from ...work import DEAR, Work
from ..input.signal import Input
from ..input.snapshots import widened
from ..limits import NoConvergence
from ..structure import Structure
from .subspace import Subspace
from .time_scales import TimeScales

# The space is so many times as accurate as its reference, by the mean rate of convergence.
_GAIN = 5.0


class KrylovSpace(Subspace):
    """Each new vector is a shifted solve with a random mix of the weighted residuals, so it is near
    the largest error that is left. For one time term and one input this builds the rational Krylov
    space (Ruhe 1984); otherwise only the directions that the solution needs, like the tangential
    method of Druskin, Simoncini and Zaslavsky (2014)."""

    def __init__(self, structure: Structure, capacity: int, input: Input) -> None:
        self._scales = TimeScales(input, structure.problem.highest_order)
        self._shifts, self._nearest = self._scales.shifts()
        super().__init__(structure, input, float(self._shifts[0]), capacity)
        self._random, self._reference = np.random.default_rng(0), 0
        # For each shift, the size of the space before each of its solves. Those for a wave do not
        # count, since they say nothing of other errors.
        self._sizes_by_shift: list[list[int]] = [[] for _ in self._shifts]
        # An error may stay as it is until a shift has had a solve for each matrix.
        self._width, self._turns = isqrt(input.components), len(structure.groups)

    def enrich(self, input: Input, allowed: np.ndarray | None) -> Work[None]:
        if allowed is None:
            yield len(self._shifts) * self.structure.costs.factorization
            for start in self._given()[:2]:
                self.add(start[None])
            sizes = yield from self._guessed_sizes()
            yield from self._enrich_to(self.task.tolerance(sizes), 1.0)
            self._add_probes()
        else:
            allowed = np.interp(self.input.times, input.times, allowed)
            yield from self._enrich_to(allowed, 1 / _GAIN)
            # The reference has the last probes by now, so Arnoldi's next ones must test it.
            self._add_forces(self._forces(self._probes))
        self._update_models()

    def enrich_at(self, s: complex, direction: np.ndarray) -> Work[None]:
        """With a shift as fast as s, as in the adaptive method of Druskin and Simoncini (2011)."""
        scale, inputs = self._scales.shift_for(s, float(self._shifts[-1])), direction[None, :, None]
        if scale not in self.structure.solves:
            yield self.structure.costs.factorization
        self._reference = self.size
        for _ in range(self._turns):
            _, of_rows = yield from self._galerkin(np.array([s]), inputs)
            yield from self._extend(scale, inputs, of_rows)
        self._update_models()

    def _update_models(self) -> None:
        model, first = self.model(), np.arange(max(self._reference, 1))
        self.models = model, model.restricted(first) if len(first) < self.size else model

    def _enrich_to(self, allowed: np.ndarray, reduction: float) -> Work[None]:
        """Until a bound on the error of the reference is allowed, and has fallen by `reduction`."""
        directions, goal = self._scales.directions(allowed), None
        changes = np.zeros((len(directions), 0))
        while True:
            y, of_rows = yield from self._galerkin(self._scales.points(self._random), directions)
            # The most at any points so far, or the first that happen to be easy would end this.
            changes = np.maximum(np.abs(y).max(axis=2), widened(changes, self.size))
            error = self._choose_reference(changes)
            if goal is None:
                goal = min(1.0, reduction * error)
            elif error <= goal:
                return
            yield from self._extend_by_shift(self._choose_shift(changes), directions, of_rows)

    def _choose_reference(self, changes: np.ndarray) -> float:
        """And estimate its error by what the later vectors add, on the scale where that is most."""
        sizes = sorted(size for own in self._sizes_by_shift for size in own)
        solves, largest = len(sizes), np.fmax(changes.max(initial=0.0), _GAIN)
        lag = max(self._turns * len(self._shifts), ceil(solves / (1 + log(largest, _GAIN))))
        if lag >= solves:
            return np.inf
        self._reference = sizes[-lag]
        return float(changes[:, self._reference :].sum(axis=1).max())

    def _choose_shift(self, changes: np.ndarray) -> int:
        """The one whose scales have changed most since its own last solves. Those with another
        shift hardly move them, and so do not show their error."""
        errors = np.full(len(self._shifts), np.inf)
        for shift, sizes in enumerate(self._sizes_by_shift):
            if len(sizes) >= self._turns:
                own = changes[self._nearest == shift, sizes[-self._turns] :]
                errors[shift] = own.sum(axis=1).max(initial=0.0)
        return int(errors.argmax())

    def _galerkin(self, s: np.ndarray, inputs: np.ndarray) -> Work[tuple[np.ndarray, np.ndarray]]:
        """For each s and each column of its `inputs`: the coordinates, and the combination of all
        rows on which each matrix acts."""
        yield len(s) * (model := self.model()).solve_work
        factors = model.factors(s, weights := model.weights(s))
        y = model.solve(weights, model.sources(factors) @ inputs)
        parts = factors @ inputs[:, None], weights[:, :, None, None] * y[:, None]
        return y, np.concatenate(parts, axis=2)

    def _extend_by_shift(self, shift: int, inputs: np.ndarray, of_rows: np.ndarray) -> Work[None]:
        """For the scales that this shift serves."""
        own = (self._nearest == shift)[:, None, None]
        self._sizes_by_shift[shift].append(self.size)
        yield from self._extend(float(self._shifts[shift]), own * inputs, own[:, None] * of_rows)

    def _extend(self, scale: float, inputs: np.ndarray, of_rows: np.ndarray) -> Work[None]:
        """By solves on this time scale, with mixes of these residuals."""
        if self.size + self._width > self.capacity:
            raise NoConvergence
        costs = self.structure.costs
        yield self._width * (costs.entries + DEAR * costs.size) + costs.size * self.size
        mix = np.exp(2j * np.pi * self._random.random((len(inputs), inputs.shape[2], self._width)))
        mixed = (inputs @ mix).sum(axis=0).T, (of_rows @ mix[:, None]).sum(axis=0).swapaxes(1, 2)
        parts = (x if self.unknowns.dtype.kind == "c" else x.real.copy() for x in mixed)
        solve = self.structure.factorized(scale)
        self.add(self.structure.pencil.solve_rows(solve, self.residuals(*parts)))

    def _guessed_sizes(self) -> Work[np.ndarray]:
        """The solution's norm at each time t, roughly: at s = 1 / t, from a first vector."""
        # An input that passes through zero leaves a solution behind.
        input, peaks = self.input, self.input.peaks
        inputs = np.tile(peaks[-1, :, None], (len(self._nearest), 1, 1))
        _, of_rows = yield from self._galerkin(self._scales.points(self._random), inputs)
        yield from self._extend_by_shift(0, inputs, of_rows)
        H = (model := self.model()).transfer(1 / (input.times - self.task.times[0]) + 0j)
        y = np.einsum("tjc,tc->tj", H.real if model.is_real else H, peaks)
        return self.sizes(np.hstack([peaks[:, self.lifted], y]))

    def _add_probes(self) -> None:
        """Fast modes hide from shifted solves, but not from products. An instability with a faint
        seed hides from both, so the rows that feed it get a vector, and a solve to bring it out."""
        structure, peaks, size = self.structure, self.input.peaks[-1], self.size
        feeding = feeding_rows(structure.problem, structure.pencil, self.input.span)
        self.add(feeding[None])
        if self.size > size:
            self.add(self._solve(structure.apply(0, 1.0 * feeding[None])[0])[None])
        pushed = np.vstack([self._given()[:2], peaks[self.lifted] @ self.lifts])
        self._add_forces([*self._forces(pushed), peaks[: len(self.input.loads)] @ self.input.loads])

    def _forces(self, rows: Vectors) -> Vectors:
        return self.structure.apply(-1 if self.task.problem.stiffness else -2, rows)

    def _add_forces(self, forces: Iterable[Vector]) -> None:
        first, masses = self.size, self.structure.masses()
        for force in forces:
            self.add(force[None] / masses)
        self._probes = self._vectors[first : self.size]
