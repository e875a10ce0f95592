"""Warn where the constraints override the start, and that changes the solution inside.

The start takes x on D, so the jump from u0 to x never enters the time terms. With a mass matrix it
would only have moved the next few unknowns. With a stiffness matrix, as in a viscoelastic bar, it
would have moved them all.
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Matrix, Vector
from ..inputs import warn
from .problem import Problem

# Each iteration reaches at most one layer of cells further.
_ITERATIONS = 40
# Under a mass matrix, less than this share of a jump gets to the second layer, even from all sides
# of a coarse mesh, and less than that share of it to each further one. Under a stiffness matrix,
# more.
_SECOND_LAYER, _FADING = 0.65, 0.7
# An iteration whose squared residual falls to this share has nothing more to spread.
_SETTLED = 1e-4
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
    problem: Problem, jumps: list[Vector], wait: float, tolerance: Callable[[float], float]
) -> None:
    """`jumps` are what the constraints added to u0 and v0; `wait` is the time to the first
    report."""
    for level, jump in enumerate(jumps):
        if not (size := problem.unknowns.norm(jump) * wait**level) > tolerance(0.0):
            continue
        push, remembers = np.zeros_like(jump), False
        for term in problem.terms:
            factor = term.memory.start_factors(1 / wait)[level] / wait
            if factor and _spreads(problem, term.matrix, jump):
                push = push + factor * (term.matrix @ jump)
                remembers |= any(kernel.remembers for kernel in term.memory.kernels)
        if problem.unknowns.norm(push):
            effect = _effect(problem, push, wait, size)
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
    return reached > _SECOND_LAYER * unknowns.norm(scale * jump) > 0


def _effect(problem: Problem, push: Vector, wait: float, size: float) -> float:
    """What the push does to u after `wait`, by its Laplace transform; `size` if that is unknown."""
    shifts = [float(term.memory.symbol(1 / wait)) for term in problem.terms]
    try:
        solve = problem.pencil(1e-3).factorize(
            problem.coefficients(shifts)[: len(problem.matrices)]
        )
        return problem.unknowns.norm(solve(push))
    except LinAlgError:
        return size
