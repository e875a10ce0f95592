"""Fit polynomials to a function of t, piece by piece, until they hold every sample."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from ....equation.task import Task
from ....memory.grids import margin
from .directions import Directions
from .record import Record, significant_counts
from .samples import Samples

# A piece is interpolated at 3, 7, 15 or 31 inner Chebyshev points; each set holds the one before.
_MOST_NODES = 31
_FRACTIONS = np.sin(np.pi / 2 * np.arange(1, _MOST_NODES + 1) / (_MOST_NODES + 1)) ** 2
# Pieces start at this share of the run at most. Those over that share start with 15 points.
_LONGEST, _LONG = 1 / 4, 1 / 32
# No gap between samples exceeds this share of the run.
_WIDEST_GAP = 1 / 96
# Sources begin at the start and at breaks, so there are samples ever closer to those, down to 1e-15
# of the stretch. Many breaks share the number for all.
_EARLY_LOOKS, _ALL_EARLY_LOOKS = 23, 240
# A sample between the points stands for the gaps beside it, this many times over.
_SHARE_SAFETY = 4
# Terms that fall by this factor over half the series promise that more points will do.
_DECAYING = 0.1
# An error that a cut has not lowered by this factor is noise, and may be so many times larger.
_NOISY, _NOISE_ALLOWED = 0.25, 100
# A misfit of this many roundings cannot be lowered.
_ROUNDING = 50 * np.finfo(float).eps
# A piece whose trouble lies at its start is cut at this share, to close in on that quickly.
_CLOSE_IN = 1 / 8
_SHORTEST = 1e-100
# From this many pieces on, it pays to ask whether the function is random.
_SUSPICIOUS = 32


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Intervals that are yet to be fitted, their numbers of points, and their parents' errors."""

    left: np.ndarray
    right: np.ndarray
    nodes: np.ndarray
    before: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "_Pieces":
        return _Pieces(*(column[chosen] for column in vars(self).values()))

    @staticmethod
    def joined(parts: list["_Pieces"]) -> "_Pieces":
        return _Pieces(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def node_times(self, count: int) -> np.ndarray:
        return self.left[:, None] + (self.right - self.left)[:, None] * _interpolation(count)[0]


class Fitting:
    """A piece may err by `accuracy` times the size of the data until the next report, or `floor`
    times their size in all; by more in proportion as it is shorter than the wait for that
    report."""

    def __init__(self, task: Task, directions: Directions, accuracy: float, floor: float) -> None:
        self._task, self._accuracy, self._floor = task, accuracy, floor
        self._times, self._span = task.times, float(task.times[-1] - task.times[0])
        self._origins = np.append(task.times[0], task.breaks)
        self._reports = task.times[1:] - margin(task.times[1:])
        self._samples = Samples(directions, len(task.times) + len(task.breaks))
        self._directions, self._jumps = directions, [task.breaks]
        self._done: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def record(self) -> Record:
        pieces, asked = self._first_pieces(), False
        while len(pieces.left):
            if not asked and len(pieces.left) > _SUSPICIOUS:
                self._samples.require_repeatable()
                asked = True
            self._samples.take(self._times_for(pieces))
            sizes = self._sizes()
            groups = [(pieces[pieces.nodes == n], n) for n in np.unique(pieces.nodes).tolist()]
            pieces = _Pieces.joined([x for group in groups for x in self._settle(*group, sizes)])
        return self._assembled()

    def _first_pieces(self) -> _Pieces:
        ends = np.append(self._task.breaks, self._times[-1])
        lengths = ends - self._origins
        parts = np.ceil(lengths / (_LONGEST * self._span) - 1e-9).astype(int)
        cuts = [
            self._near_report(
                self._origins[i] + lengths[i] * np.arange(1, parts[i]) / parts[i], lengths[i] / 16
            )
            for i in np.flatnonzero(parts > 1)
        ]
        edges = np.unique(np.concatenate([self._origins, ends, *cuts]))
        nodes = np.where(np.diff(edges) > _LONG * self._span, 15, 3)
        pieces = _Pieces(edges[:-1], edges[1:], nodes, np.full(len(nodes), np.inf))
        known = np.union1d(self._times_for(pieces), self._reports)
        self._samples.take(np.append(known, self._fill(np.append(self._times[0], known))))
        count = int(np.clip(_ALL_EARLY_LOOKS // len(ends), 1, _EARLY_LOOKS))
        shares = np.geomspace(4.0 ** -(_EARLY_LOOKS + 2), 4.0**-3, count)
        early = self._origins[:, None] + np.outer(lengths, shares)
        # Formulas such as t / (exp(t) - 1) give out this close to the start.
        self._samples.take(
            np.maximum(early.T, self._origins + margin(self._origins)), optional=True
        )
        return pieces

    def _fill(self, known: np.ndarray) -> np.ndarray:
        """Further times, so that no gap between the known ones is too wide."""
        gaps = np.diff(known)
        extra = np.ceil(gaps / (_WIDEST_GAP * self._span)).astype(int) - 1
        owner, place = _enumerated(extra.clip(0))
        return known[owner] + gaps[owner] * (place + 1) / (extra[owner] + 1)

    def _times_for(self, pieces: _Pieces) -> np.ndarray:
        """The points, and both ends, so that no jump hides beside an edge."""
        inner = pieces.left[~np.isin(pieces.left, self._origins)]
        points = [pieces[pieces.nodes == n].node_times(n) for n in np.unique(pieces.nodes).tolist()]
        ends = [inner + margin(inner), pieces.right - margin(pieces.right)]
        return np.concatenate([*(times.ravel() for times in points), *ends])

    def _sizes(self) -> np.ndarray:
        """For each report, the size of the data there or their mean until then."""
        t, sizes = self._samples.t, np.abs(self._samples.values).max(axis=1, initial=0.0)
        # The smaller neighbour, since the data may be singular.
        sums = np.append(0, np.cumsum(np.minimum(sizes[1:], sizes[:-1]) * np.diff(t)))
        places = np.searchsorted(t, self._reports)
        own = np.maximum(sizes[places], sums[places] / (self._times[1:] - self._times[0]))
        return np.maximum(own, self._floor * own.max())

    def _settle(self, pieces: _Pieces, count: int, sizes: np.ndarray) -> list[_Pieces]:
        """Keep the pieces that fit, and return the others with more points or cut in two."""
        series = _interpolation(count)[1] @ self._samples.at(pieces.node_times(count))
        terms, widths = np.abs(series).max(axis=2, initial=0.0), pieces.right - pieces.left
        errors, missed, trouble = self._errors(pieces, series)
        error = np.abs(errors).max(axis=1, initial=0.0)
        report = np.searchsorted(self._times, pieces.left, side="right")
        size = sizes[report - 1] / np.minimum(1, widths / (self._times[report] - pieces.left))
        digits = margin(np.maximum(abs(pieces.left), abs(pieces.right)))
        rounding = _ROUNDING * terms.max(axis=1) + terms[:, 1:].sum(axis=1) * digits / widths
        good = error <= np.maximum(self._accuracy * size, rounding)
        good |= (error > _NOISY * pieces.before) & (error <= _NOISE_ALLOWED * self._accuracy * size)
        good |= widths < np.maximum(16 * digits, _SHORTEST * self._span)
        errors[:, :1] += missed[:, None]
        self._done.append((pieces.left[good], series[good], errors[good]))
        tail, middle = (
            terms[:, -2:].max(axis=1),
            terms[:, count // 2 - 1 : count // 2 + 1].max(axis=1),
        )
        # If the series has ended and samples still defy it, more points would be wasted.
        promising = (tail < _DECAYING * middle) & (error < 100 * tail)
        more = (
            ~good
            & (count < _MOST_NODES)
            & (promising | (count == 3) | (widths > _LONG * self._span))
        )
        cut = ~good & ~more
        finer = _Pieces(pieces.left, pieces.right, 2 * pieces.nodes + 1, pieces.before)[more]
        return [finer, *(self._halves(pieces[cut], error[cut], trouble[cut]) if cut.any() else ())]

    def _errors(
        self, pieces: _Pieces, series: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each piece: its error, what the directions miss, and the sample after which the
        values change most, if that is by much of their whole change, or else -1."""
        samples, count, widths = self._samples, series.shape[1], pieces.right - pieces.left
        first = np.searchsorted(samples.t, pieces.left + margin(pieces.left))
        last = np.searchsorted(samples.t, pieces.right - margin(pieces.right), side="right")
        first = np.minimum(first, last - 1)
        owner, place = _enumerated(last - first)
        index, starts = first[owner] + place, np.flatnonzero(place == 0)
        t, values, left = samples.t[index], samples.values[index], pieces.left[owner]
        shapes = legvander(2 * (t - left) / widths[owner] - 1, count - 1)
        misfits = values - np.einsum("in,inc->ic", shapes, series[owner])
        following = np.minimum(index + 1, last[owner] - 1)
        gaps = samples.t[following] - np.where(place > 0, samples.t[index - 1], left)
        shares = np.where(
            np.isin(t, self._reports), 1, np.minimum(1, _SHARE_SAFETY * gaps / widths[owner])
        )
        misfits *= shares[:, None]
        worst = misfits[_argmax_in_groups(np.abs(misfits).max(axis=1, initial=0.0), owner, starts)]
        options = np.concatenate([worst[:, None], series[:, max(2, count - 2) :]], axis=1)
        largest = np.abs(options).max(axis=2, initial=0.0).argmax(axis=1)
        changes = np.abs(samples.values[following] - values).max(axis=1, initial=0.0)
        steepest = _argmax_in_groups(changes, owner, starts)
        is_steep = changes[steepest] > np.add.reduceat(changes, starts) / 4
        missed = np.maximum.reduceat(samples.missed[index] * shares, starts)
        return (
            options[np.arange(len(first)), largest],
            missed,
            np.where(is_steep, index[steepest], -1),
        )

    def _halves(self, pieces: _Pieces, errors: np.ndarray, trouble: np.ndarray) -> list[_Pieces]:
        """Cut at a jump, or close to an origin, or near the middle."""
        left, right, widths = pieces.left, pieces.right, pieces.right - pieces.left
        shares = np.where(np.isin(left, self._origins), _CLOSE_IN, 0.5)
        cuts = self._near_report(left + shares * widths, shares * widths / 2)
        jumps = np.full(len(left), np.nan)
        jumps[trouble >= 0] = self._samples.jumps_after(trouble[trouble >= 0])
        jumps = self._near_report(jumps, margin(jumps) / 2)
        found = (jumps > left + 4 * margin(left)) & (jumps < right - 4 * margin(right))
        self._jumps.append(jumps[found])
        cuts, nodes = np.where(found, jumps, cuts), np.full(len(left), 7)
        return [_Pieces(left, cuts, nodes, errors), _Pieces(cuts, right, nodes, errors)]

    def _near_report(self, moments: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """An edge just before a report would call for fast exponentials, so move it onto that."""
        after = np.searchsorted(self._times, moments).clip(1, len(self._times) - 1)
        before, later = self._times[after - 1], self._times[after]
        nearest = np.where(moments - before < later - moments, before, later)
        return np.where(np.abs(nearest - moments) <= reach, nearest, moments)

    def _assembled(self) -> Record:
        done = [part for part in self._done if len(part[0])]
        lefts = np.concatenate([left for left, _, _ in done])
        places = iter(np.split(np.argsort(np.argsort(lefts)), np.cumsum([len(x[0]) for x in done])))
        shape = len(lefts), max(part.shape[1] for _, part, _ in done), self._directions.count
        series = np.zeros(shape, self._directions.vectors.dtype)
        errors = np.zeros_like(series[:, 0])
        for (_, part, error), own in zip(done, places, strict=False):
            series[own, : part.shape[1], : part.shape[2]], errors[own, : error.shape[1]] = (
                part,
                error,
            )
        largest = np.abs(series).max(axis=(1, 2), initial=0.0)
        counts = significant_counts(series, _ROUNDING / 10 * largest)
        series *= (np.arange(shape[1]) < counts[:, None])[:, :, None]
        edges, jumps = np.append(np.sort(lefts), self._times[-1]), np.concatenate(self._jumps)
        return Record(
            self._times[1:], edges, series[:, : counts.max()], counts, errors, np.sort(jumps)
        )


@cache
def _interpolation(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points as fractions of a piece, and the matrix from values there to a Legendre series."""
    stride = (_MOST_NODES + 1) // (count + 1)
    fractions = _FRACTIONS[stride - 1 :: stride]
    return fractions, np.linalg.inv(legvander(2 * fractions - 1, count - 1))


def _enumerated(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes in a row: each member's group, and its place in that."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _argmax_in_groups(values: np.ndarray, owner: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.lexsort((-values, owner))[starts]
