"""The commonest cause of a singular matrix."""

from contextlib import suppress

import numpy as np

from ..algebra import Vector
from ..equation.failures import StepFailure
from ..equation.problem import Problem


def idle_unknowns(problem: Problem, t: float, u: Vector) -> str:
    """The end of a message that names free unknowns whose rows are empty; nothing if none are."""
    unknowns, matrices = problem.unknowns, list(problem.matrices)
    probe = problem.ranks.probes(unknowns.size)[0]
    # A Jacobian may vanish at u alone.
    with suppress(StepFailure), np.errstate(all="ignore"):
        if problem.varying:
            matrices.append(problem.varying.jacobian(t, u + probe**2, problem.varying.matrices(t)))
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
