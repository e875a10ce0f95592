"""Warnings come where the user likely meant otherwise, and are true."""

import re

import numpy as np
import pytest
import skfem as fem
from references import excess
from scipy.linalg import eigh
from scipy.sparse.linalg import aslinearoperator
from scipy.special import erfcx
from skfem.helpers import dd, ddot, inner
from skfem.models import laplace, mass, unit_load

from skfem_frac import (
    L1,
    L2,
    Caputo,
    Memory,
    Nonlinear,
    Radau,
    SolverError,
    evolve,
    iterate,
    steady,
)

ONE = [[1.0]]
bending = fem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v)))


def bar(cells, element=None):
    basis = fem.Basis(fem.MeshLine(np.linspace(0, 1, cells + 1)), element or fem.ElementLineP1())
    return basis, mass.assemble(basis), laplace.assemble(basis)


@pytest.mark.parametrize("cells", [2, 4, 10, 1000])
@pytest.mark.parametrize("method", [None, L1()], ids=repr)
def test_a_pulled_bar(cells, method):
    basis, _, K = bar(cells)
    g, call = basis.doflocs[0], {"u0": 0, "t": [0, 0.01], "D": basis.get_dofs(), "method": method}
    with pytest.warns(UserWarning, match=r"x=lambda t: g \* \(t > 0\)"):
        overridden = evolve(Caputo(0.5, K) + K, x=g, **call)
    assert method or overridden.u[1, cells // 2] == pytest.approx((1 - erfcx(0.1)) / 2, abs=1e-6)
    assert np.allclose(
        evolve(Caputo(0.5, K) + K, x=lambda t: g * (t > 0), **call).u[1], g, atol=1e-6
    )


@pytest.mark.parametrize("kind", ["with inertia", "moving", "operator", "released", "plate"])
def test_other_steps_that_are_lost(kind):
    basis, M, K = bar(30, fem.ElementLineP2())
    if kind == "plate":
        basis = fem.Basis(fem.MeshTri().refined(3), fem.ElementTriP4())
        M, K = mass.assemble(basis), laplace.assemble(basis)
    g = basis.doflocs[0]
    call = {"lhs": Caputo(0.5, K) + K, "u0": 0, "x": g, "t": [0, 0.1], "D": basis.get_dofs()} | {
        "with inertia": {"lhs": Caputo(1, M) + Caputo(0.5, 0.1 * K) + K},
        "moving": {"x": lambda t: g * np.cos(t)},
        "operator": {"lhs": Caputo(0.5, aslinearoperator(K)) + K},
        "released": {"u0": g, "x": None},
        "plate": {},
    }[kind]
    with pytest.warns(UserWarning, match="u0 differs from x on D"):
        evolve(**call)


@pytest.mark.parametrize("cells", [4, 20, 100])
def test_a_beam_whose_tip_is_displaced(cells):
    basis = bar(cells, fem.ElementLineHermite())[0]
    K, tip = bending.assemble(basis), basis.nodal_dofs[0, -1]
    call = {"u0": 0, "t": [0, 0.01, 1], "D": [*basis.nodal_dofs[:, 0], tip], "method": L1()}
    with pytest.warns(UserWarning, match="u0 differs from x on D"):
        evolve(Caputo(0.5, K) + K, x=np.arange(basis.N) == tip, **call)


@pytest.mark.parametrize("order", [0.5, 1])
def test_a_step_that_inertia_hides_at_first(order):
    basis, M, K = bar(40)
    call = {"u0": 0, "v0": 0, "t": [0, 1e-7, 1], "D": basis.get_dofs(), "x": basis.doflocs[0]}
    with pytest.warns(UserWarning, match=r"changes u by about 0\.[2-9]"):
        iterate(Caputo(2, M) + Caputo(order, 0.3 * K) + K, **call)


def test_a_body_that_is_pulled_at_one_point():
    basis = fem.Basis(fem.MeshTri().refined(5), fem.ElementTriP1())
    K, point = laplace.assemble(basis), np.argmin(abs(basis.doflocs - 0.5).sum(axis=0))
    call = {"u0": 0, "t": [0, 0.1], "D": [basis.get_dofs(), [point]], "method": L1()}
    with pytest.warns(UserWarning, match="u0 differs from x on D"):
        evolve(Caputo(0.5, K) + K, x=np.arange(basis.N) == point, **call)


def test_a_lost_step_in_the_velocity():
    basis, _, K = bar(20)
    g = basis.doflocs[0]
    call = {"u0": 0, "t": [0, 0.1], "D": basis.get_dofs(), "x": lambda t: t * g}
    with pytest.warns(UserWarning, match="v0 differs"):
        evolve(Caputo(1.5, K) + K, v0=0, **call)
    assert np.allclose(evolve(Caputo(1.5, K) + K, v0=g, **call).u[1], 0.1 * g, atol=1e-7)


LINE, TRI = fem.MeshLine(np.linspace(0, 1, 21) ** 2), fem.MeshTri.init_lshaped().refined(2)


@pytest.mark.parametrize(
    ("mesh", "element"),
    [
        *[(LINE, e) for e in (fem.ElementLineP1(), fem.ElementLinePp(5), fem.ElementLineHermite())],
        *[(TRI, e()) for e in (fem.ElementTriP1, fem.ElementTriP2, fem.ElementTriP4)],
        *[(TRI, e()) for e in (fem.ElementTriMorley, fem.ElementTriRT1, fem.ElementTriMini)],
        (TRI, fem.ElementVector(fem.ElementTriP2())),
        (fem.MeshQuad().refined(2), fem.ElementQuad2()),
        (fem.MeshTet().refined(2), fem.ElementTetP1()),
        (fem.MeshTet().refined(2), fem.ElementTetP2()),
        (fem.MeshHex().refined(2), fem.ElementHex1()),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_mass_matrix_keeps_a_step_at_the_boundary(mesh, element):
    basis = fem.Basis(mesh, element)
    M = fem.BilinearForm(lambda u, v, w: inner(u, v)).assemble(basis)
    sol = evolve(Caputo(0.5, M) + M, u0=basis.ones(), t=[0, 1], D=basis.get_dofs(), method=L1())
    assert not sol.u[:, basis.get_dofs()].any()


def test_a_coupling_too_weak_to_matter():
    basis, M, K = bar(20)
    call = {"u0": basis.ones(), "t": [0, 0.1], "D": basis.get_dofs()}
    weak = evolve(Caputo(0.5, M) + Caputo(0.5, 1e-9 * K) + K, **call)
    assert excess(weak.u, evolve(Caputo(0.5, M) + K, **call).u, 1e-6, 0) <= 1


@pytest.mark.parametrize("given", [{"rtol": 1e-6}, {"atol": 0}, {"rtol": 1e-3, "atol": 1e-3}])
def test_a_grid_method_says_that_it_ignores_a_tolerance(given):
    call = {"lhs": Caputo(0.5, ONE) + ONE, "u0": [1], "t": [0, 1], "method": L2()}
    with pytest.warns(UserWarning, match=f"L2 has no error control, so {' and '.join(given)} will"):
        assert np.array_equal(evolve(**call, **given).u, evolve(**call).u)


@pytest.mark.slow
def test_an_undamped_cantilever_keeps_the_tolerance_in_silence():
    basis, M, _ = bar(8, fem.ElementLineHermite())
    K = bending.assemble(basis)
    f, D, t = unit_load.assemble(basis), basis.get_dofs(lambda x: x[0] == 0), np.linspace(0, 2, 101)
    free = basis.complement_dofs(D)
    rates, modes = eigh(*(A[free][:, free].toarray() for A in (K, M)))
    exact = (1 - np.cos(np.outer(t, rates**0.5))) * (f[free] @ modes / rates) @ modes.T
    sol = evolve(Caputo(2, M) + K, f, u0=0, v0=0, t=t, D=D, rtol=1e-4, method=Radau())
    assert excess(sol.u[:, free], exact, 1e-4, 1e-9) <= 1


@pytest.mark.slow
def test_a_chaotic_run_tells_its_worst_miss():
    def residual(t, u):
        x, y, z = u
        return -np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3])

    def jacobian(t, u):
        x, y, z = u
        return -np.array([[-10, 10, 0], [28 - z, -1, -x], [y, x, -8 / 3]])

    lhs = Caputo(1, np.eye(3)) + Nonlinear(residual, jacobian)
    with pytest.warns(UserWarning, match="may miss the tolerance") as caught:
        evolve(lhs, u0=[-8, 8, 27], t=np.linspace(0, 40, 81), rtol=1e-3)
    told = [float(re.search(r"estimated at (\S+) times", str(w.message))[1]) for w in caught]
    # By then the two solutions are as far apart as the attractor is wide.
    assert told[0] < 100 < 1000 < told[-1]


def test_an_order_is_printed_with_its_digits():
    order = 1 + 1e-8
    assert repr(Caputo(order, ONE)) == "Caputo(1.00000001, <1x1>)"
    for call in (
        lambda: evolve(Caputo(order, ONE), u0=[1], t=[0, 1]),
        lambda: evolve(Caputo(order, ONE), u0=[1], v0=[0], t=[0, 1], method=L1()),
        lambda: Memory(order, 0, [0, 1, 3], v0=0),
    ):
        with pytest.raises(ValueError, match=r"order (is )?1\.00000001"):
            call()


def test_a_jacobian_of_one_unknown_may_be_flat():
    lhs = Caputo(1, ONE) + Nonlinear(lambda t, u: u**2, lambda t, u: 2 * u)
    assert evolve(lhs, u0=[1], t=[0, 1]).u[1] == pytest.approx(0.5, rel=1e-6)


def test_unused_nodes_are_named():
    square = fem.MeshTri().refined(2)
    mesh = fem.MeshTri(np.c_[[5.0, 5.0], square.p], square.t + 1, validate=False)
    basis = fem.Basis(mesh, fem.ElementTriP1())
    M, K, D = mass.assemble(basis), laplace.assemble(basis), basis.get_dofs()
    for call in (
        lambda: steady(K, D=D),
        lambda: evolve(Caputo(0.5, M) + K, u0=basis.ones(), t=[0, 1], D=D),
        lambda: evolve(Caputo(0.5, M) + K, u0=basis.ones(), t=[0, 1], D=D, method=L1()),
    ):
        with pytest.raises(SolverError, match=r"number 0.*remove_unused_nodes\(\)"):
            call()
    assert mesh.remove_unused_nodes().nvertices == square.nvertices


def test_a_warning_from_within_the_run_points_at_the_call():
    with pytest.warns(UserWarning, match="tolerance") as caught:
        evolve(Caputo(0.5, ONE) + ONE, lambda t: [t**-0.9], u0=0, t=[0, 1], method=Radau())
    assert {warning.filename for warning in caught} == {__file__}
