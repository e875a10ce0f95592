"""Linear equations drawn from a seed. Every part knows its own Laplace transform."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import skfem as fem
from scipy import sparse
from skfem.helpers import dot, grad
from skfem.models import laplace, mass

import skfem_frac as sf


def between(random, low, high):
    """Uniform in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


@dataclass
class Signal:
    """Σ_k sizes_k (t - starts_k)^power from each start on, or sin(frequency t)."""

    name: str
    function: Callable
    # The power, the starts and the sizes.
    parts: list = field(default_factory=list)
    frequency: float = 0.0

    @property
    def breaks(self):
        return [t for _, starts, _ in self.parts for t in starts]


def draw_signal(random, T, smooth):
    kinds = ["constant", "pulse", "sine", "power", "record"]
    kind = random.choice(["sine", "power"] if smooth else kinds)
    if kind == "sine":
        frequency = between(random, 1, 60) / T
        return Signal(kind, lambda t: np.sin(frequency * t), frequency=frequency)
    if kind == "power":
        p = random.choice([2.0, 3.0] if smooth else [0.3, 0.5, 1.0, 2.0])
        return Signal(f"t^{p}", lambda t: (t / T) ** p, [(p, [0.0], [T**-p])])
    if kind == "pulse":
        end = between(random, 0.02, 0.8) * T
        return Signal(kind, lambda t: 1.0 * (t < end), [(0, [0.0, end], [1, -1])])
    if kind == "record":
        at = np.linspace(0, T, int(between(random, 5, 100)))
        if len(at) % 2:
            at[1:-1] = np.sort(np.random.default_rng(len(at)).uniform(0, T, len(at) - 2))
        values = 1 + np.sin(5 * at / T) + 0.2 * random.normal(size=len(at))
        kinks = np.diff(np.diff(values) / np.diff(at), prepend=0)
        parts = [(0, [0.0], values[:1]), (1, at[:-1], kinks)]
        return Signal(f"record of {len(at)}", lambda t: np.interp(t, at, values), parts)
    return Signal(kind, lambda t: 1.0, [(0, [0.0], [1])])


@dataclass
class Part:
    """`term(A)` has the transform symbol(s) A û - start(s) A u0, for the mass or the stiffness."""

    term: Callable
    symbol: Callable
    start: Callable
    on_stiffness: bool = False


def caputo(a, factor, rate=0.0, on_stiffness=False):
    return Part(
        lambda A: sf.Caputo(a, factor * A, tempering=rate),
        lambda s: factor * (s + rate) ** a,
        lambda s: factor * (s + rate) ** (a - 1),
        on_stiffness,
    )


def draw_memory(random, T):
    """The name, the highest order and the parts, in the time t / T."""
    kinds = ["fractional", "classical", "wave", "two terms", "tempered", "distributed", "Zener"]
    kind = random.choice([*kinds, "damped wave"], p=[0.2, 0.17, 0.13, 0.2, 0.08, 0.07, 0.07, 0.08])
    a, c = round(random.uniform(0.1, 0.99), 2), between(random, 0.03, 3)
    if kind in ("fractional", "classical", "wave"):
        a = {"fractional": a, "classical": 1, "wave": min(1 + 1.2 * a, 2)}[kind]
        return f"order {a:.3g}", a, [caputo(a, T**a)]
    if kind == "two terms":
        return f"orders 1 and {a}", 1, [caputo(1, T), caputo(a, c * T**a)]
    if kind == "tempered":
        return f"tempered {a}", a, [caputo(a, T**a, c / T)]
    if kind == "damped wave":
        damping = caputo(a, c / 30 * T**a, on_stiffness=True)
        return f"wave damped by {a}", 2, [caputo(2, T**2), damping]
    if kind == "Zener":

        def zener(s):
            return c * (s * T) ** a / (1 + (s * T / 10) ** a)

        relaxing = Part(lambda A: sf.Convolution(zener, A), zener, lambda s: 0, on_stiffness=True)
        return f"Zener {a}", 1, [caputo(1, T), relaxing]

    def symbol(s):
        return ((s * T) ** a - (s * T) ** (a / 2)) / np.log(s * T)

    def term(A):
        return sf.DistributedCaputo(lambda order: T**order, (a / 2, a), A)

    return f"distributed {a}", a, [Part(term, symbol, lambda s: symbol(s) / s)]


@dataclass
class Space:
    """The signal multiplies `load`, or `values` on D. `bare` unknowns are no multipliers.
    Convection spreads the eigenvalues over the parabola (Im λ)² <= `parabola` Re λ."""

    name: str
    M: sparse.spmatrix
    K: sparse.spmatrix
    u0: np.ndarray
    load: np.ndarray
    D: np.ndarray
    values: np.ndarray
    bare: int
    parabola: float


def draw_start(random, basis):
    centre, width = random.uniform(0.2, 0.8), between(random, 0.05, 0.3)
    bump = sf.project(basis, lambda x: np.exp(-(((x - centre) / width) ** 2).sum(axis=0)))
    step = sf.project(basis, lambda x: 1.0 * (x[0] < centre))
    return [0 * bump, bump, step][random.integers(3)], bump


def draw_column(random):
    """1D DG, with an inflow or on a ring."""
    cells, degree = int(between(random, 10, 150)), int(random.integers(1, 4))
    basis = sf.dg_basis(fem.MeshLine(np.linspace(0, 1, cells + 1)), degree)
    speed, peclet = between(random, 0.3, 10), between(random, 3, 3000)
    is_ring = random.random() < 0.2
    bc = "periodic" if is_ring else (sf.Dirichlet(1.0), sf.Neumann(0))
    parts = sf.convection(basis, speed, bc=bc), sf.diffusion(basis, speed / peclet, bc=bc)
    M, K, (u0, bump) = mass.assemble(basis), sum(x.matrix for x in parts), draw_start(random, basis)
    load = M @ bump if is_ring else sum(x.load(0) for x in parts)
    name = f"DG {'ring' if is_ring else 'column'}, Péclet {peclet:.0f}"
    return Space(name, M, K, u0, load, np.empty(0, int), 0 * u0, basis.N, speed * peclet)


def draw_continuous(random, order):
    """P1 in 1D or 2D, with any kind of boundary. Waves have no convection."""
    if random.random() < 0.5:
        cells = int(between(random, 10, 100 if order > 1 else 1000))
        basis = fem.Basis(fem.MeshLine(np.linspace(0, 1, cells + 1)), fem.ElementLineP1())
    else:
        cells = int(between(random, 6, 24 if order > 1 else 40))
        mesh = fem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2)
        basis = fem.Basis(mesh, fem.ElementTriP1())
    diffusivity = between(random, 0.01, 3)
    M, K, D = mass.assemble(basis), diffusivity * laplace.assemble(basis), basis.get_dofs().all()
    kinds = ["fixed", "free"] if order > 1 else ["fixed", "free", "moving", "multipliers"]
    name = kind = random.choice(kinds)
    peclet = 0
    if order <= 1 and kind != "free" and random.random() < 0.5:
        peclet = between(random, 1, min(4 * cells, 300))
        wind = np.array([1, 0.4])[: basis.mesh.dim(), None, None] * peclet * diffusivity
        K = K + fem.BilinearForm(lambda u, v, w: dot(wind, grad(u)) * v).assemble(basis)
        name += f", Péclet {peclet:.0f}"
    u0, bump = draw_start(random, basis)
    name, n, ramp = f"P1 in {basis.mesh.dim()}D, {name}", basis.N, 1 - basis.doflocs[0]
    if kind == "multipliers":
        B, u0[D] = sparse.identity(n, format="csr")[D], 0
        M, K = sparse.block_diag([M, 0 * B @ B.T]), sparse.bmat([[K, B.T], [B, None]])
        u0, load = np.r_[u0, 0 * D], np.r_[0 * ramp, ramp[D]]
        return Space(
            name, M.tocsr(), K.tocsr(), u0, load, D[:0], 0 * u0, n, peclet**2 * diffusivity
        )
    load, values = (0 * bump, ramp) if kind == "moving" else (M @ bump, 0 * ramp)
    return Space(
        name, M, K, u0, load, D[:0] if kind == "free" else D, values, n, peclet**2 * diffusivity
    )


def draw_times(random, T):
    count = int(between(random, 2, 200) if random.random() < 0.85 else between(random, 200, 5000))
    kind = random.choice(["even", "even", "early", "scattered"])
    if kind == "early":
        return np.r_[0, np.geomspace(between(random, 1e-6, 1e-2) * T, T, count)]
    if kind == "scattered":
        return np.r_[0, np.sort(random.uniform(0, T, count - 1)), T]
    return np.linspace(0, T, count + 1)


class Equation:
    """The parts of `memory`, plus K u, under `signal`."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        T, self.unit = between(random, 1e-3, 1e4), between(random, 1e-3, 1e3)
        name, self.order, self.memory = draw_memory(random, T)
        is_column = self.order <= 1 and random.random() < 0.45
        self.space = space = (
            draw_column(random) if is_column else draw_continuous(random, self.order)
        )
        self.signal = draw_signal(random, T, smooth=space.bare < len(space.u0))
        self.t, self.rtol = draw_times(random, T), 10.0 ** -random.integers(3, 9)
        self.atol, self.named = 1e-3 * self.rtol * self.unit, random.random() < 0.6
        space.u0[space.D] = self.signal.function(0.0) * space.values[space.D]
        terms = [x.term(space.K if x.on_stiffness else space.M) for x in self.memory]
        self.lhs = sum(terms[1:], terms[0] + space.K)
        self.name = (
            f"{name}; {space.name}, {len(space.u0)} unknowns; {self.signal.name}"
            f"{'' if self.named else ', no breaks'}; {len(self.t)} times, rtol {self.rtol:g}"
        )

    def solve(self, **options):
        space, g, unit = self.space, self.signal.function, self.unit
        call = {"u0": unit * space.u0, "v0": 0 if self.order > 1 else None, "t": self.t}
        call |= {"rtol": self.rtol, "atol": self.atol, "D": space.D if len(space.D) else None}
        call["breaks"] = self.signal.breaks if self.named else ()
        driven, shape = ("x", space.values) if space.values.any() else ("load", space.load)
        is_constant = self.signal.name == "constant"
        call[driven] = unit * shape if is_constant else lambda t: unit * g(t) * shape
        return sf.evolve(self.lhs, **call | options)
