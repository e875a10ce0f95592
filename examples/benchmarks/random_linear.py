"""The default against Radau() on a thousand random linear equations: error, and time.

python examples/benchmarks/random_linear.py [first seed] [last seed]
"""

import sys
import warnings
from functools import partial

import numpy as np
from _common import QUICK, in_tolerances, report, timed
from _random_equations import Equation
from _random_references import checked_rows, exact

from skfem_frac import Radau


def compare(seed):
    """The ratio of times, the error in tolerances, and whether Krylov gave the last result."""
    equation = Equation(seed)
    radau = default = np.inf
    # The two take turns, and the best time counts. A warning or an error ends the benchmark.
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(3):
            radau = min(radau, timed(partial(equation.solve, method=Radau()), 1)[0])
            seconds, sol = timed(equation.solve, 1)
            default = min(default, seconds)
            if QUICK or radau > 0.5:
                break
    rows = checked_rows(equation)
    reference = exact(equation, equation.t[rows])
    error = in_tolerances(sol.u[rows], reference, equation.rtol, equation.atol)
    if error > 1 or (default > 2 * radau and not QUICK):
        print(
            f"  {seed}: {default / radau:.2f} of {radau:.2g} s, error {error:.1g}; {equation.name}"
        )
    return default / radau, error, sol.stats.method == "Krylov"


def main(first=0, last=3 if QUICK else 1000):
    ratios, errors, by_krylov = np.array([compare(seed) for seed in range(first, last)]).T
    assert errors.max() <= 3
    report("worst error in tolerances", errors.max(), "<= 3", f"{np.sum(errors > 1)} above 1")
    low, median, high = np.percentile(ratios, [10, 50, 90])
    detail = (
        f"median {median:.2f}, a tenth below {low:.2f} and above {high:.2f}, worst "
        f"{ratios.max():.2f}; Krylov finished {by_krylov.mean():.0%} of {len(ratios)}"
    )
    report("percent that take over twice as long", 100 * np.mean(ratios > 2), "<= 1", detail)


if __name__ == "__main__":
    main(*(int(word) for word in sys.argv[1:] if word.isdigit()))
