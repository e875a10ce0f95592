"""Error against time at order 1/2: skfem_frac, a plain graded L1 loop, and pycaputo."""

from functools import partial
from importlib.util import find_spec
from math import gamma
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from _common import QUICK, Square, report, side_by_side, timed
from scipy.sparse.linalg import splu, spsolve

from skfem_frac import Caputo, Radau, evolve

ORDER = 0.5
OUR_ERROR, PEER_ERROR = 1e-8, 1e-6
BATCH = 1 if QUICK else 20
COLOURS = {"Radau": "C2", "default": "C3"}
# Each peer takes more steps until it is accurate enough or needs more seconds than this.
LONGEST = 0.02 if QUICK else 20


def ours(case, load, method, error):
    lhs = Caputo(ORDER, case.M) + case.K
    options = {"rtol": error, "atol": 0, "method": method}
    return evolve(lhs, load, u0=case.u0, t=[0, 1], D=case.D, **options).u[-1, case.free]


def plain_l1(case, load, steps, grading):
    t = (np.arange(steps + 1) / steps) ** grading
    tau, u = np.diff(t), case.start
    increments = np.empty((steps, u.size))
    for n in range(1, steps + 1):
        powers = (t[n] - t[: n + 1]) ** (1 - ORDER)
        weights = -np.diff(powers) / tau[:n] / gamma(2 - ORDER)
        b = case.m @ (weights[-1] * u - weights[:-1] @ increments[: n - 1])
        new = spsolve(weights[-1] * case.m + case.k, b + load(t[n])[case.free] if load else b)
        increments[n - 1], u = new - u, new
    return u


def with_pycaputo(case, load, steps, grading):
    from pycaputo.controller import make_graded_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve as their_evolve

    def forcing(t):
        return load(t)[case.free] if load else 0

    class SparseTrapezoidal(Trapezoidal):
        def solve(self, t, y0, c, r):
            return spsolve(case.m + c[0] * case.k, case.m @ r + c[0] * forcing(t))

    unmass = splu(case.m).solve
    control = make_graded_controller(0.0, 1.0, nsteps=steps, r=grading)
    method = SparseTrapezoidal(
        ds=(CaputoDerivative(ORDER),) * case.start.size,
        control=control,
        source=lambda t, y: unmass(forcing(t) - case.k @ y),
        source_jac=None,
        y0=(case.start,),
    )
    events = their_evolve(method, dtinit=control.timesteps[0])
    last = [event for event in events if isinstance(event, StepCompleted)][-1]
    assert abs(last.t - 1) < 1e-9
    return last.y


def relative_error(exact, u):
    return np.abs(u - exact).max() / np.abs(exact).max()


def peer_curve(solve, error):
    """Pairs (seconds, error) for more and more steps, with the grading that suits the peer best,
    and the call that was most accurate."""
    grading = min((1, 1.5, 2, 3, 4), key=lambda r: error(solve(16 if QUICK else 200, r)))
    curve, calls, steps = [], [], 16
    while not curve or (curve[-1][1] > PEER_ERROR and curve[-1][0] < LONGEST):
        calls.append(partial(solve, steps, grading))
        seconds, u = timed(calls[-1], 1)
        curve.append((seconds, error(u)))
        steps = round(steps * (1.1 if error(u) < 1.6 * PEER_ERROR else 1.4))
    return np.array(curve), calls[np.argmin(np.array(curve)[:, 1])]


def our_curve(solve, error):
    curve = []
    for asked in (1e-4, 1e-6, OUR_ERROR, 1e-10):
        seconds, u = timed(partial(solve, asked), 9)
        curve.append((seconds, error(u)))
        assert error(u) <= asked
    return np.array(curve)


def compare(case, loaded, ax):
    load = (lambda t: np.sin(np.pi * t) * case.unit_load) if loaded else None
    error = partial(relative_error, case.by_eigenvectors(ORDER, loaded))
    title = "load sin(πt)" if loaded else "no load"
    peers = {"plain L1": plain_l1} | ({"pycaputo": with_pycaputo} if find_spec("pycaputo") else {})
    best = {}
    for name, peer in peers.items():
        curve, best[name] = peer_curve(partial(peer, case, load), error)
        ax.loglog(*curve.T, "o--", markersize=3, label=name)
    for name, target in ({"default": 200} if loaded else {"Radau": 30, "default": 700}).items():
        solve = partial(ours, case, load, Radau() if name == "Radau" else None)
        ax.loglog(*our_curve(solve, error).T, "s-", color=COLOURS[name], label=f"ours, {name}")
        for peer, call in best.items():
            # One run of ours is too short to time beside theirs.
            (theirs, v), (total, us) = side_by_side(
                call, lambda solve=solve: [solve(OUR_ERROR) for _ in range(BATCH)], 3
            )
            seconds = total / BATCH
            detail = f"{theirs:.3g} s for {error(v):.1e}, {seconds:.3g} s for {error(us[-1]):.1e}"
            report(f"{title}, {peer} over {name}", theirs / seconds, f">= {target}", detail)
    ax.set(
        title=f"{case.free.size} unknowns, {title}",
        xlabel="seconds",
        ylabel="relative error at t = 1",
    )
    ax.legend()


def main():
    if not find_spec("pycaputo"):
        print('pycaputo is left out; pip install ".[benchmarks]" brings it.')
    case = Square(3 if QUICK else 5)
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for loaded, ax in enumerate(axes):
        compare(case, loaded, ax)
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/peers.png", dpi=90)
    print("The picture is out/peers.png.")


if __name__ == "__main__":
    main()
