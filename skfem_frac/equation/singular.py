"""Causes of a failure that lie in the structure of the equation."""

from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Vector
from .failures import StepFailure
from .nonlinear.linearization import Linearization
from .problem import Problem
from .task import Task

# The index shows at these sizes of s, times the span: where the response grows faster than s by
# that factor from each to the next.
_FAR_OUT, _FASTER = (1e4, 1e6, 1e8), 1.5


def idle_unknowns(problem: Problem, t: float, u: Vector) -> str:
    """The end of a message that names free unknowns whose rows are empty; nothing if none are."""
    unknowns, matrices = problem.unknowns, list(problem.matrices)
    probe = problem.ranks.probes(unknowns.size)[0]
    # A Jacobian may vanish at u alone.
    with suppress(StepFailure), np.errstate(all="ignore"):
        if problem.varying:
            for point in (u, u + (unknowns.norm(u) or 1.0) * probe**2):
                matrices.append(problem.varying.jacobian(t, point, problem.varying.matrices(t)))
    idle = np.ones(unknowns.size, bool)
    for matrix in matrices:
        idle &= matrix @ probe == 0
    idle[unknowns.fixed] = False
    if not (count := int(problem.ranks.sum(idle.sum()))):
        return ""
    first = "" if problem.ranks.distributed else f" (the first is number {np.argmax(idle)})"
    return (
        f", since {count} of the unknowns{first} have no equation. A mesh with unused nodes does "
        "that, as gmsh leaves them: build the basis on mesh.remove_unused_nodes(). Otherwise put "
        "those unknowns in D"
    )


def high_index(task: Task, t: float, u: Vector) -> str:
    """A message if the index is above 2, and otherwise nothing. A failing run may have spoiled its
    u at t, so the start is looked at too."""
    states = (float(task.times[0]), task.u0), (t, u)
    with np.errstate(all="ignore"):
        if not (task.problem.can_jump and any(_outgrows(task, *state) for state in states)):
            return ""
    return (
        "the equation has a constraint of index 3, such as a position that a multiplier imposes. "
        "That multiplier follows more than one derivative of the data, which magnifies their "
        "rounding and kinks beyond the tolerance. Impose the position by D and x, or write the "
        "constraint for the velocity; for a linear constraint a larger rtol may do"
    )


def _outgrows(task: Task, t: float, u: Vector) -> bool:
    """Whether the response to exp(st), as load or as moving values, outgrows s. That is so when u
    follows a second derivative."""
    problem, span = task.problem, task.times[-1] - task.times[0]
    linear, probe, gains = Linearization(problem, 1e-8), problem.ranks.probes(u.size)[0], []
    lift, fixed = np.zeros_like(probe), problem.unknowns.fixed
    lift[fixed] = probe[fixed] * problem.forcing.moving_values
    try:
        linear.update(t, u, problem.varying.matrices(t), 0.0)
        for s in np.array(_FAR_OUT) / span:
            shifts = [term.memory.at(t).symbol(s)[()] for term in problem.terms]
            solve = linear.pencil.factorize(problem.coefficients(shifts))
            loads = probe, problem.frozen(t).inertia(shifts, lift)
            gains.append([problem.unknowns.norm(solve(load)) / s for load in loads])
    except (StepFailure, LinAlgError, ArithmeticError, ValueError):
        # The user's functions may have no value at the start.
        return False
    return bool((np.array(gains[1:]) > _FASTER * np.array(gains[:-1])).all(axis=0).any())
