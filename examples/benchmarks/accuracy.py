"""Achieved over requested error, and the work, of Radau and Krylov.

The problem is D^a u = -λu for 200 rates λ from 1 to 1e10 (to 1e3 above order 1.5, where stiff
modes are lasting waves), reported at 13 times from 1e-6 to 1, with atol = 0. The
driven one has the load λ√t, less λ from t = 0.2 on, a jump that is not declared.
"""

from math import gamma

import numpy as np
from _common import QUICK
from pymittagleffler import mittag_leffler
from scipy import sparse

from skfem_frac import Caputo, Radau, evolve

ORDERS = (0.5,) if QUICK else (0.02, 0.1, 0.5, 0.9, 0.999, 1, 1.001, 1.5, 1.9, 2)
TOLERANCES = (1e-3, 1e-6) if QUICK else (1e-3, 1e-5, 1e-7, 1e-9, 1e-11)
TIMES = np.r_[0, np.geomspace(1e-6, 1, 13)]
SWITCH = 0.2


def cell(order, rtol, method, driven):
    rates = np.geomspace(1, 1e10 if order <= 1.5 else 1e3, 200)
    lhs = Caputo(order, sparse.identity(200)) + sparse.diags(rates)
    v0 = np.zeros(200) if order > 1 else None
    load = (lambda t: (np.sqrt(t) - (t > SWITCH)) * rates) if driven else None
    sol = evolve(lhs, load, u0=np.ones(200), v0=v0, t=TIMES, rtol=rtol, atol=0, method=method)

    def response(power, t):
        """To t^power, or for a power of -order to the start."""
        b = order + power + 1
        return t ** (b - 1) * mittag_leffler(-rates * t**order, order, b).real if t > 0 else 0

    exact = np.array([response(-order, t) for t in TIMES[1:]])
    if driven:
        exact += [
            rates * (gamma(1.5) * response(0.5, t) - response(0, t - SWITCH)) for t in TIMES[1:]
        ]
    ratio = np.max(np.abs(sol.u[1:] - exact).max(axis=1) / np.abs(exact).max(axis=1)) / rtol
    assert ratio <= 1
    return f"{ratio:.0e} ({sol.stats.steps or 'K'})"


def main():
    for method, driven in ((Radau(), False), (None, False), (None, True)):
        print(f"\nmethod={method}, driven={driven}: error over rtol (steps, or K for Krylov)\n")
        print("| order |", " | ".join(f"rtol {rtol:.0e}" for rtol in TOLERANCES), "|")
        print("| --- " * (len(TOLERANCES) + 1) + "|")
        for order in ORDERS:
            print(
                f"| {order} |", " | ".join(cell(order, r, method, driven) for r in TOLERANCES), "|"
            )


if __name__ == "__main__":
    main()
