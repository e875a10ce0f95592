"""Radau on a corpus of problems with independent references: its errors, and its time over SciPy's.

python examples/benchmarks/corpus.py [name ...] [--seeds 0 1 2] [--no-race] [--units 1e9 1e-6 2 5]

The references take most of the time, and are kept in out/corpus; delete that if a problem changes.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import _field_cases
import _small_cases
import numpy as np
from _common import QUICK, in_tolerances, report, side_by_side, timed
from _units import Units, converted

from skfem_frac import Radau, SolverError, evolve

ORDERS = _small_cases.ORDERS | _field_cases.ORDERS
RACED_RTOLS = (1e-3, 1e-6)


@dataclass
class Outcome:
    """`error` is in tolerances, and infinite for a run that failed."""

    error: float
    has_warned: bool
    is_chaotic: bool
    over_scipy: float | None = None


def cases(names, seeds):
    for make, orders in ORDERS.items():
        for order in orders if not names or make.__name__ in names else ():
            for seed in seeds:
                yield f"{make.__name__}-{order}-{seed}", make(order, np.random.default_rng(seed))


def reference_of(name, case):
    path = Path("out", "corpus", f"{name}.npy")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, case.reference())
    return np.load(path)


def error_of(u, exact, rtol, atol):
    if u.shape != exact.shape:
        return np.inf
    return in_tolerances(u[1:], exact[1:], rtol, atol)


def over_scipy(run, case, exact, rtol):
    """Against the faster of BDF and Radau, each at the loosest rtol that meets the tolerance."""
    ratios = []
    for method in ("BDF", "Radau"):
        for own in rtol * 10 ** np.arange(1, -6.1, -0.5):
            theirs = partial(case.scipy, method, own, case.atol * own / rtol)
            with np.errstate(all="ignore"):
                if error_of(theirs(), exact, rtol, case.atol) <= 1:
                    (seconds, _), (their_seconds, _) = side_by_side(run, theirs, 3)
                    ratios.append(seconds / their_seconds)
                    break
    return max(ratios)


def outcome_of(name, case, exact, rtol, races):
    run = partial(evolve, **case.call, rtol=rtol, atol=case.atol, method=Radau(), progress=False)
    races = races and case.scipy is not None and rtol in RACED_RTOLS
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            seconds, sol = timed(run, 1)
        except SolverError as failure:
            print(f"{name} at {rtol:g}: {failure}", flush=True)
            return Outcome(np.inf, True, case.is_chaotic)
    outcome = Outcome(error_of(sol.u, exact, rtol, case.atol), bool(caught), case.is_chaotic)
    line = (
        f"{name} at {rtol:g}: error {outcome.error:.2g}, {seconds:.3g} s, {sol.stats.steps} steps"
    )
    line += f", {sol.stats.rejected} rejected, {sol.stats.factorizations} factorisations"
    if races:
        outcome.over_scipy = over_scipy(run, case, exact, rtol)
        line += f", {outcome.over_scipy:.2g} of SciPy's time"
    print(line + (f"; warned: {caught[0].message}" if caught else ""), flush=True)
    return outcome


def summarize(outcomes):
    silent = [x.error for x in outcomes if not x.has_warned]
    needless = sum(x.has_warned and x.error <= 1 and not x.is_chaotic for x in outcomes)
    detail = f"{len(outcomes)} runs, {len(outcomes) - len(silent)} with a warning or an error"
    report("worst error with no warning, in tolerances", max(silent), "<= 3", detail)
    report("share of silent runs above 1", np.mean(np.greater(silent, 1)), "<= 0.05", detail)
    report("warnings on runs that kept their tolerance", needless, "<= 0", "chaos aside")
    report("runs that failed", sum(x.error == np.inf for x in outcomes), "<= 0", detail)
    if ratios := [x.over_scipy for x in outcomes if x.over_scipy]:
        detail = f"the geometric mean of {len(ratios)}, from {min(ratios):.2g} to {max(ratios):.2g}"
        report("time over SciPy's", geometric_mean(ratios), "<= 2", detail)
    return max(silent)


def main(names=(), seeds=range(3), races=True, units=()):
    if QUICK:
        names, seeds = ("gray_scott", "cusp", "ignition"), range(1)
    outcomes = [
        outcome_of(name, case, exact, rtol, races and name.endswith("-0"))
        for name, given in cases(names, seeds)
        for case, exact in [converted(given, reference_of(name, given), Units(*units))]
        for rtol in case.rtols[: 1 if QUICK else None]
    ]
    assert summarize(outcomes) <= 3


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="the problems to run; all by default")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(3), help="the variations")
    parser.add_argument("--no-race", action="store_true", help="do not time SciPy")
    parser.add_argument("--units", type=float, nargs="+", default=(), help=Units.__doc__)
    parser.add_argument("--quick", action="store_true", help="a few small problems")
    given = parser.parse_args()
    main(given.names, given.seeds, not given.no_race, given.units)
