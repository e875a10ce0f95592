"""Enrich a space at the frequencies of the waves that last.

To a real shift, a narrow band of frequencies looks like a single one. So a solution and its
reference may share too few Ritz values there, and agree although both drift out of phase. What
the reference lacks at a wave's own frequency shows that drift, if it counts once for each radian.
"""

from dataclasses import replace

import numpy as np

from ....machine import batches
from ....memory.contour import CENTRE
from ....memory.grids import margin
from ...work import DENSE, Work
from ..input.signal import Input
from ..limits import EPSILON, SHARE
from ..reduced.model import ReducedModel
from ..reduced.modes import Modes, has_modes, modes_of
from .time_scales import LEAST_DAMPING
from .trial_space import Trajectory, TrialSpace

# Re s times the span. The first sees errors that arise long after the end, which the second shuts
# out; but by Bromwich's integral an error there counts exp(Re s span) times as much.
_ABSCISSAE = CENTRE, 8.0
# A wave that decays at a greater share of its frequency fades before it can drift.
_MOST_DAMPING = 1 / 3
# Enough to bring in the damping, and a stiffness that the frequency changes several times over.
_NEWTON_STEPS = 4


def follow_waves(found: Trajectory, input: Input) -> Work[bool]:
    """Until the reference holds each wave above the tolerance. Whether the space has changed."""
    space, models = found.space, found.space.models
    while drifting := (yield from _drifting_wave(space, input, SHARE * found.allowed)):
        yield from space.enrich_at(*drifting)
    return space.models is not models


def _drifting_wave(
    space: TrialSpace, input: Input, allowed: np.ndarray
) -> Work[tuple[complex, np.ndarray] | None]:
    """For the strongest such wave: an s beside its pole, and the input that excites it."""
    model, reference = space.models
    if reference.size == model.size or (modes := (yield from _undamped(model, input))) is None:
        return None
    poles, residues = _lasting(model, modes, input.span)
    if not len(poles):
        return None
    allowed, is_modal = allowed / (1 + model.is_real), len(model.memories) == 1
    amplitudes = _sizes(space, residues, (yield from _excitations(poles, residues, input, allowed)))
    # A wave that is quite out of phase errs by twice its amplitude.
    if not (suspect := np.flatnonzero(2 * amplitudes > 1)).size:
        return None
    # Its decay damps what an s shows of it, so that must not count a second time.
    inputs = yield from _excitations(poles, residues, *_with_starts(input, allowed))
    each = DENSE * modes.vectors.size if is_modal else model.solve_work
    for abscissa in _ABSCISSAE:
        yield len(suspect) * each
        s = abscissa / input.span + 1j * poles[suspect].imag
        H = (modes if is_modal else model).transfer(s)
        H[:, : reference.size] = 0
        errors = np.abs(s) * _sizes(space, H, inputs[suspect])
        if not (suspect := suspect[errors > np.exp(_ABSCISSAE[0] - abscissa)]).size:
            return None
    worst = suspect[amplitudes[suspect].argmax()]
    return complex(_ABSCISSAE[0] / input.span, poles[worst].imag), inputs[worst]


def _undamped(model: ReducedModel, input: Input) -> Work[Modes | None]:
    """The modes of the highest time term, if they can swing. All other terms count as stiffness,
    with their weights on the scale of the run."""
    top = max(range(len(model.memories)), key=lambda i: model.memories[i].order)
    memory = model.memories[top]
    if not has_modes([memory]) or (memory.order <= 1 and all(model.hermitian)):
        return None
    is_top = np.arange(len(model.matrices)) == top
    sums = np.array([is_top, ~is_top * np.abs(model.weights(CENTRE / input.span))])
    matrices, given = (np.tensordot(sums, x, 1) for x in (model.matrices, model.given))
    yield model.eigenvalue_work
    return modes_of(replace(model, memories=[memory], matrices=matrices, given=given), input, 1.0)


def _lasting(model: ReducedModel, modes: Modes, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The poles that swing many times before they fade or the run ends, with their residues."""
    poles, residues = modes.poles(span)
    for steps_left in range(_NEWTON_STEPS * (len(model.memories) > 1), -1, -1):
        frequencies = poles.imag if model.is_real else np.abs(poles.imag)
        lasts = frequencies > np.maximum(abs(poles.real) / _MOST_DAMPING, 1 / LEAST_DAMPING / span)
        poles, residues = poles[lasts], residues[lasts]
        if steps_left and poles.size:
            # Each residue is its mode times a row.
            poles = _newton_step(model, poles, residues.sum(axis=2))
    return poles, residues


def _newton_step(model: ReducedModel, poles: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Towards the roots of Σ_i w_i(s) (v, matrix_i v), for the v with these coordinates."""
    v = shapes if model.output is None else shapes @ model.output.conj()
    quotients = np.einsum("inj,nj->ni", v.conj() @ model.matrices, v)
    nearby = np.outer([1, 1 + np.sqrt(EPSILON)], poles)
    here, there = ((model.weights(s) * quotients).sum(axis=1) for s in nearby)
    steps = np.divide(here, there - here, out=np.zeros_like(here), where=there != here)
    poles = poles * (1 - np.sqrt(EPSILON) * steps)
    # Growth is left to the comparison in time, since an overshoot would overflow.
    return np.asarray(np.minimum(poles.real, 0) + 1j * poles.imag)


def _excitations(
    poles: np.ndarray, residues: np.ndarray, input: Input, allowed: np.ndarray
) -> Work[np.ndarray]:
    """∫ exp(pole (t - τ)) dg(τ) / pole over what is allowed, at the time t when that matters most.
    It is the response to g without the part that merely follows g."""
    yield input.convolution_work(len(poles))
    # Each residue is its mode times a row, in which the components of g may cancel.
    rows = residues[np.arange(len(poles)), np.abs(residues).sum(axis=2).argmax(axis=1)]
    inputs = np.empty_like(rows)
    for own in batches(len(poles), len(allowed) * input.components):
        swings = np.concatenate(list(input.convolutions(poles[own])))
        swings = swings + input.derivatives[:, :1] / poles[own, None]
        when = (np.abs((swings * rows[own]).sum(axis=2)) / allowed[:, None]).argmax(axis=0)
        inputs[own] = swings[when, np.arange(len(when))] / allowed[when, None]
    return inputs


def _with_starts(input: Input, allowed: np.ndarray) -> tuple[Input, np.ndarray]:
    """With a time at the start of each piece, where waves arise, held to the next report."""
    starts = input.g.edges + margin(np.abs(input.g.edges).max())
    times = np.union1d(input.times, starts[starts < input.times[-1]])
    return replace(input, times=times), allowed[np.searchsorted(input.times, times)]


def _sizes(space: TrialSpace, H: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """The norm of u for each matrix in H with its input, without the lifts."""
    y = np.einsum("njc,nc->nj", H, inputs)
    return space.sizes(np.pad(y, ((0, 0), (len(space.lifts), 0))))
