"""The left fractional integral on Legendre polynomials, as a product or as an array."""

from math import log2

import numpy as np
from scipy import sparse

from ..fields.legendre import block_diagonal, compact
from ..machine import require_memory
from .cell_integrals import diagonal_excess, own_block, polynomial_beyond, touching_remainder
from .chunks import chunked, fading
from .kernel_sum import kernel_sum

# These two give the kernel to rounding.
_SPACING = 0.27
_SLOW_TERMS = 7
# About this many unknowns in a chunk make the sparse approximation smallest.
_CHUNK_UNKNOWNS = 24
# Entries go with the square of a length, which must not underflow.
_SHORTEST = 1e-100


class LeftIntegral:
    """The matrix of `(I^order u, v)`, 0 < order < 1, on cells whose `lengths` add up to 1.

    It is `near`, which holds each cell's own block and the sharp part of its neighbour's, plus
    `chunks`. If `periodic`, the integral runs over all earlier periods as well. That is finite
    only for functions of mean zero, and the matrix is right only for those. With `less_identity` it
    is that of `I^order - 1`, to full relative precision however small the order.
    """

    def __init__(
        self,
        lengths: np.ndarray,
        degree: int,
        order: float,
        *,
        periodic: bool,
        less_identity: bool = False,
    ) -> None:
        if lengths.min() < _SHORTEST:
            raise ValueError(
                f"The shortest cell is {lengths.min():.1e} of the whole mesh, too short for a "
                f"fractional integral in double precision; keep it above {_SHORTEST:g}."
            )
        self.lengths, self.degree, self.periodic = lengths, degree, periodic
        self.size = len(lengths) * (degree + 1)
        self.width = 2 ** max(1, round(log2(_CHUNK_UNKNOWNS / (degree + 1))))
        fastest = polynomial_beyond(degree) / lengths.min()
        self.kernel = kernel_sum(order, spacing=_SPACING, slow=_SLOW_TERMS, fastest=fastest)
        exponents, weights = self.kernel.exponents, self.kernel.weights
        require_memory(
            f"A fractional integral with {self.size} unknowns",
            8.0 * self.size * (2 * len(exponents) + (self.width + 3) * (degree + 1)),
            "use fewer cells or a lower degree",
        )
        self.chunks = chunked(lengths, degree, exponents, weights, self.width)
        blocks = own_block(order, degree) * lengths[:, None, None] ** (1 + order)
        if less_identity:
            np.einsum("cii->ci", blocks)[:] = diagonal_excess(order, degree, lengths)
        own = block_diagonal(blocks)
        cells = np.arange(0 if periodic else 1, len(lengths))
        sharp = touching_remainder(self.kernel, lengths[cells], lengths[cells - 1], degree)
        self.near = own + self.from_left_neighbours(cells, sharp)

    def from_left_neighbours(self, cells: np.ndarray, blocks: np.ndarray) -> sparse.csr_array:
        """The matrix with `blocks` in the rows of `cells` and the columns of those before them."""
        modes = np.arange(self.degree + 1)
        rows = len(modes) * cells[:, None, None] + modes[:, None]
        columns = len(modes) * ((cells[:, None, None] - 1) % len(self.lengths)) + modes
        places = tuple(index.ravel() for index in np.broadcast_arrays(rows, columns))
        return compact(sparse.csr_array((blocks.ravel(), places), shape=(self.size, self.size)))

    def apply(self, columns: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """The product with a real array `(size, k)`; transposed, it is the right integral."""
        chunks = self.chunks
        padded = np.zeros((*chunks.within.shape[:2], columns.shape[1]))
        padded.reshape(-1, columns.shape[1])[: self.size] = columns
        if transposed:
            states = self._carry((chunks.targets @ padded)[::-1], chunks.decay[::-1])[::-1]
            far = chunks.sources.swapaxes(1, 2) @ states + chunks.within.swapaxes(1, 2) @ padded
        else:
            states = self._carry(chunks.sources @ padded, chunks.decay)
            far = chunks.targets.swapaxes(1, 2) @ states + chunks.within @ padded
        near = self.near.T if transposed else self.near
        return near @ columns + far.reshape(-1, columns.shape[1])[: self.size]

    def _carry(self, emitted: np.ndarray, decay: np.ndarray) -> np.ndarray:
        """The states that reach each chunk, given what each one adds; `emitted` is overwritten."""
        for before, after, factor in zip(emitted, emitted[1:], decay[1:, :, None], strict=False):
            after += factor * before
        states = np.roll(emitted, 1, axis=0)
        if not self.periodic:
            states[0] = 0
            return states
        returning = states[0] * self._all_periods()[:, None]
        states[0] = returning
        states[1:] += np.cumprod(decay[:-1], axis=0)[:, :, None] * returning
        return states

    def _all_periods(self) -> np.ndarray:
        return -1 / np.expm1(-self.kernel.exponents)

    def toarray(self) -> np.ndarray:
        """The whole matrix, but for what `earlier_periods` holds."""
        chunks, span = self.chunks, self.chunks.within.shape[1]
        array = np.zeros((self.size, self.size))
        states = np.empty((chunks.decay.shape[1], self.size))
        for c, start in enumerate(range(0, self.size, span)):
            own, used = slice(start, start + span), slice(0, self.size - start)
            array[own, :start] = chunks.targets[c, :, used].T @ states[:, :start]
            array[own, own] = chunks.within[c, used, used]
            states[:, :start] *= chunks.decay[c, :, None]
            states[:, own] = chunks.sources[c, :, used]
        near = self.near.tocoo()
        array[near.row, near.col] += near.data
        return array

    def earlier_periods(self) -> tuple[np.ndarray, np.ndarray]:
        """Factors `(size, k)` of what a periodic integral adds to `toarray`: `test @ trial.T`.

        Their product has a huge constant part, so differentiate the factors first.
        """
        spans = np.add.reduceat(self.lengths, np.arange(0, len(self.lengths), self.width))
        before = np.append(0.0, np.cumsum(spans[:-1]))
        after = np.append(np.cumsum(spans[:0:-1])[::-1], 0.0)

        def moved(part: np.ndarray, distances: np.ndarray) -> np.ndarray:
            faded = part.swapaxes(1, 2) * fading(distances, self.kernel.exponents)[:, None]
            return np.concatenate(faded)[: self.size]

        test, trial = moved(self.chunks.targets, before), moved(self.chunks.sources, after)
        return test * self._all_periods(), trial
