"""A few numbers that tell one problem from another, and survive rounding."""

from typing import Any

import numpy as np

from .problem import Problem
from .start import State, Task


def signature(task: Task) -> State:
    """What is constant in a task. Keys are worded for the message about a mismatch."""
    problem = task.problem
    probes = problem.ranks.probes(problem.size)
    marks = np.zeros(problem.size)
    marks[problem.fixed] = 1
    ranks = [problem.ranks.rank, problem.ranks.size]
    terms = [len(problem.terms), len(problem.varying), len(problem.nonlinear), problem.is_forced]
    described: dict[str, Any] = {
        "the number of ranks": ranks,
        "the number of unknowns": [problem.size, problem.dtype.kind == "c"],
        "the terms": terms,
        "t": task.times,
        "the spacing of t": np.diff(task.times),
        "rtol": [task.rtol],
        "atol": [task.atol],
        "breaks": task.breaks,
        "D": digest(problem, marks),
        "u0 or x": digest(problem, task.u0),
        "v0": [] if task.v0 is None else digest(problem, task.v0),
        "the matrices": digest(problem, sum(K @ probes[0] for K in problem.stiffness) + 0 * marks),
    }
    for k, term in enumerate(problem.terms):
        described[f"the order of time term {k}"] = [*term.orders, *term.weights, term.tempering]
        described[f"M of time term {k}"] = digest(problem, term.matrix @ probes[0])
    return {key: np.array(value, float) for key, value in described.items()}


def method_signature(name: str) -> State:
    return {"the method": np.array([ord(letter) for letter in name], float)}


def digest(problem: Problem, vector: np.ndarray) -> np.ndarray:
    """The length of a vector and its projections on the probes."""
    projections = problem.ranks.probes(problem.size)[:, : vector.size] @ vector
    return np.concatenate([[np.linalg.norm(vector)], projections.real, projections.imag])


def data_digest(problem: Problem, t: float) -> np.ndarray:
    """One row for each of the load, x and the TimeDependent matrices at t."""
    return np.array([digest(problem, vector) for vector in problem.data(t)])


def agree(stored: np.ndarray, present: np.ndarray) -> bool:
    """Equal up to rounding, which is judged along the last axis."""
    if stored.shape != present.shape:
        return False
    scale = np.abs(stored).max(axis=-1, keepdims=True, initial=0.0)
    return bool(np.all(np.abs(stored - present) <= 1e-11 * scale))
