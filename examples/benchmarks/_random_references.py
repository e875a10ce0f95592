"""The solutions of the random equations, by means that owe nothing to skfem_frac."""

from math import gamma

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.linalg import eigh, expm
from scipy.sparse.linalg import splu

# Dense matrices serve up to this size.
DENSE = 400


def checked_rows(equation):
    """The first and the last reported time, and ten more."""
    count = len(equation.t)
    return np.unique(np.r_[1, count - 1, np.random.default_rng(0).integers(1, count, 10)])


def exact(equation, times):
    """By modes or by `expm` where the equation allows, and otherwise by Bromwich's integral."""
    space, parts = equation.space, equation.signal.parts
    is_plain = equation.name.startswith("order ") and len(parts) == 1 and len(space.u0) <= DENSE
    is_plain &= space.bare == len(space.u0) and not space.values.any()
    if is_plain and "Péclet" not in space.name:
        return equation.unit * by_modes(equation, times)
    if is_plain and equation.order == 1 and parts[0][0] == 0:
        return equation.unit * by_exponential(equation, times)
    return equation.unit * by_bromwich(equation, times)


def condensed(equation):
    space = equation.space
    free = np.delete(np.arange(len(space.u0)), space.D)
    return free, *(A[free][:, free].toarray() for A in (space.M, space.K))


def by_modes(equation, times):
    from pymittagleffler import mittag_leffler

    space, a, (free, m, k) = equation.space, equation.order, condensed(equation)
    factor = equation.t[-1] ** a
    rates, modes = eigh(k, m)

    def relaxed(age, b):
        z = -rates / factor * age**a
        # The library loses its digits near zero, where the series has them.
        series = sum(z.clip(-0.1) ** n / gamma(a * n + b) for n in range(16))
        values = np.where(z > -0.1, series, mittag_leffler(z.clip(max=-0.1) + 0j, a, b).real)
        return age ** (b - 1) * values

    ((power, starts, sizes),) = equation.signal.parts
    start, load = space.u0[free] @ m @ modes, space.load[free] @ modes * gamma(power + 1) / factor
    u = np.zeros((len(times), len(space.u0)))
    for row, t in zip(u, times, strict=True):
        begun = [(t - at, size) for at, size in zip(starts, sizes, strict=True) if at < t]
        forced = sum(size * relaxed(age, a + power + 1) for age, size in begun)
        row[free] = modes @ (start * relaxed(t, 1) + load * forced)
    return u


def by_exponential(equation, times):
    """Order 1 under steps. The load is one more unknown, which stays constant."""
    space, (free, m, k) = equation.space, condensed(equation)
    rate = np.linalg.solve(equation.t[-1] * m, np.column_stack([-k, space.load[free]]))
    rate, ((_, starts, sizes),) = np.pad(rate, ((0, 1), (0, 0))), equation.signal.parts
    u = np.zeros((len(times), len(space.u0)))
    for row, t in zip(u, times, strict=True):
        begun = [(t - at, size) for at, size in zip(starts, sizes, strict=True) if at < t]
        forced = sum(size * expm(age * rate)[:-1, -1] for age, size in begun)
        row[free] = expm(t * rate)[:-1, :-1] @ space.u0[free] + forced
    return u


def by_bromwich(equation, times):
    """With a sparse solve at each Gauss point of a path that leaves every pole on its left."""
    space, signal, T = equation.space, equation.signal, equation.t[-1]
    ages = times[:, None] - np.array([0, *signal.breaks])
    paths = (path(equation, opening, ages[ages > 1e-12 * T].min()) for opening in (0.4, 0.2, 0.1))
    nodes, weights = min(paths, key=lambda path: len(path[0]))
    free = np.delete(np.arange(len(space.u0)), space.D)
    # One complex matrix holds both, on their common pattern.
    both = sparse.csc_matrix((space.M + 1j * space.K)[free][:, free])
    m, k = both.data.real, both.data.imag
    u = np.zeros((len(times), len(space.u0)))
    starts, lifts = ([A @ x for A in (space.M, space.K)] for x in (space.u0, space.values))
    for s, weight in zip(nodes, weights, strict=True):
        (a, b), (c, d) = (factors(equation, s, name) for name in ("symbol", "start"))
        start, load = c * starts[0] + d * starts[1], space.load - a * lifts[0] - (1 + b) * lifts[1]
        both.data = a * m + (1 + b) * k
        factored = splu(both, permc_spec="MMD_AT_PLUS_A" if space.bare == len(u[0]) else None)
        found = factored.solve(np.column_stack([start, load])[free] + 0j)
        found[:, 1] += space.values[free]
        responses = np.column_stack([np.exp(s * times), delayed(signal, s, times, T)])
        u[:, free] += (weight * responses @ found.T).imag / np.pi
    u[:, space.D] = np.outer([signal.function(t) for t in times], space.values[space.D])
    return u


def factors(equation, s, name):
    """Those of M and of K in the time terms."""
    return [
        sum(getattr(part, name)(s) for part in equation.memory if part.on_stiffness == which)
        for which in (False, True)
    ]


def delayed(signal, s, times, T):
    """exp(st) times the transform of those parts of the signal that have begun by t."""
    total = np.exp(s * times) * signal.frequency / (s**2 + signal.frequency**2)
    for power, starts, sizes in signal.parts:
        ages = times[:, None] - np.asarray(starts)
        begun = np.exp(s * ages.clip(0)) * (ages > 1e-12 * T)
        total = total + gamma(power + 1) / s ** (power + 1) * (begun @ np.asarray(sizes, float))
    return total


def highest_pole(equation, angle):
    """A bound on |s| within this angle of the real axis, from the numerical range of M⁻¹K."""
    n = equation.space.bare
    M, K = equation.space.M[:n, :n], equation.space.K[:n, :n]
    # The P1 mass is at least half its diagonal; that of DG is diagonal.
    scale = sparse.diags((M.diagonal() / 2) ** -0.5)
    inner = np.delete(np.arange(n), equation.space.D)
    largest, skew = (abs(scale @ A @ scale)[inner].sum(axis=1).max() for A in (K, (K - K.T) / 2))
    radii = np.geomspace(1, 1e9, 200) / equation.t[-1]
    a, b = factors(equation, np.outer(radii, np.exp(1j * np.linspace(0.1, angle))), "symbol")
    w = a / (1 + b)
    phase = np.unwrap(np.angle(w))
    width = np.minimum(skew, np.sqrt(2 * equation.space.parabola * abs(w.real)))
    is_met = (phase >= np.pi / 2) & (abs(w) * np.sin(phase.clip(0, 3.2)) <= width)
    return radii[(is_met & (abs(w) <= largest)).any(axis=1)].max(initial=0.0)


def path(equation, opening, youngest):
    """Up the line Re s = 3 / T, and then along a ray at the angle `opening` from it."""
    T, ratio = equation.t[-1], np.exp(1.75 * opening)
    height = 1.2 * max(highest_pole(equation, np.pi / 2 + 2 * opening), equation.signal.frequency)
    line = 3 / T + 6j / T * np.arange(min(np.ceil(height * T / 6) + 3, 1e5))
    count = np.ceil(np.log(10 * T / youngest) / np.log(ratio))
    ray = 3.5 / T / opening * (ratio ** np.arange(1, count + 1) - 1)
    corners = np.append(line, line[-1] + ray * 1j * np.exp(1j * opening))
    x, w = leggauss(16)
    halves = np.diff(corners)[:, None] / 2
    return (corners[:-1, None] + halves * (1 + x)).ravel(), (halves * w).ravel()
