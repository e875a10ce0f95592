"""The numbers that several parts of `Krylov` share."""

from collections.abc import Iterator

import numpy as np

from ...equation.failures import Unresolved

EPSILON = float(np.finfo(float).eps)
# A result of some operations is not known better than this, relative to their operands.
ROUNDING = 32 * EPSILON
# The share of the tolerance for each estimate of an error. Those of the projection and the
# inversion are the errors of the reference solution, which is much the worse.
SHARE = 0.4
# Numbers in one batch: enough for matrix products, and little memory.
_BATCH = 2**20


class NoConvergence(Unresolved):
    """This space cannot hold the solution, or its reduced model cannot be solved."""


def batches(count: int, each: float) -> Iterator[slice]:
    """Of `count` items with so many numbers in `each`."""
    step = max(1, int(_BATCH // max(each, 1)))
    return (slice(first, min(first + step, count)) for first in range(0, count, step))
