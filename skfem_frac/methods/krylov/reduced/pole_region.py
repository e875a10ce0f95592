"""Where the poles of a reduced model may lie, without computing them."""

from itertools import combinations

import numpy as np

from ..limits import EPSILON, ROUNDING, NeedsSteps
from .model import ReducedModel

# Poles are looked for at these sizes of s times the span, and at these angles.
_SIZES = np.geomspace(1, 1e24, 73)
_ANGLES = np.linspace(0, np.pi, 81)[1:] - np.sqrt(EPSILON)
# A general symbol has settled to its last power once the exponent is within this of it.
_SETTLED = 0.01
# Rounding moves the multiple eigenvalue of a constraint by a root of itself, less than this.
_SPLIT = EPSILON**0.25


def pole_region(model: ReducedModel, span: float) -> tuple[float, float]:
    """A sector past the imaginary axis that is sure to be free of poles, and 0; or if that is
    much too cautious, 0 and an |s| beyond all poles."""
    if model.multipliers is not None:
        model = model.restricted(np.flatnonzero(~model.multipliers))
    if not model.size:
        return np.pi / 2, 0.0
    damps, spreads = _is_semidefinite(model), _spreads(model, span)
    is_dissipative = damps.all() and all(model.hermitian[:-1])
    # While the w_i(s) spread by less than π, no sum of semidefinite matrices with them is singular.
    # A skew part can turn a matrix by a right angle, which leaves them the other.
    room = np.pi if model.is_hermitian and is_dissipative else np.pi / 2
    sure, widest = (_ANGLES[spreads < x].max(initial=0.0) - np.pi / 2 for x in (room, np.pi))
    # The check points would overlook an instability with a faint seed. Above order 1, as in
    # flutter, that does not show at a real s either.
    if spreads[np.pi / 2 > _ANGLES].max() >= room or (not is_dissipative and _grows(model, span)):
        raise NeedsSteps
    is_sure = is_dissipative and 2 * sure >= widest > 0
    return (sure, 0.0) if is_sure else (0.0, _fastest_pole(model, span, damps & model.hermitian))


def _spreads(model: ReducedModel, span: float) -> np.ndarray:
    """By how much the w_i(s) differ in angle, for s up to each of the angles."""
    # A power looks the same at all sizes of s, but a general symbol may turn at any.
    stride = 1 if any(memory.is_general for memory in model.memories) else len(_SIZES) // 2
    angles = np.angle(model.weights(np.outer(_SIZES[::stride] / span, np.exp(1j * _ANGLES))))
    return np.maximum.accumulate(np.ptp(np.unwrap(angles, axis=0), axis=2).max(axis=1))


def _is_semidefinite(model: ReducedModel) -> np.ndarray:
    """Marks the matrices whose Hermitian part is, with the sign that prevails among them."""
    diagonal = np.einsum("ijj->ij", model.matrices).real
    units = np.sqrt(np.abs(diagonal)) + (diagonal == 0)
    scaled = np.sign(diagonal.sum()) * model.matrices / units[:, :, None] / units[:, None, :]
    least = np.linalg.eigvalsh((scaled + scaled.conj().swapaxes(1, 2)) / 2)[:, 0]
    return least > -np.sqrt(EPSILON)


def _grows(model: ReducedModel, span: float) -> bool:
    """Whether a mode has turned the sign of the system at a slow real s, and so has a pole beyond
    it."""
    weights = model.weights(np.array([2 / span]))[0].real
    relative = np.linalg.solve(model.system(weights), model.matrices[-1])
    # An eigenvalue is λ / (w + λ), and a constraint makes it 1.
    return bool(np.linalg.eigvals(relative).real.max() > 1 + _SPLIT)


def _fastest_pole(model: ReducedModel, span: float, semidefinite: np.ndarray) -> float:
    """An |s| beyond which no two terms can cancel: the lower is outweighed wherever the higher
    acts, or both are `semidefinite`, Hermitian and at most one order apart."""
    weights = np.abs(model.weights(s := _SIZES / span))
    relative = np.linalg.solve(model.system(weights[0]), model.matrices)
    values = np.linalg.svd(relative, compute_uv=False)
    values *= values > ROUNDING * values[:, :1]
    most, least = weights * values[:, 0], weights * values.min(1, where=values > 0, initial=np.inf)
    # A regular term outweighs in place of any other.
    least = np.maximum(least, (weights * values[:, -1]).max(axis=1, keepdims=True))
    slopes = np.gradient(np.log(weights + np.finfo(float).tiny), np.log(s), axis=0)
    # Until a general symbol has settled to its last power, it may balance anything.
    is_general = [*(memory.is_general for memory in model.memories), False]
    balanced = (np.abs(slopes - slopes[-1])[:, is_general] > _SETTLED).any(axis=1)
    for pair in combinations(np.flatnonzero(values[:, 0]), 2):
        low, high = sorted(pair, key=lambda i: slopes[-1, i])
        outgrows = slopes[-1, high] > slopes[-1, low] + _SETTLED
        if semidefinite[low] and semidefinite[high]:
            outgrows &= slopes[:, high] > slopes[:, low] + 1 + _SETTLED
        balanced |= outgrows & (least[:, high] <= 2 * most[:, low])
    if balanced[-1]:
        raise NeedsSteps
    return float(s[np.flatnonzero(balanced).max(initial=-1) + 1])
