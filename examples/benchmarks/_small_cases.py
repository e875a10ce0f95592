"""The corpus's ODEs: stiff test sets, oscillators, chaos, constraints and rough data.

Each function takes an order and a random generator, which varies the problem.
"""

from math import gamma

import mpmath
import numpy as np
from _case import Case, ramp_response, system
from scipy import sparse
from scipy.integrate import quad, solve_ivp

from skfem_frac import Caputo, Convolution, Nonlinear, TimeDependent


def ode(order, slope, u0, t, **options):
    """With the Jacobian by a complex step, which is exact."""

    def jacobian(t, u):
        return -np.array([slope(*moved) for moved in u + 1e-30j * np.eye(len(u))]).imag.T / 1e-30

    return system(order, lambda t, u: -np.array(slope(*u)), jacobian, u0, t, **options)


def robertson(order, random):
    def slope(x, y, z):
        return 1e4 * y * z - 0.04 * x, 0.04 * x - 1e4 * y * z - 3e7 * y**2, 3e7 * y**2

    return ode(
        order,
        slope,
        [1, 0, 0],
        np.r_[0, np.geomspace(0.4, 4e5, 7)] * random.uniform(1, 2),
        rtols=(3e-2, 1e-3, 1e-4, 1e-6),
    )


def hires(order, random):
    def slope(a, b, c, d, e, f, g, h):
        return (
            -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
            1.71 * a - 8.75 * b,
            -10.03 * c + 0.43 * d + 0.035 * e,
            8.32 * b + 1.71 * c - 1.12 * d,
            -1.745 * e + 0.43 * f + 0.43 * g,
            -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
            280 * f * h - 1.81 * g,
            1.81 * g - 280 * f * h,
        )

    t = np.linspace(0, random.uniform(300, 420), 9)
    return ode(order, slope, [1, 0, 0, 0, 0, 0, 0, 0.0057], t)


def oregonator(order, random):
    def slope(x, y, z):
        return 77.27 * (y + x * (1 - 8.375e-6 * x - y)), (z - (1 + x) * y) / 77.27, 0.161 * (x - z)

    return ode(order, slope, [1, 2, 3], np.linspace(0, random.uniform(330, 390), 13))


def van_der_pol(order, random):
    mu = random.uniform(20, 100) if order == 1 else random.uniform(2, 5)
    t = np.linspace(0, 3 * mu, 12)
    return ode(order, lambda x, y: (y, mu * (1 - x**2) * y - x), [2, 0], t)


def brusselator(order, random):
    def slope(x, y):
        return 1 - 4 * x + x**2 * y, 3 * x - x**2 * y

    u0 = [random.uniform(1.1, 1.5), 2.8]
    return ode(order, slope, u0, np.linspace(0, 40, 21), stiff=False, rtols=(1e-3, 1e-5, 1e-7))


def lotka_volterra(order, random):
    u0, t = [random.uniform(5, 10), 5], np.linspace(0, 30, 31)
    return ode(order, lambda x, y: (1.5 * x - x * y, x * y - 3 * y), u0, t, stiff=False)


def kepler(order, random):
    def slope(x, y, u, v):
        return u, v, -x / (x**2 + y**2) ** 1.5, -y / (x**2 + y**2) ** 1.5

    e = random.uniform(0.3, 0.8)
    u0 = [1 - e, 0, 0, np.sqrt((1 + e) / (1 - e))]
    return ode(order, slope, u0, np.linspace(0, 40, 17), stiff=False, rtols=(1e-3, 1e-6, 1e-8))


def ignition(order, random):
    radius = 10 ** random.uniform(-3, -2)
    t = np.linspace(0, 2 / radius ** (1 / order), 20)
    return ode(order, lambda u: (u**2 - u**3,), [radius], t)


def uptake(order, random):
    half = 10 ** random.uniform(-6, -3)
    return ode(
        order,
        lambda u: (-u / (half + u),),
        [1],
        np.linspace(0, random.uniform(2, 5), 4),
        rtols=(3e-2, 1e-3, 1e-4, 1e-6),
        singular_in="u",
    )


def lorenz(order, random):
    def slope(x, y, z):
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3

    u0, t = [-8, 8, random.uniform(26, 28)], np.linspace(0, 12, 25)
    return ode(order, slope, u0, t, stiff=False, is_chaotic=True, rtols=(1e-3, 1e-5))


def liu(order, random):
    def slope(x, y, z):
        return -x - y**2, 2.5 * y - 4 * x * z, 4 * x * y - 5 * z

    u0 = [0.2, 0, 0.5 + 0.01 * random.uniform()]
    return ode(order, slope, u0, np.arange(31.0), is_chaotic=True, rtols=(1e-3, 1e-5))


def linear(order, rates, load, t, exact, **options):
    """D^order u + rates u = load(t) from rest."""
    size = len(rates)
    call = {"lhs": Caputo(order, np.eye(size)) + np.diag(rates), "u0": 0, "t": t}
    call |= {"load": lambda t: load(t) * np.ones(size), "v0": 0 if order > 1 else None}
    return Case(call, exact, **options)


def onset(order, random):
    start, width, t = random.uniform(0.2, 0.6), random.uniform(0.2, 0.4), np.linspace(0, 1, 21)

    def load(t):
        return 10 * np.sin(np.pi * (t - start) / width) ** 2 * (start < t < start + width)

    def response(t):
        def integrand(r):
            return load(r) * ramp_response(order, [10], t - r, -1)[0]

        return quad(integrand, start, np.clip(t, start, start + width), epsabs=1e-14, limit=200)[0]

    return linear(order, [10.0], load, t, lambda: np.array([[response(x)] for x in t]))


def record(order, random):
    """Piecewise linear, with kinks that are not named."""
    knots = np.sort(np.r_[0, random.uniform(0, 1, 12), 1])
    values, t, rates = np.r_[0, random.normal(size=13)], np.linspace(0, 1, 41), [3.0, 30.0]
    bends = np.diff(np.r_[0, np.diff(values) / np.diff(knots)])

    def exact():
        ramps = [ramp_response(order, rates, t[:, None] - knot, 1) for knot in knots[:-1]]
        return np.tensordot(bends, ramps, 1)

    return linear(order, rates, lambda t: np.interp(t, knots, values), t, exact)


def switches(order, random):
    """Jumps that are not named."""
    moments, heights = (np.arange(5) + random.uniform(0, 0.8, 5)) / 5, random.normal(size=5)
    t, rates = np.linspace(0, 1, 31), [1.0, 100.0]

    def exact():
        steps = [ramp_response(order, rates, t[:, None] - moment, 0) for moment in moments]
        return np.tensordot(heights, steps, 1)

    return linear(order, rates, lambda t: heights @ (t > moments), t, exact)


def cusp(order, random):
    """A load that sets in like a root."""
    start, power, t = random.uniform(0.2, 0.7), random.uniform(0.3, 1.7), np.linspace(0, 1, 26)

    def load(t):
        return 1 + max(t - start, 0) ** power / gamma(1 + power)

    def exact():
        late = ramp_response(order, [5.0], t[:, None] - start, power)
        return ramp_response(order, [5.0], t[:, None], 0) + late

    return linear(order, [5.0], load, t, exact)


def singular_load(order, random, powers=(-0.85, -0.3), start=0.0):
    power, t = random.uniform(*powers), np.linspace(0, 1, 6)

    def load(t):
        return (t - start) ** power / gamma(1 + power)

    def exact():
        with np.errstate(all="ignore"):
            return ramp_response(order, [1.0, 50.0], t[:, None], power)

    return linear(order, [1.0, 50.0], load, start + t, exact, singular_in="t")


def infinite_start(order, random):
    """u or its velocity is so large at first that few digits are left."""
    return singular_load(order, random, (-0.9, -0.8))


def late_singular_load(order, random):
    """t has too few digits for it."""
    return singular_load(order, random, (-0.6, -0.4), 1e6)


def singular_matrix(order, random, sign=-1):
    """D^a u + c t^p u = 0, whose solution is a power series in t^(a + p) (Kilbas and Saigo)."""
    power = 0.9 * sign * order
    t, factor = np.linspace(0, 1, 6), random.uniform(0.5, 2) * min(order + power, 1)

    def exact():
        total, term = 0 * t, 1 + 0 * t
        for k in range(1, 80):
            total, exponent = total + term, k * (order + power)
            term = -term * factor * t ** (order + power) * gamma(exponent + 1 - order)
            term /= gamma(exponent + 1)
        return total[:, None]

    lhs = Caputo(order, [[1]]) + TimeDependent(lambda t: [[factor * t**power]])
    return Case({"lhs": lhs, "u0": [1], "t": t}, exact, singular_in="t")


def root_matrix(order, random):
    return singular_matrix(order, random, 1)


def vanishing_mass(order, random, power=0.9):
    """t^power u' + c u = 0."""
    factor, t = 10 ** random.uniform(-2, -0.5), np.linspace(0, 1, 6)
    exact = np.exp(-factor * t[:, None] ** (1 - power) / (1 - power))
    lhs = Caputo(order, lambda t: [[t**power]]) + [[factor]]
    return Case({"lhs": lhs, "u0": [1], "t": t}, lambda: exact, singular_in="t")


def root_mass(order, random):
    return vanishing_mass(order, random, 0.5)


def stiff_relaxation(order, random):
    rates = np.geomspace(1, 1e8 if order < 1.6 else 1e3, 9) * random.uniform(1, 3)
    t = np.r_[0, np.geomspace(1e-4, 1, 9)]

    def exact():
        return ramp_response(order, rates, t[:, None], 0)

    return linear(order, rates, lambda t: 1.0, t, exact, rtols=(1e-3, 1e-6, 1e-9), atol=0)


def rough_start(order, random):
    """Many fast modes, of which little is left at the one reported time."""
    rates, t = np.geomspace(20, 2e4, 30) * random.uniform(1, 3), np.array([0, 1.0])
    exact = 1 - rates * ramp_response(order, rates, t[:, None], 0)
    call = {"lhs": Caputo(order, np.eye(30)) + np.diag(rates), "u0": np.ones(30), "t": t}
    return Case(call, lambda: exact, (1e-3, 1e-6, 1e-8), atol=0)


def heavy_load(order, random):
    """Manufactured. The load is 1e10 times the solution, and so is its rounding error."""
    rates, t = np.geomspace(1, 1e10, 21) * random.uniform(1, 3), np.array([0, 0.1, 1])

    def load(t):
        return 2 * t ** (2 - order) / gamma(3 - order) + rates * (1 + t**2)

    call = {"lhs": Caputo(order, np.eye(21)) + np.diag(rates), "load": load, "t": t}
    exact = np.outer(1 + t**2, np.ones(21))
    return Case(call | {"u0": exact[0], "v0": 0}, lambda: exact, (1e-6, 1e-12), atol=0)


def struck(order, random):
    """A slow swing and a faint, fast one, which start from their velocities alone."""
    speeds, t = np.array([1, random.uniform(4000, 5000)]), np.array([0, 1.0])
    exact = [1, 0.005] * np.sin(np.outer(t, speeds))
    call = {"lhs": Caputo(order, np.eye(2)) + np.diag(speeds**2), "u0": 0, "t": t}
    return Case(call | {"v0": [1, 0.005] * speeds}, lambda: exact, (1e-3,))


def faint_wave(order, random):
    """Some tolerances high, and so fast that loose steps wear it down before the report."""
    speed, height, t = random.uniform(3000, 4000), random.uniform(0.004, 0.005), np.array([0, 1.0])
    exact = np.column_stack([t**0, height * np.cos(speed * t), height * np.sin(speed * t)])
    lhs = Caputo(order, np.eye(3)) + [[0, 0, 0], [0, 0, speed], [0, -speed, 0]]
    return Case({"lhs": lhs, "u0": exact[0], "t": t}, lambda: exact, (1e-3,))


def faintest_wave(order, random):
    """Under four tolerances high, which a step can take whole within its local tolerance."""
    speed, t = np.pi * random.integers(260, 274), np.array([0, 1.0])
    exact = [1, 0.0032] * np.cos(np.outer(t, [0, speed]))
    call = {"lhs": Caputo(order, np.eye(2)) + np.diag([0, speed**2]), "u0": exact[0], "t": t}
    return Case(call | {"v0": 0}, lambda: exact, (1e-3,))


def hidden_wave(order, random):
    """Beside a rough start of diffusion that is far larger."""
    speed, rates, t = random.uniform(1500, 2000), np.r_[0, np.geomspace(10, 1e6, 100)], np.arange(2)
    K = sparse.block_diag([sparse.diags(rates), np.array([[0, speed], [-speed, 0]])])
    wave = np.column_stack([np.cos(speed * t), np.sin(speed * t)])
    exact = np.hstack([np.exp(-np.outer(t, rates)), 1e-7 * wave])
    call = {"lhs": Caputo(order, sparse.identity(103)) + K, "u0": exact[0], "t": t}
    return Case(call, lambda: exact, (1e-8, 1e-9), atol=0)


def negated_wave(order, random):
    """One equation is negated, so that both matrices are symmetric."""
    speed, t = random.uniform(500, 700), np.array([0, 1.0])
    exact = np.column_stack([t**0, np.cos(speed * t), np.sin(speed * t)])
    lhs = Caputo(order, np.diag([1, 1, -1])) + [[0, 0, 0], [0, 0, speed], [0, speed, 0]]
    return Case({"lhs": lhs, "u0": exact[0], "t": t}, lambda: exact, (1e-3, 1e-6))


def residual_vibration(order, random):
    """A stiff spring after a slow half sine, which is far larger than the vibration."""
    speed, t = random.uniform(900, 1200), np.array([0, 1.5])
    swing = -np.pi * speed / (speed**2 - np.pi**2) * (np.sin(1.5 * speed) + np.sin(0.5 * speed))

    def load(t):
        return speed**2 * np.sin(np.pi * t) * (t < 1)

    case = linear(order, [speed**2], load, t, lambda: np.array([[0], [swing]]), rtols=(1e-2,))
    case.call["breaks"] = [1.0]
    return case


def cubic(order, random):
    """Manufactured, with the singular start that real solutions have."""
    rates, t = np.array([1, random.uniform(10, 1000)]), np.linspace(0, 1, 6)

    def exact(t=t[:, None]):
        return (1 + t**order + t**2) * np.ones(2)

    def load(t):
        return gamma(1 + order) + 2 * t ** (2 - order) / gamma(3 - order) + rates * exact(t) ** 3

    lhs = Caputo(order, np.eye(2)) + Nonlinear(lambda t, u: rates * u**3)
    call = {"lhs": lhs, "load": load, "u0": [1, 1], "v0": 0 if order > 1 else None, "t": t}
    return Case(call, exact, (1e-3, 1e-6, 1e-9))


def massless_joint(order, random):
    """An index 1 constraint with memory, which makes the joint jump at the start."""
    tau, t = random.uniform(0.5, 2), np.linspace(0, 5, 6)

    def modulus(s):
        return 1 + tau * s / (1 + tau * s)

    def exact():
        def body(s):
            return 1 / s / (s**order + modulus(s))

        parts = body, lambda s: body(s) + 1 / s / modulus(s)
        with mpmath.workdps(30):
            rows = [[float(mpmath.invertlaplace(part, x)) for part in parts] for x in t[1:]]
        return np.array([[0, 0], *rows])

    lhs = Caputo(order, np.diag([1, 0])) + Convolution(modulus, [[2, -1], [-1, 1]])
    return Case({"lhs": lhs, "load": [0, 1], "u0": 0, "v0": 0, "t": t}, exact, singular_in="u")


def floating_capacitor(order, random):
    """An index 1 constraint on the sum of both equations, so that both unknowns jump."""
    t = np.linspace(0, random.uniform(1, 5), 3)
    v = ramp_response(order, 4 / 7, t[:, None], 0) * 2 / 7
    exact = (t[:, None] > 0) * (1 + v * [1.5, -2]) / 3.5
    lhs = Caputo(order, [[1, -1], [-1, 1]]) + [[2, 0.5], [0, 1]]
    return Case({"lhs": lhs, "load": [1, 0], "u0": 0, "t": t}, lambda: exact)


def diode(order, random):
    """An index 1 constraint exp(v) = 1 + load, so that v jumps far at the start and at a switch."""
    switch, height = random.uniform(0.3, 0.7), random.uniform(10, 15)
    t = np.linspace(0, 1, 6)

    def voltage(t):
        return height * np.where(t < switch, 1.0, 0.5)

    def exact():
        steps = [ramp_response(order, 1.0, age, 0) for age in (t, t - switch)]
        return np.column_stack([height * (steps[0] - steps[1] / 2), voltage(t)])

    term = Nonlinear(lambda t, u: np.array([u[0] - u[1], np.expm1(u[1])]))
    call = {"lhs": Caputo(order, np.diag([1, 0])) + term, "u0": 0, "t": t}
    return Case(call | {"load": lambda t: [0, np.expm1(voltage(t))]}, exact)


def multiplier(order, random):
    """An index 2 constraint: the multiplier makes u follow a Gaussian."""
    centre, width, t = random.uniform(0.4, 0.6), random.uniform(0.02, 0.05), np.linspace(0, 1, 41)

    def path(t):
        return 1 + np.exp(-(((t - centre) / width) ** 2))

    def exact():
        slope = -2 * (t - centre) / width**2 * (path(t) - 1)
        return np.column_stack([path(t), -slope - path(t)])

    lhs = Caputo(order, np.diag([1, 0])) + [[1, 1], [1, 0]]
    return Case({"lhs": lhs, "load": lambda t: [0, path(t)], "u0": [1, -1], "t": t}, exact)


def noisy_multiplier(order, random):
    """The same constraint, with data that have lost digits."""
    offset, t = 10 ** random.uniform(4, 5), np.linspace(0, 1, 11)
    exact = np.column_stack([np.sin(t), -np.sin(t) - np.cos(t)])
    call = {"lhs": Caputo(order, np.diag([1, 0])) + [[1, 1], [1, 0]], "u0": [0, -1], "t": t}
    return Case(call | {"load": lambda t: [0, (offset + np.sin(t)) - offset]}, lambda: exact)


def pulse(order, random):
    """A short one, while nothing else happens."""
    start, t = random.uniform(0.3, 0.9), np.array([0, 1.0])

    def load(t):
        return 100 * np.sin(50 * np.pi * (t - start)) ** 2 * (start < t < start + 0.02)

    return linear(order, [0.0], load, t, lambda: t[:, None])


def blip(order, random):
    """A very short pulse at a reported time, on an unknown too stiff to keep anything of it."""
    t = np.array([0, random.uniform(0.3, 0.9), 1])

    def load(time):
        return 1e14 * (1 + np.exp(-(((time - t[1]) / 1e-4) ** 2)))

    return linear(order, [1e14], load, t, lambda: np.array([[0], [2], [1.0]]))


def unstable_root(order, random):
    """u starts three tolerances beside it, and settles far away."""
    push, t = random.uniform(0.28, 0.32), np.linspace(0, 300, 3)

    def slope(u):
        return ((push + np.tanh((u - 1) / 0.01)) * (2 - u),)

    return ode(order, slope, [1], t, stiff=False)


def faint_instability(order, random):
    """It starts two or three tolerances high, and is far too fast for a first step. It lies in the
    difference of two unknowns, so that no row shows it."""
    rate, mode, t = random.uniform(250, 300), np.array([1, -1]), np.array([0, 1.0])
    exact = 1 + random.uniform(0.002, 0.003) * np.outer(np.exp(rate * t), mode)
    lhs = Caputo(order, np.eye(2)) + np.outer(mode, mode) * (-rate / 2)
    call = {"lhs": lhs, "u0": exact[0], "t": t}
    return Case(call, lambda: exact, (1e-3,), singular_in="u")


def boundary_record(order, random):
    """The record again, as the value of a constrained neighbour."""
    case = record(order, random)
    K, load = [[3, 0, -1e4], [0, 30, -1e4], [0, 0, 1]], case.call["load"]
    call = case.call | {"lhs": Caputo(order, np.eye(3)) + K, "load": None, "D": [2]}

    def exact():
        return np.column_stack([case.reference(), [load(t)[0] / 1e4 for t in call["t"]]])

    return Case(call | {"x": lambda t: load(t)[0] / 1e4}, exact)


def pendulums(order, random, count=30, damping=0.2, push=6):
    """Their first turns decide where they settle. So many make the factorisations expensive."""
    u0 = np.r_[np.zeros(count), push * random.uniform(0.9, 1.1, count)]

    def slope(t, u):
        return np.append(u[count:], -np.sin(u[:count]) - damping * u[count:])

    def settled():
        return solve_ivp(slope, (0, 400), u0, "DOP853", [0, 400], rtol=1e-12, atol=1e-13).y.T

    lhs = Caputo(order, np.eye(2 * count)) + Nonlinear(lambda t, u: -slope(t, u))
    return Case({"lhs": lhs, "u0": u0, "t": np.array([0, 1e4])}, settled)


def damped_pendulum(order, random):
    return pendulums(order, random, count=1, damping=3, push=30)


def wells(order, random):
    """Each of many unknowns slides into its own well, where a long step finds another root."""
    u0, t = random.uniform(2.1, 2.3) + np.linspace(0, 0.01, 60), np.array([0, 1e6])

    def force(t, u):
        return np.sin(u) + 0.1 * np.sin(3.3 * u) + 0.07 * u

    lhs = Caputo(order, np.eye(60)) + Nonlinear(force)
    return Case({"lhs": lhs, "u0": u0, "t": t}, lambda: np.array([u0, 0 * u0]), atol=1e-6)


def contact(order, random):
    """A swing against a spring, reported so often that some values are close to zero."""
    stiffness, gap, t = random.uniform(1, 50), random.uniform(0, 0.9), np.linspace(0, 10, 60)

    def force(t, u):
        return u + stiffness * np.maximum(u - gap, 0)

    def slope(t, y):
        return y[1], -force(t, y[0])

    def reference():
        return solve_ivp(slope, (0, 10), [-1, 0], "DOP853", t, rtol=1e-12, atol=1e-13).y[:1].T

    call = {"lhs": Caputo(order, [[1]]) + Nonlinear(force), "u0": [-1], "v0": 0, "t": t}
    return Case(call, reference, (1e-2, 1e-3, 1e-4, 1e-6))


ORDERS = {
    robertson: (1, 0.8),
    hires: (1, 0.8),
    oregonator: (1,),
    van_der_pol: (1, 0.9),
    brusselator: (1, 0.8),
    lotka_volterra: (1, 0.95),
    kepler: (1,),
    ignition: (1, 0.7),
    uptake: (1, 0.7),
    lorenz: (1,),
    liu: (0.95,),
    onset: (1, 0.6),
    record: (0.3, 0.7, 1, 1.5, 2),
    switches: (0.3, 1, 1.7),
    cusp: (0.5, 1, 1.5, 2),
    singular_load: (0.5, 0.9, 1, 1.5),
    infinite_start: (0.5, 1.5),
    late_singular_load: (1,),
    singular_matrix: (1, 0.7),
    root_matrix: (1, 0.5),
    vanishing_mass: (1,),
    root_mass: (1,),
    stiff_relaxation: (0.1, 0.5, 1, 1.5, 2),
    rough_start: (0.3, 0.5, 0.8),
    heavy_load: (1.5,),
    struck: (2,),
    faint_wave: (1,),
    faintest_wave: (2,),
    hidden_wave: (1,),
    negated_wave: (1,),
    residual_vibration: (2,),
    cubic: (0.2, 0.6, 1.5),
    massless_joint: (2, 1.5),
    floating_capacitor: (1,),
    diode: (0.6, 1),
    multiplier: (1,),
    noisy_multiplier: (1,),
    pulse: (1,),
    blip: (1,),
    unstable_root: (1,),
    faint_instability: (1,),
    boundary_record: (0.7, 1),
    pendulums: (1,),
    damped_pendulum: (1,),
    wells: (1,),
    contact: (2,),
}
