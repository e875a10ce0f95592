"""The time of Radau on two large problems, over that of another checkout of this package.

git worktree add ../release 1fb852c && python examples/benchmarks/against_release.py ../release
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import median

from _common import QUICK, report, timed
from classical import stepped
from nonlinear import AllenCahn


def linear(order):
    _, run, error_of = stepped(order)
    seconds, sol = timed(run, 1)
    error_of(sol)
    return seconds, sol.stats


def allen_cahn(order, rtol):
    """nonlinear.py checks the errors of these."""
    seconds, sol = timed(partial(AllenCahn().run, order, rtol), 1)
    return seconds, sol.stats


WORK = {
    **{f"65,025 unknowns, order {order}": partial(linear, order) for order in (0.5, 0.9)},
    **{
        f"Allen-Cahn, order {order}, rtol {rtol:g}": partial(allen_cahn, order, rtol)
        for order in (0.7, 1)
        for rtol in (1e-3, 1e-6)
    },
}


def measured(checkout, name):
    """In a process that imports the package from there."""
    command = [sys.executable, __file__, "--run", name, *["--quick"] * QUICK]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": checkout}, text=True)
    seconds, stats = printed.strip().split(" ", 1)
    return float(seconds), stats


def main(other):
    checkouts = str(Path(__file__).resolve().parents[2]), str(Path(other).resolve())
    for name in list(WORK)[: 1 if QUICK else None]:
        turns = [[measured(own, name) for own in checkouts] for _ in range(1 if QUICK else 3)]
        ours, theirs = (median(s for s, _ in runs) for runs in zip(*turns, strict=True))
        detail = f"{ours:.3g} s, {theirs:.3g} s; " + ", ".join(stats for _, stats in turns[0])
        report(name, ours / theirs, "<= 1.2", detail)


if __name__ == "__main__":
    if "--run" in sys.argv:
        print(*WORK[sys.argv[2]]())
    elif QUICK or (len(sys.argv) == 2 and Path(sys.argv[1], "skfem_frac").is_dir()):
        main("." if QUICK else sys.argv[1])
    else:
        sys.exit(__doc__)
