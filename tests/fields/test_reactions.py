"""`reaction` against scikit-fem's assembly of the same integral."""

import pickle

import numpy as np
import pytest
import skfem as fem
from references import excess
from scipy.special import gamma
from skfem.helpers import dot
from skfem.models import laplace, mass

from skfem_frac import Caputo, dg_basis, evolve, reaction

MESH, P1, P2 = fem.MeshTri().refined(1), fem.ElementTriP1(), fem.ElementTriP2()


def scalar(x, t, u):
    return np.sin(u) * x[0] + t


def vector(x, t, u):
    return np.array([u[0] * u[1], t + u[0] ** 2 * x[1]])


def flow(x, t, u):
    return u[0] * u[1], dot(u[0], u[0])


CASES = {
    "P2": (fem.Basis(MESH, P2), scalar),
    "Legendre": (dg_basis(fem.MeshLine().refined(2), 3), scalar),
    "Hermite": (fem.Basis(fem.MeshLine().refined(2), fem.ElementLineHermite()), scalar),
    "hexahedra": (fem.Basis(fem.MeshHex(), fem.ElementHex1()), scalar),
    "facets": (fem.FacetBasis(MESH, P2), scalar),
    "subdomain": (fem.Basis(MESH, P1, elements=np.array([1, 4])), scalar),
    "vector": (fem.Basis(MESH, fem.ElementVector(P2)), vector),
    "Raviart-Thomas": (fem.Basis(MESH, fem.ElementTriRT1()), vector),
    "composite": (fem.Basis(MESH, P2 * P1), vector),
    "joined": (fem.Basis(MESH, P2) * fem.Basis(MESH, P1, intorder=4), vector),
    "Taylor-Hood": (fem.Basis(MESH, fem.ElementVector(P2) * P1), flow),
}


def assembled(basis, f, t, u):
    @fem.LinearForm
    def form(*arguments):
        *tests, w = arguments
        values = f(w.x, t, w.u)
        pairs = zip([values] if len(tests) == 1 else values, tests, strict=True)
        return sum((value * v).reshape(-1, *v.shape[-2:]).sum(axis=0) for value, v in pairs)

    return form.assemble(basis, u=basis.interpolate(u))


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_assembled_form_and_has_its_derivative(name):
    basis, f = CASES[name]
    term, (u, way) = reaction(basis, f), np.random.default_rng(0).normal(size=(2, basis.N))
    assert term._residual(0.3, u) == pytest.approx(assembled(basis, f, 0.3, u), abs=1e-12)
    change = assembled(basis, f, 0.3, u + 1e-5 * way) - assembled(basis, f, 0.3, u - 1e-5 * way)
    assert term._jacobian(0.3, u) @ way == pytest.approx(change / 2e-5, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "slope"),
    [
        ("P2", lambda x, t, u: np.cos(u) * x[0]),
        ("vector", lambda x, t, u: [[u[1], u[0]], [2 * u[0] * x[1], 0]]),
        ("composite", lambda x, t, u: [[u[1], u[0]], [2 * u[0] * x[1], 0]]),
    ],
)
def test_a_slope_gives_the_same_derivative(name, slope):
    basis, f = CASES[name]
    u = np.random.default_rng(1).normal(size=basis.N)
    given, found = (reaction(basis, f, own)._jacobian(0.3, u).toarray() for own in (slope, None))
    assert given == pytest.approx(found, abs=1e-6)


def test_a_manufactured_solution():
    basis = fem.Basis(MESH, P1)

    def f(x, t, u):
        return u**3 - (1 + t**0.7) ** 3 - gamma(1.7)

    t = np.linspace(0, 2, 5)
    lhs = Caputo(0.7, mass.assemble(basis)) + laplace.assemble(basis) + reaction(basis, f)
    exact = np.outer(1 + t**0.7, basis.ones())
    assert excess(evolve(lhs, u0=basis.ones(), t=t).u, exact, 1e-6, 1e-9) <= 1


def test_it_can_be_pickled():
    basis, f = CASES["P2"]
    copy = pickle.loads(pickle.dumps(reaction(basis, f)))
    assert copy._residual(0, basis.ones()) == pytest.approx(assembled(basis, f, 0, basis.ones()))


def test_bad_input_is_named():
    basis = fem.Basis(MESH, P1)
    with pytest.raises(TypeError, match="x, t, u"):
        reaction(basis, lambda u: u**3)
    with pytest.raises(TypeError, match="Basis"):
        reaction(MESH, scalar)
    with pytest.raises(ValueError, match="basis of 9 unknowns, but the problem has 2"):
        evolve(Caputo(0.5, np.eye(2)) + reaction(basis, scalar), u0=0, t=[0, 1])
    with pytest.raises(ValueError, match="f gave an array of shape"):
        evolve(Caputo(0.5, np.eye(9)) + reaction(basis, lambda x, t, u: u[0]), u0=0, t=[0, 1])
