"""Warn where the constraints override the start, and that changes the solution inside.

The start takes x on D, so the jump from u0 to x never enters the time terms. With a mass matrix it
would only have moved the next few unknowns. With a stiffness matrix, as in a viscoelastic bar, it
would have moved them all.
"""

from collections.abc import Callable
from math import ceil, log10

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Matrix, Vector
from ..inputs import warn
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

_WARNINGS = (
    "u0 differs from x on D and is replaced by x there, so the time terms never see that step. "
    "They couple D to the inside, where this changes u by about {:.1g}. For a step at the start, "
    "as when a bar is pulled, pass a function that is u0 at t[0], such as x=lambda t: g * (t > 0); "
    "otherwise make u0 agree with x.",
    "v0 differs from the velocity of x on D and is replaced by that there, so the time terms never "
    "see that step. They couple D to the inside, where this changes u by about {:.1g}. Pass the v0 "
    "that the body takes on at once with its boundary.",
)


def warn_of_lost_steps(
    problem: Problem, jumps: list[Vector], times: np.ndarray, tolerance: Callable[[float], float]
) -> bool:
    """Whether it did. `jumps` are what the constraints added to u0 and v0."""
    (first, span), has_warned = times[[1, -1]] - times[0], False
    for level, jump in enumerate(jumps):
        if not (size := problem.unknowns.norm(jump) * span**level) > tolerance(0.0):
            continue
        pairs = ((term, term.memory.start_factors(1 / span)[level]) for term in problem.terms)
        if terms := [t for t, own in pairs if own.any() and _spreads(problem, t.matrix, own, jump)]:
            waits = np.geomspace(
                span, first, min(1 + ceil(log10(span / first) / _DECADES), _MOST_SCALES)
            )
            effect = min(size, max(_effect(problem, terms, jump, level, wait) for wait in waits))
            remembers = any(kernel.remembers for term in terms for kernel in term.memory.kernels)
            if effect > max(tolerance(size), 0 if remembers else _FORGOTTEN * size):
                warn(_WARNINGS[level].format(effect))
                has_warned = True
    return has_warned


def _spreads(problem: Problem, matrix: Matrix, factors: np.ndarray, jump: Vector) -> bool:
    """Whether the z with `matrix (jump + z) = 0` off D reaches beyond the cells at the boundary.

    Some iterations of conjugate gradients show that, with no factorisation. The `factors` bring
    columns of different orders to one unit.
    """
    unknowns, total = problem.unknowns, problem.ranks.sum
    diagonal = matrix.diagonal() if hasattr(matrix, "diagonal") else np.ones(unknowns.size)
    diagonal = diagonal * factors
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)
    inverse[unknowns.fixed] = 0
    r = -(matrix @ (factors * jump))
    if not unknowns.norm(r * inverse):
        return False
    # What leaves a constant alone is a stiffness, however few the cells.
    of_constant = matrix @ (factors * np.ones(unknowns.size))
    if unknowns.norm(of_constant) < 1e-10 * unknowns.norm(r) / unknowns.norm(jump):
        return True
    z, direction, layers = np.zeros_like(r), inverse * r, np.zeros(unknowns.size)
    first = energy = total(np.vdot(r, direction))
    for layer in range(1, _ITERATIONS + 1):
        if not abs(energy) > _SETTLED * abs(first):
            break
        layers[(layers == 0) & (direction != 0)] = layer
        image = matrix @ (factors * direction)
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
