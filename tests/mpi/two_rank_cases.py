"""What runs under mpiexec: `python two_rank_cases.py NAME ...` runs the cases of those names."""

import os
import pickle
import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from petsc4py import PETSc
from scipy import sparse
from skfem import Basis, Dofs, ElementTetP1, MeshTet
from skfem.models import laplace, mass, unit_load

import skfem_frac as sf
from skfem_frac import Caputo, SolverError, evolve, iterate
from skfem_frac.linalg.ksp import _TYPES, KspLayout, LocalMatrix

WORLD = PETSc.COMM_WORLD.tompi4py()
LAST = WORLD.rank == WORLD.size - 1
TIMES = np.linspace(0, 0.2, 5)
whole = Basis(MeshTet.init_tensor(*[np.linspace(0, 1, 8)] * 3), ElementTetP1())
mesh, dofs = Dofs.decompose(PETSc.COMM_WORLD)(lambda: (whole.mesh, whole.dofs))()
basis = Basis(mesh, ElementTetP1(), dofs=dofs)
M, K = (form.elemental(basis).topetsc(dofs) for form in (mass, laplace))
F = unit_load.elemental(basis).topetsc(dofs)
m, k, f = (form.assemble(whole) for form in (mass, laplace, unit_load))
OWN = slice(*M.getOwnershipRange())
WALLS = whole.get_dofs().flatten()
D = np.intersect1d(dofs.l2g(np.arange(basis.N)), WALLS)
START = 1.0 * (whole.doflocs[0] < 0.5) + whole.doflocs[1]


def spread(values):
    vector = M.createVecLeft()
    vector.setArray(values[OWN])
    return vector


def run(load=None, **options):
    return evolve(Caputo(0.6, M) + K, load, u0=spread(START), t=TIMES, D=D, **options)


def assert_matches(found, expected, rtol):
    assert found.u.shape == (len(expected.t), OWN.stop - OWN.start)
    allowed = 1e-9 + rtol * np.abs(expected.u).max(axis=1, keepdims=True)
    assert np.all(np.abs(found.u - expected.u[:, OWN]) <= allowed)


def methods_match_scipy():
    grid = np.linspace(0, 0.2, 81)
    for order, methods in {
        0.6: [None, sf.Radau(), sf.L1(grid)],
        1.4: [None, sf.Radau(), sf.L2(grid), sf.L1BDF2(grid)],
    }.items():
        v0 = whole.doflocs[2] if order > 1 else None
        for method in methods:
            exact = sf.Radau() if method is None else method
            lhs = Caputo(order, m) + Caputo(0.3, 0.1 * k) + k
            expected = evolve(
                lhs, f, u0=START, v0=v0, t=TIMES, D=WALLS, x=START, method=exact, rtol=1e-9
            )
            found = evolve(
                Caputo(order, M) + Caputo(0.3, 0.1 * K) + K,
                F,
                u0=spread(START),
                v0=None if v0 is None else spread(v0),
                t=TIMES,
                D=D,
                x=spread(START),
                method=method,
            )
            assert_matches(found, expected, 1e-6)
            assert method is not None or found.stats.method == "Krylov"


def moving_data_match_scipy():
    def switch(t):
        return float(t < 0.07)

    expected = evolve(
        Caputo(0.6, m) + k,
        lambda t: switch(t) * f,
        u0=START,
        t=TIMES,
        D=WALLS,
        x=lambda t: np.cos(9 * t) * START,
        breaks=[0.07],
        rtol=1e-9,
    )
    found = run(lambda t: switch(t) * F, x=lambda t: spread(np.cos(9 * t) * START), rtol=1e-5)
    assert_matches(found, expected, 1e-5)
    assert np.allclose(sf.steady(K, F, D=D), sf.steady(k, f, D=WALLS)[OWN], rtol=0, atol=1e-10)


def options_database_is_followed():
    options = PETSc.Options()
    expected = evolve(Caputo(0.6, m) + k, u0=START, t=TIMES, D=WALLS, rtol=1e-9)
    options["pc_type"], options["ksp_type"] = "jacobi", "cg"
    assert_matches(run(), expected, 1e-6)
    assert_matches(run(method=sf.Radau()), expected, 1e-6)
    for kind in _TYPES:
        options["ksp_type"] = kind
        assert_matches(run(), expected, 1e-6)
    options["ksp_type"], options["ksp_max_it"] = "cg", 1
    with pytest.raises(SolverError, match="DIVERGED"):
        run()
    for name in ("pc_type", "ksp_type", "ksp_max_it"):
        del options[name]
    options["ksp_convergence_test"], options["ksp_max_it"] = "skip", 6
    with pytest.raises(ValueError, match="without a test of convergence"):
        sf.steady(K, F, D=D)
    del options["ksp_convergence_test"], options["ksp_max_it"]


def large_rows_hide_nothing():
    """A linear function is harmonic, and a penalty imposes it on the walls."""
    exact = 1 + whole.doflocs[0]
    for penalty in (1e9, 1e30):
        weights = penalty * np.isin(np.arange(whole.N), WALLS)
        found = sf.steady(K + diagonal(weights[OWN]), spread(weights * exact))
        assert found == pytest.approx(exact[OWN], abs=1e-8)
    tiny = sf.steady(K, D=D, x=spread(1e-170 * exact))
    assert 1e170 * tiny == pytest.approx(exact[OWN], abs=1e-8)


def small_rows_without_a_diagonal_count():
    """Beside the identity stands a cyclic matrix in a tiny unit, on each rank."""
    cyclic = 1e-20 * (np.roll(np.eye(8), 1, axis=1) + np.roll(np.eye(8), 3, axis=1) / 2)
    own, exact = sparse.block_diag([np.eye(8), cyclic], format="csr"), np.cos(np.arange(16))
    rows = own.indptr, own.indices + 16 * WORLD.rank, own.data
    matrix = PETSc.Mat().createAIJ([(16, None)] * 2, csr=rows, comm=PETSc.COMM_WORLD)
    load, options = matrix.createVecLeft(), PETSc.Options()
    load.setArray(own @ exact)
    options["pc_type"], options["pc_jacobi_type"] = "jacobi", "rowmax"
    assert sf.steady(matrix, load) == pytest.approx(exact, abs=1e-8)
    del options["pc_type"], options["pc_jacobi_type"]


def the_near_null_space_reaches_multigrid():
    marked = K.copy()
    marked.setNearNullSpace(PETSc.NullSpace().create(constant=True, comm=K.getComm()))
    layout = KspLayout([LocalMatrix(M), LocalMatrix(marked)], None, 1e-8)
    assert layout._real_matrix(np.ones(2)).getNearNullSpace().hasConstant()


def diagonal(values):
    matrix = M.duplicate()
    matrix.zeroEntries()
    vector = M.createVecLeft()
    vector.setArray(values)
    matrix.setDiagonal(vector)
    return matrix


def varying_terms_match_scipy():
    def cube(x, t, u):
        return 20 * x[0] * u**3

    def zener(s):
        return (1 + 5 * s**0.5) / (1 + s**0.5)

    pairs = [
        (sf.TimeDependent(lambda t: (9 * t) * K), sf.TimeDependent(lambda t: 9 * t * k)),
        (sf.RiemannLiouville(0.3, K), sf.RiemannLiouville(0.3, k)),
        (
            sf.Convolution(zener, lambda t: (1 + t) * K),
            sf.Convolution(zener, lambda t: (1 + t) * k),
        ),
        (Caputo(lambda t: 0.2 + t, M), Caputo(lambda t: 0.2 + t, m)),
        (sf.reaction(basis, cube), sf.reaction(whole, cube)),
        (
            sf.Nonlinear(lambda t, u: 0.1 * u**3, lambda t, u: diagonal(0.3 * u**2)),
            sf.Nonlinear(lambda t, u: 0.1 * u**3),
        ),
    ]
    for ours, serial in pairs:
        for options in (
            {"rtol": 1e-6},
            {"method": sf.Lubich() if isinstance(ours, sf.Convolution) else sf.L1()},
        ):
            tighter = {"rtol": 1e-8} if "rtol" in options else options
            expected = evolve(Caputo(0.6, m) + k + serial, u0=START, t=TIMES, D=WALLS, **tighter)
            found = evolve(Caputo(0.6, M) + K + ours, u0=spread(START), t=TIMES, D=D, **options)
            assert_matches(found, expected, 1e-6)
    with pytest.raises(NotImplementedError, match="jacobian"):
        evolve(Caputo(0.6, M) + sf.Nonlinear(lambda t, u: u**3), u0=spread(START), t=TIMES)
    ended = run(until=lambda t, u: WORLD.allreduce(u.sum()) - 20)
    assert WORLD.allreduce(ended.u[-1].sum()) == pytest.approx(20)


def powers_match_scipy():
    ours, serial = sf.FractionalPower(0.4, K, M), sf.FractionalPower(0.4, k, m)
    expected = sf.steady(serial, f, D=WALLS, x=START)
    assert sf.steady(ours, F, D=D, x=spread(START)) == pytest.approx(expected[OWN], abs=1e-8)
    loads = np.outer(np.arange(1, 10), f) * np.cos(np.arange(9)[:, None] * START)
    expected = sf.steady(sf.FractionalPower(1.3, k, m), loads, D=WALLS)
    found = sf.steady(sf.FractionalPower(1.3, K, M), loads[:, OWN], D=D)
    assert found == pytest.approx(expected[:, OWN], abs=1e-9)
    weights = 0.01 * (1 + START)
    for mass_here, mass_there in ((M, m), (diagonal(weights[OWN]), np.diag(weights))):
        expected = evolve(Caputo(0.6, mass_there) + serial, f, u0=START, t=TIMES[:2], rtol=1e-7)
        found = evolve(Caputo(0.6, mass_here) + ours, F, u0=spread(START), t=TIMES[:2], rtol=1e-3)
        assert_matches(found, expected, 1e-3)


def refusals_reach_all_ranks():
    lhs, u0 = Caputo(0.6, M) + K, spread(START)
    with pytest.raises(ValueError, match="TimeDependent"):
        evolve(lhs + sf.TimeDependent(lambda t: k), u0=u0, t=TIMES)
    with pytest.raises(NotImplementedError, match="solver="):
        run(solver=print)
    with pytest.raises(TypeError, match="mixes"):
        evolve(lhs + k, u0=u0, t=TIMES)
    with pytest.raises(ValueError, match="u0 holds nan"):
        evolve(lhs, u0=spread(START * (np.nan if LAST else 1)), t=TIMES)
    with pytest.raises(ValueError, match="t must increase"):
        evolve(lhs, u0=u0, t=TIMES[:: -1 if LAST else 1])


def errors_reach_all_ranks():
    def raising(t):
        return F if t < 0.12 or not LAST else 1 / 0

    with pytest.raises(ZeroDivisionError):
        run(raising)
    with pytest.raises(SolverError, match="NaN") as caught:
        run(lambda t: F * (np.nan if t > 0.12 and LAST else 1.0))
    assert np.array_equal(caught.value.solution.t, TIMES[:3])
    with pytest.raises(KeyError if LAST else RuntimeError):
        for t, _ in iterate(Caputo(0.6, M) + K, u0=spread(START), t=TIMES, D=D):
            if t > 0 and LAST:
                raise KeyError


def checkpoints_resume():
    def load(t):
        # Making a PETSc vector is collective, so no rank may skip it.
        vector = (1 + t) * F
        if t > limit and LAST:
            raise KeyboardInterrupt
        return vector

    for method in (sf.Radau(), sf.L1(np.linspace(0, 0.2, 41))):
        path = f"{type(method).__name__}.npz"
        limit = 0.12
        with pytest.raises(KeyboardInterrupt):
            run(load, method=method, checkpoint=path)
        assert Path(f"{path}.rank{WORLD.rank}.1").exists() or WORLD.size == 1
        limit = 1
        resumed, straight = run(load, method=method, checkpoint=path), run(load, method=method)
        assert resumed.stats.steps == straight.stats.steps
        assert np.allclose(resumed.u, straight.u, rtol=0, atol=1e-9)


def a_signal_to_one_rank_saves_all():
    def load(t):
        if t > 0.12 and LAST and not sent:
            sent.append(t)
            os.kill(os.getpid(), number)
        return (1 + t) * F

    method = sf.L1(np.linspace(0, 0.2, 41))
    for number, error in ((signal.SIGTERM, SystemExit), (signal.SIGINT, KeyboardInterrupt)):
        sent, path = [], f"{number}.npz"
        with pytest.raises(error):
            run(load, method=method, checkpoint=path)
        saves = [np.load(file) for file in Path().glob(f"{path}.rank{WORLD.rank}.?")]
        assert max(save["state.steps"] for save in saves) == 25
        resumed, straight = run(load, method=method, checkpoint=path), run(load, method=method)
        assert np.allclose(resumed.u, straight.u, rtol=0, atol=1e-9)


def checkpoint_of_other_ranks_is_refused():
    with pytest.raises(ValueError, match="ranks"):
        run(lambda t: (1 + t) * F, method=sf.Radau(), checkpoint="Radau.npz")


def export_writes_a_piece_for_each_rank():
    expected = evolve(Caputo(0.6, m) + k, u0=START, t=TIMES, D=WALLS, rtol=1e-9)
    frames = iterate(Caputo(0.6, M) + K, u0=spread(START), t=TIMES, D=D)
    for name, result in {
        "stored": run(),
        "streamed": frames,
        "pickled": pickle.loads(pickle.dumps(run())),
    }.items():
        sf.export(f"out/{name}.pvd", basis, result)
        listed = ElementTree.parse(f"out/{name}.pvd").findall(".//DataSet")
        assert len(listed) == len(TIMES) * WORLD.size
        pieces = [meshio.read(Path("out") / entry.get("file")) for entry in listed[-WORLD.size :]]
        assert sum(len(piece.cells[0]) for piece in pieces) == whole.mesh.nelements
        for piece in pieces:
            exact = sf.evaluate(whole, expected.u[-1], piece.points.T)
            assert np.allclose(piece.point_data["u"], exact, rtol=0, atol=1e-6)


def shows_progress():
    with open(f"stderr{WORLD.rank}", "w") as sys.stderr:
        run(progress=True)
    sys.stderr = sys.__stderr__
    assert ("100%" in Path(f"stderr{WORLD.rank}").read_text()) == (WORLD.rank == 0)


def fails_before_a_collective_call():
    from skfem_frac.linalg import petsc

    petsc._PATIENCE[True] = 1.0

    def load(t):
        if t > 0.1 and LAST:
            raise OSError("no data file")
        return unit_load.elemental(basis).topetsc(dofs)

    run(load)


if __name__ == "__main__":
    for case in sys.argv[1:]:
        globals()[case]()
        os.write(1, f"{case} passed\n".encode())
