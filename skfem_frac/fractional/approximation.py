"""A rough fractional integral that a sparse direct solver can invert.

With a few exponentials in place of many, the states between chunks are few enough to become extra
unknowns. The kernel is then right to a fraction of a percent at every distance, whatever the mesh,
and so a preconditioner made of it needs the same few iterations on all of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..fields.legendre import block_diagonal
from .chunks import Chunks, chunked
from .integral import LeftIntegral
from .kernel_sum import kernel_sum

_SPACING = 1.5
_SLOW_TERMS = 2
# A state that fades by more than exp(-this) within either cell beside it is left out.
_REACH = 8.0


@dataclass(frozen=True, eq=False)
class Approximation:
    """`near + spread transfer⁻¹ gather`, all sparse.

    Eliminating unknowns and states in the order of their `places` on the line keeps the fill low.
    """

    near: sparse.csr_array
    spread: sparse.csr_array
    transfer: sparse.csr_array
    gather: sparse.csr_array
    places: np.ndarray
    state_places: np.ndarray


def approximate(integral: LeftIntegral) -> Approximation:
    """`integral`, exact within chunks and between touching cells, and rough beyond."""
    lengths, degree, width = integral.lengths, integral.degree, integral.width
    order, fastest = integral.kernel.order, _REACH / lengths.min()
    kernel = kernel_sum(order, spacing=_SPACING, slow=_SLOW_TERMS, fastest=fastest)
    rough = chunked(lengths, degree, kernel.exponents, kernel.weights, width)
    firsts = np.arange(0, len(lengths), width)
    # State (c, j) belongs to exponent j at the left edge of chunk c.
    alive = np.minimum(lengths[firsts], lengths[firsts - 1])[:, None] * kernel.exponents < _REACH
    alive[0] &= integral.periodic
    kept = np.flatnonzero(alive)
    # Rows of sources and decay are numbered by the chunk that they leave.
    feeding = (kept - alive.shape[1]) % alive.size

    cells = slice(0, integral.size)
    missed = _across_edges(integral, integral.chunks, True) - _across_edges(integral, rough, alive)
    joined = slice(0 if integral.periodic else 1, None)
    near = block_diagonal(integral.chunks.within)[cells, cells] + integral.near
    decay = sparse.csr_array(sparse.diags(rough.decay.ravel()))[feeding][:, kept]
    return Approximation(
        near=near + integral.from_left_neighbours(firsts[joined], missed[joined]),
        spread=block_diagonal(rough.targets)[kept][:, cells].T,
        transfer=sparse.csr_array(sparse.identity(len(kept))) - decay,
        gather=block_diagonal(rough.sources)[feeding][:, cells],
        places=np.repeat(np.arange(len(lengths)), degree + 1),
        state_places=firsts[kept // alive.shape[1]] + width - 0.5,
    )


def _across_edges(integral: LeftIntegral, chunks: Chunks, alive: np.ndarray | bool) -> np.ndarray:
    """The block between the first cell of each chunk and the cell before it, cyclically."""
    modes = np.arange(integral.degree + 1)
    before = (np.arange(0, len(integral.lengths), integral.width) - 1) % len(integral.lengths)
    chunk, cell = np.divmod(before[:, None], integral.width)
    sources = chunks.sources[chunk, :, cell * len(modes) + modes] * np.atleast_2d(alive)[:, None]
    return (sources @ chunks.targets[:, :, : len(modes)]).swapaxes(1, 2)
