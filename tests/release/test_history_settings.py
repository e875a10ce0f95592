"""A checkpoint resumes only if its history is fast or direct as in the release that wrote it."""

import numpy as np
import pytest

from skfem_frac import L1, L2, Caputo, L21Sigma, Lubich, evolve


def is_fast(path, method, order, steps, history="auto"):
    lhs, v0 = Caputo(order, np.eye(2)) + np.eye(2), 0 if method is L2 else None
    stepper = method(np.linspace(0, 1, steps + 1), history=history)
    evolve(lhs, u0=[1, 2], v0=v0, t=[0, 1], method=stepper, checkpoint=path)
    with np.load(path) as arrays:
        return bool(arrays["problem.history"][0])


@pytest.mark.parametrize(
    ("method", "order", "steps"),
    [(L1, 0.5, 103), (L1, [0.3, 0.6], 50), (L21Sigma, 0.5, 300), (Lubich, 0.5, 256)],
)
def test_auto_turns_fast_where_it_did(tmp_path, method, order, steps):
    assert not is_fast(tmp_path / "short.npz", method, order, steps - 1)
    assert is_fast(tmp_path / "long.npz", method, order, steps)


@pytest.mark.parametrize("history", ["direct", "fast"])
@pytest.mark.parametrize(
    ("method", "order", "fast"),
    [(L1, 1, False), (L2, 2, False), (L21Sigma, 1, True), (Lubich, 1, True)],
)
def test_a_whole_order_has_one_kind(tmp_path, method, order, fast, history):
    assert is_fast(tmp_path / "run.npz", method, order, 4, history) == fast
