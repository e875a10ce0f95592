"""A Nagumo front with a fractional Laplacian, against the same with the classical one.

Each run is checked against SciPy's DOP853: for the power on the eigenvectors, and for the
compressed matrix on its products. The largest is checked against a run at a finer tolerance.
"""

import subprocess
import sys

import numpy as np
import skfem as fem
from _common import QUICK, excess, peak_memory, report, side_by_side, timed
from scipy.integrate import solve_ivp
from scipy.linalg import eigh
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass

from skfem_frac import Caputo, FractionalPower, evolve, fractional_laplacian, reaction

RTOL, TIMES = 1e-4, np.linspace(0, 40, 11)


def cubic(x, t, u):
    return u * (u - 1) * (u - 0.1)


class Front:
    """It spreads from the middle of the unit square."""

    def __init__(self, refinements, has_walls):
        self.basis = basis = fem.Basis(fem.MeshTri().refined(refinements), fem.ElementTriP1())
        self.M, self.K = mass.assemble(basis), laplace.assemble(basis)
        self.D = basis.get_dofs() if has_walls else None
        self.free = basis.complement_dofs(self.D) if has_walls else np.arange(basis.N)
        self.u0, radii = np.zeros(basis.N), np.hypot(*(basis.doflocs[:, self.free] - 0.5))
        self.u0[self.free] = 1 / (1 + np.exp((radii - 0.2) / 0.03))
        self._reaction = reaction(basis, cubic)

    def run(self, operator, rtol=RTOL):
        lhs = Caputo(1, self.M) + operator + self._reaction
        return evolve(lhs, u0=self.u0, t=TIMES, D=self.D, rtol=rtol).u

    def by_scipy(self, product):
        """With the operator given by its product."""
        free, form = self.free, fem.LinearForm(lambda v, w: cubic(w.x, 0, w.u) * v)
        solve = splu(self.M[free][:, free].tocsc()).solve

        def slope(t, u):
            rates = np.zeros_like(u)
            rates[free] = -solve((product(u) + form.assemble(self.basis, u=u))[free])
            return rates

        return solve_ivp(slope, TIMES[[0, -1]], self.u0, "DOP853", TIMES, rtol=1e-7, atol=1e-9).y.T


def compare(name, front, operator, exact, target, rounds):
    (theirs, _), (ours, u) = side_by_side(
        lambda: front.run(1e-3 * front.K), lambda: front.run(operator), rounds
    )
    detail = f"{ours:.3g} s, {theirs:.3g} s; error {excess(u, exact, RTOL):.1g} tol"
    report(f"{name}, {front.basis.N} unknowns, over K", ours / theirs, target, detail)


def with_a_power():
    front = Front(3 if QUICK else 6, has_walls=False)
    rates, modes = eigh(1e-4 * front.K.toarray(), front.M.toarray())
    rates, loads = np.append(0, rates[1:] ** 0.75), front.M @ modes
    exact = front.by_scipy(lambda u: loads @ (rates * (u @ loads)))
    compare(
        "FractionalPower", front, FractionalPower(0.75, 1e-4 * front.K, front.M), exact, "<= 6", 5
    )


def compressed():
    front = Front(3 if QUICK else 7, has_walls=True)
    A = fractional_laplacian(front.basis, 1.5, 1e-3, storage="compressed")
    compare("fractional_laplacian", front, A, front.by_scipy(A.matrix.dot), "<= 10", 3)


def memory():
    """In a process of its own."""
    front = Front(3 if QUICK else 8, has_walls=False)
    power = FractionalPower(0.75, 1e-4 * front.K, front.M)
    (seconds, u), peak = timed(lambda: front.run(power), 1), peak_memory()
    detail = f"{seconds:.3g} s; error {excess(u, front.run(power, RTOL / 30), RTOL):.1g} tol"
    report(f"FractionalPower, {front.basis.N} unknowns, GB", peak, "<= 1.5", detail)


def main():
    subprocess.run([sys.executable, __file__, "--memory", *["--quick"] * QUICK], check=True)
    with_a_power()
    compressed()


if __name__ == "__main__":
    memory() if "--memory" in sys.argv else main()
