"""Shifted solves through KSP, on a PETSc that is built for real numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from petsc4py import PETSc

from ..algebra import Solve
from .ranks import Ranks

# One preconditioner serves all shifts whose sizes are within this factor of its own.
_REACH = 2.0
_KEPT_PRECONDITIONERS = 4
# The preconditioner is only near the matrix, the scaled rows are not symmetric, and there is no
# product with the transpose. So these types serve, and the first replaces any other.
_TYPES = "fgmres", "gmres", "lgmres", "dgmres", "pipefgmres", "gcr", "bcgs", "fbcgs", "bcgsl"


class LocalMatrix:
    """A PETSc matrix that multiplies NumPy arrays of this rank's rows."""

    dtype = np.dtype(float)

    def __init__(self, mat: PETSc.Mat) -> None:
        self.mat = mat
        self.shape = mat.getLocalSize()
        self._x, self._y = mat.createVecs()

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        if x.ndim == 2:
            return np.array([self @ column for column in x.T]).T
        return self.apply(self.mat.mult, x)

    def diagonal(self) -> np.ndarray:
        return self.mat.getDiagonal(self._y).getArray(readonly=True).copy()

    def apply(self, action: Callable[[PETSc.Vec, PETSc.Vec], None], x: np.ndarray) -> np.ndarray:
        """A real linear action(x, y) on vectors like this matrix's, for real or complex x."""
        if x.dtype.kind == "c":
            y = np.empty_like(x)
            y.real, y.imag = self.apply(action, x.real), self.apply(action, x.imag)
            return y
        self._x.getArray()[:] = x
        action(self._x, self._y)
        return self._y.getArray(readonly=True).copy()


class KspLayout:
    """Solves with Σ c_k A_k, preconditioned by a PC for the real matrix P = Σ |c_k| A_k.

    A complex system becomes a real one of twice the size. For c = |c| exp(iθ),

        exp(-iθ/2) (c M + K) = cos(θ/2) (|c| M + K) + i sin(θ/2) (|c| M - K),

    so for symmetric semidefinite M and K the eigenvalues relative to P lie on the segment
    cos(θ/2) ± i sin(θ/2), whatever the mesh. P is what multigrid is made for.
    """

    # The same on all ranks, so that they keep and drop the same solves.
    factor_entries = 10**9

    def __init__(
        self, matrices: Sequence[LocalMatrix], free: np.ndarray | None, accuracy: float
    ) -> None:
        self._matrices, self._accuracy = list(matrices), max(accuracy, 1e-12)
        self._comm, self._rows = matrices[0].mat.getComm(), matrices[0].shape[0]
        self._fixed = np.delete(np.arange(self._rows), slice(None) if free is None else free)
        self._diagonals = np.abs([matrix.diagonal() for matrix in matrices])
        self._row_sizes = np.array([Ranks().row_sizes(matrix) for matrix in matrices])
        self._preconditioners: list[tuple[np.ndarray, PETSc.PC]] = []

    def factorize(self, coefficients: Sequence[complex]) -> Solve:
        c = np.array(coefficients)
        if c.dtype.kind != "c":
            return lambda b: self._solve(c, b)
        turn = np.exp(-0.5j * (np.angle(c).max() + np.angle(c).min()))
        return lambda b: self._solve(turn * c, turn * b)

    def _solve(self, c: np.ndarray, b: np.ndarray) -> np.ndarray:
        pc = self._preconditioner(np.abs(c))
        # KSP stops on the plain norm of the residual, in which large rows would hide the others.
        rows = np.abs(c) @ self._diagonals
        rows = np.where(rows > 0, rows, np.abs(c) @ self._row_sizes)
        rows[rows == 0] = 1
        b = np.array(b / rows, np.result_type(b, c))
        shell = _Shell(
            lambda x: sum(ck * (A @ x) for ck, A in zip(c, self._matrices, strict=True)) / rows,
            lambda x: self._matrices[0].apply(pc.apply, rows * x),
            b.dtype,
            self._fixed,
        )
        size = b.view(float).size, PETSc.DECIDE
        operator = PETSc.Mat().createPython((size, size), shell, comm=self._comm)
        operator.setUp()
        x, rhs = operator.createVecs()
        ksp = self._new_ksp(operator, shell)
        try:
            shell.write(rhs, b)
            rhs.scale(1 / (unit := rhs.norm(PETSc.NormType.INFINITY) or 1.0))
            ksp.solve(rhs, x)
            _require_convergence(ksp)
            return unit * shell.read(x)
        finally:
            # Left to Python's collector, objects with a Python context crash PETSc 3.18.
            for made in (ksp, operator, x, rhs):
                made.destroy()

    def _new_ksp(self, operator: PETSc.Mat, shell: "_Shell") -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._comm)
        ksp.setOperators(operator)
        # Flexible GMRES measures the true residual, and takes any preconditioner.
        ksp.setType(_TYPES[0])
        ksp.setTolerances(rtol=self._accuracy, atol=1e-300, max_it=1000)
        ksp.setFromOptions()
        if ksp.getType() not in _TYPES:
            ksp.setType(_TYPES[0])
        pc = ksp.getPC()
        pc.setType("python")
        pc.setPythonContext(shell)
        pc.destroy()
        return ksp

    def _preconditioner(self, sizes: np.ndarray) -> PETSc.PC:
        for i, (own, pc) in enumerate(self._preconditioners):
            if np.all((sizes <= _REACH * own) & (own <= _REACH * sizes)):
                self._preconditioners.append(self._preconditioners.pop(i))
                return pc
        if len(self._preconditioners) == _KEPT_PRECONDITIONERS:
            self._preconditioners.pop(0)[1].destroy()
        # Objects that Python has dropped are freed only when all ranks ask for it.
        PETSc.garbage_cleanup(self._comm)
        pc = PETSc.PC().create(self._comm)
        pc.setOperators(self._real_matrix(sizes))
        pc.setType("gamg")
        pc.setFromOptions()
        try:
            pc.setUp()
        except PETSc.Error as error:
            raise LinAlgError(f"the {pc.getType()} preconditioner cannot be set up") from error
        self._preconditioners.append((sizes, pc))
        return pc

    def _real_matrix(self, sizes: np.ndarray) -> PETSc.Mat:
        total = self._matrices[0].mat.copy()
        total.scale(sizes[0])
        for size, matrix in zip(sizes[1:], self._matrices[1:], strict=True):
            total.axpy(size, matrix.mat, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        diagonal = total.getDiagonal().norm(PETSc.NormType.N1) / total.getSize()[0]
        rows = self._fixed + total.getOwnershipRange()[0]
        total.zeroRowsColumns(rows.astype(PETSc.IntType), diag=diagonal)
        # Multigrid needs the rigid-body modes of a vector problem, and a copy loses them.
        for matrix in self._matrices:
            if (modes := matrix.mat.getNearNullSpace()).handle:
                total.setNearNullSpace(modes)
        return total


def _require_convergence(ksp: PETSc.KSP) -> None:
    if (reason := ksp.getConvergedReason()) == PETSc.KSP.ConvergedReason.CONVERGED_ITS:
        raise ValueError(
            "KSP ran without a test of convergence; leave out -ksp_norm_type none and "
            "-ksp_convergence_test skip."
        )
    if reason < 0:
        names = [name for name, code in vars(PETSc.KSP.ConvergedReason).items() if code == reason]
        raise LinAlgError(
            f"KSP ended with {names[0]} after {ksp.getIterationNumber()} iterations, so the "
            "matrix is singular or needs another -pc_type"
        )


@dataclass
class _Shell:
    """The operator and the preconditioner that KSP calls. A complex entry is two real ones."""

    product: Callable[[np.ndarray], Any]
    precondition: Solve
    dtype: np.dtype
    fixed: np.ndarray

    def read(self, vector: PETSc.Vec) -> np.ndarray:
        return vector.getArray(readonly=True).view(self.dtype)

    def write(self, vector: PETSc.Vec, values: np.ndarray) -> None:
        values[self.fixed] = 0
        vector.getArray()[:] = values.view(float)

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.write(y, self.product(self.read(x)))

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.write(y, self.precondition(self.read(x)))
