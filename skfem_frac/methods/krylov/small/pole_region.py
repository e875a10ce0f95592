"""Where the poles of a small problem may lie, without computing them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ....memory.kernel import TermMemory
from .modes import has_modes
from .reduced import Reduced

# Contours are narrowed by halves down to this angle, at which they have a thousand nodes.
NARROWEST = np.pi / 40
# No pole is looked for beyond this many decades of the span.
_DECADES = 24


class Uninvertible(Exception):
    """There may be poles so near the imaginary axis that no contour passes them."""


def needs_steps(memories: Sequence[TermMemory], span: float) -> bool:
    """Whether no problem with these time terms can be inverted."""
    return not has_modes(memories) and _passive_sector(memories, span) < NARROWEST


def pole_region(problem: Reduced, span: float) -> tuple[float, float]:
    """The widest sector past the imaginary axis that may be free of poles, and an |s| up to which
    that has to be checked; 0 if it is sure."""
    sector = _passive_sector(problem.memories, span)
    if sector < NARROWEST:
        raise Uninvertible
    fastest = 0.0
    if not _is_dissipative(problem.matrices, hermitian=problem.is_hermitian):
        fastest = _fastest_pole(problem, span)
    elif not problem.is_hermitian:
        # A skew part can turn a matrix by a right angle, which leaves the symbols the other.
        sure = _passive_sector(problem.memories, span, np.pi / 2)
        sector, fastest = (
            (sure, 0.0) if sure >= sector / 2 else (sector, _fastest_pole(problem, span))
        )
    return sector, fastest


def _is_dissipative(matrices: np.ndarray, *, hermitian: bool) -> bool:
    """Whether all are semidefinite, of one sign; the last one, the stiffness, up to a skew part."""
    diagonal = np.einsum("ijj->ij", matrices).real
    units = np.sqrt(np.abs(diagonal)) + (diagonal == 0)
    scaled = np.sign(diagonal.sum()) * matrices / units[:, :, None] / units[:, None, :]
    even = (scaled + scaled.conj().swapaxes(1, 2)) / 2
    if not (hermitian or np.allclose(even[:-1], scaled[:-1], rtol=0, atol=1e-12)):
        return False
    return bool(np.linalg.eigvalsh(even).min() > -1e-10)


def _passive_sector(memories: Sequence[TermMemory], span: float, spread: float = np.pi) -> float:
    """The angle past the imaginary axis up to which the w_i(s) differ in angle by less than
    `spread`. Within π, no sum of semidefinite matrices with them is singular."""
    angles = np.linspace(0, np.pi * (1 - 1e-9), 81)
    # A power looks the same at all sizes of s, but a general symbol may turn at any.
    count = 61 if any(memory.is_general for memory in memories) else 7
    s = np.outer(np.geomspace(1, 1e12, count) / span, np.exp(1j * angles))
    weights = np.stack([*(memory.symbol(s) for memory in memories), np.ones(s.shape)], axis=2)
    phases = np.unwrap(np.angle(weights), axis=1)
    fits = np.logical_and.accumulate((np.ptp(phases, axis=2) < spread).all(axis=0))
    return float(angles[fits].max(initial=0.0) - np.pi / 2)


def _fastest_pole(problem: Reduced, span: float) -> float:
    """An |s| beyond which no two terms can balance, since one outweighs the other wherever it
    acts."""
    s = 4 * 10.0 ** np.arange(_DECADES) / span
    weights = np.abs(problem.weights(s))
    relative = np.linalg.solve(problem.system(weights[0]), problem.matrices)
    values = np.linalg.svd(relative, compute_uv=False)
    most = weights * values[:, 0]
    least = weights * np.where(values > 1e-14 * values[:, :1], values, np.inf).min(axis=1)
    orders = [*(memory.order for memory in problem.memories), 0.0]
    balanced = np.zeros(len(s), bool)
    for i, memory in enumerate(problem.memories):
        if memory.is_general:
            # Until it has settled to its last power, it may balance anything.
            slopes = np.diff(np.log10(weights[:, i] + 1e-300))
            orders[i] = round(float(slopes[-1]), 2)
            balanced[2:] |= np.abs(slopes[:-1] - slopes[-1]) > 0.01
    for pair in combinations(np.flatnonzero(values[:, 0]), 2):
        low, high = sorted(pair, key=lambda i: orders[i])
        balanced |= (orders[high] > orders[low]) & (least[:, high] <= 2 * most[:, low])
    if balanced[-1]:
        raise Uninvertible
    return float(s[np.flatnonzero(balanced).max(initial=-1) + 1])
