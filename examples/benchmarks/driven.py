"""The price of a driven linear problem, in steady solves, and its memory."""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from _common import QUICK, Square, excess, inverse_laplace, report, side_by_side
from scipy.sparse.linalg import spsolve

from skfem_frac import Caputo, Radau, evolve, source

TIMES = np.linspace(0, 1, 101)
CHECKED = (1, 100)


class Stopwatch:
    """Adds up the time spent in a function."""

    def __init__(self, function):
        self.function, self.seconds = function, 0.0

    def __call__(self, *arguments):
        began = perf_counter()
        value = self.function(*arguments)
        self.seconds += perf_counter() - began
        return value


def gaussian(x, t):
    return np.exp(-((x[0] - 0.5 - 0.3 * np.cos(np.pi * t)) ** 2 + (x[1] - 0.5) ** 2) / 0.01)


def problems(case, hill=gaussian):
    """For each problem: its arguments, and its target."""
    f, g = case.unit_load, case.basis.doflocs[0]
    return {
        "constant load": ({"load": f}, 2),
        "load sin(3t) f": ({"load": lambda t: np.sin(3 * t) * f}, 3.5),
        "boundary values sin(3t) g": ({"x": lambda t: np.sin(3 * t) * g}, 3.5),
        "load switched off": ({"load": lambda t: (t < 0.5) * f}, 4),
        "the same with breaks": ({"load": lambda t: (t < 0.5) * f, "breaks": [0.5]}, 4),
        "moving Gaussian": ({"load": source(case.basis, lambda x, t: hill(x, t))}, 5),
    }


def dragged(case, order, s):
    push = -3 * s**order / (s**2 + 9) * (case.M @ case.basis.doflocs[0])[case.free]
    return spsolve(s**order * case.m + case.k, push)


def exact_solutions(case, order):
    """For each problem the free unknowns at the `CHECKED` times, by Laplace inversion."""
    f, g = case.unit_load[case.free], case.basis.doflocs[0]
    moving = source(case.basis, gaussian)
    series = np.fft.rfft([moving(t)[case.free] for t in np.arange(64) / 32], axis=0)[:26] / 32
    series[0] /= 2
    loads = [{0: f}, {3: -1j * f}, dict(zip(np.pi * np.arange(26), series, strict=True))]
    free, (step, sine, hill) = np.split(case.by_harmonics(order, TIMES[list(CHECKED)], loads), [1])
    # g is harmonic, so u - sin(3t) g is the response to -M g D^a sin(3t).
    inner = [inverse_laplace(partial(dragged, case, order), t, 20) for t in TIMES[list(CHECKED)]]
    switched = step - [0 * f, case.by_harmonics(order, [0.5], [{0: f}])[1, 0]]
    boundary = inner + np.outer(np.sin(3 * TIMES[list(CHECKED)]), g[case.free])
    return [free[0] + part for part in (step, sine, boundary, switched, switched, hill)]


def in_steady_solves():
    case, hill = Square(4 if QUICK else 8), Stopwatch(gaussian)
    for order in (0.5, 0.9):
        lhs = Caputo(order, case.M) + case.K
        cases = zip(problems(case, hill).items(), exact_solutions(case, order), strict=True)
        for (name, (arguments, target)), exact in cases:
            hill.seconds, rounds = 0.0, 1 if QUICK else 3
            (classical, _), (seconds, sol) = side_by_side(
                partial(spsolve, case.k, case.unit_load[case.free]),
                partial(evolve, lhs, u0=case.u0, t=TIMES, D=case.D, **arguments),
                rounds,
            )
            miss = excess(sol.u[list(CHECKED)][:, case.free], exact)
            own = seconds - hill.seconds / rounds
            detail = f"{own:.3g} s by {sol.stats.method}, {classical:.3g} s; error {miss:.1g} tol"
            report(
                f"{name}, order {order}, over one spsolve", own / classical, f"<= {target}", detail
            )


def peak_memory(name):
    """In a process of its own, which reports its peak."""
    command = [sys.executable, __file__, "--memory", name, *["--quick"] * QUICK]
    return float(subprocess.check_output(command))


def run_for_memory(name):
    case = Square(4 if QUICK else 8)
    arguments = problems(case)[name][0]
    evolve(Caputo(0.5, case.M) + case.K, u0=case.u0, t=TIMES, D=case.D, **arguments)
    # getrusage would give the parent's peak, which a new process inherits.
    print(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def memory():
    constant = peak_memory("constant load")
    for name in ("load sin(3t) f", "moving Gaussian"):
        report(
            f"peak memory, {name} over constant",
            peak_memory(name) / constant,
            "<= 1.5",
            f"order 0.5, against {constant / 1e6:.2g} GB",
        )


def too_many_directions():
    case = Square(4 if QUICK else 7)
    x, y = case.basis.doflocs

    def front(t):
        return case.M @ np.tanh((x + 0.2 * y - 0.1 - t) * 400)

    call = partial(evolve, Caputo(0.5, case.M) + case.K, front, u0=0, t=TIMES, D=case.D, rtol=1e-3)
    (radau, reference), (seconds, sol) = side_by_side(partial(call, method=Radau()), call, 1)
    miss = excess(sol.u, reference.u, 1e-3)
    detail = f"{seconds:.3g} s by {sol.stats.method}, {radau:.3g} s; {miss:.1g} tol apart"
    report("a sharp front as load, over Radau", seconds / radau, "<= 1.2", detail)


def main():
    in_steady_solves()
    if sys.platform == "linux":
        memory()
    if not QUICK:
        too_many_directions()


if __name__ == "__main__":
    run_for_memory(sys.argv[2]) if "--memory" in sys.argv else main()
