"""Masses that differ by many decades, where a small error in energy is a large one in u."""

import numpy as np
import pytest
from references import excess
from scipy import sparse
from scipy.linalg import expm

from skfem_frac import Caputo, evolve


def chain(weights, order):
    """Springs and masses shrink alike, so M⁻¹K has entries of ordinary size."""
    springs = weights * np.geomspace(1, 100, len(weights))
    links = -springs[1:-1]
    K = sparse.diags([links, springs[:-1] + springs[1:], links], [-1, 0, 1], format="csr")
    return K[order][:, order], sparse.diags(weights[:-1][order])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", ["taper", "step"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_against_the_matrix_exponential(order, shape, is_shuffled):
    count, t = 60, np.array([0, 0.003, 0.1, 0.5])
    u0, places = np.cos(np.arange(count) ** 2.0), np.linspace(0, 1, count + 1)
    numbering = np.random.default_rng(0).permutation(count) if is_shuffled else np.arange(count)
    for decades in range(10, 28):
        K, M = chain(0.1 ** (decades * (places if shape == "taper" else places.round())), numbering)
        A = -K.toarray() / M.diagonal()[:, None]
        if order == 2:
            A = np.block([[0 * A, np.eye(count)], [A, 0 * A]])
        exact = [expm(time * A)[:count, :count] @ u0 for time in t]
        for rtol in (1e-6, 1e-7, 1e-8):
            start = {"u0": u0, "v0": 0 if order == 2 else None}
            sol = evolve(Caputo(order, M) + K, **start, t=t, rtol=rtol, atol=0)
            assert excess(sol.u, exact, rtol, 0) <= 1
