"""Quadrature rules and lattices of points on reference cells.

The arrays are cached and shared, so they are read-only.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import roots_jacobi
from skfem.quadrature import get_quadrature
from skfem.refdom import RefTet, RefTri, RefWedge

Rule = tuple[np.ndarray, np.ndarray]

# How many leading reference coordinates have a sum of at most 1.
SIMPLEX_AXES = {RefTri: 2, RefTet: 3, RefWedge: 2}


@lru_cache(maxsize=64)
def gauss_rule(refdom: Any, exactness: int) -> Rule:
    """Inner points and positive weights that are exact up to the degree `exactness`."""
    points, weights = _rule(refdom, exactness)
    points.flags.writeable = weights.flags.writeable = False
    return points, weights


def _rule(refdom: Any, exactness: int) -> Rule:
    # scikit-fem's rules for tetrahedra end at degree 8 and most have negative weights or points on
    # the boundary; those for triangles end at 19; the weights for wedges sum to half the volume.
    if refdom is RefWedge:
        return _product(_rule(RefTri, exactness), _jacobi(exactness, 0))
    if refdom is RefTet or (refdom is RefTri and exactness > 19):
        return _conical_product(refdom.dim(), exactness)
    points, weights = get_quadrature(refdom, exactness)
    return (points, weights) if weights.min() > 0 else _rule(refdom, exactness + 1)


def _jacobi(exactness: int, power: int) -> Rule:
    """The Gauss rule on [0, 1] for the weight (1 - x)^power."""
    points, weights = roots_jacobi(exactness // 2 + 1, power, 0)
    return (points[None] + 1) / 2, weights / 2 ** (power + 1)


def _product(first: Rule, second: Rule) -> Rule:
    points = [np.repeat(first[0], second[1].size, axis=1), np.tile(second[0], first[1].size)]
    return np.vstack(points), np.outer(first[1], second[1]).ravel()


def _conical_product(dim: int, exactness: int) -> Rule:
    """Stroud's rule: a simplex is a stack of lower simplices that shrink by the factor 1 - x."""
    rule = _jacobi(exactness, 0)
    for power in range(1, dim):
        rule = _product(rule, _jacobi(exactness, power))
        rule[0][:-1] *= 1 - rule[0][-1]
    return rule


@lru_cache(maxsize=64)
def lattice(refdom: Any, divisions: int) -> np.ndarray:
    """Whole numbers `(dim, points)`; over `divisions` they fill the closed reference cell."""
    dim = refdom.dim()
    indices = np.indices((divisions + 1,) * dim).reshape(dim, -1)
    indices = indices[:, indices[: SIMPLEX_AXES.get(refdom, 1)].sum(axis=0) <= divisions]
    indices.flags.writeable = False
    return indices


def clamp(refdom: Any, X: np.ndarray) -> np.ndarray:
    """`X` where it is in the reference cell, and a point on the boundary near it elsewhere."""
    X, axes = np.clip(X, 0, 1), SIMPLEX_AXES.get(refdom, 1)
    X[:axes] /= np.maximum(X[:axes].sum(axis=0), 1)
    return X
