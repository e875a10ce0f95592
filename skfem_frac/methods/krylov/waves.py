"""Enrich a space at the frequencies of the waves that last.

To a real shift, a narrow band of frequencies looks like a single one. So a solution and its
reference may share too few Ritz values there, and agree although both drift out of phase. What
the reference lacks at a wave's own frequency bounds that drift, if it counts once for each radian.
"""

from dataclasses import replace

import numpy as np

from ..work import CALL, DENSE, STAGE, Work
from .input.signal import Input
from .limits import EPSILON, SHARE
from .reduced.model import ReducedModel
from .reduced.modes import Modes, has_modes, modes_of
from .time_scales import LEAST_DAMPING
from .trial_space import Trajectory, TrialSpace

# Re s times the span. The first sees errors that arise long after the end, which the second shuts
# out; but by Bromwich's integral an error there counts exp(Re s span) times as much.
_ABSCISSAE = 2.0, 8.0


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
    yield STAGE + input.convolution_work(len(poles))
    inputs = _excitations(poles, residues, input, allowed / (1 + model.is_real))
    amplitudes = _sizes(space, residues, inputs)
    # A wave that is quite out of phase errs by twice its amplitude.
    (suspect,) = np.nonzero(2 * amplitudes > 1)
    is_modal = len(model.memories) == 1
    for abscissa in _ABSCISSAE:
        if suspect.size:
            yield len(suspect) * (
                CALL + (DENSE * modes.vectors.size if is_modal else model.solve_work)
            )
            s = abscissa / input.span + 1j * poles[suspect].imag
            H = (modes if is_modal else model).transfer(s)
            H[:, : reference.size] = 0
            errors = np.abs(s) * _sizes(space, H, inputs[suspect])
            suspect = suspect[errors > np.exp(_ABSCISSAE[0] - abscissa)]
    if not suspect.size:
        return None
    worst = suspect[amplitudes[suspect].argmax()]
    return complex(_ABSCISSAE[0] / input.span, poles[worst].imag), inputs[worst]


def _undamped(model: ReducedModel, input: Input) -> Work[Modes | None]:
    """The modes of the highest time term with the stiffness, if they can swing."""
    top = max(range(len(model.memories)), key=lambda i: model.memories[i].order)
    memory, kept = model.memories[top], [top, -1]
    if not has_modes([memory]) or (memory.order <= 1 and all(model.hermitian[i] for i in kept)):
        return None
    model = replace(
        model, memories=[memory], matrices=model.matrices[kept], given=model.given[kept]
    )
    yield 2 * STAGE + model.eigenvalue_work + 2 * model.solve_work
    return modes_of(model, input, rtol=1.0)


def _lasting(model: ReducedModel, modes: Modes, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The poles that swing for longer than the time scales follow them, with their residues. A step
    of Newton's method on each Rayleigh quotient brings in the other time terms."""
    poles, residues = modes.poles(span)
    if len(model.memories) > 1:
        # Each residue is its mode times a row.
        shapes = (
            residues.sum(axis=2) if model.output is None else residues.sum(2) @ model.output.conj()
        )
        quotients = np.einsum("inj,nj->ni", shapes.conj() @ model.matrices, shapes)
        nearby = np.outer([1, 1 + np.sqrt(EPSILON)], poles)
        here, there = ((model.weights(s) * quotients).sum(axis=1) for s in nearby)
        step = np.divide(here, there - here, out=np.ones_like(here), where=there != here)
        poles = poles * (1 - np.sqrt(EPSILON) * step)
    frequencies = poles.imag if model.is_real else np.abs(poles.imag)
    lasts = LEAST_DAMPING * frequencies > np.maximum(np.abs(poles.real), 1 / span)
    return poles[lasts], residues[lasts]


def _excitations(
    poles: np.ndarray, residues: np.ndarray, input: Input, allowed: np.ndarray
) -> np.ndarray:
    """∫ exp(pole (t - τ)) dg(τ) / pole over what is allowed, at the time t when that matters most.
    It is the response to g without the part that merely follows g."""
    swings = np.concatenate(list(input.convolutions(poles)))
    swings = (swings + input.derivatives[:, :1] / poles[:, None]) / allowed[:, None, None]
    strengths = (np.abs(swings) * np.abs(residues).sum(axis=1)).sum(axis=2)
    return swings[strengths.argmax(axis=0), np.arange(len(poles))]


def _sizes(space: TrialSpace, H: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """The norm of u for each matrix in H with its input, without the lifts."""
    y = np.einsum("njc,nc->nj", H, inputs)
    return space.sizes(np.pad(y, ((0, 0), (len(space.lifts), 0))))
