"""Distributed export, with threads standing in for MPI ranks."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import skfem as fem

from skfem_frac import Solution, export
from skfem_frac.solution import Frames, Stats

WHOLE = fem.Basis(fem.MeshTri().refined(2), fem.ElementTriP2())
TIMES = np.array([1.0, 2.0, 3.0])
U = np.outer(TIMES, WHOLE.doflocs[0] * WHOLE.doflocs[1])


class ThreadRanks:
    size = 2

    def __init__(self, rank, barrier, slots):
        self.rank, self._barrier, self._slots = rank, barrier, slots

    def _exchange(self, value):
        self._slots[self.rank] = value
        self._barrier.wait()
        values = list(self._slots)
        self._barrier.wait()
        return values

    def gather(self, u, indices):
        return np.concatenate(self._exchange(u))[indices]

    @contextmanager
    def together(self):
        own = None
        try:
            yield
        except Exception as problem:
            own = problem
        for problem in filter(None, self._exchange(own)):
            raise problem


def local_basis(rank):
    """What `Dofs.decompose` gives a rank."""
    cells = np.array_split(np.arange(WHOLE.nelems), 2)[rank]
    basis = fem.Basis(WHOLE.mesh.restrict(cells), WHOLE.elem)
    basis.dofs._globnums = np.zeros(basis.N, dtype=int)
    basis.dofs._globnums[basis.element_dofs] = WHOLE.element_dofs[:, cells]
    return basis


def export_on_two_ranks(path, bases, streaming=True):
    """The exception of each rank, or None."""
    barrier, slots = threading.Barrier(2, timeout=60), [None, None]

    def work(rank):
        ranks, owned = ThreadRanks(rank, barrier, slots), np.array_split(U, 2, axis=1)[rank]
        result = Solution(TIMES, owned, Stats("L1"))
        object.__setattr__(result, "_ranks", ranks)
        if streaming:
            result = Frames((pair for pair in zip(TIMES, owned, strict=True)), ranks)
        export(path, bases[rank], result)

    with ThreadPoolExecutor(2) as pool:
        return [future.exception() for future in [pool.submit(work, rank) for rank in (0, 1)]]


@pytest.mark.parametrize("streaming", [True, False])
def test_pieces_make_one_series(streaming, tmp_path, read):
    path, bases = tmp_path / "u.pvd", [local_basis(0), local_basis(1)]
    for _ in range(2):
        assert export_on_two_ranks(path, bases, streaming) == [None, None]
    pieces = read(path)
    assert [t for t, _ in pieces] == [1, 1, 2, 2, 3, 3]
    assert len(os.listdir(tmp_path / "u_pvd")) == 6
    assert pieces[0][1].sizes().sum() + pieces[1][1].sizes().sum() == pytest.approx(1)
    for t, grid in pieces:
        x, y, _ = grid.points.T
        np.testing.assert_allclose(grid.on_points["u"], t * x * y, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "second", "message"),
    [("u.xdmf", local_basis(1), "end it in .pvd"), ("u.pvd", WHOLE, "Dofs.decompose")],
)
def test_all_ranks_refuse_alike(name, second, message, tmp_path):
    problems = export_on_two_ranks(tmp_path / name, [local_basis(0), second])
    assert all(isinstance(problem, ValueError) and message in str(problem) for problem in problems)
    assert not os.listdir(tmp_path)


def test_a_frame_with_a_missing_piece_is_not_listed(tmp_path, read, monkeypatch):
    replace = os.replace

    def fail_on_one_piece(source, target):
        if target.name.endswith("000002_rank1.vtu"):
            raise OSError("No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", fail_on_one_piece)
    problems = export_on_two_ranks(tmp_path / "u.pvd", [local_basis(0), local_basis(1)])
    assert all(isinstance(problem, OSError) for problem in problems)
    assert [t for t, _ in read(tmp_path / "u.pvd")] == [1, 1, 2, 2]
