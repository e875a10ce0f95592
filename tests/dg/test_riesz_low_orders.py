"""`riesz` up to order 1, against its closed form and its symbol."""

from math import gamma

import numpy as np
import pytest
from skfem import MeshLine
from skfem.models import mass, unit_load

from skfem_frac import Dirichlet, Neumann, dg_basis, error, project, riesz, steady

either = pytest.mark.parametrize("storage", ["dense", "compressed"])


@either
@pytest.mark.parametrize("flux", ["left", "right"])
@pytest.mark.parametrize("order", [0.02, 0.5, 1 - 1e-12, 1])
def test_a_unit_load(order, flux, storage):
    def miss(cells):
        half = np.linspace(0, 1, cells + 1) ** 4 / 2
        basis = dg_basis(MeshLine(3 * np.append(half, 1 - half[-2::-1])), 1)
        u = steady(riesz(basis, order, flux=flux, storage=storage), unit_load.assemble(basis))
        return error(basis, u, lambda x: (x * (3 - x)) ** (order / 2) / gamma(1 + order))

    assert np.log2(miss(16) / miss(32)) == pytest.approx(2, abs=0.25)


@either
@pytest.mark.parametrize(("order", "skew"), [(0.05, 0), (0.6, 0), (0.6, 1), (0.9, -0.5), (1, 0)])
@pytest.mark.parametrize("degree", [0, 2])
def test_the_symbol(order, skew, degree, storage):
    symbol = 2**order * (1 + 1j * skew * np.tan(np.pi * order / 2))

    def miss(cells):
        basis = dg_basis(MeshLine(np.linspace(0, 2 * np.pi, cells + 1)), degree)
        M, wave = mass.assemble(basis), project(basis, lambda x: np.exp(2j * x[0]))
        u = steady(riesz(basis, order, skew=skew, bc="periodic", storage=storage) + M, M @ wave)
        return error(basis, u, lambda x: np.exp(2j * x[0]) / (1 + symbol))

    assert np.log2(miss(64) / miss(128)) == pytest.approx(degree + 1, abs=0.2)


def test_order_one_is_the_limit_from_both_sides():
    basis = dg_basis(MeshLine(np.linspace(0, 1, 9) ** 2), 2)
    below, at, above = (riesz(basis, order).matrix for order in (1 - 1e-5, 1, 1 + 1e-5))
    for beside in (below, above):
        assert np.abs(beside - at).max() < 1e-4 * np.abs(at).max()


def test_what_is_not_defined_is_refused():
    basis = dg_basis(MeshLine().refined(2), 1)
    with pytest.raises(ValueError, match="skew=0"):
        riesz(basis, 1, skew=0.5)
    with pytest.raises(ValueError, match="FractionalPower"):
        riesz(basis, 0.7, bc=(Dirichlet(0), Neumann(0)))
