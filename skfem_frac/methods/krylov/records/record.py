"""A piecewise polynomial of t with several channels, and its response to exponentials."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legvander

# Derivatives up to this order are known at the reported times.
DERIVATIVES = 6
# Numbers in the arrays of one batch of intervals.
_BATCH = 2**18
# exp(-this) is cut to zero, before it gives subnormal numbers, which are slow.
_FADED = 200.0


@dataclass(frozen=True, eq=False)
class Record:
    """Between edges[p] and edges[p + 1], Σ_n series[p, n] P_n in Legendre polynomials, of which the
    first `counts[p]` matter. At an edge the piece before it counts.

    `times` are the reported times after the first. `errors[p]` is a value that the true function
    may differ by throughout piece p, and `jumps` are the edges at which it was found to jump.
    """

    times: np.ndarray
    edges: np.ndarray
    series: np.ndarray
    counts: np.ndarray
    errors: np.ndarray
    jumps: np.ndarray

    @classmethod
    def constant(cls, times: np.ndarray) -> "Record":
        one = np.ones((1, 1, 1))
        return cls(times[1:], times[[0, -1]], one, np.ones(1, int), 0 * one[0], np.empty(0))

    @property
    def channels(self) -> int:
        return self.series.shape[2]

    def doubt(self) -> "Record":
        """The record of the errors."""
        return replace(self, series=self.errors[:, None], counts=np.ones_like(self.counts))

    def at(self, t: float, *, with_error: bool = False) -> np.ndarray:
        p = min(max(int(self.edges.searchsorted(t)) - 1, 0), len(self.counts) - 1)
        x = 2 * (t - self.edges[p]) / (self.edges[p + 1] - self.edges[p]) - 1
        shapes = [1.0, float(x)]
        for n in range(1, self.counts[p] - 1):
            shapes.append(((2 * n + 1) * shapes[1] * shapes[n] - n * shapes[n - 1]) / (n + 1))
        value = shapes[: self.counts[p]] @ self.series[p, : self.counts[p]]
        return value + self.errors[p] if with_error else value

    @cached_property
    def _pieces(self) -> np.ndarray:
        return np.searchsorted(self.edges, self.times) - 1

    @cached_property
    def ages(self) -> np.ndarray:
        """The time from the last edge to each report."""
        return self.times - self.edges[self._pieces]

    @property
    def least_age(self) -> float:
        return float(self.ages.min())

    @cached_property
    def derivatives(self) -> np.ndarray:
        """Entry (i, m, c) is the m-th derivative of channel c at times[i], in units of the span."""
        pieces, count = self._pieces, int(self.counts[self._pieces].max())
        widths = np.diff(self.edges)[pieces]
        shapes = legvander(2 * (self.times - self.edges[pieces]) / widths - 1, count - 1)
        rows = (shapes @ _differentiation(count)).swapaxes(0, 1)
        stretch = 2 * (self.edges[-1] - self.edges[0]) / widths
        rows = rows * (stretch[:, None] ** np.arange(DERIVATIVES + 1))[:, :, None]
        return rows @ self.series[pieces, :count]

    @cached_property
    def slope_errors(self) -> np.ndarray:
        """How far the first and second `derivatives` may be off: the error of a piece is about the
        next Legendre polynomial, whose derivatives are greatest at its ends."""
        pieces = self._pieces
        stretch = (self.edges[-1] - self.edges[0]) / np.diff(self.edges)[pieces]
        once = (stretch * self.counts[pieces] ** 2)[:, None, None]
        return np.abs(self.errors[pieces, None]) * np.concatenate([once, once**2 / 2], axis=1)

    @cached_property
    def peaks(self) -> np.ndarray:
        """Entry (i, c) is about the most that channel c has done until times[i]; what lasts for
        less than the time since counts in proportion."""
        sizes, widths = np.abs(self.series).sum(axis=1), np.diff(self.edges)
        upcoming = self.times[np.searchsorted(self.times, self.edges[:-1], side="right")]
        sizes = sizes * np.minimum(1, widths / (upcoming - self.edges[:-1]))[:, None]
        # The piece of a reported time may grow far larger after it.
        earlier = np.vstack([0 * sizes[:1], np.maximum.accumulate(sizes)])[self._pieces]
        return np.maximum.accumulate(np.maximum(earlier, np.abs(self.derivatives[:, 0])))

    @cached_property
    def rate(self) -> float:
        """How fast it changes at the reported times: the least r with |g^(m)| <= r^m max|g|."""
        sizes = np.abs(self.derivatives).max(axis=(0, 2), initial=0.0)
        largest = max(sizes[0], float(self.peaks.max(initial=0.0)), 1e-300)
        rates = (sizes[1:] / largest) ** (1 / np.arange(1, DERIVATIVES + 1))
        return float(rates.max() / (self.edges[-1] - self.edges[0]))

    def responses(self, exponents: np.ndarray) -> Iterator[np.ndarray]:
        """For each of `times`, the array of ∫ exp(z (t - r)) g(r) dr by exponent z and channel."""
        ends, series, counts = self._intervals
        widths, reported = np.diff(ends), np.isin(ends[1:], self.times)
        y = np.zeros((len(exponents), self.channels), np.result_type(exponents, series))
        step = max(1, _BATCH // max(1, len(exponents) * max(self.channels, counts.max())))
        for first in range(0, len(widths), step):
            batch = slice(first, first + step)
            decays, gains = _steps(exponents, widths[batch], series[batch], counts[batch])
            for decay, gain, is_reported in zip(decays, gains, reported[batch], strict=True):
                gain += decay * y
                y = gain
                if is_reported:
                    yield y

    @cached_property
    def _intervals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pieces cut at the reported times: ends, series and counts."""
        ends = np.union1d(self.edges, self.times)
        pieces = np.searchsorted(self.edges, ends[1:]) - 1
        series, counts = self.series[pieces], self.counts[pieces]
        is_cut = (np.bincount(pieces)[pieces] > 1) & (counts > 1)
        if is_cut.any():
            count, own = int(counts[is_cut].max()), pieces[is_cut]
            nodes, to_series = _gauss(count)
            left, width = self.edges[own, None], np.diff(self.edges)[own, None]
            x = (ends[:-1][is_cut, None] - left + np.diff(ends)[is_cut, None] * nodes) / width
            cut = to_series @ legvander(2 * x - 1, count - 1) @ series[is_cut, :count]
            series[is_cut, :count] = cut
            counts[is_cut] = significant_counts(cut, 1e-15 * np.abs(cut).max(axis=(1, 2)))
        return ends, series, counts


def significant_counts(series: np.ndarray, negligible: np.ndarray) -> np.ndarray:
    """For each piece, how many terms there are up to the last that exceeds `negligible`."""
    large = np.abs(series).max(axis=2, initial=0.0) > negligible[:, None]
    return np.maximum((large * np.arange(1, series.shape[1] + 1)).max(axis=1), 1)


def _steps(
    exponents: np.ndarray, widths: np.ndarray, series: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Over each interval, y becomes decay y + gain. Intervals of one width share the work."""
    lengths, kinds = np.unique(widths, return_inverse=True)
    w, count = lengths[:, None] * exponents, int(counts.max())
    decays = np.exp(w) * (w.real > -_FADED)
    moments = lengths[:, None, None] * _moments(w, decays, count)
    return decays[kinds, :, None], moments[kinds] @ series[:, :count]


def _moments(w: np.ndarray, exp_w: np.ndarray, count: int) -> np.ndarray:
    """m_n = ∫_0^1 exp(w (1 - x)) P_n(2x - 1) dx along a new last axis, for n < count.

    By parts, m_(n+1) = m_(n-1) + 2 (2n + 1) m_n / w. That is stable for |w| above n² / 4, and below
    it a Gauss rule serves.
    """
    least = max(1.0, (count - 1) ** 2 / 4)
    small = np.abs(w) < least
    inverse = 1 / np.where(small, least, w)
    rows = [(exp_w - 1) * inverse]
    if count > 1:
        rows.append((2 * rows[0] - 1 - exp_w) * inverse)
    for n in range(1, count - 1):
        rows.append(rows[n - 1] + (4 * n + 2) * inverse * rows[n])
    moments = np.stack(rows, axis=-1)
    nodes, table = _moment_rule(count, least)
    moments[small] = np.exp(w[small][:, None] * (1 - nodes)) @ table
    return moments


@cache
def _moment_rule(count: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = leggauss(int(count / 2 + reach / 4 + 2.5 * reach ** (1 / 3)) + 5)
    return (nodes + 1) / 2, legvander(nodes, count - 1) * weights[:, None] / 2


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points in (0, 1), and the matrix from values there to a series."""
    nodes, _ = leggauss(count)
    return (nodes + 1) / 2, np.linalg.inv(legvander(nodes, count - 1))


@cache
def _differentiation(count: int) -> np.ndarray:
    """The matrices that take a series to that of its m-th derivative."""
    once = np.zeros((count, count))
    once[: max(count - 1, 1)] = legder(np.eye(count))
    return np.array([np.linalg.matrix_power(once, m) for m in range(DERIVATIVES + 1)])
