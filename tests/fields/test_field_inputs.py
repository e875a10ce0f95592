"""Functions, vectors and points as people type them, and the traps in scikit-fem."""

import math

import numpy as np
import pytest
import skfem as fem

from skfem_frac import error, evaluate, project, source

MESH = fem.MeshLine(np.linspace(0, 1, 5))
BASIS = fem.Basis(MESH, fem.ElementLineP1())
X = MESH.p[0]
PLANE = fem.Basis(fem.MeshTri().refined(), fem.ElementTriP1())


@pytest.mark.parametrize(
    "wrap",
    [lambda e: e, fem.ElementDG, lambda e: fem.ElementVector(e, 2), lambda e: fem.ElementDG(e) * e],
    ids=["plain", "DG", "vector", "composite"],
)
def test_stale_cache_of_element_line_pp(wrap):
    elem = fem.ElementLinePp(3)
    basis = fem.Basis(MESH, wrap(elem))
    cache = elem.P.copy()
    count = len(basis.split_indices())
    u = project(basis, (lambda x: x) if count == 1 else (lambda x: (x, x)))
    for x in (0.3, 0.7, np.linspace(0, 1, basis.W.size)):
        assert np.allclose(evaluate(basis, u, x), x, rtol=0, atol=1e-13)
    np.testing.assert_array_equal(elem.P, cache)


def test_boundary_source_with_a_stale_cache():
    basis = fem.Basis(MESH, fem.ElementLinePp(3))
    for end in (0, 1):
        load = source(basis.boundary(lambda x, end=end: x[0] == end), 1)(0)
        np.testing.assert_allclose(load, np.eye(basis.N)[4 * end], atol=1e-15)


def test_x_stands_for_its_first_coordinate():
    np.testing.assert_array_equal(project(BASIS, np.sin), project(BASIS, lambda x: np.sin(x[0])))


@pytest.mark.parametrize("f", [2, np.float32(2), lambda x: 2, lambda x: np.array(2.0)])
def test_numbers_are_constants(f):
    np.testing.assert_allclose(project(BASIS, f), 2)
    np.testing.assert_allclose(project(PLANE.with_element(fem.ElementVector(PLANE.elem)), f), 2)


@pytest.mark.parametrize(
    ("f", "kind", "message"),
    [
        (lambda x: np.where(x[0] > 0.5, np.nan, 0), ValueError, r"f is nan at x = \(0\.[5-9]"),
        (lambda x: x, ValueError, "shaped like x"),
        (lambda x: x[0, 0], ValueError, "shaped like x"),
        (lambda x: None, TypeError, "gave None"),
        ("sin", TypeError, "numbers"),
        (np.linalg.norm, ValueError, "axis=0"),
        (lambda x: math.sin(x[0]), TypeError, "np.sin"),
        (PLANE.interpolate(PLANE.ones()), TypeError, "function of x"),
    ],
)
def test_bad_functions_are_refused(f, kind, message):
    with pytest.raises(kind, match=message):
        project(PLANE, f)


def test_source_calls_f_once_and_survives_its_side_effects():
    calls = []

    def f(x, t):
        calls.append(t)
        x -= 0.5
        return t * x**2

    load = source(BASIS, f)
    first, second = load(1), load(2)
    assert calls == [1, 2]
    assert [first.sum(), second.sum()] == pytest.approx([1 / 12, 1 / 6])
    assert repr(load).startswith("<source: 5 unknowns")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_source_passes_on_what_is_not_finite(bad):
    basis = fem.Basis(MESH, fem.ElementLineP2())
    assert not np.isfinite(source(basis, lambda x, t: bad)(0)).any()


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (0.3, 0.3),
        ([0.3, 1 + 1e-15, -1e-16], [0.3, 1, 0]),
        ([[1]], [1]),
        (np.array([[0.25], [0.5]]), [0.25, 0.5]),
        (np.float32([0.25, 1]), [0.25, 1]),
        ([], []),
        (np.full((1, 2, 3), 0.5), np.full((2, 3), 0.5)),
    ],
)
def test_points_as_typed(points, expected):
    values = evaluate(BASIS, X, points)
    assert np.shape(values) == np.shape(expected)
    np.testing.assert_allclose(values, expected)


def test_points_in_the_plane():
    u = PLANE.mesh.p[1]
    assert evaluate(PLANE, u, (0.2, 1 + 1e-15)) == pytest.approx(1)
    assert evaluate(PLANE, u, np.empty((2, 0))).shape == (0,)
    grid = np.meshgrid([0, 0.5, 1], [0.1, 0.2])
    np.testing.assert_allclose(evaluate(PLANE, u, grid), grid[1])


@pytest.mark.parametrize("u", [list(X), X[:, None], X.astype("f"), X[None].view(np.matrix)])
def test_vectors_as_typed(u):
    assert evaluate(BASIS, u, [0.3]).tolist() == pytest.approx([0.3])
    assert error(BASIS, u, lambda x: x) < 1e-15


def test_the_right_cell_counts_at_a_jump():
    basis = fem.Basis(fem.MeshLine([1, 0.5, 0]), fem.ElementLineP0())
    assert evaluate(basis, [20, 10], [0, 0.5, 1]).tolist() == [10, 20, 20]


def test_many_points_on_a_large_line():
    """A search that is quadratic would need 40 GB."""
    rng = np.random.default_rng(0)
    nodes, u, x = np.linspace(0, 1, 200_001) ** 2, rng.random(200_001), rng.random(200_001)
    basis = fem.Basis(fem.MeshLine(nodes), fem.ElementLineP1())
    np.testing.assert_allclose(evaluate(basis, u, x), np.interp(x, nodes, u), atol=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate(BASIS, X, [0.5, 1.001]), r"outside.*1\.001.*\[0, 1\]"),
        (lambda: evaluate(BASIS, X, np.nan), "points holds nan"),
        (lambda: evaluate(BASIS, X[1:], 0), "length 4.*5 unknowns"),
        (lambda: evaluate(BASIS, np.ones((5, 3)), 0), "one in each row"),
        (lambda: evaluate(PLANE, PLANE.ones(), np.zeros((3, 2))), "Transpose"),
        (lambda: evaluate(PLANE, PLANE.ones(), [5, 5]), "outside"),
        (lambda: error(BASIS, X, 0, "h1"), "norm is 'h1'"),
        (lambda: error(BASIS, X * np.nan, 0), "u holds nan"),
        (lambda: project(BASIS, 1, "radau-left"), "discontinuous"),
        (lambda: project(BASIS, 1, "radau"), "'radau-left'"),
        (lambda: project(MESH, 1), r"Basis\(mesh, element\)"),
        (lambda: project(fem.Basis(fem.MeshLine([0, 0.5, 0.25, 1]), BASIS.elem), 1), "overlap"),
        (lambda: source(BASIS, lambda x: x), "lambda x, t"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
