from math import comb, gamma, perm

import mpmath
import numpy as np
import pytest
from skfem import (
    Basis,
    ElementLineHermite,
    ElementLineP1,
    ElementLineP2,
    ElementLinePp,
    MeshLine,
    MeshLine1DG,
)
from skfem.models import mass
from space_cases import dense, graded_mesh, random_basis, scrambled, uneven, uniform, unit_diagonal

from skfem_frac import FractionalIntegralForm, dg_basis, project


def exact_block(edges, i, j, degree, order):
    """The left integral of cell j's Legendre polynomials, tested on cell i.

    A polynomial on a cell is a sum of truncated powers from its two ends, and the integral takes
    powers to powers. The sum cancels hugely, so it needs all these digits.
    """
    modes = range(degree + 1)

    def powers(cell, sign):
        a, b = mpmath.mpf(edges[cell]), mpmath.mpf(edges[cell + 1])
        for end, point in ((-1, a), (1, b)):
            yield point, mpmath.matrix(
                [
                    [end ** (n + p + 1) * comb(n, p) * perm(n + p, p) * (sign / (b - a)) ** p
                     for p in modes]
                    for n in modes
                ]
            )  # fmt: skip

    block = mpmath.zeros(degree + 1)
    for x, test in powers(i, -1):
        for y, trial in powers(j, 1):
            if x > y:
                exponents = [p + 1 + mpmath.mpf(order) for p in range(2 * degree + 1)]
                terms = [(x - y) ** e * mpmath.rgamma(e + 1) for e in exponents]
                block -= test * mpmath.matrix([terms[p : p + degree + 1] for p in modes]) * trial.T
    return np.array(block.tolist())


def worst_error(edges, degree, order, sides):
    """Relative to the geometric mean of the diagonal entries in the same row and column.

    An entry that is larger than that, as one-sided ones are near order 1, is its own scale. From
    order 1 on, diagonal entries pass through zero, and the scale is the first entry of the block.
    """
    cells, basis = range(len(edges) - 1), dg_basis(MeshLine(edges), degree)
    with mpmath.workdps(200):
        left = np.block([[exact_block(edges, i, j, degree, order) for j in cells] for i in cells])
        exact = {"left": left, "right": left.T}
        if "riesz" in sides:
            exact["riesz"] = (left + left.T) / (2 * mpmath.cospi(mpmath.mpf(order) / 2))
    worst = 0.0
    for side in sides:
        expected = exact[side].astype(float)
        if order < 1:
            scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        else:
            leading = expected[:: degree + 1, :: degree + 1]
            scale = np.kron(leading + leading.T, np.ones((degree + 1, degree + 1)))
        missed = abs(FractionalIntegralForm(order, side).assemble(basis) - expected)
        missed /= np.maximum(scale, abs(expected))
        worst = max(worst, missed.max())
    return worst


@pytest.mark.parametrize("order", [1e-12, 1e-3, 0.3, 0.5, 0.9, 0.999, 1 - 1e-9])
def test_entries_with_neighbours_ten_thousand_times_apart(order):
    edges = np.cumsum([-0.3, 1, 1e-4, 1, 0.7, 1e-4, 1e-8])
    assert worst_error(edges, 8, order, ("left", "right", "riesz")) < 1e-12


@pytest.mark.parametrize(
    ("edges", "degree"),
    [
        (np.array([2.0, 5.0]), 12),
        (np.array([0, 1e-3, 0.4, 1]), 12),
        (np.append(0, 0.1 ** np.arange(30, -1, -3)), 3),
        (graded_mesh(22, 5).p[0], 1),
        (1e9 * uneven(11).p[0], 2),
    ],
)
def test_entries_on_other_meshes(edges, degree):
    assert worst_error(edges, degree, 0.4, ("left", "riesz")) < 1e-12


@pytest.mark.parametrize("order", [1, 1 + 1e-9, 1.5, 2, 9.9, 10, 10.3, 20.5, 100])
def test_one_sided_entries_of_higher_order(order):
    assert worst_error(np.array([0, 1, 1.1, 3, 4.5]), 4, order, ("left", "right")) < 1e-11


@pytest.mark.parametrize("side", ["left", "right", "riesz"])
def test_order_zero_is_the_mass_matrix(side):
    basis = Basis(scrambled(uneven(5)), ElementLineP2())
    found = FractionalIntegralForm(0, side).assemble(basis)
    np.testing.assert_allclose(found, dense(mass.assemble(basis)), atol=1e-15)


@pytest.mark.parametrize("order", [0.25, 1.5])
@pytest.mark.parametrize("element", [ElementLineP2, lambda: ElementLinePp(5), ElementLineHermite])
def test_continuous_and_mixed_bases_integrate_powers(element, order):
    mesh = scrambled(uneven(6))
    trial, test = Basis(mesh, element()), Basis(mesh, ElementLineP1())
    u, v = project(trial, lambda x: x**2), project(test, lambda x: x)
    expected = 2 / gamma(3 + order) / (4 + order)
    left = FractionalIntegralForm(order).assemble(trial, test)
    right = FractionalIntegralForm(order, "right").assemble(test, trial)
    assert type(left) is np.ndarray
    assert v @ left @ u == pytest.approx(expected, rel=1e-11)
    assert u @ right @ v == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("seed", range(10))
def test_the_riesz_integral_is_symmetric_and_definite(seed):
    rng = np.random.default_rng(seed)
    form = FractionalIntegralForm(rng.uniform(0, 1), "riesz")
    matrix = unit_diagonal(form.assemble(random_basis(rng)))
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-13)
    assert np.linalg.eigvalsh(matrix)[0] > 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-0.5,), "order is -0.5"),
        ((101,), "order is 101"),
        ((np.nan,), "order is nan"),
        ((1, "riesz"), "pole at 1"),
        ((0.5, "both"), "side is 'both'"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        FractionalIntegralForm(*arguments)


def test_what_cannot_be_assembled_is_refused(monkeypatch):
    assemble = FractionalIntegralForm(0.5).assemble
    with pytest.raises(ValueError, match="same mesh"):
        assemble(dg_basis(uniform(4), 1), dg_basis(uneven(4), 1))
    with pytest.raises(ValueError, match="periodic"):
        assemble(dg_basis(MeshLine1DG.init_tensor(np.linspace(0, 1, 5), periodic=[0]), 1))
    with pytest.raises(ValueError, match="shortest cell is 1.0e-120"):
        assemble(dg_basis(MeshLine(np.array([0, 1e-120, 1])), 1))
    monkeypatch.setattr("skfem_frac.machine.machine_memory", lambda: 1e9)
    with pytest.raises(MemoryError, match="storage='compressed'"):
        assemble(dg_basis(uniform(5000), 1))
