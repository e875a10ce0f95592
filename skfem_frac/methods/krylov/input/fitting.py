"""Adaptive piecewise polynomial interpolation of a function of t, checked at every sample."""

from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.legendre import legvander

from ....equation.failures import BadData, StepFailure
from ....equation.jumps import find_jump, find_kinks, require_repeatable
from ....equation.task import Task, snap
from ....memory.grids import margin
from ...work import DEAR, Work
from ..limits import EPSILON, ROUNDING, SAFETY
from .piecewise import PiecewisePolynomial, chopped, interpolation
from .snapshots import Snapshots, UserFailure, widened

# A piece is interpolated at so many points; each set holds the one before.
_NODES = (3, 7, 15, 31)
# The least number of samples, and the most but for those that the breaks and reports need.
_LEAST_SAMPLES, _MOST_SAMPLES = 96, 100_000
# Sources begin at the start and at breaks. So samples and pieces close in on those by this ratio,
# the samples down to the rounding of t. Many breaks share the number for all.
GRADING, _EARLY_SAMPLES = 4, 240
# A gap with this share of the variation in a piece may hold a jump.
_STEEP = 0.25


# The polynomial, the constant by which it may err on each piece, and the known jumps and kinks.
Fit = tuple[PiecewisePolynomial, PiecewisePolynomial, np.ndarray]


class Fitting:
    """A piece may err by `accuracy` times the size of the data until the next report, or `floor`
    times their size in all; by more in proportion as it is shorter than the wait for that report.
    """

    def __init__(self, task: Task, samples: Snapshots, accuracy: float, floor: float) -> None:
        self._task, self._samples, self._accuracy, self._floor = task, samples, accuracy, floor
        self._times, self._reports = task.times, task.times[1:] - margin(task.times[1:])
        self._origins, self._jumps = np.append(task.times[0], task.breaks), [task.breaks]
        # The pieces that wait for each number of points, and those that are done.
        self._waiting: dict[int, list[np.ndarray]] = defaultdict(list)
        self._done: list[tuple[np.ndarray, ...]] = []

    def fit(self) -> Work[Fit]:
        pieces = sliding_window_view(np.append(self._origins, self._times[-1]), 2)
        # Points that a long piece would get anyway.
        is_long = np.ptp(pieces, axis=1) * _LEAST_SAMPLES > _NODES[-1] * np.ptp(self._times)
        self._waiting |= {_NODES[0]: [pieces[~is_long]], _NODES[-1]: [pieces[is_long]]}
        yield from self._survey(pieces, self._points(pieces[is_long], _NODES[-1]))
        while self._waiting:
            count = min(self._waiting)
            if len(pieces := np.concatenate(self._waiting.pop(count))):
                yield from self._samples.take(self._points(pieces, count))
                yield len(pieces) * count**2 * DEAR
                yield from self._settle(pieces, count)
            events = len(self._times) + sum(map(len, self._jumps))
            if len(self._samples.t) > _MOST_SAMPLES + _LEAST_SAMPLES * events:
                require_repeatable(self._task.problem, float(self._reports[-1]), self._accuracy)
                raise StepFailure("the data are too rough to be followed by polynomials")
        self._samples.require_measured()
        return self._assembled()

    def _survey(self, stretches: np.ndarray, points: np.ndarray) -> Work[None]:
        """Samples at the reported times, in every long gap, and ever closer to each origin."""
        known = np.union1d(np.append(points, self._times[0]), self._reports)
        parts = np.ceil(np.diff(known) * _LEAST_SAMPLES / np.ptp(self._times))
        places = np.append(0, parts.cumsum())
        yield from self._samples.take(np.interp(1 + np.arange(places[-1]), places, known))
        count = np.clip(_EARLY_SAMPLES // len(stretches), 1, -np.log(EPSILON) // np.log(GRADING))
        shares = np.geomspace(GRADING * EPSILON, 1 / _LEAST_SAMPLES, int(count))[:, None]
        ages = np.maximum(shares * np.ptp(stretches, axis=1), margin(self._origins))
        yield from self._take_where_defined((self._origins + ages).ravel())

    def _take_where_defined(self, times: np.ndarray) -> Work[None]:
        """Formulas such as t / (exp(t) - 1) give out close to an origin."""
        try:
            yield from self._samples.take(times)
        except (BadData, UserFailure) as error:
            if not (isinstance(error, BadData) or isinstance(error.__cause__, ArithmeticError)):
                raise
            for half in np.array_split(times, 2) if len(times) > 1 else ():
                yield from self._take_where_defined(half)

    def _points(self, pieces: np.ndarray, count: int) -> np.ndarray:
        """The nodes, and both ends, so that no jump hides beside an edge."""
        inner = np.setdiff1d(pieces[:, 0], self._origins)
        ends = np.append(inner + margin(inner), _before_the_end(pieces))
        return np.concatenate([_nodes(pieces, count).ravel(), ends, self._beside_kinks(pieces)])

    def _beside_kinks(self, pieces: np.ndarray) -> np.ndarray:
        """Secants also meet on the data beyond two opposite kinks, where only the slope is wrong.
        The area that this hides goes with the square of its width."""
        shares = np.sqrt([self._accuracy, np.sqrt(self._accuracy)])[:, None, None]
        beside = pieces + shares * (pieces[:, ::-1] - pieces)
        is_found = np.isin(pieces, np.concatenate(self._jumps)) & ~np.isin(pieces, self._origins)
        return beside[is_found & (np.abs(beside - pieces) > margin(pieces))]

    def _settle(self, pieces: np.ndarray, count: int) -> Work[None]:
        """Keep the pieces that fit, and give the others more points or cut them."""
        series = interpolation(count)[1] @ self._samples.at(_nodes(pieces, count))
        terms, (left, right) = np.abs(series).max(axis=2, initial=0.0), pieces.T
        series = chopped(series, terms[:, :, None])
        first = np.searchsorted(self._samples.t, left + margin(left))
        ends = np.searchsorted(self._samples.t, _before_the_end(pieces), side="right")
        errors, missed, at_ends = self._errors(pieces, series, np.minimum(first, ends - 1), ends)
        report = np.searchsorted(self._times, left, side="right")
        waits, sizes = (self._times[report] - left) / (right - left), self._sizes()[report - 1]
        blur = margin(np.abs(pieces).max(axis=1)) / (right - left)
        rounding = SAFETY * ROUNDING * terms.max(axis=1) + terms[:, 1:].sum(axis=1) * blur
        # That of large data after a report is no excuse at the report.
        is_dwarfed = (waits < 1) & (terms.max(axis=1) > sizes)
        rounding[is_dwarfed] *= sizes[is_dwarfed] / terms[is_dwarfed].max(axis=1)
        allowed = np.maximum(self._accuracy * sizes * np.maximum(1, waits), rounding)
        misses = np.abs(errors).max(axis=1, initial=0.0)
        good = (misses <= allowed) | (blur * _NODES[-1] > 1)
        self._done.append((left[good], missed[good], series[good], errors[good]))
        for i in np.flatnonzero(~good):
            # At a singular end the error is about count² times that at the other.
            is_singular = left[i] in self._origins and at_ends[0, i] > count * at_ends[1, i]
            breaks = self._breaks(pieces[i], slice(first[i], ends[i]))
            self._refine(pieces[i], count, breaks, is_singular)
            # Radau has to close in on each: a double step gains GRADING² at a kink.
            excess = np.clip(self._floor * misses[i] / allowed[i], 1, 1 / EPSILON)
            steps = len(breaks) * (np.log(excess) // np.log(GRADING**2))
            yield -steps * self._samples.costs.double_step

    def _sizes(self) -> np.ndarray:
        """For each report, the size of the data there or their mean until then."""
        t, sizes = self._samples.t, np.abs(self._samples.values).max(axis=1, initial=0.0)
        # The smaller neighbour, since the data may be singular.
        sums = np.append(0, np.cumsum(np.minimum(sizes[1:], sizes[:-1]) * np.diff(t)))
        places = np.searchsorted(t, self._reports)
        own = np.maximum(sizes[places], sums[places] / (self._times[1:] - self._times[0]))
        return np.maximum(own, self._floor * own.max())

    def _errors(
        self, pieces: np.ndarray, series: np.ndarray, first: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each piece: the largest of its last terms and its errors at the samples from `first`
        to `ends`; what the basis misses there; and the size of the error at each end."""
        samples, count, lengths = self._samples, series.shape[1], ends - first
        # The samples of all pieces in a row.
        owner, starts = np.repeat(np.arange(len(pieces)), lengths), lengths.cumsum() - lengths
        index, (left, right) = np.arange(len(owner)) + (first - starts)[owner], pieces[owner].T
        x = (samples.t[index] - left) / (right - left)
        fitted = np.einsum("in,inc->ic", legvander(2 * x - 1, count - 1), series[owner])
        sizes = np.abs(errors := samples.values[index] - fitted).max(axis=1, initial=0.0)
        worst = errors[np.lexsort((-sizes, owner))[starts]]
        options = np.concatenate([worst[:, None], series[:, max(2, count - 2) :]], axis=1)
        largest = np.abs(options).max(axis=2, initial=0.0).argmax(axis=1)
        missed = np.maximum.reduceat(samples.missed[index], starts)
        at_ends = sizes[[starts, starts + lengths - 1]]
        return options[np.arange(len(first)), largest], missed, at_ends

    def _refine(self, piece: np.ndarray, count: int, cuts: np.ndarray, is_singular: bool) -> None:
        """Cut it at its jumps and kinks; or give it more points, grade it or halve it."""
        (left, right), nodes = piece, _NODES[0]
        if not len(cuts):
            if count < _NODES[-1]:
                self._waiting[2 * count + 1].append(piece[None])
                return
            shares = GRADING ** -np.arange(GRADING, 0.0, -1) if is_singular else [1 / 2]
            cuts, nodes = left + (right - left) * np.array(shares), _NODES[2]
        self._waiting[nodes].append(sliding_window_view(np.unique([left, *cuts, right]), 2))

    def _breaks(self, piece: np.ndarray, own: slice) -> np.ndarray:
        """A jump in the gap that makes much of the variation of these samples, or their kinks."""
        samples, jump = self._samples, None
        t, values = samples.t[own], samples.values[own]
        changes = np.abs(np.diff(values, axis=0)).max(axis=1)
        if changes[i := changes.argmax()] > _STEEP * changes.sum():
            jump = find_jump(samples, samples.unknowns.norm, t[i], t[i + 1], self._task.rtol)
        moments = find_kinks(t, values) if jump is None else [jump]
        doubt = np.sqrt(EPSILON) * np.ptp(piece) if jump is None else 0.0
        # An edge just before a report would call for fast exponentials, so move it onto that.
        found = np.array([snap(moment, self._times, doubt) for moment in moments])
        # A cut must leave a piece that is wider than the rounding of its ends.
        room = GRADING * margin(piece)
        self._jumps.append(found[(found > piece[0] + room[0]) & (found < piece[1] - room[1])])
        return self._jumps[-1]

    def _assembled(self) -> Fit:
        *parts, series, constants = zip(*(part for part in self._done if len(part[0])), strict=True)
        (left, missed), basis = map(np.concatenate, parts), self._samples.basis
        # The equation may amplify what the basis leaves out far more than the rest. So a last
        # component stands for that, and counts as an error.
        has_remainder, order = basis.add(self._samples.remainder), np.argsort(left)
        edges, terms = np.append(left[order], self._times[-1]), max(x.shape[1] for x in series)
        whole = np.concatenate([widened(x, terms, len(basis)) for x in series])
        whole[:, 0, len(basis) - has_remainder :] = missed[:, None]
        error = np.concatenate([widened(x[:, None], len(basis)) for x in constants])
        error += np.where(error.real < 0, -1, 1) * missed[:, None, None]
        polynomial, errors = (PiecewisePolynomial(edges, x[order]) for x in (whole, error))
        return polynomial, errors, np.concatenate(self._jumps)


def _before_the_end(pieces: np.ndarray) -> np.ndarray:
    """A jump that was found lies within the rounding of t before it; near 0, of the width."""
    return pieces[:, 1] - margin(np.abs(pieces).max(axis=1))


def _nodes(pieces: np.ndarray, count: int) -> np.ndarray:
    return pieces[:, :1] + np.diff(pieces) * interpolation(count)[0]
