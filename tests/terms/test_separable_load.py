"""Boundary data are sampled at many times at once, with the results and the errors of one."""

import numpy as np
import pytest
from scipy.special import erf
from skfem import MeshLine
from skfem.models import mass, unit_load

from skfem_frac import Caputo, Neumann, SolverError, dg_basis, diffusion, evolve, project

pytestmark = pytest.mark.usefixtures("either_default")

BASIS = dg_basis(MeshLine(np.linspace(0, 1, 4)), 1)
M, WEIGHTS, TIMES = mass.assemble(BASIS), unit_load.assemble(BASIS), np.linspace(0, 1, 1001)


def content(*fluxes, load=None):
    """∫ u dx grows by the fluxes through the ends, and by the load."""
    parts = (diffusion(BASIS, 1, bc=pair) for pair in fluxes)
    return evolve(sum(parts, Caputo(1, M)), load, u0=project(BASIS, 1), t=TIMES).u @ WEIGHTS


@pytest.mark.parametrize("load", [WEIGHTS, lambda t: WEIGHTS])
def test_the_data_of_all_operators_add_up(load):
    first, second = (Neumann(np.cos), Neumann(2)), (Neumann(lambda t: 1), Neumann(lambda t: 2 * t))
    exact = 1 + np.sin(TIMES) + 4 * TIMES + TIMES**2
    assert content(first, second, load=load) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("second", [0.701, 0.702, 0.71, 0.764])
def test_opposite_pulses_at_two_reported_times_do_not_hide_each_other(second):
    def flux(t):
        return 1e4 * (np.exp(-(((t - 0.7) / 1e-5) ** 2)) - np.exp(-(((t - second) / 1e-5) ** 2)))

    exact = 1 + np.sqrt(np.pi) / 20 * (erf((TIMES - 0.7) / 1e-5) - erf((TIMES - second) / 1e-5))
    assert content((Neumann(flux), Neumann(0))) == pytest.approx(exact, rel=3e-6)


def test_a_value_that_is_not_finite_is_named_with_its_time():
    with pytest.raises(SolverError, match=r"the load is NaN or infinite at t = 0\.5;"):
        content((Neumann(lambda t: np.nan if t > 0.5 else 1.0), Neumann(0)))


def test_a_value_that_turns_complex_is_refused():
    with pytest.raises(TypeError, match="turned complex at t = .*pass a complex u0"):
        content((Neumann(lambda t: 1j if t > 0.5 else 1.0), Neumann(0)))
