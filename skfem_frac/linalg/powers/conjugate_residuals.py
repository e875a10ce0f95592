"""GCR (Eisenstat, Elman and Schultz 1983), since SciPy's solvers cannot sum over ranks."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Vectors
from ..ranks import Ranks

# Directions that an iteration keeps before it starts afresh, and how often it may.
_DIRECTIONS, _RESTARTS = 50, 6
# Relative errors: one that rounding is sure to allow, the largest that a stalled iteration may end
# on, and what the products of a power allow.
_SAFE, _ACCEPTABLE, _REACHED = 1e-3, 1e-6, 1e-9


def minimal_residual(
    product: Callable[[Vectors], Vectors], loads: Vectors, ranks: Ranks, accuracy: float
) -> Vectors:
    """The x with product(x) = b for each row b, all in step so that they share the products. The
    product is near the identity, so the residual measures the error.

    The updated residual falls below the rounding of the products too, so a fine result is checked
    by one more product. A rough one is not, which saves one of its two.
    """
    if not ((units := _largest(loads, ranks)).any() and np.isfinite(units).all()):
        return loads
    x, error = 0 * loads, np.inf
    r = b = loads / np.where(units > 0, units, 1)
    for _ in range(_RESTARTS):
        x, r = _cycle(product, x, r, ranks, accuracy)
        if _SAFE < accuracy >= _errors(x, r, ranks).max():
            return units * x
        r = b - product(x)
        before, error = error, _errors(x, r, ranks).max()
        if error <= _REACHED or before / 2 < error <= _ACCEPTABLE:
            break
    if error <= _ACCEPTABLE:
        return units * x
    raise LinAlgError(
        f"the iteration stalled at a relative error of {error:.0e}, so the matrix is singular, too "
        "indefinite for a compressed or spectral operator, or has too high a power for rounding"
    )


def _cycle(
    product: Callable[[Vectors], Vectors], x: Vectors, r: Vectors, ranks: Ranks, accuracy: float
) -> tuple[Vectors, Vectors]:
    """A better x and its updated residual."""

    def inner(left: Vectors, right: Vectors) -> np.ndarray:
        return ranks.sum(np.einsum("ij,ij->i", left.conj(), right))[:, None]

    pairs: list[tuple[Vectors, Vectors]] = []
    while len(pairs) < _DIRECTIONS and (is_open := _errors(x, r, ranks) > accuracy).any():
        image = product(step := r * is_open)
        for old_step, old_image in pairs:
            share = inner(old_image, image)
            step, image = step - share * old_step, image - share * old_image
        if not ((lengths := np.sqrt(inner(image, image).real)) > 0).any():
            break
        lengths[lengths == 0] = np.inf
        pairs.append((step / lengths, image / lengths))
        share = inner(pairs[-1][1], r)
        x, r = x + share * pairs[-1][0], r - share * pairs[-1][1]
    return x, r


def _errors(x: Vectors, r: Vectors, ranks: Ranks) -> np.ndarray:
    """Relative, in a column. A singular system must not pass by a huge x."""
    return _largest(r, ranks) / np.clip(_largest(x, ranks), 1e-300, 1e3)


def _largest(rows: Vectors, ranks: Ranks) -> np.ndarray:
    return ranks.max(np.abs(rows).max(axis=1, keepdims=True, initial=0.0))
