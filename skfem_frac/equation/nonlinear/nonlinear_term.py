"""One `Nonlinear` term on the rows of this process, with a Jacobian whether or not it brought
one."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from ...algebra import Matrix, SparseMatrix, Vector
from ...terms.kinds import Nonlinear
from ..unknowns import Unknowns
from .differences import Differences, MissingEntry

# Up to so many unknowns, a pattern that we guessed and that misses entries is replaced by a full
# one.
_MOST_DENSE = 300
_NAME = "residual(t, u)"


class NonlinearTerm:
    """`matrices(t)` are the others of the equation, whose pattern is the guess for this term's."""

    def __init__(
        self, term: Nonlinear, unknowns: Unknowns, matrices: Callable[[float], list[Matrix]]
    ) -> None:
        self._term, self._unknowns, self._matrices = term, unknowns, matrices
        self.has_given_jacobian = term._jacobian is not None
        self._differences: Differences | None = None
        # A term that was made on a basis works on this rank's part of the mesh, ghosts and all.
        self._indices = term._global_indices if unknowns.ranks.distributed else None

    def residual(self, t: float, u: Vector) -> Vector:
        """A new vector, which may hold NaN."""
        unknowns, ranks = self._unknowns, self._unknowns.ranks
        own = u.copy() if self._indices is None else ranks.gather(u, self._indices)
        with ranks.together():
            value = self._term._residual(t, own)
            if self._indices is not None:
                pass
            elif type(value) is np.ndarray and value.shape == u.shape and value.dtype == u.dtype:
                return value.copy()
            else:
                value = unknowns.vector(_NAME, value, finite=False)
            unknowns.require_dtype(_NAME, t, value)
        return value if self._indices is None else ranks.added(value, self._indices)

    def jacobian(self, t: float, u: Vector) -> Matrix:
        unknowns, ranks = self._unknowns, self._unknowns.ranks
        if self._term._jacobian is None:
            return self._by_differences(t, u)
        own = u.copy() if self._indices is None else ranks.gather(u, self._indices)
        with ranks.together():
            matrix = self._term._jacobian(t, own)
        if self._indices is not None:
            return ranks.assembled(matrix, self._indices)
        return unknowns.matrix("jacobian(t, u)", matrix)

    def _by_differences(self, t: float, u: Vector) -> Matrix:
        size, given = self._unknowns.size, self._term._sparsity
        self._differences = self._differences or Differences(self._pattern(t))
        try:
            return self._differences.jacobian(partial(self.residual, t), u)
        except MissingEntry as error:
            if given is None and size <= _MOST_DENSE:
                self._differences = Differences(np.ones((size, size)))
                return self._by_differences(t, u)
            whose = "sparsity" if given is not None else "the pattern of the matrices in lhs"
            raise ValueError(
                f"Row {error.args[0]} of residual(t, u) depends on an unknown for which {whose} "
                "has no entry; pass Nonlinear a sparsity that has them all, such as the mass or "
                "stiffness matrix of the basis, or a jacobian."
            ) from None

    def _pattern(self, t: float) -> SparseMatrix:
        size, given = self._unknowns.size, self._term._sparsity
        if given is not None:
            return _marks(self._unknowns.matrix("sparsity", given))
        stored = [A for A in self._matrices(t) if sparse.issparse(A) or isinstance(A, np.ndarray)]
        # Of a dense matrix the entries count that are not zero; a nonlocal operator tells nothing.
        local = [
            marks for marks in map(_marks, stored) if size <= _MOST_DENSE or marks.nnz < size**2 / 4
        ]
        return sum(local, sparse.csr_array(sparse.identity(size)))


def _marks(matrix: SparseMatrix) -> SparseMatrix:
    """Ones at every stored entry: a zero there is mostly an accident of the mesh."""
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
