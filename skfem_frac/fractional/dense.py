"""The dense matrix of a left integral of any order, on Legendre polynomials."""

from math import gamma

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ..fields.legendre import legendre_mass
from .cell_integrals import own_block
from .integral import LeftIntegral

# Each whole integration doubles the rounding error. From this order on they are not needed, since
# the kernel is smooth enough for Gauss rules even where two cells touch.
_SMOOTH_FROM = 10


def working_degree(degree: int, order: float) -> int:
    """The highest degree that `left_matrix` uses on the way."""
    return degree + int(order) if order < _SMOOTH_FROM else degree


def left_matrix(edges: np.ndarray, degree: int, order: float) -> np.ndarray:
    """The matrix of `(I^order u, v)` on the cells between `edges`."""
    if order >= _SMOOTH_FROM:
        return _by_quadrature(edges, degree, order)
    length = edges[-1] - edges[0]
    matrix = _by_parts(np.diff(edges) / length, degree, order)
    matrix *= length ** (1 + order)
    return matrix


def _by_parts(lengths: np.ndarray, degree: int, order: float) -> np.ndarray:
    """The fractional part of the order first, then whole integrations."""
    whole, fraction = int(order), order % 1
    highest = working_degree(degree, order)
    if fraction:
        matrix = LeftIntegral(lengths, highest, fraction, periodic=False).toarray()
    else:
        matrix = np.diag(legendre_mass(lengths, highest))
    if not whole:
        return matrix
    cells = len(lengths)
    moments = matrix.reshape(cells, highest + 1, cells, highest + 1)[..., : degree + 1]
    for _ in range(whole):
        moments = _integrate(moments.reshape(cells, -1, cells * (degree + 1)), lengths)
    return moments.reshape(cells * (degree + 1), -1)


def _integrate(moments: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """From the moments `(cells, modes, functions)` of f, those of its integral, one mode fewer.

    By parts, these are moments of f against the integral of P_n, which is P_(n-1) - P_(n+1).
    """
    modes = np.arange(moments.shape[1] - 1)
    result = (moments[:, np.maximum(modes - 1, 0)] - moments[:, 1:]) / (4 * modes[:, None] + 2)
    result[1:, 0] += np.cumsum(moments[:-1, 0], axis=0)
    return result * lengths[:, None, None]


def _by_quadrature(edges: np.ndarray, degree: int, order: float) -> np.ndarray:
    nodes, weights = leggauss(int(degree + order / 2) + 20)
    shapes = legvander(nodes, degree) * weights[:, None] / 2
    lengths, own = np.diff(edges), own_block(order, degree)
    from_left, to_right = (np.outer(lengths, 1 + sign * nodes) / 2 for sign in (1, -1))
    matrix = np.zeros((len(lengths), degree + 1, len(lengths), degree + 1))
    for i, length in enumerate(lengths):
        to_cell = (edges[i] - edges[1 : i + 1])[:, None] + to_right[:i]
        kernel = (from_left[i, :, None] + to_cell[:, None, :]) ** (order - 1)
        scale = length * lengths[:i, None, None] / gamma(order)
        matrix[i, :, :i] = (scale * (shapes.T @ kernel @ shapes)).swapaxes(0, 1)
        matrix[i, :, i] = length ** (1 + order) * own
    return matrix.reshape(len(lengths) * (degree + 1), -1)
