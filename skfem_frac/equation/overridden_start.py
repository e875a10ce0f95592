"""Warn where the start is overridden: by the constraints, or by a term that does not take it.

The start takes x on D, so the jump from u0 to x never enters the time terms. With a mass matrix it
would only have moved the next few unknowns. With a stiffness matrix, as in a viscoelastic bar, it
would have moved them all.

A `Convolution` counts u from zero, so the unknowns that have no other time term forget u0.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import ceil, log10, sqrt
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse import issparse

from ..algebra import Matrix, Vector
from ..inputs import warn
from ..memory.contour import inverse_transform
from ..memory.grids import margin
from ..memory.kernel import TermMemory
from .failures import StepFailure
from .problem import Problem, TimeTerm

# Each iteration reaches at most one layer of cells further.
_ITERATIONS = 40
# Under a mass matrix, less than this share of a jump, or of the first layer, gets to the second,
# even from all sides of a coarse mesh, and less than that share of it to each further one. Under a
# stiffness matrix, more.
_SECOND_LAYER, _FADING = 0.42, 0.7
# An iteration whose squared residual falls to this share has nothing more to spread.
_SETTLED = 1e-7
# The effect is judged at time scales this many decades apart, and at no more than so many.
_DECADES, _MOST_SCALES = 1.5, 5
# Without memory the effect dies exponentially, which its transform does not show. So it must be
# this share of the jump to count.
_FORGOTTEN = 0.05
# The start is looked at after this share of the first reported interval, and after its square root.
_INSTANT = 1e-16
# What falls to this share between those two tends to zero. A power of t does from about t^0.01 on.
_FALLING = 0.85
# Relative differences that count as none: between u0 and a computed start, and by rounding.
_AGREEING, _ROUNDING = 1e-6, 1e-13

_WARNINGS = (
    "u0 differs from x on D and is replaced by x there, so the time terms never see that step. "
    "They couple D to the inside, where this changes u by about {:.1g}. For a step at the start, "
    "as when a bar is pulled, pass a function that is u0 at t[0], such as x=lambda t: g * (t > 0); "
    "otherwise make u0 agree with x.",
    "v0 differs from the velocity of x on D and is replaced by that there, so the time terms never "
    "see that step. They couple D to the inside, where this changes u by about {:.1g}. Pass the v0 "
    "that the body takes on at once with its boundary.",
)
_NO_EFFECT = (
    "u0 has no effect on unknowns whose only time terms are RiemannLiouville or Convolution: these "
    "count u from zero, so it jumps at once to what the equation demands. To start from u0, write "
    "Caputo(order, M) for RiemannLiouville(order, M). With a Convolution or a negative order, "
    "solve for w = u - u0: start w from 0, and subtract K @ u0 from the load and u0 from x. If the "
    "jump is meant, pass 0 for those unknowns."
)


def warn_of_lost_steps(
    problem: Problem, jumps: list[Vector], times: np.ndarray, tolerance: Callable[[float], float]
) -> None:
    """`jumps` are what the constraints added to u0 and v0."""
    first, span = times[[1, -1]] - times[0]
    for level, jump in enumerate(jumps):
        if not (size := problem.unknowns.norm(jump) * span**level) > tolerance(0.0):
            continue
        acted_on = [t for t in problem.terms if t.memory.start_factors(1 / span)[level].any()]
        if terms := [term for term in acted_on if _spreads(problem, term.matrix, jump)]:
            waits = np.geomspace(
                span, first, min(1 + ceil(log10(span / first) / _DECADES), _MOST_SCALES)
            )
            effect = min(size, max(_effect(problem, terms, jump, level, wait) for wait in waits))
            remembers = any(kernel.remembers for term in terms for kernel in term.memory.kernels)
            if effect > max(tolerance(size), 0 if remembers else _FORGOTTEN * size):
                warn(_WARNINGS[level].format(effect))


def _spreads(problem: Problem, matrix: Matrix, jump: Vector) -> bool:
    """Whether the z with `matrix (jump + z) = 0` off D reaches beyond the cells at the boundary.

    Some iterations of conjugate gradients show that, with no factorisation.
    """
    unknowns, total = problem.unknowns, problem.ranks.sum
    diagonal = matrix.diagonal() if hasattr(matrix, "diagonal") else np.ones(unknowns.size)
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)
    inverse[unknowns.fixed] = 0
    r = -(matrix @ jump)
    if not unknowns.norm(r * inverse):
        return False
    # What leaves a constant alone is a stiffness, however few the cells.
    if unknowns.norm(matrix @ np.ones(unknowns.size)) < 1e-10 * unknowns.norm(r) / unknowns.norm(
        jump
    ):
        return True
    z, direction, layers = np.zeros_like(r), inverse * r, np.zeros(unknowns.size)
    first = energy = total(np.vdot(r, direction))
    for layer in range(1, _ITERATIONS + 1):
        if not abs(energy) > _SETTLED * abs(first):
            break
        layers[(layers == 0) & (direction != 0)] = layer
        image = matrix @ direction
        if not (curvature := total(np.vdot(direction, image))):
            break
        z, r = z + energy / curvature * direction, r - energy / curvature * image
        before, energy = energy, total(np.vdot(r, inverse * r))
        direction = inverse * r + energy / before * direction
    # Slopes and values compare only in the scale of the diagonal.
    scale, inside = np.sqrt(np.abs(diagonal)), layers > 1
    reached = unknowns.norm((scale * z)[inside] / _FADING ** (layers[inside] - 2))
    nearest = max(unknowns.norm((scale * z)[layers == 1]), unknowns.norm(scale * jump))
    return reached > _SECOND_LAYER * nearest > 0


def _effect(
    problem: Problem, terms: list[TimeTerm], jump: Vector, level: int, wait: float
) -> float:
    """What the jump would have done to u after `wait`, by its Laplace transform."""
    s = 1 / wait
    push = sum(term.matrix @ (s * term.memory.start_factors(s)[level] * jump) for term in terms)
    coefficients = problem.coefficients(term.memory.symbol(s)[()] for term in problem.terms)
    try:
        solve = problem.pencil(1e-3).factorize(coefficients[: len(problem.matrices)])
        return problem.unknowns.norm(solve(np.asarray(push)))
    except LinAlgError:
        return np.inf


def warn_of_unused_start(problem: Problem, u0: Vector, times: np.ndarray, trial: float) -> None:
    """Unless u tends to u0 anyway as t falls to t[0]. The terms are taken at the time `trial`."""
    if not any(term.memory.is_general for term in problem.terms):
        return
    # An M(t) that is zero now may bring u0 in later.
    if any(term.outer is not None and not term.memory.is_general for term in problem.terms):
        return
    first, norm = float(times[1] - times[0]), problem.unknowns.norm
    instant = max(_INSTANT * first, float(margin(times[0])))
    waits = sqrt(instant) * sqrt(first), instant
    unused = _unused(problem.frozen(trial), u0, waits)
    if not (size := norm(u0[unused])) > _ROUNDING * norm(u0):
        return
    # The run itself may never ask the user's functions for so early a time.
    with suppress(StepFailure, ArithmeticError, ValueError), np.errstate(all="ignore"):
        early, earliest = (norm(_gap(problem, u0, times[0], wait)[unused]) for wait in waits)
        if earliest < max(_AGREEING * size, _FALLING * early):
            return
    warn(_NO_EFFECT)


def _unused(problem: Problem, u0: Vector, waits: tuple[float, float]) -> np.ndarray:
    """A mask of the unknowns under a `Convolution` whose part of u0 no other time term sees."""
    slow, fast = 1 / np.array(waits)
    takes = [term.memory.start_factors(slow)[0] != 0 for term in problem.terms]
    convolved, taken = np.zeros((2, problem.unknowns.size), bool)
    for term, own in zip(problem.terms, takes, strict=True):
        columns, memory = _columns(problem, term.matrix), term.memory
        taken |= own & columns
        # Under a bounded symbol the jump solves a nonlinear equation, whose root u0 may select.
        if memory.is_general and (
            not problem.varying.nonlinear
            or abs(memory.symbol(slow)) < _FALLING * abs(memory.symbol(fast))
        ):
            convolved |= columns
    convolved &= u0 != 0
    # A singular M may also send all of it to zero.
    for unused in (convolved, convolved & ~taken):
        part = u0 * unused
        if problem.inertial_norm(part, takes) <= _ROUNDING * problem.unknowns.norm(part):
            return unused
    return np.zeros_like(taken)


def _columns(problem: Problem, matrix: Any) -> np.ndarray:
    """A mask of the columns with entries, off D. An operator need not have a transpose, so its rows
    stand in."""
    probe = problem.ranks.probes(problem.unknowns.size)[0].copy()
    probe[problem.unknowns.fixed] = 0
    is_stored = issparse(matrix) or isinstance(matrix, np.ndarray)
    return ((matrix.T if is_stored else matrix) @ probe != 0) & (probe != 0)


def _gap(problem: Problem, u0: Vector, start: float, wait: float) -> Vector:
    """u - u0 off D, for the u that fulfils the equation after `wait` if it jumps there at once."""
    t = start + wait
    wait, varying, u = t - start, problem.varying, u0.copy()
    now = replace(problem.frozen(t), stiffness=problem.stiffness + varying.matrices(t))
    u[problem.unknowns.fixed] = problem.forcing.values(t)
    residual = problem.forcing.load(t) - varying.residual(t, u) - sum(K @ u for K in now.stiffness)
    responses = [_step_response(term.memory, wait) for term in now.terms]
    for term, response in zip(now.terms, responses, strict=True):
        residual = residual - term.matrix @ (response * (u if term.memory.is_general else u - u0))
    return now.pencil(1e-8).factorize(now.coefficients(responses)[: len(now.matrices)])(residual)


def _step_response(memory: TermMemory, wait: float) -> Any:
    """That of a `Caputo` term in size only: it has to hold its unknowns, also at a whole order."""
    if memory.is_general:
        return inverse_transform(lambda s: memory.symbol(s) / s, wait)
    return memory.symbol(1 / wait)[()]
