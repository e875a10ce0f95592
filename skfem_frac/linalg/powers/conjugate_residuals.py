"""GCR (Eisenstat, Elman and Schultz 1983), since SciPy's solvers cannot sum over ranks."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from ...algebra import Vectors
from ..ranks import Ranks

# Directions that an iteration keeps before it starts afresh, and how often it may.
_DIRECTIONS, _RESTARTS = 50, 6
# The largest relative error that a stalled iteration may end on.
_ACCEPTABLE = 1e-8


def minimal_residual(
    product: Callable[[Vectors], Vectors], loads: Vectors, ranks: Ranks, accuracy: float
) -> Vectors:
    """The x with product(x) = b for each row b, all in step so that they share the products. The
    product is near the identity, so the residual measures the error.

    The updated residual is trusted, which saves a product of the two that a rough solve takes. The
    refinement in `operators` aims at rounding, so it must compute each residual anew.
    """

    def largest(rows: Vectors) -> np.ndarray:
        return ranks.max(np.abs(rows).max(axis=1, keepdims=True, initial=0.0))

    def inner(left: Vectors, right: Vectors) -> np.ndarray:
        return ranks.sum(np.einsum("ij,ij->i", left.conj(), right))[:, None]

    def is_within(share: float) -> np.ndarray:
        return largest(r) <= share * np.minimum(largest(x), 1e3)

    if not ((units := largest(loads)).any() and np.isfinite(units).all()):
        return loads
    x = 0 * loads
    r = b = loads / np.where(units > 0, units, 1)
    for _ in range(_RESTARTS):
        pairs: list[tuple[Vectors, Vectors]] = []
        for _ in range(_DIRECTIONS):
            image = product(step := r * ~is_within(accuracy))
            for old_step, old_image in pairs:
                share = inner(old_image, image)
                step, image = step - share * old_step, image - share * old_image
            if not ((lengths := np.sqrt(inner(image, image).real)) > 0).any():
                break
            lengths[lengths == 0] = np.inf
            pairs.append((step / lengths, image / lengths))
            share = inner(pairs[-1][1], r)
            x, r = x + share * pairs[-1][0], r - share * pairs[-1][1]
            if is_within(accuracy).all():
                return units * x
        r = b - product(x)
    if is_within(_ACCEPTABLE).all():
        return units * x
    raise LinAlgError(
        f"the iteration stalled at a relative error of {largest(r).max():.0e}, so the matrix is "
        "singular, or too indefinite for a compressed or spectral operator"
    )
