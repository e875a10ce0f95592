"""`evolve` and `iterate`: check the arguments, pick the method, and run it."""

from typing import Any

import numpy as np

from ..inputs import as_times, brief, require_memory
from ..solution import Frames, Solution, SolverError
from .default import default_stepper
from .grid import GridMethod
from .krylov import Krylov
from .problem import Problem, ranks_for
from .radau import Radau
from .run import DEFAULT_ATOL, Run
from .start import make_task

Method = Radau | Krylov | GridMethod


def evolve(
    lhs: Any,
    load: Any = None,
    *,
    u0: Any,
    t: Any,
    v0: Any = None,
    D: Any = None,
    x: Any = None,
    method: Method | None = None,
    rtol: float = 1e-6,
    atol: float = DEFAULT_ATOL,
    breaks: Any = (),
    solver: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
) -> Solution:
    """Solve lhs = load from u(t[0]) = u0, and return u at the times t.

    load: a vector, or a function of t that returns one.
    v0: the initial velocity, required when an order exceeds 1.
    D, x: constrained unknowns and their values, as in `skfem.condense`; x may be a function of t.
    method: `Radau()`, `Krylov()`, `L1()`, `L2()` or `L1BDF2()`; None takes one of the first two.
    rtol, atol: with those two, the time-stepping error at each reported time is at most about
        atol + rtol max|u|, and never ten times that without a warning.
    breaks: times at which the data jump.
    solver: solver(A) returns a function b -> x, as `scipy.sparse.linalg.factorized` does.
    progress: None shows a bar on a terminal after two seconds; True and False force it.
    checkpoint: a file that the state is saved to; the same call resumes from it.

    A run that cannot go on raises `SolverError`, whose `solution` holds the results so far.
    """
    run = _prepare(
        lhs, load, u0, t, v0, D, x, method, rtol, atol, breaks, solver, progress, checkpoint
    )
    times, start = run.task.times, run.task.u0
    with run.task.problem.ranks.together():
        require_memory(
            f"A result of {len(times)} times and {start.size} unknowns",
            float(len(times)) * start.nbytes,
            "report fewer times t, or call iterate, which stores none",
        )
    u, count = np.empty((len(times), start.size), start.dtype), 0
    try:
        for _, value in run.frames():
            u[count] = value
            count += 1
    except SolverError as error:
        error.solution = run.solution(0, u[:count])
        raise
    return run.solution(0, u)


def iterate(
    lhs: Any,
    load: Any = None,
    *,
    u0: Any,
    t: Any,
    v0: Any = None,
    D: Any = None,
    x: Any = None,
    method: Method | None = None,
    rtol: float = 1e-6,
    atol: float = DEFAULT_ATOL,
    breaks: Any = (),
    solver: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
) -> Frames:
    """Like `evolve`, but yield (t, u) at each reported time, t[0] included, and store none.

    The arguments are checked at the call. The `solution` of a `SolverError` holds the last pair.
    """
    run = _prepare(
        lhs, load, u0, t, v0, D, x, method, rtol, atol, breaks, solver, progress, checkpoint
    )
    ranks = run.task.problem.ranks
    return Frames(run.frames(), ranks if ranks.distributed else None)


def _prepare(
    lhs: Any,
    load: Any,
    u0: Any,
    t: Any,
    v0: Any,
    D: Any,
    x: Any,
    method: Any,
    rtol: float,
    atol: float,
    breaks: Any,
    solver: Any,
    progress: bool | None,
    checkpoint: Any,
) -> Run:
    ranks = ranks_for(lhs)
    with ranks.together():
        times = as_times("t", t)
        _check_options(method, progress)
        if D is None and x is not None:
            raise ValueError("x is given without D; pass D, the unknowns that x constrains.")
    outline = np.array([len(times), times.sum()])
    if not ranks.all(ranks.max(outline) == outline):
        raise ValueError("t differs between the ranks; pass the same times on all of them.")
    if isinstance(method, GridMethod):
        sample_time = (times if method.grid is None else method.grid)[1]
    else:
        sample_time = times[0] + (times[1] - times[0]) / 1024
    problem = Problem(ranks, lhs, load, D, x, solver, like=u0, sample_time=float(sample_time))
    task = make_task(problem, times, u0, v0, rtol, atol, breaks)
    stepper = default_stepper(task) if method is None else method._stepper(task)
    return Run(task, stepper, progress, checkpoint)


def _check_options(method: Any, progress: Any) -> None:
    if method is not None and not isinstance(method, Method):
        raise TypeError(
            f"method is {brief(method)}; pass None, Radau(), Krylov(), L1(), L2() or L1BDF2(), "
            "with the parentheses."
        )
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress is {brief(progress)}; pass None, True or False.")
