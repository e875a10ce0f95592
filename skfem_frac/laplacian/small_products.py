"""Products for code that runs on several threads at once.

BLAS would wake threads of its own for a large product, or for any with a vector, and make all of
them several times slower. So large products go in parts, and those with a vector through `einsum`.
"""

from collections.abc import Iterator

import numpy as np

# OpenBLAS does so many multiplications on one thread.
_SMALL = 2**18


def products_in_parts(left: np.ndarray, right: np.ndarray) -> Iterator[np.ndarray]:
    """`left @ right`, a few rows at a time. `right` may be a stack of matrices."""
    rows = max(2, _SMALL // (left.shape[1] * right.shape[-1]))
    parts = np.array_split(left, 1 + len(left) // rows) if len(left) > rows else [left]
    return (part @ right for part in parts)


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    parts = list(products_in_parts(left, right))
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2)
