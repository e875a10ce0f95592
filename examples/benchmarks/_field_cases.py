"""The corpus's PDEs: fronts, phase fields, degenerate diffusion, conservation laws and waves.

Each function takes an order and a random generator, which varies the problem.
"""

import numpy as np
import skfem as fem
from _case import Case, system
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import eigh
from skfem.models import laplace, mass

from skfem_frac import Caputo, Nonlinear, dg_basis, nonlinear_convection, project, reaction


def lumped(mesh):
    """The nodes, the lumped mass and the stiffness of linear elements."""
    basis = fem.Basis(mesh, mesh.elem())
    return mesh.p, mass.assemble(basis) @ basis.ones(), laplace.assemble(basis)


def line(points, length=1.0):
    (x,), m, K = lumped(fem.MeshLine(np.linspace(0, length, points)))
    return x, m, K


def reaction_diffusion(order, m, K, rate, slope, u0, t, **options):
    def jacobian(t, u):
        return sparse.diags(-m * slope(u))

    return system(order, lambda t, u: -m * rate(u), jacobian, u0, t, m, K, **options)


def fisher_2d(order, random):
    p, m, K = lumped(fem.MeshTri.init_tensor(*[np.linspace(0, 40, 41)] * 2))
    u0, t = np.exp(-(p**2).sum(axis=0) / random.uniform(3, 5)), np.linspace(0, 20, 11)
    kinetics = lambda u: u * (1 - u), lambda u: 1 - 2 * u
    return reaction_diffusion(order, m, K, *kinetics, u0, t, stiff=False)


def fisher(order, random):
    x, m, K = line(401 if order == 1 else 61, 100 if order == 1 else 60)
    u0, t = np.exp(-(x**2) / random.uniform(3, 5)), np.linspace(0, 30, 11)
    kinetics = lambda u: u * (1 - u), lambda u: 1 - 2 * u
    return reaction_diffusion(order, m, K, *kinetics, u0, t, stiff=False)


def nagumo(order, random):
    x, m, K = line(401 if order == 1 else 61, 60 if order == 1 else 30)
    a = random.uniform(0.1, 0.3)
    kinetics = lambda u: u * (1 - u) * (u - a), lambda u: 2 * (1 + a) * u - 3 * u**2 - a
    return reaction_diffusion(order, m, K, *kinetics, x < 8, np.linspace(0, 80, 11))


def allen_cahn(order, random):
    p, m, K = lumped(fem.MeshTri().refined(6) if order == 1 else fem.MeshLine().refined(6))
    waves = random.uniform(-12, 12, (6, len(p)))
    u0, t = 0.05 * np.cos(waves @ p + random.uniform(0, 6, (6, 1))).sum(axis=0), np.arange(0, 21, 2)
    kinetics = lambda u: u - u**3, lambda u: 1 - 3 * u**2
    return reaction_diffusion(order, m, 0.025**2 * K, *kinetics, u0, 1.0 * t, stiff=False)


def flame(order, random):
    x, m, K = line(101)
    heat = random.uniform(4, 5)

    def rate(u):
        return heat * np.exp(20 - 20 / u) / 20 * (2 - u)

    def slope(u):
        return heat * np.exp(20 - 20 / u) / 20 * (20 * (2 - u) / u**2 - 1)

    u0, t = 1 + 0.1 * np.exp(-20 * x**2), np.linspace(0, 0.2, 11)
    return reaction_diffusion(order, m, 0.1 * K, rate, slope, u0, t)


def gray_scott(order, random):
    x, m, K = line(201)
    feed, kill, n = random.uniform(0.035, 0.04), 0.06, len(x)

    def residual(t, y):
        u, v = y[:n], y[n:]
        return np.append(m * (u * v**2 - feed * (1 - u)), m * ((feed + kill) * v - u * v**2))

    def jacobian(t, y):
        u, v = y[:n], y[n:]
        diagonal = np.append(m * (v**2 + feed), m * (feed + kill - 2 * u * v))
        return sparse.diags([diagonal, 2 * m * u * v, -m * v**2], [0, n, -n])

    bump, K = np.exp(-400 * (x - 0.4) ** 2), sparse.block_diag([4e-5 * K, 2e-5 * K], "csr")
    u0, t = np.append(1 - bump / 2, bump / 4), np.linspace(0, 1000, 11)
    return system(order, residual, jacobian, u0, t, np.tile(m, 2), K, stiff=False)


def cahn_hilliard(order, random):
    x, m, K = line(129)
    u0 = 0.05 * np.cos(np.pi * np.outer(x, np.arange(1, 9))) @ random.normal(size=8)

    def jacobian(t, u):
        return K @ sparse.diags(3 * u**2 - 1)

    bending, t = 0.03**2 * K @ sparse.diags(1 / m) @ K, np.linspace(0, 0.1, 11)
    return system(order, lambda t, u: K @ (u**3 - u), jacobian, u0, t, m, bending)


def porous_medium(order, random):
    x, m, K = line(201 if order == 1 else 41, 5)
    power, t = random.uniform(2, 3), np.linspace(0, 5, 11)

    def residual(t, u):
        return K @ (u * np.abs(u) ** (power - 1))

    def jacobian(t, u):
        return K @ sparse.diags(power * np.abs(u) ** (power - 1))

    return system(order, residual, jacobian, np.maximum(1 - x**2, 0), t, m)


def stefan(order, random):
    x, m, K = line(41 if order == 1 else 17)
    u0, t = np.where(x < 0.2, random.uniform(4, 6), -0.2), np.linspace(0, 0.1, 11)

    def residual(t, H):
        return K @ (np.minimum(H, 0) + np.maximum(H - 1, 0))

    def jacobian(t, H):
        return K @ sparse.diags(1.0 * ((H < 0) | (H > 1)))

    return system(order, residual, jacobian, u0, t, m)


def richards(order, random):
    """Infiltration into sand (Celia, Bouloutas and Zarba, Water Resour. Res. 26, 1990)."""
    n, dry = 160, -61.5
    wet, dz = random.uniform(-22, -20), 40 / (n + 1)

    def residual(t, inner):
        h = np.concatenate([[dry], inner, [wet]])
        k = 0.00944 * 1.175e6 / (1.175e6 + (h**2) ** 2.37)
        capacity = 1.611e6 * 0.212 * 3.96 * (inner**2) ** 1.48 / (1.611e6 + (inner**2) ** 1.98) ** 2
        return -np.diff((k[1:] + k[:-1]) / 2 * (np.diff(h) / dz + 1)) / dz / capacity

    def jacobian(t, h):
        """By complex steps in every third unknown."""
        j = np.arange(n)
        steps = np.array([residual(t, h + 1e-30j * (j % 3 == k)).imag / 1e-30 for k in range(3)])
        bands = steps[j[:-1] % 3, j[1:]], steps[j % 3, j], steps[j[1:] % 3, j[:-1]]
        return sparse.diags(bands, [-1, 0, 1])

    u0, t = np.full(n, dry), np.linspace(0, 360, 7)
    return system(order, residual, jacobian, u0, t, np.ones(n), rtols=(1e-2, 1e-3, 1e-4, 1e-6))


def upwind(order, cells, flux, speed, inflow, u0, t):
    """Finite volumes for a flux that rises."""

    def jacobian(t, u):
        return sparse.diags([speed(u), -speed(u)[:-1]], [0, -1])

    def residual(t, u):
        return np.diff(flux(np.append(inflow, u)))

    return system(order, residual, jacobian, u0, t, np.full(cells, 1 / cells), stiff=False)


def buckley_leverett(order, random):
    cells, ratio = 100 if order == 1 else 30, random.uniform(0.3, 0.7)

    def flux(u):
        return u**2 / (u**2 + ratio * (1 - u) ** 2)

    def speed(u):
        return 2 * ratio * u * (1 - u) / (u**2 + ratio * (1 - u) ** 2) ** 2

    return upwind(order, cells, flux, speed, 1.0, np.zeros(cells), np.linspace(0, 0.5, 11))


def burgers(order, random):
    x = np.linspace(0, 1, 200 if order == 1 else 40)
    u0, t = 1 + random.uniform(0.5, 0.9) * np.sin(2 * np.pi * x), np.linspace(0, 0.4, 11)
    return upwind(order, len(x), lambda u: u**2 / 2, lambda u: u, 1.0, u0, t)


def by_dg(degree, flux, start, t):
    """A periodic conservation law. The reference shares the operator, and nothing in time."""
    basis = dg_basis(fem.MeshLine(np.linspace(0, 1, 41)), degree)
    M, u0 = mass.assemble(basis), project(basis, start)
    term = nonlinear_convection(basis, flux, bc="periodic")

    def slope(t, u):
        return -term._residual(t, u) / M.diagonal()

    def reference():
        return solve_ivp(slope, t[[0, -1]], u0, "DOP853", t, rtol=1e-12, atol=1e-13).y.T

    return Case({"lhs": Caputo(1, M) + term, "u0": u0, "t": t}, reference)


def dg_burgers(order, random):
    mean, t = random.uniform(0.2, 0.5), np.linspace(0, 0.3, 7)
    return by_dg(2, lambda u: u**2 / 2, lambda x: mean + np.sin(2 * np.pi * x[0]), t)


def dg_buckley_leverett(order, random):
    edge, t = random.uniform(0.3, 0.5), np.linspace(0, 0.3, 7)
    return by_dg(0, lambda u: u**2 / (u**2 + (1 - u) ** 2 / 2), lambda x: 1.0 * (x[0] < edge), t)


def kuramoto_sivashinsky(order, random):
    x, m, K = line(129, 50)
    slope = sparse.diags([-0.5, 0.5], [-1, 1], (len(x),) * 2, "csr")
    u0, t = (
        np.sin(np.pi * x / 25) * (1 + random.uniform(0.5, 1) * np.sin(x / 8)),
        np.arange(11) * 4.0,
    )

    def jacobian(t, u):
        return slope @ sparse.diags(u)

    linear = K @ sparse.diags(1 / m) @ K - K
    return system(order, lambda t, u: slope @ u**2 / 2, jacobian, u0, t, m, linear, is_chaotic=True)


def sine_gordon(order, random):
    (x, m, K), speed = line(161, 40), random.uniform(0.3, 0.6)
    phase, n, t = (x - 10) / np.sqrt(1 - speed**2), len(x), np.linspace(0, 30, 11)
    u0, v0 = 4 * np.arctan(np.exp(phase)), -2 * speed / np.sqrt(1 - speed**2) / np.cosh(phase)

    def slope(t, y):
        return np.append(y[n:], -K @ y[:n] / m - np.sin(y[:n]))

    def reference():
        return solve_ivp(slope, (0, 30), np.r_[u0, v0], "DOP853", t, rtol=1e-12, atol=1e-13).y[:n].T

    term = Nonlinear(lambda t, u: m * np.sin(u), lambda t, u: sparse.diags(m * np.cos(u)))
    call = {"lhs": Caputo(order, sparse.diags(m)) + K + term, "u0": u0, "v0": v0, "t": t}
    return Case(call, reference)


def soliton(order, random):
    """The cubic Schrödinger equation."""
    basis = fem.Basis(fem.MeshLine(np.linspace(-10, 10, 81)), fem.ElementLineP1())
    M, K, x, t = mass.assemble(basis), laplace.assemble(basis), basis.doflocs[0], np.arange(5) / 2
    u0 = np.exp(1j * random.uniform(0.5, 1) * x) / np.cosh(x)
    term, inverse = (
        reaction(basis, lambda x, t, u: -2j * abs(u) ** 2 * u),
        np.linalg.inv(M.toarray()),
    )

    def slope(t, u):
        return -inverse @ (1j * (K @ u) + term._residual(t, u))

    def reference():
        return solve_ivp(slope, (0, 2), u0, "DOP853", t, rtol=1e-12, atol=1e-13).y.T

    return Case({"lhs": Caputo(1, M) + 1j * K + term, "u0": u0, "t": t}, reference)


def from_a_step(order, random):
    """Linear diffusion, or waves, from rough data."""
    from pymittagleffler import mittag_leffler

    (x, m, K), t = line(101 if order < 1.6 else 21), np.linspace(0, 1, 11)
    u0, K = 1.0 * (x < random.uniform(0.3, 0.7)), K + sparse.diags(m)

    def reference():
        rates, modes = eigh(K.toarray(), np.diag(m))
        z = -np.outer(t**order, rates).astype(complex)
        return (
            mittag_leffler(z.ravel(), order, 1).real.reshape(z.shape) * (m * u0 @ modes) @ modes.T
        )

    call = {"lhs": Caputo(order, sparse.diags(m)) + K, "u0": u0, "t": t}
    return Case(call | {"v0": 0 if order > 1 else None}, reference, (1e-3, 1e-6, 1e-8))


def string(order, random):
    """Released from a parabola, with faint, fast waves; it passes through zero between reports."""
    x, m, K = line(51)
    m, K, u0 = m[1:-1], K[1:-1, 1:-1], (x * (1 - x))[1:-1]
    t = np.linspace(0, random.uniform(12.2, 12.4), 4)

    def reference():
        rates, modes = eigh(K.toarray(), np.diag(m))
        return np.cos(np.outer(t, np.sqrt(rates))) * (m * u0 @ modes) @ modes.T

    call = {"lhs": Caputo(order, sparse.diags(m)) + K, "u0": u0, "v0": 0, "t": t}
    return Case(call, reference, (1e-2, 1e-3, 1e-4))


ORDERS = {
    fisher_2d: (1,),
    fisher: (1, 0.7),
    nagumo: (1, 0.7),
    allen_cahn: (1, 0.7, 0.4),
    flame: (1,),
    gray_scott: (1,),
    cahn_hilliard: (1,),
    porous_medium: (1, 0.7),
    stefan: (1, 0.7),
    richards: (1,),
    buckley_leverett: (1, 0.8),
    burgers: (1, 0.7),
    dg_burgers: (1,),
    dg_buckley_leverett: (1,),
    kuramoto_sivashinsky: (1,),
    sine_gordon: (2,),
    soliton: (1,),
    from_a_step: (0.2, 0.5, 1, 1.5, 1.9, 2),
    string: (2,),
}
