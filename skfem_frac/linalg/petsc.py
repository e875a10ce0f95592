"""Unknowns spread over MPI ranks by PETSc. Imported only when an equation has PETSc matrices."""

import pickle
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Any, cast

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ..algebra import Matrix
from .custom import Solver
from .ksp import KspLayout, LocalMatrix
from .layouts import Layout
from .ranks import Ranks

# Seconds that a rank which failed, or left a loop, waits for the others before it ends the job.
_PATIENCE = {True: 20.0, False: 60.0}
_OWN_COMMUNICATOR = MPI.Comm.Create_keyval()


class PetscRanks(Ranks):
    """Each rank holds the rows that PETSc gave it. Every method but `owned` is collective."""

    distributed = True

    def __init__(self, matrices: Sequence[Any]) -> None:
        super().__init__()
        if np.dtype(PETSc.ScalarType) != np.float64:
            raise NotImplementedError("This PETSc is not built for real doubles; use one that is.")
        if not all(isinstance(matrix, PETSc.Mat) for matrix in matrices):
            raise TypeError("lhs holds a PETSc object that is no matrix; pass loads as load.")
        self._template = matrices[0].createVecLeft()
        self._rows = self._template.getOwnershipRange()
        self._comm = _own_communicator(matrices[0].getComm().tompi4py())
        self.rank, self.size = self._comm.rank, self._comm.size
        self._gathering: tuple[np.ndarray, Any, Any] | None = None
        ranges = [(A.getOwnershipRange(), A.getOwnershipRangeColumn()) for A in matrices]
        if not self.all([pair == (self._rows, self._rows) for pair in ranges]):
            raise ValueError(
                "The PETSc matrices are spread over the ranks in different ways; "
                "make them all with topetsc(dofs) and the same dofs."
            )

    @classmethod
    def of_rows(cls, rank: int, size: int, rows: int) -> "PetscRanks":
        """The ranks on which a stored result had this many rows in this process."""
        comm = PETSc.COMM_SELF if size == 1 else PETSc.COMM_WORLD
        if (comm.rank, comm.size) != (rank, size):
            raise ValueError(
                f"The solution holds the rows of rank {rank} of {size}, and this is rank "
                f"{comm.rank} of {comm.size}; load each rank's solution on that rank."
            )
        empty = PETSc.Mat().createAIJ(((rows, None), (rows, None)), nnz=1, comm=comm)
        return cls([empty])

    def max(self, value: Any) -> Any:
        return self._reduce(np.where(np.isnan(value), np.inf, value), MPI.MAX)

    def sum(self, value: Any) -> Any:
        return self._reduce(np.asarray(value), MPI.SUM)

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            first = None if MPI.Is_finalized() else self._first_error(error)
            if first is None or isinstance(error, GeneratorExit):
                raise
            raise first from error
        if (first := self._first_error(None)) is not None:
            raise first

    def matrix(self, matrix: Any) -> LocalMatrix:
        return LocalMatrix(matrix)

    def copied(self, matrix: Any) -> LocalMatrix:
        """A SciPy matrix stands for the block of this rank's own rows and columns."""
        if isinstance(matrix, PETSc.Mat):
            return LocalMatrix(matrix.copy())
        return self.assembled(matrix, np.arange(*self._rows))

    def total(self, matrices: Sequence[Matrix]) -> LocalMatrix:
        first, *others = cast(Sequence[LocalMatrix], matrices)
        total = first.mat.copy() if others else first.mat
        for other in others:
            total.axpy(1.0, other.mat, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return LocalMatrix(total)

    def added(self, values: np.ndarray, indices: np.ndarray) -> np.ndarray:
        total = self._template
        total.set(0)
        total.setValues(indices.astype(PETSc.IntType), values, addv=True)
        total.assemble()
        return total.getArray(readonly=True).copy()

    def assembled(self, matrix: Any, indices: np.ndarray) -> LocalMatrix:
        rows, sizes = sparse.csr_array(matrix), self._template.getSizes()
        # A row on the border between ranks gets entries from each.
        width = 2 * int(self.max(np.diff(rows.indptr).max(initial=1)))
        mat = PETSc.Mat().createAIJ(
            (sizes, sizes), nnz=(width, width), comm=self._template.getComm()
        )
        mat.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        own, starts = indices.astype(PETSc.IntType), rows.indptr.astype(PETSc.IntType)
        mat.setValuesIJV(starts, own[rows.indices], rows.data, addv=True, rowmap=own)
        mat.assemble()
        return LocalMatrix(mat)

    def owned(self, vector: Any) -> Any:
        if not isinstance(vector, PETSc.Vec):
            return vector
        if vector.getOwnershipRange() != self._rows or vector.size != self._template.size:
            raise ValueError(
                f"A PETSc vector of size {vector.size} does not match the rows of the matrices; "
                "make it with topetsc(dofs) or K.createVecLeft()."
            )
        return vector.getArray(readonly=True)

    def owned_rows(self, indices: np.ndarray) -> np.ndarray:
        marks = self._template
        marks.set(0)
        marks.setValues(indices.astype(PETSc.IntType), np.ones(len(indices)))
        marks.assemble()
        return np.flatnonzero(marks.getArray(readonly=True))

    def gather(self, u: np.ndarray, indices: np.ndarray) -> np.ndarray:
        if not self.all(
            self._gathering is not None and np.array_equal(self._gathering[0], indices)
        ):
            wanted = PETSc.IS().createGeneral(indices.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            local = PETSc.Vec().createSeq(len(indices))
            scatter = PETSc.Scatter().create(self._template, wanted, local, None)
            self._gathering = indices.copy(), scatter, local
        assert self._gathering is not None
        _, scatter, local = self._gathering
        self._template.setArray(u)
        scatter.scatter(self._template, local)
        return local.getArray(readonly=True).copy()

    def layout(
        self,
        matrices: Sequence[Matrix],
        free: np.ndarray | None,
        solver: Solver | None,
        accuracy: float,
    ) -> Layout:
        return KspLayout(cast(Sequence[LocalMatrix], matrices), free, accuracy)

    def _reduce(self, value: np.ndarray, operation: Any) -> Any:
        total = np.array(value, dtype=np.result_type(value, float), order="C")
        self._comm.Allreduce(MPI.IN_PLACE, total.reshape(-1), op=operation)
        return total[()]

    def _first_error(self, own: BaseException | None) -> BaseException | None:
        """The error that all ranks are to raise; None if there is none, or if it is `own`."""
        failed = np.array([float(own is not None)])
        request = self._comm.Iallreduce(MPI.IN_PLACE, failed, op=MPI.MAX)
        if own is None:
            request.Wait()
        else:
            self._wait_or_abort(request, own)
        if not failed[0]:
            return None
        reports = self._comm.allgather(None if own is None else _portable(own, self.rank))
        rank = next(rank for rank, report in enumerate(reports) if report is not None)
        return None if rank == self.rank else pickle.loads(reports[rank])

    def _wait_or_abort(self, request: Any, error: BaseException) -> None:
        """The others may be stuck in a collective call of the user's that this rank skipped."""
        deadline = monotonic() + _PATIENCE[not isinstance(error, GeneratorExit)]
        while not request.Test():
            if monotonic() > deadline:
                traceback.print_exception(error)
                print(f"Rank {self.rank} stopped and the others do not answer.", file=sys.stderr)
                sys.stderr.flush()
                self._comm.Abort(1)
            sleep(0.001)


def _own_communicator(shared: Any) -> Any:
    """A duplicate, so that our messages never meet PETSc's; one for each of its communicators."""
    if shared.Get_attr(_OWN_COMMUNICATOR) is None:
        shared.Set_attr(_OWN_COMMUNICATOR, shared.Dup())
    return shared.Get_attr(_OWN_COMMUNICATOR)


def _portable(error: BaseException, rank: int) -> bytes:
    """The error as the other ranks of this job will raise it."""
    if isinstance(error, GeneratorExit):
        return pickle.dumps(
            RuntimeError(f"Rank {rank} left the loop over iterate; leave it on all ranks at once.")
        )
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note(f"This happened on rank {rank}.")
    return pickle.dumps(copy)
