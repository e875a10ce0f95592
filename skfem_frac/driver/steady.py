"""Problems without a time derivative."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ..equation.failures import StepFailure
from ..equation.nonlinear.implicit import ImplicitSolver
from ..equation.problem import Problem
from ..equation.reading import Statement, ranks_for, read_problem, settle_dtype
from ..equation.singular import idle_unknowns
from ..inputs import as_vector, warn
from ..solution import SolverError


def steady(
    lhs: Any, load: Any = None, *, D: Any = None, x: Any = None, solver: Any = None
) -> np.ndarray:
    """Solve lhs = load, with u = x on D. Functions of t are taken at t = 0.

    With a `Nonlinear` term, Newton's method starts from x, its entries off D included.
    """
    given = Statement(lhs=lhs, load=load, D=D, x=x, solver=solver)
    problem = read_problem(given, ranks_for(lhs), like=x if load is None else load, trial_time=0.0)
    if problem.terms:
        raise ValueError("lhs has a time derivative; leave that term out, or call evolve.")
    if D is None and x is not None and not problem.varying.nonlinear:
        raise ValueError("x is given without D; pass D, the unknowns that x constrains.")
    u: np.ndarray = np.zeros(problem.unknowns.size)
    if problem.varying.nonlinear and x is not None and not callable(x):
        u = u + (as_vector("x", x, 1) if np.isscalar(x) else problem.unknowns.vector("x", x))
    settle_dtype(problem, 0.0, u)
    u = u.astype(problem.unknowns.dtype)
    try:
        with np.errstate(all="ignore"):
            u[problem.unknowns.fixed] = problem.forcing.values(0.0)
            problem.varying.domain.start = u
            u = u + ImplicitSolver(problem).increment(0.0, u, (), ())
    except LinAlgError as error:
        if idle := idle_unknowns(problem, 0.0, u):
            raise SolverError(f"steady cannot solve: {error}{idle}.") from error
        start = (
            ", or pass another start for Newton's method as x" if problem.varying.nonlinear else ""
        )
        raise SolverError(
            f"steady cannot solve: {error}. With periodic or no-flux ends the solution is not "
            f"unique; constrain an unknown with D, or add a reaction term{start}."
        ) from error
    except StepFailure as error:
        raise SolverError(f"steady cannot solve: {error}.") from None
    if not problem.ranks.all(np.isfinite(u)):
        raise SolverError("steady cannot solve: the solution overflows; rescale the equation.")
    if _data_move(problem):
        warn("The data depend on t, and steady takes them at t = 0; pass their values instead.")
    return u


def _data_move(problem: Problem) -> bool:
    if not (problem.forcing.moves or problem.varying.linear):
        return False
    try:
        with np.errstate(all="ignore"):
            pairs = zip(problem.data(0.0), problem.data(0.73), strict=True)
            return any(problem.unknowns.norm(now - later) > 0 for now, later in pairs)
    except StepFailure:
        return True
