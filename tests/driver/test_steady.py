import numpy as np
import pytest
from references import square
from scipy import sparse

from skfem_frac import (
    Nonlinear,
    steady,
)

CUBE = Nonlinear(lambda t, u: u**3, lambda t, u: sparse.diags(3 * u**2))


def test_steady_linear_and_nonlinear():
    case = square(3)
    exact = 1 + 20 * case.basis.doflocs[0] - case.basis.doflocs[1]
    assert np.allclose(steady(case.K, D=case.D, x=exact), exact, rtol=0, atol=1e-12)
    x = exact.copy()
    x[case.free] = 0
    assert np.allclose(steady(case.K + CUBE, exact**3, D=case.D, x=x), exact, rtol=0, atol=1e-11)


def test_steady_damps_newton():
    term = Nonlinear(lambda t, u: np.arctan(u - 30), lambda t, u: np.diag(1 / (1 + (u - 30) ** 2)))
    assert steady(term, [0.5]) == pytest.approx(30 + np.tan(0.5), rel=1e-11)


def test_steady_warns_of_data_that_move():
    assert steady([[2]], lambda t: [4]) == pytest.approx(2)
    with pytest.warns(UserWarning, match="t = 0"):
        assert steady([[2]], lambda t: [4 + t]) == pytest.approx(2)
