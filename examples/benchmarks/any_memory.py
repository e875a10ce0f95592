"""General symbols and variable orders, against a Caputo term of one order."""

from functools import partial

import numpy as np
from _common import QUICK, Square, excess, inverse_laplace, report, side_by_side, timed
from scipy.sparse.linalg import spsolve
from scipy.special import gamma

from skfem_frac import L1, Caputo, Convolution, L21Sigma, Lubich, Radau, evolve

TIMES = np.linspace(0, 1, 11)


def zener(s):
    return (1 + 5 * s**0.45) / (1 + s**0.45)


def symbols():
    case = Square(3 if QUICK else 8)
    load, M = case.unit_load, Caputo(1, case.M)
    exact = inverse_laplace(
        lambda s: spsolve(s * case.m + zener(s) * case.k, load[case.free] / s + 0j), 1
    )
    for method in (None, Radau()):
        run = partial(evolve, load=load, u0=0, t=TIMES, D=case.D, method=method)
        (theirs, _), (seconds, sol) = side_by_side(
            partial(run, M + Caputo(0.45, case.K) + case.K),
            partial(run, M + Convolution(zener, case.K)),
            1 if method else 3,
        )
        miss = excess(sol.u[-1:, case.free], [exact])
        detail = f"{seconds:.3g} s, {theirs:.3g} s; error {miss:.1g} tol"
        report(f"Convolution over Caputo by {sol.stats.method}", seconds / theirs, "<= 1.5", detail)


def orders():
    case = Square(3 if QUICK else 8)
    x, y = case.basis.doflocs
    shape = x * (1 - x) * y * (1 - y)

    def run(order):
        """Towards u = t^0.8 shape."""

        def load(t):
            a = order(t) if callable(order) else order
            return case.M @ (gamma(1.8) / gamma(1.8 - a) * t ** (0.8 - a) * shape) + t**0.8 * (
                case.K @ shape
            )

        u = evolve(Caputo(order, case.M) + case.K, load, u0=0, t=TIMES, D=case.D, method=Radau()).u
        return excess(u, np.outer(TIMES**0.8, shape))

    theirs, _ = timed(partial(run, 0.5), 1)
    for name, order in {
        "moves": lambda t: 0.5 + 0.25 * np.sin(3 * t),
        "differs everywhere": 0.25 + x * y / 2,
    }.items():
        seconds, miss = timed(partial(run, order), 1)
        detail = f"{seconds:.3g} s, {theirs:.3g} s; error {miss:.1g} tol"
        report(f"an order that {name}, over one order, by Radau", seconds / theirs, "<= 3", detail)


def steps():
    case = Square(3)
    terms = {
        L1: Caputo(lambda t: 0.5 + t / 4, case.M),
        L21Sigma: Caputo(0.5, case.M),
        Lubich: Convolution(zener, case.M),
    }
    for kind, term in terms.items():
        run = partial(evolve, term + case.K, case.unit_load, u0=0, t=[0, 1], D=case.D)
        grids = [np.linspace(0, 1, n * (1 if QUICK else 20) + 1) for n in (50, 500)]
        (short, _), (long, sol) = side_by_side(*(partial(run, method=kind(g)) for g in grids), 1)
        detail = f"{long:.3g} s; error {excess(sol.u, run(rtol=1e-8).u, 1e-4):.1g} of 1e-4"
        report(f"{kind.__name__} with {term}, ten times the steps", long / short, "<= 15", detail)


def main():
    symbols()
    orders()
    steps()


if __name__ == "__main__":
    main()
