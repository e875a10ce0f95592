"""The matrix of a sum of exponentials between different cells, in linear storage.

An exponential kernel factors at any point between source and target. So the cells are grouped
into chunks of equal count, and all that a chunk needs to know of those to its left is one number
for each exponent: its state.
"""

from dataclasses import dataclass

import numpy as np

from .cell_integrals import moments

# exp(-45) is lost in rounding, and exact zeros spare the processor subnormal numbers.
_FADED = 45.0
# Numbers in the arrays of one batch of chunks, so that they stay in the cache.
_BATCH = 2**17


@dataclass(frozen=True, eq=False)
class Chunks:
    """The strictly lower block triangle of `∫∫ P_m(x) Σ w exp(-λ (x - y)) P_n(y)`.

    For chunk c, `within[c]` couples its own cells, `sources[c]` takes its coefficients to states
    at its right edge, `decay[c]` carries states across it, and `targets[c]` tests the states at
    its left edge. Sources and targets are `(exponents, unknowns)` and hold √w each. The last chunk
    is filled up with cells of length zero.
    """

    within: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    decay: np.ndarray


def chunked(
    lengths: np.ndarray, degree: int, exponents: np.ndarray, weights: np.ndarray, width: int
) -> Chunks:
    """The `Chunks` of `width` cells each, a power of two."""
    lengths = np.append(lengths, np.zeros(-len(lengths) % width)).reshape(-1, width)
    count, size = len(lengths), width * (degree + 1)
    within = np.zeros((count, size, size))
    sources, targets = (np.empty((count, len(exponents), size)) for _ in range(2))
    signs = np.tile((-1.0) ** np.arange(degree + 1), width)[:, None]
    step = max(1, _BATCH // sources[0].size)
    for start in range(0, count, step):
        batch = slice(start, start + step)
        cells = lengths[batch, :, None]
        scaled = moments(cells * exponents, degree) * (cells * np.sqrt(weights))
        source = np.ascontiguousarray(np.moveaxis(scaled, 0, 2)).reshape(len(cells), size, -1)
        target = signs * source
        _merge_cells(lengths[batch], exponents, source, target, within[batch])
        sources[batch], targets[batch] = source.swapaxes(1, 2), target.swapaxes(1, 2)
    return Chunks(within, sources, targets, fading(lengths.sum(axis=1), exponents))


def fading(distances: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """`exp(-exponents distances)`, with the exponents along a new last axis."""
    z = distances[..., None] * exponents
    return np.exp(-np.minimum(z, _FADED)) * (z < _FADED)


def _merge_cells(
    lengths: np.ndarray,
    exponents: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    within: np.ndarray,
) -> None:
    """Join neighbouring groups of cells in pairs, until each chunk is one group; all in place.

    Sources refer to the right edge of their group and targets to the left. Where two groups meet,
    their product is therefore the block between them.
    """
    count, size, terms = source.shape
    while lengths.shape[1] > 1:
        pairs = lengths.shape[1] // 2
        half = size // (2 * pairs)
        first = source.reshape(count, pairs, 2, half, terms)[:, :, 0]
        second = target.reshape(count, pairs, 2, half, terms)[:, :, 1]
        blocks = second @ first.swapaxes(2, 3)
        for pair in range(pairs):
            middle = (2 * pair + 1) * half
            within[:, middle : middle + half, middle - half : middle] = blocks[:, pair]
        first *= fading(lengths[:, 1::2], exponents)[:, :, None]
        second *= fading(lengths[:, ::2], exponents)[:, :, None]
        lengths = lengths[:, ::2] + lengths[:, 1::2]
