"""The calls whose checkpoints lie in checkpoints/, and their exact solutions.

Each file was saved by the release of its format version, by leaving the loop over `iterate` at
t = 0.25, but for "v2-restarted". Never write one anew.
"""

from math import gamma

import numpy as np
from references import relaxation
from scipy import sparse
from scipy.linalg import eigh
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, mass

from skfem_frac import (
    L1,
    L1BDF2,
    L2,
    Caputo,
    FractionalPower,
    Krylov,
    L21Sigma,
    Lubich,
    Nonlinear,
    Radau,
    RiemannLiouville,
    TimeDependent,
    fractional_laplacian,
    graded,
)

TIMES = np.array([0, 0.25, 1])


def relaxing(order, method, rates=(1.0, 2.0), tempering=0.0, rtol=1e-8):
    ones = np.ones(len(rates))
    lhs = Caputo(order, np.diag(ones), tempering=tempering) + np.diag(rates)
    call = {"lhs": lhs, "u0": ones, "v0": ones if order > 1 else None, "method": method}

    def exact(t):
        v0 = (1 + tempering) * (order > 1)
        return np.exp(-tempering * t)[:, None] * relaxation(order, rates, t, v0=v0)

    return call | {"rtol": rtol}, exact


def manufactured(size, kind="linear", method=None):
    """u = 1 + t² in every unknown."""
    rates = np.geomspace(1, 100, size)
    term, push = {
        "linear": (sparse.diags(rates), lambda t, u: rates * u),
        "varying": (TimeDependent(lambda t: np.diag(t * rates)), lambda t, u: t * rates * u),
        "nonlinear": (
            Nonlinear(lambda t, u: rates * u**3, lambda t, u: np.diag(3 * rates * u**2)),
            lambda t, u: rates * u**3,
        ),
    }[kind]
    call = {"lhs": Caputo(0.5, sparse.identity(size)) + term, "u0": np.ones(size), "rtol": 1e-8}
    call |= {"load": lambda t: 2 * t**1.5 / gamma(2.5) + push(t, 1 + t**2), "method": method}
    return call, lambda t: np.outer(1 + t**2, np.ones(size))


def switched():
    """A boundary value that is raised at t = 0.1, which the run finds, and lowered at a break."""
    lhs = Caputo(0.5, np.eye(2)) + [[1, -1], [-1, 1]]
    call = {"lhs": lhs, "u0": 0, "D": [1], "x": lambda t: float(0.1 < t <= 0.6), "breaks": [0.6]}

    def exact(t):
        on, off = (relaxation(0.5, [1], np.maximum(t - moment, 0)) for moment in (0.1, 0.6))
        return np.c_[off - on, (t > 0.1) & (t <= 0.6)]

    return call | {"rtol": 1e-8}, exact


def rough_waves():
    """So many lasting modes that the default went on with Radau."""
    rates = 1j * np.linspace(-500, 500, 400)
    lhs = Caputo(1, sparse.identity(400)) + sparse.diags(rates)
    return {"lhs": lhs, "u0": np.ones(400), "rtol": 1e-4}, lambda t: np.exp(-np.outer(t, rates))


def by_symbol(method, rate=2.0):
    lhs = Caputo(1, [[1]]) + RiemannLiouville(0.4, [[rate]])
    call = {"lhs": lhs, "u0": [1], "method": method, "rtol": 1e-8}
    return call, lambda t: relaxation(0.6, [rate], t)


def two_orders(method):
    call = {"lhs": Caputo([0.4, 1.5], np.eye(2)) + np.eye(2), "u0": [1, 1], "v0": 0, "rtol": 1e-8}
    return call | {"method": method}, lambda t: np.hstack(
        [relaxation(order, [1], t) for order in (0.4, 1.5)]
    )


def moving_order(method):
    """u = 1 + t."""
    call = {"lhs": Caputo(lambda t: 0.3 + t / 2, [[1]]), "u0": [1], "method": method, "rtol": 1e-8}
    call["load"] = lambda t: [t ** (0.7 - t / 2) / gamma(1.7 - t / 2)]
    return call, lambda t: 1 + t[:, None]


def restarted():
    """An exception in the load struck just after the run had begun again, beyond t = 0.25."""
    call = {"lhs": Caputo(1, [[1]]) + Nonlinear(lambda t, u: -9 * (u - np.sin(9 * t)))}
    call |= {"load": lambda t: [9 * np.cos(9 * t)], "u0": [0], "rtol": 1e-4}
    return call, lambda t: np.sin(9 * t)[:, None]


def halved(t, u):
    return u[0] - 0.5


def changed(run, **changes):
    return run[0] | changes, run[1]


def in_space(kind, method, height=1.0):
    """Each mode of an operator decays, and a reaction adds 1 to its rate."""
    axis = np.linspace(0, 1, 21 if kind == "compressed" else 9)
    basis = Basis(MeshTri.init_tensor(axis, height * axis), ElementTriP1())
    M, K, D = mass.assemble(basis), laplace.assemble(basis), basis.get_dofs()
    if kind == "power":
        term, A, power = FractionalPower(0.3, K, M), K, 0.3
    else:
        term = fractional_laplacian(basis, 0.4, storage=kind)
        A, power = term.matrix, 1
    free, u0 = basis.complement_dofs(D), np.zeros(basis.N)
    u0[free] = 1

    def exact(t):
        m, u = M.toarray()[free][:, free], np.zeros((len(t), basis.N))
        rates, modes = eigh((A @ np.eye(basis.N))[free][:, free], m)
        u[:, free] = np.exp(-np.outer(t, 1 + rates**power)) * (m.sum(axis=0) @ modes) @ modes.T
        return u

    lhs = Caputo(1, M) + term + Nonlinear(lambda t, u: M @ u, lambda t, u: M)
    return {"lhs": lhs, "u0": u0, "D": D, "method": method}, exact


UNIFORM = np.linspace(0, 1, 401)
# The call with its exact solution, the method that began the file, and the error allowed.
RUNS = {
    "v1-radau": (relaxing(0.5, Radau()), "Radau", 1e-8),
    "v1-krylov": (relaxing(0.5, Krylov()), "Krylov", 1e-8),
    "v1-l1-fast": (relaxing(0.5, L1(graded(1, 400, 2), history="fast")), "L1", 1e-4),
    "v1-l1-direct": (relaxing(0.5, L1(graded(1, 400, 2), history="direct")), "L1", 1e-4),
    "v1-l2-direct": (relaxing(1.5, L2(UNIFORM, history="direct")), "L2", 1e-2),
    "v1-l1bdf2-fast": (relaxing(1.5, L1BDF2(UNIFORM, history="fast")), "L1BDF2", 1e-2),
    "v1-l1-nonlinear": (manufactured(2, "nonlinear", L1(UNIFORM)), "L1", 1e-4),
    "v1-default-small": (relaxing(0.5, None), "Radau", 1e-8),
    "v1-default-large": (relaxing(0.5, None, np.geomspace(1, 100, 120)), "Krylov", 1e-8),
    "v1-default-fell-back": (rough_waves(), "Radau", 1e-4),
    "v1-default-driven": (manufactured(120), "Radau", 1e-8),
    "v1-default-switched": (switched(), "Radau", 1e-8),
    "v1-default-varying": (manufactured(2, "varying"), "Radau", 1e-8),
    "v1-default-nonlinear": (manufactured(2, "nonlinear"), "Radau", 1e-8),
    "v1-default-wave": (relaxing(1.5, None), "Radau", 1e-8),
    "v1-default-tempered-wave": (relaxing(1.7, None, tempering=0.5), "Radau", 1e-8),
}
RUNS |= {
    "v2-radau": (relaxing(0.5, Radau()), "Radau", 1e-8),
    "v2-radau-four-stages": (relaxing(0.5, Radau(), rtol=1e-4), "Radau", 1e-4),
    "v2-radau-classical": (relaxing(1, Radau()), "Radau", 1e-8),
    "v2-radau-tempered-wave": (relaxing(1.7, Radau(), tempering=0.5), "Radau", 1e-8),
    "v2-radau-switched": (changed(switched(), method=Radau()), "Radau", 1e-8),
    "v2-radau-at-a-break": (changed(relaxing(0.5, Radau()), breaks=[0.25]), "Radau", 1e-8),
    "v2-radau-symbol": (by_symbol(Radau()), "Radau", 1e-8),
    "v2-radau-complex-symbol": (by_symbol(Radau(), 1 + 1j), "Radau", 1e-8),
    # Its last pair of steps holds times that were not yet reported.
    "v2-radau-many-times": (
        changed(relaxing(0.5, Radau()), t=np.r_[0, np.linspace(0.25, 1, 301)]),
        "Radau",
        1e-8,
    ),
    "v2-radau-until": (changed(relaxing(0.5, Radau()), until=halved), "Radau", 1e-8),
    "v2-restarted": (restarted(), "Radau", 1e-4),
    "v2-default-nonlinear": (manufactured(2, "nonlinear"), "Radau", 1e-8),
    "v2-default-varying": (manufactured(2, "varying"), "Radau", 1e-8),
    "v2-default-two-orders": (two_orders(None), "Radau", 1e-8),
    "v2-default-moving-order": (moving_order(None), "Radau", 1e-8),
    "v2-default-driven": (manufactured(120), "Krylov", 1e-8),
    "v2-krylov": (relaxing(0.5, Krylov()), "Krylov", 1e-8),
    "v2-krylov-until": (changed(relaxing(0.5, Krylov()), until=halved), "Krylov", 1e-8),
    "v2-default-until": (changed(relaxing(0.5, None), until=halved), "Krylov", 1e-8),
    "v2-power": (in_space("power", None), "Radau", 1e-6),
    "v2-laplacian-compressed": (in_space("compressed", None), "Radau", 1e-6),
    "v2-laplacian-thin": (in_space("dense", None, 0.01), "Radau", 1e-6),
    "v2-l1-fast": (relaxing(0.5, L1(graded(1, 400, 2), history="fast")), "L1", 1e-4),
    "v2-l1-moving-order": (moving_order(L1(UNIFORM, history="fast")), "L1", 1e-8),
    "v2-l2-direct": (relaxing(1.5, L2(UNIFORM, history="direct")), "L2", 1e-2),
    "v2-l1bdf2-two-orders": (two_orders(L1BDF2(UNIFORM, history="fast")), "L1BDF2", 1e-2),
    **{
        f"v2-{name.lower()}-{history}": (run, name, 1e-4)
        for history in ("fast", "direct")
        for name, run in {
            "L21Sigma": relaxing(0.5, L21Sigma(graded(1, 400, 2), history=history)),
            "Lubich": by_symbol(Lubich(UNIFORM, history=history)),
        }.items()
    },
}
