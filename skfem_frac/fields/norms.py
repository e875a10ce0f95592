"""The distance of a discrete field from a function."""

from typing import Any

import numpy as np
import scipy.linalg

from ..inputs import as_choice, as_vector
from .rules import gauss_rule, lattice
from .space import Space


def error(basis: Any, u: Any, exact: Any, norm: str = "l2") -> float:
    """The norm of `e = u - exact(x)`: `"l2"` is √∫|e|², `"l1"` is ∫|e| and `"max"` is max |e|.

    |e| is the Euclidean length over all components. The integrals use rules of their own, since an
    error often nearly vanishes at the quadrature points of its basis. The maximum is taken over a
    fine lattice in each closed cell, so both sides of a jump count.
    """
    as_choice("norm", norm, ("l2", "l1", "max"))
    space = Space(basis)
    u = as_vector("u", u, space.size)
    if norm == "max":
        X = _search_points(space)
        return max(
            float(_distance(space, u, exact, X, cells, space.points_within(X, cells)).max())
            for cells in space.chunks(X.shape[1])
        )
    X, W = gauss_rule(space.refdom, _exactness(space, norm))
    sums = []
    for cells in space.chunks(W.size):
        e = _distance(space, u, exact, X, cells, space.mapping.F(X, cells))
        dx = space.measure(X, W, cells)
        # SciPy's norm of a flat array scales, so tiny and huge errors survive being squared.
        sums.append((e * dx).sum() if norm == "l1" else scipy.linalg.norm((e * dx**0.5).ravel()))
    return float(sum(sums) if norm == "l1" else scipy.linalg.norm(sums))


def _exactness(space: Space, norm: str) -> int:
    if norm == "l1":
        # |e| has a kink at each of its degree + 1 zeros, where Gauss rules converge slowly.
        return {1: 96, 2: 16, 3: 8}[space.dim] * (max(space.degree, 1) + 1) - 1
    return 2 * space.degree + 2 * space.curved + {1: 63, 2: 10, 3: 7}[space.dim]


def _search_points(space: Space) -> np.ndarray:
    divisions = {1: 40, 2: 12, 3: 6}[space.dim] * (space.degree + 1)
    X = lattice(space.refdom, divisions) / divisions
    # The extrema of a polynomial crowd towards the ends, as these points do.
    return np.sin(np.pi / 2 * X) ** 2 if space.dim == 1 else X


def _distance(
    space: Space, u: np.ndarray, exact: Any, X: np.ndarray, cells: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """|e| at the reference points `X` of `cells`, which lie at `x`."""
    pairs = zip(space.probes(X, cells), space.sample("exact", exact, x), strict=True)
    parts = [abs(probe.values(u) - values).reshape(-1, *x.shape[1:]) for probe, values in pairs]
    return np.hypot.reduce(np.concatenate(parts))
