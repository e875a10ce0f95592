"""Mass matrices whose constraints are more than an empty row with its empty column."""

import numpy as np
import pytest
from _common import inverse_laplace
from references import excess
from scipy import sparse
from skfem import Basis, BilinearForm, ElementLineP1, ElementLineP2, MeshLine, condense, solve

from skfem_frac import Caputo, Krylov, Radau, SolverError, evolve

T = np.array([0, 0.3, 1, 2])
# Unknown 0 is in D. Each has M, K and the load, which goes with t², as does the value on D.
SYSTEMS = {
    "a time term on D alone": ([[1, 0], [1, 0]], [[1, 0], [0, 1]], [0, 0]),
    "a multiplier in such a row": (
        [[1, 0, 0], [-0.3, 0, 0], [0, 0, 1]],
        [[1, 0, 0], [1, 0, -0.125], [0.5, 0.125, 5]],
        [0, 0, 0],
    ),
    "an empty row with a full column": (
        [[1, 0, 0], [0, 1, 0.5], [0, 0, 0]],
        [[1, 0, 0], [0, 3, 1], [0, 1, 2]],
        [0, 1, 2],
    ),
    "an eigenvalue at infinity that lacks vectors": (
        [[1, 0, 0, 0], [0, 1, 0, 0.02], [0, 0, 0, 0], [0, 0, 0, 0]],
        [[1, 0, 0, 0], [0, 23, 0, 0], [0, 0, 23, 0.44], [0, 0, 0, 13]],
        [0, 0.1, -1, -1],
    ),
    "equations in another order than their unknowns": (
        [[1, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 1]],
        [[1, 0, 0, 0, 0], [1, 0, 0, 3, 1], [0, 1, 2, 0, 0], [0, 4, 1, 0, 0], [0, 0, 1, 1, 9]],
        [0, 1, 2, 1, 3],
    ),
    "index 2 with no empty row": (
        [[1, 0, 0], [0, 1, 1], [0, 1, 1]],
        [[1, 0, 0], [0, 3, 1], [1, 5, 3]],
        [0, 1, 2],
    ),
}


def exact(M, K, f, orders):
    def transform(s):
        A = sum(s**a for a in orders) * M + K
        return np.linalg.solve(A[1:, 1:], f[1:] - A[1:, 0]) * 2 / s**3

    return [inverse_laplace(transform, t) for t in T[1:]]


either_space = pytest.mark.parametrize("others", [1, 200], ids=["whole space", "subspace"])


def error(name, orders, others, start, unit, method):
    """In tolerances, beside so many other unknowns."""
    M, K, f = (np.array(x, float) for x in SYSTEMS[name])
    mass = sparse.block_diag([M, sparse.identity(others)], "csr") / unit
    stiffness = sparse.block_diag([K, sparse.diags(np.linspace(1, 50, others))], "csr") / unit
    lhs, load = sum((Caputo(a, mass) for a in orders), stiffness), np.r_[f, np.full(others, 0.3)]
    call = {"u0": 0, "t": start + T, "D": [0], "x": lambda t: unit * (t - start) ** 2}
    # That system has index 3, for which docs/limits.md promises no more.
    rtol = 1e-4 if "multiplier" in name else 1e-6
    call |= {"rtol": rtol, "atol": 1e-9 * unit, "method": method}
    sol = evolve(lhs, lambda t: (t - start) ** 2 * load, **call)
    expected = np.c_[T[1:] ** 2, exact(M, K, f, orders)]
    return excess(sol.u[1:, : len(f)] / unit, expected, rtol, 1e-9)


@pytest.mark.parametrize("name", SYSTEMS)
@either_space
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (-40, 1e-7)])
def test_one_time_term(name, others, start, unit):
    assert error(name, [0.8], others, start, unit, Krylov()) <= 1


# The multiplier follows a second derivative, so the rounding of a shifted t may stop the steps.
FRAMES = [(name, 0, unit) for name in SYSTEMS for unit in (1, 1e-7)]
FRAMES += [(name, -40, 1e-7) for name in SYSTEMS if "multiplier" not in name]


@either_space
@pytest.mark.parametrize(("name", "start", "unit"), FRAMES)
def test_two_time_terms(name, others, start, unit):
    assert error(name, [1, 0.5], others, start, unit, Krylov()) <= 1


@pytest.mark.parametrize("name", SYSTEMS)
@either_space
@pytest.mark.parametrize("unit", [1, 1e-7])
def test_two_time_terms_under_an_ample_budget(name, others, unit, monkeypatch):
    monkeypatch.setattr("skfem_frac.methods.krylov_or_radau.KrylovOrRadau._budget", lambda *_: 2e8)
    assert error(name, [1, 0.5], others, 0, unit, None) <= 1


@pytest.mark.parametrize("method", [None, Krylov(), Radau()], ids=repr)
@pytest.mark.parametrize(("start", "unit"), [(0, 1), (41, 1e-7)])
def test_index_3_is_named_where_it_acts_through_d(start, unit, method):
    """The multiplier follows the second derivative of the value on D."""
    M, K, _ = (np.array(x) / unit for x in SYSTEMS["a multiplier in such a row"])
    call = {"u0": 0, "t": start + T, "D": [0], "x": lambda t: unit * (1 - np.cos(t - start))}
    with pytest.raises(SolverError, match="constraint of index 3"):
        evolve(Caputo(1, M) + K, rtol=1e-11, atol=0, method=method, **call)


@pytest.mark.parametrize("cells", [20, 400])
@pytest.mark.parametrize("order", [0.6, 1])
def test_consolidation(cells, order):
    """Biot's equations: the displacement has no inertia, but its rate acts on the pressure."""
    basis = Basis(MeshLine(np.linspace(0, 1, cells + 1)), ElementLineP2() * ElementLineP1())
    M = BilinearForm(lambda u, p, v, q, w: (u.grad[0] + 0.1 * p) * q).assemble(basis)
    K = BilinearForm(
        lambda u, p, v, q, w: (u.grad[0] - p) * v.grad[0] + p.grad[0] * q.grad[0]
    ).assemble(basis)
    u, p = (own[np.argsort(basis.doflocs[0, own])] for own in basis.split_indices())
    D, f = np.array([u[0], p[-1]]), -1.0 * (np.arange(basis.N) == u[-1])
    sol = evolve(Caputo(order, M) + K, lambda t: t * f, u0=0, t=T, D=D, method=Krylov())

    def transform(s):
        return solve(*condense(s**order * M + K, f / s**2, x=0j * f, D=D))

    assert excess(sol.u[1:], [inverse_laplace(transform, t) for t in T[1:]], 1e-6, 1e-9) <= 1


def dependent_rows(seed):
    """A stable pencil with a complex pair of modes, whose M has two rows that are parallel."""
    random, M = np.random.default_rng(seed), np.eye(5)
    M[:2] += 0.3 * random.normal(size=(2, 5))
    M[2], M[3] = 0, random.normal() * M[4]
    K = np.diag([10.0, 10, 14, 18, 6]) + 0.5 * random.normal(size=(5, 5))
    K[0, 1], K[1, 0] = -4, 4
    return M, K, random.normal(size=5)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("unit", [1, 1e-7])
def test_the_modes_of_a_real_pencil_come_in_conjugate_pairs(seed, unit):
    """An infinite eigenvalue that rounding has made finite magnifies any imaginary part."""
    M, K, f = dependent_rows(seed)
    masses = sparse.block_diag([M, sparse.identity(200)], "csr")
    lhs = Caputo(1, unit * masses) + sparse.block_diag([K, sparse.diags(np.linspace(1, 50, 200))])
    load, call = np.r_[f, np.full(200, 0.3)], {"rtol": 1e-4, "method": Krylov()}
    sol = evolve(lhs, lambda t: (t / unit) ** 2 * load, u0=0, t=unit * T, **call)
    expected = [
        inverse_laplace(lambda s: np.linalg.solve(s * M + K, 2 * f / s**3), t) for t in T[1:]
    ]
    assert excess(sol.u[1:, :5], expected, 1e-6, 1e-9) <= 1
