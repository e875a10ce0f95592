"""The modes that swing or grow: what a step leaves unresolved of them does not fade."""

from collections.abc import Sequence
from itertools import permutations
from math import cos, pi, ulp
from typing import Any

import numpy as np
from scipy.linalg import eig

from ..algebra import Matrix, Solve
from ..linalg.orthogonal import OrthonormalBasis
from ..linalg.pencil import Pencil
from ..memory.contour import CENTRE
from ..memory.kernel import TermMemory
from .nonlinear.linearization import Linearization
from .problem import Problem

# The more there are, the fainter and faster a wave that shows beside diffusion. Each is one solve.
_VECTORS = 12
# Beyond this angle from the real axis, a mode decays faster than it turns.
_TURNING = 0.75 * pi
# Some symbols are a power only near one frequency, so the mode's own is found in so many rounds.
_REFINEMENTS = 4
# A Ritz pair has converged below this relative residual. At ten times as much, some stable waves
# in first-order form seem to grow.
_CONVERGED = 1e-3
# Below this share of the largest, a number is rounding error.
_ROUNDING = 1e-13

# The memory of a term, or None for the stiffness, and its Rayleigh quotients.
_Term = tuple[TermMemory | None, np.ndarray]


def fastest_possible_wave(order: float, is_hermitian: bool, least_decay: float) -> float:
    """A bound on |s| for the waves exp(st) that decay more slowly than exp(-least_decay t).

    A mode has Σ s^a (v, M v) + (v, K v) = 0 with a <= order. If no term feeds energy in,
    order |arg s| is therefore at least π for Hermitian matrices, and π / 2 for others. Without any
    damping, the bound is the speed at which the phase has no digits left.
    """
    least_phase = pi if is_hermitian else pi / 2
    if least_phase >= _TURNING * order:
        return 0.0
    return least_decay / max(-cos(least_phase / order), ulp(1))


def can_swing(memory: TermMemory, frequency: float) -> np.ndarray:
    """Whether, at each unknown, the order of a term near this frequency can carry such a wave."""
    orders = np.log2(np.abs(memory.symbol(2 * frequency) / memory.symbol(frequency)))
    return _TURNING * orders > pi / 2


def feeding_rows(problem: Problem, pencil: Pencil, span: float) -> np.ndarray:
    """Marks the rows whose sum feeds energy in, fast enough for growth within the span. The
    modes of an unstable reaction lie there."""
    shifts = [term.memory.symbol(CENTRE / span) for term in problem.terms]
    inertia = problem.inertia(shifts, ones := 1.0 * ~problem.algebraic_rows)
    sums = sum((A @ ones for A in problem.stiffness), inertia)
    rounding = _ROUNDING * np.abs(problem.coefficients(shifts)) @ pencil.row_sizes()
    marks = (inertia.conj() * sums).real < -abs(inertia) * rounding
    marks[problem.unknowns.fixed] = False
    return marks


def fastest_lasting_mode(
    problem: Problem,
    stiffness: Sequence[Matrix],
    shifted: tuple[Sequence[Any], Solve],
    unresolved: np.ndarray,
    least_decay: float,
    frequency: float,
) -> float:
    """The largest |s| of the modes exp(st) in `unresolved` that swing or grow, or 0.

    A long implicit step damps every fast mode. That is right for diffusion, but it would silently
    erase a wave or an instability, and a second solution with other steps would erase it too. So
    the equation is projected onto a few shift-and-invert vectors, and each two of its terms are
    balanced, s^a m_a + s^b m_b = 0, for each Ritz vector. A mode counts if it decays more slowly
    than exp(-least_decay t), and grows or turns faster than it decays. The search for the
    mode of a general symbol begins at `frequency`.
    """
    pairs = permutations(_ritz_terms(problem, stiffness, shifted, unresolved)[0], 2)
    speed, angle = np.hstack([_balance(*pair, frequency) for pair in pairs])
    lasting = (angle < _TURNING) & (speed * np.cos(angle) > -least_decay)
    return float(problem.ranks.max(speed[lasting].max(initial=0.0)))


def fastest_growing_mode(
    problem: Problem,
    matrices: Linearization,
    shifted: tuple[Sequence[Any], Solve],
    rows: np.ndarray,
    span: float,
) -> float:
    """Likewise for the modes that the feeding `rows` make grow within the span. All time terms
    hold a mode back, so its s is about the least that it would have with one of them alone."""
    if problem.ranks.all(~rows) or not matrices.has_energy_norm:
        return 0.0
    (stiffness, *terms), residuals = _ritz_terms(problem, problem.stiffness, shifted, 1.0 * rows)
    speeds, angles = np.stack([_balance(stiffness, term, 1 / span) for term in terms], axis=1)
    least = np.where(angles == angles, speeds, np.inf).argmin(axis=0), np.arange(speeds.shape[1])
    grows = speeds[least] * np.cos(np.minimum(angles[least], pi)) * span > 1
    # A Ritz value bounds an eigenvalue of Hermitian matrices, but of others only once it converges.
    grows &= matrices.is_hermitian | (residuals < _CONVERGED)
    return float(problem.ranks.max(speeds[least][grows].max(initial=0.0)))


def _ritz_terms(
    problem: Problem,
    stiffness: Sequence[Matrix],
    shifted: tuple[Sequence[Any], Solve],
    start: np.ndarray,
) -> tuple[list[_Term], np.ndarray]:
    """The stiffness and the time terms, on the Ritz vectors of the space from this start; and
    about their relative residuals, which go with their shares of the last basis vector."""
    shifts, solve = shifted
    # The terms are weighed as in the derivative by s, so that those of different orders are told
    # apart even where there is no stiffness.
    slopes = [shift * term.memory.order for shift, term in zip(shifts, problem.terms, strict=True)]
    basis = _krylov_basis(problem, (slopes, solve), start)
    if not len(basis):
        return [(None, np.empty(0))] * 2, np.empty(0)
    tests = basis
    if not problem.has_definite_mass:
        # (v, M v) may then vanish for a wave, so the equations are tested with M v instead.
        tests = np.array([problem.inertia(slopes, v) for v in basis])
        tests[:, problem.unknowns.fixed] = 0

    def projected(matrix: Matrix, shares: Any = 1.0) -> np.ndarray:
        return problem.ranks.sum(np.einsum("ij,jk", tests.conj(), matrix @ (shares * basis).T))

    shares = list(map(_column_shares, shifts))
    masses = list(map(projected, (term.matrix for term in problem.terms), shares))
    total, slope = (
        sum(np.max(np.abs(x)) / np.max(y) * A for x, y, A in zip(own, shares, masses, strict=True))
        for own in (shifts, slopes)
    )
    K = sum(map(projected, stiffness), np.zeros_like(total))
    eigenvalues, vectors = eig(K + total, slope, check_finite=False)

    def quotients(matrix: np.ndarray) -> np.ndarray:
        """Rayleigh quotients, and NaN where the matrix does not act."""
        values = np.sum(vectors.conj() * (matrix @ vectors), axis=0)
        return np.where(np.abs(values) > _ROUNDING * np.abs(matrix).max(), values, np.nan)

    memories = [None, *(term.memory for term in problem.terms)]
    terms = list(zip(memories, map(quotients, [K, *masses]), strict=True))
    residuals = np.abs(vectors[-1] * eigenvalues) / np.abs(eigenvalues).min()
    return terms, residuals * (len(basis) == _VECTORS)


def _column_shares(shift: Any) -> Any:
    """Factors that bring the columns of all orders to the unit of the highest, whose shift has
    turned the furthest."""
    if not np.ndim(shift):
        return 1.0
    present = shift[shift != 0]
    return np.abs(shift / present[np.abs(np.angle(present)).argmax()])


def _balance(lower: _Term, upper: _Term, frequency: float) -> np.ndarray:
    """|s| and |arg s| at which `upper` outgrows `lower` and cancels it; or a NaN as angle."""
    speed = np.full(len(lower[1]), frequency)
    are_powers = all(kernel.power for x, _ in (lower, upper) if x for kernel in x.kernels)
    for _ in range(1 if are_powers else _REFINEMENTS):
        (low, weak), (high, strong) = (
            x.likeness(speed) if x else (0.0, 1.0) for x, _ in (lower, upper)
        )
        if not np.any(high > low):
            return np.array([speed, np.nan * speed])
        order, power = (
            np.where(high > low, high - low, np.nan),
            -lower[1] * weak / (upper[1] * strong),
        )
        found = np.clip(np.abs(power) ** (1 / order), 1e-150, 1e150)
        speed = np.where(found == found, found, frequency)
    return np.array([speed, np.abs(np.angle(power)) / order])


def _krylov_basis(
    problem: Problem, shifted: tuple[Sequence[Any], Solve], start: np.ndarray
) -> np.ndarray:
    shifts, solve = shifted
    basis = OrthonormalBasis(problem.ranks, start.size, np.dtype(complex))
    w = start.astype(complex)
    w[problem.unknowns.fixed] = 0
    # Such an entry would lend a tiny mass, and so a huge speed, to an unknown that has none.
    w[np.abs(w) < 10 * _ROUNDING * problem.unknowns.norm(w)] = 0
    while basis.add(w / max(problem.unknowns.norm(w), 1e-300)) and len(basis) < _VECTORS:
        w = solve(problem.inertia(shifts, basis.vectors[-1]))
    return basis.vectors
