"""Quadrature over the order of a distributed derivative."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.integrate import quad_vec

from ..inputs import as_number

# s^a is a polynomial in a to rounding on such a panel, for |ln s| up to 70.
_PANELS_PER_UNIT = 8
_NODES = 24


def order_quadrature(
    weight: Callable[[float], float] | float, lo: float, hi: float
) -> tuple[np.ndarray, np.ndarray]:
    """Orders a_i and weights c_i with ∫ weight(a) s^a da = Σ c_i s^(a_i).

    Product integration: s^a is interpolated at Gauss nodes and the weight is integrated against
    the Lagrange polynomials adaptively, so it may have jumps, peaks and end singularities.
    No panel crosses order 1, where the derivative begins to act on the velocity.
    """

    def density(order: float) -> float:
        return as_number(f"weight({order:g})", weight(order) if callable(weight) else weight)

    marks = np.arange(2 * _PANELS_PER_UNIT + 1) / _PANELS_PER_UNIT
    edges = [lo, *marks[(marks > lo) & (marks < hi)], hi]
    panels = [_panel(density, left, right) for left, right in pairwise(edges)]
    orders, weights, errors = (np.hstack(column) for column in zip(*panels, strict=True))
    if not weights.any():
        raise ValueError(
            f"weight is zero wherever it was sampled in ({lo:g}, {hi:g}); "
            "narrow orders to where it is not."
        )
    if errors.sum() > 1e-9 * np.abs(weights).sum():
        raise ValueError(
            f"weight cannot be integrated over ({lo:g}, {hi:g}) to nine digits; "
            "pass a bounded, piecewise smooth function."
        )
    return orders[weights != 0], weights[weights != 0]


def _panel(
    density: Callable[[float], float], left: float, right: float
) -> tuple[np.ndarray, np.ndarray, float]:
    nodes, gauss = leggauss(_NODES)
    half = (right - left) / 2
    degrees = np.arange(_NODES)
    lagrange = gauss[:, None] * legvander(nodes, _NODES - 1) * (degrees + 0.5)

    def integrand(order: float) -> np.ndarray:
        return density(order) * (lagrange @ legvander((order - left) / half - 1, _NODES - 1)[0])

    weights, error = quad_vec(integrand, left, right, epsrel=1e-12, norm="max", limit=400)
    return left + half * (nodes + 1), weights, error
