"""Runs with general symbols and variable orders resume to the result of a straight run."""

import numpy as np
import pytest

from skfem_frac import (
    L1,
    Caputo,
    Convolution,
    DistributedCaputo,
    L21Sigma,
    Lubich,
    Radau,
    RiemannLiouville,
    evolve,
    iterate,
)

M, T, GRID = np.array([[2, 0.5], [0.5, 1]]), np.linspace(0, 1, 5), np.linspace(0, 1, 301)
SYMBOL = Caputo(1, M) + RiemannLiouville(0.4, M)
MOVING = Caputo(lambda t: [0.3 + t / 2, 0.8], lambda t: (1 + t) * M) + M


@pytest.mark.parametrize(
    ("lhs", "method", "v0"),
    [
        (SYMBOL, None, None),
        (SYMBOL, Radau(), None),
        (MOVING, None, None),
        (Caputo([0.5, 1.5], M) + M, None, 0),
        *(
            (lhs, kind(GRID, history=history), v0)
            for history in ("fast", "direct")
            for lhs, kind, v0 in [
                (SYMBOL, Lubich, None),
                (DistributedCaputo(1, (0.5, 1.5), M) + M, Lubich, 0),
                (Caputo(0.5, M) + Caputo(1, M) + M, L21Sigma, None),
                (MOVING, L1, None),
            ]
        ),
    ],
)
def test_a_resumed_run_equals_a_straight_one(lhs, method, v0, tmp_path):
    options = {"u0": [1, 2], "v0": v0, "t": T, "method": method}
    frames = iterate(lhs, checkpoint=tmp_path / "run.npz", **options)
    assert [next(frames)[0] for _ in range(4)] == list(T[:4])
    frames.close()
    *_, (_, resumed) = iterate(lhs, checkpoint=tmp_path / "run.npz", **options)
    assert resumed == pytest.approx(evolve(lhs, **options).u[-1], rel=1e-12)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Convolution(lambda s: 1 + s**0.5, M), Convolution(lambda s: 1.001 + s**0.5, M)),
        (Caputo(0.5, M, tempering=1e-12), Caputo(0.5, M, tempering=2e-12)),
        (Caputo([0.3, 0.6], M), Caputo([0.6, 0.3], M)),
        (Caputo(lambda t: 0.5, M), Caputo(lambda t: 0.5 + t / 9, M)),
    ],
)
def test_another_memory_is_refused(first, second, tmp_path):
    options = {"load": [1, 2], "u0": 0, "t": T, "checkpoint": tmp_path / "run.npz"}
    evolve(first + M, **options)
    with pytest.raises(ValueError, match="order"):
        evolve(second + M, **options)
