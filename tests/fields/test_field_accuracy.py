"""Projections, loads and norms against closed forms and mpmath."""

from math import factorial

import mpmath
import numpy as np
import pytest
import skfem as fem
from numpy.polynomial import Legendre
from skfem.refdom import RefTet, RefTri, RefWedge

from skfem_frac import dg_basis, error, evaluate, project, source
from skfem_frac.fields.rules import gauss_rule

POINTS = np.array([0, 0.3, 0.45, 1])


def broken_basis(points, degree):
    named = [fem.ElementLineP0, fem.ElementLineP1, fem.ElementLineP2]
    elem = named[degree]() if degree < 3 else fem.ElementLinePp(degree)
    return fem.Basis(fem.MeshLine(points), fem.ElementDG(elem))


@pytest.mark.parametrize("exactness", [1, 3, 7, 12, 23])
@pytest.mark.parametrize("refdom", [RefTri, RefTet, RefWedge])
def test_rules_are_exact(refdom, exactness):
    X, W = gauss_rule(refdom, exactness)
    assert W.min() > 0 and X.min() > 0
    for powers in np.random.default_rng(0).multinomial(exactness, [1 / len(X)] * len(X), 5):
        simplex = powers[:2] if refdom is RefWedge else powers
        exact = np.prod([float(factorial(p)) for p in simplex])
        exact /= factorial(simplex.sum() + len(simplex))
        exact /= powers[2] + 1 if refdom is RefWedge else 1
        assert W @ np.prod(X ** powers[:, None], axis=0) == pytest.approx(exact, rel=1e-11, abs=0)


@pytest.mark.parametrize("degree", [0, 1, 2, 5, 12])
def test_norms_of_a_legendre_polynomial(degree):
    """It is the leading error of a projection, and vanishes at the Gauss points."""
    basis = broken_basis([0, 1], degree)
    f = Legendre.basis(degree + 1, domain=[0, 1])
    u = project(basis, f)
    np.testing.assert_allclose(u, 0, atol=1e-12)
    area = abs(np.diff(f.integ()(np.r_[0, f.roots(), 1]))).sum()
    assert error(basis, u, f) == pytest.approx((2 * degree + 3) ** -0.5, rel=1e-12)
    assert error(basis, u, f, "l1") == pytest.approx(area, rel=5e-4)
    assert error(basis, u, f, "max") == pytest.approx(1, rel=1e-11)


def test_maximum_inside_a_cell():
    basis = broken_basis([0, 1], 1)
    found = error(basis, basis.zeros(), lambda x: x * (1 - x) * (1 - 2 * x), "max")
    assert found == pytest.approx(np.sqrt(3) / 18, rel=1e-3)


def test_norms_in_two_dimensions():
    basis = fem.Basis(fem.MeshTri().refined(1), fem.ElementTriP1())

    def wave(x):
        return np.sin(3 * np.pi * x[0]) * np.sin(np.pi * x[1])

    assert error(basis, basis.zeros(), wave) == pytest.approx(0.5, rel=1e-6)
    assert error(basis, basis.zeros(), wave, "l1") == pytest.approx(4 / np.pi**2, rel=5e-3)
    assert error(basis, basis.zeros(), wave, "max") == pytest.approx(1)


def test_error_of_a_solution_with_singular_ends():
    basis = broken_basis(np.linspace(0, 1, 9), 1)

    def f(x):
        return (x * (1 - x)) ** 0.55

    square = 0
    for a in np.arange(8) / 8:
        cell = [a, a + 1 / 8]
        mean = 8 * mpmath.quad(f, cell)
        slope = 24 * mpmath.quad(lambda x, a=a: f(x) * (16 * (x - a) - 1), cell)
        square += mpmath.quad(lambda x: f(x) ** 2, cell) - (mean**2 + slope**2 / 3) / 8
    assert error(basis, project(basis, f), f) == pytest.approx(float(square) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_errors_do_not_overflow(scale):
    basis = broken_basis(POINTS, 0)
    assert error(basis, scale * basis.ones(), 0) / scale == pytest.approx(1)


@pytest.mark.parametrize("jump", [lambda x: x < 0.3, lambda x: x <= 0.3])
@pytest.mark.parametrize("kind", ["l2", "radau-left", "radau-right"])
def test_each_cell_sees_its_own_side_of_a_jump(jump, kind):
    basis = broken_basis(np.linspace(0, 1, 11), 1)
    assert error(basis, project(basis, jump, kind), jump, "max") < 1e-14


def test_jump_along_slanted_facets():
    basis = fem.Basis(fem.MeshTri().refined(2).scaled(0.3), fem.ElementTriP0())

    def jump(x):
        return x[0] + x[1] < 0.3

    assert error(basis, project(basis, jump), jump, "max") < 1e-14


@pytest.mark.parametrize("points", [POINTS, POINTS[::-1]], ids=["ascending", "descending"])
@pytest.mark.parametrize("degree", [0, 1, 3])
@pytest.mark.parametrize("side", [-1, 1])
def test_radau_error_is_the_radau_polynomial(points, degree, side):
    """The error for x^(k+1) is a multiple of P[k+1] ∓ P[k], which has the defining properties."""
    basis = broken_basis(points, degree)
    kind = "radau-left" if side < 0 else "radau-right"
    u = project(basis, lambda x: x ** (degree + 1), kind)
    for cell in zip(POINTS[:-1], POINTS[1:], strict=True):
        radau = Legendre.basis(degree + 1, cell) - side * Legendre.basis(degree, cell)
        x = np.linspace(*cell, 7)[1:-1]
        expected = (
            x ** (degree + 1) - radau(x) / radau.convert(kind=np.polynomial.Polynomial).coef[-1]
        )
        np.testing.assert_allclose(evaluate(basis, u, x), expected, atol=1e-14)


def test_radau_projection_of_a_complex_vector():
    basis = fem.Basis(fem.MeshLine(POINTS), fem.ElementVector(fem.ElementLineP1DG(), 2))
    u = project(basis, lambda x: (np.exp(x), 1j * x**2), "radau-left")
    x = POINTS[:-1]
    np.testing.assert_allclose(evaluate(basis, u, x), [np.exp(x), 1j * x**2], atol=1e-14)


def test_source_on_a_coarse_mesh():
    load = source(broken_basis([0, 0.5, 1], 0), lambda x, t: t * np.sin(2 * np.pi * x))
    np.testing.assert_allclose(load(2), [2 / np.pi, -2 / np.pi], rtol=1e-13)


def test_a_finer_rule_of_the_basis_is_used():
    basis = fem.Basis(fem.MeshLine(), fem.ElementLineP0(), intorder=200)
    assert source(basis, lambda x, t: np.sin(101 * np.pi * x / 2))(0) == pytest.approx(
        2 / (101 * np.pi)
    )


@pytest.mark.parametrize("kind", ["legendre", "lagrange"])
@pytest.mark.parametrize("degree", range(13))
def test_dg_bases_reproduce_their_polynomials(kind, degree):
    basis, f = dg_basis(fem.MeshLine(POINTS[::-1]), degree, kind), Legendre.basis(degree, [0, 1])
    x = np.linspace(0, 1, 23)
    for projection in ("l2", "radau-left", "radau-right"):
        u = project(basis, f, projection)
        np.testing.assert_allclose(evaluate(basis, u, x), f(x), atol=1e-12)
        assert error(basis, u, f, "max") < 1e-12
    assert source(basis, lambda x, t: f(x))(0) @ u == pytest.approx(1 / (2 * degree + 1))
