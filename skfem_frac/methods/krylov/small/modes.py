"""A small problem with one power of s, taken apart into its modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from ....memory.kernel import TermMemory
from .reduced import Reduced

_EPSILON = np.finfo(float).eps
# Eigenvectors that are worse conditioned than this lose more digits than a tolerance can spare.
_MOST_CONDITION = 1e4
# Poles within this of zero, times the span, lie inside every contour.
_NEAR_ZERO = 0.5


@dataclass(frozen=True, eq=False)
class Poles:
    """Mode `modes[n]` has the part `residues[n] / (s - places[n])`; rounding may have moved that
    place by `slips[n]`."""

    modes: np.ndarray
    places: np.ndarray
    residues: np.ndarray
    slips: np.ndarray


@dataclass(frozen=True, eq=False)
class Modes:
    """With S = shift M + K and S⁻¹ M vectors = vectors diag(values), mode j is `problem`'s row j of
    the sources over 1 + (symbol(s) - shift) values[j]. This form needs no regular M, and keeps the
    digits of the slow modes. Rounding may have changed the values by `noise`."""

    problem: Reduced
    shift: float
    values: np.ndarray
    vectors: np.ndarray
    noise: float

    def transfer(self, s: np.ndarray) -> np.ndarray:
        divisors = 1 + (self.problem.memories[0].symbol(s)[:, None] - self.shift) * self.values
        return self.problem.sources(self.problem.factors(s)) / divisors[:, :, None]

    def poles(self, sector: float, span: float) -> Poles | None:
        """Those that are not past this angle beyond the imaginary axis, if there are any."""
        (kernel,) = self.problem.memories[0].kernels
        assert kernel.power is not None
        factor, order = kernel.power
        (dynamic,) = np.nonzero(self.values)
        symbols = (self.shift - 1 / self.values[dynamic]).astype(complex)
        angles = (np.angle(symbols / factor + 0j) + 2 * np.pi * np.arange(-1, 2)[:, None]) / order
        moved = np.minimum(np.abs(symbols / factor) ** (1 / order), 1e100) * np.exp(1j * angles)
        places = moved - kernel.tempering
        outside = (np.abs(np.angle(places)) < np.pi / 2 + sector) & (
            abs(places) > _NEAR_ZERO / span
        )
        branch, own = np.nonzero(outside & (-np.pi < angles) & (angles <= np.pi))
        if not len(own):
            return None
        modes, places = dynamic[own], places[branch, own]
        slopes = self.values[modes] * order * symbols[own] / moved[branch, own]
        residues = self._sources_at(places, modes) / slopes[:, None]
        return Poles(modes, places, residues, self.noise / np.abs(self.values[modes] * slopes))

    def _sources_at(self, places: np.ndarray, modes: np.ndarray) -> np.ndarray:
        problem = self.problem
        given = np.einsum("inv,nivc->nc", problem.given[:, modes], problem.factors(places))
        return problem.loads[modes] - given


def has_modes(memories: Sequence[TermMemory]) -> bool:
    kernels = [kernel for memory in memories for kernel in memory.kernels]
    return len(kernels) == 1 and kernels[0].power is not None


def modes_of(problem: Reduced, span: float) -> Modes | None:
    """The modes, if there is one time term, it is a power of s, and they are well conditioned."""
    if not has_modes(problem.memories):
        return None
    shift = float(problem.memories[0].symbol(4 / span))
    if problem.memories[0].order > 1 or not problem.is_hermitian:
        # Fast waves need digits too, for their phases; a shift amid the spectrum shares the loss.
        diagonals = np.abs(np.einsum("ijj->ij", problem.matrices))
        rates = diagonals[1][diagonals[0] > 0] / diagonals[0][diagonals[0] > 0]
        shift *= float(np.clip(np.sqrt(rates.max(initial=0.0) / shift), 1, _MOST_CONDITION))
    mass, shifted = problem.matrices[0], shift * problem.matrices[0] + problem.matrices[1]
    try:
        found = _hermitian(mass, shifted) if problem.is_hermitian else None
        values, vectors, inverse, condition = found or _general(mass, shifted)
    except LinAlgError:
        return None
    if condition > _MOST_CONDITION:
        return None
    noise = 4 * _EPSILON * condition * float(np.abs(values).max())
    least = np.argsort(np.abs(values))
    values[least[: len(problem.algebraic)]] = 0
    if len(lost := [j for j in least[len(problem.algebraic) :] if abs(values[j]) <= noise]):
        if found is None:
            return None
        # Too fast to be told from algebraic unknowns: their slips will show if that matters.
        values[lost] = noise
    modal = replace(problem, given=inverse @ problem.given, loads=inverse @ problem.loads)
    return Modes(modal, shift, values, vectors, noise)


_Eigensystem = tuple[np.ndarray, np.ndarray, np.ndarray, float]


def _hermitian(mass: np.ndarray, shifted: np.ndarray) -> _Eigensystem | None:
    """Values, vectors, (S vectors)⁻¹ and the condition; None unless S is definite."""
    sign = np.sign(shifted[0, 0].real)
    # NumPy alone: SciPy's BLAS has threads of its own, and waking them costs more than this.
    try:
        root = np.linalg.inv(np.linalg.cholesky(sign * shifted))
    except LinAlgError:
        return None
    values, turns = np.linalg.eigh(root @ (sign * mass) @ root.conj().T)
    vectors = root.conj().T @ turns
    return values, vectors, sign * vectors.conj().T, 1.0


def _general(mass: np.ndarray, shifted: np.ndarray) -> _Eigensystem:
    values, vectors = np.linalg.eig(np.linalg.solve(shifted, mass))
    inverse = np.linalg.inv(vectors)
    # Each row of the vectors is scaled first, since the units of the unknowns are no fault.
    units = np.abs(vectors).max(axis=1)
    lengths = np.linalg.norm(vectors / units[:, None], axis=0)
    condition = float((np.linalg.norm(inverse * units, axis=1) * lengths).max())
    return values, vectors, np.linalg.solve(shifted.T, inverse.T).T, condition
