"""Where a projection would be wrong, Krylov says so or takes steps."""

import numpy as np
import pytest
from references import excess, mittag_leffler
from scipy.linalg import expm
from scipy.optimize import brentq
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass

from skfem_frac import Caputo, Krylov, SolverError, evolve

ONE = np.eye(1)


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_phase_that_is_lost_in_the_rounding_of_the_frequency(unit):
    lhs, t = Caputo(2, unit**2 * ONE) + 3e13 * ONE, [0, 1e6 * unit]
    with pytest.raises(SolverError, match="needs steps.*waves of period"):
        evolve(lhs, u0=[1], v0=0, t=t, method=Krylov())


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
@pytest.mark.parametrize(("cells", "span"), [(8, 1e8), (32, 1e8), (64, 1e6), (128, 3e7)])
@pytest.mark.parametrize("unit", [1, 2.0**-30])
def test_a_null_space_in_a_long_run(cells, span, unit, method):
    """The rows of K add up to exactly 0, but those of a shifted sum are rounded."""
    basis = Basis(MeshLine(np.linspace(0, 1, cells + 1)), ElementLineP1())
    M, K = mass.assemble(basis), laplace.assemble(basis)
    K.data, u0 = K.data.round(), np.exp(-20 * basis.doflocs[0] ** 2)
    call = {"u0": unit * u0, "t": [0, span * unit], "rtol": 1e-8, "atol": 0, "method": method}
    sol = evolve(Caputo(1, unit * M) + K, unit * (M @ np.ones(basis.N)), **call)
    assert sol.u[1] / unit == pytest.approx(np.full(basis.N, (M @ u0).sum() + span), rel=1e-8)


def test_a_decay_below_the_error_of_the_contour():
    turning, t = np.array([[1, 0.5], [-0.5, 1]]), np.array([0, 33])
    lhs = Caputo(1, np.eye(2) / 2) + Caputo(1, np.eye(2) / 2) + turning
    call = {"u0": [1, 0], "t": t, "rtol": 1e-3, "atol": 0}
    assert excess(evolve(lhs, **call).u, [expm(-s * turning)[:, 0] for s in t], 1e-3, 0) <= 1


@pytest.mark.parametrize("method", [None, Krylov()], ids=repr)
def test_an_event_within_the_rounding_of_the_span(method):
    lhs, call = Caputo(0.05, ONE) + ONE, {"u0": [1], "t": [0, 1], "until": lambda t, u: u[0] - 0.95}
    power = brentq(lambda z: mittag_leffler(0.05, 1, -z) - 0.95, 0, 1)
    assert evolve(lhs, method=method, **call).t[-1] == pytest.approx(power**20, rel=1e-3, abs=0)
