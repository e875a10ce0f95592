"""`evolve` and `iterate`: check the arguments, pick the method, and run it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..equation.failures import BadData
from ..equation.reading import Statement, ranks_for, read_problem
from ..equation.task import DEFAULT_ATOL, DEFAULT_RTOL, Request, make_task
from ..inputs import as_times, brief
from ..machine import require_memory
from ..methods.default import Default
from ..methods.protocol import Method
from ..progress import check_progress
from ..solution import Frames, Solution, SolverError
from .inexact_powers import check_powers_in_time
from .run import Run
from .unused_start import warn_of_unused_start


@dataclass(frozen=True, eq=False, kw_only=True)
class _Call(Statement, Request):
    """All arguments of `evolve` and `iterate`, unchecked."""

    t: Any
    method: Any
    progress: Any
    checkpoint: Any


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
    rtol: float = DEFAULT_RTOL,
    atol: float = DEFAULT_ATOL,
    breaks: Any = (),
    solver: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
    until: Any = None,
) -> Solution:
    """Solve lhs = load from u(t[0]) = u0, and return u at the times t.

    load: a vector, or a function of t that returns one.
    v0: the initial velocity, required when an order exceeds 1.
    D, x: constrained unknowns and their values, as in `skfem.condense`; x may be a function of t.
    method: `Radau()`, `Krylov()`, or a grid method such as `L1()`; None takes one of the first two.
    rtol, atol: with those two, the time-stepping error at each reported time is at most about
        atol + rtol max|u|, and not three times that without a warning.
    breaks: times at which the data jump.
    solver: solver(A) returns a function b -> x, as `scipy.sparse.linalg.factorized` does.
    progress: None shows a bar on a terminal after two seconds; True and False force it.
    checkpoint: a file that the state is saved to; the same call resumes from it.
    until: a function (t, u) -> number. The run ends where that first changes sign, and that time
    and its u are reported last.

    A run that cannot go on raises `SolverError`, whose `solution` holds the results so far.
    """
    call = _Call(
        lhs=lhs,
        load=load,
        u0=u0,
        t=t,
        v0=v0,
        D=D,
        x=x,
        method=method,
        rtol=rtol,
        atol=atol,
        breaks=breaks,
        solver=solver,
        progress=progress,
        checkpoint=checkpoint,
        until=until,
    )
    run = _prepare(call)
    run.leave_unattended()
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
    return run.solution(0, u if count == len(u) else u[:count].copy())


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
    rtol: float = DEFAULT_RTOL,
    atol: float = DEFAULT_ATOL,
    breaks: Any = (),
    solver: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
    until: Any = None,
) -> Frames:
    """Like `evolve`, but yield (t, u) at each reported time, t[0] included, and store none.

    The arguments are checked at the call. The `solution` of a `SolverError` holds the last pair.
    Each u is a copy. The loop may change a function of t only at times that are in `breaks`.
    """
    call = _Call(
        lhs=lhs,
        load=load,
        u0=u0,
        t=t,
        v0=v0,
        D=D,
        x=x,
        method=method,
        rtol=rtol,
        atol=atol,
        breaks=breaks,
        solver=solver,
        progress=progress,
        checkpoint=checkpoint,
        until=until,
    )
    run = _prepare(call)
    ranks = run.task.problem.ranks
    return Frames(run.frames(), ranks if ranks.distributed else None, run.leave_unattended)


def _prepare(call: _Call) -> Run:
    ranks = ranks_for(call.lhs)
    with ranks.together():
        times = as_times("t", call.t)
        _check_method(call.method)
        check_progress(call.progress)
        if call.D is None and call.x is not None:
            raise ValueError("x is given without D; pass D, the unknowns that x constrains.")
    outline = np.array([len(times), times.sum()])
    if not ranks.all(ranks.max(outline) == outline):
        raise ValueError("t differs between the ranks; pass the same times on all of them.")
    method: Method = call.method or Default()
    trial_time = method._first_data_time(times)
    problem = read_problem(call, ranks, like=call.u0, trial_time=trial_time)
    task = make_task(problem, times, call, trial_time)
    stepper = method._stepper(task)
    check_powers_in_time(task, stepper)
    with suppress(BadData):
        warn_of_unused_start(problem, task.u0, times, trial_time)
    return Run(task, stepper, call.progress, call.checkpoint)


def _check_method(method: Any) -> None:
    if method is not None and not isinstance(method, Method):
        raise TypeError(
            f"method is {brief(method)}; pass None, Radau(), Krylov(), L1(), L2(), L1BDF2(), "
            "L21Sigma() or Lubich(), with the parentheses."
        )
