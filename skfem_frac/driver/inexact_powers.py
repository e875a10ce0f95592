"""Tell where a `FractionalPower` cannot keep a tolerance. The methods take its products as exact,
so their estimates do not show that."""

from ..algebra import Vector
from ..equation.problem import Problem
from ..equation.task import Task
from ..inputs import warn
from ..linalg.powers.power_operator import ROUNDING, PowerOperator
from ..methods.krylov_or_radau import KrylovOrRadau
from ..methods.protocol import Stepper

_REMEDY = (
    "If that figure is above 1e-9, put walls into D in place of a penalty, or make the smallest "
    "cells larger, the contrast of the coefficient smaller or the power lower."
)


def check_powers_in_time(task: Task, stepper: Stepper) -> None:
    problem, size = task.problem, task.problem.unknowns.norm(task.u0)
    rtol = task.rtol or (task.atol / size if size else 1.0)
    error = ROUNDING**2 * problem.magnification
    takes_products = not (isinstance(stepper, KrylovOrRadau) and stepper.avoids_products)
    if stepper.stays_on_grid and size:
        error = max(error, ROUNDING * _lasting_roughness(problem, task.u0))
    check_powers(problem, rtol, error if takes_products else 0.0)


def _lasting_roughness(problem: Problem, u0: Vector) -> float:
    """A high power in the stiffness alone smooths u at once, and one in a time term alone acts on
    smooth increments. With both, every step takes products of what is rough in u0."""
    sides = [
        [A for A in matrices if isinstance(A, PowerOperator) and A.magnification]
        for matrices in (problem.stiffness, [term.matrix for term in problem.terms])
    ]
    return min(max(A.roughness(u0) for A in side) for side in sides) if all(sides) else 0.0


def check_powers(problem: Problem, rtol: float, error: float) -> None:
    """`error` is what the rounding of their products does."""
    least = max([error, *(power.least_error for power in problem.powers)])
    if least >= 1:
        raise ValueError(
            "FractionalPower has no right digit with these matrices: its rounding is "
            f"{least:.1g} of the solution. {_REMEDY}"
        )
    if least > rtol:
        warn(
            f"FractionalPower is right only to about {least:.1g} of the solution with these "
            f"matrices, so {rtol:.1g} may be missed; ask for no more. {_REMEDY}"
        )
