"""A piecewise polynomial of t with several components, and its convolutions with exponentials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, log

import numpy as np
from numpy.polynomial.legendre import legvander

from ....machine import batches
from ..limits import EPSILON
from .snapshots import widened

# The logarithm of the most that rounding may be magnified in the last term of a series.
_MAGNIFIED = 16


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """Between edges[p] and edges[p + 1], Σ_n series[p, n] P_n in Legendre polynomials. At an edge
    the piece before it counts."""

    edges: np.ndarray
    series: np.ndarray

    @classmethod
    def stacked(cls, parts: Sequence["PiecewisePolynomial"]) -> "PiecewisePolynomial":
        """With the components of all parts."""
        edges = np.unique(np.concatenate([part.edges for part in parts]))
        series = [part.refined(edges).series for part in parts]
        terms = max(own.shape[1] for own in series)
        return cls(edges, np.concatenate([widened(x, terms, x.shape[2]) for x in series], axis=2))

    @cached_property
    def counts(self) -> np.ndarray:
        """The terms of each piece, up to the last that is not zero."""
        numbers = self.series.any(axis=2) * np.arange(1, self.series.shape[1] + 1)
        return numbers.max(axis=1, initial=1)

    def pieces_at(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], times)

    def derivatives(self, times: np.ndarray, orders: int) -> np.ndarray:
        """Entry (i, m, c) is the m-th derivative of component c at times[i], per span."""
        pieces = self.pieces_at(times)
        count, widths = int(self.counts[pieces].max()), np.diff(self.edges)[pieces]
        rows = [legvander(2 * (times - self.edges[pieces]) / widths - 1, count - 1)]
        n, stretch = np.arange(count), 2 * np.ptp(self.edges) / widths[:, None]
        # The derivative of P_n is the sum of (2k + 1) P_k over k = n - 1, n - 3, ...
        once = (2.0 * n[:, None] + 1) * np.triu((n - n[:, None]) % 2)
        for _ in range(1, orders):
            rows.append(stretch * (rows[-1] @ once))
        return np.stack(rows, axis=1) @ self.series[pieces, :count]

    def refined(self, edges: np.ndarray) -> "PiecewisePolynomial":
        """The same function, on edges that include the present ones."""
        pieces = self.pieces_at(edges[1:])
        series = self.series[pieces]
        is_cut = (np.bincount(pieces)[pieces] > 1) & (self.counts[pieces] > 1)
        if (own := pieces[is_cut]).size:
            nodes, to_series = interpolation(count := int(self.counts[own].max()))
            left, width = self.edges[own, None], np.diff(self.edges)[own, None]
            x = (edges[:-1][is_cut, None] - left + np.diff(edges)[is_cut, None] * nodes) / width
            values = legvander(2 * x - 1, count - 1) @ series[is_cut, :count]
            # The components may have different units.
            series[is_cut, :count] = chopped(cut := to_series @ values, np.abs(cut))
        return PiecewisePolynomial(edges, series)

    def convolutions(self, exponents: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        """∫ exp(z (t - r)) g(r) dr from the start, by time, exponent z and component, in batches
        of times. These must be among the edges."""
        widths, wanted = np.diff(self.edges), np.zeros(len(self.series), bool)
        wanted[self.pieces_at(times)], y = True, np.zeros((len(exponents), self.series.shape[2]))
        for own in batches(len(widths), len(y) * (y.shape[1] + self.counts.max())):
            # Pieces of one width share the work.
            lengths, kinds = np.unique(widths[own], return_inverse=True)
            w, count = lengths[:, None] * exponents, int(self.counts[own].max())
            # Subnormal numbers are slow.
            decays = np.exp(w) * (w.real > log(np.finfo(float).tiny) / 2)
            moments = lengths[:, None, None] * _moments(w, decays, count)
            ends = moments[kinds] @ self.series[own, :count]
            for end, decay in zip(ends, decays[kinds, :, None], strict=True):
                end += decay * y
                y = end
            yield ends[wanted[own]]


def chopped(series: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Without the last terms whose `sizes` are rounding, which derivatives would magnify."""
    later = np.maximum.accumulate(sizes[:, ::-1], axis=1)[:, ::-1]
    return series * (later > series.shape[1] * EPSILON * later[:, :1])


def _moments(w: np.ndarray, exp_w: np.ndarray, count: int) -> np.ndarray:
    """m_n = ∫_0^1 exp(w (1 - x)) P_n(2x - 1) dx along a new last axis, for n < count.

    By parts, m_(n+1) = m_(n-1) + 2 (2n + 1) m_n / w. That magnifies rounding by exp(n² / |w|),
    which the decay of a series outweighs unless |w| is small. There m_n is read off the Legendre
    series of the exponential.
    """
    least = max(1.0, (count - 1) ** 2 / _MAGNIFIED)
    small = np.abs(w) < least
    inverse = 1 / np.where(small, least, w)
    rows = [(exp_w - 1) * inverse]
    rows.append((2 * rows[0] - 1 - exp_w) * inverse)
    for n in range(1, count - 1):
        rows.append(rows[n - 1] + 2 * (2 * n + 1) * inverse * rows[n])
    moments = np.stack(rows[:count], axis=-1)
    # The Legendre series of exp(wx) fades once it has |w| / 2 terms.
    nodes, to_series = interpolation(count + ceil((least - log(EPSILON) / 2) / 2))
    table = to_series[:count].T / (2 * np.arange(count) + 1)
    moments[small] = np.exp(w[small][:, None] * (1 - nodes)) @ table
    return moments


@cache
def interpolation(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The inner Chebyshev points in (0, 1), and the matrix from values there to a series. With
    2 count + 1 points, every second is one of these."""
    nodes = np.sin(np.pi / 2 * (np.arange(1, count + 1) / (count + 1))) ** 2
    return nodes, np.linalg.inv(legvander(2 * nodes - 1, count - 1))
