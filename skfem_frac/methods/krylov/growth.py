"""Which vectors a subspace gets: solves with its residual, where the data demand accuracy."""

from collections.abc import Callable, Sequence

import numpy as np

from ...algebra import Vectors
from .demand import Demand
from .small_solver import NoConvergence
from .subspace import Subspace

# Vectors are added in blocks of one for so many channels, up to that size.
_CHANNELS_FOR_EACH, _LARGEST_BLOCK = 4, 8
# The larger space is the better one once the estimate has fallen by this factor, or else after that
# share of further vectors; they are at least this last share.
_BETTER, _FURTHER, _LEAST_FURTHER = 0.2, 0.25, 0.1
# Once the estimate has misled twice, the larger space must be this many times the smaller.
_WARY = 1.5
# A gap of so many tolerances is not due to a poor guess of the norm.
_FAR = 300
# Room for the probes.
_KEPT_FREE = 4
# The norm is guessed at so many times, and at no less than this share of its greatest.
_GUESSES, _LEAST_GUESS = 6, 1e-3
# From this many vectors on, the rate of convergence tells whether the room will do.
_JUDGED_FROM = 48


class Growth:
    """Each new vector is a shifted solve with a random mix of the weighed residuals. It is near the
    largest error that is left, and its size estimates that error. For one time term and one input
    this builds the rational Krylov space; otherwise only the directions that the solution needs."""

    def __init__(
        self,
        space: Subspace,
        demand: Demand,
        solves: Sequence[Callable[[Vectors], Vectors]],
        thrifty: bool,
    ) -> None:
        """A `thrifty` growth gives up as soon as it promises to outgrow the space."""
        self._space, self._demand, self._solves, self._thrifty = space, demand, solves, thrifty
        self._random = np.random.default_rng(0)
        width = np.clip(space.drive.channels // _CHANNELS_FOR_EACH, 1, _LARGEST_BLOCK)
        self._width = int(width) if space.structure.multipliers is None else 1
        # Waves resonate at some s only, and multipliers improve by turns with the other unknowns.
        self._is_steady = (
            space.task.problem.highest_order <= 1 and space.structure.multipliers is None
        )
        # Each input must have had its turn.
        self._least_run = min(space.drive.channels, 3) + (1 if self._is_steady else 3)
        self._points = demand.points
        self._known: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def guessed_sizes(self) -> np.ndarray:
        """The solution's norm at the reported times, roughly: at s = 1 / t, from a first vector."""
        space, drive = self._space, self._space.drive
        g = drive.derivatives[:, 0]
        strongest = g[np.linalg.norm(g[:, 1:], axis=1).argmax()]
        inputs = np.zeros((np.sum(self._demand.nearest == 0), drive.channels, 1), complex)
        inputs[0, :, 0] = strongest
        self._extend(0, inputs)
        ages = drive.times - space.task.times[0]
        some = np.unique(
            np.searchsorted(ages, np.geomspace(ages[0], ages[-1], _GUESSES)).clip(0, len(ages) - 1)
        )
        # Data that pass through zero leave a solution behind.
        own = drive.peaks[some] * np.where(strongest.real < 0, -1, 1)
        problem = space.reduced()
        y = (problem.transfer(1 / ages[some].astype(complex)) @ own[:, :, None])[:, :, 0]
        sizes = space.sizes(y.real if problem.is_real else y, own)
        sizes = np.maximum(sizes, _LEAST_GUESS * sizes.max())
        return np.exp(np.interp(np.log(ages), np.log(ages[some]), np.log(sizes + 1e-300)))

    def grow(self, allowed: np.ndarray, target: float, misses: Sequence[float]) -> int:
        """Add vectors until a run of them hardly matters; return the size before that run.

        `misses` are the gaps of the checks that have failed so far.
        """
        far_miss = max(misses, default=0) > _FAR
        space, rows = self._space, self._demand.weighed(allowed).swapaxes(1, 2)
        if far_miss and not space.reduced().is_hermitian:
            # As with convection: there may be waves that the orders did not let us expect.
            self._points, self._is_steady = self._demand.undamped_points, False
        errors, history = np.full(len(self._solves), np.inf), list[tuple[int, float]]()
        # The place in the history from which the estimate has stayed within the target.
        settled = None
        for _ in range(2 * space.capacity):
            if space.size + self._width + _KEPT_FREE > space.capacity:
                break
            # The smaller space is judged by what follows it, so there every shift takes its turns.
            before = space.size
            shift = int(errors.argmax()) if settled is None else len(history) % len(errors)
            own = rows[self._demand.nearest == shift]
            turns = self._random.random((len(own), own.shape[2], self._width))
            errors[shift] = self._extend(shift, own @ np.exp(2j * np.pi * turns))
            history += [(before, errors.max())] if errors.max() < np.inf else []
            if not errors.max() <= target:
                settled = None
                if self._is_hopeless(history, target):
                    break
                continue
            settled = len(history) - 1 if settled is None else settled
            enough = len(misses) < 2 or space.size >= _WARY * history[settled][0]
            is_full = space.size == history[-len(errors) :][0][0]
            if is_full or (enough and self._is_better(history, settled, target)):
                return history[settled][0]
        raise NoConvergence(f"the projection does not converge with {space.size} vectors")

    def _is_better(self, history: list[tuple[int, float]], settled: int, target: float) -> bool:
        """Whether the space is now much better than it was at `history[settled]`. The estimate has
        shown so, or has fallen so much over as many vectors before, or they are many."""
        (smaller, error), latest, size = history[settled], history[-1][1], self._space.size
        earlier = [old for count, old in history[:settled] if count >= 2 * smaller - size]
        fell = latest <= _BETTER * max(error, _BETTER * target) or error <= _BETTER * max(
            earlier, default=0
        )
        if size < smaller + max(self._least_run * len(self._solves), _LEAST_FURTHER * smaller):
            return False
        return (fell and self._is_steady) or size > (1 + _FURTHER) * smaller

    def _is_hopeless(self, history: list[tuple[int, float]], target: float) -> bool:
        if not self._thrifty or len(history) < 8 or history[-1][0] - history[0][0] < _JUDGED_FROM:
            return False
        sizes, errors = np.array(history[len(history) // 3 :]).T
        slope, level = np.polyfit(sizes, np.log(errors), 1)
        return bool(level + slope * self._space.capacity > np.log(target))

    def _extend(self, shift: int, inputs: np.ndarray) -> float:
        """Add the corrections for the columns of `inputs`, and return their norm."""
        space, problem = self._space, self._space.reduced()
        if shift not in self._known or len(problem.memories) > 1 or not self._is_steady:
            # Each s has a residual of its own with several terms, and waves resonate at some s
            # only.
            spread = 2.0 ** (self._random.random(len(inputs)) - 0.5 if shift in self._known else 0)
            s = spread * self._points[self._demand.nearest == shift]
            self._known[shift] = problem.weights(s), problem.factors(s)
        weights, factors = self._known[shift]
        y = np.linalg.solve(problem.system(weights), problem.sources(factors) @ inputs)
        of_given = (factors @ inputs[:, None]).sum(axis=0).swapaxes(1, 2)
        of_rows = np.concatenate([of_given, np.einsum("ji,jnp->ipn", weights, y)], axis=2)
        parts = inputs.sum(axis=0).T, of_rows
        if problem.is_real:
            parts = parts[0].real.copy(), parts[1].real.copy()
        corrections = self._solves[shift](space.residuals(*parts))
        space.add(corrections)
        return space.unknowns.norm(corrections)
