"""Achieved over requested error, and the work, of Radau and Krylov.

The problem is D^a u = -λu for 200 rates λ from 1 to 1e10 (to 1e3 above order 1.5, where stiff
modes are lasting waves), reported at 13 times from 1e-6 to 1, with atol = 0. The
driven one has the load λ√t, less λ from t = 0.2 on, a jump that is not declared. The other
memories have 21 such rates; a symbol w stands in u' + λ w u = 0.
"""

from math import gamma

import mpmath
import numpy as np
from _common import QUICK
from pymittagleffler import mittag_leffler
from scipy import sparse

from skfem_frac import Caputo, Convolution, Krylov, Radau, RiemannLiouville, evolve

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
    return judged(sol, exact, rtol)


RATES = np.geomspace(1, 1e10, 21)
SYMBOLS = {
    "Zener": lambda s: (1 + 5 * (s / 100) ** 0.45) / (1 + (s / 100) ** 0.45),
    "Prony": lambda s: 0.1 + s / (s + 10) + 3 * s / (s + 1e4),
    "Havriliak-Negami": lambda s: 0.1 + 0.9 / (1 + (s / 100) ** 0.8) ** 0.4,
}


def other_memories():
    """For each, the left-hand side, the load and the exact solution from u0 = 1."""
    one, rates = sparse.identity(len(RATES)), sparse.diags(RATES)

    def relaxed(orders):
        pairs = list(zip(np.broadcast_to(orders, RATES.shape), RATES, strict=True))
        return np.array(
            [[mittag_leffler(-r * t**a, a, 1).real for a, r in pairs] for t in TIMES[1:]]
        )

    def order(t):
        return 0.5 + 0.3 * np.sin(3 * t) - 0.3 * (t > SWITCH)

    def load(t):
        return gamma(1.8) / gamma(1.8 - order(t)) * t ** (0.8 - order(t)) + RATES * (1 + t**0.8)

    for name, symbol in list(SYMBOLS.items())[: 0 if QUICK else None]:
        exact = [
            [mpmath.invertlaplace(lambda s, r=r, w=symbol: 1 / (s + r * w(s)), t) for r in RATES]
            for t in TIMES[1:]
        ]
        yield name, Caputo(1, one) + Convolution(symbol, rates), None, np.array(exact, float)
    yield (
        "Riemann-Liouville, 0.4",
        Caputo(1, one) + RiemannLiouville(0.4, rates),
        None,
        relaxed(0.6),
    )
    orders = np.linspace(1, 0.05, len(RATES))
    yield "orders from 1 to 0.05", Caputo(orders, one) + rates, None, relaxed(orders)
    yield (
        "an order that moves and jumps",
        Caputo(order, one) + rates,
        load,
        1 + TIMES[1:, None] ** 0.8,
    )


def judged(sol, exact, rtol):
    ratio = np.max(np.abs(sol.u[1:] - exact).max(axis=1) / np.abs(exact).max(axis=1)) / rtol
    assert ratio <= 1
    return f"{ratio:.0e} ({sol.stats.steps or 'K'})"


def print_row(name, cells):
    print(f"| {name} |", " | ".join(cells), "|", flush=True)


def main():
    print("Error over rtol (steps, or K for Krylov)")
    for method in (Radau(), Krylov()):
        print(f"\nmethod={method}\n")
        print_row("order or memory", (f"rtol {rtol:.0e}" for rtol in TOLERANCES))
        for order, driven in [(a, False) for a in ORDERS] + [(a, True) for a in (0.5, 1, 1.5)]:
            print_row(
                f"{order}{', driven' * driven}",
                (cell(order, r, method, driven) for r in TOLERANCES),
            )
        # The last two have orders that vary, which Krylov does not take.
        for name, lhs, load, exact in list(other_memories())[: None if method == Radau() else -2]:
            options = {"u0": np.ones(len(RATES)), "t": TIMES, "atol": 0, "method": method}
            print_row(
                name, (judged(evolve(lhs, load, rtol=r, **options), exact, r) for r in TOLERANCES)
            )


if __name__ == "__main__":
    main()
